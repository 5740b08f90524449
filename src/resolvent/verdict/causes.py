"""Search for what about a problem may be to blame for a solve that gave up."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Indices, Sparse, Vector
from resolvent.inputs.arguments import label, listed
from resolvent.result import Cause, Result
from resolvent.verdict.structure import dependent_rows, extreme_entries
from resolvent.verdict.survey import Survey
from resolvent.verdict.terms import Rows, Witness
from resolvent.verdict.witness import find_witness

_EPS = float(np.finfo(float).eps)
# A residual within this many roundings of the largest terms is as small as a solver can make it.
_ROUNDINGS = 1000
# Iterates have run away once they are this many times the size of the start.
_RUNAWAY = 1e6
# Beyond this ratio, sums of the largest and the smallest terms keep too few digits for 1e-8.
_WIDE_RANGE = 1e9

Names = Sequence[str] | None


@dataclass(frozen=True, slots=True)
class Evidence:
    """What a failed run has left. Unless `thorough`, a search may not evaluate the problem."""

    result: Result
    survey: Survey
    start: Vector
    ends: Sequence[Vector]
    """The last iterate of each strategy."""
    thorough: bool


class Search:
    """The causes that any kind of problem can have. A kind that has a matrix tells it more."""

    names: Names = None
    row_names: Names = None
    stem = "F"
    """What rows without names are called."""
    affine = False
    """An affine problem's matrix is the same everywhere, and its iterates may be of any size."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.survey = evidence, evidence.survey

    def causes(self) -> Iterator[Cause | Witness]:
        """Yield the causes, the likeliest first."""
        matrix = self.matrix() if self.evidence.thorough else None
        yield from self._precision(matrix)
        if matrix is not None:
            yield from self.wrong_matrix()
        result, ends = self.evidence.result, self.evidence.ends
        # Iterates that cut the residual this much are far out because the solution is.
        closing_in = any(result.residual < 1e-3 * step.residual for step in result.history[:1])
        away = [] if closing_in or self.affine else list(self._diverging(ends))
        # One strategy that strays says little, so then it is named last.
        typical = away and 2 * sum(any(self._diverging([end])) for end in ends) >= len(ends)
        if typical:
            yield from away
        if matrix is not None:
            yield from self._empty_rows(matrix) or self.empty_columns(matrix)
        yield from self._not_monotone(matrix)
        if matrix is not None:
            yield from self._dependent(matrix)
            yield from self._scale(matrix)
        if not typical:
            yield from away

    def matrix(self) -> Sparse | None:
        """Return the derivative of the first block of rows at x, if it comes at a fair price."""
        return None

    def terms(self, rows: Rows, matrix: Sparse | None) -> Vector:
        """Return the size of the terms that each of these rows adds up."""
        return rows.sizes + np.abs(self.survey.x) if rows.kind == "variable" else rows.sizes

    def wrong_matrix(self) -> Iterable[Cause]:
        """Yield what shows that `matrix` is not the derivative."""
        return ()

    def empty_columns(self, matrix: Sparse) -> Iterable[Cause]:
        """Yield the cause that some variables appear nowhere."""
        return ()

    def witness(self, matrix: Sparse) -> tuple[Vector, Vector] | None:
        """Return two points that show that the operator is not monotone."""
        return None

    def equations(self) -> Indices:
        """Return the rows of `matrix` that have to hold with equality."""
        return np.zeros(0, np.int32)

    def coefficients(self, matrix: Sparse) -> Iterable[tuple[Sparse, Names, str]]:
        """Yield each matrix of the problem, with the names and the stem of its rows."""
        return [(matrix, self.row_names, self.stem)]

    def _precision(self, matrix: Sparse | None) -> Iterator[Cause]:
        residual, terms = self.survey.assessment.residual, 0.0
        for rows in self.survey.blocks:
            failing = rows.residual > rows.allowed
            terms = max(terms, float(self.terms(rows, matrix)[failing].max(initial=0.0)))
        # Around a runaway x the terms are huge too, but the residual is no small number.
        if 0 < residual <= min(_ROUNDINGS * _EPS * terms, 0.1):
            yield Cause(
                "precision",
                "The tolerance is below what floating point can reach for this data: the failing "
                f"rows add up terms of size {terms:.1e}, so rounding alone moves them by "
                f"{_EPS * terms:.0e}. Try tol={10.0 ** math.ceil(math.log10(2 * residual)):g}.",
            )

    def _empty_rows(self, matrix: Sparse) -> list[Cause]:
        rows = self.survey.blocks[0]
        empty = np.flatnonzero((abs(matrix).sum(axis=1) == 0) & (rows.residual > rows.allowed))
        if not empty.size:
            return []
        named = listed(empty, self.row_names, self.stem) + " near x" * (not self.affine)
        return [Cause("empty", f"Some rows are empty: no variable changes {named}.")]

    def _diverging(self, ends: Iterable[Vector]) -> Iterator[Cause]:
        far = np.abs(self.survey.x)
        for end in ends:
            far = np.fmax(far, np.abs(end))
        usual = 1.0 + float(np.abs(self.evidence.start).max(initial=0.0))
        away = np.flatnonzero(far > max(_RUNAWAY * usual, 1e-3 * far.max(initial=0.0)))
        if away.size:
            named = listed(away[np.argsort(-far[away], kind="stable")], self.names, "x")
            yield Cause(
                "diverging",
                f"The iterates diverge: {named} ran away, as far as {far.max():.0e}. "
                "There may be no solution, or a bound may be missing.",
            )

    def _not_monotone(self, matrix: Sparse | None) -> Iterator[Cause | Witness]:
        points = self.evidence.result.witness
        if points is None and matrix is not None:
            points = self.witness(matrix)
        if points is not None:
            yield Witness(points)
            step = np.abs(points[0] - points[1])
            moved = np.argsort(-step, kind="stable")[: np.count_nonzero(step > 1e-3 * step.max())]
            named = listed(moved, self.names, "x")
            yield Cause(
                "not_monotone",
                "The problem is not monotone, so no method is sure to converge: the witness is two "
                f"points with (F(a) - F(b))'(a - b) < 0 that differ in {named}. "
                "Check the signs of those rows, or try another start.",
            )

    def _dependent(self, matrix: Sparse) -> Iterator[Cause]:
        equations = self.equations()
        found = equations[dependent_rows(matrix[equations])]
        if found.size:
            yield Cause(
                "dependent",
                f"Some rows are dependent{' at x' * (not self.affine)}: "
                f"{label(self.row_names, found[0], self.stem)} is a combination of "
                f"{listed(found[1:], self.row_names, self.stem)}. "
                "One of them may be redundant, or they may contradict each other.",
            )

    def _scale(self, matrix: Sparse) -> Iterator[Cause]:
        for part, names, stem in self.coefficients(matrix):
            extremes = extreme_entries(part)
            if extremes is not None and extremes[1][0] > _WIDE_RANGE * extremes[0][0]:
                low, high = (
                    f"{size:.1e} ({label(self.names, j)} in {label(names, i, stem)})"
                    for size, i, j in extremes
                )
                yield Cause(
                    "scale",
                    f"The coefficients span a huge range of scales, from {low} to {high}. "
                    "Choose units that bring them nearer to 1.",
                )
                return


class BoxSearch(Search):
    """The search for a complementarity problem, whose first block of rows holds F."""

    def __init__(
        self, evidence: Evidence, F: Callable[[Vector], Vector], lower: Vector, upper: Vector
    ) -> None:
        super().__init__(evidence)
        self._F, self._lower, self._upper = F, lower, upper

    def empty_columns(self, matrix: Sparse) -> Iterator[Cause]:
        free = np.isinf(self._lower) & np.isinf(self._upper)
        unused = np.flatnonzero((abs(matrix).sum(axis=0) == 0) & free)
        if unused.size:
            named = listed(unused, self.names, "x") + " near x" * (not self.affine)
            yield Cause("empty", f"Some columns are empty: no row depends on {named}.")

    def witness(self, matrix: Sparse) -> tuple[Vector, Vector] | None:
        return find_witness(self._F, matrix, self.survey.x, self._lower, self._upper)

    def equations(self) -> Indices:
        target = self.survey.x - self.survey.blocks[0].value
        return np.flatnonzero((self._lower < target) & (target < self._upper)).astype(np.int32)

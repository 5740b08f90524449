"""Explain a solve that gave up: its worst rows, and what about the problem may be to blame."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from resolvent.arrays import Sparse, Vector, to_sparse
from resolvent.inputs.arguments import label, listed
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.report import is_said
from resolvent.result import Cause, Diagnosis, Result, Status
from resolvent.verdict.structure import dependent_rows, extreme_entries
from resolvent.verdict.survey import Survey
from resolvent.verdict.terms import Candidate
from resolvent.verdict.witness import find_witness

_EPS = float(np.finfo(float).eps)
# A residual within this many roundings of the largest terms is as small as a solver can make it.
_ROUNDINGS = 1000
# Iterates have run away once they are this many times the size of the start.
_RUNAWAY = 1e6
# Beyond this ratio, sums of the largest and the smallest terms keep too few digits for 1e-8.
_WIDE_RANGE = 1e9
# The most evaluations of F that differences may cost a diagnosis.
_AFFORDABLE = 2000


def diagnosed(
    problem: Any,
    result: Result,
    tol: float,
    rtol: float,
    start: Vector | None,
    ends: Iterable[Vector],
    thorough: bool,
) -> Result:
    """Return the result with a diagnosis, and with the likeliest cause in its message.

    `ends` has the last iterate of each strategy. Unless `thorough`, the work is one pass over the
    data or one evaluation of F.
    """
    # Judging a point of a general set or of many scenarios can take solves of its own.
    if not (isinstance(problem, LCP | QP | MCP) or (thorough and hasattr(problem, "vi"))):
        return dataclasses.replace(result, diagnosis=Diagnosis())
    survey = Survey(problem, Candidate(result.x, result.y, result.z), tol, rtol)
    search = _Search(survey, result)
    causes = tuple(search.causes(start, ends, thorough))
    # A limit is its own cause, unless the run was going nowhere.
    blamed = [
        c for c in causes if result.status is Status.STALLED or c.kind in ("diverging", "jacobian")
    ]
    added = [cause.message for cause in blamed[:1] if not is_said(cause, result.message)]
    return dataclasses.replace(
        result,
        message=" ".join([result.message, *added]),
        diagnosis=Diagnosis(survey.worst(), causes),
        witness=search.witness,
        nfev=result.nfev + survey.calls.nfev,
        njev=result.njev + survey.calls.njev,
    )


class _Search:
    def __init__(self, survey: Survey, result: Result) -> None:
        self._survey, self._problem, self.witness = survey, survey.problem, result.witness
        # Probing a Jacobian takes hundreds of evaluations, too many after a short run of a big F.
        self._may_probe = result.status is Status.STALLED or result.x.size <= 5 * result.nfev
        # Iterates that cut the residual this much are far out because the solution is.
        self._closing_in = any(
            result.residual < 1e-3 * step.residual for step in result.history[:1]
        )
        self._names = getattr(survey.problem, "names", None)
        self._row_names = getattr(survey.problem, "row_names", self._names)
        self._stem = "row" if isinstance(survey.problem, QP) else "F"

    def causes(
        self, start: Vector | None, ends: Iterable[Vector], thorough: bool
    ) -> Iterator[Cause]:
        matrix = self._matrix() if thorough else None
        yield from self._precision(matrix)
        if matrix is not None:
            yield from self._wrong_jacobian()
        ends = list(ends)
        away = [] if self._closing_in else list(self._diverging(start, ends))
        # One strategy that strays says little, so then it is named last.
        typical = away and 2 * sum(any(self._diverging(start, [end])) for end in ends) >= len(ends)
        if typical:
            yield from away
        if matrix is not None:
            yield from self._empty(matrix)
        yield from self._not_monotone(matrix)
        if matrix is not None:
            yield from self._dependent(matrix)
            yield from self._scale(matrix)
        if not typical:
            yield from away

    def _matrix(self) -> Sparse | None:
        """Return M, A or the Jacobian at x, if there is one at a fair price."""
        problem, evaluator = self._problem, self._survey.evaluator
        if isinstance(problem, LCP | QP):
            return to_sparse(problem.M if isinstance(problem, LCP) else problem.A)
        if evaluator is None or self._survey.assessment.residual == math.inf:
            return None
        if problem.jacobian is None and problem.sparsity is None and problem.n > _AFFORDABLE:
            return None
        return to_sparse(evaluator.jacobian(self._survey.x))

    def _precision(self, matrix: Sparse | None) -> Iterator[Cause]:
        survey, residual = self._survey, self._survey.assessment.residual
        terms = 0.0
        for rows in survey.blocks:
            sizes = rows.sizes
            if matrix is not None and isinstance(self._problem, MCP):
                sizes = sizes + abs(matrix) @ np.abs(survey.x)
            elif rows.kind == "variable":
                sizes = sizes + np.abs(survey.x)
            failing = rows.residual > rows.allowed
            terms = max(terms, float(sizes[failing].max(initial=0.0)))
        # Around a runaway x the terms are huge too, but the residual is no small number.
        if 0 < residual <= min(_ROUNDINGS * _EPS * terms, 0.1):
            yield Cause(
                "precision",
                "The tolerance is below what floating point can reach for this data: the failing "
                f"rows add up terms of size {terms:.1e}, so rounding alone moves them by "
                f"{_EPS * terms:.0e}. Try tol={10.0 ** math.ceil(math.log10(2 * residual)):g}.",
            )

    def _wrong_jacobian(self) -> Iterator[Cause]:
        problem, evaluator = self._problem, self._survey.evaluator
        # A model's derivatives and JAX's are exact, so only the user's own can be wrong.
        if evaluator is None or problem.model is not None or problem.jacobian == "jax":
            return
        if (problem.jacobian is None and problem.sparsity is None) or not self._may_probe:
            return
        from resolvent.kinds.nonlinear.jacobian import mismatches

        if wrong := mismatches(problem, evaluator, self._survey.x):
            what = "sparsity pattern" if problem.jacobian is None else "Jacobian"
            yield Cause(
                "jacobian",
                f"The {what} disagrees with F: {wrong[0]}. resolvent.check_jacobian lists all "
                "the entries that do.",
            )

    def _empty(self, matrix: Sparse) -> Iterator[Cause]:
        rows, problem = self._survey.blocks[0], self._problem
        sizes = abs(matrix)
        here = " near x" * isinstance(problem, MCP)
        empty = np.flatnonzero((sizes.sum(axis=1) == 0) & (rows.residual > rows.allowed))
        if empty.size:
            named = listed(empty, self._row_names, self._stem)
            yield Cause("empty", f"Some rows are empty: no variable changes {named}{here}.")
        elif not isinstance(problem, QP):
            free = np.isinf(problem.lower) & np.isinf(problem.upper)
            unused = np.flatnonzero((sizes.sum(axis=0) == 0) & free)
            if unused.size:
                named = listed(unused, self._names, "x")
                yield Cause("empty", f"Some columns are empty: no row depends on {named}{here}.")

    def _diverging(self, start: Vector | None, ends: Iterable[Vector]) -> Iterator[Cause]:
        x = self._survey.x
        if start is None:
            start = getattr(self._problem, "x0", None)
        far = np.abs(x)
        for end in ends:
            far = np.fmax(far, np.abs(end))
        usual = 1.0 + (0.0 if start is None else float(np.abs(start).max(initial=0.0)))
        away = np.flatnonzero(far > max(_RUNAWAY * usual, 1e-3 * far.max(initial=0.0)))
        # An affine problem's iterates are as large as its data make them, and it has certificates.
        if away.size and not isinstance(self._problem, LCP | QP):
            named = listed(away[np.argsort(-far[away], kind="stable")], self._names, "x")
            yield Cause(
                "diverging",
                f"The iterates diverge: {named} ran away, as far as {far.max():.0e}. "
                "There may be no solution, or a bound may be missing.",
            )

    def _not_monotone(self, matrix: Sparse | None) -> Iterator[Cause]:
        problem, evaluator = self._problem, self._survey.evaluator
        if self.witness is None and matrix is not None and not isinstance(problem, QP):
            F = evaluator.value if evaluator else lambda x: problem.M @ x + problem.q
            self.witness = find_witness(F, matrix, self._survey.x, problem.lower, problem.upper)
        if self.witness is not None:
            step = np.abs(self.witness[0] - self.witness[1])
            moved = np.argsort(-step, kind="stable")[: np.count_nonzero(step > 1e-3 * step.max())]
            named = listed(moved, self._names, "x")
            yield Cause(
                "not_monotone",
                "The problem is not monotone, so no method is sure to converge: the witness is two "
                f"points with (F(a) - F(b))'(a - b) < 0 that differ in {named}. "
                "Check the signs of those rows, or try another start.",
            )

    def _dependent(self, matrix: Sparse) -> Iterator[Cause]:
        problem, x = self._problem, self._survey.x
        if isinstance(problem, QP):
            equations = np.flatnonzero(problem.l == problem.u)
        else:
            target = x - self._survey.blocks[0].value
            equations = np.flatnonzero((problem.lower < target) & (target < problem.upper))
        found = equations[dependent_rows(matrix[equations])]
        if found.size:
            yield Cause(
                "dependent",
                f"Some rows are dependent{' at x' * isinstance(problem, MCP)}: "
                f"{label(self._row_names, found[0], self._stem)} is a combination of "
                f"{listed(found[1:], self._row_names, self._stem)}. "
                "One of them may be redundant, or they may contradict each other.",
            )

    def _scale(self, matrix: Sparse) -> Iterator[Cause]:
        parts = [(matrix, self._row_names, self._stem)]
        if isinstance(self._problem, QP) and self._problem.P is not None:
            parts.append((to_sparse(self._problem.P), self._names, "x"))
        for part, names, stem in parts:
            extremes = extreme_entries(part)
            if extremes is not None and extremes[1][0] > _WIDE_RANGE * extremes[0][0]:
                low, high = (
                    f"{size:.1e} ({label(self._names, j)} in {label(names, i, stem)})"
                    for size, i, j in extremes
                )
                yield Cause(
                    "scale",
                    f"The coefficients span a huge range of scales, from {low} to {high}. "
                    "Choose units that bring them nearer to 1.",
                )
                return

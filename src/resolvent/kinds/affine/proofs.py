"""Look for a proof that an LCP or QP has no solution.

When there is none, the iterates run off along a direction that proves it, but mixed with whatever
else they were doing. Such a direction also solves the same conditions with the objective or the
right sides dropped and the runaway unknowns kept within ±1. That problem always has a solution, so
it goes to the interior oracle like any other, and it tells whether there is anything to prove.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import vstack

from resolvent.arrays import Mask, Matrix, Sparse, Vector, to_sparse
from resolvent.attempts import Attempt
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.scaled import ScaledAffine
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.linalg.cone import into_cone
from resolvent.methods.hybrid import Hybrid
from resolvent.oracles.interior import InteriorRun
from resolvent.protocols import GraphPoint, Subproblem
from resolvent.result import Status
from resolvent.verdict.sums import support_point
from resolvent.verdict.terms import Candidate, Judge, Ray

_STEPS = 200
# A direction is worth cleaning once what it proves is this many times the run's remaining gap.
_RIPE = 1e3
# What it proves must also exceed this share of the terms of Ax at a least infeasible point.
# Anything less may be no more than the rounding that went into the data.
_ABOVE_ROUNDING = 1e-11
# Scaled entries below these are taken for noise, in turn, until a clean direction is left.
_NOISE_LEVELS = (1e-6, 1e-10, 1e-14)
_MOST_CLEANINGS = 8


def lcp_proofs(
    problem: LCP, judge: Judge, overdue: Callable[[], bool], farthest: Candidate
) -> Iterator[Attempt]:
    """Yield the search for a proof of infeasibility. `farthest` is where the iterates ran off."""
    # F may be negative only where there is an upper bound, positive only with a lower.
    l = np.where(problem.upper < np.inf, -np.inf, -problem.q)
    u = np.where(problem.lower > -np.inf, np.inf, -problem.q)
    runaway = -np.clip(farthest.x, *map(_recession, (problem.lower, problem.upper)))
    rows = problem.M, l, u, problem.lower, problem.upper
    yield from _Search(*rows, judge, overdue, runaway, sign=-1.0).attempts()


def qp_proofs(
    problem: QP, judge: Judge, overdue: Callable[[], bool], farthest: Candidate | None = None
) -> Iterator[Attempt]:
    """Yield the search for a proof of infeasibility, and then for one of unboundedness."""
    rows = problem.A, problem.l, problem.u, problem.lower, problem.upper
    search = _Search(*rows, judge, overdue, None if farthest is None else farthest.y, sign=1.0)
    yield from search.attempts()
    if problem.q.any() and search.feasible is not None:
        for cautious in (False, True):
            if not search.bounded:
                yield search.unboundedness(problem, cautious)


class _Search:
    """On l ≤ Ax ≤ u within bounds. A certificate is `sign` times the rows' multipliers."""

    def __init__(
        self,
        A: Matrix,
        l: Vector,
        u: Vector,
        lower: Vector,
        upper: Vector,
        judge: Judge,
        overdue: Callable[[], bool],
        runaway: Vector | None,
        sign: float,
    ) -> None:
        self._overdue, self._runaway, self._sign = overdue, runaway, sign
        self._A = to_sparse(A)
        self._rows = QP(None, np.zeros(lower.size), self._A, l, u, lower, upper)
        self._judge = QPJudge(self._rows, judge.tol, judge.rtol)
        self.feasible: Vector | None = None
        self.nearly_feasible = self.bounded = False
        self._cleanings = 0

    def attempts(self) -> Iterator[Attempt]:
        for cautious in (False, True):
            if not self.found_feasible():
                yield self.infeasibility(cautious)

    def found_feasible(self) -> bool:
        return self.feasible is not None or self.nearly_feasible

    def infeasibility(self, cautious: bool) -> Attempt:
        rows, form = self._rows, ScaledAffine(self._rows)
        transposed = to_sparse(self._A.T)
        magnitudes = abs(self._A)
        # A row that became a bound has no multiplier of its own, and so no noise to remove.
        units = form.row_scale()

        def claims(trial: GraphPoint) -> Iterator[Candidate | Ray]:
            x, y, z = form.recover(trial.y)  # type: ignore[misc]
            yield Candidate(x)
            if all(part.within for part in self._judge.primal_rows(x)):
                self.feasible = x
                return
            shortfall = -float(y @ support_point(y, rows.l, rows.u))
            shortfall -= float(z @ support_point(z, rows.lower, rows.upper))
            rounding = _ABOVE_ROUNDING * float(abs(y) @ np.asarray(magnitudes @ abs(x)))
            self.nearly_feasible = max(abs(shortfall), trial.eps) < rounding / _RIPE
            if shortfall > _RIPE * trial.eps + rounding:
                signs = rows.upper < np.inf, rows.lower > -np.inf
                for direction in self._with_runaway(y, units):
                    for d in self._cleaned(transposed, direction, units, *signs):
                        yield Ray(Status.INFEASIBLE, self._sign * d + 0.0)

        return self._attempt(form, -1.0, claims, self.found_feasible, cautious)

    def unboundedness(self, problem: QP, cautious: bool) -> Attempt:
        G, l, u = self._A, _recession(problem.l), _recession(problem.u)
        if problem.P is not None:
            G = to_sparse(vstack([G, to_sparse(problem.P)]))
            l, u = (np.append(side, np.zeros(problem.n)) for side in (l, u))
        q = -problem.q if problem.maximize else problem.q
        form = ScaledAffine(QP(None, q, G, l, u, *map(_recession, (problem.lower, problem.upper))))
        units = form.scale[: problem.n]
        negligible = _ABOVE_ROUNDING * float(np.abs(q) @ units)

        def claims(trial: GraphPoint) -> Iterator[Candidate | Ray]:
            assert self.feasible is not None
            yield Candidate(self.feasible)
            d = form.recover(trial.y)[0]
            descent = -float(q @ d)
            self.bounded = max(descent, trial.eps) <= negligible
            if descent > _RIPE * trial.eps + negligible:
                for clean in self._cleaned(G, d, units, l < 0, u > 0):
                    yield Ray(Status.UNBOUNDED, clean, self.feasible)

        return self._attempt(form, 1.0, claims, lambda: self.bounded, cautious)

    def _with_runaway(self, y: Vector, units: Vector) -> Iterator[Vector]:
        """Follow y, once, with the first run's direction, which suffers less from conditioning."""
        yield y
        runaway, self._runaway, scaled = self._runaway, None, units > 0
        if runaway is not None and runaway[scaled].any():
            yield runaway / np.abs(runaway[scaled] / units[scaled]).max()

    def _cleaned(
        self, G: Sparse, d: Vector, units: Vector, may_fall: Mask, may_rise: Mask
    ) -> Iterator[Vector]:
        self._cleanings += 1
        support = -1
        for level in _NOISE_LEVELS:
            kept = np.abs(d) > level * units
            if kept.sum() > support:
                support = int(kept.sum())
                clean = into_cone(G, d * kept, may_fall, may_rise, self._overdue)
                if clean is not None:
                    yield clean / np.abs(clean).max() + 0.0

    def _attempt(
        self,
        form: ScaledAffine,
        side: float,
        claims: Callable[[GraphPoint], Iterator[Candidate | Ray]],
        done: Callable[[], bool],
        cautious: bool,
    ) -> Attempt:
        operator = form.operator
        reach = np.where(operator.system.signs == side, 1.0, np.inf)
        lower, upper = np.maximum(operator.lower, -reach), np.minimum(operator.upper, reach)
        start = np.clip(0.0, lower, upper)
        run = InteriorRun(dataclasses.replace(operator, lower=lower, upper=upper), start, cautious)
        self._cleanings = 0
        until = _Until(run, lambda: done() or self._cleanings >= _MOST_CLEANINGS)
        return Attempt(
            "certificate", Hybrid().start(start), until, claims, _STEPS, seeks_proof=True
        )


@dataclasses.dataclass(frozen=True)
class _Until:
    """An oracle's run that ends as soon as its question is answered."""

    run: InteriorRun
    done: Callable[[], bool]

    def propose(self, accepted: bool) -> float:
        return self.run.propose(accepted)

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        return None if self.done() else self.run.improve(subproblem)


def _recession(bound: Vector) -> Vector:
    return np.where(np.isinf(bound), bound, 0.0)

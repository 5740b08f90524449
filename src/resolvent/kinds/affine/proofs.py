"""Look for a proof that an LCP or QP has no solution.

When there is none, the iterates run off along a direction that proves it, but mixed with whatever
else they were doing. Such a direction also solves the same conditions with the objective or the
right sides dropped and the runaway unknowns kept within ±1. That problem always has a solution, so
it goes to the interior oracle like any other, and it tells whether there is anything to prove.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from resolvent.arrays import Matrix, Sparse, Vector, to_sparse
from resolvent.attempts import Attempt
from resolvent.kinds.affine import cones
from resolvent.kinds.affine.cones import recession, without_noise
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.propagation import contradiction
from resolvent.kinds.affine.scaled import ScaledAffine
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.linalg.cone import Cone
from resolvent.methods.hybrid import Hybrid
from resolvent.oracles.idle import Idle
from resolvent.oracles.interior import InteriorRun
from resolvent.oracles.until import Until
from resolvent.protocols import GraphPoint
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
# A direction from the first run is tried whole and then without its noise.
_QUICK_LEVELS = (0.0, 1e-6)
# A proof that comes before the first run has failed must hold by this share of its terms.
_CLEARLY = 1e-9
# Bounds are passed this often before any step, which costs about 1% of a solve, and in the search.
_FIRST_PASSES, _PASSES = 2, 20


class Constraints(NamedTuple):
    """l ≤ Ax ≤ u within bounds. A certificate is `sign` times the rows' multipliers."""

    A: Matrix
    l: Vector
    u: Vector
    lower: Vector
    upper: Vector
    sign: float


def lcp_constraints(problem: LCP) -> Constraints:
    """F may be negative only where there is an upper bound, and positive only with a lower."""
    l = np.where(problem.upper < np.inf, -np.inf, -problem.q)
    u = np.where(problem.lower > -np.inf, np.inf, -problem.q)
    return Constraints(problem.M, l, u, problem.lower, problem.upper, -1.0)


def qp_constraints(problem: QP) -> Constraints:
    """Return the rows and bounds."""
    return Constraints(problem.A, problem.l, problem.u, problem.lower, problem.upper, 1.0)


def lcp_proofs(
    problem: LCP, judge: Judge, overdue: Callable[[], bool], farthest: Candidate
) -> Iterator[Attempt]:
    """Yield the search for a proof of infeasibility. `farthest` is where the iterates ran off."""
    return Search(lcp_constraints(problem), judge, overdue).attempts(-farthest.x)


def qp_proofs(
    problem: QP, judge: Judge, overdue: Callable[[], bool], farthest: Candidate | None = None
) -> Iterator[Attempt]:
    """Yield the search for a proof of infeasibility, and then for one of unboundedness."""
    runaway = None if farthest is None else farthest.y
    return Search(qp_constraints(problem), judge, overdue).attempts(runaway, problem)


class Search:
    """What is known of one problem's constraints. A question once answered is not asked again."""

    def __init__(self, rows: Constraints, judge: Judge, overdue: Callable[[], bool]) -> None:
        self._rows, self._tol, self._rtol, self._overdue = rows, judge.tol, judge.rtol, overdue
        self._runaway: Vector | None = None
        self._feasible: Vector | None = None
        self._nearly_feasible = self._no_descent = False
        self._cleanings = 0

    @cached_property
    def _A(self) -> Sparse:
        A = self._rows.A
        return to_sparse(A) if isinstance(A, np.ndarray) else A

    @cached_property
    def _cone(self) -> Cone:
        return cones.row_weights(self._A, self._rows.lower, self._rows.upper)

    def at_a_glance(self, passes: int = _FIRST_PASSES) -> Iterator[Attempt]:
        """Yield the proof that passing bounds from row to row gives, if it gives one."""
        y = contradiction(self._A, *self._rows[1:5], passes, self._tol)
        if y is not None and (rays := list(self.rays(y, np.zeros(y.size)))):
            method = Hybrid().start(np.zeros(1))
            yield Attempt("certificate", method, Idle(), lambda _: rays, 1, seeks_proof=True)

    def rays(self, y: Vector, units: Vector) -> Iterator[Ray]:
        """Yield what these multipliers prove with little cleaning, and beyond the tolerance."""
        rows, y = self._rows, self._signed(y)
        for d in without_noise(self._cone, y, units, _QUICK_LEVELS, self._overdue, patient=False):
            z = -np.asarray(self._cone.G @ d)
            corner = np.nan_to_num(support_point(z, rows.lower, rows.upper), posinf=0, neginf=0)
            terms = np.append(d * support_point(d, rows.l, rows.u), z * corner)
            if -terms.sum() > self._tol * np.abs(d).sum() + _CLEARLY * np.abs(terms).sum():
                yield Ray(Status.INFEASIBLE, rows.sign * d + 0.0)

    def attempts(self, runaway: Vector | None, program: QP | None = None) -> Iterator[Attempt]:
        """Yield the search, given the multipliers that ran off and any objective to improve."""
        self._runaway = None if runaway is None else self._signed(runaway)
        if not self._found_feasible():
            yield from self.at_a_glance(_PASSES)
        for cautious in (False, True):
            if not self._found_feasible():
                yield self._infeasibility(cautious)
        if program is not None and program.q.any() and self._feasible is not None:
            for cautious in (False, True):
                if not self._no_descent:
                    yield self._unboundedness(program, cautious)
            self._no_descent = True

    def _signed(self, y: Vector) -> Vector:
        """Drop the multipliers of sides that are not there."""
        return np.where(np.isinf(support_point(y, self._rows.l, self._rows.u)), 0.0, y)

    def _found_feasible(self) -> bool:
        return self._feasible is not None or self._nearly_feasible

    def _infeasibility(self, cautious: bool) -> Attempt:
        rows = QP(None, np.zeros(self._A.shape[1]), self._A, *self._rows[1:5])
        form, judge = ScaledAffine(rows), QPJudge(rows, self._tol, self._rtol)
        magnitudes = abs(self._A)
        # A row that became a bound has no multiplier of its own, and so no noise to remove.
        units = form.row_scale()

        def claims(trial: GraphPoint) -> Iterator[Candidate | Ray]:
            x, y, z = form.recover(trial.y)  # type: ignore[misc]
            yield Candidate(x)
            if judge.is_feasible(x):
                self._feasible = x
                return
            shortfall = -float(y @ support_point(y, rows.l, rows.u))
            shortfall -= float(z @ support_point(z, rows.lower, rows.upper))
            rounding = _ABOVE_ROUNDING * float(abs(y) @ np.asarray(magnitudes @ abs(x)))
            self._nearly_feasible = max(abs(shortfall), trial.eps) < rounding / _RIPE
            if shortfall > _RIPE * trial.eps + rounding:
                for direction in self._with_runaway(y, units):
                    for d in self._cleaned(self._cone, direction, units):
                        yield Ray(Status.INFEASIBLE, self._rows.sign * d + 0.0)

        return self._attempt(form, -1.0, claims, lambda: self._feasible is not None, cautious)

    def _unboundedness(self, problem: QP, cautious: bool) -> Attempt:
        cone, q = cones.directions(problem), -problem.q if problem.maximize else problem.q
        l, u = np.where(cone.may_fall, -np.inf, 0.0), np.where(cone.may_rise, np.inf, 0.0)
        bounds = recession(problem.lower), recession(problem.upper)
        form = ScaledAffine(QP(None, q, cone.G, l, u, *bounds))
        units = form.scale[: problem.n]
        # Only the direction of q matters, and at size 1 it suits the box of ±1.
        size = float(np.abs(q * units).max())
        q, form.operator = (
            q / size,
            dataclasses.replace(form.operator, offset=form.operator.offset / size),
        )
        negligible = _ABOVE_ROUNDING * float(np.abs(q) @ units)

        def claims(trial: GraphPoint) -> Iterator[Candidate | Ray]:
            assert self._feasible is not None
            yield Candidate(self._feasible)
            d = form.recover(trial.y)[0]
            descent = -float(q @ d)
            self._no_descent = max(descent, trial.eps, float(np.abs(trial.v).max())) <= negligible
            if descent > _RIPE * trial.eps + negligible:
                for clean in self._cleaned(cone, d, units):
                    yield Ray(Status.UNBOUNDED, clean, self._feasible)

        return self._attempt(form, 1.0, claims, lambda: self._no_descent, cautious)

    def _with_runaway(self, y: Vector, units: Vector) -> Iterator[Vector]:
        """Follow y, once, with the first run's direction, which suffers less from conditioning."""
        yield y
        runaway, self._runaway, scaled = self._runaway, None, units > 0
        if runaway is not None and runaway[scaled].any():
            yield runaway / np.abs(runaway[scaled] / units[scaled]).max()

    def _cleaned(self, cone: Cone, d: Vector, units: Vector) -> Iterator[Vector]:
        self._cleanings += 1
        return without_noise(cone, d, units, _NOISE_LEVELS, self._overdue)

    def _attempt(
        self,
        form: ScaledAffine,
        side: float,
        claims: Callable[[GraphPoint], Iterator[Candidate | Ray]],
        done: Callable[[], bool],
        cautious: bool,
    ) -> Attempt:
        operator = form.operator
        operator.system.clock.overdue = self._overdue
        reach = np.where(operator.system.signs == side, 1.0, np.inf)
        lower, upper = np.maximum(operator.lower, -reach), np.minimum(operator.upper, reach)
        start = np.clip(0.0, lower, upper)
        run = InteriorRun(dataclasses.replace(operator, lower=lower, upper=upper), start, cautious)
        self._cleanings = 0
        until = Until(run, lambda: done() or self._cleanings >= _MOST_CLEANINGS)
        return Attempt(
            "certificate", Hybrid().start(start), until, claims, _STEPS, seeks_proof=True
        )

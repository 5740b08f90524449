"""The plan for LCPs and QPs: active-set and interior steps, then proofs, then everything else."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Claim, Move, Plan, Progress
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.gap import close_gap
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.proofs import Constraints, Search, lcp_constraints, qp_constraints
from resolvent.kinds.affine.runaway import Runaway
from resolvent.kinds.affine.scaled import Analysis, ScaledAffine
from resolvent.kinds.affine.verdict.lcp import LCPJudge
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.linalg.clock import Clock
from resolvent.plans.request import Request
from resolvent.plans.second_order import SecondOrder
from resolvent.verdict.terms import Candidate, Ray

# Each change of units brings about eight more orders of magnitude within reach.
_CHANGES_OF_UNITS = 4
# An interior point's ε is about its gap. One step seldom gains this factor on it.
_WITHIN_A_STEP = 30.0
# The changed multipliers are rounded too, so closing a gap can take more than one round.
_GAP_ROUNDS = 3

_Problem = TypeVar("_Problem", bound=LCP | QP)
_Judge = TypeVar("_Judge", bound=LCPJudge | QPJudge)


class _Planner(ABC, Generic[_Problem, _Judge]):
    """It honours the request's method and oracle on the scaled operator."""

    def __init__(self, problem: _Problem, judge: _Judge, request: Request, tally: Tally) -> None:
        self._problem, self._judge, self._request, self._tally = problem, judge, request, tally
        x = np.zeros(problem.n) if request.start is None else request.start.x
        self._start = self._started(np.minimum(np.maximum(x, problem.lower), problem.upper))

    def plan(self) -> Plan:
        """Return the plan."""
        return Plan(self._judge, self._start, self._attempts, self._tally, self._finish)

    @abstractmethod
    def _started(self, x: Vector) -> Candidate:
        """Return the first candidate."""

    @abstractmethod
    def _constraints(self) -> Constraints:
        """Return what every solution meets."""

    @abstractmethod
    def _rays(self, form: ScaledAffine, direction: Vector) -> Iterable[Ray]:
        """Yield what a direction in which the scaled iterates run off may prove."""

    @abstractmethod
    def _proofs(self, farthest: Candidate) -> Iterable[Attempt]:
        """Yield the search for a certificate."""

    @cached_property
    def _search(self) -> Search:
        return Search(self._constraints(), self._judge, self._progress.overdue)

    def _attempts(self, progress: Progress) -> Iterator[Move]:
        start, request, self._progress = self._start, self._request, progress
        if start.x.size == 0 and (start.y is None or start.y.size == 0):
            return
        yield from self._first_look()
        form = ScaledAffine(self._problem, request.memory.recall(Analysis), Clock(progress.overdue))
        request.memory.keep(form.analysis)
        w0 = form.lift(start.x, start.y)
        steps, runaway = self._prepare(form, w0)
        yield from steps.shortcuts()
        if request.oracle is None:
            yield steps.interior(self._near(form), until=runaway.is_damning)
            if runaway.suspicious:
                yield from self._proofs(Candidate(*form.recover(runaway.farthest)))
                yield steps.resumed()
            yield from steps.rescue()
            yield from steps.exact()
            yield from self._in_other_units(form, runaway)
        yield from self._proofs(Candidate(*form.recover(runaway.farthest)))
        self._steps = steps
        yield from steps.careful()
        if request.oracle is None:
            yield from self._last_resort(form, w0)

    def _finish(self, progress: Progress) -> Iterable[Move]:
        return self._steps.polish() if self._request.oracle is None else ()

    def _prepare(self, form: ScaledAffine, w0: Vector) -> tuple[SecondOrder, Runaway]:
        runaway, clock = Runaway(form.operator, w0), form.operator.system.clock
        clock.overdue, clock.seconds = self._progress.overdue, self._request.limits.time_limit

        def claims(w: Vector) -> Iterator[Claim]:
            yield from self._candidates(form, w)
            if (direction := runaway.direction(w)) is not None:
                yield from self._rays(form, direction)

        self._steps = SecondOrder(form.operator, w0, claims, self._request, self._progress)
        return self._steps, runaway

    def _in_other_units(self, form: ScaledAffine, runaway: Runaway) -> Iterator[Move]:
        """Iterates also run off if the solution is huge. Then they show the units that suit it."""
        for _ in range(_CHANGES_OF_UNITS):
            if not (runaway.ran_off and (other := form.in_units_of(runaway.farthest))):
                return
            form = other
            steps, runaway = self._prepare(form, form.lift(np.zeros(self._problem.n)))
            yield steps.interior(self._near(form))
            yield from steps.rescue()

    def _candidates(self, form: ScaledAffine, w: Vector) -> Iterator[Candidate]:
        self._tally.nfev += 1
        yield Candidate(*form.recover(w))

    def _first_look(self) -> Iterable[Move]:
        return ()

    def _near(self, form: ScaledAffine) -> Callable[[Vector], float] | None:
        """Return the ε below which a scaled point may pass, if that can be told."""
        return None

    def _last_resort(self, form: ScaledAffine, w0: Vector) -> Iterable[Move]:
        return ()


class LCPPlanner(_Planner[LCP, LCPJudge]):
    """Ends with the strategies for nonlinear problems, since M need not be monotone."""

    def _started(self, x: Vector) -> Candidate:
        return Candidate(x)

    def _constraints(self) -> Constraints:
        return lcp_constraints(self._problem)

    def _rays(self, form: ScaledAffine, direction: Vector) -> Iterable[Ray]:
        return self._search.rays(-direction * form.scale, form.scale)

    def _proofs(self, farthest: Candidate) -> Iterable[Attempt]:
        return self._search.attempts(-farthest.x)

    def _last_resort(self, form: ScaledAffine, w0: Vector) -> Iterable[Move]:
        from resolvent.plans.strategies import strategies

        claims, names, tol = partial(self._candidates, form), self._problem.names, self._judge.tol
        return strategies(form.operator, w0, claims, self._request, self._progress, names, tol=tol)


class QPPlanner(_Planner[QP, QPJudge]):
    """Carries multipliers, and closes a gap that is only rounding error."""

    def _started(self, x: Vector) -> Candidate:
        given, y = self._request.start, np.zeros(self._problem.m)
        if given is not None and given.y is not None and given.y.shape == y.shape:
            y = np.nan_to_num(given.y, posinf=0.0, neginf=0.0)
        return Candidate(x, y, np.zeros(x.size))

    def _constraints(self) -> Constraints:
        return qp_constraints(self._problem)

    def _first_look(self) -> Iterable[Move]:
        return self._search.at_a_glance() if self._problem.m and not self._request.warm else ()

    def _rays(self, form: ScaledAffine, direction: Vector) -> Iterable[Ray]:
        y = form.row_weights(direction)
        return self._search.rays(y, form.row_scale()) if y.any() else ()

    def _proofs(self, farthest: Candidate) -> Iterable[Attempt]:
        return self._search.attempts(farthest.y, self._problem)

    def _near(self, form: ScaledAffine) -> Callable[[Vector], float] | None:
        if self._request.limits.max_iter < np.inf:
            # Whoever counts the steps gets one for each factorisation.
            return None
        tol, rtol, offset = self._judge.tol, self._judge.rtol, form.operator.offset
        return lambda w: _WITHIN_A_STEP * (tol + (rtol and rtol * float(abs(offset) @ abs(w))))

    def _candidates(self, form: ScaledAffine, w: Vector) -> Iterator[Candidate]:
        (candidate,), judge = super()._candidates(form, w), self._judge
        yield candidate
        for _ in range(_GAP_ROUNDS):
            gap, y, z = judge.rounding_gap(candidate), candidate.y, candidate.z
            if gap is None or y is None or z is None:
                return
            candidate = Candidate(candidate.x, *close_gap(self._problem, y, z, gap, judge.tol))
            yield candidate

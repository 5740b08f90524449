"""The plan for LCPs and QPs: active-set and interior steps, then proofs, then everything else."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Move, Plan, Progress
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.gap import close_gap
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.proofs import lcp_proofs, qp_proofs
from resolvent.kinds.affine.scaled import Analysis, ScaledAffine
from resolvent.kinds.affine.verdict.lcp import LCPJudge
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.plans.request import Request
from resolvent.plans.second_order import SecondOrder
from resolvent.verdict.terms import Candidate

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
    def _after_quick(self, w0: Vector, progress: Progress) -> Iterable[Move]:
        """Yield what follows the attempts that settle nearly every problem."""

    def _attempts(self, progress: Progress) -> Iterator[Move]:
        start, request = self._start, self._request
        if start.x.size == 0 and (start.y is None or start.y.size == 0):
            return
        form = ScaledAffine(self._problem, request.memory.recall(Analysis))
        request.memory.keep(form.analysis)
        self._form, self._farthest, self._reach = form, start, 0.0
        w0 = form.lift(start.x, start.y)
        self._steps = SecondOrder(form.operator, w0, self._claims, request, progress)
        yield from self._steps.quick()
        yield from self._after_quick(w0, progress)

    def _finish(self, progress: Progress) -> Iterable[Move]:
        return self._steps.polish() if self._request.oracle is None else ()

    def _claims(self, w: Vector) -> Iterator[Candidate]:
        yield self._candidate(w)

    def _candidate(self, w: Vector) -> Candidate:
        self._tally.nfev += 1
        candidate = Candidate(*self._form.recover(w))
        if (reach := w.dot(w)) > self._reach:
            self._farthest, self._reach = candidate, reach
        return candidate


class LCPPlanner(_Planner[LCP, LCPJudge]):
    """Ends with the strategies for nonlinear problems, since M need not be monotone."""

    def _started(self, x: Vector) -> Candidate:
        return Candidate(x)

    def _after_quick(self, w0: Vector, progress: Progress) -> Iterator[Move]:
        yield from lcp_proofs(self._problem, self._judge, progress.overdue, self._farthest)
        yield from self._steps.careful()
        if self._request.oracle is None:
            from resolvent.plans.strategies import strategies

            box, names, tol = self._form.operator, self._problem.names, self._judge.tol
            yield from strategies(box, w0, self._claims, self._request, progress, names, tol=tol)


class QPPlanner(_Planner[QP, QPJudge]):
    """Carries multipliers, and closes a gap that is only rounding error."""

    def _started(self, x: Vector) -> Candidate:
        given, y = self._request.start, np.zeros(self._problem.m)
        if given is not None and given.y is not None and given.y.shape == y.shape:
            y = np.nan_to_num(given.y, posinf=0.0, neginf=0.0)
        return Candidate(x, y, np.zeros(x.size))

    def _after_quick(self, w0: Vector, progress: Progress) -> Iterator[Move]:
        yield from qp_proofs(self._problem, self._judge, progress.overdue, self._farthest)
        yield from self._steps.careful()

    def _claims(self, w: Vector) -> Iterator[Candidate]:
        candidate, judge = self._candidate(w), self._judge
        yield candidate
        for _ in range(_GAP_ROUNDS):
            gap, y, z = judge.rounding_gap(candidate), candidate.y, candidate.z
            if gap is None or y is None or z is None:
                return
            candidate = Candidate(candidate.x, *close_gap(self._problem, y, z, gap, judge.tol))
            yield candidate

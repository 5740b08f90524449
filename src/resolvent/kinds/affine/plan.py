"""The plan for LCPs and QPs: active-set and interior steps, then proofs, then everything else."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Plan, Progress
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.scaled import Analysis, ScaledAffine
from resolvent.kinds.affine.verdict.lcp import LCPJudge
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.plans.request import Request
from resolvent.plans.second_order import SecondOrder
from resolvent.verdict.terms import Candidate, Judge

# The changed multipliers are rounded too, so closing a gap can take more than one round.
_GAP_ROUNDS = 3


def affine_plan(problem: LCP | QP, request: Request) -> Plan:
    """Return the plan. It honours the request's method and oracle on the scaled operator."""
    planner = _Planner(problem, request)
    return Plan(planner.judge, planner.start, planner.attempts, planner.tally, planner.finish)


class _Planner:
    def __init__(self, problem: LCP | QP, request: Request) -> None:
        self._problem, self._request, self.tally = problem, request, Tally()
        given = request.start
        x = np.zeros(problem.n) if given is None else given.x
        x = np.minimum(np.maximum(x, problem.lower), problem.upper)
        self.judge: Judge
        if isinstance(problem, LCP):
            self.judge, self.start = LCPJudge(problem, request.tol, request.rtol), Candidate(x)
            return
        y, z = np.zeros(problem.m), np.zeros(problem.n)
        if given is not None and given.y is not None and given.y.shape == y.shape:
            y = np.nan_to_num(given.y, posinf=0.0, neginf=0.0)
        self.judge, self.start = QPJudge(problem, request.tol, request.rtol), Candidate(x, y, z)

    def attempts(self, progress: Progress) -> Iterator[Attempt]:
        problem, request = self._problem, self._request
        if problem.n == 0 and (isinstance(problem, LCP) or problem.m == 0):
            return
        form = ScaledAffine(problem, request.memory.recall(Analysis))
        request.memory.keep(form.analysis)
        self._form, self._farthest, self._reach = form, self.start, 0.0
        w0 = form.lift(self.start.x, self.start.y)
        self._steps = steps = SecondOrder(form.operator, w0, self._claims, request, progress)
        yield from steps.quick()

        from resolvent.kinds.affine.proofs import proof_attempts

        yield from proof_attempts(problem, request, progress.overdue, self._farthest)
        yield from steps.careful()
        if request.oracle is None and isinstance(problem, LCP):
            yield from self._last_resort(w0, progress)

    def finish(self, progress: Progress) -> Iterable[Attempt]:
        return self._steps.polish() if self._request.oracle is None else ()

    def _claims(self, w: Vector) -> Iterator[Candidate]:
        self.tally.nfev += 1
        candidate = Candidate(*self._form.recover(w))
        if (reach := w.dot(w)) > self._reach:
            self._farthest, self._reach = candidate, reach
        yield candidate
        judge, problem = self.judge, self._problem
        if not (isinstance(judge, QPJudge) and isinstance(problem, QP)):
            return
        for _ in range(_GAP_ROUNDS):
            gap, y, z = judge.rounding_gap(candidate), candidate.y, candidate.z
            if gap is None or y is None or z is None:
                return
            from resolvent.kinds.affine.gap import close_gap

            candidate = Candidate(candidate.x, *close_gap(problem, y, z, gap, self._request.tol))
            yield candidate

    def _last_resort(self, w0: Vector, progress: Progress) -> Iterator[Attempt]:
        """The strategies for nonlinear problems, since M need not be monotone."""
        from resolvent.plans.strategies import strategies

        operator, names = self._form.operator, self._problem.names
        yield from strategies(operator, w0, self._claims, self._request, progress, names)

"""The plan for a two-stage problem: one LCP if it can be, or else progressive hedging."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from resolvent.arrays import Dense
from resolvent.attempts import Attempt, Failure, Move, Note, Plan, Progress
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.two_stage.hedging import ProgressiveHedging
from resolvent.kinds.two_stage.partial_inverse import PartialInverse
from resolvent.kinds.two_stage.problem import TwoStage
from resolvent.kinds.two_stage.scenarios import Team
from resolvent.kinds.two_stage.whole import MOST_ENTRIES, Whole
from resolvent.methods.hybrid import Hybrid
from resolvent.plans.request import Request
from resolvent.plans.restate import Restated
from resolvent.protocols import GraphPoint
from resolvent.result import Status
from resolvent.verdict.terms import Candidate, Judge, Ray

# The penalty is reviewed after each of these numbers of rounds. Then it stays, as the theorem asks.
_REVIEWS = (3, 3, 3, 5, 5, 10, 10, 20, 20, 40, 40, 80, 80)
# A new penalty throws away the extrapolation's memory, so a small change is not worth it.
_LEAST_CHANGE = 3.0
_GREATEST_CHANGE = 100.0
# A variable that moved by less than this share of its size says nothing of its slope.
_NOISE = 1e-7
_PATIENCE = 500


def two_stage_plan(
    problem: TwoStage,
    judge: Judge,
    team: Team,
    oracle: ProgressiveHedging,
    request: Request,
    tally: Tally,
) -> Plan:
    """Return the plan."""
    rounds = _Rounds(problem, team, oracle, request, tally)
    if request.oracle is not None or request.method is not None:
        return Plan(judge, rounds.start, rounds.attempts, tally)
    at_once = _AtOnce(problem, rounds, request)
    return Plan(judge, rounds.start, at_once.attempts, tally, at_once.finish)


class _AtOnce:
    """Runs the plan of the whole LCP. Hedging follows if there is none, or if that fails."""

    def __init__(self, problem: TwoStage, rounds: _Rounds, request: Request) -> None:
        self._problem, self._rounds, self._request = problem, rounds, request
        self._finish: Callable[[], Iterable[Move]] = tuple
        self._hopeless = False

    def attempts(self, progress: Progress) -> Iterator[Move]:
        affine = [s for s in self._rounds.team.local_scenarios() if isinstance(s, LCP)]
        if len(affine) == self._problem.count and sum(s.M.size for s in affine) <= MOST_ENTRIES:
            for move in self._whole(Whole(self._problem, affine), progress):
                yield move
                if self._hopeless:
                    yield Note("The scenarios' conditions contradict each other.")
                    break
        self._finish = tuple
        # A single round tells whether some scenario has no solution even on its own.
        yield from self._rounds.attempts(progress, (1,) if self._hopeless else None)

    def finish(self, progress: Progress) -> Iterable[Move]:
        return self._finish()

    def _whole(self, whole: Whole, progress: Progress) -> Iterator[Move]:
        plan = self._request.make_plan(whole.lcp, self._request)

        def point(claim: Candidate) -> Candidate:
            self._rounds.tally.nfev += self._problem.count
            return Candidate(claim.x, whole.multipliers(claim.x).ravel())

        def ray(claim: Ray) -> Ray:
            self._hopeless |= plan.judge.proof(claim) is not None
            return claim

        restated = Restated(progress, plan.start, point, ray)
        self._finish = partial(restated.run, plan.finish)
        return restated.run(plan.attempts)


class _Rounds:
    def __init__(
        self,
        problem: TwoStage,
        team: Team,
        oracle: ProgressiveHedging,
        request: Request,
        tally: Tally,
    ) -> None:
        self._problem, self.team, self._oracle, self.tally = problem, team, oracle, tally
        self._method, k = request.method or Hybrid(), problem.first_stage
        self.start = request.start or Candidate(np.zeros(problem.n))
        self._x = np.clip(self.start.x[:k], problem.lower, problem.upper)
        self._w = np.zeros((problem.count, k))
        if self.start.y is not None and self.start.y.size == self._w.size:
            self._w = self.start.y.reshape(self._w.shape)
        self._penalty = np.full(k, oracle.penalty or 1.0)
        self._operator = PartialInverse(self._respond, problem.probabilities, self._penalty)
        self._second = np.zeros(0)
        self._failure: tuple[int, Status, str] | None = None
        self._last: tuple[Dense, Dense] = self._w, self._w
        self._reviewed = np.array([np.broadcast_to(self._x, self._w.shape), self._w])

    def attempts(
        self, progress: Progress, budgets: tuple[float, ...] | None = None
    ) -> Iterator[Move]:
        runs = None
        for budget in budgets or (*(() if self._oracle.penalty else _REVIEWS), math.inf):
            if runs is None:
                p = self._problem.probabilities
                self._operator = PartialInverse(self._respond, p, self._penalty)
                centre = self._operator.join(self._x, self._w)
                runs = self._method.start(centre), self._oracle.start(self._operator, centre)
            yield Attempt("hedging", *runs, self._claims, budget, _PATIENCE)
            if self._failure is not None:
                index, status, message = self._failure
                undefined = status is Status.EVALUATION_ERROR
                yield Failure(status if undefined else Status.STALLED)
                yield Note(f"Scenario {index} ended as {status}: {message}")
                return
            if self._review():
                runs = None

    def _respond(self, centres: Dense) -> Dense | None:
        responses = self.team.respond(centres, self._penalty)
        self.tally.nfev += sum(response.nfev for response in responses)
        self.tally.njev += sum(response.njev for response in responses)
        self._failure = next((r.failure for r in responses if r.failure), None)
        if self._failure is not None:
            if self._failure[1] is Status.INTERRUPTED:
                raise KeyboardInterrupt
            return None
        self._second = np.concatenate([response.second for response in responses])
        x = np.concatenate([response.first for response in responses])
        self._last = centres, x
        return x

    def _claims(self, trial: GraphPoint) -> tuple[Candidate]:
        problem = self._problem
        self._w = self._operator.split(trial.y)[1]
        self._x = np.clip(problem.probabilities @ self._last[1], problem.lower, problem.upper)
        return (Candidate(np.concatenate([self._x, self._second]), self._w.ravel()),)

    def _review(self) -> bool:
        """Move each variable's penalty to the slope that its rows showed since the last review.

        The rounds converge fastest when the two are alike. Return whether the penalty changed.
        """
        centres, x = self._last
        now, p = np.array([x, self._penalty * (centres - x)]), self._problem.probabilities
        run, rise = np.sqrt(p @ (now - self._reviewed) ** 2)
        self._reviewed = now
        moved = run > _NOISE * np.sqrt(p @ (x**2 + centres**2))
        factor = np.divide(rise, run * self._penalty, out=np.ones(run.size), where=moved)
        factor = np.clip(factor, 1 / _GREATEST_CHANGE, _GREATEST_CHANGE)
        if np.maximum(factor, 1 / factor).max() < _LEAST_CHANGE:
            return False
        self._penalty = self._penalty * factor
        return True

"""Traffic assignment: the hybrid method with the bush oracle."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from resolvent.arrays import Dense
from resolvent.attempts import Attempt, Failure, Move, Plan, Progress
from resolvent.inputs.calls import Tally
from resolvent.kinds.traffic.oracle import BushRun
from resolvent.kinds.traffic.problem import Assignment, Bush, Delay
from resolvent.kinds.traffic.verdict import AssignmentJudge, Loading
from resolvent.methods.hybrid import Hybrid
from resolvent.protocols import GraphPoint
from resolvent.result import Status
from resolvent.verdict.terms import Candidate

# Steps without headway before giving up. The gap is not monotone, least of all under projections.
_PATIENCE = 100


def assignment_plan(
    problem: Assignment, gap: float, start: Mapping[tuple[int, int], Bush]
) -> tuple[Plan, Callable[[], dict[tuple[int, int], Bush]]]:
    """Return the plan, and a function that gives its latest bushes, by class and origin.

    The plan's points are link flows in vehicles, class after class.
    """
    runs: list[BushRun] = []
    tally = Tally()
    if not isinstance(times := problem.times, Delay):

        def counted(flows: Dense) -> Dense:
            tally.nfev += 1
            return times(flows)

        problem = dataclasses.replace(problem, times=counted)
    pce = problem.pce.repeat(problem.tail.size)

    def bushes() -> dict[tuple[int, int], Bush]:
        return runs[-1].origins.bushes() if runs else dict(start)

    def attempts(progress: Progress) -> Iterator[Move]:
        oracle = BushRun(problem, start)
        runs.append(oracle)

        def claims(trial: GraphPoint) -> list[Candidate]:
            return [Loading(trial.y / pce, bushes=bushes, least=oracle.least)]

        yield Attempt("routes", Hybrid().start(oracle.flows), oracle, claims, patience=_PATIENCE)
        if not oracle.defined:
            yield Failure(Status.EVALUATION_ERROR)

    plan = Plan(AssignmentJudge(problem, gap), Candidate(np.zeros(pce.size)), attempts, tally)
    return plan, bushes

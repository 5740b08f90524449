"""Traffic assignment: the hybrid method with the route oracle."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from resolvent.arrays import Dense
from resolvent.attempts import Attempt, Failure, Move, Plan, Progress
from resolvent.inputs.calls import Tally
from resolvent.kinds.traffic.problem import Assignment, Delay
from resolvent.kinds.traffic.routes.oracle import RouteRun
from resolvent.kinds.traffic.verdict import AssignmentJudge
from resolvent.methods.hybrid import Hybrid
from resolvent.protocols import GraphPoint
from resolvent.result import Status
from resolvent.verdict.terms import Candidate

# Steps without headway before giving up. The gap is not monotone, least of all under projections.
_PATIENCE = 100


def assignment_plan(problem: Assignment, gap: float) -> Plan:
    """Return the plan. Its points are link flows in vehicles, class after class."""
    tally = Tally()
    if not isinstance(times := problem.times, Delay):

        def counted(flows: Dense) -> Dense:
            tally.nfev += 1
            return times(flows)

        problem = dataclasses.replace(problem, times=counted)
    pce = problem.pce.repeat(problem.tail.size)

    def attempts(progress: Progress) -> Iterator[Move]:
        oracle = RouteRun(problem)

        def claims(trial: GraphPoint) -> list[Candidate]:
            return [Candidate(trial.y / pce, oracle.served())]

        yield Attempt("routes", Hybrid().start(oracle.flows), oracle, claims, patience=_PATIENCE)
        if not oracle.defined:
            yield Failure(Status.EVALUATION_ERROR)

    return Plan(AssignmentJudge(problem, gap), Candidate(np.zeros(pce.size)), attempts, tally)

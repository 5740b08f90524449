"""The plan for a nonlinear mixed complementarity problem."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Move, Plan, Progress, Review
from resolvent.inputs.calls import Tally
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.kinds.nonlinear.verdict import MCPJudge
from resolvent.plans.request import Request
from resolvent.plans.strategies import strategies
from resolvent.verdict.terms import Candidate


def nonlinear_plan(
    problem: MCP, judge: MCPJudge, x0: Vector, request: Request, tally: Tally
) -> Plan:
    """Return the plan: the sequence of strategies."""
    start = Candidate(np.clip(x0, problem.lower, problem.upper))

    def attempts(progress: Progress) -> Iterator[Move]:
        yield Review()
        yield from _strategies(problem, judge.evaluator, start.x, request, judge.tol, progress)

    return Plan(judge, start, attempts, tally)


def _strategies(
    problem: MCP, evaluator: Evaluator, x0: Vector, request: Request, tol: float, progress: Progress
) -> Iterator[Move]:
    rows, limits, compiled = problem.row_names, problem.limits, problem.model is not None
    return strategies(
        evaluator, x0, _itself, request, progress, rows, tol=tol, limits=limits, compiled=compiled
    )


def _itself(x: Vector) -> tuple[Candidate]:
    return (Candidate(x.copy()),)

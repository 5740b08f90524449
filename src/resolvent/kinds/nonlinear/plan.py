"""The plan for a nonlinear mixed complementarity problem."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Plan, Progress
from resolvent.errors import InputError
from resolvent.inputs.calls import Tally
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP, Reduction, sized
from resolvent.kinds.nonlinear.verdict import MCPJudge
from resolvent.plans.request import Request
from resolvent.plans.strategies import strategies
from resolvent.verdict.terms import Candidate


def nonlinear_plan(problem: MCP, request: Request) -> Plan:
    """Return the plan: the sequence of strategies, on the model without its auxiliaries."""
    x0 = starting_point(problem, request)
    problem = sized(problem, x0.size)
    start = Candidate(np.clip(x0, problem.lower, problem.upper))
    tally = Tally()
    evaluator = Evaluator(problem, tally, request.memory.recall(Evaluator))
    request.memory.keep(evaluator)
    judge = MCPJudge(problem, request.tol, evaluator)

    def attempts(progress: Progress) -> Iterator[Attempt]:
        progress.assessment = judge.assess(start)
        if progress.settled:
            return
        reduction = _reduction(problem)
        if reduction is None:
            rows, limits = problem.row_names, problem.limits
            yield from strategies(
                evaluator, start.x, _itself, request, progress, rows, limits=limits
            )
        else:
            yield from _reduced_attempts(problem, reduction, start.x, request, progress, tally)

    return Plan(judge, start, attempts, tally)


def starting_point(problem: MCP, request: Request) -> Vector:
    """Return the caller's start, or else the anchor, the model's start, or zero."""
    given = None if request.start is None else request.start.x
    for x0 in (given, request.nearest_to, problem.x0):
        if x0 is not None:
            return x0
    if problem.n is None:
        raise InputError("x0 is needed: with numbers for bounds, nothing else tells the size")
    return np.zeros(problem.n)


def _reduction(problem: MCP) -> Reduction | None:
    """Return the model's reduction, unless bounds have since been put on its slacks."""
    reduction = None if problem.model is None else problem.model.reduction
    if reduction is None:
        return None
    bounds = np.append(problem.lower[reduction.slacks], problem.upper[reduction.slacks])
    return reduction if np.isinf(bounds).all() else None


def _itself(x: Vector) -> tuple[Candidate]:
    return (Candidate(x.copy()),)


def _reduced_attempts(
    problem: MCP,
    reduction: Reduction,
    x0: Vector,
    request: Request,
    progress: Progress,
    tally: Tally,
) -> Iterator[Attempt]:
    kept = reduction.kept
    smaller = MCP(reduction.F, problem.lower[kept], problem.upper[kept], reduction.jacobian)
    evaluator = Evaluator(smaller, tally)

    def extend(y: Vector) -> tuple[Candidate]:
        x = np.empty(x0.size)
        x[kept], x[reduction.slacks] = y, evaluator.value(y)[reduction.partners]
        return (Candidate(x),)

    rows = problem.row_names and [problem.row_names[j] for j in kept.tolist()]
    limits = problem.limits and (problem.limits[0][kept], problem.limits[1][kept])
    return strategies(evaluator, x0[kept], extend, request, progress, rows, limits=limits)

"""The plan for a nonlinear mixed complementarity problem."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Move, Plan, Progress, Review
from resolvent.inputs.calls import Tally
from resolvent.inputs.problem import with_fields
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP, Model, Reduction
from resolvent.kinds.nonlinear.verdict import MCPJudge
from resolvent.plans.request import Request
from resolvent.plans.restate import Restated
from resolvent.plans.strategies import strategies
from resolvent.verdict.terms import Candidate


def nonlinear_plan(
    problem: MCP, judge: MCPJudge, x0: Vector, request: Request, tally: Tally
) -> Plan:
    """Return the plan: the sequence of strategies, on the model without its auxiliaries."""
    start = Candidate(np.clip(x0, problem.lower, problem.upper))

    def attempts(progress: Progress) -> Iterator[Move]:
        yield Review()
        reduction = _reduction(problem)
        if reduction is None:
            yield from _strategies(problem, judge.evaluator, start.x, request, judge.tol, progress)
            return
        smaller, y0 = _reduced(problem, reduction, start.x), start.x[reduction.kept]
        evaluator = Evaluator(smaller, tally)
        restated = Restated(progress, Candidate(y0), partial(_extended, reduction, evaluator))
        yield from restated.run(partial(_strategies, smaller, evaluator, y0, request, judge.tol))

    return Plan(judge, start, attempts, tally)


def _strategies(
    problem: MCP, evaluator: Evaluator, x0: Vector, request: Request, tol: float, progress: Progress
) -> Iterator[Move]:
    rows, limits = problem.row_names, problem.limits
    return strategies(evaluator, x0, _itself, request, progress, rows, tol=tol, limits=limits)


def _reduction(problem: MCP) -> Reduction | None:
    """Return the model's reduction, unless bounds have since been put on its slacks."""
    reduction = None if problem.model is None else problem.model.reduction
    if reduction is None:
        return None
    bounds = np.append(problem.lower[reduction.slacks], problem.upper[reduction.slacks])
    return reduction if np.isinf(bounds).all() else None


def _itself(x: Vector) -> tuple[Candidate]:
    return (Candidate(x.copy()),)


def _reduced(problem: MCP, reduction: Reduction, x0: Vector) -> MCP:
    kept, model = reduction.kept, problem.model
    assert model is not None
    smaller = MCP(reduction.F, problem.lower[kept], problem.upper[kept], reduction.jacobian)
    rows = tuple(model.row_names[j] for j in kept.tolist())
    limits = model.limits[0][kept], model.limits[1][kept]
    return with_fields(smaller, model=Model(x0[kept], rows, limits))


def _extended(reduction: Reduction, evaluator: Evaluator, point: Candidate) -> Candidate:
    x = np.empty(reduction.kept.size + reduction.slacks.size)
    x[reduction.kept], x[reduction.slacks] = point.x, evaluator.value(point.x)[reduction.partners]
    return Candidate(x)

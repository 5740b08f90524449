"""State any problem as F + B, with the verdict on it and the way back to the user's variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from resolvent.arrays import Matrix, Vector
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.kkt import KKT
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.scaled import ScaledAffine
from resolvent.kinds.affine.verdict.lcp import LCPJudge
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.kinds.nonlinear.problem import MCP, sized
from resolvent.operators.split import Remembered, Split
from resolvent.plans.proximal import graph_candidate
from resolvent.plans.request import Request
from resolvent.protocols import GraphPoint
from resolvent.verdict.terms import Candidate, Judge


@dataclass(frozen=True)
class Posed:
    """A problem as `proximal_plan` takes it. A QP's unknowns are x and then its multipliers."""

    operator: Split
    judge: Judge
    x0: Vector
    candidate: Callable[[GraphPoint], Candidate] = graph_candidate


def pose(problem: Any, request: Request, tally: Tally, scale: bool = False) -> Posed:
    """Return the problem in the user's units, or with `scale` an LCP or QP in balanced ones."""
    if isinstance(problem, LCP | QP):
        return _affine(problem, request, tally, scale)
    if isinstance(problem, MCP):
        return _nonlinear(problem, request, tally)
    from resolvent.plans import general

    return Posed(*general.pose(problem, request, tally))


def _on_box(
    value: Callable[[Vector], Vector],
    jacobian: Callable[[Vector], Matrix],
    lower: Vector,
    upper: Vector,
    affine: bool,
) -> Split:
    def project(z: Vector) -> Vector:
        return np.minimum(np.maximum(z, lower), upper)

    def support(w: Vector) -> float:
        return float(w @ np.where(w > 0, upper, lower))

    return Split(
        value=value,
        resolvent=lambda z, _: project(z),
        project=project,
        normal_cone=True,
        affine=affine,
        jacobian=jacobian,
        support=support if np.isfinite(upper - lower).all() else None,
        bounds=(lower, upper),
    )


def _affine(problem: LCP | QP, request: Request, tally: Tally, scale: bool) -> Posed:
    start = request.start or Candidate(np.zeros(problem.n))
    recover: Callable[[Vector], tuple[Vector, ...]]
    if scale:
        scaled = ScaledAffine(problem)
        box, x0, recover = scaled.operator, scaled.lift(start.x, start.y), scaled.recover
        matrix, offset, lower, upper = box.matrix, box.offset, box.lower, box.upper
    elif isinstance(problem, QP):
        kkt = KKT(problem)
        matrix = sparse = kkt.matrix()
        offset, lower, upper, x0 = kkt.offset, kkt.lower, kkt.upper, kkt.lift(start.x, start.y)
        recover = lambda w: kkt.split(sparse, np.ones(w.size), w)  # noqa: E731
    else:
        matrix, offset, lower, upper = problem.M, problem.q, problem.lower, problem.upper
        x0, recover = start.x, lambda w: (w.copy(),)

    def value(x: Vector) -> Vector:
        tally.nfev += 1
        return np.asarray(matrix @ x + offset)

    def candidate(point: GraphPoint) -> Candidate:
        return Candidate(*recover(point.y))

    tol, rtol = request.tol, request.rtol
    judge = QPJudge(problem, tol, rtol) if isinstance(problem, QP) else LCPJudge(problem, tol, rtol)
    return Posed(
        _on_box(Remembered(value), lambda _: matrix, lower, upper, True), judge, x0, candidate
    )


def _nonlinear(problem: MCP, request: Request, tally: Tally) -> Posed:
    from resolvent.kinds.nonlinear.evaluation import Evaluator
    from resolvent.kinds.nonlinear.plan import starting_point
    from resolvent.kinds.nonlinear.verdict import MCPJudge

    x0 = starting_point(problem, request)
    problem = sized(problem, x0.size)
    evaluator = Evaluator(problem, tally)
    operator = _on_box(evaluator.value, evaluator.jacobian, problem.lower, problem.upper, False)
    return Posed(operator, MCPJudge(problem, request.tol, evaluator), x0)

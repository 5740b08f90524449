"""The problems whose solutions are the proximal points of an anchor."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Plan
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.problem import QP
from resolvent.operators.geometry import Quadratic
from resolvent.operators.pulled import Pull
from resolvent.plans.choice import make_plan
from resolvent.plans.posing import pose
from resolvent.plans.proximal import proximal_plan
from resolvent.plans.request import Request
from resolvent.verdict.nearest import GraphJudge
from resolvent.verdict.terms import Candidate

# The path starts where the pull is this share of the slope of F.
_FIRST_SHARE = 0.1
# No oracle brings a residual far below this share of the terms that it is the sum of.
_ROUNDING = 1e-15
# Newton steps on a strongly monotone problem that have not finished by now have met rounding error.
_NEWTON_STEPS = 150


class Path:
    """Poses T + μH(· − u) as a problem of T's own kind, so that it gets that kind's oracles."""

    def __init__(
        self,
        problem: Any,
        request: Request,
        tally: Tally,
        metric: Quadratic | None,
        solution: Vector,
        anchor: Vector,
    ) -> None:
        self._problem, self._request, self._tally = problem, request, tally
        self._operator = operator = pose(problem, request, tally).operator
        self._unit = 1.0 if metric is None else float(metric.matrix.diagonal().mean())
        slope, self._floor = 1.0, 0.0
        if operator.value is not None and not isinstance(problem, QP):
            size = float(np.abs(solution).max(initial=0.0))
            force = float(np.abs(operator.value(solution)).max(initial=0.0))
            reach = max(size, float(np.abs(anchor).max(initial=0.0))) or 1.0
            slope = max(_slope(operator, solution, reach), force / reach) or 1.0
            # A first-order run would be slow to find out that it can do no better.
            if hasattr(problem, "vi") and operator.jacobian is None:
                self._floor = _ROUNDING * (force + slope * size)
        self.most_steps = _NEWTON_STEPS if operator.jacobian and operator.bounds else math.inf
        self.first_mu = _FIRST_SHARE * slope / self._unit

    def weight(self, pull: Pull) -> float:
        """Return about how strongly monotone the pull is."""
        return pull.mu * self._unit

    def plan(self, pull: Pull, start: Candidate, tol: float) -> Plan:
        """Return the plan that finds one proximal point."""
        problem, operator, tol = self._problem, self._operator, max(tol, self._floor)
        start = Candidate(start.x, start.y, start.z)
        request = dataclasses.replace(self._request, start=start, warm=True, tol=tol, rtol=0.0)
        if isinstance(problem, QP):
            return make_plan(_pulled_program(problem, pull), request)
        if operator.normal_cone:
            return make_plan(pull.problem(problem, operator), request)
        return proximal_plan(pull.on(operator), GraphJudge(tol), start.x, request, self._tally)


def _slope(operator: Any, x: Vector, reach: float) -> float:
    """Return how fast F changes over a tenth of the reach, in a direction of no special kind."""
    near = x + 0.1 * reach * np.random.default_rng(0).uniform(-1, 1, x.size)
    near = near if operator.project is None else operator.project(near)
    with np.errstate(all="ignore"):
        slope = np.linalg.norm(operator.value(near) - operator.value(x)) / np.linalg.norm(near - x)
    return float(slope) if slope < math.inf else 0.0


def _pulled_program(problem: QP, pull: Pull) -> QP:
    from scipy.sparse import csr_array

    n, origin = problem.n, np.zeros(problem.n)
    sense = -1.0 if problem.maximize else 1.0
    P: Any = csr_array((n, n)) if problem.P is None else sense * problem.P
    q = sense * problem.q + pull(origin)
    bounds = problem.l, problem.u, problem.lower, problem.upper
    return QP(pull.added_to(P, origin), q, problem.A, *bounds)

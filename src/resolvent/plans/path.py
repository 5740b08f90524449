"""The problems whose solutions are the proximal points of an anchor."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Plan
from resolvent.inputs.problem import Problem
from resolvent.operators.geometry import Quadratic
from resolvent.operators.pulled import Pull
from resolvent.operators.split import Split
from resolvent.plans.kind import Kind
from resolvent.plans.proximal import proximal_plan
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
        self, kind: Kind[Problem], metric: Quadratic | None, solution: Vector, anchor: Vector
    ) -> None:
        posed = kind.split()
        self._kind, self._operator = kind, (operator := posed.operator)
        self._unit = 1.0 if metric is None else float(metric.matrix.diagonal().mean())
        slope, self._floor = 1.0, 0.0
        if operator.value is not None and posed.variables is None:
            size = float(np.abs(solution).max(initial=0.0))
            force = float(np.abs(operator.value(solution)).max(initial=0.0))
            reach = max(size, float(np.abs(anchor).max(initial=0.0))) or 1.0
            slope = max(_slope(operator, solution, reach), force / reach) or 1.0
            # A first-order run would be slow to find out that it can do no better.
            if operator.jacobian is None:
                self._floor = _ROUNDING * (force + slope * size)
        self.most_steps = _NEWTON_STEPS if operator.jacobian and operator.bounds else math.inf
        self.first_mu = _FIRST_SHARE * slope / self._unit

    def weight(self, pull: Pull) -> float:
        """Return about how strongly monotone the pull is."""
        return pull.mu * self._unit

    def plan(self, pull: Pull, start: Candidate, tol: float) -> Plan:
        """Return the plan that finds one proximal point."""
        kind, operator, tol = self._kind, self._operator, max(tol, self._floor)
        start = Candidate(start.x, start.y, start.z)
        request = dataclasses.replace(kind.request, start=start, warm=True, tol=tol, rtol=0.0)
        if operator.normal_cone:
            return request.make_plan(kind.anchored(pull, operator), request)
        return proximal_plan(pull.on(operator), GraphJudge(tol), start.x, request, kind.tally)


def _slope(operator: Split, x: Vector, reach: float) -> float:
    """Return how fast F changes over a tenth of the reach, in a direction of no special kind."""
    assert operator.value is not None
    near = x + 0.1 * reach * np.random.default_rng(0).uniform(-1, 1, x.size)
    near = near if operator.project is None else operator.project(near)
    with np.errstate(all="ignore"):
        slope = np.linalg.norm(operator.value(near) - operator.value(x)) / np.linalg.norm(near - x)
    return float(slope) if slope < math.inf else 0.0

"""Serve any subproblem with Newton-like steps, by posing it as a problem of its own."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Plan
from resolvent.inputs.calls import Tally
from resolvent.inputs.problem import Problem
from resolvent.operators.geometry import Quadratic
from resolvent.operators.pulled import Pull
from resolvent.operators.split import Split
from resolvent.plans.nested import Nested
from resolvent.plans.proximal import proximal_plan
from resolvent.plans.request import Request
from resolvent.protocols import GraphPoint, OracleRun, Subproblem
from resolvent.verdict.nearest import GraphJudge
from resolvent.verdict.terms import Candidate

# μ is divided by this after each accepted step: a factorisation costs the same for any μ.
_LIGHTEN = 10.0
# Below this μ, an error of one rounding in F would move the proximal point in its sixth digit.
_LIGHTEST = 1e-10
# A subproblem that is not accepted within this many steps is too hard, and is posed again with a
# μ so much heavier, a few times at most.
_MOST_STEPS, _RETREAT, _MOST_RETREATS = 60, 100.0, 6


@dataclass(frozen=True)
class Reposed:
    """Each inner step is one step of `request.oracle` on F + μ(G − G(centre)).

    With `pulled`, that is stated as a problem of the same kind, and so gets its plan and scaling.
    """

    request: Request
    pulled: Callable[[Pull, Split], Problem] | None = None

    @property
    def label(self) -> str:
        """What the history calls this oracle."""
        return type(self.request.oracle).__name__ if self.request.oracle else "second-order"

    def start(self, operator: Split, x0: Vector) -> OracleRun:
        """Begin a run near x0."""
        return _ReposedRun(self, operator, x0)


class _ReposedRun:
    def __init__(self, oracle: Reposed, operator: Split, x0: Vector) -> None:
        self._pulled, self._operator = oracle.pulled, operator
        # The method, not a tolerance, says when a subproblem is solved.
        self._request = dataclasses.replace(oracle.request, method=None, tol=0.0, rtol=0.0)
        self._point = Candidate(x0)
        self._mu, self._lightest, self._retreats = _LIGHTEN, _LIGHTEST, 0
        self._pull: Pull | None = None
        self._nested: Nested | None = None

    def propose(self, accepted: bool) -> float:
        if accepted:
            self._mu = max(self._mu / _LIGHTEN, self._lightest)
        return self._mu

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        pull, nested, fresh = self._pull, self._nested, False
        if not (pull and nested and pull.centre is subproblem.centre and pull.mu == subproblem.mu):
            pull = Pull(subproblem.centre, subproblem.mu, subproblem.geometry)
            nested = Nested(self._plan(pull), self._request.limits, _MOST_STEPS)
            self._pull, self._nested, fresh = pull, nested, True
        if not (nested.step() or fresh):
            self._retreats += 1
            if self._retreats > _MOST_RETREATS or subproblem.mu != self._mu:
                return None
            self._mu = self._lightest = _RETREAT * self._mu
        self._point = point = nested.latest
        if self._pulled is not None:
            trial = (self._on_box if self._operator.bounds else self._on_set)(point.x, pull)
            return trial if np.isfinite(trial.v).all() else None
        return None if point.v is None else GraphPoint(point.x, point.v - pull(point.x), point.eps)

    def _plan(self, pull: Pull) -> Plan:
        start = Candidate(self._point.x, self._point.y, self._point.z)
        request = dataclasses.replace(self._request, start=start, warm=self._nested is not None)
        if self._pulled is not None:
            return request.make_plan(self._pulled(pull, self._operator), request)
        return proximal_plan(pull.on(self._operator), GraphJudge(0.0), start.x, request, Tally())

    def _on_set(self, x: Vector, pull: Pull) -> GraphPoint:
        """A projected step finds a normal of the set, and leaves the proximal point in place."""
        value, project = self._operator.value, self._operator.resolvent
        assert value and project
        z = x - value(x) - pull(x)
        y = project(z, 1.0)
        return GraphPoint(y, value(y) + (z - y))

    def _on_box(self, x: Vector, pull: Pull) -> GraphPoint:
        """Let each bound take up the force towards it, if that costs less in ε than it saves."""
        assert self._operator.value and self._operator.bounds
        lower, upper = self._operator.bounds
        y = np.clip(x, lower, upper)
        f = self._operator.value(y)
        force = f + pull(y)
        room = np.where(force > 0, y - lower, upper - y)
        weight: float | Vector = pull.mu
        if isinstance(pull.geometry, Quadratic):
            weight = weight * pull.geometry.matrix.diagonal()
        held = 2 * weight * room < np.abs(force)
        return GraphPoint(y, f - held * force, float(np.abs(force[held]) @ room[held]))

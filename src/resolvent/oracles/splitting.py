"""Forward-backward steps with backtracking: function values and a resolvent are all it needs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.operators.geometry import Entropy, backward, dual_point
from resolvent.operators.split import Split
from resolvent.oracles.needs import Needs
from resolvent.protocols import Geometry, GraphPoint, OracleRun, Subproblem

# λ times the slope of F is aimed at the first, near 1/√2, which is best for a rotation. A step is
# taken back above the second.
_TARGET, _LIMIT = 0.75, 0.9
# One step sees the slope in one direction only, so the weight falls by no more than the first
# factor a step. Until the slope has once held it up, the weight is a guess and falls by the second.
_RELAX, _FIRST_RELAX = 0.9, 0.25
# The weight stays within this factor of its first value. Beyond it F is discontinuous or T has no
# zero, and squares of the iterates would soon overflow.
_RANGE = 1e30
# Each retreat from a point where F is undefined shortens the step by this factor, so many times.
_RETREAT, _RETREATS = 4.0, 60
# A start from the centre is taken to cost at least this many steps.
_LEAST_COLD_COST = 20


@dataclass(frozen=True)
class ForwardBackward:
    """y = J(x − λF(x)), with λ found from the slope of F between x and y.

    If the method wants more accuracy the step is repeated with F(y) in place of F(x). If it wants
    a longer step than F allows, the subproblem is solved by extragradient steps.
    """

    _needs: ClassVar = Needs()

    def start(self, operator: object, x0: Vector) -> OracleRun:
        """Begin a run near x0."""
        if not isinstance(operator, Split) or operator.graph is not None:
            raise InputError(
                "the forward-backward oracle needs F + B with an exact resolvent of B; for an "
                "operator given by an inexact resolvent or by graph points use oracle='exact'"
            )
        return _ForwardBackwardRun(operator, x0)


class _ForwardBackwardRun:
    def __init__(self, operator: Split, x0: Vector) -> None:
        self._operator = operator
        self._centre: Vector | None = None
        # The point at which the forward step is taken, and F there.
        self._z = self._inside(x0, None)
        self._forward = self._value(self._z)
        self._pending: Vector | None = None
        size = max(float(np.linalg.norm(self._z)), 1.0)
        slope = math.sqrt(np.vdot(self._forward, self._forward)) / size
        self._weight = self._first = slope if 0 < slope < math.inf else 1.0
        self._slope, self._relax = math.inf, _FIRST_RELAX
        # While F is undefined at the centre μ stays as it was: more would only pull y there.
        self._held: float | None = None
        self._warm, self._tries, self._cold_cost = False, 0, 0

    def propose(self, accepted: bool) -> float:
        if self._held is not None:
            if not accepted:
                return self._held
            self._weight, self._slope, self._held = min(self._weight, self._held), math.inf, None
        if accepted:
            self._adapt()
        return self._weight

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        centre, mu, geometry = subproblem.centre, subproblem.mu, subproblem.geometry
        self._prepare(centre, mu, geometry)
        for _ in range(_RETREATS):
            if self._weight > _RANGE * self._first or not _usable(self._forward):
                break
            trial = self._step(centre, mu, geometry)
            if trial is not None:
                return trial
            self._weight = _RETREAT * max(self._weight, mu)
        return None

    def _step(self, centre: Vector, mu: float, geometry: Geometry | None) -> GraphPoint | None:
        """Return the trial, or None if F is undefined at it."""
        z, forward = self._z, self._forward
        damping = 0.0 if mu >= self._weight else self._weight
        lam, base = 1 / (mu + damping), dual_point(geometry, centre)
        if damping:
            base = lam * (mu * base + damping * dual_point(geometry, z))
        y, b = backward(self._operator, geometry, base - lam * forward, lam, z)
        value = self._value(y)
        v = value + b
        if not _usable(v):
            return None
        again = y
        if damping or geometry is not None:
            again, _ = backward(self._operator, geometry, base - lam * value, lam, y)
        if geometry is None:
            self._slope = _ratio(value - forward, value - forward, y - z, y - z)
        else:
            gz, gy, ga = map(geometry.gradient, (z, y, again))
            self._slope = _ratio(ga - gy, again - y, gy - gz, y - z) / lam
        if self._slope == 0 and not damping and np.array_equal(y, centre):
            # The step was lost to rounding, and no method would accept it.
            self._weight = max(self._weight / _RETREAT, self._first / _RANGE)
        elif self._slope > _LIMIT * (damping or mu):
            self._weight = self._slope / _TARGET
        elif damping:
            self._pending = again
            self._adapt()
        else:
            self._z, self._forward = y, value
        return GraphPoint(y, v)

    def _adapt(self) -> None:
        if self._slope < math.inf:
            wanted = max(self._slope / _TARGET, self._relax * self._weight)
            if wanted > self._relax * self._weight:
                self._relax = _RELAX
            self._weight, self._slope = max(wanted, self._first / _RANGE), math.inf

    def _prepare(self, centre: Vector, mu: float, geometry: Geometry | None) -> None:
        """Choose where the next forward step is taken.

        A long step starts from the last proximal point, which is usually near. But it creeps along
        a flat of solutions, so once it has cost as much as a start from the centre did, it yields.
        """
        if centre is not self._centre:
            if not self._warm:
                self._cold_cost = max(self._tries, _LEAST_COLD_COST)
            self._warm = mu < self._weight and self._centre is not None
            self._centre, self._tries = centre, 0
        if self._warm and self._tries >= self._cold_cost:
            self._warm, self._tries = False, 0
        if not (self._warm or self._tries):
            self._held = None if self._move(self._inside(centre, geometry)) else mu
        elif self._pending is not None:
            self._move(self._pending)
        self._tries += 1

    def _move(self, z: Vector) -> bool:
        """Take the next forward step at z, if F is defined there."""
        value, self._pending = self._value(z), None
        defined = _usable(value)
        if defined:
            self._z, self._forward = z, value
        return defined

    def _inside(self, x: Vector, geometry: Geometry | None) -> Vector:
        """Return the point of C nearest to x, since F may be undefined outside."""
        project = self._operator.project
        # The entropy's centres are in C, and projecting would round their small entries to zero.
        return x if project is None or isinstance(geometry, Entropy) else project(x)

    def _value(self, x: Vector) -> Vector:
        return np.zeros(x.size) if self._operator.value is None else self._operator.value(x)


def _usable(v: Vector) -> bool:
    """Whether v is finite, with room to spare for products of squares."""
    return bool(np.vdot(v, v) < _RANGE**8)


def _ratio(a: Vector, b: Vector, c: Vector, d: Vector) -> float:
    """Return √(⟨a, b⟩ / ⟨c, d⟩), or 0 if the step ⟨c, d⟩ was nil."""
    below = float(c @ d)
    return math.sqrt(max(float(a @ b), 0.0) / below) if below > 0 else 0.0

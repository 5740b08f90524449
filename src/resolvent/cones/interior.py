"""Mehrotra's predictor-corrector on blocks, with contacts damped where they hold the steps back."""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Vector
from resolvent.cones import barrier
from resolvent.cones.blocks import CONE, FRICTION, LIGHTEST
from resolvent.cones.scaled import Scaled

# A step goes this share of the way to the boundary; less if that is near.
_BOLD, _CAUTIOUS = 0.97, 0.85
# A step below the first length is short, and one above the second is long.
_SHORT, _LONG = 0.3, 0.6
# After a short step, the next aims at no less than this share of the gap.
_RECENTRE = 0.3
# While a step cannot go this share of the way, so many more correctors aim so many times as far.
_FULL, _CORRECTORS, _FARTHER = 0.9, 2, 1.5
# Within two blocks of a contact that allows only a short step, damping is tripled from at least the
# first value. Where long steps are allowed it falls by the second.
_FIRST_DAMPING, _FADE = 0.1, 1.25
# With friction, the proximal weight is a multiple of the barrier's usual curvature. The multiple
# rises after short steps and falls after long ones, within these limits.
_PULLS = 1e-3, 1e4
# At this gap, as a share of the problem's size squared, the scaling has no digits left.
_CLOSED = 1e-18


class Interior:
    """A run from `reach` times the size of q inside the sets, of at most `steps` steps.

    The gap is not closed below `tie` times the work of the friction term's error. The run pauses
    when its residual is `goal` times that at zero, and goes on if `goal` is lowered.
    """

    name = "interior"

    def __init__(self, problem: Scaled, reach: float, tie: float, steps: int) -> None:
        self._problem, self._tie, self._left = problem, tie, steps
        blocks, n, m = problem.blocks, problem.q.size, problem.blocks.shapes.size
        self._round, self._bounds = np.zeros((8, n + m)), np.zeros((5, 2 * n))
        self._etas, self._reaches = np.empty((2, m))
        self._damping = ((blocks.shapes == CONE) & (blocks.sizes > 0)).astype(np.float64)
        self._contacts = np.flatnonzero((blocks.shapes == FRICTION) & (blocks.sizes > 0))
        force = min(float(np.abs(problem.q).max()), problem.drive) or problem.drive
        self._x = x = np.zeros(n)
        self._pairs = barrier.begin(*blocks, x, self._round, self._bounds, reach * force, force)
        self.x, self._lowest = x, problem.measure(x, x, 0.0)[1]
        """The run's best point."""
        self._length, self._infeasible, self.sigma = 1.0, 1.0, LIGHTEST
        self.goal, self._f, self._pull = 0.0, problem.f.copy(), _PULLS[0]

    @property
    def ended(self) -> bool:
        """Whether it can take no more steps."""
        return self._left <= 0

    def advance(self) -> Vector | None:
        """Take a step. Return the point, or None at a pause or the end."""
        problem, x, blocks = self._problem, self._x, self._problem.blocks
        tables, size = (self._round, self._bounds, self._etas), math.sqrt(x @ x) + problem.drive
        if self.ended or self._lowest <= self.goal * problem.drive:
            return None
        gap = barrier.weigh(*blocks, *tables, self._damping, problem.D)
        self._left -= 1
        if not (gap > _CLOSED * size**2 and problem.factor_with(problem.D, self.sigma)):
            self._left = 0
            return None
        _, reach, linear, square = self._direction(0.0, 0.0)
        length = 1 / max(reach, 1.0)
        share = min(max(1 + length * (linear + length * square) / gap, 0.0), 1.0) ** 3
        share = max(share, _RECENTRE * (self._length < _SHORT), min(self._lag() / gap, 1.0))
        gap /= max(self._pairs, 1)
        dx, reach = self._corrected(share * gap, length if length < _SHORT else 1.0)
        fraction = _BOLD if reach < 2 else _CAUTIOUS
        self._length = length = fraction / max(reach, fraction)
        self._infeasible *= 1 - length
        self._x = x = x + length * dx
        self._round[:2] += length * self._round[2:4]
        self._bounds[:2] += length * self._bounds[2:4]
        if self._contacts.size:
            self._damp(gap)
        if (residual := problem.measure(x, x, 0.0)[1]) < self._lowest:
            self.x, self._lowest = x, residual
        self._f = problem.f.copy()
        return x if math.isfinite(residual) else None

    def _direction(self, target: float, bend: float) -> tuple[Vector, float, float, float]:
        """Return dx and what `barrier.follow` says of it. The tables get the other steps."""
        shared = (*self._problem.blocks[:3], self._round, self._bounds, self._etas)
        rhs = -self._f
        barrier.aim(*shared, self._damping, target, bend, rhs)
        dx = self._problem.factors.solve(rhs)
        return dx, *barrier.follow(*shared, dx, self._reaches)

    def _corrected(self, target: float, bend: float) -> tuple[Vector, float]:
        """Correct the last direction for as long as that lengthens the step."""
        dx, reach, _, _ = self._direction(target, bend)
        for _ in range(_CORRECTORS):
            if reach * _FULL < 1:
                break
            kept = self._round.copy(), self._bounds.copy(), self._reaches.copy()
            further, less, _, _ = self._direction(target, min(_FARTHER / reach, 1.0))
            if not less < reach:
                self._round, self._bounds, self._reaches = kept
                break
            dx, reach = further, less
        return dx, reach

    def _lag(self) -> float:
        """Return the work of what damping has left undone, once the start is forgotten."""
        if self._infeasible > 0.01 or not self._contacts.size:
            return 0.0
        heads = self._problem.blocks.edges[self._contacts]
        error = self._f[heads] - self._bounds[barrier.Z, heads]
        return self._tie * float(np.abs(error) @ self._x[heads])

    def _damp(self, gap: float) -> None:
        """Set each contact's damping and the proximal weight, given a pair's mean product."""
        contacts, panels, near = self._contacts, self._problem.panels, self._reaches
        for _ in range(2):
            near = np.maximum.reduceat(near[panels.neighbours], panels.starts[:-1])
        old, near = self._damping[contacts], near[contacts]
        kept = np.where(near < _CAUTIOUS / _LONG, old / _FADE, old)
        raised = np.clip(3 * old, _FIRST_DAMPING, 1.0)
        self._damping[contacts] = np.where(near > _CAUTIOUS / _SHORT, raised, kept)
        change = 4 if self._length < _SHORT else 0.5 if self._length > _LONG else 1
        self._pull = min(max(change * self._pull, _PULLS[0]), _PULLS[1])
        force = self._x[panels.edges[contacts]].mean()
        self.sigma = max(float(self._pull * gap / force**2), LIGHTEST)

"""Go downhill on f + h by proximal gradient steps, for objectives that are not convex.

A variational inequality knows only the gradient, so its solution may be a maximum or a saddle.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from resolvent.arrays import Vector
from resolvent.operators.split import Split

# What rounding may add to a value of f, as a share of its terms.
_ROUNDING = 8 * float(np.finfo(float).eps)
# Between points this near, as a share of their size, f's values may differ by noise alone.
_NEAR = 1e-6
# Halving a step this often takes it below the last digit of any point.
_MOST_HALVINGS = 120
# Where the last step showed no curvature, the next is this much longer.
_LENGTHEN = 4.0


class Descent:
    """A point x of the set that only moves down. `operator` is ∇f + ∂h + the set's normal cone.

    `h` returns None if the term is known only by its prox.
    """

    def __init__(
        self,
        f: Callable[[Vector], float],
        h: Callable[[Vector], float | None],
        operator: Split,
        x: Vector,
    ) -> None:
        assert operator.value is not None
        self._f, self._h, self._gradient, self._resolvent = f, h, operator.value, operator.resolvent
        self.x, self._value, self._length = x, f(x), math.nan

    def is_below(self, y: Vector, stationary: bool) -> bool:
        """Whether x is, or for all that is known may be, lower than y."""
        here, there = self._h(self.x), self._h(y)
        if not math.isfinite(self._value) or here == math.inf:
            return False
        if here is not None and there is not None:
            return not self._rise(y, self._f(y), there - here) <= 0
        # At a stationary point −∇f is a subgradient of h, which bounds the change in h.
        most = float(self._gradient(y) @ (self.x - y))
        return not (stationary and self._rise(y, self._f(y), most) <= 0)

    def step(self) -> bool:
        """Shorten a step until f stays under its quadratic model. Return whether x moved."""
        x, slope = self.x, self._gradient(self.x)
        if math.isnan(self._length):
            self._length = max(float(np.abs(x).max()), 1.0) / (float(np.abs(slope).max()) or 1.0)
        for _ in range(_MOST_HALVINGS if np.isfinite(slope).all() else 0):
            y = x - self._length * slope
            y = y if self._resolvent is None else self._resolvent(y, self._length)
            move, value = y - x, self._f(y)
            if not move.any():
                break
            if self._rise(y, value, -float(slope @ move + move @ move / (2 * self._length))) <= 0:
                # Barzilai and Borwein's length.
                bend = float((self._gradient(y) - slope) @ move)
                self._length = float(move @ move) / bend if bend > 0 else _LENGTHEN * self._length
                self.x, self._value = y, value
                return True
            self._length /= 2
        return False

    def _rise(self, y: Vector, value: float, extra: float) -> float:
        """Return f(y) − f(x) + extra, less what rounding may have added. It is NaN if undefined."""
        x = self.x
        rise = value - self._value + extra
        if rise > 0 and np.abs(y - x).max() <= _NEAR * max(np.abs(x).max(), 1.0):
            mean = (self._gradient(x) + self._gradient(y)) / 2
            noise = _ROUNDING * (np.abs(mean) @ np.abs(x) + abs(self._value))
            return float(mean @ (y - x) + extra - noise)
        return rise

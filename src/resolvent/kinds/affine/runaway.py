"""Notice, while iterating, that the iterates run off along a direction that rules out solutions.

Let d point at no finite bound. Every solution w has dᵀF(w) ≥ 0, that is qᵀd + (Mᵀd)ᵀw ≥ 0. If the
bounds alone would make that sum negative, only the entries of Mᵀd that point at no bound can save
it, and so w must be large. How large is the *radius*. A certificate has an infinite one.
"""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Vector
from resolvent.kinds.affine.cones import recession
from resolvent.linalg.products import multiply_add
from resolvent.operators.box import AffineBox

# A radius this many times the size of the data and of the other side's unknowns is suspicious,
_SUSPICIOUS = 100.0
# and one of this many is worth a search for a proof before any more steps.
_DAMNING = 1e7
# Until then, the radius is measured each time the iterates have grown by this factor.
_GROWTH = 3.0


class Runaway:
    """Watches the points of one scaled operator."""

    def __init__(self, operator: AffineBox, start: Vector) -> None:
        self._operator, self._data = operator, _norm(operator.offset) + _norm(start)
        self.farthest = start
        """The point with the largest radius or, while none is suspicious, the largest point."""
        self._measured, self._radius = _SUSPICIOUS * self._data / _GROWTH**2, 0.0

    @property
    def suspicious(self) -> bool:
        """Whether any solution would have to be far larger than the data."""
        return self._radius > _SUSPICIOUS

    def is_damning(self) -> bool:
        """Whether it would have to be larger than steps in these units are likely to reach."""
        return self._radius > _DAMNING

    @property
    def ran_off(self) -> bool:
        """Whether the iterates showed any sign of a solution far larger than the data."""
        return self.suspicious or _norm(self.farthest) > _SUSPICIOUS**2 * self._data

    def direction(self, w: Vector) -> Vector | None:
        """Return the part of w that runs off, if it is suspicious, and more so than any before."""
        reach = _norm(w)
        if not self.suspicious and reach > _norm(self.farthest):
            self.farthest = w
        if not math.inf > reach > self._measured * (1 if self.suspicious else _GROWTH):
            return None
        operator, self._measured = self._operator, self._measured if self.suspicious else reach
        matrix, signs = operator.matrix, operator.system.signs
        sides = np.ones(w.size) if signs is None else signs * signs[np.abs(w).argmax()]
        d = np.clip(w, recession(operator.lower), recession(operator.upper)) * (sides > 0)
        slopes = matrix.T @ d if signs is None else sides * multiply_add(matrix, d, 0 * d)
        corner = np.where(slopes > 0, operator.upper, operator.lower)
        open_ = np.isinf(corner)
        shortfall = -float(operator.offset @ d + slopes[~open_] @ corner[~open_])
        leak = _norm(slopes[open_]) + 1e-16 * reach
        radius = shortfall / leak / (_norm(w[sides < 0]) + self._data + 1e-300)
        if not radius > max(_SUSPICIOUS, self._radius):
            return None
        self._radius, self.farthest = radius, w
        return np.asarray(d / np.abs(d).max())


def _norm(w: Vector) -> float:
    return math.sqrt(w.dot(w))

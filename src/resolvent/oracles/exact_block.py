"""Solve the free block of an affine operator to the last digit of x, however stiff it is.

On a stiff block the residual is rounding error long before x is right, so it cannot tell good
points from bad. With F summed in twice the working precision, the steps still shrink to nothing.
"""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Vector, to_sparse
from resolvent.linalg.precise import precise_multiply_add
from resolvent.operators.box import AffineBox
from resolvent.oracles.newton import graph_point
from resolvent.protocols import GraphPoint, Subproblem

# Any weight that the scaled diagonal can show would hold back the softest direction.
_MU = 1e-17
# A step of this share of the point changes only its last digits.
_LAST_DIGITS = 1e-15
# Each step must be at most this share of the one before.
_SHRINKING = 0.5


class ExactBlock:
    """A run with one trial at most: the solution for the active set that x0 suggests."""

    def __init__(self, operator: AffineBox, x0: Vector) -> None:
        self._operator = operator
        self._x0: Vector | None = x0

    def propose(self, accepted: bool) -> float:
        """Ask for next to no proximal term."""
        return _MU

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Refine with one set of factors. There is no trial unless the steps vanish."""
        box, x, self._x0 = self._operator, self._x0, None
        if x is None:
            return None
        matrix, system, last = to_sparse(box.matrix), box.system, math.inf
        target = x - precise_multiply_add(matrix, x, box.offset)
        free = (box.lower < target) & (target < box.upper)
        x = np.where(free, x, np.clip(target, box.lower, box.upper))
        if not system.factor(np.full(x.size, _MU), free):
            return None
        while True:
            system.clock.check()
            step = system.solve_unchecked(-precise_multiply_add(matrix, x, box.offset) * free)
            x, length = x + step, float(np.abs(step).max())
            if length <= _LAST_DIGITS * np.abs(x).max() < math.inf:
                return graph_point(box, x, subproblem)
            if not length < _SHRINKING * last:
                return None
            last = length

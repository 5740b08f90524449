"""One linear inequality."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.sets.protocol import LowRank, as_point, length


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Halfspace:
    """The x with aᵀx ≤ b."""

    a: Vector
    b: float
    _norm: float
    _unit: Vector

    def __init__(self, a: ArrayLike, b: float) -> None:
        a = as_vector(a, "a")
        norm = length(a)
        if norm == 0:
            raise InputError("a is zero, so aᵀx ≤ b is not a halfspace")
        vars(self).update(a=a, b=float(as_vector(b, "b", 1)[0]), _norm=norm, _unit=a / norm)

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.a.size

    def project(self, x: ArrayLike) -> Vector:
        """Return the nearest point of the halfspace."""
        x = as_point(x, self.n)
        return x - max(self._excess(x), 0.0) * self._unit

    def derivative(self, x: Vector) -> LowRank:
        """Return the projection's generalised Jacobian."""
        return LowRank.of(np.ones(self.n), self._unit if self._excess(x) > 0 else None, -1.0)

    def multipliers(self, normal: Vector) -> Vector:
        """Return the multiplier of the row in a vector of the normal cone."""
        return np.array([max(float(self._unit @ normal), 0.0) / self._norm])

    def _excess(self, x: Vector) -> float:
        return float(self._unit @ x) - self.b / self._norm

    def __repr__(self) -> str:
        return f"<Halfspace in {self.n} variables>"

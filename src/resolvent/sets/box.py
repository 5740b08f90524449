"""Bounds on each variable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.inputs.arguments import as_bounds
from resolvent.sets.protocol import LowRank, as_count, as_point


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Box:
    """The x with lower ≤ x ≤ upper. A number bounds every entry, and None is no bound."""

    lower: Vector
    upper: Vector
    n: int | None

    def __init__(
        self,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        n: int | None = None,
    ) -> None:
        sides = [np.asarray(side, dtype=object) if isinstance(side, list | tuple) else side
                 for side in (lower, upper)]  # fmt: skip
        sizes = [int(np.size(side)) for side in sides if side is not None and np.ndim(side)]
        size = as_count(n, "n") if n is not None else next(iter(sizes), None)
        low, high = as_bounds(lower, upper, 1 if size is None else size)
        vars(self).update(lower=low, upper=high, n=size)

    def project(self, x: ArrayLike) -> Vector:
        """Clip x to the bounds."""
        return np.minimum(np.maximum(as_point(x, self.n), self.lower), self.upper)

    def derivative(self, x: Vector) -> LowRank:
        """Return the projection's generalised Jacobian."""
        return LowRank.of(((self.lower < x) & (x < self.upper)).astype(np.float64))

    def support(self, w: ArrayLike) -> float:
        """Return the largest ⟨w, c⟩ over the box, which may be infinite."""
        w = as_point(w, self.n)
        return float(w @ np.where(w > 0, self.upper, np.where(w < 0, self.lower, 0.0)))

    def __repr__(self) -> str:
        return f"<Box in {self.n or 'any number of'} variables>"

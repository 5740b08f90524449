"""Convex functions known by their prox, with the interface of PyProximal's operators."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.sets.protocol import LowRank, as_length, as_point, length


@dataclass(frozen=True, init=False, eq=False, repr=False)
class L1Norm:
    """The function Σ weightᵢ · |xᵢ|. A number weighs every entry."""

    weight: Vector
    n: int | None

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        weights = as_vector(weight, "weight")
        if (weights < 0).any():
            i = int(np.argmax(weights < 0))
            raise InputError(f"weight[{i}] is {weights[i]:g}; it must be ≥ 0")
        vars(self).update(weight=weights, n=weights.size if np.ndim(weight) else None)

    def __call__(self, x: ArrayLike) -> float:
        """Return the function's value."""
        return float((self.weight * np.abs(as_point(x, self.n))).sum())

    def prox(self, x: ArrayLike, tau: float) -> Vector:
        """Move each entry towards zero by tau times its weight."""
        x, reach = as_point(x, self.n), tau * self.weight
        return x - np.minimum(np.maximum(x, -reach), reach)

    def derivative(self, x: Vector, tau: float) -> LowRank:
        """Return the generalised Jacobian of `prox`."""
        return LowRank.of((np.abs(x) >= tau * self.weight).astype(np.float64))

    def __repr__(self) -> str:
        return f"<L1Norm in {self.n or 'any number of'} variables>"


@dataclass(frozen=True)
class L2Norm:
    """The function weight · ‖x‖₂, which is not squared."""

    weight: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(weight=as_length(self.weight, "weight"))

    def __call__(self, x: ArrayLike) -> float:
        """Return the function's value."""
        return self.weight * length(as_point(x, None))

    def prox(self, x: ArrayLike, tau: float) -> Vector:
        """Move x towards zero by tau times the weight."""
        x = as_point(x, None)
        size, reach = length(x), tau * self.weight
        return np.zeros(x.size) if size <= reach else (1 - reach / size) * x

    def derivative(self, x: Vector, tau: float) -> LowRank:
        """Return the generalised Jacobian of `prox`."""
        size, reach = length(x), tau * self.weight
        if size <= reach:
            return LowRank.of(np.full(x.size, float(reach == 0)))
        return LowRank.of(np.full(x.size, 1 - reach / size), x / size, reach / size)

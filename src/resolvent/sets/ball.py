"""The Euclidean ball, and any number of them side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector, from_csr, to_sparse
from resolvent.sets.protocol import LowRank, as_ball, as_point, length


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Ball:
    """The x with ‖x − center‖₂ ≤ radius. By default, the unit ball in any number of variables."""

    center: Vector
    radius: float
    n: int | None

    def __init__(self, center: ArrayLike | None = None, radius: float | None = None) -> None:
        point, radius, n = as_ball(center, radius)
        vars(self).update(center=point, radius=radius, n=n)

    def project(self, x: ArrayLike) -> Vector:
        """Return the nearest point of the ball."""
        x = as_point(x, self.n)
        offset = x - self.center
        distance = length(offset)
        if distance <= self.radius:
            return x.copy()
        return self.center + self.radius / distance * offset

    def derivative(self, x: Vector) -> LowRank:
        """Return the projection's generalised Jacobian."""
        offset = x - self.center
        distance = length(offset)
        if distance <= self.radius:
            return LowRank.of(np.full(x.size, float(self.radius > 0)))
        shrink = self.radius / distance
        return LowRank.of(np.full(x.size, shrink), offset / distance, -shrink)

    def support(self, w: ArrayLike) -> float:
        """Return the largest ⟨w, c⟩ over the ball."""
        w = as_point(w, self.n)
        return float((w * self.center).sum()) + self.radius * length(w)

    def __repr__(self) -> str:
        return f"<Ball of radius {self.radius:g} in {self.n or 'any number of'} variables>"


class Balls:
    """A product of balls that know their sizes, handled without a loop over them."""

    def __init__(self, factors: Sequence[Ball]) -> None:
        self._centres = np.concatenate([factor.center for factor in factors])
        self._radii = np.array([factor.radius for factor in factors])
        self._sizes = np.array([factor.center.size for factor in factors])
        self._edges = np.cumsum([0, *self._sizes], dtype=np.int32)
        self.n = self._centres.size

    def project(self, x: Vector) -> Vector:
        """Project on every ball."""
        offset, _, shrink = self._placed(x)
        each = shrink.repeat(self._sizes)
        return np.where(each < 1, self._centres + each * offset, x)

    def derivative(self, x: Vector) -> LowRank:
        """Outside a ball, drop moves along the radius and shrink the others."""
        offset, distance, shrink = self._placed(x)
        outside = distance > self._radii
        unit = offset / np.where(outside, distance, 1.0).repeat(self._sizes)
        rows = from_csr(self._edges, np.arange(self.n, dtype=np.int32), unit, self.n)[outside]
        diagonal = (shrink * (self._radii > 0)).repeat(self._sizes)
        return LowRank(diagonal, to_sparse(rows), -shrink[outside])

    def support(self, w: Vector) -> float:
        """Return the largest ⟨w, c⟩ over the product."""
        return float(w @ self._centres + self._radii @ self._lengths(w))

    def _placed(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """Return x from the centres, its distance from each, and the factor that brings it in."""
        offset = x - self._centres
        distance = self._lengths(offset)
        shrink = np.ones(distance.size)
        np.divide(self._radii, distance, out=shrink, where=distance > self._radii)
        return offset, distance, shrink

    def _lengths(self, v: Vector) -> Vector:
        return np.hypot.reduceat(np.abs(v), self._edges[:-1])

"""A problem's equations G(w), and how its data enter them.

For an LCP or MCP, w = x and G = F. For a QP, w = (x, y) and G = (Px + q + Aᵀy, Ax). In both, entry
i of x either lies on a bound or has Gᵢ = 0, and row i either has yᵢ = 0 or lies on a bound.
"""

from __future__ import annotations

from typing import Protocol

from resolvent.arrays import Matrix, Vector


class Conditions(Protocol):
    """The first n entries of w are x, and the bounds cover x and then any rows."""

    n: int
    lower: Vector
    upper: Vector
    affine: bool
    multipliers: bool
    """Whether w holds a multiplier for each row after x, even if there are no rows."""

    def value(self, w: Vector) -> Vector:
        """Return G(w)."""

    def jacobian(self, w: Vector) -> Matrix:
        """Return G′(w)."""

    def push(self, w: Vector, name: str, direction: object) -> Vector:
        """Return the change in G(w) when the named data move in this direction."""

    def pull(self, w: Vector, name: str, weights: Vector) -> Matrix:
        """Return the gradient of weights · G(w), in the shape of the named data."""

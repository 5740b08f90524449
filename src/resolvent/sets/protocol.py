"""What a set must provide, and the pieces that the built-in sets share."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Matrix, Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector


@runtime_checkable
class ConvexSet(Protocol):
    """A closed convex set. Only `project` is required.

    A set may also have:

    - `n`, its number of variables, or None if any number will do;
    - `derivative(x)`, a generalised Jacobian of `project` at x, as a matrix or a LinearOperator,
      which Newton steps use in place of finite differences;
    - `support(w)`, the largest ⟨w, c⟩ over the set, from which gaps are computed.
    """

    def project(self, x: Vector, /) -> Vector:
        """Return the point of the set nearest to x, leaving x as it is."""


@dataclass(frozen=True, eq=False)
class LowRank:
    """The symmetric matrix diag(diagonal) + rowsᵀ diag(weights) rows."""

    diagonal: Vector
    rows: Matrix
    weights: Vector

    @classmethod
    def of(cls, diagonal: Vector, row: Vector | None = None, weight: float = 0.0) -> LowRank:
        """Return a diagonal matrix, plus weight · row rowᵀ if there is a row."""
        if row is None:
            return cls(diagonal, np.zeros((0, diagonal.size)), np.zeros(0))
        return cls(diagonal, row[None, :], np.array([weight]))

    def __matmul__(self, d: Vector) -> Vector:
        """Multiply a vector, or each column of a matrix."""
        product: Vector = (self.diagonal * d.T).T
        if self.weights.size:
            product += np.asarray(self.rows.T @ (self.weights * (self.rows @ d).T).T)
        return product


def size_of(C: object) -> int | None:
    """Return a set's number of variables, or None if it does not say."""
    n = getattr(C, "n", None)
    return int(n) if isinstance(n, numbers.Integral) else None


def is_explicit(C: object) -> bool:
    """Whether projecting on the set takes a formula, rather than a solve."""
    return bool(getattr(C, "_explicit", True))


def as_point(x: ArrayLike, n: int | None) -> Vector:
    """Return the argument of a projection as a vector, without copying it if it is one."""
    if isinstance(x, np.ndarray) and x.dtype == np.float64 and x.shape == (n or x.size,):
        return np.ascontiguousarray(x)
    return as_vector(x, "x", n)


def as_count(value: object, name: str) -> int:
    """Check a size."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) > 0:
        return int(value)
    raise InputError(f"{name} must be a positive integer, not {value!r}")


def as_length(value: object, name: str) -> float:
    """Check a radius, a total or a weight."""
    if type(value) is float and 0 <= value < np.inf:
        return value
    length = float(as_vector(value, name, 1)[0])
    if length < 0:
        raise InputError(f"{name} must be ≥ 0, not {length:g}")
    return length


def as_ball(center: ArrayLike | None, radius: float | None) -> tuple[Vector, float, int | None]:
    """Return a ball's centre, radius and size. A centre of None or 0 fits any size."""
    point = as_vector(0.0 if center is None else center, "center")
    lone = center is None or np.ndim(center) == 0
    if lone and point[0] != 0 and radius is None:
        raise InputError(f"the first argument is the center; for a radius write radius={point[0]}")
    size = None if lone and point[0] == 0 else point.size
    return point, as_length(1.0 if radius is None else radius, "radius"), size


def length(x: Vector) -> float:
    """Return the Euclidean norm, also where the squares overflow or underflow."""
    largest = float(np.abs(x).max(initial=0.0))
    if not 0 < largest < np.inf:
        return largest
    scaled = x / largest
    return largest * float(np.sqrt(scaled @ scaled))

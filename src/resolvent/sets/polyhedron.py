"""Linear constraints and bounds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Matrix, Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_bounds, as_matrix
from resolvent.sets.protocol import as_point
from resolvent.sets.solved import project_by_solving


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Polyhedron:
    """The x with l ≤ Ax ≤ u and lower ≤ x ≤ upper. A bound left out is infinite, as in a QP."""

    A: Matrix
    l: Vector
    u: Vector
    lower: Vector
    upper: Vector
    _explicit = False

    def __init__(
        self,
        A: object,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        rows = as_rows(A)
        l, u = as_bounds(l, u, rows.shape[0], None, ("l", "u"), "row")
        lower, upper = as_bounds(lower, upper, rows.shape[1])
        vars(self).update(A=rows, l=l, u=u, lower=lower, upper=upper)

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.lower.size

    def project(self, x: ArrayLike) -> Vector:
        """Return the nearest point of the polyhedron. Each call is a solve."""
        return project_by_solving(self, as_point(x, self.n))

    def __repr__(self) -> str:
        return f"<Polyhedron of {self.l.size} rows in {self.n} variables>"


def as_rows(A: Any, name: str = "A") -> Matrix:
    """Copy a matrix of any shape. A vector is one row."""
    try:
        shape = np.shape(A)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    return as_matrix(A, name, None, shape[-1] if shape else 1)

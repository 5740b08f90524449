"""Linear equations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Dense, Matrix, Vector
from resolvent.inputs.arguments import as_vector
from resolvent.sets.polyhedron import as_rows
from resolvent.sets.protocol import LowRank, as_point, length
from resolvent.sets.solved import project_by_solving

# A sparse A with more places than this is never made dense: its projection is a sparse solve.
_MOST_DENSE = 1_000_000
# Equations are consistent when b misses the range of A by no more than this share of itself.
_CONSISTENT = 1e-12


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Affine:
    """The x with Ax = b. The rows need not be independent."""

    A: Matrix
    b: Vector

    def __init__(self, A: object, b: ArrayLike) -> None:
        rows = as_rows(A)
        right = as_vector(b, "b", rows.shape[0] if np.ndim(b) else 1)
        vars(self).update(A=rows, b=np.resize(right, rows.shape[0]))

    @property
    def n(self) -> int:
        """The number of variables."""
        return int(self.A.shape[1])

    def project(self, x: ArrayLike) -> Vector:
        """Return the nearest solution of the equations."""
        x, basis = as_point(x, self.n), self._basis
        if basis is None:
            return project_by_solving(self, x)
        return x - (basis.rows @ x - basis.levels) @ basis.rows

    def derivative(self, x: Vector) -> LowRank | None:
        """Return the projection's Jacobian, unless projecting takes a solve."""
        if self._basis is None:
            return None
        return LowRank(np.ones(self.n), self._basis.rows, -np.ones(self._basis.levels.size))

    def multipliers(self, normal: Vector) -> Vector:
        """Return the multipliers of the rows in a vector of the normal cone."""
        assert self._basis is not None
        return (self._basis.rows @ normal) @ self._basis.mixture

    @property
    def _explicit(self) -> bool:
        return self._basis is not None

    @cached_property
    def _basis(self) -> _Basis | None:
        """None if A is too large, or if a solve has to say whether the set is empty."""
        A = self.A
        if not isinstance(A, np.ndarray):
            if A.shape[0] * A.shape[1] > _MOST_DENSE:
                return None
            A = A.toarray()
        # Rows of one size, so that the rank does not depend on their units.
        sizes = np.abs(A).max(axis=1, initial=0.0)
        sizes[sizes == 0] = 1
        left, values, rows = np.linalg.svd(A / sizes[:, None], full_matrices=False)
        kept = values > values.max(initial=0.0) * max(A.shape) * np.finfo(float).eps
        left, b = left[:, kept], self.b / sizes
        if length(b - left @ (b @ left)) > _CONSISTENT * length(b):
            return None
        mixture = (left / values[kept]).T / sizes
        return _Basis(rows[kept], mixture @ self.b, mixture)

    def __repr__(self) -> str:
        return f"<Affine set of {self.b.size} equations in {self.n} variables>"


@dataclass(frozen=True, eq=False)
class _Basis:
    """The same set as rows · x = levels, with orthonormal rows = mixture · A."""

    rows: Dense
    levels: Vector
    mixture: Dense

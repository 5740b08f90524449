"""Scale the rows and columns of a Jacobian apart, so that the largest entry of each is near 1."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Indices, Mask, Matrix, Vector, to_sparse
from resolvent.jit import lean_kernel, unsigned

# Each of Ruiz's passes halves the logarithm of the spread that is left.
_PASSES = 4
# Keeps scales and their products finite.
_TINY = 1e-150


def balance(matrix: Matrix, moving: Mask) -> tuple[Vector, Vector]:
    """Return the factors for the rows and for the columns of the block of moving variables."""
    sparse = to_sparse(matrix) if isinstance(matrix, np.ndarray) else matrix
    rows, columns, work = np.empty((3, moving.size))
    rows[:] = columns[:] = moving
    _balance(sparse.indptr, sparse.indices, sparse.data, rows, columns, work)
    return np.where(moving, rows, 1.0), np.where(moving, columns, 1.0)


@lean_kernel
def _balance(
    indptr: Indices, indices: Indices, data: Vector, rows: Vector, columns: Vector, tallest: Vector
) -> None:
    for _ in range(_PASSES):
        for j in range(rows.size):
            tallest[j] = 0.0
        for i in range(rows.size):
            widest = 0.0
            for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                column = unsigned(indices[p])
                size = abs(data[p]) * rows[i] * columns[column]
                widest, tallest[column] = max(widest, size), max(tallest[column], size)
            if widest > 0:
                rows[i] /= np.sqrt(max(widest, _TINY))
        for j in range(rows.size):
            if tallest[j] > 0:
                columns[j] /= np.sqrt(max(tallest[j], _TINY))

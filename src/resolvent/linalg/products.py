"""Products of a matrix and a vector, without SciPy's overhead per call."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Dense, Indices, Matrix, Vector
from resolvent.jit import lean_kernel, lean_vector_kernel, unsigned


def multiply_add(matrix: Matrix, x: Vector, offset: Vector) -> Vector:
    """Return matrix · x + offset, in as many of the first rows as the offset has."""
    out = np.empty(offset.size)
    if isinstance(matrix, np.ndarray):
        _dense_multiply_add(matrix, x, offset, out)
    else:
        _multiply_add(matrix.indptr, matrix.indices, matrix.data, x, offset, out)
    return out


@lean_kernel
def _multiply_add(
    indptr: Indices, indices: Indices, data: Vector, x: Vector, offset: Vector, out: Vector
) -> None:
    for i in range(out.size):
        total = 0.0
        for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
            total += data[p] * x[unsigned(indices[p])]
        out[i] = total + offset[i]


@lean_vector_kernel
def _dense_multiply_add(matrix: Dense, x: Vector, offset: Vector, out: Vector) -> None:
    """Memory limits this product, and waking BLAS's threads for it can cost ten times as much.

    Four rows at a time share each load of x.
    """
    last = out.size - 1
    for i in range(0, out.size, 4):
        j, k, l = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        first, second, third, fourth = matrix[i], matrix[j], matrix[k], matrix[l]
        a = b = c = d = 0.0
        for p in range(x.size):
            a += first[p] * x[p]
            b += second[p] * x[p]
            c += third[p] * x[p]
            d += fourth[p] * x[p]
        out[i], out[j], out[k], out[l] = a + offset[i], b + offset[j], c + offset[k], d + offset[l]

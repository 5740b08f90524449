"""Sums of products in twice the working precision, so that no verdict rests on rounding luck."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Indices, Matrix, Vector
from resolvent.jit import lean_kernel

# With rtol > 0 an affine row is allowed this share of its terms' magnitudes,
ROUNDING_SHARE = 1e-14
# but never more than this many times tol.
ROUNDING_CAP = 100.0
# An affine plan has ways to get the last digits right, which take up to so many steps.
LINGERING = 100
# What plain arithmetic may get wrong, as a share of the terms. A verdict this close is checked.
DOUBT = 1e-15

# Splits a double into two halves whose products are exact (Dekker, 1971).
_SPLITTER = 2.0**27 + 1


class Sums:
    """One running sum for each row. `sizes` has the sums of the terms' magnitudes."""

    def __init__(self, start: Vector) -> None:
        self.high, self.low, self.sizes = start.copy(), np.zeros(start.size), np.abs(start)

    @property
    def values(self) -> Vector:
        """The sums, rounded once."""
        return self.high + self.low

    def add_product(self, matrix: Matrix, x: Vector, transpose: bool = False) -> Sums:
        """Add matrix · x, or its transpose's product."""
        if isinstance(matrix, np.ndarray):
            starts = np.arange(matrix.shape[0] + 1, dtype=np.int32) * np.int32(matrix.shape[1])
            arrays = starts, np.empty(0, np.int32), matrix.reshape(-1)
        else:
            arrays = matrix.indptr, matrix.indices, matrix.data
        _accumulate(*arrays, x, transpose, self.high, self.low, self.sizes)
        return self

    def add(self, terms: Vector) -> Sums:
        """Add one term to each row."""
        return self.add_product(terms.reshape(-1, 1), np.ones(1))


def dot(a: Vector, b: Vector) -> tuple[float, float]:
    """Return aᵀb and the sum of its terms' magnitudes."""
    sums = Sums(np.zeros(1)).add_product(a.reshape(1, -1), b)
    return float(sums.high[0]) + float(sums.low[0]), float(sums.sizes[0])


def support_point(w: Vector, low: Vector, high: Vector) -> Vector:
    """Return the point of the box that maximises wᵀx, with 0 where w is 0."""
    return np.where(w > 0, high, np.where(w < 0, low, 0.0))


def rounding_allowance(sizes: Vector, tol: float, rtol: float) -> Vector:
    """Return what each affine row is allowed on top of tol + rtol · its scale."""
    return np.minimum(ROUNDING_SHARE * sizes, ROUNDING_CAP * tol if rtol > 0 else 0.0)


@lean_kernel
def _accumulate(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    x: Vector,
    transpose: bool,
    high: Vector,
    low: Vector,
    sizes: Vector,
) -> None:
    """No `indices` means dense rows."""
    for i in range(indptr.size - 1):
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p] if indices.size else p - indptr[i]
            a, b, k = data[p], x[i if transpose else j], j if transpose else i
            product = a * b
            if product == 0:
                continue
            a1, b1 = _SPLITTER * a, _SPLITTER * b
            a1, b1 = a1 - (a1 - a), b1 - (b1 - b)
            a2, b2 = a - a1, b - b1
            lost = a2 * b2 - (((product - a1 * b1) - a2 * b1) - a1 * b2)
            total = high[k] + product
            part = total - high[k]
            low[k] += lost + ((high[k] - (total - part)) + (product - part))
            high[k] = total
            sizes[k] += abs(product)

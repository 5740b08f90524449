"""Symmetric scaling: DMD is monotone when M is."""

from __future__ import annotations

import copy

import numpy as np

from resolvent.arrays import Indices, Matrix, Sparse, Vector
from resolvent.jit import lean_kernel, unsigned

# More passes than these gained nothing on public LPs and QPs.
_GEOMETRIC_PASSES = 4
_RUIZ_PASSES = 4
# Entries below this share of their row's largest may be negligible, not just in other units.
_WIDEST_ROW = 1e-5
# A matrix whose diagonal spans no more than this is left as it is, which saves a copy.
_WELL_SCALED = 64.0


def equilibrate(matrix: Matrix, symmetric: bool = False) -> Vector:
    """Return d such that each row or column of diag(d) M diag(d) has its largest entry near 1.

    Each d is a power of two, so scaling and unscaling are exact. `symmetric` promises that the
    magnitudes are, which halves the work.
    """
    n = matrix.shape[0]
    d = np.ones(n)
    if isinstance(matrix, np.ndarray):
        indptr, indices = np.arange(n + 1, dtype=np.int32) * np.int32(n), np.empty(0, np.int32)
        data = matrix.reshape(-1)
    else:
        indptr, indices, data = matrix.indptr, matrix.indices, matrix.data
    _balance(indptr, indices, data, symmetric, d, np.empty((2, n)))
    rounded: Vector = np.exp2(np.rint(np.log2(d)))
    return rounded


def is_well_scaled(matrix: Matrix) -> bool:
    """Whether the diagonal alone shows that scaling would gain nothing."""
    diagonal = matrix.diagonal()
    return bool(diagonal.min() > 1 / _WELL_SCALED and diagonal.max() < _WELL_SCALED)


def scaled(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """Return diag(rows) · matrix · diag(columns)."""
    if isinstance(matrix, np.ndarray):
        out = matrix * columns
        out *= rows[:, None]
        return out
    data = matrix.data * columns[matrix.indices]
    data *= rows.repeat(matrix.indptr[1:] - matrix.indptr[:-1])
    return with_data(matrix, data)


def with_data(matrix: Sparse, data: Vector) -> Sparse:
    """Return a matrix that shares this one's pattern, without the constructor's checks."""
    twin = copy.copy(matrix)
    twin.data = data
    return twin


@lean_kernel
def _balance(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    symmetric: bool,
    d: Vector,
    extremes: Vector,
) -> None:
    """First bring each row's extremes to a geometric mean of 1, then its largest entry to 1.

    Ruiz's passes alone can settle with most entries of a row tiny. No `indices` means dense.
    """
    largest, smallest = extremes[0], extremes[1]
    for step in range(_GEOMETRIC_PASSES + _RUIZ_PASSES):
        for i in range(d.size):
            largest[i], smallest[i] = 0.0, np.inf
        for i in range(d.size):
            high, low = 0.0, np.inf
            for p in range(indptr[i], indptr[i + 1]):
                j = unsigned(indices[unsigned(p)] if indices.size else p - indptr[i])
                entry = abs(data[unsigned(p)]) * d[i] * d[j]
                if entry > 0:
                    high = entry if entry > high else high
                    low = entry if entry < low else low
                if entry > 0 and not symmetric:
                    largest[j] = entry if entry > largest[j] else largest[j]
                    smallest[j] = entry if entry < smallest[j] else smallest[j]
            largest[i] = high if high > largest[i] else largest[i]
            smallest[i] = low if low < smallest[i] else smallest[i]
        for i in range(d.size):
            if 0 < largest[i] < np.inf:
                low = smallest[i] if step < _GEOMETRIC_PASSES else largest[i]
                low = low if low > _WIDEST_ROW * largest[i] else _WIDEST_ROW * largest[i]
                d[i] /= np.sqrt(np.sqrt(largest[i]) * np.sqrt(low))

"""The array types used inside the package.

Vectors and dense matrices are C-contiguous float64. Sparse matrices are CSR with sorted int32
indices and no duplicates. Holding to one layout means that each kernel compiles once.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Vector: TypeAlias = NDArray[np.float64]
Dense: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int32]
Sparse: TypeAlias = "csr_array[np.float64, tuple[int, int]]"
Matrix: TypeAlias = "Dense | Sparse"
Rows: TypeAlias = tuple[Indices, Indices, Vector]

_NO_INDICES = np.empty(0, np.int32)
_BLANK = vars(csr_array((np.zeros(0), np.zeros(0, np.int32), np.zeros(2, np.int32)), shape=(1, 1)))


def from_csr(indptr: Indices, indices: Indices, data: Vector, columns: int) -> Sparse:
    """Wrap arrays that are already in the package's layout, without copying them."""
    matrix = _unchecked(indptr, indices, data, columns)
    matrix.has_canonical_format = True
    return matrix


def _unchecked(indptr: Indices, indices: Indices, data: Vector, columns: int) -> Sparse:
    """SciPy's constructor takes longer over its checks than a small problem takes to solve."""
    matrix: Sparse = object.__new__(csr_array)
    used = indptr[-1]
    vars(matrix).update(
        _BLANK,
        _shape=(indptr.size - 1, int(columns)),
        indptr=indptr.astype(np.int32, copy=False),
        indices=(indices if used == indices.size else indices[:used]).astype(np.int32, copy=False),
        data=data if used == data.size else data[:used],
    )
    return matrix


def to_sparse(matrix: object) -> Sparse:
    """Return a copy of any dense or SciPy sparse matrix in the package's sparse layout."""
    source: Any = matrix
    layout = getattr(source, "format", None)
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2:
        # SciPy's way through coordinates takes five times as long.
        dense = np.asarray(matrix, np.float64)
        stored, width = dense != 0, dense.shape[1]
        if dense.size and stored.all():
            indptr = np.arange(0, dense.size + 1, width, dtype=np.int32)
            indices = np.tile(np.arange(width, dtype=np.int32), len(dense))
            return from_csr(indptr, indices, dense.flatten(), width)
        indptr = np.append(0, stored.sum(axis=1)).cumsum(dtype=np.int32)
        indices = np.broadcast_to(np.arange(width, dtype=np.int32), dense.shape)[stored]
        return from_csr(indptr, indices, dense[stored], width)
    if layout == "csr":
        parts = source.indptr.copy(), source.indices.copy(), source.data.astype(np.float64)
        copy = _unchecked(*parts, source.shape[1])
    else:
        # Converting from CSC makes new arrays in any case.
        copy = csr_array(source, dtype=np.float64, copy=layout != "csc")
    copy.sum_duplicates()
    copy.indptr = copy.indptr.astype(np.int32, copy=False)
    copy.indices = copy.indices.astype(np.int32, copy=False)
    return copy


def to_dense(matrix: Matrix) -> Dense:
    """Return a sparse matrix as an array, and an array as it is."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def as_rows(matrix: Matrix) -> Rows:
    """Return the arrays of CSR storage, for a kernel. No indices means dense rows."""
    if not isinstance(matrix, np.ndarray):
        return matrix.indptr, matrix.indices, matrix.data
    m, n = matrix.shape
    starts = np.arange(0, m * n + 1, n, dtype=np.int32) if n else np.zeros(m + 1, np.int32)
    return starts, _NO_INDICES, matrix.reshape(-1)

"""SuperLU with partial pivoting: slow, and the last resort for a sparse matrix."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import maximum_flow
from scipy.sparse.linalg import splu

from resolvent.arrays import Mask, Sparse, Vector

# Prefer the diagonal while it has this share of its column's largest entry, to limit fill.
_DIAGONAL_PREFERENCE = 0.01


def singular_pattern(matrix: csc_array[np.float64]) -> bool:
    """Whether the pattern alone makes a square matrix singular. SuperLU may crash on such a one."""
    if matrix.diagonal().all():
        return False
    # A flow through the columns and then the rows. SciPy's structural_rank can take many minutes.
    n = matrix.shape[0]
    source, sink = 2 * n, 2 * n + 1
    heads = np.concatenate([n + matrix.indices, np.full(n, sink), np.arange(n)])
    starts = np.append(0, np.concatenate([np.diff(matrix.indptr), np.ones(n), [n, 0]]).cumsum())
    arcs = np.ones(heads.size, np.int32), heads.astype(np.int32), starts.astype(np.int32)
    return bool(maximum_flow(csr_array(arcs, (sink + 1, sink + 1)), source, sink).flow_value < n)


class SuperLU:
    """Orders and factors each block afresh."""

    def __init__(self, matrix: Sparse, signs: Vector | None) -> None:
        self._matrix = matrix

    def factor(self, shift: Vector, free: Mask | None) -> bool:
        """Factor the free block. False if it is singular."""
        self._free = np.arange(shift.size) if free is None else np.flatnonzero(free)
        block = (self._matrix + diags_array(shift)).tocsr()[self._free].tocsc()[:, self._free]
        if singular_pattern(block):
            return False
        try:
            self._factors = splu(block, diag_pivot_thresh=_DIAGONAL_PREFERENCE)
        except RuntimeError:
            return False
        return True

    def solve(self, rhs: Vector, tolerance: float) -> Vector:
        """Solve with the last factors."""
        x = np.zeros(rhs.size)
        x[self._free] = self._factors.solve(rhs[self._free])
        return x

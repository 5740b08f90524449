"""The first choice for a sparse matrix: an order fixed in advance, and no pivoting.

A monotone matrix plus a positive diagonal has a positive definite symmetric part, so its factors
exist in every order. Fill is then known before any arithmetic, and a dense row stays at the end.
"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import numpy as np

from resolvent.arrays import Indices, Mask, Sparse, Vector
from resolvent.jit import lean_kernel
from resolvent.linalg.clock import Clock
from resolvent.linalg.elimination import Elimination
from resolvent.linalg.ordering import fill_reducing_order
from resolvent.linalg.simplicial import Pattern, Simplicial

if TYPE_CHECKING:
    from resolvent.linalg.precise import Precise
    from resolvent.linalg.supernodal import Supernodal

# Dense panels pay once columns are this long on average, and the work is more than a moment's.
_PANELS_FROM_LENGTH = 50
_PANELS_FROM_FLOPS = 5e5


class StaticPivots:
    """Orders once. Each new free block keeps that order and has its own, smaller, factors.

    With `precise`, a symmetric matrix is factored in twice the working precision. Factors with a
    dense block beyond `largest` raise `Tangled`.
    """

    def __init__(
        self,
        matrix: Sparse,
        signs: Vector | None,
        precise: bool = False,
        clock: Clock | None = None,
        largest: int = sys.maxsize,
    ) -> None:
        n, room = matrix.shape[0], 2 * matrix.indices.size
        self._indptr, indices = np.zeros(n + 1, np.int32), np.empty(room, np.int32)
        places = np.empty((2, room), np.int32)
        used = _symmetrise(
            matrix.indptr, matrix.indices, np.zeros(n + 2, np.int32),
            np.empty((2, room // 2), np.int32), self._indptr, indices, places,
        )  # fmt: skip
        self._indices, self._places = indices[:used], places[:, :used]
        self._symmetric, self.precise, self._clock = signs is not None, precise, clock
        order = fill_reducing_order(self._indptr, self._indices, clock, largest)
        self._whole = tree = self._eliminate(order)
        self._order = order
        self.flops, self.entries = tree.flops, tree.entries
        """What factoring the whole matrix costs, and how many entries its triangle has."""
        self._whole_factors: Simplicial | Supernodal | Precise | None = None
        self._free: Mask | None = None
        self.update(matrix, signs)

    def update(self, matrix: Sparse, signs: Vector | None) -> None:
        """Take new values on the same pattern, symmetric if the first were."""
        self._signs = np.ones(matrix.shape[0]) if signs is None else signs
        if self._symmetric and self._indices.size == matrix.data.size:
            self._data, self._mirror = matrix.data, None
        else:
            padded = np.append(matrix.data, 0.0)
            self._data = padded[self._places[0]]
            self._mirror = None if self._symmetric else padded[self._places[1]]

    def factor(self, shift: Vector, free: Mask | None) -> bool:
        """Factor the free block. A vanishing pivot is replaced, so this does not fail."""
        if free is None:
            self._whole_factors = self._whole_factors or self._lay_out(self._whole)
            self._factors = self._whole_factors
        else:
            if self._free is None or (free != self._free).any():
                order = self._order[free[self._order]]
                self._block_factors = self._lay_out(self._eliminate(order))
                self._free = free.copy()
            self._factors = self._block_factors
        self._factors.factor(self._data, self._mirror, self._signs, shift)
        return True

    def solve(self, rhs: Vector, tolerance: float) -> Vector:
        """Solve with the last factors."""
        return self._factors.solve(rhs, self._signs)

    def first_negative_pivot(self) -> int:
        """Return the first variable whose pivot in the last factors is not positive, or −1."""
        positive = self._factors.inverse_pivots > 0
        return -1 if positive.all() else int(self._factors.tree.order[np.argmin(positive)])

    def _eliminate(self, order: Indices) -> Elimination:
        return Elimination(self._indptr, self._indices, order, self._clock)

    def _lay_out(self, tree: Elimination) -> Simplicial | Supernodal | Precise:
        if self.precise and self._symmetric:
            from resolvent.linalg.precise import Precise

            return Precise(Pattern(tree))
        dense = tree.flops > max(_PANELS_FROM_LENGTH * tree.entries, _PANELS_FROM_FLOPS)
        if not (self._symmetric and dense):
            return Simplicial(Pattern(tree), self._symmetric)
        from resolvent.linalg.supernodal import Supernodal
        from resolvent.linalg.supernodes import postorder

        return Supernodal(self._eliminate(postorder(tree)), self._clock)


@lean_kernel
def _symmetrise(
    indptr: Indices,
    indices: Indices,
    starts: Indices,
    transposed: Indices,
    out_indptr: Indices,
    out_indices: Indices,
    places: Indices,
) -> int:
    """Write the pattern of M + Mᵀ and the places of (i, j) and (j, i) in M, or −1."""
    n = indptr.size - 1
    for j in indices:
        starts[j + 2] += 1
    for j in range(n):
        starts[j + 2] += starts[j + 1]
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1]):
            k = starts[indices[p] + 1]
            transposed[0, k], transposed[1, k] = i, p
            starts[indices[p] + 1] += 1
    used = 0
    for i in range(n):
        p, k = indptr[i], starts[i]
        while p < indptr[i + 1] or k < starts[i + 1]:
            own = indices[p] if p < indptr[i + 1] else n
            other = transposed[0, k] if k < starts[i + 1] else n
            out_indices[used] = own if own <= other else other
            places[0, used] = p if own <= other else -1
            places[1, used] = transposed[1, k] if other <= own else -1
            p += own <= other
            k += other <= own
            used += 1
        out_indptr[i + 1] = used
    return used

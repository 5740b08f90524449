"""A sparse LU that keeps its analysis, pivots stably, and can be stopped by the clock.

The order is chosen once, for the pattern of M + Mᵀ, with dense rows and columns last. Pivots are
then sought within each front. A front takes in only so many delayed columns, so the cost is known,
within a constant factor, before any arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from resolvent.arrays import Indices, Mask, Sparse, Vector, from_csr, to_sparse
from resolvent.jit import lean_kernel, unsigned
from resolvent.linalg import fronts
from resolvent.linalg.clock import Clock
from resolvent.linalg.elimination import Elimination
from resolvent.linalg.ordering import fill_reducing_order
from resolvent.linalg.supernodes import Offsets, Supernodes, postorder

_Array = TypeVar("_Array", Vector, Indices)

# The clock is read after this many multiplications: some tens of milliseconds.
_BETWEEN_LOOKS = 3e8


class Multifrontal:
    """Factors of the free block of M + diag(shift). The other rows become the identity's.

    The `clock` may interrupt an analysis, which leaves the object unusable. A pivot is delayed
    unless it has the share `stable` of its column's largest entry.
    """

    def __init__(self, matrix: Sparse, clock: Clock | None = None, stable: float = 0.01) -> None:
        self._matrix, self._clock, self._stable = matrix, clock, stable
        self._pattern: Sparse | None = None
        self._entry_starts = self._entries = np.empty(0, np.int32)
        self._values, self._stack, self._front = np.empty((3, 0))
        self._labels = np.empty(0, np.int32)
        self._blas = np.frombuffer(b"LNU", np.uint8), np.zeros(4, np.int32), np.array([1.0, -1.0])
        self._analyse()

    def update(self, matrix: Sparse, signs: Vector | None = None) -> None:
        """Take new values. The analysis is kept unless an entry falls outside the factors."""
        old, self._matrix = self._matrix, matrix
        if np.array_equal(matrix.indptr, old.indptr) and np.array_equal(
            matrix.indices, old.indices
        ):
            return
        if not self._sort_entries():
            self._analyse()

    def factor(self, shift: Vector, free: Mask | None, overdue: Callable[[], bool] = bool) -> bool:
        """Factor, replacing pivots that vanish. False only if time ran out."""
        matrix, n = self._matrix, shift.size
        diagonal, self._scales, kept = np.empty((3, n))
        _scale_rows(
            matrix.indptr, matrix.indices, matrix.data, shift,
            np.ones(n) if free is None else free.astype(np.float64), self._place, diagonal,
            self._scales, kept,
        )  # fmt: skip
        state, work = np.zeros(7, np.int64), np.empty((3, n), np.int32)
        self._table[fronts.INFLOW] = 0
        while True:
            fronts.factor(
                *self._tree, self._entry_starts, self._entries, matrix.data, diagonal,
                self._scales, kept, self._table, state, work, self._values, self._labels,
                self._stack, self._front, *self._blas, _BETWEEN_LOOKS, self._stable,
            )  # fmt: skip
            if state[fronts.NEXT] == self._table.shape[1] - 1:
                return True
            if overdue():
                return False
            self._make_room(state)

    def solve(self, rhs: Vector, tolerance: float) -> Vector:
        """Solve with the last factors."""
        x = np.empty(rhs.size)
        factors = self._table, self._values, self._labels, self._scales
        fronts.solve(self._order, *factors, rhs, self._work, x)
        return x

    def _analyse(self) -> None:
        """Order the union of all the patterns seen, so that one that comes and goes settles."""
        matrix, n = self._matrix, self._matrix.shape[0]
        ones = from_csr(matrix.indptr, matrix.indices, np.ones(matrix.nnz), n)
        pattern = ones + ones.T.tocsr()
        self._pattern = to_sparse(pattern if self._pattern is None else pattern + self._pattern)
        graph = self._pattern.indptr, self._pattern.indices
        tree = Elimination(*graph, fill_reducing_order(*graph, self._clock), self._clock)
        tree = Elimination(*graph, postorder(tree), self._clock)
        nodes = Supernodes(tree)
        self.flops, self.entries = tree.flops, tree.entries
        """What factoring costs without delays, and how many entries each triangle has."""
        above = tree.parent[nodes.first[1:] - 1]
        parent = np.where(above < 0, -1, nodes.owner[above]).astype(np.int32)
        self._tree = nodes.first, nodes.starts, nodes.rows, parent
        self._order, self._owner, self._place = tree.order, nodes.owner, np.empty(n, np.int32)
        self._place[tree.order] = np.arange(n)
        self._table, self._work = np.zeros((6, parent.size + 1), np.int64), np.empty((3, n))
        self._expected = int(2.5 * nodes.offsets[-1]), 3 * nodes.rows.size, 2 * nodes.tallest**2
        self._sort_entries()

    def _sort_entries(self) -> bool:
        matrix, (_, starts, members, parent) = self._matrix, self._tree
        self._entry_starts = np.zeros(parent.size + 2, np.int32)
        self._entries = np.empty((matrix.indices.size, 3), np.int32)
        return _sort_by_front(
            matrix.indptr, matrix.indices, self._place, self._owner, starts, members,
            self._entry_starts, self._entries, np.full(self._place.size, -1, np.int32),
        )  # fmt: skip

    def _make_room(self, state: Offsets) -> None:
        values, labels, square = self._expected
        self._values = _grown(self._values, state[fronts.VALUES], values)
        self._labels = _grown(self._labels, state[fronts.LABELS], labels)
        self._stack = _grown(self._stack, state[fronts.STACK], square)
        self._front = _grown(self._front, state[fronts.FRONT], square)


def _grown(array: _Array, needed: int, expected: int) -> _Array:
    if needed <= array.size:
        return array
    larger = np.empty_like(array, shape=max(needed + needed // 2, expected))
    larger[: array.size] = array
    return larger


@lean_kernel
def _sort_by_front(
    indptr: Indices, indices: Indices, place: Indices, owner: Indices, starts: Offsets,
    members: Indices, entry_starts: Indices, entries: Indices, seen: Indices,
) -> bool:  # fmt: skip
    """List each front's entries as (row, column, source). Return whether they all fit in it."""
    for i in range(place.size):
        for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
            entry_starts[owner[unsigned(min(place[i], place[unsigned(indices[p])]))] + 2] += 1
    for s in range(entry_starts.size - 2):
        entry_starts[s + 2] += entry_starts[s + 1]
    for i in range(place.size):
        for p in range(indptr[i], indptr[i + 1]):
            column = place[unsigned(indices[p])]
            s = owner[unsigned(min(place[i], column))] + 1
            k = unsigned(entry_starts[s])
            entries[k, 0], entries[k, 1], entries[k, 2] = place[i], column, p
            entry_starts[s] += 1
    for s in range(entry_starts.size - 2):
        for p in range(unsigned(starts[s]), unsigned(starts[s + 1])):
            seen[unsigned(members[p])] = s
        for p in range(unsigned(entry_starts[s]), unsigned(entry_starts[s + 1])):
            if seen[unsigned(max(entries[p, 0], entries[p, 1]))] != s:
                return False
    return True


@lean_kernel
def _scale_rows(
    indptr: Indices, indices: Indices, data: Vector, shift: Vector, free: Vector, place: Indices,
    diagonal: Vector, scales: Vector, kept: Vector,
) -> None:  # fmt: skip
    """Give each free row a sum of magnitudes of 1, so that no dense row outweighs the pivots."""
    for i in range(place.size):
        k, size = unsigned(place[i]), abs(shift[i])
        diagonal[k], scales[k], kept[k] = 1.0, 0.0, free[i]
        if free[i]:
            for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                size += abs(data[p]) * free[unsigned(indices[p])]
            scales[k] = 1.0 / size if size > 1e-300 else 1.0
            diagonal[k] = shift[i] * scales[k]

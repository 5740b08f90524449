"""Solve with a basis of sparse columns, at a cost in proportion to the entries that are touched.

Most of a basis is triangular once it is permuted, and only the *nucleus* that remains is factored.
The whole solve is then a graph without cycles: each node, in turn, subtracts multiples of its value
from later ones. A bit for each node says whether it has a value. The reversed graph solves with the
transpose. An exchange of columns appends an elementary matrix (the product form of the inverse).

A sparse vector is a row of `values`, with the list of its entries in the same row of `places`,
whose last number is their count.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from resolvent.arrays import Dense, Indices, Sparse, Vector
from resolvent.jit import lean_kernel, unsigned

_Bits = NDArray[np.int64]

# The columns are scaled to about 1, so a value this small is the remainder of a cancellation.
_DUST = 1e-14
# Stands for an entry that has cancelled but is still listed.
_LISTED = 1e-100
_MOST_EXCHANGES = 200
_PIVOT_SHARE = 0.1


class Basis:
    """The inverse of m of the rows of `columns`, taken as the columns of a square matrix."""

    def __init__(self, columns: Sparse) -> None:
        self._columns, m = columns, columns.shape[1]
        self._nodes, self._bits = np.zeros(2 * m), np.zeros(m // 32 + 1, np.int64)
        room = 8 * m + 2 * columns.data.size
        self._log = (
            np.zeros(_MOST_EXCHANGES + 2, np.int32),
            np.empty(room, np.int32),
            np.empty(room),
        )
        self.exchanges = self.entries = 0

    @property
    def full(self) -> bool:
        """Whether there is no room for another exchange."""
        starts, rows, _ = self._log
        room = rows.size - starts[self.exchanges]
        return self.exchanges >= _MOST_EXCHANGES or bool(room < self._nodes.size)

    def factor(self, basic: Indices) -> bool:
        """Start afresh with these columns. False if they are singular."""
        block = self._columns[basic]
        by_rows, m = block.tocsc(), basic.size
        row_node, column_node = np.full((2, m), -1, np.int32)
        pivots = np.ones(m)
        first, last = _peel(
            block.indptr, block.indices, block.data, by_rows.indptr, by_rows.indices,
            np.diff(block.indptr), np.diff(by_rows.indptr), np.empty(m, np.int32), row_node,
            column_node, pivots,
        )  # fmt: skip
        size = m - first - last
        # A row enters the nucleus at a node of L, and a column leaves it at a node of U.
        inner_rows, inner_columns = row_node < 0, column_node < 0
        row_node[row_node >= first] += size
        column_node[column_node >= first] += size
        owners = np.arange(m, dtype=np.int32).repeat(np.diff(block.indptr))
        inner = inner_rows[block.indices] & inner_columns[owners]
        edges: list[tuple[NDArray[np.integer], NDArray[np.integer], Vector]] = []
        if size:
            renumbered = (inner_rows.cumsum(dtype=np.int32) - 1)[block.indices[inner]]
            ends = np.append(0, inner).cumsum()[block.indptr[np.append(inner_columns, True)]]
            nucleus = csc_array((block.data[inner], renumbered, ends), shape=(size, size))
            try:
                factors = splu(nucleus, diag_pivot_thresh=_PIVOT_SHARE, relax=1, panel_size=1)
            except RuntimeError:
                return False
            L, U, steps, top = factors.L, factors.U, np.arange(size), first + 2 * size - 1
            row_node[inner_rows] = first + factors.perm_r
            column_node[inner_columns] = top - factors.perm_c
            diagonal, k = U.diagonal(), steps.repeat(np.diff(U.indptr))
            pivots[inner_columns] = diagonal[factors.perm_c]
            edges = [
                (first + steps.repeat(np.diff(L.indptr)), first + L.indices, L.data),
                (first + steps, top - steps, -np.ones(size)),
                (top - k, top - U.indices, U.data / diagonal[k]),
            ]
        weights = np.where(inner, 0.0, block.data / pivots[owners])
        edges.append((column_node[owners], row_node[block.indices], weights))
        sources, targets = (np.concatenate([e[k] for e in edges], dtype=np.int32) for k in (0, 1))
        weights, top = np.concatenate([e[2] for e in edges]), m + size - 1
        self._graphs = (
            _graph(sources, targets, weights, row_node, column_node, top + 1),
            _graph(
                top - targets, top - sources, weights, top - column_node, top - row_node, top + 1
            ),
        )
        self._scale, self.exchanges, self.entries = 1 / pivots, 0, weights.size
        return True

    def solve(self, values: Dense, places: Indices, transposed: bool = False) -> int:
        """Overwrite each sparse vector with its solution. Return how many entries were read."""
        return _solve(
            *self._graphs[transposed], self._scale, *self._log, self.exchanges, transposed,
            self._nodes, self._bits, values, places,
        )  # fmt: skip

    def exchange(self, position: int, values: Vector, places: Indices) -> int:
        """Replace a column by one whose solution is given. Return the entries in all exchanges."""
        self.exchanges += 1
        return _append(*self._log, self.exchanges, position, values, places)


def _graph(
    sources: Indices, targets: Indices, weights: Vector, entry: Indices, exit_: Indices, size: int
) -> tuple[Indices, Indices, Vector, Indices, Indices]:
    """Return the edges by source, each index's first node, and each node's index or −1."""
    starts, index = np.zeros(size + 2, np.int32), np.full(size, -1, np.int32)
    index[exit_] = np.arange(exit_.size)
    out = np.empty(targets.size, np.int32), np.empty(targets.size)
    _group(sources, targets, weights, starts, *out)
    return starts, *out, entry, index


@lean_kernel
def _group(
    sources: Indices, targets: Indices, weights: Vector, starts: Indices, ends: Indices, out: Vector
) -> None:
    for e in range(sources.size):
        starts[sources[e] + 2] += sources[e] != targets[e] and weights[e] != 0
    for k in range(starts.size - 1):
        starts[k + 1] += starts[k]
    for e in range(sources.size):
        if sources[e] != targets[e] and weights[e] != 0:
            p = starts[sources[e] + 1]
            ends[p], out[p], starts[sources[e] + 1] = targets[e], weights[e], p + 1


@lean_kernel
def _peel(
    starts: Indices,
    rows: Indices,
    data: Vector,
    row_starts: Indices,
    columns: Indices,
    in_column: Indices,
    in_row: Indices,
    queue: Indices,
    row_node: Indices,
    column_node: Indices,
    pivots: Vector,
) -> tuple[int, int]:
    """Number columns with one entry left from the end, then such rows from the start."""
    m, first, last, tail = pivots.size, 0, 0, 0
    for j in range(m):
        queue[tail] = j
        tail += in_column[j] == 1
    while tail:
        tail -= 1
        j = queue[tail]
        for p in range(starts[j], starts[j + 1]):
            i = rows[p]
            if row_node[i] < 0:
                last += 1
                row_node[i], column_node[j], pivots[j] = m - last, m - last, data[p]
                for k in range(row_starts[i], row_starts[i + 1]):
                    in_column[columns[k]] -= 1
                    if in_column[columns[k]] == 1:
                        queue[tail] = columns[k]
                        tail += 1
    for i in range(m):
        queue[tail] = i
        tail += in_row[i] == 1 and row_node[i] < 0
    while tail:
        tail -= 1
        i = queue[tail]
        for k in range(row_starts[i], row_starts[i + 1]):
            j = columns[k]
            if column_node[j] < 0:
                row_node[i] = column_node[j] = first
                first += 1
                for p in range(starts[j], starts[j + 1]):
                    in_row[rows[p]] -= 1
                    if rows[p] == i:
                        pivots[j] = data[p]
                    elif in_row[rows[p]] == 1 and row_node[rows[p]] < 0:
                        queue[tail] = rows[p]
                        tail += 1
    return first, last


@lean_kernel
def _append(
    starts: Indices,
    rows: Indices,
    entries: Vector,
    count: int,
    position: int,
    values: Vector,
    places: Indices,
) -> int:
    """An exchange holds its position and inverse pivot first, and then the other entries."""
    p = starts[count - 1]
    rows[p], entries[p] = position, 1 / values[position]
    for k in range(places[-1]):
        i = places[k]
        if i != position and abs(values[i]) > _DUST:
            p += 1
            rows[p], entries[p] = i, values[i]
    starts[count] = p + 1
    return int(p + 1)


@lean_kernel
def _solve(
    starts: Indices,
    targets: Indices,
    weights: Vector,
    entry: Indices,
    index: Indices,
    scale: Vector,
    log_starts: Indices,
    log_rows: Indices,
    log_entries: Vector,
    exchanges: int,
    transposed: bool,
    nodes: Vector,
    bits: _Bits,
    values: Dense,
    places: Indices,
) -> int:
    work = 0
    for vector in range(values.shape[0]):
        x, listed, count = values[vector], places[vector], int(places[vector, -1])
        if count == 0:
            continue
        for e in range(exchanges - 1 if transposed else -1, -1, -1):
            head = log_starts[e]
            i, total = log_rows[head], 0.0
            for p in range(unsigned(head + 1), unsigned(log_starts[e + 1])):
                total += log_entries[p] * x[unsigned(log_rows[p])]
            if total != 0 or x[i] != 0:
                listed[count] = i
                count += x[i] == 0
                x[i] = (x[i] - total) * log_entries[head] + _LISTED
            work += log_starts[e + 1] - head
        for k in range(count):
            i = unsigned(listed[k])
            nodes[unsigned(entry[i])], x[i] = x[i] * scale[i] if transposed else x[i], 0.0
            bits[unsigned(entry[i] >> 6)] |= 1 << (entry[i] & 63)
        count = 0
        for word in range((index.size + 63) >> 6):
            while bits[word]:
                node = 64 * word + trailing_zeros(bits[word])
                bits[word] &= bits[word] - 1
                value, nodes[unsigned(node)] = nodes[unsigned(node)], 0.0
                if not abs(value) > _DUST:
                    continue
                begin, end = starts[unsigned(node)], starts[unsigned(node + 1)]
                for p in range(unsigned(begin), unsigned(end)):
                    nodes[unsigned(targets[p])] -= weights[p] * value
                    bits[unsigned(targets[p] >> 6)] |= 1 << (targets[p] & 63)
                work += 4 + end - begin
                if index[unsigned(node)] >= 0:
                    i = unsigned(index[unsigned(node)])
                    listed[unsigned(count)], x[i] = i, value if transposed else value * scale[i]
                    count += 1
        for e in range(0 if transposed else exchanges):
            head = log_starts[e]
            if abs(x[log_rows[head]]) > _DUST:
                x[log_rows[head]] = value = x[log_rows[head]] * log_entries[head]
                for p in range(unsigned(head + 1), unsigned(log_starts[e + 1])):
                    i = unsigned(log_rows[p])
                    listed[unsigned(count)] = i
                    count += x[i] == 0
                    x[i] = x[i] - log_entries[p] * value + _LISTED
                work += log_starts[e + 1] - head
        listed[-1] = count
    return work

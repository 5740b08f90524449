"""The symbolic side of a factorisation without pivoting: permuted pattern, tree and fill."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Indices
from resolvent.jit import lean_kernel, unsigned
from resolvent.linalg.clock import SLICE, Clock


class Elimination:
    """What eliminating the variables `order`, in that order, does to a symmetric pattern.

    Variables not in `order` are left out. Row k of the permuted strict lower triangle has columns
    `columns[starts[k]:starts[k + 1]]`, found at `sources` in the matrix's data; `diagonal` has the
    place of each diagonal entry, or −1. `counts` has the entries below the diagonal in each column
    of the factor.
    """

    def __init__(
        self, indptr: Indices, indices: Indices, order: Indices, clock: Clock | None = None
    ) -> None:
        n, room = order.size, indices.size // 2 + 1
        self.order = order
        self.starts, self.counts = np.zeros(n + 1, np.int32), np.zeros(n, np.int32)
        self.columns, self.sources = np.empty(room, np.int32), np.empty(room, np.int32)
        self.diagonal, self.parent = np.empty(n, np.int32), np.empty(n, np.int32)
        place, seen, done = np.full(indptr.size - 1, -1, np.int32), np.empty(n, np.int32), 0
        while True:
            done, self.entries, self.flops = _analyse(
                indptr, indices, order, place, self.starts, self.columns, self.sources,
                self.diagonal, self.parent, self.counts, seen, done, SLICE,
            )  # fmt: skip
            if done == n:
                break
            if clock is not None:
                clock.check()


@lean_kernel
def _analyse(
    indptr: Indices,
    indices: Indices,
    order: Indices,
    place: Indices,
    starts: Indices,
    columns: Indices,
    sources: Indices,
    diagonal: Indices,
    parent: Indices,
    counts: Indices,
    seen: Indices,
    k: int,
    work: int,
) -> tuple[int, int, float]:
    """Go on from row k until the work is spent. Return the next row, the entries and the flops."""
    used = starts[k]
    while k < order.size and work > 0:
        i = order[k]
        place[i] = seen[k] = k
        diagonal[k] = parent[k] = -1
        for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
            j = place[unsigned(indices[p])]
            if j == k:
                diagonal[k] = p
            elif j >= 0:
                columns[unsigned(used)], sources[unsigned(used)] = j, p
                used += 1
                # Row k of the factor holds the tree path from j up to k.
                while seen[unsigned(j)] != k:
                    seen[unsigned(j)] = k
                    counts[unsigned(j)] += 1
                    if parent[unsigned(j)] < 0:
                        parent[unsigned(j)] = k
                    j = parent[unsigned(j)]
                    work -= 1
        k += 1
        starts[k] = used
    entries, flops = 0, 0.0
    for j in range(k):
        entries += counts[j]
        flops += float(counts[j]) * counts[j]
    return k, entries, flops

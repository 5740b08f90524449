"""The cheapest matching of a sparse matrix's rows to its columns, by shortest augmenting paths.

SciPy's needs a full matching to exist, and can take quadratic time on long chains.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Indices, Mask, Sparse, Vector
from resolvent.jit import lean_kernel
from resolvent.linalg.clock import SLICE, Clock

# After this many passes over the entries, any path will do. That bounds the time.
_PASSES = 40
# A step through the heap costs about ten through an array.
_SLICE = SLICE // 10
_UNSEEN, _DONE, _DEAD = -1, -2, -3


def assign(
    matrix: Sparse, costs: Vector, loose: Mask, clock: Clock | None = None
) -> tuple[Indices, Vector]:
    """Return the loose column that each loose row leads to, or −1, and the sign of that effect.

    The other rows start on their diagonals. A loose row that takes such a column leads on to
    wherever the displaced row goes.
    """
    n = loose.size
    table, signs = np.full((6, n), _UNSEEN, np.int32), np.ones(n)
    reals, root, work = np.zeros((3, n)), 0, _PASSES * matrix.nnz
    while root < n:
        if clock is not None and root:
            clock.check()
        root, work = _match(
            matrix.indptr, matrix.indices, costs, loose, table, reals, root, work, _SLICE
        )
    places, ends = table[0], np.full(n, -1, np.int32)
    rows = np.flatnonzero(loose & (places >= 0))
    at = rows
    while rows.size:
        signs[rows] *= np.sign(matrix.data[places[at]])
        at = matrix.indices[places[at]]
        arrived = loose[at]
        ends[rows[arrived]] = at[arrived]
        rows, at = rows[~arrived], at[~arrived]
        signs[rows] *= -1.0
    return ends, signs


@lean_kernel
def _match(
    indptr: Indices, indices: Indices, costs: Vector, loose: Mask, table: Indices, reals: Vector,
    first: int, work: int, allowance: int,
) -> tuple[int, int]:  # fmt: skip
    """Write the place of each row's entry, from `first` on. Return the next row and the work left.

    `spot` is a column's place in the heap, or its state.
    """
    taken, owner, via, spot, heap, seen = table[0], table[1], table[2], table[3], table[4], table[5]
    price, distance, source = reals[0], reals[1], reals[2]
    n, pause = loose.size, work - allowance
    for i in range(0 if first else n):
        for p in range(indptr[i], indptr[i + 1]):
            if indices[p] == i and not loose[i]:
                taken[i], owner[i] = p, i
    for root in range(first, n):
        if work < pause:
            return root, work
        if not loose[root]:
            continue
        i, base, size, count, end, shortest = root, 0.0, 0, 0, -1, np.inf
        reached = -np.inf
        while True:
            work -= indptr[i + 1] - indptr[i]
            for p in range(indptr[i], indptr[i + 1]):
                j = indices[p]
                length = max(base + costs[p] + price[j], reached)
                if spot[j] <= _DONE or length >= shortest:
                    continue
                if owner[j] < 0:
                    end, shortest, via[j], source[j] = j, length, p, i
                    continue
                if spot[j] == _UNSEEN:
                    seen[count], spot[j] = j, size
                    count, size = count + 1, size + 1
                elif length >= distance[j]:
                    continue
                distance[j], via[j], source[j], k = length, p, i, spot[j]
                while k and distance[heap[(k - 1) // 2]] > length:
                    heap[k] = heap[(k - 1) // 2]
                    spot[heap[k]], k = k, (k - 1) // 2
                heap[k], spot[j] = j, k
            if size == 0 or distance[heap[0]] >= shortest or (work < 0 and end >= 0):
                break
            j, size, k = heap[0], size - 1, 0
            last = heap[size]
            while 2 * k + 1 < size:
                child = 2 * k + 1
                if child + 1 < size and distance[heap[child + 1]] < distance[heap[child]]:
                    child += 1
                if distance[heap[child]] >= distance[last]:
                    break
                heap[k] = heap[child]
                spot[heap[k]], k = k, child
            heap[k], spot[last] = last, k
            spot[j], i, reached = _DONE, owner[j], distance[j]
            base = reached - costs[taken[i]] - price[j]
        for k in range(count):
            j = seen[k]
            if spot[j] == _DONE and end >= 0:
                price[j] += shortest - distance[j]
            # No later path can pass through the columns of a search that failed.
            spot[j] = _UNSEEN if end >= 0 else _DEAD
        while end >= 0:
            i = int(source[end])
            before = indices[taken[i]] if taken[i] >= 0 else -1
            taken[i], owner[end], end = via[end], i, before
    return n, work

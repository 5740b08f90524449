"""Least costs between nodes by SciPy's search, which shares no code with the solver's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from resolvent.arrays import Dense, Indices, Mask, Vector

# Distances are computed for a batch of origins at a time, in about 32 MB.
_BATCH_ENTRIES = 4_000_000


def distances(
    tail: Indices, head: Indices, through: Mask, cost: Vector, origins: Indices
) -> Iterator[Vector]:
    """Yield each origin's least cost to every other node. An infinite cost closes a link."""
    # Links leave a node that may not be passed through from a copy of it, which no link enters.
    n = through.size
    source = np.where(through, np.arange(n), n + np.cumsum(~through) - 1)
    size = n + int(np.count_nonzero(~through))
    arcs = source[tail] * size + head
    order = np.argsort(arcs)
    distinct, first_parallel = np.unique(arcs[order], return_index=True)
    starts = np.searchsorted(distinct // size, np.arange(size + 1)).astype(np.int32)
    weights = np.minimum.reduceat(cost[order], first_parallel)
    graph = csr_array((weights, (distinct % size).astype(np.int32), starts), shape=(size, size))
    batch = max(1, _BATCH_ENTRIES // size)
    for i in range(0, origins.size, batch):
        rows: Dense = dijkstra(graph, indices=source[origins[i : i + batch]])
        yield from rows[:, :n]

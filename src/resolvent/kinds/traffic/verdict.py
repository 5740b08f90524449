"""Judge link flows from fresh shortest paths and the balance at every node."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from resolvent.arrays import Dense, Vector
from resolvent.kinds.traffic.problem import Assignment, Delay
from resolvent.verdict.terms import Assessment, Candidate, Judge

# Flows are sums of route flows, so a node's balance is exact but for rounding: this share of the
# flow through the node leaves room for millions of terms.
_IMBALANCE = 1e-10
# Distances are computed for a batch of origins at a time, in about 32 MB.
_BATCH_ENTRIES = 4_000_000


class AssignmentJudge(Judge):
    """Solved: flow is conserved, all demand is served and the relative gap is within tolerance.

    A candidate's x holds the link flows, class after class, and its y the trips served per pair.
    """

    def __init__(self, problem: Assignment, gap: float) -> None:
        super().__init__(gap)
        self._problem = problem
        # Links leave a node that may not be passed through from a copy of it, which no link enters.
        n = len(problem.nodes)
        self._source = np.where(problem.through, np.arange(n), n + np.cumsum(~problem.through) - 1)
        self._size = size = n + int(np.count_nonzero(~problem.through))
        arcs = self._source[problem.tail] * size + problem.head
        self._order = np.argsort(arcs)
        distinct, self._first_parallel = np.unique(arcs[self._order], return_index=True)
        self._heads = (distinct % size).astype(np.int32)
        self._starts = np.searchsorted(distinct // size, np.arange(size + 1)).astype(np.int32)

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure link flows. The residual is the relative gap, or a larger imbalance."""
        problem = self._problem
        flows = candidate.x.reshape(problem.charges.shape)
        if not (flows >= 0).all() or flows[problem.closed].any():
            return Assessment(False, math.inf)
        costs = problem.costs(flows)
        if np.isnan(costs).any():
            return Assessment(False, math.inf)
        imbalance = self._imbalance(flows, candidate.y)
        if not imbalance <= _IMBALANCE:
            return Assessment(False, max(1.0, imbalance))
        spent = float(np.vdot(flows, costs))
        least = float(problem.pairs.trips @ self.cheapest(costs))
        gap = 1 - least / spent if spent > 0 else (0.0 if least == 0 else -math.inf)
        objective = None
        if isinstance(problem.times, Delay):
            charged = problem.pce @ (flows * problem.charges).sum(axis=1)
            objective = problem.times.integral(problem.pce @ flows) + float(charged)
        # A gap below zero means flows that balance but do not join the right pairs.
        return Assessment(abs(gap) <= self.tol, abs(gap), objective, gap)

    def cheapest(self, costs: Dense) -> Vector:
        """Return the cost of each pair's cheapest route."""
        pairs, size = self._problem.pairs, self._size
        least = np.empty(pairs.trips.size)
        batch = max(1, _BATCH_ENTRIES // size)
        for k, row in enumerate(np.where(self._problem.closed, np.inf, costs)):
            weights = np.minimum.reduceat(row[self._order], self._first_parallel)
            graph = csr_array((weights, self._heads, self._starts), shape=(size, size))
            begin, end = np.searchsorted(pairs.group, [k, k + 1])
            fresh = np.diff(pairs.origin[begin:end], prepend=-1) != 0
            origins, rank = pairs.origin[begin:end][fresh], np.cumsum(fresh) - 1
            for i in range(0, origins.size, batch):
                distances = dijkstra(graph, indices=self._source[origins[i : i + batch]])
                low, high = np.searchsorted(rank, [i, i + batch])
                span = slice(begin + low, begin + high)
                least[span] = distances[rank[low:high] - i, pairs.destination[span]]
        return least

    def _imbalance(self, flows: Dense, served: Vector | None) -> float:
        problem, pairs, n = self._problem, self._problem.pairs, len(self._problem.nodes)
        worst = 0.0 if served is None else np.abs(served / pairs.trips - 1).max(initial=0.0)
        for k, row in enumerate(flows):
            trips = np.where(pairs.group == k, pairs.trips, 0.0)
            starting = np.bincount(pairs.origin, trips, n)
            ending = np.bincount(pairs.destination, trips, n)
            leaving, entering = np.bincount(problem.tail, row, n), np.bincount(problem.head, row, n)
            passing = entering - ending
            error = np.maximum(
                np.abs(leaving - starting - passing),
                np.where(problem.through, -passing, np.abs(passing)),
            )
            scale = starting + ending + leaving + entering
            worst = max(worst, (error[scale > 0] / scale[scale > 0]).max(initial=0.0))
        return float(worst)

"""The routes in use, and the shortest-path search that adds to them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Dense, Indices, Mask, Vector
from resolvent.errors import InputError
from resolvent.jit import kernel
from resolvent.kinds.traffic.problem import Assignment

# A regional network's routes can hold more than 2^31 links in all.
Offsets: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class Routes:
    """Pair p has routes first_route[p]:first_route[p + 1], and likewise a route its links."""

    first_route: Offsets
    first_link: Offsets
    links: Indices
    flow: Vector


class Router:
    """Finds cheapest routes in one network."""

    def __init__(self, problem: Assignment) -> None:
        self._problem = problem
        self._out = np.argsort(problem.tail, kind="stable").astype(np.int32)
        self._first_out = np.searchsorted(
            problem.tail[self._out], np.arange(len(problem.nodes) + 1)
        )

    def load(self, costs: Dense, demand: Vector) -> Routes:
        """Put each pair's demand on its cheapest route."""
        problem, pairs = self._problem, self._problem.pairs
        first_route, first_link = np.zeros(demand.size + 1, np.int64), np.zeros(1, np.int64)
        none = Routes(first_route, first_link, np.empty(0, np.int32), np.empty(0))
        routes, least = self.extend(none, costs)
        stranded = np.flatnonzero(least == np.inf)
        if stranded.size:
            p = stranded[0]
            start, end = problem.node_name(pairs.origin[p]), problem.node_name(pairs.destination[p])
            closed = int(problem.closed[pairs.group[p]].sum())
            raise InputError(
                f"there is no route from {start} to {end} for its demand of {pairs.trips[p]:g}"
                + f" in class {pairs.group[p] + 1}" * (problem.pce.size > 1)
                + f"; {stranded.size} pairs have none" * (stranded.size > 1)
                + " (no route may pass through a node below the first through node)"
                * (not problem.through.all())
                + f"; links that are banned or have an infinite free-flow time: {closed}"
                * (closed > 0)
            )
        routes.flow[:] = demand
        return routes

    def extend(self, routes: Routes, costs: Dense) -> tuple[Routes, Vector]:
        """Drop unused routes and add each pair's cheapest. Also return what those cost."""
        problem, pairs = self._problem, self._problem.pairs
        *extended, least = _extend(
            (self._first_out, self._out, problem.head[self._out], problem.tail, problem.through),
            np.where(problem.closed, np.inf, costs),
            (pairs.group, pairs.origin, pairs.destination),
            (routes.first_route, routes.first_link, routes.links, routes.flow),
        )
        return Routes(*extended), least  # type: ignore[arg-type]

    def link_flows(self, routes: Routes) -> Dense:
        """Add up the route flows on each link, one row a class."""
        flows, group = np.zeros(self._problem.charges.shape), self._problem.pairs.group
        _add_up(group, routes.first_route, routes.first_link, routes.links, routes.flow, flows)
        return flows


_Graph: TypeAlias = tuple[Offsets, Indices, Indices, Indices, Mask]


@kernel
def _search(graph: _Graph, cost: Vector, origin: int, distance: Vector, arrival: Indices) -> None:
    """Dijkstra's search: fill in each node's distance and the link that reaches it."""
    first_out, out, out_head, _, through = graph
    # A node enters the heap again whenever it improves, which each link can cause only once.
    keys, nodes = np.empty(out.size + 1), np.empty(out.size + 1, np.int32)
    for node in range(distance.size):
        distance[node] = np.inf
    distance[origin], keys[0], nodes[0], size = 0.0, 0.0, origin, 1
    while size:
        reached, node = keys[0], nodes[0]
        size -= 1
        key, hole, child = keys[size], 0, 1
        while child < size:
            child += keys[child + 1] < keys[child]
            if keys[child] >= key:
                break
            keys[hole], nodes[hole] = keys[child], nodes[child]
            hole, child = child, 2 * child + 1
        keys[hole], nodes[hole] = key, nodes[size]
        if reached > distance[node]:
            continue
        for j in range(first_out[node], first_out[node + 1]):
            key, head = reached + cost[out[j]], out_head[j]
            if key < distance[head]:
                distance[head], arrival[head] = key, out[j]
                if through[head]:
                    hole = size
                    size += 1
                    while hole and keys[(hole - 1) >> 1] > key:
                        parent = (hole - 1) >> 1
                        keys[hole], nodes[hole] = keys[parent], nodes[parent]
                        hole = parent
                    keys[hole], nodes[hole] = key, head


@kernel
def _extend(
    graph: _Graph,
    costs: Dense,
    pairs: tuple[Indices, Indices, Indices],
    routes: tuple[Offsets, Offsets, Indices, Vector],
) -> tuple[Offsets, Offsets, Indices, Vector, Vector]:
    group, origin, destination = pairs
    old_route, old_link, old_links, old_flow = routes
    tail, nodes, count = graph[3], graph[4].size, origin.size
    distance, arrival, least = np.empty(nodes), np.empty(nodes, np.int32), np.empty(count)
    first_route = np.empty(count + 1, np.int64)
    first_link = np.empty(old_flow.size + count + 1, np.int64)
    flow, links = np.empty(old_flow.size + count), np.empty(old_links.size * 5 // 4, np.int32)
    first_route[0] = first_link[0] = made = used = 0
    for p in range(count):
        cost = costs[group[p]]
        if p == 0 or origin[p] != origin[p - 1] or group[p] != group[p - 1]:
            _search(graph, cost, origin[p], distance, arrival)
        least[p] = distance[destination[p]]
        needed = used + old_link[old_route[p + 1]] - old_link[old_route[p]] + nodes
        if needed > links.size:
            larger = np.empty(needed * 3 // 2, np.int32)
            for j in range(used):
                larger[j] = links[j]
            links = larger
        # A route is summed in the search's own order, so the one it found ties exactly.
        known = least[p] == np.inf
        for r in range(old_route[p], old_route[p + 1]):
            if old_flow[r] > 0:
                total = 0.0
                for j in range(old_link[r], old_link[r + 1]):
                    total += cost[old_links[j]]
                    links[used] = old_links[j]
                    used += 1
                known = known or total <= least[p]
                flow[made], first_link[made + 1] = old_flow[r], used
                made += 1
        if not known:
            node = destination[p]
            while node != origin[p]:
                node = tail[arrival[node]]
                used += 1
            node = destination[p]
            for j in range(used - 1, first_link[made] - 1, -1):
                links[j] = arrival[node]
                node = tail[links[j]]
            flow[made], first_link[made + 1] = 0.0, used
            made += 1
        first_route[p + 1] = made
    return first_route, first_link[: made + 1], links[:used], flow[:made], least


@kernel
def _add_up(
    group: Indices,
    first_route: Offsets,
    first_link: Offsets,
    links: Indices,
    flow: Vector,
    flows: Dense,
) -> None:
    for p in range(group.size):
        for r in range(first_route[p], first_route[p + 1]):
            for j in range(first_link[r], first_link[r + 1]):
                flows[group[p], links[j]] += flow[r]

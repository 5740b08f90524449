"""Each origin's flows on an acyclic set of links, its bush, and the search that adds to it.

A bush lists its links in a topological order of their heads, those with one head side by side.
Only the shares in which flow arrives at a node matter: `load` derives all flows from them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Mask, Vector
from resolvent.jit import kernel, lean_kernel, unsigned

# Unsigned, so that compiled code does not test for an index from the end.
Places: TypeAlias = NDArray[np.uint32]
NO_LINK = 2**32 - 1
# Numba makes a float of a variable that holds both a signed and an unsigned 64-bit number.
signed = cast(Callable[[object], int], np.int64)


class Graph(NamedTuple):
    """The links out[first_out[i]:first_out[i + 1]] leave node i."""

    tail: Places
    head: Places
    through: Mask
    first_out: Places
    out: Places
    out_head: Places


class Demand(NamedTuple):
    """Origin b sends the trips first[b]:first[b + 1]."""

    origin: Places
    first: Places
    destination: Places
    trips: Vector


class Bushes(NamedTuple):
    """Origin b has the entries first[b]:first[b + 1]."""

    first: Places
    links: Places
    flow: Vector


def graph_of(tail: NDArray[np.integer], head: NDArray[np.integer], through: Mask) -> Graph:
    """Index the links by their tails."""
    out = np.argsort(tail, kind="stable")
    first_out = np.searchsorted(tail[out], np.arange(through.size + 1))
    tails, heads, *outgoing = (a.astype(np.uint32) for a in (tail, head, first_out, out, head[out]))
    return Graph(tails, heads, through, *outgoing)


def grow(graph: Graph, cost: Vector, demand: Demand, old: Bushes) -> tuple[Bushes, Vector]:
    """Drop the unused links, and add those of the cheapest routes as far as no cycle forms.

    Also return the cost of each pair's cheapest route. Entries that break the order of a bush, or
    whose link is closed, are dropped too, so the old bushes may come from another problem. They
    are overwritten.
    """
    nodes, links = graph.through.size, graph.tail.size
    room = old.links.size + demand.origin.size * nodes
    new = Bushes(np.zeros_like(old.first), np.empty(room, np.uint32), np.empty(room))
    least, out_cost = np.empty(demand.trips.size), cost[graph.out]
    # A node enters the heap again whenever it improves, which each link can cause only once.
    heap = np.empty(links + 2), np.empty(links + 2, np.uint32)
    reals, places = np.empty((3, nodes)), np.empty((5, nodes), np.uint32)
    _grow(graph, cost, out_cost, demand, old, new, least, heap, reals, places)
    size = new.first[-1]
    return Bushes(new.first, new.links[:size].copy(), new.flow[:size].copy()), least


@lean_kernel
def _grow(
    graph: Graph,
    cost: Vector,
    out_cost: Vector,
    demand: Demand,
    old: Bushes,
    new: Bushes,
    least: Vector,
    heap: tuple[Vector, Places],
    reals: Vector,
    places: Places,
) -> None:
    tail, head = graph.tail, graph.head
    distance, level, dearest = reals[0], reals[1], reals[2]
    arrival, order, begin, end, cursor = places[0], places[1], places[2], places[3], places[4]
    stack, made = heap[1], 0
    for b in range(demand.origin.size):
        origin, goals = demand.origin[b], demand.destination[demand.first[b] : demand.first[b + 1]]
        settled = _search(graph, out_cost, origin, goals, heap, distance, arrival, order)

        # Two labels that never fall along a link of the bush: the greatest distance of any node on
        # the way, and the cost of the dearest way. A new link must raise them, in that order of
        # precedence, so it closes no cycle. Once a bush is balanced, its first shortcut does.
        for node in range(level.size):
            level[node], begin[node], end[node], cursor[node] = -1.0, 0, 0, NO_LINK
        level[origin], dearest[origin], current = 0.0, 0.0, origin
        for e in range(old.first[b], old.first[b + 1]):
            a = old.links[e]
            i, j = tail[a], head[a]
            usable = cost[a] < np.inf and (graph.through[i] or i == origin) and i != j != origin
            if not (
                usable and old.flow[e] > 0 and level[i] >= 0 and (level[j] < 0 or j == current)
            ):
                continue
            if level[j] < 0:
                level[j], dearest[j], begin[j], current = distance[j], 0.0, e, j
            level[j], dearest[j] = max(level[j], level[i]), max(dearest[j], dearest[i] + cost[a])
            # The kept entries move up, to lie side by side.
            kept = max(begin[j], end[j])
            old.links[kept], old.flow[kept], end[j] = a, old.flow[e], kept + 1
            if arrival[j] == a:
                arrival[j] = NO_LINK
        for k in range(settled):
            j = order[k]
            if level[j] < 0:
                a = arrival[j]
                level[j], dearest[j] = max(distance[j], level[tail[a]]), dearest[tail[a]] + cost[a]

        # A search in depth, back from the destinations, lists each node after those that feed it.
        cursor[origin] = 0
        for p in range(goals.size):
            j, depth = goals[p], 0
            least[demand.first[b] + p] = distance[j]
            if cursor[j] != NO_LINK or distance[j] == np.inf:
                continue
            cursor[j] = begin[j]
            while True:
                a, e = arrival[j], cursor[j]
                if e < end[j]:
                    cursor[j], i = e + 1, tail[old.links[e]]
                elif e == end[j] and a != NO_LINK:
                    cursor[j], i = e + 1, tail[a]
                    rises = level[i] < level[j] or (
                        level[i] == level[j] and dearest[i] < dearest[j]
                    )
                    if begin[j] < end[j] and not rises:
                        arrival[j] = NO_LINK
                        continue
                else:
                    for e in range(begin[j], end[j]):
                        new.links[made], new.flow[made] = old.links[e], old.flow[e]
                        made += 1
                    if a != NO_LINK:
                        new.links[made], new.flow[made] = a, 0.0
                        made += 1
                    if depth == 0:
                        break
                    depth -= 1
                    j = stack[depth]
                    continue
                if cursor[i] == NO_LINK:
                    stack[depth], cursor[i], j = j, begin[i], i
                    depth += 1
        new.first[b + 1] = made


@lean_kernel
def _search(
    graph: Graph,
    out_cost: Vector,
    origin: int,
    goals: Places,
    heap: tuple[Vector, Places],
    distance: Vector,
    arrival: Places,
    order: Places,
) -> int:
    """Dijkstra's search, until no goal can improve. Return how many nodes `order` lists."""
    keys, nodes = heap
    for node in range(distance.size):
        distance[node], arrival[node] = np.inf, NO_LINK
    distance[origin], keys[1], nodes[1] = 0.0, 0.0, origin
    one, size, settled, done = unsigned(1), unsigned(1), 0, 0
    while size:
        reached, node = keys[1], nodes[1]
        while done < goals.size and distance[goals[done]] < reached:
            done += 1
        if done == goals.size:
            break
        key, hole, child = keys[size], one, one + one
        while child < size:
            child += unsigned(keys[child + one] < keys[child])
            if keys[child] >= key:
                break
            keys[hole], nodes[hole] = keys[child], nodes[child]
            hole, child = child, child + child
        keys[hole], nodes[hole] = key, nodes[size]
        size -= one
        if reached > distance[node]:
            continue
        order[settled] = node
        settled += 1
        for j in range(graph.first_out[node], graph.first_out[node + 1]):
            key, head = reached + out_cost[j], graph.out_head[j]
            if key < distance[head]:
                distance[head], arrival[head] = key, graph.out[j]
                if graph.through[head]:
                    size += one
                    hole = size
                    while hole > one and keys[hole >> one] > key:
                        keys[hole], nodes[hole] = keys[hole >> one], nodes[hole >> one]
                        hole >>= one
                    keys[hole], nodes[hole] = key, head
    return settled


@kernel
def load(graph: Graph, demand: Demand, scale: float, bushes: Bushes) -> Vector:
    """Send scale times the demand through the bushes, in place. Return the flow on each link.

    A node's flow arrives in the shares that it had, or if it had none by its last link.
    """
    links, flow, head = bushes.links, bushes.flow, graph.head
    total, passing = np.zeros(head.size), np.zeros(graph.through.size)
    for b in range(demand.origin.size):
        for p in range(demand.first[b], demand.first[b + 1]):
            passing[demand.destination[p]] += scale * demand.trips[p]
        first, end = signed(bushes.first[b]), signed(bushes.first[b + 1])
        while end > first:
            begin = end - 1
            node, before = head[links[begin]], flow[begin]
            while begin > first and head[links[begin - 1]] == node:
                begin -= 1
                before += flow[begin]
            if before == 0:
                before = flow[end - 1] = 1.0
            for e in range(begin, end):
                flow[e] = passing[node] * (flow[e] / before)
                passing[graph.tail[links[e]]] += flow[e]
                total[links[e]] += flow[e]
            passing[node], end = 0.0, begin
        passing[demand.origin[b]] = 0.0
    return total

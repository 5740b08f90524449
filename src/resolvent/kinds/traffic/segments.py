"""The part of the bushes where flow has a choice, with each run of links taken as one segment.

A bush is nearly a tree, and a link on no cycle keeps its flow whatever is shifted. Most of the work
is therefore done on these far smaller graphs.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Vector
from resolvent.jit import kernel
from resolvent.kinds.traffic.bushes import Bushes, Graph, Places, signed

Marks: TypeAlias = NDArray[np.int64]


class Segments(NamedTuple):
    """Junctions in topological order. One that no segment enters begins a set of cycles."""

    first_junction: Places
    """Bush b has the junctions first_junction[b]:first_junction[b + 1]."""
    first_in: Places
    """The segments first_in[j]:first_in[j + 1] enter junction j."""
    tail: Places
    first_link: Places
    links: Places
    entry: Places
    """Where a segment's last link stands in the bushes."""
    flow: Vector
    """The flow on that link, which is the segment's least: trips only leave along the way."""


def link_marks(links: int) -> Marks:
    """Return random whole numbers, whose wrapping sums tell sets of links apart in any order."""
    return np.random.default_rng(0).integers(-(2**63), 2**63, links)


def segments_of(graph: Graph, marks: Marks, bushes: Bushes) -> Segments:
    """Return the segments of the bushes, with a copy of their flows."""
    first_junction, *others = _contract(graph, marks, bushes)
    first_in, tail, first_link, links, entry = (part.copy() for part in others)
    return Segments(first_junction, first_in, tail, first_link, links, entry, bushes.flow[entry])


@kernel
def _contract(
    graph: Graph, marks: Marks, bushes: Bushes
) -> tuple[Places, Places, Places, Places, Places, Places]:
    tail, head, entries, nodes = graph.tail, graph.head, bushes.links, graph.through.size
    first_junction, room = np.zeros(bushes.first.size, np.uint32), entries.size + 1
    first_in, first_link = np.empty(room, np.uint32), np.empty(room, np.uint32)
    start, links = np.empty(room, np.uint32), np.empty(room, np.uint32)
    entry, cyclic = np.empty(room, np.uint32), np.empty(room, np.bool_)
    open_cycles, forks = np.zeros(nodes, np.int64), np.zeros(nodes, np.uint32)
    junction, feeder = np.full(nodes, -1), np.empty(nodes, np.uint32)
    first_in[0] = first_link[0] = junctions = made = used = 0
    for b in range(bushes.first.size - 1):
        begin, end = signed(bushes.first[b]), signed(bushes.first[b + 1])
        # The first link into each node is of a tree, and each other closes a cycle. Its mark is
        # carried up the tree from both ends, and cancels where the two meet.
        for e in range(end - 1, begin - 1, -1):
            a = entries[e]
            i, j = tail[a], head[a]
            carried = marks[a] if e > begin and head[entries[e - 1]] == j else open_cycles[j]
            open_cycles[j] -= carried
            open_cycles[i] += carried
            cyclic[e] = carried != 0
            forks[i] += carried != 0
        oldest, e = junctions, begin
        while e < end:
            j, after = head[entries[e]], e + 1
            while after < end and head[entries[after]] == j:
                after += 1
            if cyclic[e]:
                for k in range(e, after):
                    # Only the root of a set of cycles is met first as a tail.
                    i = tail[entries[k]]
                    if forks[i] > 1 and junction[i] < oldest:
                        junction[i], first_in[junctions + 1] = junctions, made
                        junctions += 1
                    forks[i] = 0
                if after - e == 1 and forks[j] == 1:
                    feeder[j] = entries[e]
                else:
                    for k in range(e, after):
                        a = entries[k]
                        while True:
                            links[used] = a
                            used += 1
                            if junction[tail[a]] >= oldest:
                                break
                            a = feeder[tail[a]]
                        start[made], entry[made], first_link[made + 1] = junction[tail[a]], k, used
                        made += 1
                    junction[j], first_in[junctions + 1] = junctions, made
                    junctions += 1
            e = after
        first_junction[b + 1] = junctions
    return (
        first_junction,
        first_in[: junctions + 1],
        start[:made],
        first_link[: made + 1],
        links[:used],
        entry[:made],
    )

"""A Newton step in all bushes at once, which stops segments at zero flow.

Origins that share a steep link can often only improve together, one taking the place of another on
it. Steps in one cycle at a time then crawl.

The fullest segments into the junctions form a tree. Each other segment closes a cycle with it, and
flow sent round that cycle is a *trade*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Dense, Vector
from resolvent.jit import kernel, lean_kernel, unsigned
from resolvent.kinds.traffic.bushes import Places
from resolvent.kinds.traffic.quadratic import Cycles, minimise
from resolvent.kinds.traffic.segments import Marks, Segments
from resolvent.kinds.traffic.shifting import DUST

# A dear segment costs the gap until it is empty, which takes all the room that its trade asks for.
# Any other request for room counts for this much.
_MINOR = 0.1


class _Trades(NamedTuple):
    fullest: Places
    """The tree's segment into each junction."""
    segment: Places
    junction: Places
    mark: Marks
    """The signed sum of the marks of the cycle's links."""
    back: Vector
    forth: Vector
    """How far the trade may go either way, whatever the others do."""


def newton_step(
    classes: Sequence[Sequence[Segments]],
    marks: Marks,
    costs: Dense,
    slopes: Vector,
    effort: int,
    each: Callable[..., Iterable[Any]] = map,
) -> Dense:
    """Change the segments' flows in place, and return the change on the links, one row a class.

    `each` maps work over the numbers of the batches.
    """
    groups = [k for k, own in enumerate(classes) for _ in own]
    batches = [segments for own in classes for segments in own]
    every = range(len(batches))
    found: list[_Trades] = list(
        each(lambda i: _trades_of(batches[i], marks, costs[groups[i]], effort > 1), every)
    )
    ends = np.cumsum([0, *(trades.mark.size for trades in found)])
    # Many origins choose between the same two stretches of road, and are one unknown. It runs in
    # the direction whose mark is positive.
    keys = np.concatenate([np.abs(t.mark) + k for k, t in zip(groups, found, strict=True)])
    chosen, kinds = _distinct(keys)
    kind, own = np.split(kinds, ends[1:-1]), np.split(chosen, np.searchsorted(chosen, ends[1:-1]))
    lower, upper = np.zeros((2, chosen.size))
    for i, trades in enumerate(found):
        np.subtract.at(lower, kind[i], np.where(trades.mark > 0, trades.back, trades.forth))
        np.add.at(upper, kind[i], np.where(trades.mark > 0, trades.forth, trades.back))
    parts = list(each(lambda i: _links(batches[i], found[i], own[i] - ends[i]), every))
    cycles, group = Cycles(parts, slopes.size), np.repeat(groups, [part.size for part in own])
    dearer = np.select([group == k for k in range(len(costs))], [*map(cycles.differences, costs)])
    with np.errstate(all="ignore"):
        x = minimise(cycles, slopes, dearer, lower, upper, effort)
        shares = np.where(x == 0, 0.0, x / np.where(x > 0, upper, -lower))

    def send(i: int) -> None:
        share = shares[kind[i]] * np.sign(found[i].mark)
        _send(batches[i], found[i], share * np.where(share > 0, found[i].forth, found[i].back))

    list(each(send, every))
    return np.array([cycles.loads(x * (group == k)) for k in range(len(costs))])


def _trades_of(segments: Segments, marks: Marks, cost: Vector, wide: bool) -> _Trades:
    return _Trades._make(part.copy() for part in _trades(segments, marks, cost, wide))


def _distinct(keys: Marks) -> tuple[NDArray[np.intp], Places]:
    """Return the places of one key of each value, in order, and which of them each key equals."""
    order = np.argsort(keys)
    fresh = np.ones(keys.size, bool)
    fresh[1:] = np.diff(keys[order]) != 0
    chosen = np.minimum.reduceat(order, np.flatnonzero(fresh))
    rank, kinds = np.empty(chosen.size, np.uint32), np.empty(keys.size, np.uint32)
    rank[np.argsort(chosen)] = np.arange(chosen.size)
    kinds[order] = rank[np.cumsum(fresh) - 1]
    return np.sort(chosen), kinds


@lean_kernel
def _cycle(tail: Places, fullest: Places, s: int, j: int, cycle: Places, signs: Vector) -> int:
    """List the segments that gain and lose when flow into junction j moves onto segment s."""
    cycle[0], signs[0], cycle[1], signs[1] = s, 1.0, fullest[j], -1.0
    gainer, loser, size = tail[s], tail[fullest[j]], 2
    while gainer != loser:
        if gainer > loser:
            cycle[size], signs[size], gainer = fullest[gainer], 1.0, tail[fullest[gainer]]
        else:
            cycle[size], signs[size], loser = fullest[loser], -1.0, tail[fullest[loser]]
        size += 1
    return size


@kernel
def _trades(
    segments: Segments, marks: Marks, cost: Vector, wide: bool
) -> tuple[Places, Places, Places, Marks, Vector, Vector]:
    _, first_in, tail, first_link, links, _, flow = segments
    fullest, count = np.zeros(first_in.size, np.uint32), 0
    label, total = np.zeros(first_in.size), np.zeros(first_in.size, np.int64)
    price, mark = np.empty(tail.size), np.empty(tail.size, np.int64)
    segment, junction = np.empty(tail.size, np.uint32), np.empty(tail.size, np.uint32)
    own, urgency = np.empty(tail.size, np.int64), np.empty(tail.size)
    for j in range(first_in.size - 1):
        best = unsigned(first_in[j])
        for s in range(first_in[j], first_in[j + 1]):
            price[s], own[s] = label[tail[s]], total[tail[s]]
            for k in range(first_link[s], first_link[s + 1]):
                price[s] += cost[links[k]]
                own[s] += marks[links[k]]
            if flow[s] > flow[best] or (flow[s] == flow[best] and price[s] <= price[best]):
                best, fullest[j], label[j], total[j] = s, s, price[s], own[s]
        for s in range(first_in[j], first_in[j + 1]):
            # On a steep link, an origin may have to take the place that another is about to leave.
            if s != best and (flow[s] > 0 or (flow[best] > 0 and (wide or price[s] < label[j]))):
                segment[count], junction[count], mark[count] = s, j, own[s] - total[j]
                urgency[count] = 1.0 if price[s] > label[j] else _MINOR
                count += 1
    # Each trade asks for all that it could take alone, and flows are shared out in proportion.
    back, forth, asked = np.full(count, np.inf), np.full(count, np.inf), np.zeros(tail.size)
    cycle, signs = np.empty(tail.size, np.uint32), price
    for t in range(count):
        size = _cycle(tail, fullest, segment[t], junction[t], cycle, signs)
        for c in range(size):
            if signs[c] > 0:
                back[t] = min(back[t], flow[cycle[c]])
            else:
                forth[t] = min(forth[t], flow[cycle[c]])
        for c in range(size):
            asked[cycle[c]] += urgency[t] * back[t] if signs[c] > 0 else _MINOR * forth[t]
    for t in range(count):
        size, behind, ahead = _cycle(tail, fullest, segment[t], junction[t], cycle, signs), 1.0, 1.0
        for c in range(size):
            if asked[cycle[c]] > 0:
                share = flow[cycle[c]] / asked[cycle[c]]
                if signs[c] > 0:
                    behind = min(behind, urgency[t] * share)
                else:
                    ahead = min(ahead, _MINOR * share)
        back[t] *= behind
        forth[t] *= ahead
    return fullest, segment[:count], junction[:count], mark[:count], back, forth


@kernel
def _links(segments: Segments, trades: _Trades, chosen: NDArray[np.intp]) -> tuple[Places, Places]:
    """List the links that gain and then those that lose, for each of some trades."""
    tail, first_link, (fullest, segment, junction) = segments.tail, segments.first_link, trades[:3]
    cycle, signs = np.empty(tail.size, np.uint32), np.empty(tail.size)
    first, used = np.zeros(2 * chosen.size + 1, np.uint32), 0
    for t in chosen:
        for c in range(_cycle(tail, fullest, segment[t], junction[t], cycle, signs)):
            for _ in range(first_link[cycle[c]], first_link[cycle[c] + 1]):
                used += 1
    links, used = np.empty(used, np.uint32), 0
    for side in range(2 * chosen.size):
        t = chosen[side >> 1]
        sign = 1.0 if (trades.mark[t] > 0) == (side & 1 == 0) else -1.0
        for c in range(_cycle(tail, fullest, segment[t], junction[t], cycle, signs)):
            if signs[c] == sign:
                for k in range(first_link[cycle[c]], first_link[cycle[c] + 1]):
                    links[used] = segments.links[k]
                    used += 1
        first[side + 1] = used
    return first, links


@kernel
def _send(segments: Segments, trades: _Trades, amounts: Vector) -> None:
    tail, flow, (fullest, segment, junction) = segments.tail, segments.flow, trades[:3]
    cycle, signs = np.empty(tail.size, np.uint32), np.empty(tail.size)
    for t in range(amounts.size):
        if amounts[t] != 0:
            for c in range(_cycle(tail, fullest, segment[t], junction[t], cycle, signs)):
                rest = flow[cycle[c]] + signs[c] * amounts[t]
                flow[cycle[c]] = rest if rest > DUST * abs(amounts[t]) else 0.0

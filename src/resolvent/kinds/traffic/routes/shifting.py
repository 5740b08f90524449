"""Shift flow among a fixed set of routes, pair after pair, by Newton steps."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from resolvent.arrays import Dense, Indices, Vector
from resolvent.jit import kernel
from resolvent.kinds.traffic.problem import Delay
from resolvent.kinds.traffic.routes.generation import Offsets, Routes

# The columns of the table of links, laid out so that a shift reads one cache line a link.
_LOAD, _TIME, _SLOPE, _GROWTH, _PER_CAPACITY, _POWER = range(6)
# A power below 1 has no finite slope at zero, so it is taken at this share of capacity or more.
_LEAST_LOAD = 1e-12
# Most of the excess cost sits in few pairs: those with more than this share of the mean.
_FOCUS = 0.3
# A shift that overshoots by more than this share of the difference it set out to close is redone.
OVERSHOOT = 0.7
MOST_RETREATS = 30

_Choices: TypeAlias = tuple[Offsets, Offsets, Offsets, Indices]
Exchanges: TypeAlias = tuple[Offsets, Offsets, Offsets, Offsets, Indices, Vector]
"""Pairs, routes, the routes that they trade flow with, and as CSR the links that gain or lose."""


class Shifter:
    """Changes route flows in place. Only pairs with several routes concern it."""

    def __init__(self, routes: Routes, group: Indices, links: int) -> None:
        self.flow = routes.flow
        self._group = group
        self._choices = _choices(routes.first_route, routes.first_link, routes.links, links)
        self._table = np.zeros((links, 8))

    def sweep(self, delay: Delay, load: Vector, offsets: Dense, mu: float, repeats: int) -> float:
        """Take a Newton step in every pair, then more in the worst. Return the excess cost met.

        A class's link cost is its offset, plus the congestion at the load, plus mu times the change
        in its own flow. The excess is what a pair pays beyond its cheapest route.
        """
        table, pairs = self._table, self._choices[0]
        table[:, _LOAD], table[:, _GROWTH] = load, delay.growth
        table[:, _PER_CAPACITY], table[:, _POWER] = 1 / delay.capacity, delay.power
        excess, own = np.empty(pairs.size), offsets.copy()
        _sweep(self._choices, self._group, self.flow, table, own, mu, pairs, 1, excess)
        total = float(excess.sum())
        worst = pairs[excess * excess.size > _FOCUS * total]
        _sweep(self._choices, self._group, self.flow, table, own, mu, worst, repeats, excess)
        return total

    @property
    def slopes(self) -> Vector:
        """The links' slopes at the end of the last sweep."""
        return self._table[:, _SLOPE].copy()

    def exchanges(self) -> Exchanges:
        """Match each route with its pair's fullest."""
        return _exchanges(self._choices, self.flow, len(self._table))

    def link_change(self, change: Vector, classes: int) -> Dense:
        """Return what a change of route flows, which keeps each demand, does to the links."""
        links = np.zeros((classes, len(self._table)))
        _link_change(self._choices, self._group, change, links)
        return links


@kernel
def _choices(first_route: Offsets, first_link: Offsets, links: Indices, size: int) -> _Choices:
    """List the pairs with several routes, and of those routes the links that not all share."""
    pairs, found, room = np.empty(first_route.size, np.int64), 0, 0
    for p in range(first_route.size - 1):
        if first_route[p + 1] - first_route[p] > 1:
            pairs[found] = p
            found += 1
            room += first_link[first_route[p + 1]] - first_link[first_route[p]]
    first_own, own = np.empty(first_link.size, np.int64), np.empty(room, np.int32)
    users, used = np.zeros(size, np.int32), 0
    for i in range(found):
        begin, end = first_route[pairs[i]], first_route[pairs[i] + 1]
        for j in range(first_link[begin], first_link[end]):
            users[links[j]] += 1
        first_own[begin] = used
        for r in range(begin, end):
            for j in range(first_link[r], first_link[r + 1]):
                if users[links[j]] < end - begin:
                    own[used] = links[j]
                    used += 1
            first_own[r + 1] = used
        for j in range(first_link[begin], first_link[end]):
            users[links[j]] = 0
    return pairs[:found], first_route, first_own, own


@kernel
def _add_load(table: Dense, a: int, change: float) -> None:
    table[a, _LOAD] += change
    ratio, power = table[a, _LOAD] * table[a, _PER_CAPACITY], table[a, _POWER]
    if power == 1:
        rate = 1.0
    elif power == 4:
        rate = ratio * ratio * ratio
    else:
        rate = max(ratio, _LEAST_LOAD) ** (power - 1)
    rate *= table[a, _GROWTH]
    table[a, _TIME], table[a, _SLOPE] = rate * ratio, rate * power * table[a, _PER_CAPACITY]


@kernel
def _difference(
    choices: _Choices, gains: int, loses: int, tally: Vector, moved: Indices, signs: Vector
) -> int:
    """List the links of just one of two routes, with their signs. `tally` is zero, and stays so."""
    first_link, links, count = choices[2], choices[3], 0
    for j in range(first_link[gains], first_link[gains + 1]):
        tally[links[j]] += 1
    for j in range(first_link[loses], first_link[loses + 1]):
        tally[links[j]] -= 1
    for route in (gains, loses):
        for j in range(first_link[route], first_link[route + 1]):
            a = links[j]
            if tally[a] != 0:
                moved[count], signs[count], tally[a] = a, tally[a], 0.0
                count += 1
    return count


@kernel
def _sweep(
    choices: _Choices,
    group: Indices,
    flow: Vector,
    table: Dense,
    offsets: Dense,
    mu: float,
    pairs: Offsets,
    repeats: int,
    excess: Vector,
) -> None:
    _, first_route, first_link, links = choices
    size = table.shape[0]
    tally, moved, signs = np.zeros(size), np.empty(size, np.int32), np.empty(size)
    for a in range(size):
        _add_load(table, a, tally[a])
    for visit in range(repeats * pairs.size):
        i = visit % pairs.size
        k, begin, end = group[pairs[i]], first_route[pairs[i]], first_route[pairs[i] + 1]
        best, least, seen, excess[i] = begin, 0.0, 0.0, 0.0
        for r in range(begin, end):
            cost = 0.0
            for j in range(first_link[r], first_link[r + 1]):
                cost += offsets[k, links[j]] + table[links[j], _TIME]
            if cost < least or r == begin:
                excess[i] += seen * (least - cost)
                best, least = r, cost
            excess[i] += flow[r] * (cost - least)
            seen += flow[r]
        for r in range(begin, end):
            if r == best or flow[r] == 0 or excess[i] == 0:
                continue
            count = _difference(choices, best, r, tally, moved, signs)
            saving = slope = 0.0
            for j in range(count):
                saving -= signs[j] * (offsets[k, moved[j]] + table[moved[j], _TIME])
                slope += table[moved[j], _SLOPE] + mu
            if not saving > 0:
                continue
            shifted, wanted = 0.0, min(flow[r], saving / slope)
            for _ in range(MOST_RETREATS):
                left = 0.0
                for j in range(count):
                    a, change = moved[j], signs[j] * (wanted - shifted)
                    _add_load(table, a, change)
                    offsets[k, a] += mu * change
                    left -= signs[j] * (offsets[k, a] + table[a, _TIME])
                shifted = wanted
                if left >= -OVERSHOOT * saving:
                    break
                wanted *= max(0.1, saving / (saving - left))
            flow[r] -= shifted
            flow[best] += shifted


@kernel
def _exchanges(choices: _Choices, flow: Vector, size: int) -> Exchanges:
    pairs, first_route, first_link, _ = choices
    fullest, count, room = np.empty(pairs.size, np.int64), 0, 0
    for i in range(pairs.size):
        base = begin = first_route[pairs[i]]
        end = first_route[pairs[i] + 1]
        for r in range(begin, end):
            base = r if flow[r] > flow[base] else base
        fullest[i] = base
        count += end - begin - 1
        room += first_link[end] - first_link[begin]
        room += (end - begin) * (first_link[base + 1] - first_link[base])
    route, partner = np.empty(count, np.int64), np.empty(count, np.int64)
    pair, first = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    moved, signs, tally = np.empty(room, np.int32), np.empty(room), np.zeros(size)
    made = 0
    for i in range(pairs.size):
        for r in range(first_route[pairs[i]], first_route[pairs[i] + 1]):
            if r != fullest[i]:
                at = first[made]
                end = at + _difference(choices, r, fullest[i], tally, moved[at:], signs[at:])
                pair[made], route[made], partner[made] = pairs[i], r, fullest[i]
                first[made + 1] = end
                made += 1
    return pair, route, partner, first, moved[: first[made]], signs[: first[made]]


@kernel
def _link_change(choices: _Choices, group: Indices, change: Vector, result: Dense) -> None:
    pairs, first_route, first_link, links = choices
    for p in pairs:
        # The last route takes the balance, so that rounding in the flows cannot pass for a saving.
        balance, last = 0.0, first_route[p + 1] - 1
        for r in range(first_route[p], last + 1):
            amount = balance if r == last else change[r]
            balance -= amount
            if amount != 0:
                for j in range(first_link[r], first_link[r + 1]):
                    result[group[p], links[j]] += amount

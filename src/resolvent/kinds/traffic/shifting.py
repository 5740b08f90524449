"""Shift flow within the bushes, one cycle after another, by Newton steps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.jit import kernel, lean_kernel, unsigned
from resolvent.kinds.traffic.bushes import signed
from resolvent.kinds.traffic.problem import Delay
from resolvent.kinds.traffic.segments import Segments

# What a shift reads and writes of a link, in half a cache line: its cost and slope, the flow moved
# onto it, and how much more may move before its curve is evaluated again.
_COST, _SLOPE, _MOVED, _LEEWAY = range(4)
# The curve of a link. Each term has a column for its growth and one for its power.
_LOAD, _OFFSET, _PER_CAPACITY, _TERMS = range(4)
_EXCESS, _ASTRAY = range(2)
# A cost follows its tangent until the load has changed by this share, which spares most powers.
_TANGENT = 0.01
# A power below 1 has no finite slope at zero, so it is taken at this share of capacity or more.
_LEAST_LOAD = 1e-12
# What a shift leaves of a flow is rounding error below this share.
DUST = 1e-13
# A shift that overshoots by more than this share of the difference it set out to close is redone.
OVERSHOOT = 0.7
MOST_RETREATS = 30


class Sweep(NamedTuple):
    """What a sweep did and saw."""

    moved: Dense
    """The change in each class's link flows."""
    slopes: Vector
    excess: float
    """What the flow paid beyond the cheapest ways in its bush."""
    astray: float
    """The flow that paid it."""


def sweep(
    classes: Sequence[Sequence[Segments]],
    delay: Delay,
    load: Vector,
    offsets: Dense,
    mu: float,
    floor: float,
) -> Sweep:
    """Shift flow off every segment that is dearer than another way by more than the floor.

    A class's link cost is its offset, plus the congestion at the load, plus mu times the change in
    its own flow.
    """
    moved, found = np.zeros(offsets.shape), np.zeros(2)
    state = np.zeros((load.size, 4))
    terms = (row for term in zip(delay.growth, delay.power, strict=True) for row in term)
    curves = np.column_stack([load, load, 1 / delay.capacity, *terms])
    for k, batches in enumerate(classes):
        curves[:, _OFFSET], state[:, _MOVED] = offsets[k], 0.0
        _evaluate_all(state, curves, mu)
        for segments in batches:
            _sweep(segments, state, curves, mu, floor, found)
        moved[k] = state[:, _MOVED]
        curves[:, _LOAD] += moved[k]
    return Sweep(moved, state[:, _SLOPE].copy(), *found.tolist())


@lean_kernel
def _evaluate(state: Dense, curves: Dense, mu: float, a: int) -> None:
    load, rates, slope = curves[a, _LOAD] + state[a, _MOVED], 0.0, 0.0
    ratio = load * curves[a, _PER_CAPACITY]
    for term in range(_TERMS, curves.shape[1], 2):
        rate, power = curves[a, term], curves[a, term + 1]
        if power == 4:
            rate *= ratio * ratio * ratio
        elif power != 1:
            rate *= max(ratio, _LEAST_LOAD) ** (power - 1)
        rates += rate
        slope += rate * power
    state[a, _COST] = curves[a, _OFFSET] + mu * state[a, _MOVED] + rates * ratio
    state[a, _SLOPE] = mu + slope * curves[a, _PER_CAPACITY]
    state[a, _LEEWAY] = _TANGENT * load


@lean_kernel
def _evaluate_all(state: Dense, curves: Dense, mu: float) -> None:
    for a in range(state.shape[0]):
        _evaluate(state, curves, mu, unsigned(a))


@kernel
def _sweep(
    segments: Segments, state: Dense, curves: Dense, mu: float, floor: float, found: Vector
) -> None:
    first_junction, first_in, tail, first_link, links, _, flow = segments
    label, cheapest = np.empty(first_in.size), np.empty(first_in.size, np.uint32)
    dearer, cycle = np.empty(tail.size), np.empty(tail.size, np.uint32)
    signs = np.empty(tail.size)
    for b in range(first_junction.size - 1):
        begin, end = signed(first_junction[b]), signed(first_junction[b + 1])
        for j in range(begin, end):
            least, best = np.inf, unsigned(first_in[j])
            for s in range(first_in[j], first_in[j + 1]):
                cost = label[tail[s]]
                for k in range(first_link[s], first_link[s + 1]):
                    cost += state[links[k], _COST]
                dearer[s] = cost
                if cost < least:
                    least, best = cost, s
            label[j], cheapest[j] = least if first_in[j] < first_in[j + 1] else 0.0, best
        for j in range(end - 1, begin - 1, -1):
            for s in range(first_in[j], first_in[j + 1]):
                if not (flow[s] > 0 and dearer[s] > label[j]):
                    continue
                found[_EXCESS] += flow[s] * (dearer[s] - label[j])
                found[_ASTRAY] += flow[s]
                if dearer[s] - label[j] <= floor:
                    continue
                # Go back along the cheapest way and along the fullest, until they meet.
                cycle[0], signs[0], cycle[1], signs[1] = s, -1.0, cheapest[j], 1.0
                loser, gainer, size, room = tail[s], tail[cheapest[j]], 2, flow[s]
                while loser != gainer:
                    if loser > gainer:
                        t = signed(first_in[loser])
                        for other in range(t + 1, first_in[loser + 1]):
                            t = other if flow[other] > flow[t] else t
                        loser, room, signs[size] = tail[t], min(room, flow[t]), -1.0
                    else:
                        t = signed(cheapest[gainer])
                        gainer, signs[size] = tail[t], 1.0
                    cycle[size] = t
                    size += 1
                saving = slope = 0.0
                for c in range(size):
                    cost = 0.0
                    for k in range(first_link[cycle[c]], first_link[cycle[c] + 1]):
                        cost += state[links[k], _COST]
                        slope += state[links[k], _SLOPE]
                    saving -= signs[c] * cost
                if not (saving > 0 and room > 0):
                    continue
                shifted, wanted = 0.0, min(room, saving / slope)
                for _ in range(MOST_RETREATS):
                    left = 0.0
                    for c in range(size):
                        change, cost = signs[c] * (wanted - shifted), 0.0
                        for k in range(first_link[cycle[c]], first_link[cycle[c] + 1]):
                            a = links[k]
                            state[a, _MOVED] += change
                            state[a, _COST] += change * state[a, _SLOPE]
                            state[a, _LEEWAY] -= abs(change)
                            if state[a, _LEEWAY] < 0:
                                _evaluate(state, curves, mu, unsigned(a))
                            cost += state[a, _COST]
                        left -= signs[c] * cost
                    shifted = wanted
                    if left >= -OVERSHOOT * saving:
                        break
                    wanted *= max(0.1, saving / (saving - left))
                for c in range(size):
                    rest = flow[cycle[c]] + signs[c] * shifted
                    flow[cycle[c]] = rest if rest > DUST * shifted else 0.0

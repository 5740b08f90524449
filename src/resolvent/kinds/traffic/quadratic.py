"""The quadratic program of a Newton step: how far to go round each cycle, within bounds."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.jit import lean_kernel, lean_vector_kernel
from resolvent.kinds.traffic.bushes import Places
from resolvent.kinds.traffic.problem import dot
from resolvent.kinds.traffic.shifting import MOST_RETREATS

# Passes over the trades: about the work of setting them up, and of a few sweeps.
_PASSES = 30
# Steps of conjugate gradients for each unit of effort. One costs as much as two passes.
_ITERATIONS = 30
# They are done when the differences in cost have fallen to this share.
_REDUCTION = 1e-3
# Trades that a bound has stopped are let go this often. Any oftener, and the iteration zigzags.
_RELEASE = 30


class Cycles:
    """The matrix of the trades' signed links, in four bytes an entry."""

    def __init__(self, parts: list[tuple[Places, Places]], links: int) -> None:
        self._parts, self._links = parts, links
        self._ends = np.cumsum([0, *(first.size - 1 for first, _ in parts)])

    def sides(self, values: Vector) -> Dense:
        """Return two rows: each trade's sum of values over the links that gain, and that lose."""
        sums = np.empty(self._ends[-1])
        for (first, links), begin in zip(self._parts, self._ends, strict=False):
            _gather(first, links, values, sums[begin:])
        return sums.reshape(-1, 2).T

    def differences(self, values: Vector) -> Vector:
        """Return the first row of `sides` less the second."""
        sides = self.sides(values)
        differences: Vector = sides[0] - sides[1]
        return differences

    def loads(self, amounts: Vector) -> Vector:
        """Return what the trades do to the links."""
        loads = np.zeros(self._links)
        for (first, links), begin in zip(self._parts, self._ends, strict=False):
            _scatter(first, links, amounts[begin // 2 :], loads)
        return loads

    def relax(self, slopes: Vector, bounded: Dense, x: Vector, rise: Vector) -> None:
        """Put each trade in turn at its best, in place. `rise` is what x adds to the links' costs.

        `bounded` has a row for each trade: its gradient at 0, its curvature and its two bounds.
        """
        for (first, links), begin in zip(self._parts, self._ends // 2, strict=False):
            _relax(first, links, slopes, bounded[begin:], x[begin:], rise)


def minimise(
    trades: Cycles, slopes: Vector, gradient: Vector, lower: Vector, upper: Vector, effort: int
) -> Vector:
    """Lower ⟨gradient, x⟩ + ½ Σ slopes · (tradesᵀ x)² within the bounds, from x = 0.

    Coordinate steps with momentum do best where many bounds are met. Only conjugate gradients cope
    with slopes that span many decades, and they follow if the effort is above 1.
    """
    bounded = np.column_stack([gradient, trades.sides(slopes).sum(axis=0), lower, upper])
    x, earlier = np.zeros((2, gradient.size))
    rise, risen = np.zeros((2, slopes.size))
    ease, value, run = np.where(slopes > 0, 0.5 / slopes, 0.0), 0.0, 0
    for _ in range(_PASSES):
        momentum = run / (run + 3)
        trial, lift = x + momentum * (x - earlier), rise + momentum * (rise - risen)
        trades.relax(slopes, bounded, trial, lift)
        if (found := dot(gradient, trial) + dot(lift, ease * lift)) < value:
            earlier, risen, x, rise, value, run = x, rise, trial, lift, found, run + 1
        elif run:
            run = 0
        else:
            break
    if effort > 1:
        gradient = gradient + trades.differences(rise)
        x += _descend(trades, slopes, gradient, lower - x, upper - x, effort // 2 * _ITERATIONS)
    return np.clip(x, lower, upper)


def _descend(
    trades: Cycles, slopes: Vector, gradient: Vector, lower: Vector, upper: Vector, steps: int
) -> Vector:
    """Take steps of conjugate gradients from x = 0."""
    diagonal = trades.sides(slopes).sum(axis=0)
    x, last, bend = np.zeros((3, gradient.size))
    goal = 0.0
    for k in range(steps):
        if k % _RELEASE == 0:
            # A trade with little room moves little, or its bound would spoil the step for all.
            room = np.where(gradient > 0, x - lower, upper - x)
            weight = room / (room * diagonal + np.abs(gradient))
            weight[~np.isfinite(weight)] = 0.0
        scaled = weight * gradient
        size = dot(scaled, gradient)
        goal = goal or _REDUCTION**2 * size
        if not goal < size < np.inf:
            break
        beta = dot(scaled, bend) / dot(last, bend)
        direction = beta * last * (weight > 0) - scaled
        if not (0 < beta < np.inf and dot(direction, gradient) < 0):
            direction = -scaled
        change = trades.loads(direction)
        step = -dot(direction, gradient) / (dot(change, slopes * change))
        for _ in range(MOST_RETREATS):
            wanted = x + step * direction
            moved = np.clip(wanted, lower, upper)
            stopped, last = moved != wanted, moved - x
            load = trades.loads(last) if stopped.any() else step * change
            if dot(gradient, last) + dot(load, slopes * load) / 2 < 0:
                break
            step /= 2
        else:
            break
        bend = trades.differences(slopes * load)
        x, gradient = moved, gradient + bend
        weight[stopped] = 0.0
    return x


@lean_kernel
def _gather(first: Places, links: Places, values: Vector, sums: Vector) -> None:
    for side in range(first.size - 1):
        total = 0.0
        for k in range(first[side], first[side + 1]):
            total += values[links[k]]
        sums[side] = total


@lean_kernel
def _scatter(first: Places, links: Places, amounts: Vector, loads: Vector) -> None:
    for side in range(first.size - 1):
        amount = -amounts[side >> 1] if side & 1 else amounts[side >> 1]
        if amount != 0:
            for k in range(first[side], first[side + 1]):
                loads[links[k]] += amount


@lean_vector_kernel
def _relax(
    first: Places, links: Places, slopes: Vector, bounded: Dense, x: Vector, rise: Vector
) -> None:
    for t in range(first.size >> 1):
        begin, middle, end = first[2 * t], first[2 * t + 1], first[2 * t + 2]
        dearer = bounded[t, 0]
        for k in range(begin, middle):
            dearer += rise[links[k]]
        for k in range(middle, end):
            dearer -= rise[links[k]]
        wanted = x[t] - dearer / bounded[t, 1] if dearer != 0 else x[t]
        wanted = min(max(wanted, bounded[t, 2]), bounded[t, 3])
        change = wanted - x[t]
        if change != 0:
            x[t] = wanted
            for k in range(begin, middle):
                rise[links[k]] += change * slopes[links[k]]
            for k in range(middle, end):
                rise[links[k]] -= change * slopes[links[k]]

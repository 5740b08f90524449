"""A Newton step in all pairs at once, by conjugate gradients that stop routes at zero flow.

Pairs that share a steep link can often only improve together, one taking the place of another on
it. Steps in one pair at a time then crawl.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from resolvent.arrays import Dense, Indices, Vector
from resolvent.kinds.traffic.routes.shifting import MOST_RETREATS, Exchanges

# Iterations for each unit of effort: about the work of a few sweeps.
_ITERATIONS = 30
# The step is done when the differences in cost have fallen to this share.
_REDUCTION = 1e-3
# Trades that a bound has stopped are let go this often. Any oftener, and the iteration zigzags.
_RELEASE = 30


def newton_step(
    exchanges: Exchanges, group: Indices, costs: Dense, slopes: Vector, flow: Vector, effort: int
) -> None:
    """Change the route flows in place. `costs` has a row for each class."""
    pair, route, partner, first, links, signs = exchanges
    trades = csr_array((signs, links, first), (route.size, slopes.size))
    # Many pairs choose between the same two stretches of road, and are one unknown. They are found
    # by sums of random whole numbers, which are exact in any order.
    random = np.random.default_rng(0)
    marks = trades @ random.integers(2**44, size=slopes.size).astype(np.float64)
    keys = np.abs(marks).astype(np.int64) * len(costs) + group[pair]
    _, chosen, kind = np.unique(keys, return_index=True, return_inverse=True)
    trades, alike = trades[chosen], marks == marks[chosen][kind]
    # A partner's flow is shared out among its trades, so that each has bounds of its own.
    spare = flow[partner] / np.bincount(partner)[partner]
    back, forth = np.where(alike, flow[route], spare), np.where(alike, spare, flow[route])
    lower, upper = (np.bincount(kind, room).astype(np.float64) for room in (-back, forth))
    dearer = np.asarray(trades @ costs.T)[np.arange(chosen.size), group[pair[chosen]]]
    with np.errstate(all="ignore"):
        x = _descend(trades, slopes, dearer, lower, upper, effort * _ITERATIONS)
        share = np.where(x == 0, 0.0, x / np.where(x > 0, upper, -lower))[kind]
    change = np.where(alike, share, -share) * np.where(share > 0, forth, back)
    flow[route] += change
    flow -= np.bincount(partner, change, flow.size)
    np.maximum(flow, 0.0, out=flow)


def _descend(
    trades: csr_array, slopes: Vector, gradient: Vector, lower: Vector, upper: Vector, steps: int
) -> Vector:
    """Lower ⟨gradient, x⟩ + ½ Σ slopes · (tradesᵀ x)² within the bounds, from x = 0."""
    diagonal, loads = abs(trades) @ slopes, trades.T
    x, last, bend = np.zeros((3, gradient.size))
    goal = 0.0
    for k in range(steps):
        if k % _RELEASE == 0:
            # A trade with little room moves little, or its bound would spoil the step for all.
            room = np.where(gradient > 0, x - lower, upper - x)
            weight = room / (room * diagonal + np.abs(gradient))
            weight[~np.isfinite(weight)] = 0.0
        scaled = weight * gradient
        size = scaled @ gradient
        goal = goal or _REDUCTION**2 * size
        if not goal < size < np.inf:
            break
        beta = (scaled @ bend) / (last @ bend)
        direction = beta * last * (weight > 0) - scaled
        if not (0 < beta < np.inf and direction @ gradient < 0):
            direction = -scaled
        change = loads @ direction
        step = -(direction @ gradient) / (change @ (slopes * change))
        for _ in range(MOST_RETREATS):
            wanted = x + step * direction
            moved = np.clip(wanted, lower, upper)
            stopped, last = moved != wanted, moved - x
            load = loads @ last if stopped.any() else step * change
            if gradient @ last + load @ (slopes * load) / 2 < 0:
                break
            step /= 2
        else:
            break
        bend = trades @ (slopes * load)
        x, gradient = moved, gradient + bend
        weight[stopped] = 0.0
    return x

"""Firms and drivers who compete on a network."""

from __future__ import annotations

import numpy as np

from benchmarks.families.algebra import INF, Model, Term, assemble, total
from benchmarks.families.engineering import planar


def oligopoly(size: int, seed: int) -> Model:
    """Cournot firms ship to nearby markets of constant elasticity, under a cap on all emissions."""
    g, reach = np.random.default_rng(seed), 6
    P = max(reach * 2, size // (reach + 3))
    firm = np.repeat(np.arange(P), reach)
    offsets = np.c_[np.zeros(P, int), 1 + np.argsort(g.random((P, 11)))[:, : reach - 1]]
    market = (firm + offsets.ravel()) % P
    freight, capacity = g.uniform(0, 8, firm.size), g.uniform(20, 200, P)
    cost, rise, dirt = g.uniform(5, 15, P), g.uniform(0.8, 1.3, P), g.uniform(0.2, 1, P)
    scale, elasticity = 10 ** g.uniform(1, 2.5, P), g.uniform(1.2, 2, P)
    everyone = np.zeros(P, int)

    def conditions(shipped: Term, made: Term, value: Term, sold: Term, permit: Term) -> list[Term]:
        price = 25 * (sold / scale) ** (-1 / elasticity)
        slope = price / (elasticity * sold)
        return [
            freight + value[firm] - price[market] + slope[market] * shipped,
            cost + (made / 10) ** (1 / rise) + dirt * permit[everyone] - value,
            made - total(shipped, firm, P),
            sold - total(shipped, market, P),
            20 * P - total(dirt * made, everyone, 1),
        ]

    return assemble(
        conditions,
        shipped=(np.ones(firm.size), 0, INF),
        made=(np.ones(P), 0, capacity),
        value=(np.zeros(P), -INF, INF),
        sold=(np.ones(P), 0, INF),
        permit=(np.zeros(1), 0, INF),
    )


def commuters(size: int, seed: int) -> Model:
    """Wardrop's equilibrium by destination, in vehicles and minutes. Its flows are not unique."""
    g, D = np.random.default_rng(seed), 4
    N = max(8, round(size / (4.6 * D + 3.6)))
    one, other = planar(g, N, 0.4)
    tail, head = np.r_[one, other], np.r_[other, one]
    A, ends = tail.size, g.choice(N, D, replace=False) + N * np.arange(D)
    free_time, capacity = g.uniform(1, 6, A), g.uniform(1000, 3000, A)
    trips = g.uniform(0, 16_000 / N, N * D) * (g.random(N * D) < 0.6)
    layer, link = N * np.repeat(np.arange(D), A), np.tile(np.arange(A), D)
    tails, heads, arrived = tail[link] + layer, head[link] + layer, np.isin(np.arange(N * D), ends)

    def conditions(flow: Term, minutes: Term, volume: Term) -> list[Term]:
        time = free_time * (1 + 0.15 * (volume / capacity) ** 4)
        return [
            time[link] + minutes[heads] - minutes[tails],
            total(flow, tails, N * D) - total(flow, heads, N * D) - trips,
            volume - total(flow, link, A),
        ]

    return assemble(
        conditions,
        flow=(np.zeros(A * D), 0, INF),
        minutes=(np.zeros(N * D), 0, np.where(arrived, 0, INF)),
        volume=(np.zeros(A), -INF, INF),
    )

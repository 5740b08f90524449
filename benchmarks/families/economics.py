"""Walrasian economies, and the optimality conditions of dynamic plans and games.

Each has a solution, and `trajectory` has several. F is not finite where a formula is undefined.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from benchmarks.families.algebra import (
    INF,
    Indices,
    Model,
    Term,
    Vector,
    assemble,
    join,
    persistent,
    total,
)


@dataclass(frozen=True)
class Economy:
    """A benchmark in which every price and ordinary activity level is 1, and a shock to it."""

    # For each activity:
    output: Indices
    region: Indices
    scale: Vector
    elasticity: Vector
    markup: Vector
    tax: Vector
    # For each input of an activity:
    user: Indices
    good: Indices
    share: Vector
    # For each holding of a region's household:
    owner: Indices
    asset: Indices
    holding: Vector
    # For each region:
    welfare: Indices
    spending: Vector
    goods: int
    numeraire: int


def economy(size: int, seed: int) -> Economy:
    """Regions on a map, whose sectors buy from one another and trade with the nearest regions."""
    g = np.random.default_rng(seed)
    S = max(3, round(size ** (1 / 3)))
    R = max(2, round(size / (4.5 * S + 5)))
    places = g.random((R, 2))
    nearest = KDTree(places).query(places, min(R, 4))[1]
    made, sold = np.arange(2 * R * S).reshape(2, R, S)
    welfare, labour, capital = 2 * R * S + np.arange(3 * R).reshape(3, R)
    activities, inputs = [], []

    def add(
        r: int,
        output: int,
        goods: ArrayLike,
        weights: Vector,
        sigma: float,
        markup: float,
        tax: float,
    ) -> None:
        inputs.extend(
            (len(activities), i, w) for i, w in zip(goods, weights / weights.sum(), strict=True)
        )
        activities.append((output, r, sigma, markup, tax))

    for r in range(R):
        for s in range(S):
            bought = sold[r, g.choice(S, min(S, 4), replace=False)]
            weights = np.r_[g.uniform(0.1, 0.4, 2), g.uniform(0.05, 0.2, bought.size)]
            tax = g.uniform(0.1, 0.4) * (g.random() < 0.3)
            add(
                r,
                made[r, s],
                np.r_[labour[r], capital[r], bought],
                weights,
                g.uniform(0.3, 0.9),
                1,
                tax,
            )
            weights = np.r_[1, g.uniform(0.05, 0.25, nearest.shape[1] - 1)]
            add(r, sold[r, s], made[nearest[r], s], weights, g.uniform(2, 5), 1, 0)
            if s % 2:  # An untaxed technique that is too dear to use in the benchmark.
                add(
                    r,
                    made[r, s],
                    [labour[r], capital[r]],
                    g.uniform(0.2, 1, 2),
                    0.5,
                    g.uniform(1.1, 1.5),
                    0,
                )
        add(r, welfare[r], sold[r], g.uniform(0.3, 1, S), g.uniform(0.5, 0.9), 1, 0)
    output, region, elasticity, markup, tax = map(np.array, zip(*activities, strict=True))
    user, good, share = map(np.array, zip(*inputs, strict=True))

    # The sales of every good follow from the households' spending, round by round.
    spending, goods = S * g.uniform(0.7, 1.4, R), capital[-1] + 1
    sales = final = total(spending, welfare, goods)
    for _ in range(300):
        sales = final + total(share * (markup == 1)[user] * sales[output[user]], good, goods)
    # Trade deficits sum to zero, and are financed by claims on the numeraire.
    deficit = spending - sales[labour] - sales[capital]
    owner, asset = np.tile(np.arange(R), 3), np.r_[labour, capital, np.full(R, labour[0])]
    holding = np.r_[sales[labour], sales[capital], deficit]
    return Economy(
        *(output, region, sales[output], elasticity, markup, tax, user, good, share),
        *(owner, asset, holding, welfare, spending, int(goods), int(labour[0])),
    )


def cge(size: int, seed: int, shock: float = 1.0, numeraire: bool = True) -> Model:
    """CES general equilibrium under output taxes times `shock`, from the solution for no shock."""
    e = economy(size, seed)
    A, R, rate = e.output.size, e.welfare.size, shock * e.tax

    def conditions(activity: Term, price: Term, income: Term) -> list[Term]:
        paid, level = price[e.good], e.scale * activity
        cost = total(e.share * paid ** (1 - e.elasticity[e.user]), e.user, A) ** (
            1 / (1 - e.elasticity)
        )
        used = e.share * (e.markup * level)[e.user] * (cost[e.user] / paid) ** e.elasticity[e.user]
        supply = total(level, e.output, e.goods) + total(e.holding, e.asset, e.goods)
        demand = total(used, e.good, e.goods) + total(income / price[e.welfare], e.welfare, e.goods)
        earned = total(e.holding * price[e.asset], e.owner, R) + total(
            rate * level * price[e.output], e.region, R
        )
        return [e.markup * cost - (1 - rate) * price[e.output], supply - demand, income - earned]

    fixed = (np.arange(e.goods) == e.numeraire) & numeraire
    return assemble(
        conditions,
        activity=(1.0 * (e.markup == 1), 0, INF),
        price=(np.ones(e.goods), 1.0 * fixed, np.where(fixed, 1, INF)),
        income=(e.spending, -INF, INF),
    )


def cge_free(size: int, seed: int) -> Model:
    """`cge` with no numeraire: the solutions form a ray, along which the Jacobian is singular."""
    return cge(size, seed, numeraire=False)


def normalised(model: Model, x: Vector) -> Vector:
    """A point of `cge` or `cge_free` with prices and incomes scaled to a mean price of 1.

    Judge `cge_free` here too: as prices go to zero, the residual overlooks profits and surpluses.
    """
    prices, scaled = model.blocks["price"], np.array(x, float)
    scaled[prices.start :] /= scaled[prices].mean()
    return scaled


def ramsey(size: int, seed: int) -> Model:
    """Growth with three kinds of capital that cannot be sold: a concave plan's KKT system."""
    g, S = np.random.default_rng(seed), 3
    T = max(2, size // (3 * S + 2))
    beta, wear, aversion = 0.96, 0.06, 2.0
    alpha, period = np.tile(g.uniform(0.25, 0.4, S), T), np.repeat(np.arange(T), S)
    productivity = np.exp(persistent(g, (T, S), 0.9, 0.15)).ravel() / S
    first, scrap = g.uniform(0.3, 3, S), np.full(S, 0.8)

    def conditions(
        consumption: Term, price: Term, investment: Term, capital: Term, value: Term
    ) -> list[Term]:
        working = join(first, capital[:-S])
        output = productivity * (S * working) ** alpha
        payoff = price[period] * alpha * output / working + (1 - wear) * value
        return [
            price - consumption**-aversion,
            total(output - investment, period, T) - consumption,
            price[period] - value,
            value - beta * join(payoff[S:], scrap),
            (1 - wear) * working + investment - capital,
        ]

    return assemble(
        conditions,
        consumption=(np.ones(T), 0, INF),
        price=(np.ones(T), -INF, INF),
        investment=(np.full(T * S, wear), 0, INF),
        capital=(np.ones(T * S), 0, INF),
        value=(np.ones(T * S), -INF, INF),
    )


def storage(size: int, seed: int) -> Model:
    """A crop stored between known harvests, with stock-outs: a concave plan's KKT system."""
    g, T = np.random.default_rng(seed), max(2, size // 2)
    beta, kept, fee, elasticity, room = 0.98, 0.99, 0.01, g.uniform(0.15, 0.4), 1.5
    harvest = np.exp(persistent(g, (T,), 0.5, 0.3))

    def conditions(stock: Term, price: Term) -> list[Term]:
        return [
            price + fee - beta * kept * join(price[1:], np.zeros(1)),
            harvest + kept * join(np.full(1, 0.5), stock[:-1]) - stock - price**-elasticity,
        ]

    return assemble(conditions, stock=(np.zeros(T), 0, room), price=(np.ones(T), 0, INF))


def trajectory(size: int, seed: int) -> Model:
    """Two (odd seeds) or three vehicles cross a circle and keep apart: a potential game."""
    g, P = np.random.default_rng(seed), 3 - seed % 2
    pairs = np.array(list(combinations(range(P), 2)))
    T, W = max(4, size // (10 * P + len(pairs))), 2 * P
    dt, apart, thrust = 8 / T, 1.0, 1.5
    angle = 2 * np.pi * np.arange(P) / P + g.uniform(-0.3, 0.3, P)
    home = (g.uniform(2.7, 3.3, (P, 1)) * np.c_[np.cos(angle), np.sin(angle)]).ravel()
    goal, haste = np.tile(g.normal(-home, 0.3), T), np.tile(np.repeat(g.uniform(0.5, 1.5, P), 2), T)
    entries, rest = np.arange(T * W).reshape(T, P, 2), np.zeros(W)
    one, other = entries[:, pairs[:, 0]].ravel(), entries[:, pairs[:, 1]].ravel()
    meeting = np.arange(one.size) // 2

    def conditions(
        place: Term, speed: Term, control: Term, drift: Term, push: Term, contact: Term
    ) -> list[Term]:
        """`drift`, `push` and `contact` are the multipliers of motion and of keeping apart."""
        gap = place[one] - place[other]
        force = 2 * contact[meeting] * gap
        repulsion = total(force, one, T * W) - total(force, other, T * W)
        return [
            dt * haste * (place - goal) - repulsion + join(drift[W:], rest) - drift,
            dt * (0.2 * speed + drift) + join(push[W:], rest) - push,
            dt * (control + push),
            place - join(home, place[:-W]) - dt * speed,
            speed - join(rest, speed[:-W]) - dt * control,
            total(gap * gap, meeting, T * len(pairs)) - apart**2,
        ]

    zero = np.zeros(T * W)
    return assemble(
        conditions,
        place=(np.tile(home, T), -INF, INF),
        speed=(zero, -INF, INF),
        control=(zero, -thrust, thrust),
        drift=(zero, -INF, INF),
        push=(zero, -INF, INF),
        contact=(np.zeros(T * len(pairs)), 0, INF),
    )

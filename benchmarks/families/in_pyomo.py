"""Models as a Pyomo user writes them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.mpec import Complementarity, complements

from benchmarks.families.algebra import Indices, total
from benchmarks.families.economics import economy


def cge_pyomo(size: int, seed: int) -> Any:
    """The family `cge`, with the mutable parameter `shock`."""
    e = economy(size, seed)
    output, scale, sigma, markup, tax = (
        a.tolist() for a in (e.output, e.scale, e.elasticity, e.markup, e.tax)
    )
    m = pyo.ConcreteModel("cge")
    m.activities, m.goods, m.regions = (
        pyo.RangeSet(0, n - 1) for n in (len(output), e.goods, e.welfare.size)
    )

    def listed(index: Any, keys: Indices, *columns: NDArray[Any]) -> dict[int, list[Any]]:
        table: dict[int, list[Any]] = {k: [] for k in index}
        for key, *row in zip(keys.tolist(), *(column.tolist() for column in columns), strict=True):
            table[key].append(row)
        return table

    inputs, uses = (
        listed(m.activities, e.user, e.good, e.share),
        listed(m.goods, e.good, e.user, e.share),
    )
    makers = listed(m.goods, e.output, np.arange(len(output)), e.scale)
    payers = listed(m.regions, e.region, np.arange(len(output)), e.tax)
    holdings, endowment = (
        listed(m.regions, e.owner, e.asset, e.holding),
        total(e.holding, e.asset, e.goods).tolist(),
    )
    consumer = {i: r for r, i in enumerate(e.welfare.tolist())}

    m.shock = pyo.Param(initialize=1.0, mutable=True)
    m.activity = pyo.Var(m.activities, initialize=lambda m, j: float(markup[j] == 1))
    m.price = pyo.Var(m.goods, initialize=1.0)
    m.income = pyo.Var(m.regions, initialize=dict(enumerate(e.spending.tolist())))
    m.price[e.numeraire].fix(1.0)

    def cost(m: Any, j: int) -> Any:
        return sum(share * m.price[i] ** (1 - sigma[j]) for i, share in inputs[j]) ** (
            1 / (1 - sigma[j])
        )

    def profit(m: Any, j: int) -> Any:
        return complements(
            m.activity[j] >= 0, markup[j] * m.cost[j] >= (1 - m.shock * tax[j]) * m.price[output[j]]
        )

    def market(m: Any, i: int) -> Any:
        supply = endowment[i] + sum(quantity * m.activity[j] for j, quantity in makers[i])
        demand = sum(
            share * markup[j] * scale[j] * m.activity[j] * (m.cost[j] / m.price[i]) ** sigma[j]
            for j, share in uses[i]
        )
        if i in consumer:
            demand += m.income[consumer[i]] / m.price[i]
        return complements(m.price[i] >= 0, supply - demand >= 0)

    def budget(m: Any, r: int) -> Any:
        revenue = sum(
            m.shock * rate * scale[j] * m.activity[j] * m.price[output[j]]
            for j, rate in payers[r]
            if rate
        )
        return m.income[r] == sum(quantity * m.price[i] for i, quantity in holdings[r]) + revenue

    m.cost = pyo.Expression(m.activities, rule=cost)
    m.profit = Complementarity(m.activities, rule=profit)
    m.market = Complementarity(m.goods, rule=market)
    m.budget = pyo.Constraint(m.regions, rule=budget)
    return m


def dispatch(hours: int, seed: int, shuffle: int | None = None) -> Any:
    """Five plants that meet a demand in each hour. `shuffle` seeds the order of parts and sides."""
    g = np.random.default_rng(seed)
    cost, capacity = np.sort(g.uniform(5, 90, 5)).tolist(), g.uniform(1e4, 5e4, 5).tolist()
    demand = (sum(capacity) * g.uniform(0.1, 0.95, hours)).tolist()
    m, plants, times = pyo.ConcreteModel("dispatch"), range(5), range(hours)
    m.x, m.rent = (pyo.Var(plants, times, within=pyo.NonNegativeReals) for _ in range(2))
    m.p = pyo.Var(times)
    dice = np.random.default_rng(shuffle)

    def either_way(*sides: Any) -> Any:
        return complements(*sides[:: -1 if shuffle is not None and dice.random() < 0.5 else 1])

    def limit(m: Any, i: int, t: int) -> Any:
        return either_way(m.rent[i, t] >= 0, m.x[i, t] <= capacity[i])

    def profit(m: Any, i: int, t: int) -> Any:
        return either_way(m.x[i, t] >= 0, cost[i] + m.rent[i, t] >= m.p[t])

    def balance(m: Any, t: int) -> Any:
        return sum(m.x[i, t] for i in plants) == demand[t]

    parts = [
        ("limit", Complementarity(plants, times, rule=limit)),
        ("profit", Complementarity(plants, times, rule=profit)),
        ("balance", pyo.Constraint(times, rule=balance)),
    ]
    for k in range(3) if shuffle is None else dice.permutation(3):
        m.add_component(*parts[k])
    return m

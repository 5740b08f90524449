"""Capacity investment in a competitive power market, before demand and wind are known.

Investors build capacity x until the expected scarcity rent only just repays it. In each scenario
and period, plants then sell at a price that falls with supply, and wind blows or does not:

    0 ≤ x[i]       ⟂  investment[i] − Σₜ hours[t] · available[i, t] · rent[i, t]  ≥ 0  (expected)
    0 ≤ g[i, t]    ⟂  hours[t] · (cost[i] + wear[i] · g[i, t] + rent[i, t] − price[t])  ≥ 0
    0 ≤ rent[i, t] ⟂  hours[t] · (available[i, t] · x[i] − g[i, t])  ≥ 0

with price[t] = choke[t] − slope · Σᵢ g[i, t]. The numbers are made up: GW and money per MWh.
"""

import numpy as np
from matplotlib.figure import Figure

import resolvent as rv

PLANTS = ("nuclear", "gas", "peaker", "wind")
INVESTMENT = np.array([45.0, 14.0, 6.0, 15.0])
COST = np.array([10.0, 50.0, 85.0, 0.0])
WEAR = np.array([0.2, 0.5, 1.0, 0.1])
HOURS = np.array([0.05, 0.35, 0.6])
CHOKE = np.array([420.0, 300.0, 200.0])
SLOPE = 4.0


def scenario(index: int) -> rv.LCP:
    """The market in the variables (x, g, rent) for one draw of demand and wind."""
    rng = np.random.default_rng(index)
    plants, periods = len(PLANTS), len(HOURS)
    choke = CHOKE * rng.lognormal(0.0, 0.15)
    available = np.ones((plants, periods))
    available[-1] = rng.beta(2, 4, periods)

    hours = np.diag(np.tile(HOURS, plants))
    supply = np.kron(np.diag(WEAR) + SLOPE, np.diag(HOURS))
    usable = hours @ (available.reshape(-1, 1) * np.repeat(np.eye(plants), periods, axis=0))
    M = np.block(
        [
            [np.zeros((plants, plants)), 0 * usable.T, -usable.T],
            [0 * usable, supply, hours],
            [usable, -hours, 0 * hours],
        ]
    )
    margin = (COST[:, None] - choke) * HOURS
    return rv.LCP(M, np.concatenate([INVESTMENT, margin.ravel(), np.zeros(margin.size)]))


if __name__ == "__main__":
    problem = rv.TwoStage(scenario, first_stage=len(PLANTS), count=30)
    # On a cluster: rv.solve(problem, oracle=rv.oracles.ProgressiveHedging(client=client))
    result = rv.solve(problem)
    capacity, operation = problem.split(result.x)
    for name, built in zip(PLANTS, capacity, strict=True):
        print(f"{name:8} {built:6.2f} GW")
    assert result.success

    output = np.reshape(operation, (problem.count, 2, len(PLANTS), len(HOURS)))[:, 0]
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    panels = figure.subplots(1, len(HOURS), sharey=True)
    for period, (axes, title) in enumerate(zip(panels, ("peak", "day", "night"), strict=True)):
        by_total = output[np.argsort(output[..., period].sum(axis=1)), :, period]
        axes.stackplot(range(1, problem.count + 1), by_total.T, labels=PLANTS)
        axes.set(title=title, xlabel="scenarios, by output", xlim=(1, problem.count))
    panels[0].set_ylabel("output (GW)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right", reverse=True)
    figure.savefig("capacity_investment.png")

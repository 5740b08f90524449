"""Braess's paradox: a new road makes every driver slower, until a toll is charged."""

import numpy as np
from matplotlib.figure import Figure

import resolvent as rv

DRIVERS = 4000
demand = {("home", "work"): DRIVERS}
# A narrow road takes 1 + flow/100 minutes, a wide one 45, and the bridge no time.
links = {
    "init_node": ["home", "north", "home", "south", "north"],
    "term_node": ["north", "work", "south", "work", "south"],
    "free_flow_time": [1, 45, 45, 1, 0],
    "b": [1, 0, 0, 1, 0],
    "capacity": 100,
    "power": 1,
}

before = rv.models.traffic(links, rv.models.UserClass(demand, banned=[4]))
after = rv.models.traffic(links, demand)
best = rv.models.traffic(links, demand, system_optimum=True)
tolled = rv.models.traffic(links | {"toll": best.tolls}, demand, toll_weight=1)

cases = {"without the bridge": before, "with it": after, "with tolls": tolled}
for name, result in cases.items():
    print(f"{name:>18}: {result.total_time / DRIVERS:.2f} minutes, flows {result.flows.round()}")

assert np.isclose(before.total_time, 66 * DRIVERS) and np.isclose(after.total_time, 82 * DRIVERS)
assert np.allclose(tolled.flows, best.flows, atol=0.01)

places = {"home": (0, 0), "north": (1, 1), "south": (1, -1), "work": (2, 0)}
figure = Figure(figsize=(8, 2.4), layout="constrained")
for axes, (name, result) in zip(figure.subplots(1, 3), cases.items(), strict=True):
    for a, b, flow in zip(links["init_node"], links["term_node"], result.flows, strict=True):
        ends = np.array([places[a], places[b]])
        if flow > 1:
            axes.plot(*ends.T, "C0", linewidth=flow / 350, solid_capstyle="round", alpha=0.5)
            axes.text(*ends.mean(axis=0), f"{flow:.0f}", ha="center", va="center")
    for place, at in places.items():
        axes.text(*at, place, ha="center", va="center", bbox={"boxstyle": "round", "fc": "white"})
    axes.set(title=f"{name}: {result.total_time / DRIVERS:.1f} min", xlim=(-0.3, 2.3))
    axes.margins(y=0.12)
    axes.set_axis_off()
figure.savefig("braess.png")

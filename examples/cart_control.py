"""Model predictive control: park a cart, with limits on its force and its speed.

At each tick a QP plans the next forces, and only the first is applied. From tick to tick only
vectors change, so a `Solver` keeps its factors and its active set.
"""

import numpy as np
from matplotlib.figure import Figure

import resolvent as rv

TICK, HORIZON, FORCE, SPEED, EFFORT, START = 0.1, 30, 1.0, 1.5, 0.05, -8.0

# The speeds and positions that the planned forces add to those of coasting, for a unit mass.
ahead = np.arange(1, HORIZON + 1)
to_speed = TICK * np.tri(HORIZON)
to_position = TICK * to_speed * (ahead[:, None] - ahead + 0.5)
P = to_position.T @ to_position + 0.2 * to_speed.T @ to_speed + EFFORT * np.eye(HORIZON)
solver = rv.Solver(rv.QP(P, np.zeros(HORIZON), to_speed, lower=-FORCE, upper=FORCE))

position, speed, log = START, 0.0, []
for _ in range(100):
    q = to_position.T @ (position + TICK * ahead * speed) + 0.2 * speed * to_speed.sum(axis=0)
    plan = solver.update(q=q, l=-SPEED - speed, u=SPEED - speed).solve()
    assert plan.success
    force = plan.x[0]
    log.append((position, speed, force))
    position, speed = position + TICK * (speed + TICK * force / 2), speed + TICK * force

positions, speeds, forces = np.array(log).T
parked = TICK * (np.flatnonzero(np.abs(positions) > 0.1)[-1] + 1)
print(f"Within 10 cm of the spot from {parked:.1f} s on, at no more than {speeds.max():.2f} m/s.")
assert speeds.max() < SPEED + 1e-8 and abs(position) < 1e-2

figure = Figure(figsize=(8, 2.4), layout="constrained")
series = [("position (m)", positions, []), ("speed (m/s)", speeds, [SPEED])]
series.append(("force (N)", forces, [-FORCE, FORCE]))
for axes, (label, values, limits) in zip(figure.subplots(1, 3), series, strict=True):
    axes.hlines(limits, 0, TICK * len(log), colors="black", linestyles="dashed")
    axes.plot(TICK * np.arange(len(log)), values, linewidth=2)
    axes.set(xlabel="time (s)", ylabel=label)
figure.savefig("cart_control.png")

"""A box is pushed down a slope, slides on its four corners, and is stopped by friction."""

import numpy as np
from matplotlib.figure import Figure

import resolvent as rv

MASS, SIDES = 2.0, np.array([0.4, 0.3, 0.2])
SLOPE, MU, PUSH, GRAVITY, STEP = np.radians(15), 0.5, 3.0, 9.81, 0.002

# The axes run down the slope, across it and out of it. v holds a velocity and a spin.
masses = MASS * np.append(np.ones(3), (SIDES @ SIDES - SIDES**2) / 12)
weight = MASS * GRAVITY * np.array([np.sin(SLOPE), 0, -np.cos(SLOPE), 0, 0, 0])
corners = [SIDES / 2 * (a, b, -1) for a in (-1, 1) for b in (-1, 1)]
directions = np.eye(3)[[2, 0, 1]]  # at each contact, the normal comes first
H = np.array([[*d, *np.cross(corner, d)] for corner in corners for d in directions]).T

v = np.array([PUSH, 0, 0, 0, 0, 0])
problem = rv.Contact.from_dynamics(masses, H, masses * v, np.zeros(12), MU, dimension=3)
solver = rv.Solver(problem)
distances, sliding = [0.0], []
for _ in range(800):
    result = solver.update(f=masses * v + STEP * weight).solve()
    assert result.success
    distances.append(distances[-1] + STEP * (v[0] + result.body_velocities[0]) / 2)
    sliding.append("slides" in result.states)
    v = result.body_velocities

braking = GRAVITY * (MU * np.cos(SLOPE) - np.sin(SLOPE))
expected = PUSH**2 / (2 * braking)
print(f"stopped after {STEP * sum(sliding):.2f} s and {distances[-1]:.5f} m")
print(f"the formula gives {PUSH / braking:.2f} s and {expected:.5f} m")
assert abs(distances[-1] - expected) < braking * STEP**2 and not sliding[-1]

figure = Figure(figsize=(8, 3), layout="constrained")
scene, graph = figure.subplots(1, 2)
turn = np.array([[np.cos(SLOPE), -np.sin(SLOPE)], [np.sin(SLOPE), np.cos(SLOPE)]])
outline = np.array([(-0.5, 0), (0.5, 0), (0.5, 1), (-0.5, 1)]) * SIDES[::2]
scene.plot(*(np.array([(-0.4, 0), (expected + 0.4, 0)]) @ turn).T, color="black")
for distance in distances[::100]:
    scene.fill(*((outline + np.array([distance, 0])) @ turn).T, alpha=0.3, fc="C0", ec="black")
scene.set(aspect="equal", title="The box every 0.2 s", xlabel="m", ylabel="m")
graph.plot(STEP * np.arange(len(distances)), distances, label="simulated")
graph.axhline(expected, color="black", linestyle="--", label="stopping distance by formula")
graph.set(xlabel="time (s)", ylabel="distance (m)")
graph.legend(loc="lower right")
figure.savefig("sliding_box.png", dpi=100)

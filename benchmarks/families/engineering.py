"""Power grids, water mains, lubrication and geochemistry, each in the units of its own field."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay

from benchmarks.families.algebra import (
    INF,
    Indices,
    Model,
    Term,
    assemble,
    cos,
    exp,
    join,
    odd_power,
    persistent,
    total,
)


def planar(g: np.random.Generator, nodes: int, share: float) -> tuple[Indices, Indices]:
    """The ends of the edges of a connected planar graph, with a share of the spare ones kept."""
    starts, neighbours = Delaunay(g.random((nodes, 2))).vertex_neighbor_vertices
    one = np.repeat(np.arange(nodes), np.diff(starts))
    one, other = one[one < neighbours], neighbours[one < neighbours]
    spanning, group = np.zeros(one.size, bool), list(range(nodes))
    for k in g.permutation(one.size).tolist():
        ends = []
        for node in (int(one[k]), int(other[k])):
            root = node
            while group[root] != root:
                group[root] = group[group[root]]
                root = group[root]
            ends.append(root)
        spanning[k], group[ends[0]] = ends[0] != ends[1], ends[1]
    kept = spanning | (g.random(one.size) < share)
    return one[kept], other[kept]


def power(size: int, seed: int) -> Model:
    """AC power flow from a flat start. Generators hold their voltage until a reactive limit binds.

    They share the losses through one unknown, which is a dense column.
    """
    g = np.random.default_rng(seed)
    N = max(8, round(size / 2.25))
    one, other = planar(g, N, 0.35)
    admittance = 1 / (g.uniform(0.03, 0.12, one.size) * (g.uniform(0.1, 0.3, one.size) + 1j))
    here, there, admittance = np.r_[one, other], np.r_[other, one], np.tile(admittance, 2)
    magnitude, phase = np.abs(admittance), np.angle(admittance)
    plants, load = g.choice(N, N // 4, replace=False), g.uniform(0.05, 0.35, N)
    output = g.uniform(0.5, 1.5, plants.size)
    output *= load.sum() / output.sum()
    target, limit = g.uniform(1, 1.04, plants.size), g.uniform(0.4, 0.9, plants.size) * output

    def conditions(angle: Term, voltage: Term, reactive: Term, losses: Term) -> list[Term]:
        own, mutual = magnitude * voltage[here] ** 2, magnitude * voltage[here] * voltage[there]
        turn = angle[here] - angle[there] - phase
        sent = own * np.cos(phase) - mutual * cos(turn)
        stored = own * -np.sin(phase) - mutual * cos(turn - np.pi / 2)
        made = output * (1 + losses[np.zeros(plants.size, int)])
        return [
            total(sent, here, N) + load - total(made, plants, N),
            total(stored, here, N) + 0.35 * load - total(reactive, plants, N),
            voltage[plants] - target,
            angle[:1],
        ]

    return assemble(
        conditions,
        angle=(np.zeros(N), -INF, INF),
        voltage=(np.ones(N), -INF, INF),
        reactive=(np.zeros(plants.size), -0.3 * limit, limit),
        losses=(np.zeros(1), -INF, INF),
    )


def water(size: int, seed: int) -> Model:
    """Mains with Hazen-Williams friction, check valves, and demand that falls with pressure.

    Heads are in metres and flows in m³/s. At the start nothing flows, and the Jacobian is singular.
    """
    g = np.random.default_rng(seed)
    N = max(8, round(size / 3.6))
    one, other = planar(g, N, 0.3)
    tanks = g.choice(N, max(1, N // 60), replace=False)
    resistance = 10.67 * g.uniform(100, 800, one.size) / 120**1.852
    resistance /= g.choice([0.1, 0.15, 0.2, 0.3], one.size) ** 4.87
    ground, level = g.uniform(0, 25, N), g.uniform(45, 60, tanks.size)
    wanted, valve = g.uniform(0.001, 0.006, N), g.random(one.size) < 0.05

    def conditions(flow: Term, supply: Term, served: Term, head: Term) -> list[Term]:
        arriving = total(flow, other, N) - total(flow, one, N) + total(supply, tanks, N)
        return [
            resistance * odd_power(flow, 1.852) + head[other] - head[one],
            20 * odd_power(supply, 1.852) + head[tanks] - level,
            20 * (served / wanted) ** 2 + ground - head,
            served - arriving,
        ]

    return assemble(
        conditions,
        flow=(np.zeros(one.size), np.where(valve, 0, -INF), INF),
        supply=(np.zeros(tanks.size), 0, INF),
        served=(np.zeros(N), 0, wanted),
        head=(np.full(N, 40.0), -INF, INF),
    )


def bearing(size: int, seed: int) -> Model:
    """A dimpled slider whose film cavitates, conserving mass, and whose oil stiffens under load."""
    g, side = np.random.default_rng(seed), max(3, round((size / 2) ** 0.5))
    n, h = side**2, 1 / (side + 1)
    x, y = np.meshgrid(*[np.arange(side + 2) * h] * 2, indexing="ij")
    film = 1 + g.uniform(1, 3) * (x - g.uniform(0.4, 0.6)) ** 2
    for a, b in g.uniform(0.15, 0.85, (6, 2)):
        film += 0.6 * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 0.006)
    # The cells of the rim all stand for one more unknown, which is zero.
    cells = np.pad(np.arange(n).reshape(side, side), 1, constant_values=n)
    one, other = (
        np.r_[cells[:-1].ravel(), cells[:, :-1].ravel()],
        np.r_[cells[1:].ravel(), cells[:, 1:].ravel()],
    )
    gap = np.r_[(film[:-1] + film[1:]).ravel(), (film[:, :-1] + film[:, 1:]).ravel()] / 2
    dragged, stiffening = 6 * h * gap * (np.arange(gap.size) < gap.size // 2), g.uniform(2, 4)

    def conditions(pressure: Term, void: Term) -> list[Term]:
        p, empty = join(pressure, np.zeros(1)), join(void, np.zeros(1))
        mobility = gap**3 * exp(-0.5 * stiffening * (p[one] + p[other]))
        flux = mobility * (p[one] - p[other]) + dragged * (1 - empty[one])
        return [(total(flux, one, n + 1) - total(flux, other, n + 1))[:n], pressure]

    return assemble(conditions, pressure=(np.zeros(n), -INF, INF), void=(np.zeros(n), 0, INF))


def minerals(size: int, seed: int) -> Model:
    """One implicit step of four solutes diffusing along a column, where three minerals may form.

    The unknowns are the logarithms of the free concentrations, and the amounts of the minerals.
    """
    g, C = np.random.default_rng(seed), 4
    complexes = np.array([[1, 1, 0, 0], [0, 1, 2, 0], [1, 0, 0, 1], [0, 0, 1, -1], [2, 0, -1, 0]])
    solids = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 0, 2]])
    N = max(2, size // (C + len(solids)))
    stock = 1e-2 * np.exp(persistent(g, (N, C), 0.98, 1.5)).ravel()
    binding = np.tile(np.array([5, 9, 4, -7, 1]) + g.uniform(-1, 1, len(complexes)), N)
    solubility = np.tile(np.array([-11, -12, -17]) + g.uniform(-1, 1, len(solids)), N)

    def links(table: np.ndarray) -> tuple[Indices, Indices, np.ndarray]:
        kind, part = np.nonzero(table)
        cell = np.arange(N)[:, None]
        return (
            (cell * len(table) + kind).ravel(),
            (cell * C + part).ravel(),
            np.tile(table[kind, part], N),
        )

    (bound, of, count), (solid, within, moles) = links(complexes), links(solids)

    def conditions(activity: Term, amount: Term) -> list[Term]:
        formed = exp(total(count * activity[of], bound, binding.size) + binding)
        dissolved = exp(activity) + total(count * formed[bound], of, N * C)
        flux, wall = 5 * (dissolved[:-C] - dissolved[C:]), np.zeros(C)
        held = total(moles * amount[solid], within, N * C)
        return [
            dissolved + held + join(flux, wall) - join(wall, flux) - stock,
            solubility - total(moles * activity[within], solid, solubility.size),
        ]

    return assemble(
        conditions,
        activity=(np.full(N * C, np.log(1e-3)), -INF, INF),
        amount=(np.zeros(solubility.size), 0, INF),
    )

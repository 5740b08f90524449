"""Generated road networks of regional size.

Each function returns links and a matrix of demand, whose zones are the nodes 1, 2, ... Demand
follows a gravity model that decays over `reach` km, with jobs gathered in the centre. `pairs` keeps
only so many, drawn by size.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

# Streets, arterials and motorways: speed in km/h and capacity in vehicles an hour.
SPEED, CAPACITY = np.array([35.0, 55.0, 95.0]), np.array([700.0, 1800.0, 5000.0])


def city(zones, links, trips_per_zone, seed=0, pairs=None, reach=9.0, power=4.0):
    """A jittered grid of 600 m blocks with a quarter of the streets missing. Zones are centroids.

    Every fourth line is an arterial and every sixteenth a motorway.
    """
    rng = np.random.default_rng(seed)
    edges = (links - 4 * zones) // 2
    side = round((edges / 1.6) ** 0.5)
    grid = np.arange(side * side).reshape(side, side)
    places = 0.6 * (np.indices(grid.shape).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (side**2, 2)))
    a = np.concatenate([grid[:, :-1].ravel(), grid.T[:, :-1].ravel()])
    b = np.concatenate([grid[:, 1:].ravel(), grid.T[:, 1:].ravel()])
    line = np.tile(np.arange(side).repeat(side - 1), 2)
    rank = (line % 4 == 2).astype(int) + (line % 16 == 6)
    kept = _connected(a, b, 1 + rng.random(a.size) + (rank == 0), edges)
    roads = _roads(rng, places, a[kept], b[kept], rank[kept])
    gate = rng.choice(grid[:-1, :-1].ravel(), zones, replace=False)
    table = _with_centroids(rng, roads, np.concatenate([gate, gate + side + 1]), power)
    return table, _gravity(rng, places[gate], 0.2 * side, reach, trips_per_zone, pairs)


def river(zones, links, trips_per_zone, seed=0, pairs=None, reach=9.0, power=4.0):
    """Irregular roads, dense in the centre, and a river with few bridges. Zones are centroids.

    Motorways run along six spokes and two rings.
    """
    rng = np.random.default_rng(seed)
    edges = (links - 4 * zones) // 2
    nodes = int(edges / 1.7)
    radius = 0.3 * nodes**0.5
    polar = radius * rng.random(nodes) ** 0.75 * np.exp(2j * np.pi * rng.random(nodes))
    places = np.column_stack([polar.real, polar.imag])
    corners = Delaunay(places).simplices
    sides = np.column_stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
    a, b = np.unique(np.sort(sides), axis=0).T
    middle, length = (polar[a] + polar[b]) / 2, np.abs(polar[a] - polar[b])
    to_spoke = np.abs(middle) * np.abs(np.sin(3 * np.angle(middle))) / 3
    to_ring = np.abs(np.abs(middle)[:, None] - radius * np.array([0.2, 0.55])).min(axis=1)
    rank = np.where(np.minimum(to_spoke, to_ring) < 0.3, 2, rng.random(a.size) < 0.3)
    bank = polar.imag > radius * (0.08 + 0.05 * np.sin(9 * polar.real / radius))
    wet = (bank[a] != bank[b]) & (rank < 2) & (rng.random(a.size) < 0.6)
    usual = np.bincount(np.append(a, b), np.tile(length, 2)) / np.bincount(np.append(a, b))
    dispensable = length / np.minimum(usual[a], usual[b]) * rng.uniform(1, 2, a.size) / (1 + rank)
    kept = _connected(a, b, dispensable + 1e3 * wet, edges)
    roads = _roads(rng, places, a[kept], b[kept], rank[kept])
    homes = places[rng.choice(nodes, zones, replace=False)]
    table = _with_centroids(rng, roads, KDTree(places).query(homes, [1, 3])[1].T.ravel(), power)
    return table, _gravity(rng, homes, 0.6 * radius, reach, trips_per_zone, pairs)


def lattice(zones, links, trips_per_zone, seed=0, pairs=None, reach=30.0, power=4.0):
    """A full grid of like roads, so that many routes nearly tie. Routes may pass through zones."""
    rng = np.random.default_rng(seed)
    side = round(0.5 + (links / 4) ** 0.5)
    grid = rng.permutation(side * side).reshape(side, side)
    places = 0.6 * np.indices(grid.shape).reshape(2, -1).T[np.argsort(grid.ravel())]
    a = np.concatenate([grid[:, :-1].ravel(), grid[:-1].ravel()])
    b = np.concatenate([grid[:, 1:].ravel(), grid[1:].ravel()])
    table = _two_way(*_roads(rng, places, a, b, np.ones(a.size, int)), power)
    return table, _gravity(rng, places[:zones], side, reach, trips_per_zone, pairs)


def _connected(a, b, dispensable, edges):
    """Return a spanning tree's edges, and then the least dispensable of the others."""
    ends = a.astype(np.int32), b.astype(np.int32)
    tree = minimum_spanning_tree(coo_array((dispensable, ends), (b.max() + 1,) * 2))
    return np.argsort(dispensable * ~np.isin(dispensable, tree.data))[:edges]


def _roads(rng, places, a, b, rank):
    minutes = 60 * np.hypot(*(places[a] - places[b]).T) / SPEED[rank]
    minutes *= rng.uniform(0.9, 1.1, a.size)
    return a, b, minutes, CAPACITY[rank] * rng.uniform(0.8, 1.2, a.size)


def _with_centroids(rng, roads, gates, power):
    (a, b, minutes, capacity), zones = roads, gates.size // 2
    return _two_way(
        np.append(a + zones, np.tile(np.arange(zones), 2)),
        np.append(b, gates) + zones,
        np.append(minutes, rng.uniform(0.5, 1.5, gates.size)),
        np.append(capacity, np.full(gates.size, 1e5)),
        power,
    )


def _two_way(a, b, minutes, capacity, power):
    return {
        "init_node": np.append(a, b) + 1,
        "term_node": np.append(b, a) + 1,
        "free_flow_time": np.tile(minutes, 2),
        "capacity": np.tile(capacity, 2),
        "b": np.full(2 * a.size, 0.15),
        "power": np.full(2 * a.size, power),
    }


def _gravity(rng, places, centre, reach, trips_per_zone, pairs):
    x, y = places.T
    central = np.exp(-np.hypot(x - x.mean(), y - y.mean()) / centre)
    homes, jobs = rng.lognormal(0, 0.5, (2, x.size))
    demand = np.exp(-np.hypot(x[:, None] - x, y[:, None] - y) / reach) * (jobs * central)
    demand *= homes[:, None] / demand.sum(axis=1, keepdims=True)
    np.fill_diagonal(demand, 0.0)
    if pairs is not None:
        luck = demand / rng.exponential(size=demand.shape)
        demand[luck < np.partition(luck.ravel(), -pairs)[-pairs]] = 0.0
    return demand * (x.size * trips_per_zone / demand.sum())

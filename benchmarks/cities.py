"""Generated road networks of regional size."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

# Streets, arterials and motorways: speed in km/h and capacity in vehicles an hour.
SPEED, CAPACITY = np.array([35.0, 55.0, 95.0]), np.array([700.0, 1800.0, 5000.0])


def city(zones, links, trips_per_zone, seed=0, pairs=None, reach=9.0, power=4.0):
    """Return links and a matrix of demand. The zones are the nodes 1, 2, ... and are centroids.

    Roads are a jittered grid of 600 m blocks with a quarter of the streets missing. Every fourth
    line is an arterial and every sixteenth a motorway. Demand follows a gravity model that decays
    over `reach` km, with jobs gathered in the centre. `pairs` keeps only so many, drawn by size.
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
    dispensable = 1 + rng.random(a.size) + (rank == 0)
    tree = minimum_spanning_tree(coo_array((dispensable, (a, b)), (side**2,) * 2))
    kept = np.argsort(dispensable * ~np.isin(dispensable, tree.data))[:edges]
    a, b, rank = a[kept], b[kept], rank[kept]
    minutes = 60 * np.hypot(*(places[a] - places[b]).T) / SPEED[rank] * rng.uniform(0.9, 1.1, edges)
    capacity = CAPACITY[rank] * rng.uniform(0.8, 1.2, edges)

    gate = rng.choice(grid[:-1, :-1].ravel(), zones, replace=False)
    zone, gates = np.tile(np.arange(zones), 2), np.concatenate([gate, gate + side + 1])
    tail, head = np.append(a + zones, zone) + 1, np.append(b, gates) + zones + 1
    table = {
        "init_node": np.append(tail, head),
        "term_node": np.append(head, tail),
        "free_flow_time": np.tile(np.append(minutes, rng.uniform(0.5, 1.5, 2 * zones)), 2),
        "capacity": np.tile(np.append(capacity, np.full(2 * zones, 1e5)), 2),
        "b": np.full(2 * tail.size, 0.15),
        "power": np.full(2 * tail.size, power),
    }
    x, y = places[gate].T
    central = np.exp(-np.hypot(x - x.mean(), y - y.mean()) / (0.2 * side))
    homes, jobs = rng.lognormal(0, 0.5, (2, zones))
    demand = np.exp(-np.hypot(x[:, None] - x, y[:, None] - y) / reach) * (jobs * central)
    demand *= homes[:, None] / demand.sum(axis=1, keepdims=True)
    np.fill_diagonal(demand, 0.0)
    if pairs is not None:
        luck = demand / rng.exponential(size=demand.shape)
        demand[luck < np.partition(luck.ravel(), -pairs)[-pairs]] = 0.0
    return table, demand * (zones * trips_per_zone / demand.sum())

"""Contact problems of any size: heaps of grains, walls, stacks of boxes and elastic blocks.

Each function returns the (M, H, f, w, mu) of one time step, from a seed.
"""

from __future__ import annotations

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.spatial import KDTree

STEP, GRAVITY = 1e-3, 9.81


def grains(count, d, mu=0.5, seed=0, shake=1.0, reach=0.02):
    """Discs or spheres of mixed sizes, settled in a box and then shaken.

    Bodies within `reach` of a radius are in contact, and `shake` is their speed in units of what
    gravity adds in a step.
    """
    rng = np.random.default_rng(seed)
    radii, side = rng.uniform(0.7, 1.3, count), 2.0 * count ** (1 / d)
    centres = _settled(rng.uniform(0, side, (count, d)), radii, side)
    i, j = KDTree(centres).query_pairs(2.7, output_type="ndarray").T
    apart = np.linalg.norm(centres[i] - centres[j], axis=1)
    near = apart < radii[i] + radii[j] + reach
    i, j = i[near], j[near]
    normals = (centres[i] - centres[j]) / apart[near, None]
    for axis, sign in itertools.product(range(d), (1, -1)):
        if (axis, sign) != (d - 1, -1):
            gap = centres[:, axis] if sign > 0 else side - centres[:, axis]
            touching = np.flatnonzero(gap < radii + reach)
            i, j = np.append(i, touching), np.append(j, np.full(touching.size, -1))
            normals = np.vstack([normals, np.tile(sign * np.eye(d)[axis], (touching.size, 1))])
    points = centres[i] - radii[i, None] * normals
    mass = radii**d
    inertia = np.outer((0.5 if d == 2 else 0.4) * mass * radii**2, np.ones(2 * d - 3))
    return _rigid(centres, mass, inertia, i, j, points, normals, mu, shake, rng)


def bricks(wide, high, mu=0.6, seed=0, shake=1.0):
    """A wall in running bond. Each joint has four contacts, so the reactions are not unique."""
    rng = np.random.default_rng(seed)
    centres = np.array([(2 * a + b % 2, 0, b + 0.5) for b in range(high) for a in range(wide)])
    joints = []
    for k, (x, _, z) in enumerate(centres):
        for side in (-1, 1):
            below = np.flatnonzero((centres == (x + side, 0, z - 1)).all(axis=1))
            if below.size or z < 1:
                corners = itertools.product((x + 0.05 * side, x + 0.95 * side), (-0.5, 0.5))
                joints += [(k, [*below, -1][0], a, b, z - 0.5) for a, b in corners]
    table, mass = np.array(joints), rng.uniform(0.5, 2, len(centres))
    i, j = table[:, :2].astype(int).T
    normals, inertia = np.tile([0.0, 0, 1], (i.size, 1)), np.outer(mass, [2, 5, 5]) / 12
    return _rigid(centres, mass, inertia, i, j, table[:, 2:], normals, mu, shake, rng)


def stacks(count, high, mu=0.5, seed=0, shake=1.0):
    """Stacks of boxes that do not touch each other. Each box stands on four corners, askew."""
    rng = np.random.default_rng(seed)
    i = np.arange(count * high).repeat(4)
    centres = np.array([(3 * a, 0, b + 0.5) for a in range(count) for b in range(high)])
    centres[:, :2] += rng.uniform(-0.1, 0.1, (count * high, 2))
    corners = np.array(list(itertools.product((-0.4, 0.4), (-0.4, 0.4), [-0.5])))
    points, mass = (centres[:, None] + corners).reshape(-1, 3), rng.uniform(0.5, 2, count * high)
    normals, inertia = np.tile([0.0, 0, 1], (i.size, 1)), np.outer(mass, np.ones(3)) / 6
    j = np.where(i % high, i - 1, -1)
    return _rigid(centres, mass, inertia, i, j, points, normals, mu, shake, rng)


def elastic(wide, high, d, mu=0.4, seed=0, stiffness=1e3):
    """A lattice of springs that is pressed on the floor and dragged along it."""
    rng = np.random.default_rng(seed)
    nodes = np.array(list(itertools.product(*[range(wide)] * (d - 1), range(high))), float)
    i, j = KDTree(nodes).query_pairs(1.5, output_type="ndarray").T
    along = (nodes[i] - nodes[j]) / np.linalg.norm(nodes[i] - nodes[j], axis=1)[:, None]
    columns = d * np.column_stack([i, j])[:, :, None] + np.arange(d)
    rows = np.repeat(np.arange(i.size), 2 * d)
    strain = sp.csr_array((np.hstack([along, -along]).ravel(), (rows, columns.ravel())))
    M = sp.eye_array(nodes.size) + stiffness * strain.T @ strain
    floor = np.flatnonzero(nodes[:, -1] == 0)
    H = sp.eye_array(nodes.size, format="csc")[
        :, (d * floor[:, None] + np.roll(range(d), 1)).ravel()
    ]
    f = 0.3 * rng.standard_normal(nodes.shape)
    f[:, 0] += 0.8 * mu
    f[:, -1] -= 1
    return (
        sp.csr_array(M),
        sp.csr_array(H),
        f.ravel(),
        np.zeros(H.shape[1]),
        np.full(floor.size, mu),
    )


def condensed(M, H, f, w, mu):
    """Return the (W, q, mu) of a scene whose M is diagonal."""
    inverse = sp.diags_array(1 / M.diagonal())
    return sp.csr_array(H.T @ inverse @ H), H.T @ (inverse @ f) + w, mu


def _settled(centres, radii, side):
    """Let soft bodies sink to rest, between walls and on a floor."""
    count, d = centres.shape
    weight = 0.03 / side

    def energy(flat):
        x = flat.reshape(count, d)
        i, j = KDTree(x).query_pairs(2.6, output_type="ndarray").T
        offset = x[i] - x[j]
        apart = np.linalg.norm(offset, axis=1)
        overlap = np.maximum(radii[i] + radii[j] - apart, 0)
        low, high = np.maximum(radii[:, None] - x, 0), np.maximum(x + radii[:, None] - side, 0)
        high[:, -1] = 0
        slope = high - low
        for axis, push in enumerate((offset * (overlap / apart)[:, None]).T):
            slope[:, axis] += np.bincount(j, push, count) - np.bincount(i, push, count)
        slope[:, -1] += weight
        squares = overlap @ overlap + (low**2).sum() + (high**2).sum()
        return squares / 2 + weight * x[:, -1].sum(), slope.ravel()

    found = minimize(energy, centres.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 400})
    return found.x.reshape(count, d)


def _rigid(centres, mass, inertia, i, j, points, normals, mu, shake, rng):
    """Assemble contacts that push body i along the normal, and body j, unless it is −1, back."""
    d = centres.shape[1]
    if d == 2:
        frames = np.stack([normals, normals @ [[0, 1], [-1, 0]]], axis=1)
    else:
        first = np.cross(normals, rng.standard_normal(normals.shape))
        first /= np.linalg.norm(first, axis=1)[:, None]
        frames = np.stack([normals, first, np.cross(normals, first)], axis=1)
    free = d + inertia.shape[1]
    H = sp.csr_array((free * mass.size, d * i.size))
    for body, sign in ((i, 1), (j, -1)):
        k = np.flatnonzero(body >= 0)
        arm, axes = (points[k] - centres[body[k]])[:, None], frames[k]
        turn = np.cross(arm, axes) if d == 3 else (arm * axes[..., ::-1]) @ [[1], [-1]]
        rows, columns = np.broadcast_arrays(
            free * body[k, None, None] + np.arange(free), (d * k[:, None] + np.arange(d))[..., None]
        )
        values = sign * np.concatenate([axes, turn], axis=2)
        H += sp.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), H.shape)
    masses = np.column_stack([np.outer(mass, np.ones(d)), inertia])
    speed = shake * rng.standard_normal(masses.shape)
    speed[:, d - 1] -= 1
    f = (masses * speed * GRAVITY * STEP).ravel()
    M = sp.diags_array(masses.ravel(), format="csr")
    return M, H, f, np.zeros(H.shape[1]), np.full(i.size, float(mu))

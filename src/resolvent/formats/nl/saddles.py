"""Ways down from a stationary point that is no minimum, since Newton's method is drawn to any."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from resolvent.arrays import Vector, to_sparse
from resolvent.kinds.nonlinear.problem import MCP

# The test is dense, so it is made only for up to this many variables and rows that are not held.
_MOST_UNKNOWNS = 1000
# A multiplier below this holds nothing, and a curvature below this share of the largest is flat.
_NEGLIGIBLE = 1e-6
# How far to go, as shares of the point's size. From too near, the solve would come straight back.
_DISTANCES = (0.3, 1.0, 3.0)


def ways_down(kkt: MCP, z: Vector, n: int) -> list[list[Vector]]:
    """Return pairs of starts, ever further out on both sides, if the Lagrangian curves down at z.

    The first n of the unknowns z are the variables, and the rest are multipliers.
    """
    assert callable(kkt.jacobian) and kkt.names is not None
    x, lower, upper = z[:n], kkt.lower[:n], kkt.upper[:n]
    free = np.flatnonzero((np.abs(kkt.F(z)[:n]) <= _NEGLIGIBLE) & (lower < upper))
    tight = n + np.flatnonzero((z[n:] > _NEGLIGIBLE) | np.isinf(kkt.lower[n:]))
    if not free.size or free.size + tight.size > _MOST_UNKNOWNS:
        return []
    columns = to_sparse(kkt.jacobian(z))[:, free]
    H, A = columns[free].toarray(), columns[tight].toarray()
    if not np.isfinite(H.sum() + A.sum()):
        return []
    flat = _NEGLIGIBLE * np.abs(H).max()
    if not flat or scipy.linalg.lapack.dpotrf(H + flat * np.eye(free.size))[1] == 0:
        return []
    tangents = scipy.linalg.null_space(A) if tight.size else np.eye(free.size)
    curvatures, directions = np.linalg.eigh(tangents.T @ H @ tangents)
    if not (down := curvatures < -flat).any():
        return []
    # Random weights by the order of the names, so that the order of declaration plays no part.
    weights = np.empty(free.size)
    weights[np.argsort([kkt.names[j] for j in free])] = np.random.default_rng(0).random(free.size)
    basis, step = tangents @ directions[:, down], np.zeros(z.size)
    step[free] = basis @ (basis.T @ weights)
    step *= (1 + np.abs(x[free]).max()) / np.abs(step).max()
    start = np.append(x, np.zeros(z.size - n))
    return [[start + sign * distance * step for sign in (1, -1)] for distance in _DISTANCES]

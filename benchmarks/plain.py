"""The baseline for large nonlinear models: predictor-corrector interior steps on SuperLU."""

import time

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from resolvent.linalg.pivoting import singular_pattern


def plain_interior(model, tol, time_limit):
    """Return the last point and the number of Jacobians."""
    began, lower, upper = time.process_time(), model.lower, model.upper
    moving = np.flatnonzero(lower < upper)
    low, high = (moving[np.isfinite(bound[moving])] for bound in (lower, upper))
    at, side = np.r_[low, high], np.r_[np.ones(low.size), -np.ones(high.size)]
    bound, room, n = (
        np.r_[lower[low], upper[high]],
        np.minimum(0.1, (upper - lower) / 4),
        lower.size,
    )
    x, s = np.clip(model.x0, lower + room, upper - room), np.ones(at.size)
    count = 0
    while count < 500:
        f, gap = model.F(x), side * (x[at] - bound)
        residual = np.abs(np.clip(f, x - upper, x - lower)).max()
        if not tol < residual < np.inf or time.process_time() - began > time_limit:
            break
        matrix = sp.csr_array(model.jacobian(x) + sp.diags(np.bincount(at, s / gap, n)))
        count += 1
        block = (matrix if moving.size == n else matrix[moving][:, moving]).tocsc()
        # Only once, since the test would add a tenth to the time.
        if count == 1 and singular_pattern(block):
            break
        try:
            factors = splu(block)
        except RuntimeError:
            break
        aim, dx = np.zeros(at.size), np.zeros(n)
        for share in (1.0, 0.995):
            dx[moving] = factors.solve((np.bincount(at, side * aim / gap, n) - f)[moving])
            dgap = side * dx[at]
            ds = (aim - s * dgap) / gap - s
            t = min(1.0, share / np.r_[-dgap / gap, -ds / s, 1e-9].max())
            centring = ((gap + t * dgap) @ (s + t * ds) / (gap @ s)) ** 3
            aim = centring * (gap @ s) / at.size - dgap * ds
        x, s = x + t * dx, s + t * ds
    return x, count

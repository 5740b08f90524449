"""Derivatives by extrapolated differences, good to about ten digits.

A Newton step is content with plain differences. A sensitivity multiplies their error by the
condition number and reports it, so it pays for four or five evaluations in place of one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array

from resolvent.arrays import Mask, Sparse, Vector, to_sparse

_FIRST_STEP = 2.0**-8
_SHRINK = 4.0
# The last step is about 1e-13 of the first, so variables far smaller than 1 are served too.
_LEVELS = 22
_HIGHEST_ORDER = 4
_ENOUGH = 1e-9


def slopes(
    F: Callable[[Vector], Vector],
    x: Vector,
    bounds: tuple[Vector, Vector],
    pattern: Sparse | None = None,
) -> Sparse:
    """Estimate F′(x) from points within the bounds. Entries that cannot be found are NaN."""
    f, size = F(x), _FIRST_STEP * np.maximum(np.abs(x), 1.0)
    up, down = np.minimum(size, bounds[1] - x), np.minimum(size, x - bounds[0])
    steps = np.where(up >= down, up, -down), np.where(up >= down, -down, up)

    def along(moving: Mask) -> tuple[Vector, Vector]:
        for step in steps:
            slope = _slope(F, x, f, np.where(moving, step, 0.0))
            if np.isfinite(slope).all():
                break
        return slope, np.where(step == 0, np.inf, step)

    if pattern is None:
        rows, values = [np.zeros(0, np.intp)], [np.zeros(0)]
        for j in range(x.size):
            slope, step = along(np.arange(x.size) == j)
            rows.append(np.flatnonzero(slope))
            values.append(slope[rows[-1]] / step[j])
        starts = np.cumsum([len(column) for column in rows])
        entries = np.concatenate(values), np.concatenate(rows), starts
        return to_sparse(csc_array(entries, shape=(f.size, x.size)))

    from resolvent.inputs.differences import colour_columns  # needs Numba

    jacobian, transpose = to_sparse(pattern), to_sparse(pattern.T)
    colours = colour_columns(pattern.indptr, pattern.indices, transpose.indptr, transpose.indices)
    row, column = pattern.tocoo().coords
    for colour in np.unique(colours):
        slope, step = along(colours == colour)
        own = colours[column] == colour
        jacobian.data[own] = slope[row[own]] / step[column[own]]
    return jacobian


def _slope(F: Callable[[Vector], Vector], x: Vector, f: Vector, step: Vector) -> Vector:
    """Return F′(x)·step: in each row, the entry of Richardson's table that changed least."""
    best, error = np.full(f.size, np.nan), np.full(f.size, np.inf)
    if not step.any():
        return np.zeros(f.size)
    previous: list[Vector] = []
    with np.errstate(all="ignore"):
        for level in range(_LEVELS):
            share = _SHRINK**-level
            row = [(F(x + share * step) - f) / share]
            for order, coarse in enumerate(previous[: _HIGHEST_ORDER - 1], 1):
                row.append(row[-1] + (row[-1] - coarse) / (_SHRINK**order - 1))
                # Steps too small to change F agree perfectly, so rounding counts as error.
                rounding = 1e-15 * (np.abs(f) + np.nan_to_num(np.abs(best)) / _FIRST_STEP) / share
                change = np.abs(row[-1] - coarse) + rounding
                better = change < error
                best[better], error[better] = row[-1][better], change[better]
            previous = row
            if error.max(initial=0.0) <= _ENOUGH * np.abs(best).max(initial=0.0):
                break
            if level > _HIGHEST_ORDER and (rounding >= error).all():
                break
    return best

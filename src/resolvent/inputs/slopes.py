"""Derivatives by extrapolated differences, with an estimate of their error.

A forward difference is good enough to steer Newton's method. These are for derivatives that the
verdict itself rests on: the gradient of an objective or a constraint that came without one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from resolvent.arrays import Dense, Vector

# The first step, as a share of the variable's size, and the factor by which each next one shrinks.
# With a whole factor, differences that were rounded to a few digits could agree by chance.
_FIRST, _SHRINK = 0.03, 2.9173
# Enough steps to come down to about 1e-10 of the variable's size.
_LEVELS = 18
# Higher orders amplify rounding by more than they gain.
_ORDERS = 5
# An error that grows again within this factor of the rounding expected is rounding too.
_NOISE = 1e3
# For a second difference, about the fourth root of the rounding unit.
_CURVATURE_STEP = 2e-4
# Units of x below 1 that are tried at the start, and the share of a slope that counts as known.
_FINER_UNITS, _KNOWN = (1e-4, 1e-8, 1e-12), 1e-4
_DOUBLE, _SINGLE = float(np.finfo(float).eps), float(np.finfo(np.float32).eps)


class Gradient:
    """The gradient of a function that came without one."""

    def __init__(self, function: Callable[[Vector], Vector], lower: Vector, upper: Vector) -> None:
        self._function, self._bounds = function, (lower, upper)
        self._last: tuple[Vector, Dense, Dense] | None = None
        self._units: Vector | None = None

    def __call__(self, x: Vector) -> Vector:
        """Return the gradient at x."""
        return self._at(x)[1].ravel()

    def errors(self, x: Vector) -> Vector:
        """Return how far off each of its entries may be."""
        return self._at(x)[2].ravel()

    def _at(self, x: Vector) -> tuple[Vector, Dense, Dense]:
        last = self._last
        if last is None or not np.array_equal(last[0], x):
            inside = np.clip(x, *self._bounds)
            if self._units is None:
                self._units = units_of(self._function, inside, *self._bounds)
            found = slopes(self._function, inside, *self._bounds, self._units)
            last = self._last = x.copy(), *found
        return last


@np.errstate(all="ignore")
def units_of(
    function: Callable[[Vector], Vector], x: Vector, lower: Vector, upper: Vector
) -> Vector:
    """Return 1 for each variable, or less if shorter steps find a slope that longer ones miss."""
    units, known = np.ones(x.size), np.full(x.size, np.nan)
    for unit in (1.0, *_FINER_UNITS):
        # The others are held, which costs no calls.
        tried = (np.abs(x) < unit / _FINER_UNITS[0]) & (np.abs(x) < 1) & (lower < upper)
        if not tried.any():
            break
        bounds = np.where(tried, lower, x), np.where(tried, upper, x)
        slope, error = (part.ravel() for part in slopes(function, x, *bounds, unit))
        news = (error < _KNOWN * np.abs(slope)) & ~(np.abs(slope - known) < 0.01 * np.abs(slope))
        units[news], known[news] = unit, slope[news]
    return units


def slopes(
    function: Callable[[Vector], Vector],
    x: Vector,
    lower: Vector,
    upper: Vector,
    units: Vector | float = 1.0,
) -> tuple[Dense, Dense]:
    """Return the Jacobian and the error of each entry, calling the function only within bounds.

    It is Neville's scheme on shrinking steps. A column is done when rounding, which grows as the
    step shrinks, outweighs the least error so far.
    """
    here = function(x)
    best, errors = np.full((x.size, here.size), np.nan), np.full((x.size, here.size), np.inf)
    best[lower == upper] = errors[lower == upper] = 0.0
    ahead, behind = _reaches(x, lower, upper, _FIRST, units)
    gain = np.where(ahead == behind, _SHRINK**2, _SHRINK)[:, None]
    todo = np.flatnonzero((lower < upper) & np.isfinite(here).all())
    last: list[Dense] = []
    size = np.abs(here)
    varied, single = np.zeros(here.size, dtype=bool), np.ones(here.size, dtype=bool)
    for _ in range(_LEVELS):
        if todo.size == 0:
            break
        high, low = (
            np.array([function(_moved(x, j, step[j])) if step[j] else here for j in todo])
            for step in (ahead, -behind)
        )
        width = ((x + ahead) - (x - behind))[todo, None]
        with np.errstate(all="ignore"):
            row = [(high - low) / width]
            if not last:
                # A value near zero may be the difference of large terms, which the slopes betray.
                size = size + np.abs(x[todo]) @ np.abs(np.nan_to_num(row[0], posinf=0, neginf=0))
            # Short steps do not move a value computed in single precision, which would pass
            # for a slope of exactly zero.
            both = np.vstack([high, low])
            varied |= (both != here).any(axis=0)
            single &= ((both.astype(np.float32) == both) | np.isnan(both)).all(axis=0)
            unit = np.where(varied & single, _SINGLE, _DOUBLE)
            rounding = unit * (size + np.abs(high) + np.abs(low)) / width
            latest = np.full(rounding.shape, np.inf)
            for order, earlier in enumerate(last[:_ORDERS], 1):
                row.append(row[-1] + (row[-1] - earlier) / (gain[todo] ** order - 1))
                error = np.abs(row[-1] - earlier) + rounding
                best[todo] = np.where(error < errors[todo], row[-1], best[todo])
                errors[todo], latest = np.fmin(error, errors[todo]), np.fmin(error, latest)
            noisy = (latest > errors[todo]) & (errors[todo] < _NOISE * rounding)
            going = ~((errors[todo] <= _SHRINK * rounding) | noisy).all(axis=1)
        todo, last = todo[going], [entry[going] for entry in row]
        ahead, behind = ahead / _SHRINK, behind / _SHRINK
    return best.T.copy(), errors.T.copy()


def curvature(
    function: Callable[[Vector], float], x: Vector, lower: Vector, upper: Vector
) -> Dense:
    """Return a Hessian from values alone. Its few digits are enough for Newton's method."""
    ahead, behind = _reaches(x, lower, upper, _CURVATURE_STEP)
    steps = np.where(ahead > 0, ahead, -behind) / 2
    here, points = function(x), [_moved(x, j, step) for j, step in enumerate(steps)]
    changes = [function(point) - here for point in points]
    H = np.zeros((x.size, x.size))
    for i in np.flatnonzero(steps):
        for j in np.flatnonzero(steps[: i + 1]):
            both = function(_moved(points[i], j, steps[j])) - here
            H[i, j] = H[j, i] = (both - changes[i] - changes[j]) / (steps[i] * steps[j])
    return H


def _reaches(
    x: Vector, lower: Vector, upper: Vector, share: float, units: Vector | float = 1.0
) -> tuple[Vector, Vector]:
    """Return steps up and down: equal if there is room, and otherwise only on the roomier side."""
    wanted = share * np.maximum(np.abs(x), units)
    above, below = np.minimum(upper - x, wanted), np.minimum(x - lower, wanted)
    return np.where(above >= below, above, 0.0), np.where(below >= above, below, 0.0)


def _moved(x: Vector, j: int | np.intp, step: float) -> Vector:
    moved = x.copy()
    moved[j] += step
    return moved

"""The verdict on a small dense LCP or QP, for the clear cases. It reads only the user's data.

A point passes if it would pass the usual judge whatever plain arithmetic got wrong, and if each
row holds to rounding error of its own terms, which no change of units alters. Any other point is
left to the usual judge. No invalid data can pass.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.jit import deferred_kernel

# Those of `verdict.sums`, which a test compares: a kernel's cache watches only its own file.
ROUNDING_SHARE, ROUNDING_CAP, DOUBT = 1e-14, 100.0, 1e-15
# Far enough out, any x meets its rows to rounding error. So a miss must also be small beside q.
_OF_OFFSET = 1e-7
# Splits a double into two halves whose products are exact (Dekker, 1971).
_SPLITTER = 2.0**27 + 1
_BALANCING_PASSES, _CORRECTIONS = 4, 8


@deferred_kernel
def _within(miss: float, scale: float, terms: float, tol: float, rtol: float) -> bool:
    """The residual test. A negative miss is the room that a row has to spare."""
    rounding, cap = ROUNDING_SHARE * terms, ROUNDING_CAP * tol if rtol > 0 else 0.0
    allowed = tol + rtol * abs(scale) + (rounding if rounding < cap else cap)
    return (miss + DOUBT * terms <= allowed) & (terms < np.inf)


@deferred_kernel
def judge(
    M: Dense, q: Vector, A: Dense, l: Vector, u: Vector, lower: Vector, upper: Vector,
    x: Vector, y: Vector, z: Vector, sense: float, program: bool, tol: float, rtol: float,
) -> tuple[bool, float, float, float]:  # fmt: skip
    """Return whether the point passes, its residual, and a program's gap and objective less r.

    An LCP has no rows, and its z is overwritten with F. Nothing else is written to.
    """
    passed, residual, value, gap, size = True, 0.0, 0.0, 0.0, 0.0
    for i in range(y.size):
        total = terms = 0.0
        for j in range(x.size):
            total += A[i, j] * x[j]
            terms += abs(A[i, j] * x[j])
        above = y[i] > 0 or (y[i] == 0 and total - u[i] > l[i] - total)
        bound = u[i] if above else l[i]
        miss = total - bound if above else bound - total
        residual = max(residual, l[i] - total, total - u[i])
        if y[i] != 0:
            miss, gap, size = abs(miss), gap + y[i] * bound, size + abs(y[i] * bound)
        bound = bound if abs(bound) < np.inf else 0.0
        passed &= _within(miss, bound, terms, tol, rtol) & (l[i] <= u[i])
        passed &= miss <= ROUNDING_SHARE * (terms + abs(bound))
    worst = offset = 0.0
    for j in range(x.size):
        total, terms = 0.0, abs(q[j])
        for k in range(x.size):
            total += M[j, k] * x[k]
            terms += abs(M[j, k] * x[k])
        value += (0.5 * total + q[j]) * x[j]
        f = sense * (total + q[j])
        gap, size = gap + (f + z[j]) * x[j], size + (abs(total) + abs(q[j]) + abs(z[j])) * abs(x[j])
        for i in range(y.size):
            f += A[i, j] * y[i]
            terms += abs(A[i, j] * y[i])
        low, high = x[j] == lower[j], x[j] == upper[j]
        if program:
            miss = abs(f + z[j])
            passed &= (low | (z[j] >= 0)) & (high | (z[j] <= 0))
        else:
            miss, z[j] = max(-np.inf if low else f, -np.inf if high else -f), f
        worst, offset = max(worst, miss), max(offset, abs(q[j]))
        passed &= _within(miss, q[j], terms, tol, rtol) & (miss <= ROUNDING_SHARE * terms)
        passed &= (lower[j] <= x[j]) & (x[j] <= upper[j])
    passed &= (worst <= _OF_OFFSET * offset) | (offset == 0)
    residual = max(residual, worst)
    if program:
        passed &= _within(abs(gap), value, size, tol, rtol)
        residual = max(residual, abs(gap))
    return passed, residual, abs(gap), value


@np.errstate(all="ignore")
def distance(data: Sequence[Dense], sense: float, point: tuple[Vector, Vector]) -> float | None:
    """Estimate how far the x of a point that passed is from a solution.

    This is the Newton correction for the exact residual, with the active set mended where that
    residual or the correction contradicts it. It uses no kernel, since printing a result asks.
    """
    (M, q, A, l, u, lower, upper), (x, y) = data, point
    n, A = x.size, A.reshape(y.size, x.size)
    # Each row takes part by its nearer side, and its multiplier has that side's sign.
    above = (y > 0) | ((y == 0) & (u - A @ x < A @ x - l))
    side, equation = np.where(above, u, l), l == u
    bounded = np.isfinite(side)
    K = np.block([[sense * M, A.T], [-A, np.zeros((y.size, y.size))]])
    w = np.concatenate([x, y])
    low = np.concatenate([lower, np.where(equation | (bounded & ~above), -np.inf, 0.0)]) - w
    high = np.concatenate([upper, np.where(equation | (bounded & above), np.inf, 0.0)]) - w
    f = _exact_sums(K, w, np.concatenate([sense * q, np.where(bounded, side, 0.0)]))
    if f is None:
        return None
    free, step, sizes = (low < 0) & (high > 0), np.zeros(w.size), []
    for _ in range(_CORRECTIONS):
        step[free] = 0.0
        step[free] = _least_squares(K[np.ix_(free, free)], -(f + K @ step)[free])
        inside, left = np.clip(step, low, high), f + K @ step
        sizes.append(float(np.abs(step[:n]).max(initial=0.0)))
        wrong = np.where(free, inside != step, np.where(left < 0, step < high, step > low))
        wrong &= free | (np.abs(left) > ROUNDING_SHARE * (np.abs(f) + np.abs(K) @ np.abs(step)))
        if not wrong.any():
            return sizes[-1]
        free, step = free ^ wrong, inside
    # Rounding in singular data can leave no active set that fits exactly.
    return float(np.median(sizes))


def _exact_sums(matrix: Dense, w: Vector, constant: Vector) -> Vector | None:
    """Return matrix · w + constant, rounded once, or None if it overflows."""
    halves = _halves(w[w != 0])
    products = (a * b for a in _halves(matrix[:, w != 0]) for b in halves)
    terms = np.hstack([constant[:, None], *products])
    finite = np.isfinite(np.abs(terms).sum())
    return np.array([math.fsum(row) for row in terms.tolist()]) if finite else None


def _least_squares(block: Dense, target: Vector) -> Vector:
    units = np.ones(target.size)
    for _ in range(_BALANCING_PASSES):
        across = _norms(block, 1)
        block, target = block / across[:, None], target / across
        down = _norms(block, 0)
        block, units = block / down, units / down
    return np.asarray(units * np.linalg.lstsq(block, target)[0])


def _halves(array: Dense) -> tuple[Dense, Dense]:
    high = _SPLITTER * array
    high -= high - array
    return high, array - high


def _norms(matrix: Dense, axis: int) -> Vector:
    sums = np.abs(matrix).sum(axis)
    return np.where(sums > 0, sums, 1.0)

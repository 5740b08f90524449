"""The vector work of interior steps, on a list of finite bounds.

Bound k belongs to the variable `at[k]`. Its row of `pairs` holds its side (+1 for a lower bound, −1
for an upper one), its value, the gap to it, and its multiplier. `changes` holds a direction's
relative changes in each gap and each multiplier.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Dense, Indices, Vector
from resolvent.jit import lean_vector_kernel, unsigned

SIDE, BOUND, GAP, MULTIPLIER = range(4)

_BACK_OFF = 0.85


@lean_vector_kernel
def linearise(at: Indices, pairs: Dense, residual: Vector, shift: Vector) -> float:
    """Take the multipliers from F in `residual`, and add to the diagonal. Sum the products."""
    total = 0.0
    for k in range(at.size):
        i, gap, multiplier = unsigned(at[k]), pairs[GAP, k], pairs[MULTIPLIER, k]
        residual[i] -= pairs[SIDE, k] * multiplier
        shift[i] += multiplier / gap
        total += gap * multiplier
    return total


@lean_vector_kernel
def aim_at(at: Indices, pairs: Dense, aims: Vector, rhs: Vector) -> None:
    """Add to the right side what makes the step aim at these products."""
    for k in range(at.size):
        rhs[unsigned(at[k])] += pairs[SIDE, k] * aims[k] / pairs[GAP, k]


@lean_vector_kernel
def complete(
    at: Indices, pairs: Dense, aims: Vector, dy: Vector, changes: Dense, overshoot: float
) -> float:
    """Write the relative changes, and return the length of the step.

    It may pass some bounds, by the share `overshoot` of all the change that it makes.
    """
    fall = 1.0
    for k in range(at.size):
        changes[0, k] = own = pairs[SIDE, k] * dy[unsigned(at[k])] / pairs[GAP, k]
        changes[1, k] = other = aims[k] / (pairs[GAP, k] * pairs[MULTIPLIER, k]) - own - 1
        fall = max(fall, -own, -other)
    length = 1.0
    while length * fall > 1 and length > 1e-12:
        beyond = made = 0.0
        for side in range(2):
            for k in range(at.size):
                change = length * changes[side, k]
                beyond += min(1 + change, 0.0) ** 2
                made += min(change * change, 1.0)
        if beyond <= overshoot**2 * made:
            return length
        length *= _BACK_OFF
    return 1 / fall


@lean_vector_kernel
def products_after(pairs: Dense, changes: Dense, length: float, out: Vector) -> None:
    """Write the products after a step."""
    for k in range(out.size):
        factor = (1 + length * changes[0, k]) * (1 + length * changes[1, k])
        out[k] = pairs[GAP, k] * pairs[MULTIPLIER, k] * factor


@lean_vector_kernel
def move(at: Indices, pairs: Dense, changes: Dense, length: float, kept: float, y: Vector) -> None:
    """Move the pairs, each part keeping at least the share `kept`, and bring y into line.

    y has already taken the whole step. Whichever of y and its gap is smaller is the more accurate.
    """
    for k in range(at.size):
        pairs[MULTIPLIER, k] *= max(1 + length * changes[1, k], kept)
        factor = 1 + length * changes[0, k]
        pairs[GAP, k] *= max(factor, kept)
        if factor < kept:
            y[unsigned(at[k])] = pairs[BOUND, k] + pairs[SIDE, k] * pairs[GAP, k]
    for k in range(at.size):
        i = unsigned(at[k])
        if pairs[GAP, k] > 1e-4 * abs(y[i]):
            pairs[GAP, k] = max(pairs[SIDE, k] * (y[i] - pairs[BOUND, k]), 1e-3 * pairs[GAP, k])
        else:
            y[i] = pairs[BOUND, k] + pairs[SIDE, k] * pairs[GAP, k]


def largest_residual(y: Vector, f: Vector, lower: Vector, upper: Vector) -> float:
    """Return the largest entry of the natural residual, which is NaN where F is undefined."""
    return float(np.abs(np.minimum(y - lower, np.maximum(y - upper, f))).max(initial=0.0))

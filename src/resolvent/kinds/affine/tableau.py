"""The work space of `pivots`: a small problem in balanced units, and the factors of a basis.

An LCP or a QP is w = Kv + c with K = [[M, −Aᵀ], [A, 0]], where v is x and then −y, and w is F and
then Ax. Of each pair (vᵢ, wᵢ) one is basic, and follows from the others through the factors: a
product of elementary matrices, one for each pivot. A variable is coded as 2i for vᵢ and 2i + 1
for wᵢ. `basis` has the basic variables, the place of each pivot, and last the number of pivots.
"""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Dense, Indices
from resolvent.jit import deferred_kernel, exact_deferred_kernel, unsigned

# The rows of `work`. These are by pair, in balanced units,
V, W, LOWER, UPPER, C, V_UNIT, W_SCALE, TERMS, TRUE = range(9)
# these by place in the basis, and the columns of K and the factors follow.
VALUE, LOW, HIGH, RATE, ROOM, K = range(9, 15)


def workspace(n: int, m: int) -> tuple[Dense, Indices]:
    """Return `work` and `basis` for n variables and m rows."""
    pivots = 4 * (n + (m if m < n else n)) + 32
    return np.empty((K + n + m + pivots, n + m)), np.empty(n + m + pivots + 1, np.int32)


@deferred_kernel
def balance(M: Dense, A: Dense, sense: float, work: Dense) -> None:
    """Store K by columns, in units that are powers of two. Its zero block is not stored."""
    n, size = M.shape[0], work.shape[1]
    for j in range(n):
        for i in range(n):
            work[K + j, i] = sense * M[i, j]
        for i in range(n, size):
            work[K + j, i], work[K + i, j] = A[i - n, j], -A[i - n, j]
    # A diagonal entry gives its pair a unit. Other pairs take theirs from their neighbours.
    for j in range(size):
        work[V_UNIT, j] = 1 / math.sqrt(abs(M[j, j])) if j < n and M[j, j] != 0 else 0.0
        work[W_SCALE, j] = 0.0
    for turn in range(2 * size - 1, -1, -1):
        j = turn - size if turn >= size else turn
        if work[V_UNIT, j] == 0:
            total = 0.0
            for i in range(size if j < n else n):
                total += abs(work[K + j, i]) * work[V_UNIT, i]
            work[V_UNIT, j] = 1 / total if total > 0 else 1.0 * (j < n)
    for j in range(size):
        unit = work[V_UNIT, j]
        for i in range(size if j < n else n):
            work[W_SCALE, i] += abs(work[K + j, i]) * unit
    for i in range(size):
        work[W_SCALE, i] = _reciprocal(work[W_SCALE, i])
    for j in range(size):
        total = 0.0
        for i in range(size if j < n else n):
            total += abs(work[K + j, i]) * work[W_SCALE, i]
        work[V_UNIT, j] = unit = _reciprocal(total)
        for i in range(size if j < n else n):
            work[K + j, i] *= work[W_SCALE, i] * unit


@deferred_kernel
def weigh(work: Dense, n: int) -> None:
    """If M is zero nothing ties the unit of the costs to that of x, so make the two alike."""
    size, costs, reach, count = work.shape[1], 0.0, 0.0, 0
    for i in range(n):
        if work[K + i, i] != 0:
            return
        costs += abs(work[C, i]) / n
    for i in range(size - 1, -1, -1):
        if i == n - 1 and count:
            break  # The rows tell the size of x better than its bounds, which may stand for none.
        nearest = min(abs(work[LOWER, i]), abs(work[UPPER, i]))
        if 0 < nearest < np.inf:
            reach, count = reach + nearest, count + 1
    weight = _reciprocal(costs * count / reach) if count else 1.0
    for i in range(n):
        work[C, i], work[W_SCALE, i] = work[C, i] * weight, work[W_SCALE, i] * weight
    for i in range(n, size):
        work[V, i], work[V_UNIT, i] = work[V, i] * weight, work[V_UNIT, i] / weight


@deferred_kernel
def _reciprocal(value: float) -> float:
    """Return a power of two near 1 / value, or 1 for a value of 0."""
    exponent = np.float64(value).view(np.int64) >> 52
    return np.int64((2046 - exponent) << 52).view(np.float64) if value > 0 else 1.0


@deferred_kernel
def respond(work: Dense, basis: Indices, n: int, code: int) -> float:
    """Set RATE to how the basic variables follow this one, and return its sum of magnitudes.

    With a negative code, they follow the change in c that RATE holds.
    """
    size, j = work.shape[1], code >> 1
    if code >= 0:
        for i in range(size):
            work[RATE, i] = -1.0 if code == 2 * i + 1 else 0.0
        if code & 1 == 0:
            for i in range(size if j < n else n):
                work[RATE, i] = work[K + j, i]
    rate, count = work[RATE], basis[-1]
    # Two factors at a time halve the traffic. The last of an odd number is paired with itself.
    for k in range(0, count, 2):
        paired = k + 1 < count
        place, factor = unsigned(basis[size + k]), work[K + size + k]
        later, second = unsigned(basis[size + k + paired]), work[K + size + k + paired]
        move = rate[place]
        further = move * factor[later] + (rate[later] if later != place else 0.0) if paired else 0.0
        if move != 0 or further != 0:
            for i in range(size):
                rate[i] += move * factor[i] + further * second[i]
            rate[later] = further * second[later]
            if later != place or not paired:
                rate[place] = move * factor[place] + further * second[place]
    total = 0.0
    for i in range(size):
        total += abs(rate[i])
    return total


@deferred_kernel
def pivot(work: Dense, basis: Indices, place: int, code: int) -> None:
    """Make basic at this place the variable that RATE belongs to."""
    size, count = work.shape[1], basis[-1]
    factor, scale = work[K + size + count], -1 / work[RATE, place]
    for i in range(size):
        factor[i] = scale * work[RATE, i]
    factor[place] = scale
    basis[place], basis[size + count], basis[-1] = code, place, count + 1


@exact_deferred_kernel
def exact_miss(work: Dense, n: int, i: int) -> float:
    """Return (Kv + c − w)ᵢ to 1e-22 of its terms. Products of single-precision heads are exact."""
    total, rest = work[C, i] - work[W, i], 0.0
    for j in range(work.shape[1] if i < n else n):
        a, v = work[K + j, i], work[V, j]
        a_head, v_head = np.float64(np.float32(a)), np.float64(np.float32(v))
        old, total = total, total + a_head * v_head
        lost = (old - (total - (total - old))) + (a_head * v_head - (total - old))
        rest += lost + a * (v - v_head) + (a - a_head) * v_head
    return float(total + rest)

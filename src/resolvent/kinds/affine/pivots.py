"""Complementary pivoting for small dense LCPs and QPs, from the user's arrays to a candidate.

Both are w = Kv + c with K = [[M, −Aᵀ], [A, 0]], where v is x and then −y, and w is F and then Ax.
Of each pair (vᵢ, wᵢ) one is basic, and follows from the others through the factors: a product of
elementary matrices, one for each pivot. A round measures the point against the data and corrects
the basic variables. If that takes some out of range, it shifts them back in, and follows the
solutions as the shift shrinks to nothing. This is Lemke's method from any basis. It needs no
diagonal entries, and on a monotone problem it ends on a ray only if there is no solution.

A variable is coded as 2i for vᵢ and 2i + 1 for wᵢ.
"""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Dense, Indices, Vector
from resolvent.jit import deferred_kernel, unsigned

# The rows of `work`. These are by pair, in balanced units,
_V, _W, _LOWER, _UPPER, _C, _V_UNIT, _W_SCALE, _TERMS, _TRUE = range(9)
# these by place in the basis, and the columns of K and the factors follow.
_VALUE, _LOW, _HIGH, _RATE, _ROOM, _K = range(9, 15)
# `basis` has the basic variables, the place of each pivot, and last the number of pivots.
_SHIFT = -2
"""The code of the shift's own size."""
EMPTY, BALANCED, FACTORED = range(3)
"""What `work` holds: nothing, the same matrices, or also a solution with its factors."""
MET, RAY, LOST = range(3)
"""How `settle` ended: with every row met, on a path that runs off, or with neither."""

# A row is met when it is within this share of its terms, and left alone within a quarter of it.
_ROUNDING = 4e-15
# What a round leaves below this share of its largest move is taken for rounding error.
_NOISE = 1e-13
# A variable may pass its limit by this share of the shift, if that allows a larger pivot.
_OVERSHOOT = 1e-11
# A pivot is at least this share of its column: on the path, and where there is a choice.
_PIVOT, _CHOSEN_PIVOT = 1e-12, 1e-5
# One round finds the basis and one refines. More serve entries of very different sizes.
_ROUNDS = 12
# A path that fails is taken up again with fresh factors, and then once more from a corner.
_FAILURES = 3


def workspace(n: int, m: int) -> tuple[Dense, Indices]:
    """Return `work` and `basis` for n variables and m rows."""
    pivots = 4 * (n + (m if m < n else n)) + 32
    return np.empty((_K + n + m + pivots, n + m)), np.empty(n + m + pivots + 1, np.int32)


@deferred_kernel
def _balance(M: Dense, A: Dense, sense: float, work: Dense) -> None:
    """Store K by columns, in units that are powers of two. Its zero block is not stored."""
    n, size = M.shape[0], work.shape[1]
    for j in range(n):
        for i in range(n):
            work[_K + j, i] = sense * M[i, j]
        for i in range(n, size):
            work[_K + j, i], work[_K + i, j] = A[i - n, j], -A[i - n, j]
    # A diagonal entry gives its pair a unit. Other pairs take theirs from their neighbours.
    for j in range(size):
        work[_V_UNIT, j] = 1 / math.sqrt(abs(M[j, j])) if j < n and M[j, j] != 0 else 0.0
        work[_W_SCALE, j] = 0.0
    for turn in range(2 * size - 1, -1, -1):
        j = turn - size if turn >= size else turn
        if work[_V_UNIT, j] == 0:
            total = 0.0
            for i in range(size if j < n else n):
                total += abs(work[_K + j, i]) * work[_V_UNIT, i]
            work[_V_UNIT, j] = 1 / total if total > 0 else 1.0 * (j < n)
    for j in range(size):
        unit = work[_V_UNIT, j]
        for i in range(size if j < n else n):
            work[_W_SCALE, i] += abs(work[_K + j, i]) * unit
    for i in range(size):
        work[_W_SCALE, i] = _reciprocal(work[_W_SCALE, i])
    for j in range(size):
        total = 0.0
        for i in range(size if j < n else n):
            total += abs(work[_K + j, i]) * work[_W_SCALE, i]
        work[_V_UNIT, j] = unit = _reciprocal(total)
        for i in range(size if j < n else n):
            work[_K + j, i] *= work[_W_SCALE, i] * unit


@deferred_kernel
def _reciprocal(value: float) -> float:
    """Return a power of two near 1 / value, or 1 for a value of 0."""
    exponent = np.float64(value).view(np.int64) >> 52
    return np.int64((2046 - exponent) << 52).view(np.float64) if value > 0 else 1.0


@deferred_kernel
def _scatter(i: int) -> float:
    """Return a number in [0, 1) that follows no pattern in i, so that no two steps tie."""
    return ((i + 3) * (i + 5) * (i + 11) * 2654435761 >> 9 & 65535) / 65536


@deferred_kernel
def _range(work: Dense, n: int, code: int) -> tuple[float, float]:
    """Return the values that a variable may take while its partner stays where it is."""
    i = code >> 1
    partner, lower, upper = work[1 - (code & 1), i], work[_LOWER, i], work[_UPPER, i]
    if (code & 1) == (i < n):
        return -np.inf if partner >= upper else 0.0, np.inf if partner <= lower else 0.0
    return upper if partner < 0 else lower, lower if partner > 0 else upper


@deferred_kernel
def _respond(work: Dense, basis: Indices, n: int, code: int) -> float:
    """Set RATE to how the basic variables follow this one, and return its sum of magnitudes.

    With a negative code, they follow the change in c that RATE holds.
    """
    size, j = work.shape[1], code >> 1
    if code >= 0:
        for i in range(size):
            work[_RATE, i] = -1.0 if code == 2 * i + 1 else 0.0
        if code & 1 == 0:
            for i in range(size if j < n else n):
                work[_RATE, i] = work[_K + j, i]
    rate, count = work[_RATE], basis[-1]
    # Two factors at a time halve the traffic. The last of an odd number is paired with itself.
    for k in range(0, count, 2):
        paired = k + 1 < count
        place, factor = unsigned(basis[size + k]), work[_K + size + k]
        later, second = unsigned(basis[size + k + paired]), work[_K + size + k + paired]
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
def _pivot(work: Dense, basis: Indices, place: int, code: int) -> None:
    """Make basic at this place the variable that RATE belongs to."""
    size, count = work.shape[1], basis[-1]
    factor, scale = work[_K + size + count], -1 / work[_RATE, place]
    for i in range(size):
        factor[i] = scale * work[_RATE, i]
    factor[place] = scale
    basis[place], basis[size + count], basis[-1] = code, place, count + 1


@deferred_kernel
def _refactor(work: Dense, basis: Indices, n: int) -> None:
    """Make basic each v that is off its limits, if its pivot is sound. The path takes the rest."""
    size, basis[-1] = work.shape[1], 0
    for i in range(size):
        basis[i] = 2 * i + 1
    for i in range(size):
        v = work[_V, i]
        if (work[_LOWER, i] < v < work[_UPPER, i]) if i < n else v != 0:
            total = _respond(work, basis, n, 2 * i)
            room = size + basis[-1] + 1 < basis.size
            if room and abs(work[_RATE, i]) > _PIVOT + _CHOSEN_PIVOT * total:
                work[_W, i] = 0.0 if i < n else work[_LOWER if v > 0 else _UPPER, i]
                _pivot(work, basis, i, 2 * i)


@deferred_kernel
def _measure(work: Dense, n: int) -> bool:
    """Set TRUE to Kv + c, and say whether every row is met to rounding error."""
    size, true, terms = work.shape[1], work[_TRUE], work[_TERMS]
    for i in range(size):
        true[i], terms[i] = work[_C, i], abs(work[_C, i])
    for j in range(size):
        v, column = work[_V, j], work[_K + j]
        if v != 0:
            for i in range(size if j < n else n):
                true[i] += v * column[i]
                terms[i] += abs(v * column[i])
    for i in range(size):
        low, high = _range(work, n, 2 * i + 1)
        if not low - _ROUNDING * terms[i] <= true[i] <= high + _ROUNDING * terms[i]:
            return False
    return True


@deferred_kernel
def _correct(work: Dense, basis: Indices, n: int) -> tuple[float, float]:
    """Solve for the basic variables. Return the size of the move, and the worst violation."""
    size, worst = work.shape[1], 0.0
    for place in range(size):
        i = basis[place] >> 1
        miss = 0.0 if basis[place] & 1 else work[_TRUE, i] - work[_W, i]
        work[_RATE, i] = miss if abs(miss) > _ROUNDING / 4 * work[_TERMS, i] else 0.0
    moved = _respond(work, basis, n, _SHIFT)
    for place in range(size):
        code = basis[place]
        low, high = _range(work, n, code)
        value = work[_TRUE if code & 1 else _V, code >> 1] + work[_RATE, place]
        inside = min(max(value, low), high)
        if abs(value - inside) <= _ROUNDING / 2 * (moved + (code & 1) * work[_TERMS, code >> 1]):
            value = inside
        work[_VALUE, place], work[_LOW, place], work[_HIGH, place] = value, low, high
        worst = max(worst, abs(value - inside))
    return moved, worst


@deferred_kernel
def _blocker(work: Dense, sign: float, reach: float, least: float, slack: float, goal: int) -> int:
    """Return the place that stops a move of at most `reach`, or −1 (Harris's ratio test).

    Of those that stop it about first, this is `goal`, or else the one with the largest pivot.
    """
    size, best, limit = work.shape[1], -1, reach
    for i in range(size):
        rate = sign * work[_RATE, i]
        room = work[_HIGH, i] - work[_VALUE, i] if rate > 0 else work[_VALUE, i] - work[_LOW, i]
        work[_ROOM, i] = room = max(room, 0.0)
        limit = min(limit, (room + slack) / abs(rate) if abs(rate) > least else np.inf)
    if limit >= reach:
        return -1
    if goal >= 0 and abs(work[_RATE, goal]) > max(least, work[_ROOM, goal] / limit):
        return goal
    for i in range(size):
        rate = abs(work[_RATE, i])
        if work[_ROOM, i] <= limit * rate and rate > least:
            best, least = i, rate
    return best


@deferred_kernel
def _follow(work: Dense, basis: Indices, n: int, worst: float, seed: int) -> int:
    """Shift the basic variables into range, and pivot until the shift is gone, if it will go."""
    size, total = work.shape[1], 0.0
    for i in range(size):
        value, low, high, share = work[_VALUE, i], work[_LOW, i], work[_HIGH, i], _scatter(i + seed)
        push, room = worst * (1.5 + 0.25 * share), (high - low) * (0.4 + 0.2 * share)
        if value - low < high - value:
            work[_VALUE, i] = min(value + push, low + room)
        elif high < np.inf:
            work[_VALUE, i] = max(value - push, high - room)
        work[_RATE, i] = (work[_VALUE, i] - value) / worst
        total += abs(work[_RATE, i])
    code, sign, value, low, high, goal = _SHIFT, -1.0, worst, 0.0, np.inf, -1
    for _ in range(2 * basis.size):
        end = high if sign > 0 else low
        step = abs(end - value)
        place = _blocker(work, sign, step, _PIVOT * (1 + total), _OVERSHOOT * worst, goal)
        if place >= 0:
            step = work[_ROOM, place] / abs(work[_RATE, place])
        if step == np.inf:
            _store_ray(work, basis, code, sign, _PIVOT * (1 + total))
            return RAY
        if not step >= 0 or size + basis[-1] + 1 == basis.size:
            break
        for i in range(size):
            work[_VALUE, i] += sign * step * work[_RATE, i]
        if place >= 0:
            value += sign * step
            sign = sign if work[_RATE, place] > 0 else -sign
            end, leaving = work[_HIGH if sign > 0 else _LOW, place], basis[place]
            work[_VALUE, place], work[_LOW, place], work[_HIGH, place] = value, low, high
            _pivot(work, basis, place, code)
            code, goal = leaving, place if code == _SHIFT else goal
        if code == _SHIFT:
            return MET
        # One of a pair has come to rest, so the other moves on.
        work[code & 1, code >> 1] = end
        code, sign = code ^ 1, -sign
        value = work[code & 1, code >> 1]
        low, high = _range(work, n, code)
        total = _respond(work, basis, n, code)
    return LOST


@deferred_kernel
def _store_ray(work: Dense, basis: Indices, code: int, sign: float, noise: float) -> None:
    """Set ROOM, by pair, to the direction in which v runs off."""
    for i in range(work.shape[1]):
        work[_ROOM, i] = sign if code == 2 * i else 0.0
    for place in range(work.shape[1]):
        if basis[place] >= 0 and basis[place] & 1 == 0 and abs(work[_RATE, place]) > noise:
            work[_ROOM, basis[place] >> 1] = sign * work[_RATE, place]


@deferred_kernel
def _store(work: Dense, basis: Indices, noise: float) -> None:
    """Write back the basic variables, onto a limit or zero if they are within noise of it."""
    for place in range(work.shape[1]):
        code, value = basis[place], work[_VALUE, place]
        low, high = work[_LOW, place], work[_HIGH, place]
        value = 0.0 if abs(value) <= noise else value
        if code >= 0:
            value = low if value <= low + noise else high if value >= high - noise else value
            work[code & 1, code >> 1] = value


@deferred_kernel
def _bound(work: Dense, n: int, i: int, lower: float, upper: float, kept: bool) -> None:
    """Set a pair's bounds, and bring it within them. What was kept on a bound moves with it."""
    member = _V if i < n else _W
    value = work[member, i]
    if kept and value == work[_LOWER, i] and lower > -np.inf:
        value = lower
    elif kept and value == work[_UPPER, i] and upper < np.inf:
        value = upper
    work[_LOWER, i], work[_UPPER, i], work[member, i] = lower, upper, min(max(value, lower), upper)
    if i >= n and (lower == -np.inf if work[_V, i] > 0 else upper == np.inf):
        work[_V, i] = 0.0


@deferred_kernel
def _weigh(work: Dense, n: int) -> None:
    """If M is zero nothing ties the unit of the costs to that of x, so make the two alike."""
    size, costs, reach, count = work.shape[1], 0.0, 0.0, 0
    for i in range(n):
        if work[_K + i, i] != 0:
            return
    for i in range(size):
        nearest = min(abs(work[_LOWER, i]), abs(work[_UPPER, i]))
        costs += abs(work[_C, i]) / n
        if 0 < nearest < np.inf:
            reach, count = reach + nearest, count + 1
    weight = _reciprocal(costs * count / reach) if count else 1.0
    for i in range(n):
        work[_C, i], work[_W_SCALE, i] = work[_C, i] * weight, work[_W_SCALE, i] * weight
    for i in range(n, size):
        work[_V, i], work[_V_UNIT, i] = work[_V, i] * weight, work[_V_UNIT, i] / weight


@deferred_kernel
def settle(
    M: Dense, q: Vector, A: Dense, l: Vector, u: Vector, lower: Vector, upper: Vector,
    x: Vector, y: Vector, z: Vector, sense: float, held: int, work: Dense, basis: Indices,
) -> tuple[int, int]:  # fmt: skip
    """Start from x and y, unless FACTORED, and write a candidate. Return the end and the pivots.

    After MET `work` is FACTORED. After RAY, x and y are the direction in which they ran off.
    """
    n, size, kept = q.size, work.shape[1], held == FACTORED
    if held == EMPTY:
        _balance(M, A, sense, work)
    for i in range(size):
        if not kept:
            work[_V, i], work[_W, i] = (x[i] if i < n else -y[i - n]) / work[_V_UNIT, i], 0.0
        scale = 1 / work[_V_UNIT, i] if i < n else work[_W_SCALE, i]
        low, high = (lower[i], upper[i]) if i < n else (l[i - n], u[i - n])
        work[_C, i] = sense * q[i] * work[_W_SCALE, i] if i < n else 0.0
        _bound(work, n, i, scale * low, scale * high, kept)
    if not kept and n < size:
        _weigh(work, n)
    stale, failures, pivots, end = not kept or 2 * basis[-1] > basis.size - size, 0, 0, LOST
    for turn in range(_ROUNDS):
        if stale:
            _refactor(work, basis, n)
        if _measure(work, n):
            end = MET
            break
        moved, worst = _correct(work, basis, n)
        pivots -= basis[-1]
        end = _follow(work, basis, n, worst, turn * size) if worst > 0 else MET
        pivots += basis[-1]
        stale, failures = end != MET, failures + (end != MET)
        if failures == _FAILURES:
            break
        _store(work, basis, _NOISE * (moved + worst))
        end = LOST
        if stale and failures == _FAILURES - 1:
            # From a corner of the box a path cannot turn back, even if K is not monotone.
            for i in range(size):
                corner = work[_LOWER, i] if work[_LOWER, i] > -np.inf else work[_UPPER, i]
                work[_V, i] = corner if i < n and corner < np.inf else 0.0
    for i in range(size):
        low, high = _range(work, n, 2 * i + 1)
        v = work[_ROOM if end == RAY else _V, i] * work[_V_UNIT, i]
        if i < n:
            x[i], z[i] = v + 0.0, 0.0 - min(max(work[_TRUE, i], low), high) / work[_W_SCALE, i]
        else:
            y[i - n] = 0.0 - v
    return end, pivots


@deferred_kernel
def settle_each(
    M: Dense, q: Dense, A: Dense, l: Dense, u: Dense, lower: Dense, upper: Dense,
    x: Dense, y: Dense, z: Dense, sense: float, work: Dense, basis: Indices,
) -> None:  # fmt: skip
    """`settle` each member along the first axis. Data with one member are shared by all."""
    for k in range(len(x)):
        held = BALANCED if k > 0 and len(M) == len(A) == 1 else EMPTY
        settle(
            M[k % len(M)], q[k % len(q)], A[k % len(A)], l[k % len(l)], u[k % len(u)],
            lower[k % len(lower)], upper[k % len(upper)], x[k], y[k], z[k], sense, held,
            work, basis,
        )  # fmt: skip

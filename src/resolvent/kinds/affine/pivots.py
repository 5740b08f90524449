"""Complementary pivoting for small dense LCPs and QPs, from the user's arrays to a verdict.

A round measures the point against the data and corrects the basic variables. If that takes some
out of range, it shifts them back in, and follows the solutions as the shift shrinks to nothing.
This is Lemke's method from any basis. It needs no diagonal entries, and on a monotone problem it
ends on a ray only if there is no solution. `tableau` explains the letters.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Dense, Indices, Mask, Vector
from resolvent.jit import deferred_kernel
from resolvent.kinds.affine.loose import is_loose
from resolvent.kinds.affine.tableau import (
    HIGH,
    LOW,
    LOWER,
    RATE,
    ROOM,
    TERMS,
    TRUE,
    UPPER,
    V_UNIT,
    VALUE,
    W_SCALE,
    C,
    K,
    V,
    W,
    balance,
    exact_miss,
    pivot,
    respond,
    weigh,
)
from resolvent.kinds.affine.verdict.small import judge

_SHIFT = -2
"""The code of the shift's own size."""
EMPTY, BALANCED, FACTORED = range(3)
"""What `work` holds: nothing, the same matrices, or also a solution with its factors."""
PASSED, MET, RAY, LOST = range(4)
"""How `settle` ended: solved, with a point for the usual judge, running off, or with nothing."""

# A row is met when it is within this share of its terms, and left alone within a quarter of it.
_ROUNDING = 4e-15
# What a round leaves below this share of its largest move is taken for rounding error.
_NOISE = 1e-13
# A variable may pass its limit by this share of the shift, if that allows a larger pivot.
_OVERSHOOT = 1e-11
# A pivot is at least this share of its column: on the path, and where there is a choice.
_PIVOT, _CHOSEN_PIVOT = 1e-12, 1e-5
# One round finds the basis and one refines. More serve entries of very different sizes.
_ROUNDS = 15
# A path that fails is taken up again with fresh factors, and then once more from a corner.
_FAILURES = 3
# A bound this far beyond those of the rows stands for none, and a start there would cost digits.
_FAR = 1e3
# Factors that magnify more than this are given two corrections for the exact residual,
_DELICATE, _SHARPENINGS = 1e6, 2
# and more until one is within this share of the point.
_SHARP = 1e-6


@deferred_kernel
def _scatter(i: int) -> float:
    """Return a number in [0, 1) that follows no pattern in i, so that no two steps tie."""
    return ((i + 3) * (i + 5) * (i + 11) * 2654435761 >> 9 & 65535) / 65536


@deferred_kernel
def _range(work: Dense, n: int, code: int) -> tuple[float, float]:
    """Return the values that a variable may take while its partner stays where it is."""
    i = code >> 1
    partner, lower, upper = work[1 - (code & 1), i], work[LOWER, i], work[UPPER, i]
    if (code & 1) == (i < n):
        return -np.inf if partner >= upper else 0.0, np.inf if partner <= lower else 0.0
    return upper if partner < 0 else lower, lower if partner > 0 else upper


@deferred_kernel
def _lean(work: Dense, basis: Indices, n: int) -> bool:
    """If most x lack curvature, put them on the bounds that their costs prefer, and say so.

    Few can then end between their bounds, and the path from there is half as long.
    """
    reach, flat, moved = 0.0, 0, False
    for i in range(n):
        between = work[LOWER, i] < work[V, i] < work[UPPER, i]
        flat += (work[K + i, i] == 0) | (between & (basis[i] != 2 * i))
    for i in range(n, work.shape[1]):
        nearest = min(abs(work[LOWER, i]), abs(work[UPPER, i]))
        reach = max(reach, nearest if nearest < np.inf else 0.0)
    for i in range(n):
        end = work[LOWER if work[C, i] > 0 else UPPER, i]
        if 2 * flat > n and work[C, i] != 0 and abs(end) < _FAR * reach:
            work[V, i], moved = end, True
    return moved


@deferred_kernel
def _enter(work: Dense, basis: Indices, n: int, share: float) -> None:
    """Make basic each v that is off its limits, if its pivot has this share of its column."""
    size = work.shape[1]
    for place in range(size):
        i = basis[place] >> 1
        v = work[V, i]
        if basis[place] & 1 and ((work[LOWER, i] < v < work[UPPER, i]) if i < n else v != 0):
            total = respond(work, basis, n, 2 * i)
            room = size + basis[-1] + 1 < basis.size
            if room and abs(work[RATE, place]) > _PIVOT + share * total:
                work[W, i] = 0.0 if i < n else work[LOWER if v > 0 else UPPER, i]
                pivot(work, basis, place, 2 * i)


@deferred_kernel
def _measure(work: Dense, n: int) -> bool:
    """Set TRUE to Kv + c, and say whether every row is met to rounding error."""
    size, true, terms = work.shape[1], work[TRUE], work[TERMS]
    for i in range(size):
        true[i], terms[i] = work[C, i], abs(work[C, i])
    for j in range(size):
        v, column = work[V, j], work[K + j]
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
def _is_delicate(work: Dense, basis: Indices, n: int) -> bool:
    """Say whether rounding error in the rows could move the basic variables by much more."""
    for i in range(work.shape[1]):
        work[RATE, i] = _scatter(i) - 0.5
    return respond(work, basis, n, _SHIFT) > _DELICATE


@deferred_kernel
def _correct(work: Dense, basis: Indices, n: int, exact: bool) -> tuple[float, float]:
    """Solve for the basic variables. Return the size of the move, and the worst violation.

    With `exact`, even a miss that plain arithmetic cannot see is corrected.
    """
    size, worst = work.shape[1], 0.0
    for place in range(size):
        i = basis[place] >> 1
        miss = 0.0 if basis[place] & 1 else work[TRUE, i] - work[W, i]
        miss = miss if abs(miss) > _ROUNDING / 4 * work[TERMS, i] else 0.0
        work[RATE, i] = exact_miss(work, n, i) if exact and basis[place] & 1 == 0 else miss
    moved = respond(work, basis, n, _SHIFT)
    for place in range(size):
        code = basis[place] + 0  # As a wider integer, or `_range` would be compiled twice.
        low, high = _range(work, n, code)
        value = work[TRUE if code & 1 else V, code >> 1] + work[RATE, place]
        inside = min(max(value, low), high)
        if abs(value - inside) <= _ROUNDING / 2 * (moved + (code & 1) * work[TERMS, code >> 1]):
            value = inside
        work[VALUE, place], work[LOW, place], work[HIGH, place] = value, low, high
        worst = max(worst, abs(value - inside))
    return moved, worst


@deferred_kernel
def _blocker(work: Dense, sign: float, reach: float, least: float, slack: float, goal: int) -> int:
    """Return the place that stops a move of at most `reach`, or −1 (Harris's ratio test).

    Of those that stop it about first, this is `goal`, or else the one with the largest pivot.
    """
    size, best, limit = work.shape[1], -1, reach
    for i in range(size):
        rate = sign * work[RATE, i]
        room = work[HIGH, i] - work[VALUE, i] if rate > 0 else work[VALUE, i] - work[LOW, i]
        work[ROOM, i] = room = max(room, 0.0)
        limit = min(limit, (room + slack) / abs(rate) if abs(rate) > least else np.inf)
    if limit >= reach:
        return -1
    if goal >= 0 and abs(work[RATE, goal]) > max(least, work[ROOM, goal] / limit):
        return goal
    for i in range(size):
        rate = abs(work[RATE, i])
        if work[ROOM, i] <= limit * rate and rate > least:
            best, least = i, rate
    return best


@deferred_kernel
def _follow(work: Dense, basis: Indices, n: int, worst: float, seed: int) -> int:
    """Shift the basic variables into range, and pivot until the shift is gone, if it will go."""
    size, total = work.shape[1], 0.0
    for i in range(size):
        value, low, high, share = work[VALUE, i], work[LOW, i], work[HIGH, i], _scatter(i + seed)
        push, room = worst * (1.5 + 0.25 * share), (high - low) * (0.4 + 0.2 * share)
        if value - low < high - value:
            work[VALUE, i] = min(value + push, low + room)
        elif high < np.inf:
            work[VALUE, i] = max(value - push, high - room)
        work[RATE, i] = (work[VALUE, i] - value) / worst
        total += abs(work[RATE, i])
    code, sign, value, low, high, goal = _SHIFT, -1.0, worst, 0.0, np.inf, -1
    for _ in range(2 * basis.size):
        end = high if sign > 0 else low
        step = abs(end - value)
        place = _blocker(work, sign, step, _PIVOT * (1 + total), _OVERSHOOT * worst, goal)
        if place >= 0:
            step = work[ROOM, place] / abs(work[RATE, place])
        if step == np.inf:
            if _blocker(work, sign, step, _ROUNDING / 2 * (1 + total), 0.0, goal) >= 0:
                break  # A pivot that is too small to use, yet above rounding, may end the ray.
            _store_ray(work, basis, code, sign, _PIVOT * (1 + total))
            return RAY
        if not step >= 0 or size + basis[-1] + 1 == basis.size:
            break
        for i in range(size):
            work[VALUE, i] += sign * step * work[RATE, i]
        if place >= 0:
            value += sign * step
            sign = sign if work[RATE, place] > 0 else -sign
            end, leaving = work[HIGH if sign > 0 else LOW, place], basis[place]
            work[VALUE, place], work[LOW, place], work[HIGH, place] = value, low, high
            pivot(work, basis, place, code)
            code, goal = leaving, place if code == _SHIFT else goal
        if code == _SHIFT:
            return MET
        # One of a pair has come to rest, so the other moves on.
        work[code & 1, code >> 1] = end
        code, sign = code ^ 1, -sign
        value = work[code & 1, code >> 1]
        low, high = _range(work, n, code)
        total = respond(work, basis, n, code)
    return LOST


@deferred_kernel
def _store_ray(work: Dense, basis: Indices, code: int, sign: float, noise: float) -> None:
    """Set ROOM, by pair, to the direction in which v runs off."""
    for i in range(work.shape[1]):
        work[ROOM, i] = sign if code == 2 * i else 0.0
    for place in range(work.shape[1]):
        if basis[place] >= 0 and basis[place] & 1 == 0 and abs(work[RATE, place]) > noise:
            work[ROOM, basis[place] >> 1] = sign * work[RATE, place]


@deferred_kernel
def _store(work: Dense, basis: Indices, noise: float) -> None:
    """Write back the basic variables, onto a limit or zero if they are within noise of it."""
    for place in range(work.shape[1]):
        code, value = basis[place], work[VALUE, place]
        low, high = work[LOW, place], work[HIGH, place]
        value = 0.0 if abs(value) <= noise else value
        if code >= 0:
            value = low if value <= low + noise else high if value >= high - noise else value
            work[code & 1, code >> 1] = value


@deferred_kernel
def _bound(work: Dense, n: int, i: int, lower: float, upper: float, kept: bool) -> None:
    """Set a pair's bounds, and bring it within them. What was kept on a bound moves with it."""
    member = V if i < n else W
    value = work[member, i]
    if kept and value == work[LOWER, i] and lower > -np.inf:
        value = lower
    elif kept and value == work[UPPER, i] and upper < np.inf:
        value = upper
    work[LOWER, i], work[UPPER, i], work[member, i] = lower, upper, min(max(value, lower), upper)
    if i >= n and (lower == -np.inf if work[V, i] > 0 else upper == np.inf):
        work[V, i] = 0.0


@deferred_kernel
def settle(
    M: Dense, q: Vector, A: Dense, l: Vector, u: Vector, lower: Vector, upper: Vector,
    x: Vector, y: Vector, z: Vector, sense: float, program: bool, tol: float, rtol: float,
    held: int, work: Dense, basis: Indices,
) -> tuple[int, int, float, float, float]:  # fmt: skip
    """Start from x and y, unless FACTORED, write a candidate, and have it judged.

    Return the end, the pivots, and the figures of `judge`. After PASSED `work` is FACTORED. After
    RAY, x and y are the direction in which they ran off.
    """
    n, size, kept, cold = q.size, work.shape[1], held == FACTORED, held != FACTORED
    if held == EMPTY:
        balance(M, A, sense, work)
    for i in range(size):
        if not kept:
            work[V, i], work[W, i] = (x[i] if i < n else -y[i - n]) / work[V_UNIT, i], 0.0
            cold &= work[V, i] == 0
        scale = 1 / work[V_UNIT, i] if i < n else work[W_SCALE, i]
        low, high = (lower[i], upper[i]) if i < n else (l[i - n], u[i - n])
        work[C, i] = sense * q[i] * work[W_SCALE, i] if i < n else 0.0
        _bound(work, n, i, scale * low, scale * high, kept)
    if not kept and n < size:
        weigh(work, n)
    stale, failures, pivots, end = not kept or 3 * basis[-1] > basis.size - size, 0, 0, LOST
    sharpened, sharp = 0, False
    for turn in range(_ROUNDS):
        if stale:
            basis[-1] = 0
            for i in range(size):
                basis[i] = 2 * i + 1
            _enter(work, basis, n, _CHOSEN_PIVOT)
        if cold and turn == 0 and _lean(work, basis, n):
            continue
        met = _measure(work, n)
        if met:
            # A v that was left out for its small pivot is the loosest of all.
            _enter(work, basis, n, _PIVOT)
        if met and (sharp or not _is_delicate(work, basis, n)):
            end = MET
            break
        moved, worst = _correct(work, basis, n, met)
        sharpened, extent = sharpened + met, 0.0
        for i in range(size if met else 0):
            extent += abs(work[V, i])
        sharp = sharpened >= _SHARPENINGS and moved <= _SHARP * extent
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
                corner = work[LOWER, i] if work[LOWER, i] > -np.inf else work[UPPER, i]
                work[V, i] = corner if i < n and corner < np.inf else 0.0
    for i in range(size):
        low, high = _range(work, n, 2 * i + 1)
        v = work[ROOM if end == RAY else V, i] * work[V_UNIT, i]
        if i < n:
            x[i], z[i] = v + 0.0, 0.0 - min(max(work[TRUE, i], low), high) / work[W_SCALE, i]
        else:
            y[i - n] = 0.0 - v
    passed, residual, gap, value = judge(
        M, q, A, l, u, lower, upper, x, y, z, sense, program, tol, rtol
    )
    passed = passed and end == MET and not is_loose(work, basis, n)
    return PASSED if passed else end, pivots, residual, gap, value


@deferred_kernel
def settle_each(
    M: Dense, q: Dense, A: Dense, l: Dense, u: Dense, lower: Dense, upper: Dense,
    x: Dense, y: Dense, z: Dense, sense: float, program: bool, tol: float, rtol: float,
    work: Dense, basis: Indices, passed: Mask, residual: Vector, objective: Vector,
) -> None:  # fmt: skip
    """`settle` each member along the first axis. Data with one member are shared by all."""
    for k in range(len(x)):
        held = BALANCED if k > 0 and len(M) == len(A) == 1 else EMPTY
        end, _, residual[k], _, objective[k] = settle(
            M[k % len(M)], q[k % len(q)], A[k % len(A)], l[k % len(l)], u[k % len(u)],
            lower[k % len(lower)], upper[k % len(upper)], x[k], y[k], z[k], sense, program,
            tol, rtol, held, work, basis,
        )  # fmt: skip
        passed[k] = end == PASSED

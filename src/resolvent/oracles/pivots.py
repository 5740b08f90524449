"""The vector work of one dual simplex pivot, on Gx = b with bounds on x.

`state` has a column for each variable. `position` has its place in the basis, or −1. Sparse
vectors are laid out as in `linalg.basis`.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Dense, Indices, Vector
from resolvent.jit import lean_kernel, unsigned

# The rows of the state. COST is the reduced cost, and ALPHA the pivot's row of B⁻¹G.
LOWER, UPPER, VALUE, COST, ALPHA, WEIGHT = range(6)
# The sparse vectors: a row of B⁻¹, and the solutions for that row, for the entering column and for
# the variables that change sides.
ROW, STEEPNESS, COLUMN, FLIPS = range(4)

# What a scaled value or reduced cost may be on the wrong side by.
SLACK = 1e-10
_SMALLEST_PIVOT = 1e-8
_LEAST_WEIGHT = 1e-4
# The ratio test passes at most this many groups of breakpoints.
_MOST_GROUPS = 30


@lean_kernel
def leaving(misses: Vector, suspects: Indices, values: Dense, places: Indices) -> int:
    """Return the position of the steepest edge, or −1, and make ROW its unit vector.

    `suspects` lists the positions whose `misses` are not zero. A negative one has been mended.
    """
    for vector in range(4):
        for k in range(places[vector, -1]):
            values[vector, unsigned(places[vector, k])] = 0.0
        places[vector, -1] = 0
    best, chosen, kept = 0.0, -1, 0
    for k in range(suspects[-1]):
        i = suspects[k]
        miss = misses[unsigned(i)]
        if miss < 0:
            misses[i] = 0.0
            continue
        suspects[unsigned(kept)] = i
        kept += 1
        if miss > best:
            best, chosen = miss, i
    suspects[-1] = kept
    if chosen >= 0:
        values[ROW, chosen], places[ROW, 0], places[ROW, -1] = 1.0, chosen, 1
    return chosen


@lean_kernel
def entering(
    row_starts: Indices,
    row_columns: Indices,
    row_data: Vector,
    starts: Indices,
    rows: Indices,
    data: Vector,
    state: Dense,
    position: Indices,
    lists: Indices,
    values: Dense,
    places: Indices,
    out: int,
) -> tuple[int, int]:
    """Choose who replaces the variable `out`, take the dual step, and load the right sides.

    This is Harris's ratio test, which goes on past breakpoints at which a variable can change
    sides. Return the variable, or −1 if the dual step has no end, and the entries read.
    """
    lower, upper, x, cost, alpha = state[0], state[1], state[2], state[3], state[4]
    touched, candidates = lists[0], lists[1]
    sign, slope = (1.0, x[out] - upper[out]) if x[out] > upper[out] else (-1.0, lower[out] - x[out])
    count = work = 0
    weight = 0.0
    for k in range(places[ROW, -1]):
        i = places[ROW, k]
        places[STEEPNESS, k], values[STEEPNESS, i] = i, values[ROW, i]
        value = sign * values[ROW, i]
        weight += value * value
        for p in range(unsigned(row_starts[i]), unsigned(row_starts[i + 1])):
            j = unsigned(row_columns[p])
            touched[unsigned(count)] = j
            count += alpha[j] == 0
            alpha[j] = alpha[j] + value * row_data[p] + 1e-100
        work += row_starts[i + 1] - row_starts[i]
    places[STEEPNESS, -1], state[WEIGHT, out] = places[ROW, -1], weight
    total = 0
    for k in range(count):
        j = unsigned(touched[k])
        rises = (alpha[j] > _SMALLEST_PIVOT) & (x[j] < upper[j])
        falls = (alpha[j] < -_SMALLEST_PIVOT) & (x[j] > lower[j])
        candidates[unsigned(total)] = j
        total += (rises | falls) & (position[j] < 0)

    chosen, passed, flips = -1, 0, 0
    for _ in range(_MOST_GROUPS):
        if passed == total or slope <= SLACK:
            break
        limit = np.inf
        for k in range(passed, total):
            j = unsigned(candidates[k])
            ratio = cost[j] / alpha[j] + SLACK / abs(alpha[j])
            limit = ratio if ratio < limit else limit
        before, best = passed, -1
        for k in range(passed, total):
            c = candidates[k]
            if cost[unsigned(c)] / alpha[unsigned(c)] <= limit:
                candidates[k], candidates[passed] = candidates[passed], c
                passed += 1
                slope -= abs(alpha[c]) * (upper[c] - lower[c])
                if best < 0 or abs(alpha[c]) > abs(alpha[best]):
                    best = c
        # A longer step is not worth a far smaller pivot.
        if best >= 0 and (chosen < 0 or abs(alpha[best]) > 0.1 * min(abs(alpha[chosen]), 1.0)):
            chosen, flips = best, before
        work += total - before

    # A reduced cost that is slightly wrong is taken for zero, so the step is never backwards.
    step = max(cost[chosen] / alpha[chosen], 0.0) if chosen >= 0 else 0.0
    for k in range(count):
        j = unsigned(touched[k])
        cost[j] = cost[j] - step * alpha[j] if position[j] < 0 else 0.0
        alpha[j] = 0.0
    if chosen < 0:
        return chosen, work
    cost[chosen], cost[out] = 0.0, -sign * step
    for k in range(flips + 1):
        c, vector, move = chosen, COLUMN, 1.0
        if k < flips:
            c, vector = candidates[k], FLIPS
            side = upper[c] if x[c] == lower[c] else lower[c]
            move, x[c] = side - x[c], side
        for p in range(starts[c], starts[c + 1]):
            i = rows[p]
            places[vector, places[vector, -1]] = i
            places[vector, -1] += values[vector, i] == 0
            values[vector, i] = values[vector, i] + move * data[p] + 1e-100
    return chosen, work + 3 * count


@lean_kernel
def exchange(
    state: Dense,
    basic: Indices,
    position: Indices,
    misses: Vector,
    suspects: Indices,
    values: Dense,
    places: Indices,
    at: int,
    chosen: int,
) -> float:
    """Take the primal step, and update the edges' weights after Forrest and Goldfarb.

    Return the pivot.
    """
    lower, upper, x, weights = state[LOWER], state[UPPER], state[VALUE], state[WEIGHT]
    out, pivot = basic[at], values[COLUMN, at]
    bound = upper[out] if x[out] > upper[out] else lower[out]
    step, weight = (x[out] - values[FLIPS, at] - bound) / pivot, weights[out]
    basic[at], position[chosen], position[out] = chosen, at, -1
    x[out], x[chosen], weights[chosen] = bound, x[chosen] + step, weight / (pivot * pivot)
    for vector in range(COLUMN, FLIPS + 1):
        for k in range(places[vector, -1]):
            i = places[vector, k]
            j, entry = unsigned(basic[unsigned(i)]), values[vector, unsigned(i)]
            if i != at and vector == FLIPS:
                x[j] -= entry
            elif i != at:
                x[j] -= step * entry
                entry /= pivot
                new = weights[j] + entry * (entry * weight - 2 * values[STEEPNESS, unsigned(i)])
                weights[j] = new if new > _LEAST_WEIGHT else _LEAST_WEIGHT
            miss = max(lower[j] - x[j], x[j] - upper[j])
            if miss > SLACK:
                suspects[suspects[-1]] = i
                suspects[-1] += misses[unsigned(i)] == 0
                misses[unsigned(i)] = miss * miss / weights[j]
            elif misses[unsigned(i)] != 0:
                misses[unsigned(i)] = -1.0
    return float(pivot)

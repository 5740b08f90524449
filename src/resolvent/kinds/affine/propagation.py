"""Find a contradiction by passing bounds from row to row, as a person would.

A row and the bounds of all its variables but one give that one a bound. Each such step is recorded,
so when a row cannot be met, the steps that led there can be added up into a certificate. Most
models that are infeasible by mistake fail in this way, and no system has to be solved.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Dense, Indices, Sparse, Vector
from resolvent.jit import lean_kernel, unsigned

# A row must fail by this share of its terms, and a bound must gain this share of its range.
_CLEAR, _GAIN = 1e-7, 0.05
_STEPS_PER_VARIABLE = 8


def contradiction(
    A: Sparse, l: Vector, u: Vector, lower: Vector, upper: Vector, passes: int, tol: float = 0.0
) -> Vector | None:
    """Return weights of rows that contradict the bounds, if some row misses by more than `tol`."""
    room = _STEPS_PER_VARIABLE * lower.size
    steps, latest = np.empty((3, room), np.int32), np.full(2 * lower.size, -1, np.int32)
    y, bounds, sides = np.zeros(l.size), np.append(lower, -upper), np.array([u, -l])
    found = _propagate(
        A.indptr,
        A.indices,
        A.data,
        sides,
        bounds,
        passes,
        tol,
        steps,
        latest,
        np.zeros(room + 1),
        y,
    )
    return y if found else None


@lean_kernel
def _propagate(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    sides: Dense,
    bounds: Vector,
    passes: int,
    tol: float,
    steps: Indices,
    latest: Indices,
    weights: Vector,
    y: Vector,
) -> bool:
    """Rows are read as ax ≤ u and −ax ≤ −l, and `bounds` holds lower bounds on x and then on −x.

    A step has its row's number (doubled, plus its side), its entry, and the step that it outdates.
    `latest` has the step behind each bound, or −1.
    """
    n, count, failed = bounds.size // 2, 0, -1
    for turn in range(passes):
        before = count
        for k in range(2 * y.size):
            row = 2 * y.size - 1 - k if turn & 1 else k
            limit, sign = sides[row & 1, row >> 1], 1.0 - 2.0 * (row & 1)
            if limit == np.inf:
                continue
            begin, end = unsigned(indptr[row >> 1]), unsigned(indptr[(row >> 1) + 1])
            room, size, open_ends = limit, abs(limit), 0
            for p in range(begin, end):
                term = abs(data[p]) * bounds[unsigned(indices[p] + n * (sign * data[p] < 0))]
                if term > -np.inf:
                    room, size = room - term, size + abs(term)
                elif data[p] != 0:
                    open_ends += 1
                    if open_ends > 1:
                        break
            if open_ends == 0 and room < -tol - _CLEAR * size:
                failed = row
                break
            if open_ends > 1:
                continue
            for p in range(begin, end):
                flipped = n * (sign * data[p] < 0)
                own, other = indices[p] + flipped, indices[p] + n - flipped
                low, old = bounds[unsigned(own)], bounds[unsigned(other)]
                if open_ends and low > -np.inf:
                    continue
                new = -room / abs(data[p]) - (0.0 if open_ends else low)
                width = abs(new) if open_ends else abs(low + new) + _CLEAR * abs(new)
                if np.inf > new > old + _GAIN * width and count < steps.shape[1]:
                    steps[0, count], steps[1, count], steps[2, count] = row, p, latest[other]
                    bounds[other], latest[other] = new, count
                    count += 1
        if failed >= 0 or count == before:
            break
    if failed < 0:
        return False

    # Undo the steps. Each that was used adds its row, and hands its weight to the bounds it read.
    for step in range(count, -1, -1):
        row, entry, weight = failed, -1, 1.0
        if step < count:
            row, entry = steps[0, step], steps[1, step]
            weight = weights[step] / abs(data[entry])
        sign = 1.0 - 2.0 * (row & 1)
        if step < count:
            latest[indices[entry] + n * (sign * data[entry] > 0)] = steps[2, step]
        if weight != 0:
            y[row >> 1] += sign * weight
            for q in range(indptr[row >> 1], indptr[(row >> 1) + 1]):
                source = latest[indices[q] + n * (sign * data[q] < 0)]
                weights[source] += weight * abs(data[q]) * (q != entry)
    return True

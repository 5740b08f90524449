"""The numerical side of a multifrontal LU: assemble a front, eliminate its pivots, and solve.

A *front* is a dense square, stored by columns, whose first rows and columns are fully summed. A
column that has no stable pivot among those rows is *delayed*: it goes with one such row to the
parent's front, where more rows are fully summed. Indices are places in the elimination order.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices, Vector
from resolvent.jit import lean_vector_kernel, unsigned
from resolvent.linalg.supernodal import _blas
from resolvent.linalg.supernodes import Offsets

# The rows of the table that describes each finished front,
SIZE, PIVOTS, DELAYED, INFLOW, VALUES_AT, LABELS_AT = range(6)
# and the entries of the state from which `factor` resumes. The last four say how much of each
# array is needed.
NEXT, WAITING, STACKED, VALUES, LABELS, STACK, FRONT = range(7)

# Where no more columns can be delayed, a smaller pivot is raised to this share.
_LIFTED = 1e-10
# A front takes in this many delayed columns beyond its own size, which bounds the whole cost.
_SPARE = 24
# Fronts above this size are updated by BLAS, this many columns at a time.
_BLAS_FROM, _PANEL = 28, 24

_dgemm, _dtrsm = _blas("dgemm", 13), _blas("dtrsm", 11)


@lean_vector_kernel
def factor(
    first: Indices, starts: Offsets, members: Indices, parent: Indices, entry_starts: Indices,
    entries: Indices, data: Vector, diagonal: Vector, scales: Vector, kept: Vector, table: Offsets,
    state: Offsets, work: Indices, values: Vector, labels: Indices, stack: Vector, front: Vector,
    letters: NDArray[np.uint8], counts: Indices, scalars: Vector, allowance: float,
    stable: float,
) -> None:  # fmt: skip
    """Factor fronts until none is left, the flops allowed are spent, or an array is too short.

    A pivot must have the share `stable` of its column's largest entry.
    """
    where, waiting, spread = work[0], work[1], work[2]
    top, stacked = state[WAITING], state[STACKED]
    for s in range(state[NEXT], first.size - 1):
        width, height = first[s + 1] - first[s], starts[s + 1] - starts[s]
        inflow, at, names = table[INFLOW, s], table[VALUES_AT, s], table[LABELS_AT, s]
        m, summed = height + inflow, width + inflow
        state[NEXT], state[WAITING], state[STACKED] = s, top, stacked
        state[VALUES], state[LABELS] = at + summed * (2 * m - summed), names + 2 * m
        state[STACK], state[FRONT] = stacked + m * m, m * m
        if allowance < 0 or state[VALUES] > values.size or state[LABELS] > labels.size:
            return
        if state[STACK] > stack.size or m * m > front.size:
            return

        for i in range(unsigned(m * m)):
            front[i] = 0.0
        for i in range(height):
            k, local = members[unsigned(starts[s] + i)], i if i < width else i + inflow
            where[unsigned(k)] = local
            labels[unsigned(names + local)] = labels[unsigned(names + m + local)] = k
        for i in range(width):
            front[unsigned(i * m + i)] = diagonal[unsigned(first[s] + i)]
        for p in range(unsigned(entry_starts[s]), unsigned(entry_starts[s + 1])):
            row, column = unsigned(entries[p, 0]), unsigned(entries[p, 1])
            value = data[unsigned(entries[p, 2])] * scales[row] * kept[column]
            front[unsigned(where[column] * m + where[row])] += value
        slot = width
        while top and parent[waiting[top - 1]] == s:
            top -= 1
            child = waiting[top]
            size, late = table[SIZE, child], table[DELAYED, child]
            rest, theirs = size - table[PIVOTS, child], table[LABELS_AT, child] + size
            for i in range(late):
                spread[i], labels[names + slot] = slot, labels[theirs - rest + i]
                labels[names + m + slot] = labels[theirs + size - rest + i]
                slot += 1
            for i in range(late, rest):
                spread[unsigned(i)] = where[unsigned(labels[unsigned(theirs - rest + i)])]
            stacked -= rest * rest
            for j in range(rest):
                target, source = spread[unsigned(j)] * m, stacked + j * rest
                for i in range(rest):
                    front[unsigned(target + spread[unsigned(i)])] += stack[unsigned(source + i)]

        above, room = parent[s], 0
        if above >= 0:
            room = _SPARE + starts[above + 1] - starts[above] - table[INFLOW, above]
        done, share = 0, stable
        while done < summed and (share == stable or summed - done > room):
            done = _eliminate(
                front, m, done, summed, share, labels, names, letters, counts, scalars
            )
            share = share * share if share > 1e-6 else 0.0

        rest = m - done
        for i in range(m * done):
            values[unsigned(at + i)] = front[unsigned(i)]
        at += m * done
        for j in range(rest):
            source = (done + j) * m
            for i in range(done):
                values[unsigned(at + j * done + i)] = front[unsigned(source + i)]
            for i in range(rest):
                stack[unsigned(stacked + j * rest + i)] = front[unsigned(source + done + i)]
        table[SIZE, s], table[PIVOTS, s], table[DELAYED, s] = m, done, summed - done
        table[VALUES_AT, s + 1], table[LABELS_AT, s + 1] = at + rest * done, names + 2 * m
        if above >= 0:
            table[INFLOW, above] += summed - done
            waiting[top] = s
            top, stacked = top + 1, stacked + rest * rest
        allowance -= float(m) * m * (done + 8)
    state[NEXT] = first.size - 1


@lean_vector_kernel
def _eliminate(
    front: Vector, m: int, k: int, summed: int, share: float, labels: Indices, names: int,
    letters: NDArray[np.uint8], counts: Indices, scalars: Vector,
) -> int:  # fmt: skip
    """From the k-th on, take the pivots that have `share` of their column. Return the new k.

    The diagonal is left holding their reciprocals.
    """
    end = k
    while end < summed:
        began, end = k, summed if m <= _BLAS_FROM else min(end + _PANEL, summed)
        updated = m if m <= _BLAS_FROM else end
        for j in range(began, end):
            column, row, best = j * m, k, 0.0
            for i in range(k, summed):
                size = abs(front[unsigned(column + i)])
                if size > best:
                    row, best = i, size
            largest = best
            for i in range(summed, m):
                size = abs(front[unsigned(column + i)])
                largest = size if size > largest else largest
            if share > 0 and not (best > 0 and best >= share * largest):
                continue
            if j != k:
                for i in range(m):
                    a, b = unsigned(column + i), unsigned(k * m + i)
                    front[a], front[b] = front[b], front[a]
                a, b = unsigned(names + m + j), unsigned(names + m + k)
                labels[a], labels[b] = labels[b], labels[a]
            if row != k:
                for i in range(m):
                    a, b = unsigned(i * m + row), unsigned(i * m + k)
                    front[a], front[b] = front[b], front[a]
                a, b = unsigned(names + row), unsigned(names + k)
                labels[a], labels[b] = labels[b], labels[a]
            column = k * m
            pivot = front[unsigned(column + k)]
            if share == 0 and best <= _LIFTED * largest:
                # The unknown of an empty column is arbitrary, and this keeps it small.
                pivot = _LIFTED * largest if largest > 0 else 1.0
            front[unsigned(column + k)] = inverse = 1.0 / pivot
            k += 1
            for i in range(m - k):
                front[unsigned(column + k + i)] *= inverse
            for c in range(k, updated):
                value = front[unsigned(c * m + k - 1)]
                if value != 0:
                    target, source = front[c * m + k : c * m + m], front[column + k : column + m]
                    for i in range(unsigned(m - k)):
                        target[i] -= value * source[i]
        if updated < m and k > began:
            # Fortran takes every argument by address. The letters are L, N and U.
            counts[0], counts[1], counts[2], counts[3] = k - began, m - end, m - k, m
            at, c = front.ctypes.data, letters.ctypes.data
            n, one = counts.ctypes.data, scalars.ctypes.data
            corner, right = at + 8 * (began * m + began), at + 8 * (end * m + began)
            _dtrsm(c, c, c + 1, c + 2, n, n + 4, one, corner, n + 12, right, n + 12)
            below = 8 * (k - began)
            _dgemm(
                c + 1, c + 1, n + 8, n + 4, n, one + 8, corner + below, n + 12, right, n + 12, one,
                right + below, n + 12,
            )  # fmt: skip
    return k


@lean_vector_kernel
def solve(
    order: Indices, table: Offsets, values: Vector, labels: Indices, scales: Vector, rhs: Vector,
    work: Vector, x: Vector,
) -> None:  # fmt: skip
    """Substitute forwards and backwards through the fronts."""
    right, found, local = work[0], work[1], work[2]
    count = table.shape[1] - 1
    for k in range(order.size):
        right[k] = scales[k] * rhs[unsigned(order[k])] if scales[k] else 0.0
    for s in range(count):
        m, done = table[SIZE, s], table[PIVOTS, s]
        at, names = table[VALUES_AT, s], table[LABELS_AT, s]
        for i in range(m):
            local[unsigned(i)] = right[unsigned(labels[unsigned(names + i)])]
        for j in range(done):
            value = local[unsigned(j)]
            for i in range(j + 1, m):
                local[unsigned(i)] -= value * values[unsigned(at + j * m + i)]
        for i in range(m):
            right[unsigned(labels[unsigned(names + i)])] = local[unsigned(i)]
    for s in range(count - 1, -1, -1):
        m, done = table[SIZE, s], table[PIVOTS, s]
        at, names = table[VALUES_AT, s], table[LABELS_AT, s]
        for i in range(done):
            local[unsigned(i)] = right[unsigned(labels[unsigned(names + i)])]
        for j in range(m - done):
            value = found[unsigned(labels[unsigned(names + m + done + j)])]
            for i in range(done):
                local[unsigned(i)] -= value * values[unsigned(at + (m + j) * done + i)]
        for j in range(done - 1, -1, -1):
            value = local[unsigned(j)] * values[unsigned(at + j * m + j)]
            found[unsigned(labels[unsigned(names + m + j)])] = value
            for i in range(j):
                local[unsigned(i)] -= value * values[unsigned(at + j * m + i)]
    for k in range(order.size):
        x[unsigned(order[k])] = found[k]

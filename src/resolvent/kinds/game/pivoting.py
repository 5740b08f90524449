"""Lemke and Howson's complementary pivoting, for two players.

With positive payoffs an equilibrium is, up to scale, a pair (x, y) ≠ 0 that is complementary to
the slacks of Ay ≤ 1 and Bᵀx ≤ 1. Label k is strategy k, the row player's first, and names its
probability in one system and its slack in the other. From 0, one label is set free, and each pivot
brings in the label that just left the other system, until the free one leaves.

A basis differs from the identity in only as many columns as it has strategies in use. Only those
columns of its inverse are kept, so a pivot costs rows × support and not rows × columns.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Dense, Indices, Vector
from resolvent.jit import lean_vector_kernel, unsigned

# Payoffs are scaled into [1, 2], so these are relative. Smaller pivots are taken for rounding.
_SMALLEST_PIVOT, _TIE = 1e-11, 1e-12
# The ratio test and the bookkeeping cost as much as this many multiplications a row.
_OVERHEAD = 20.0
ARRIVED, LOST = -1, -2
# A system's integers: each row's basic label, the slacks out of the basis, and each one's place.
_BASIC, _OUT, _PLACE = range(3)
# Its numbers: the basic values, their derivatives in a perturbation of the right-hand side that
# breaks ties, the entering column, and the perturbation itself.
_VALUES, _SLOPES, _COLUMN, _PERTURBATION = range(4)


class Pivots:
    """The two systems of a game, and one path through them at a time."""

    def __init__(self, A: Dense, B: Dense) -> None:
        m, n = self._shape = A.shape
        # System 0 is Bᵀx ≤ 1 and system 1 is Ay ≤ 1. Each is stored by columns.
        self._columns = _positive(B), _positive(A.T)
        # Pages that no path reaches cost no memory.
        self._inverses = np.empty((min(m, n) + 1, n)), np.empty((min(m, n) + 1, m))
        self._integers = np.zeros((2, 3, max(m, n) + 1), np.int32)
        self._numbers = np.zeros((2, 4, max(m, n)))
        self._numbers[:, _PERTURBATION] = np.random.default_rng(0).uniform(1, 2, (2, max(m, n)))
        self._supports = np.zeros(2, np.int32)
        self._free = self._entering = self._system = 0
        self.work = 0.0
        """The multiplications so far, roughly."""

    def start(self, label: int) -> None:
        """Return to the origin, and set a label free."""
        m = self._shape[0]
        _reset(self._integers, self._numbers, self._supports, m, self._shape[1])
        self._free, self._entering, self._system = label, label, int(label >= m)

    def follow(self, pivots: int) -> int:
        """Take up to this many pivots. Return `ARRIVED`, `LOST`, or else a label."""
        self._entering, work = _follow(
            *self._columns, *self._inverses, self._integers, self._numbers, self._supports,
            self._free, self._entering, self._system, pivots,
        )  # fmt: skip
        self._system, self.work = (self._system + pivots) % 2, self.work + work
        return self._entering

    def weights(self) -> Vector:
        """Return the current (x, y), not yet scaled to probabilities."""
        m, n = self._shape
        weights = np.zeros(m + n)
        for system, rows in enumerate((n, m)):
            labels = self._integers[system, _BASIC, :rows]
            used = (labels >= m) == system
            weights[labels[used]] = self._numbers[system, _VALUES, :rows][used]
        return weights


def _positive(table: Dense) -> Dense:
    low = table.min()
    scaled: Dense = np.subtract(table, low, order="C")
    scaled /= float(table.max() - low) or 1.0
    scaled += 1.0
    return scaled


@lean_vector_kernel
def _reset(integers: Indices, numbers: Dense, supports: Indices, m: int, n: int) -> None:
    for system in range(2):
        supports[system] = 0
        for i in range(m if system else n):
            integers[system, _BASIC, i] = i if system else m + i
            numbers[system, _VALUES, i] = 1.0
            numbers[system, _SLOPES, i] = numbers[system, _PERTURBATION, i]


@lean_vector_kernel
def _follow(
    columns0: Dense,
    columns1: Dense,
    inverse0: Dense,
    inverse1: Dense,
    integers: Indices,
    numbers: Dense,
    supports: Indices,
    free: int,
    entering: int,
    system: int,
    pivots: int,
) -> tuple[int, float]:
    m, work = columns0.shape[0], 0.0
    for _ in range(pivots):
        columns, inverse = (columns1, inverse1) if system else (columns0, inverse0)
        basic, place, out = (
            integers[system, _BASIC],
            integers[system, _PLACE],
            integers[system, _OUT],
        )
        values, slopes, column = (
            numbers[system, _VALUES],
            numbers[system, _SLOPES],
            numbers[system, _COLUMN],
        )
        rows, count = unsigned(columns.shape[1]), supports[system] + 0
        first_strategy, first_slack = (m, 0) if system else (0, m)
        work += columns.shape[1] * (2.0 * count + _OVERHEAD)

        # The entering column, in terms of the basis. inverse[k] is that of the slack out[k].
        if (entering >= m) == (system == 1):
            own = columns[entering - first_strategy]
            for i in range(rows):
                slack = basic[i] - first_slack
                column[i] = own[unsigned(slack)] if 0 <= slack < columns.shape[1] else 0.0
            for k in range(count):
                factor = own[out[k]]
                for i in range(rows):
                    column[i] += factor * inverse[k, i]
        else:
            k, count = place[entering - first_slack], count - 1
            for i in range(rows):
                column[i], inverse[k, i] = inverse[k, i], inverse[count, i]
            out[k] = out[count]
            place[out[k]] = k

        row, least, slope = -1, np.inf, np.inf
        for i in range(columns.shape[1]):
            if column[i] > _SMALLEST_PIVOT and values[i] <= (least + _TIE) * column[i]:
                ratio = max(values[i], 0.0) / column[i]
                if ratio < least - _TIE or slopes[i] < slope * column[i]:
                    row, least, slope = i, ratio, slopes[i] / column[i]
        if row < 0 or count == inverse.shape[0]:
            return LOST, work

        leaving, basic[row] = basic[row] + 0, entering
        if (leaving >= m) != (system == 1):
            for i in range(rows):
                inverse[count, i] = 0.0
            inverse[count, row] = 1.0
            out[count], place[leaving - first_slack] = leaving - first_slack, count
            count += 1
        for k in range(count):
            factor = inverse[k, row] / column[row]
            for i in range(rows):
                inverse[k, i] -= factor * column[i]
            inverse[k, row] = factor
        for i in range(rows):
            values[i] -= least * column[i]
            slopes[i] -= slope * column[i]
        values[row], slopes[row], supports[system] = least, slope, count
        if leaving == free:
            return ARRIVED, work
        entering, system = leaving, 1 - system
    return entering, work

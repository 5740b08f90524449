"""Jacobians by finite differences that stay inside the bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array

from resolvent.arrays import Indices, Matrix, Sparse, Vector, from_csr, to_sparse
from resolvent.jit import kernel

# The square root of the rounding unit balances rounding against truncation.
_DOUBLE_STEP, _SINGLE_STEP = 1.5e-8, 3.5e-4
# A point may be small without its variables being so; below this the step no longer shrinks.
_SMALLEST_SIZE = 1e-3
_DUST = 1e-13
# Logarithms and powers bend within a step of a bound. A variable that is within this many steps of
# one also moves by this share of its distance.
_NEAR, _SHORT_STEP = 30.0, 1e-2
# The short step's slope is taken where it differs by this share, and its change in F is at least
# this share of the usual step's, and so is no rounding error.
_DIFFERENT, _VISIBLE = 0.02, 1e-5
# A change below this share of F has too few digits. Steps are then stretched by these in turn.
_LOST, _STRETCHES = 1e-12, (1e4, 1e8, 1e12)
# Above this order a Jacobian without a pattern keeps only its nonzeros.
_LARGEST_DENSE = 500


class Differences:
    """Forward differences: one evaluation a column, or one a colour when there is a pattern."""

    def __init__(self, lower: Vector, upper: Vector, pattern: Sparse | None) -> None:
        self._lower, self._upper, self._pattern = lower, upper, pattern
        self.groups: list[tuple[Indices, Indices, Indices]] | None = None
        """For each colour its columns, and the positions and rows of their entries."""
        self.single = False
        """Whether F computes in single precision."""

    def jacobian(self, F: Callable[[Vector], Vector], x: Vector, f: Vector) -> Matrix:
        """Estimate F′(x), given f = F(x). The columns of fixed variables are zero."""
        usual = self._neighbours(x, 1.0)
        matrix, forward = self._jacobian(F, x, f, usual), usual[0]
        with np.errstate(all="ignore"):
            if not (np.abs(np.asarray(matrix @ (forward - x))) < _LOST * np.abs(f)).all():
                return matrix
            # F is so far from zero that its rounding error hides the usual step.
            for stretch in _STRETCHES:
                longer = self._neighbours(x, stretch)
                change = np.abs(F(longer[0]) - f)
                if (change > _LOST * np.abs(f)).any() and np.isfinite(change).all():
                    return self._jacobian(F, x, f, longer)
        return matrix

    def _jacobian(
        self, F: Callable[[Vector], Vector], x: Vector, f: Vector, neighbours: tuple[Vector, ...]
    ) -> Matrix:
        forward, backward, close = neighbours
        near = close != x

        def change(columns: Indices, *targets: Vector) -> tuple[Vector, Vector]:
            """Return the change in F, and the step, when these variables move."""
            for target in targets:
                moved = x.copy()
                moved[columns] = target[columns]
                step = moved - x
                if not step.any():
                    return np.zeros(x.size), step + 1.0
                difference = F(moved) - f
                if np.isfinite(difference).all():
                    break
            return difference, np.where(step == 0, np.inf, step)

        def slopes(columns: Indices, rows: Indices | slice, owners: Indices) -> Vector:
            """Return the entries in these rows, each in the column of its owner."""
            difference, step = change(columns, forward, backward)
            usual = difference[rows] / step[owners]
            if not near[columns].any():
                return usual
            little, step = change(columns, close)
            local = little[rows] / step[owners]
            bent = np.isfinite(local) & (np.abs(local - usual) > _DIFFERENT * np.abs(usual))
            visible = np.abs(little[rows]) > _VISIBLE * np.abs(difference[rows])
            return np.where(bent & visible, local, usual)

        with np.errstate(all="ignore"):
            if self._pattern is None:
                return _by_column(lambda alone: slopes(alone, slice(None), alone), x.size)
            pattern, data = self._pattern, np.zeros(self._pattern.nnz)
            self.groups = self.groups or _groups(pattern)
            for columns, entries, rows in self.groups:
                data[entries] = slopes(columns, rows, pattern.indices[entries])
        return from_csr(pattern.indptr, pattern.indices, data, x.size)

    def _neighbours(self, x: Vector, stretch: float) -> tuple[Vector, Vector, Vector]:
        """Return where each variable moves: to the side with room, the other, and a short way."""
        sizes = np.abs(x)
        largest = sizes.max(initial=0.0) or 1.0
        # Where all the other variables are huge, so is one that happens to be near zero.
        least = sizes.min(where=sizes > _DUST * largest, initial=largest)
        size = min(max(largest, _SMALLEST_SIZE), max(least, 1.0))
        h = (_SINGLE_STEP if self.single else _DOUBLE_STEP) * np.maximum(sizes, size)
        h *= stretch
        up, down = np.minimum(x + h, self._upper), np.maximum(x - h, self._lower)
        rises = (x + h <= self._upper) | (up - x >= x - down)
        inward = np.where(x - self._lower <= self._upper - x, x - self._lower, x - self._upper)
        close = x + np.where(np.abs(inward) < _NEAR * h / stretch, _SHORT_STEP * inward, 0.0)
        return np.where(rises, up, down), np.where(rises, down, up), close


def _groups(pattern: Sparse) -> list[tuple[Indices, Indices, Indices]]:
    transpose = to_sparse(pattern.T)
    colours = colour_columns(pattern.indptr, pattern.indices, transpose.indptr, transpose.indices)
    count = int(colours.max(initial=-1)) + 1
    rows = np.repeat(np.arange(colours.size, dtype=np.int32), np.diff(pattern.indptr))
    members = zip(_split(colours, count), _split(colours[pattern.indices], count), strict=True)
    return [(columns, entries, rows[entries]) for columns, entries in members]


def _split(colours: Indices, count: int) -> list[Indices]:
    order = np.argsort(colours, kind="stable").astype(np.int32)
    return np.split(order, np.searchsorted(colours[order], np.arange(1, count)))


def _by_column(column: Callable[[Indices], Vector], n: int) -> Matrix:
    singles = np.arange(n, dtype=np.int32).reshape(n, 1)
    if n <= _LARGEST_DENSE:
        return np.array([column(j) for j in singles]).reshape(n, n).T.copy()
    rows, values = [], []
    for j in singles:
        entries = column(j)
        rows.append(np.flatnonzero(entries))
        values.append(entries[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    return to_sparse(csc_array((np.concatenate(values), np.concatenate(rows), starts), (n, n)))


@kernel
def colour_columns(
    row_starts: Indices, columns: Indices, column_starts: Indices, rows: Indices
) -> Indices:
    """Give each column the first colour that no column in any of its rows has."""
    n = column_starts.size - 1
    colours = np.empty(n, np.int32)
    barred_for = np.zeros(n + 1, np.int32)
    for j in range(n):
        for p in range(column_starts[j], column_starts[j + 1]):
            for q in range(row_starts[rows[p]], row_starts[rows[p] + 1]):
                if columns[q] < j:
                    barred_for[colours[columns[q]]] = j + 1
        colour = 0
        while barred_for[colour] == j + 1:
            colour += 1
        colours[j] = colour
    return colours

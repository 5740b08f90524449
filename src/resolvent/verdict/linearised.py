"""A complementarity problem near one point, in the units that the point itself gives it.

A row's unit is the sum of its terms' magnitudes. A variable's unit is the size at which it would
matter to some row, but no more than the largest variable. Neither changes with the user's units.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from resolvent.arrays import Dense, Indices, Mask, Matrix, Vector, as_rows
from resolvent.jit import lean_kernel, unsigned
from resolvent.linalg.products import multiply_add
from resolvent.verdict.sums import ROUNDING_SHARE

# The shift that makes a singular block solvable. Rounding error in F then moves x by 1e-7 at most,
# and a correction below 1e-6 leaves a residual of rounding size, so the shift can hide nothing.
SHIFT = 1e-9
# Up to this order the block is gathered and handed to LAPACK, whatever the matrix's layout.
SMALL = 120
# With this many entries, steps without factors are tried first.
_COSTLY = 100_000
# A direction that the matrix shrinks this much is a null vector, as far as rounding can tell.
_NULL = 2e-15
# An entry below this share of the largest may be a zero that the iterations have not quite reached.
_DUST = 1e-6
_MOST_STEPS, _MOST_PLAIN_STEPS = 12, 20
# A step counts if it leaves this share of the residual. Without factors it must do better.
_HEADWAY, _PLAIN_HEADWAY = 0.9, 0.7

Solve = Callable[[Vector], Vector]
Factor = Callable[["Linearised", Vector], Solve | None]


@dataclass(frozen=True, slots=True)
class Box:
    """The bounds at which F need not vanish. Unknowns from `split` on are multipliers."""

    lower: Vector
    upper: Vector
    split: int


class Linearised:
    """F(x) + J·d on a box. `constant` is F(x) − J·x, if that is known exactly."""

    def __init__(
        self, matrix: Matrix, x: Vector, f: Vector, box: Box, constant: Vector | None = None
    ) -> None:
        self.matrix, self.x, self.f, self.box = matrix, x, f, box
        if constant is None:
            constant = -multiply_add(matrix, x, -f)
        work = np.empty((5, x.size))
        self.terms, self.sizes, self.units, self.slopes, self.snap = work
        self.free = np.empty(x.size, np.bool_)
        self._arrays = as_rows(matrix)
        _measure(*self._arrays, x, constant, box.split, work)
        self.backward = _misfit(x, f, box.lower, box.upper, work, self.free)
        """The natural residual in these units: the relative change of data that makes x exact."""

    def misfits(self, x: Vector, f: Vector) -> Vector:
        """Return the natural residual of another point in these units, with its signs."""
        near = (x - self.box.upper) / self.sizes, (x - self.box.lower) / self.sizes
        return np.minimum(np.maximum(f / self.units, near[0]), near[1])

    def correction(
        self, factor: Factor, target: float = ROUNDING_SHARE / 4, shift: float = SHIFT
    ) -> tuple[Vector, bool]:
        """Return Newton's step, and whether it leaves no row of the model above `target`."""
        step = self.snap.copy()
        residual = self.free * multiply_add(self.matrix, step, self.f) / -self.units
        if np.abs(residual).max() <= target:
            return step, True
        if self.matrix.size > _COSTLY and (diagonal := self.matrix.diagonal()).min() > 0:
            jacobi = self.free * self.units / diagonal
            found, met = self._iterate(lambda r: jacobi * r, residual, target, plain=True)
            if met:
                return step + found, True
        solve = factor(self, shift * self.slopes)
        if solve is None:
            return step, False
        found, met = self._iterate(solve, residual, target, plain=False)
        return step + found, met

    def small_factors(self, shift: Vector) -> Solve | None:
        """Factor the scaled free block with LAPACK."""
        block = np.zeros((self.x.size, self.x.size))
        _gather(*self._arrays, self.free, self.units, self.sizes, shift, block)
        lu, pivots, info = lapack.dgetrf(block.T, True)
        sizes = self.sizes
        return None if info else lambda r: sizes * lapack.dgetrs(lu, pivots, r, 1)[0]

    def _iterate(
        self, solve: Solve, residual: Vector, target: float, plain: bool
    ) -> tuple[Vector, bool]:
        """Take conjugate residual steps on the unshifted block, and keep those that gain."""
        weights, zero = self.free / self.units, np.zeros(residual.size)
        kept = total = zero
        least, slow = math.sqrt(residual.dot(residual)), 0
        found: list[tuple[Vector, Vector]] = []
        while slow < 2 and len(found) < (_MOST_PLAIN_STEPS if plain else _MOST_STEPS):
            step = solve(residual)
            image = weights * multiply_add(self.matrix, step, zero)
            for earlier, earlier_image in found:
                overlap = image.dot(earlier_image)
                step, image = step - overlap * earlier, image - overlap * earlier_image
            length, relative = math.sqrt(image.dot(image)), step / self.sizes
            if not _NULL * math.sqrt(relative.dot(relative)) < length < math.inf:
                break
            step, image = step / length, image / length
            found.append((step, image))
            share = residual.dot(image)
            total, residual = total + share * step, residual - share * image
            if np.abs(residual).max() <= target:
                return total, True
            size, slow = math.sqrt(residual.dot(residual)), slow + 1
            if size < (_PLAIN_HEADWAY if plain else _HEADWAY) * least:
                kept, least, slow = total, size, 0
        return kept, False


@lean_kernel
def _measure(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    x: Vector,
    constant: Vector,
    split: int,
    work: Dense,
) -> None:
    """Fill in each row's terms, each variable's size, each row's unit and its steepest slope."""
    terms, sizes, units, slopes = work[0], work[1], work[2], work[3]
    first = second = 0.0
    for j in range(x.size):
        sizes[j] = slopes[j] = 0.0
        first = abs(x[j]) if j < split and abs(x[j]) > first else first
        second = abs(x[j]) if j >= split and abs(x[j]) > second else second
    for i in range(x.size):
        total = solid = abs(constant[i])
        count = int(total > 0)
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p] if indices.size else p - indptr[i]
            term = abs(data[p] * x[j])
            total += term
            count += term > 0
            solid += term if abs(x[j]) > _DUST * (first if j < split else second) else 0.0
        terms[i], share = total, 1 / total if total > 1e-300 else 0.0
        # A row of dust or of one term, such as slack = 0, sizes only what no other row does.
        weights = sizes if solid > _DUST * total and count > 1 else slopes
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p] if indices.size else p - indptr[i]
            weight = abs(data[p]) * share
            weights[j] = weight if weight > weights[j] else weights[j]
    for j in range(x.size):
        largest, weight = first if j < split else second, sizes[j] if sizes[j] else slopes[j]
        size = 1 / weight if weight > 1e-300 else np.inf
        size = largest if 0 < largest < size else size
        sizes[j] = size if size < np.inf else 1.0
    for i in range(x.size):
        steepest = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            j = unsigned(indices[unsigned(p)] if indices.size else p - indptr[i])
            slope = abs(data[unsigned(p)]) * sizes[j]
            steepest = slope if slope > steepest else steepest
        unit = terms[i] if terms[i] > steepest else steepest
        units[i] = unit if unit > 0 else 1.0
        slopes[i] = steepest / unit if steepest > 0 else 1.0


@lean_kernel
def _misfit(x: Vector, f: Vector, lower: Vector, upper: Vector, work: Dense, free: Mask) -> float:
    """Choose the free variables and the others' steps to their bounds. Return the residual."""
    sizes, units, snap, worst = work[1], work[2], work[4], 0.0
    for i in range(x.size):
        force = f[i] / units[i]
        above, below = (x[i] - lower[i]) / sizes[i], (x[i] - upper[i]) / sizes[i]
        free[i] = below < force < above
        snap[i] = 0.0 if free[i] else (lower[i] if force >= above else upper[i]) - x[i]
        r = abs(force if free[i] else snap[i] / sizes[i])
        r = r if r < np.inf and abs(force) < np.inf else np.inf
        worst = r if r > worst else worst
    return worst


@lean_kernel
def _gather(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    free: Mask,
    units: Vector,
    sizes: Vector,
    shift: Vector,
    block: Dense,
) -> None:
    """Write the scaled free block, with the identity in the other rows and columns."""
    for i in range(free.size):
        for p in range(indptr[i], indptr[i + 1] if free[i] else indptr[i]):
            j = indices[p] if indices.size else p - indptr[i]
            if free[j]:
                block[i, j] = data[p] * sizes[j] / units[i]
        block[i, i] += shift[i] if free[i] else 1.0

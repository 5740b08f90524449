"""GMRES on a dense block in single precision, for as long as that beats factoring it.

If the block is well conditioned, a few dozen products with it give the digits that an active-set
step needs, where LU costs as much as hundreds.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Dense, Mask, Vector
from resolvent.jit import lean_kernel, lean_vector_kernel

_Single: TypeAlias = NDArray[np.float32]

# Below this size the free block's LU costs no more than the extra steps of loose solves.
_SMALLEST = 400
# LU of m unknowns costs about m/3 products or more, so a solve that needs as many has lost.
_PRODUCTS_PER_UNKNOWN = 1 / 3
# Beyond this many, orthogonalising costs as much as the products and single precision suffers.
_MOST_PRODUCTS = 200
# Every so many products the rate so far must promise the tolerance within the budget.
_REVIEW = 16
# What single precision can deliver.
_TIGHTEST = 1e-5


def worth_trying(matrix: Dense) -> bool:
    """Whether the matrix is large enough, and has a positive diagonal."""
    return len(matrix) >= _SMALLEST and bool(matrix.diagonal().min() > 0)


class DenseKrylov:
    """Solves with the free block of M + diag(shift), whose diagonal must be positive."""

    def __init__(self, matrix: Dense) -> None:
        self._matrix = matrix
        self.retired = False
        """Whether a solve has missed its tolerance, so that a factorisation should take over."""
        self.products = 0

    def factor(self, shift: Vector, free: Mask | None) -> bool:
        """Copy the block, with each column divided by its diagonal entry."""
        self._rows = rows = np.arange(shift.size) if free is None else free.nonzero()[0]
        self._scale = 1 / (self._matrix.diagonal()[rows] + shift[rows])
        self._block = np.empty((rows.size, rows.size), dtype=np.float32)
        _load(self._matrix, rows, self._scale, self._block)
        return True

    def solve(self, rhs: Vector, tolerance: float) -> Vector:
        """Solve to this relative residual, or retire."""
        x, b = np.zeros(rhs.size), rhs[self._rows]
        size = float(np.sqrt(b.dot(b)))
        if not 0 < size < np.inf:
            return x
        budget = min(max(int(_PRODUCTS_PER_UNKNOWN * b.size), _REVIEW), _MOST_PRODUCTS)
        basis, small = (
            np.empty((budget + 1, b.size), np.float32),
            np.empty((budget + 3, budget + 1)),
        )
        basis[0] = b / size
        taken = _gmres(self._block, max(tolerance, _TIGHTEST), basis, small, b)
        self.products += abs(taken)
        self.retired |= taken < 0
        if not self.retired:
            x[self._rows] = size * self._scale * b
        return x


@lean_kernel
def _load(matrix: Dense, rows: NDArray[np.intp], scale: Vector, block: _Single) -> None:
    for i in range(rows.size):
        source, target = matrix[rows[i]], block[i]
        for j in range(rows.size):
            target[j] = source[np.uintp(rows[j])] * scale[j]
        target[i] = 1.0


@lean_vector_kernel
def _multiply(matrix: _Single, rows: int, x: _Single, out: _Single) -> None:
    """Multiply by the first rows, four at a time so that each load of x serves four sums."""
    for i in range(0, rows, 4):
        j, k, l = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
        first, second, third, fourth = matrix[i], matrix[j], matrix[k], matrix[l]
        a = b = c = d = np.float32(0)
        for p in range(x.size):
            a += first[p] * x[p]
            b += second[p] * x[p]
            c += third[p] * x[p]
            d += fourth[p] * x[p]
        out[i], out[j], out[k], out[l] = a, b, c, d


@lean_vector_kernel
def _gmres(block: _Single, tolerance: float, basis: _Single, small: Dense, x: Vector) -> int:
    """Solve for the unit right side in basis[0]. Return the products taken, negated on failure.

    Row k of `small` is column k of the Hessenberg matrix. Its last three rows hold the Givens
    rotations and the rotated right side.
    """
    budget, m = basis.shape[0] - 1, x.size
    cosines, sines, target = small[budget], small[budget + 1], small[budget + 2]
    target[0], k = 1.0, 0
    while not abs(target[k]) <= tolerance:
        if k == budget or (k % _REVIEW == 0 and not abs(target[k]) <= tolerance ** (k / budget)):
            return -k
        w, column = basis[k + 1], small[k]
        _multiply(block, m, basis[k], w)
        for i in range(k + 1):
            earlier, overlap = basis[i], np.float32(0)
            for p in range(m):
                overlap += earlier[p] * w[p]
            for p in range(m):
                w[p] -= overlap * earlier[p]
            column[i] = overlap
        square = np.float32(0)
        for p in range(m):
            square += w[p] * w[p]
        length = np.sqrt(square)
        for p in range(m):
            w[p] /= length
        for i in range(k):
            upper, lower = column[i], column[i + 1]
            column[i] = cosines[i] * upper + sines[i] * lower
            column[i + 1] = cosines[i] * lower - sines[i] * upper
        pivot = np.sqrt(column[k] * column[k] + length * length)
        cosines[k], sines[k], column[k] = column[k] / pivot, length / pivot, pivot
        target[k], target[k + 1] = cosines[k] * target[k], -sines[k] * target[k]
        k += 1
    for p in range(m):
        x[p] = 0.0
    for i in range(k - 1, -1, -1):
        weight = target[i] / small[i, i]
        for j in range(i):
            target[j] -= weight * small[i, j]
        for p in range(m):
            x[p] += weight * basis[i, p]
    return k

"""The back end for large discretised diffusion: multigrid cycles inside a Krylov method."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices, Mask, Matrix, Sparse, Vector
from resolvent.jit import lean_kernel, lean_vector_kernel, unsigned
from resolvent.linalg.clock import Clock
from resolvent.linalg.hierarchy import Level
from resolvent.linalg.products import multiply_add

# Below this size, or within a band this narrow, a factorisation is as fast and always works.
_SMALLEST = 4000
_NARROW_BAND = 16
# Rows of a diffusion matrix sum to zero or more, and its positive couplings are minor. Both are
# measured against the diagonal, and a few rows may be otherwise.
_NEGATIVE_SUM, _POSITIVE_COUPLING, _ODD_ROWS = 0.02, 0.35, 0.02
# Krylov has slowed if, after a few cycles of grace, a cycle leaves more than this share of the
# residual on average. A working hierarchy leaves 0.1 to 0.4.
_SLOW_RATE, _GRACE = 0.75, 12
# Each direction keeps two vectors, and costs every later cycle two passes over them.
_DIRECTIONS = 8
# The recurrence's residual stops being the true one about here.
_TIGHTEST = 1e-12


def suits(matrix: Matrix) -> bool:
    """Whether the matrix is large and near enough to a diagonally dominant M-matrix."""
    if isinstance(matrix, np.ndarray) or matrix.shape[0] < _SMALLEST:
        return False
    return _resembles_diffusion(matrix.indptr, matrix.indices, matrix.data)


class Multigrid:
    """Solves with the free block of M + diag(shift), for an M that `suits`."""

    def __init__(
        self, matrix: Sparse, level: Level | None = None, clock: Clock | None = None
    ) -> None:
        self.matrix, self._clock = matrix, clock or Clock()
        self._level = level or Level(matrix, self._clock)
        self._free = np.ones(matrix.shape[0], dtype=np.bool_)
        self.retired = False
        """Whether a solve has missed its tolerance, so that a factorisation should take over."""
        self.cycles = 0
        """How many V-cycles have been run."""

    def update(self, matrix: Sparse, signs: Vector | None) -> None:
        """Take new values on the same pattern. The coarse points stay as they are."""
        self.matrix = matrix
        self.retired |= not suits(matrix)

    def factor(self, shift: Vector, free: Mask | None) -> bool:
        """Bring the hierarchy up to date. False, and `retired`, if that cannot be done."""
        self._free = np.ones(shift.size, dtype=np.bool_) if free is None else free.copy()
        source, level = self.matrix, self._level
        _load(source.indptr, source.indices, source.data, shift, self._free, level.matrix.data)
        self.retired |= not level.refresh()
        return not self.retired

    def coarsened(self) -> tuple[Multigrid, Sparse, NDArray[np.intp]] | None:
        """Return the next level down for the last block, its interpolation, and its points.

        The levels below are shared, so factor here again after factoring there.
        """
        level, coarser = self._level, self._level.coarser
        if coarser is None:
            return None
        return Multigrid(coarser.matrix.copy(), coarser), level.prolongation.copy(), level.points

    def solve(self, rhs: Vector, tolerance: float) -> Vector:
        """Solve to this relative residual by the generalised conjugate residual method."""
        matrix, zero = self._level.matrix, np.zeros(rhs.size)
        x, residual = np.zeros(rhs.size), np.where(self._free, rhs, 0.0)
        first = size = math.sqrt(_dot(residual, residual))
        if not first < math.inf:
            return residual
        directions: list[tuple[Vector, Vector, float]] = []
        taken = 0
        while size > max(tolerance, _TIGHTEST) * first and not self.retired:
            self._clock.check()
            step = self._level.cycle(residual)
            image = multiply_add(matrix, step, zero)
            for old_step, old_image, old_square in directions:
                _subtract(_dot(image, old_image) / old_square, old_step, step, old_image, image)
            square = _dot(image, image)
            if not square > 0:
                self.retired = True
                break
            size = _advance(_dot(image, residual) / square, step, x, image, residual)
            directions = [*directions[1 - _DIRECTIONS :], (step, image, square)]
            taken += 1
            self.retired = not size <= first * _SLOW_RATE ** (taken - _GRACE)
        self.cycles += taken
        return x


@lean_kernel
def _resembles_diffusion(indptr: Indices, indices: Indices, data: Vector) -> bool:
    n = indptr.size - 1
    odd = far = 0
    for i in range(n):
        diagonal = total = positive = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            total += data[k]
            far += abs(indices[k] - i) > _NARROW_BAND
            if indices[k] == i:
                diagonal = data[k]
            else:
                positive += max(data[k], 0.0)
        if not diagonal > 0:
            return False
        odd += total < -_NEGATIVE_SUM * diagonal or positive > _POSITIVE_COUPLING * diagonal
    # Three entries a row make chains and trees, which factor without fill in whatever order.
    return odd <= _ODD_ROWS * n and far > _ODD_ROWS * n and data.size > 3 * n


@lean_kernel
def _load(
    indptr: Indices, indices: Indices, data: Vector, shift: Vector, free: Mask, loaded: Vector
) -> None:
    """Fill in M + diag(shift), with zeros outside the free block."""
    for i in range(free.size):
        for k in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
            j = unsigned(indices[k])
            loaded[k] = (data[k] + (shift[i] if j == i else 0.0)) * (free[i] & free[j])


@lean_vector_kernel
def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@lean_vector_kernel
def _subtract(
    share: float, old_step: Vector, step: Vector, old_image: Vector, image: Vector
) -> None:
    for i in range(step.size):
        step[i] -= share * old_step[i]
        image[i] -= share * old_image[i]


@lean_vector_kernel
def _advance(length: float, step: Vector, x: Vector, image: Vector, residual: Vector) -> float:
    """Move x and its residual along a direction, and return the residual's norm."""
    total = 0.0
    for i in range(x.size):
        x[i] += length * step[i]
        residual[i] -= length * image[i]
        total += residual[i] * residual[i]
    return math.sqrt(total)

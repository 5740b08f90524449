"""The back end for dense matrices: LAPACK, on as small a matrix as the structure allows."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from resolvent.arrays import Dense, Mask, Vector
from resolvent.jit import lean_kernel
from resolvent.linalg.clock import Clock

_Rows: TypeAlias = NDArray[np.intp]

# LAPACK takes a fifth of a second for this many rows. Under a time limit, more go by panels.
_AT_ONCE, _PANEL = 2500, 512


class _Singular(Exception):
    """A pivot was zero or, for Cholesky, not positive."""


class DenseLapack:
    """Factors the free block of M + diag(shift).

    `signs`, if given, make diag(signs)·M symmetric. Without them, and wherever the matrix turns out
    not to be quasi-definite, the factorisation is LU with partial pivoting.
    """

    def __init__(self, matrix: Dense, signs: Vector | None, clock: Clock | None = None) -> None:
        self._matrix, self._clock = matrix, clock or Clock()
        self._positive = None if signs is None else signs > 0
        self._factors: _Lu | _Elimination | None = None

    def factor(self, shift: Vector, free: Mask | None) -> bool:
        """Factor the free block. False if it is singular."""
        free = np.ones(shift.size, dtype=np.bool_) if free is None else free
        # Release the old factors first: they may be most of the memory in use.
        self._factors, clock = None, self._clock
        if self._positive is not None and free.any():
            blocks = (free & self._positive).nonzero()[0], (free & ~self._positive).nonzero()[0]
            with suppress(_Singular):
                self._factors = _Elimination(self._matrix, shift, *blocks, clock)
        try:
            self._factors = self._factors or _Lu(self._matrix, shift, free.nonzero()[0], clock)
        except _Singular:
            return False
        return True

    def solve(self, rhs: Vector, tolerance: float) -> Vector:
        """Solve with the last factors. The answer is zero outside the free block."""
        assert self._factors is not None
        x, rows = np.zeros(rhs.size), self._factors.rows
        if rows.size:
            x[rows] = self._factors.solve(rhs[rows])
        return x


class _Lu:
    """LU factors of the block's transpose, which is how LAPACK reads a row-major array."""

    def __init__(self, matrix: Dense, shift: Vector, rows: _Rows, clock: Clock) -> None:
        self.rows = rows
        if rows.size:
            self._lu, self._pivots = _lu(_square(matrix, shift, rows).T, clock)

    def solve(self, rhs: Vector) -> Vector:
        solution: Vector = lapack.dgetrs(self._lu, self._pivots, rhs, 1, True)[0]
        return solution


class _Elimination:
    """For [[H, B], [−Bᵀ, G]] with H and G positive definite: H = LLᵀ, then G + WᵀW, W = L⁻¹B.

    A diagonal H is not stored as a matrix, so only the other block is ever factored.
    """

    def __init__(
        self, matrix: Dense, shift: Vector, first: _Rows, second: _Rows, clock: Clock
    ) -> None:
        if first.size < second.size:
            first, second = second, first
        diagonal = _is_diagonal(matrix, first)
        # A small diagonal block saves little, and its pivots may be as small as the shift.
        if not diagonal and 2 * second.size >= first.size and _is_diagonal(matrix, second):
            first, second, diagonal = second, first, True
        self.rows, self._split = np.concatenate((first, second)), first.size
        if diagonal:
            pivots = matrix[first, first] + shift[first]
            if not pivots.min() > 0:
                raise _Singular
            self._root = np.sqrt(pivots)
        else:
            self._root = _cholesky(_square(matrix, shift, first).T, clock)
        if second.size:
            # The block below the diagonal, read by columns, is −B.
            self._w = _block(matrix, second, first).T
            if diagonal:
                self._w /= self._root[:, None]
            else:
                for part in _panels(second.size, clock, first.size * self._w.size):
                    self._w[:, part] = blas.dtrsm(
                        1.0, self._root, self._w[:, part], lower=1, overwrite_b=1
                    )
            schur = _square(matrix, shift, second).T
            for part in _panels(first.size, clock, second.size * self._w.size):
                schur = blas.dsyrk(1.0, self._w[part], 1.0, schur, trans=1, lower=1, overwrite_c=1)
            self._schur = _cholesky(schur, clock)

    def solve(self, rhs: Vector) -> Vector:
        head, tail = _divide(self._root, rhs[: self._split], False), rhs[self._split :]
        if tail.size:
            # These products stay in SciPy's BLAS: NumPy's is another, with threads of its own.
            tail = blas.dgemv(-1.0, self._w, head, 1.0, tail, trans=1)
            tail = _divide(self._schur, _divide(self._schur, tail, False), True)
            head = blas.dgemv(1.0, self._w, tail, 1.0, head)
        return np.concatenate((_divide(self._root, head, True), tail))


def _panels(size: int, clock: Clock, flops: float) -> Iterator[slice]:
    """Cut a range into panels, if a limit calls for that, and look at the clock before each."""
    width = _PANEL if flops > _AT_ONCE**3 / 3 and clock.seconds < np.inf else size
    for j in range(0, size, width):
        if width < size:
            clock.check()
        yield slice(j, min(j + width, size))


def _lu(square: Dense, clock: Clock) -> tuple[Dense, NDArray[np.int32]]:
    if len(square) > _AT_ONCE and clock.seconds < np.inf:
        return _lu_by_panels(square, clock)
    lu, pivots, info = lapack.dgetrf(square, True)
    if info:
        raise _Singular
    return lu, pivots


def _lu_by_panels(square: Dense, clock: Clock) -> tuple[Dense, NDArray[np.int32]]:
    """Overwrite the matrix as LAPACK would, but look at the clock before each product."""
    n, pivots = len(square), np.arange(len(square), dtype=np.int32)
    for j in range(0, n, _PANEL):
        k = min(j + _PANEL, n)
        panel, swaps = _lu(square[j:, j:k].copy("F"), Clock())
        pivots[j:k] = swaps + j
        square = lapack.dlaswp(square, pivots, j, k - 1, overwrite_a=1)
        square[j:, j:k], head = panel, np.asfortranarray(panel[: k - j])
        for i in range(k, n, _PANEL):
            clock.check()
            block = square[j:, i : i + _PANEL]
            block[: k - j] = row = blas.dtrsm(1.0, head, block[: k - j], lower=1, diag=1)
            block[k - j :] -= blas.dgemm(1.0, panel, row)[k - j :]
    return square, pivots


def _cholesky(square: Dense, clock: Clock) -> Dense:
    if len(square) > _AT_ONCE and clock.seconds < np.inf:
        return _cholesky_by_panels(square, clock)
    root, info = lapack.dpotrf(square, lower=1, clean=0, overwrite_a=1)
    if info:
        raise _Singular
    return np.asarray(root)


def _cholesky_by_panels(square: Dense, clock: Clock) -> Dense:
    """Overwrite the lower triangle as LAPACK would, but look at the clock before each panel."""
    for j in range(0, len(square), _PANEL):
        clock.check()
        k = min(j + _PANEL, len(square))
        square[j:, j:k] -= (square[j:k, :j] @ square[j:, :j].T).T
        square[j:k, j:k] = root = _cholesky(square[j:k, j:k], Clock())
        if k < len(square):
            square[k:, j:k] = blas.dtrsm(1.0, root, square[k:, j:k], side=1, lower=1, trans_a=1)
    return square


def _divide(root: Dense, x: Vector, transposed: bool) -> Vector:
    """Return L⁻¹x or L⁻ᵀx. A diagonal L is given as a vector."""
    quotient: Vector = (
        x / root if root.ndim == 1 else blas.dtrsv(root, x, lower=1, trans=transposed)
    )
    return quotient


def _block(matrix: Dense, rows: _Rows, columns: _Rows) -> Dense:
    block = np.empty((rows.size, columns.size))
    _gather(matrix, rows, columns, np.empty(0), block)
    return block


def _square(matrix: Dense, shift: Vector, rows: _Rows) -> Dense:
    block = np.empty((rows.size, rows.size))
    _gather(matrix, rows, rows, shift, block)
    return block


@lean_kernel
def _gather(matrix: Dense, rows: _Rows, columns: _Rows, shift: Vector, block: Dense) -> None:
    """Copy a block, and add the shift, unless it is empty, to its diagonal."""
    for i in range(rows.size):
        source, target = matrix[rows[i]], block[i]
        for j in range(columns.size):
            target[j] = source[np.uintp(columns[j])]
        if shift.size:
            target[i] += shift[rows[i]]


@lean_kernel
def _is_diagonal(matrix: Dense, rows: _Rows) -> bool:
    """Whether a symmetric block has nothing off its diagonal."""
    for i in range(rows.size):
        for j in range(i):
            if matrix[rows[i], rows[j]] != 0:
                return False
    return True

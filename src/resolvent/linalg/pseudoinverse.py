"""Apply the inverse of a square matrix, or its pseudo-inverse if it is singular."""

from __future__ import annotations

import contextlib
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from resolvent.arrays import Dense, Matrix, Vector, to_sparse
from resolvent.linalg.pivoting import singular_pattern

# Rows and columns whose largest entries are all within this factor are left in the user's units.
_EVEN = 1e3
_SCALING_PASSES = 12

# The damping is this far above the cutoff. With the passes below, singular values under the
# cutoff vanish to rounding, and those thirty times above the damping are inverted to 1e-11.
_DAMPING_MARGIN = 300.0
_DAMPED_PASSES = 4

# Not a seed that anyone builds a matrix from: a row of the matrix is no generic vector.
_SEED = 0x9E3779B97F4A7C15


class Pseudoinverse:
    """One factorisation, for products with the (pseudo-)inverse and with its transpose.

    The matrix counts as singular if a singular value is below `cutoff` times the largest entry,
    once rows and columns of very unlike size have been evened out. A singular value below `floor`
    counts as zero too, and then no scaling is done.
    """

    def __init__(self, matrix: Matrix, cutoff: float, floor: float = 0.0) -> None:
        n = matrix.shape[0]
        self._rows, self._columns = (np.ones(n),) * 2 if floor else _even_out(matrix)
        A = _scaled(matrix, self._rows, self._columns)
        self._A, self._lu = A, _LU(A)
        zero = max(cutoff * (_largest(A, 1).max(initial=0.0) or 1.0), floor)
        self.singular = n > 0 and not self._lu.least_singular_value() > zero
        if self.singular:
            self._damping = _DAMPING_MARGIN * zero
            diagonal = self._damping * sp.eye_array(n)
            pair = sp.block_array([[diagonal, sp.csr_array(A)], [sp.csr_array(A.T), -diagonal]])
            self._lu = _LU(pair.toarray() if isinstance(A, np.ndarray) else to_sparse(pair))

    def solve(self, b: Dense, transpose: bool = False) -> Dense:
        """Return the least-squares solution of least norm, for a vector or for each column."""
        before, after = (self._columns, self._rows) if transpose else (self._rows, self._columns)
        b = (b.T * before).T
        x = self._damped(b, transpose) if self.singular else self._lu.solve(b, transpose)
        return (x.T * after).T

    def null_vector(self) -> Vector:
        """Return the part of a generic vector of order 1 in the null space, in scaled units."""
        n = self._rows.size
        return self._null_part(_generic(n), False) if self.singular else np.zeros(n)

    def _damped(self, b: Dense, transpose: bool) -> Dense:
        """Iterated Tikhonov regularisation, between projections that keep rounding out."""
        A = self._A.T if transpose else self._A
        b = b - self._null_part(b, not transpose)
        x = np.zeros(b.shape)
        for _ in range(_DAMPED_PASSES):
            x += self._pair(b - A @ x, transpose)[1]
        return x - self._null_part(x, transpose)

    def _null_part(self, x: Dense, transpose: bool) -> Dense:
        """Project on the null space of A, or of its transpose."""
        for _ in range(_DAMPED_PASSES):
            x = self._pair(x, not transpose)[0]
        return x

    def _pair(self, b: Dense, transpose: bool) -> tuple[Dense, Dense]:
        """Return b − Ax and x for the x that minimises ‖Ax − b‖² + δ²‖x‖²."""
        n, nothing = b.shape[0], np.zeros(b.shape)
        both = self._lu.solve(np.concatenate([nothing, b] if transpose else [b, nothing]))
        if transpose:
            return -self._damping * both[n:], both[:n]
        return self._damping * both[:n], both[n:]


class _LU:
    def __init__(self, A: Matrix) -> None:
        self._n, self._dense = A.shape[0], None
        self._sparse: Any = None
        if self._n and isinstance(A, np.ndarray):
            factors, pivots, info = lapack.dgetrf(A)
            self._dense = None if info else (factors, pivots)
        elif self._n:
            by_column = sp.csc_array(A)
            if not singular_pattern(by_column):
                with contextlib.suppress(RuntimeError):
                    self._sparse = splu(by_column)

    def solve(self, b: Dense, transpose: bool = False) -> Dense:
        if self._sparse is not None:
            return np.asarray(self._sparse.solve(b, "T" if transpose else "N"))
        if self._dense is not None and b.size:
            return np.asarray(lapack.dgetrs(*self._dense, b, trans=int(transpose))[0])
        return np.full(b.shape, np.nan)

    def least_singular_value(self) -> float:
        """Estimate it by inverse iteration; NaN or zero if the factorisation failed."""
        x, growth = _generic(self._n), np.nan
        with np.errstate(all="ignore"):
            for transpose in (False, True, False):
                x = self.solve(x / np.linalg.norm(x), transpose)
                growth = float(np.linalg.norm(x))
            return float(np.divide(1.0, growth))


def _generic(n: int) -> Vector:
    return np.random.default_rng(_SEED).standard_normal(n)


def _even_out(matrix: Matrix) -> tuple[Vector, Vector]:
    """Return Ruiz's row and column scales, or ones if the matrix is even enough."""
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[0])
    for done in range(_SCALING_PASSES):
        A = _scaled(matrix, rows, columns)
        sizes = np.array([_largest(A, 1), _largest(A, 0)])
        present = sizes[sizes > 0]
        if not present.size or present.max() <= (2.0 if done else _EVEN) * present.min():
            break
        sizes[sizes == 0] = 1.0
        rows, columns = rows / np.sqrt(sizes[0]), columns / np.sqrt(sizes[1])
    return rows, columns


def _scaled(A: Matrix, rows: Vector, columns: Vector) -> Matrix:
    if isinstance(A, np.ndarray):
        return rows[:, None] * A * columns
    return sp.csr_array(sp.diags_array(rows) @ A @ sp.diags_array(columns)) if rows.size else A


def _largest(A: Matrix, axis: Literal[0, 1]) -> Vector:
    if not A.shape[0]:
        return np.zeros(0)
    if isinstance(A, np.ndarray):
        return np.asarray(np.abs(A).max(axis=axis))
    return np.asarray(abs(A).max(axis=axis).toarray()).ravel()

"""Solve with one Jacobian after another: unsymmetric, perhaps singular, of a changing pattern."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from resolvent.arrays import Mask, Matrix, Vector, to_sparse
from resolvent.linalg.clock import Clock
from resolvent.linalg.multifrontal import Multifrontal
from resolvent.linalg.multigrid import suits
from resolvent.linalg.products import multiply_add
from resolvent.linalg.refinement import refine
from resolvent.linalg.sparse_krylov import SparseKrylov, affordable_steps
from resolvent.linalg.system import System

# Up to this size LAPACK is done before a sparse code has analysed the pattern.
SMALL = 100
# Beyond it, a matrix is treated as dense if it has this share of its entries.
_DENSE_SHARE = 0.15
# A factorisation with fewer multiplications is over in a moment, and its time is not predicted.
_BRIEF = 1e9
_PROBE = 384


def _no_limit() -> float:
    return math.inf


class JacobianSystem:
    """A `System` for Newton's method, whose rows must already be paired with their variables.

    `remaining` tells the seconds that are left. A factorisation that would need more is not begun,
    or is abandoned, and the system is then `late`.
    """

    def __init__(self, matrix: Matrix, remaining: Callable[[], float] = _no_limit) -> None:
        self.matrix, self.remaining, self.late = matrix, remaining, False
        self.clock = Clock()
        """Interrupts orderings and Krylov steps, for a caller that sets it and can be left so."""
        self.error = 0.0
        """The relative residual of the last solve: 1 or more if it failed altogether."""
        n = matrix.shape[0]
        entries = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
        self._dense = n <= SMALL or entries > _DENSE_SHARE * n * n
        self._stored = self._convert(matrix)
        self.mesh = System(self._stored) if suits(self._stored) else None
        """The system of a matrix that multigrid serves, and that has coarser versions."""
        self._plain = System(self._stored) if self._dense else self.mesh
        self._direct: Multifrontal | None = None
        self._krylov: SparseKrylov | None = None
        self._factored: tuple[Vector, Mask] | None = None
        self._speed = 0.0

    def update(self, matrix: Matrix) -> None:
        """Take another Jacobian."""
        if matrix is self.matrix:
            return
        self.matrix, self._stored, self._factored = matrix, self._convert(matrix), None
        if self.mesh is not None and not suits(self._stored):
            self.mesh = self._plain = None
        if self._plain is not None:
            self._plain.update(self._stored)
        elif not isinstance(self._stored, np.ndarray):
            # An analysis that the clock cuts short must not be found by the next solve.
            backends, self._direct, self._krylov = (self._direct, self._krylov), None, None
            for backend in backends:
                if backend is not None:
                    backend.update(self._stored, None)
            self._direct, self._krylov = backends

    def factor(self, shift: Vector, free: Mask | None = None) -> bool:
        """Factor the free block of the matrix plus diag(shift). False if singular, or late."""
        if self._plain is not None:
            size = shift.size if free is None else int(np.count_nonzero(free))
            return self._in_time(self._dense * size**3 / 3) and self._plain.factor(shift, free)
        assert not isinstance(self._stored, np.ndarray)
        free = np.ones(shift.size, np.bool_) if free is None else free.copy()
        known, self._factored = self._factored, (shift.copy(), free)
        if known is not None and np.array_equal(known[0], shift) and np.array_equal(known[1], free):
            return True
        if self._direct is None:
            self._direct = Multifrontal(self._stored, self.clock)
            if steps := affordable_steps(self._stored, True, self._direct.flops):
                self._krylov = SparseKrylov(self._stored, steps, self.clock)
        if (
            self._krylov is not None
            and not self._krylov.retired
            and self._krylov.factor(shift, free)
        ):
            return True
        self._krylov = None
        if self._in_time(self._direct.flops):
            self.late = not self._direct.factor(shift, free, lambda: self.remaining() <= 0)
        if self.late:
            self._factored = None
        return not self.late

    def solve(self, rhs: Vector, tolerance: float = 1e-10) -> Vector:
        """Solve to about this relative residual. The answer is zero outside the free block."""
        if self._plain is not None:
            x = self._plain.solve(rhs, tolerance)
            self.error = self._plain.error
            return x
        if self._factored is None or self._direct is None:
            self.error = 1.0
            return np.zeros(rhs.size)
        (shift, free), direct = self._factored, self._direct
        rhs = np.where(free, rhs, 0.0)
        x = (self._krylov or direct).solve(rhs, tolerance)
        if self._krylov is not None and self._krylov.retired:
            self._factored = None
            self.factor(shift, free)
            return self.solve(rhs, tolerance)

        def multiply(d: Vector) -> Vector:
            return multiply_add(self._stored, d, shift * d) * free

        with np.errstate(all="ignore"):
            residual = rhs - multiply(x)
            size, error = math.sqrt(rhs.dot(rhs)), math.sqrt(residual.dot(residual))
        if not error < math.inf:
            self.error = 1.0
            return np.zeros(rhs.size)
        if error > tolerance * size and self._krylov is None:
            x, error = refine(x, residual, tolerance * size, lambda r: direct.solve(r, 0), multiply)
        self.error = error / size if size else 0.0
        return x

    def _convert(self, matrix: Matrix) -> Matrix:
        if isinstance(matrix, np.ndarray):
            return matrix if self._dense else to_sparse(matrix)
        return matrix.toarray() if self._dense else matrix

    def _in_time(self, multiplications: float) -> bool:
        """Whether the work could be done in time at the speed of a product of matrices."""
        self.late = False
        if multiplications > _BRIEF and (remaining := self.remaining()) < math.inf:
            self._speed = self._speed or _multiplications_a_second()
            self.late = multiplications > self._speed * remaining
        return not self.late


def _multiplications_a_second() -> float:
    square, laps = np.ones((_PROBE, _PROBE)), []
    for _ in range(3):
        began = time.perf_counter()
        np.matmul(square, square)
        laps.append(time.perf_counter() - began)
    return _PROBE**3 / max(min(laps), 1e-6)

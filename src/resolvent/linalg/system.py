"""Solve with the free block of M + diag(shift), for one M and many shifts."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Mask, Matrix, Sparse, Vector
from resolvent.jit import lean_kernel, lean_vector_kernel
from resolvent.linalg.backends import Backend, dissected, fastest, sturdiest
from resolvent.linalg.bordered import Bordered
from resolvent.linalg.clock import Clock
from resolvent.linalg.dense import DenseLapack
from resolvent.linalg.dense_krylov import DenseKrylov
from resolvent.linalg.multigrid import Multigrid, suits
from resolvent.linalg.products import multiply_add
from resolvent.linalg.refinement import refine
from resolvent.linalg.sparse_krylov import SparseKrylov
from resolvent.linalg.static import StaticPivots
from resolvent.linalg.symmetry import symmetric_signs

# A solve that refinement leaves with this relative residual has failed.
_FAILED = 1e-4
# After this many failures in a row, stop trying the fast back end first.
_FAILURES_TO_SWITCH = 2
# Pivoting can multiply the work many times over, so it needs a worse failure beyond these flops.
_COSTLY = 1e8
_FAILED_IF_COSTLY = 0.5
# Factors with fewer entries are made afresh in less time than the calls of a border take.
_SMALLEST_BORDERED = 1e4
_ITERATIVE = Multigrid, DenseKrylov, SparseKrylov


class System:
    """Analyses M once, then factors and solves as often as asked.

    `signs`, if known, makes diag(signs) · M symmetric. `backend` replaces the usual first
    choice. `solve` checks every residual. With a `clock`, long work may raise `OutOfTime`.
    """

    def __init__(
        self,
        matrix: Matrix,
        signs: Vector | None = None,
        backend: Backend | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.matrix, self.clock = matrix, clock or Clock()
        self.signs = symmetric_signs(matrix) if signs is None else signs
        self.error = 0.0
        """The relative residual of the last solve: 1 or more if it failed altogether."""
        self.refined = False
        """Whether the factors alone missed the tolerance of the last solve."""
        self.factorisations = 0
        self._zero = np.zeros(matrix.shape[0])
        self.product = self._zero
        """M times the last answer, in every row."""
        self._fast = backend
        self._first: Backend | None = None
        self._sturdy: Backend | None = None
        self._failures = 0
        self._everything = np.ones(matrix.shape[0], dtype=np.bool_)
        # The block that was last asked for, and the back end that holds its factors, if any does.
        self._shift, self._free = self._zero.copy(), self._everything.copy()
        self._block: Mask | None = None
        self._backend: Backend | None = None

    @property
    def fast(self) -> Backend:
        """The back end of first choice."""
        if self._fast is None or getattr(self._fast, "retired", False):
            first = self._analysed(iterative=self._fast is None)
            self._fast = dissected(first, self.matrix, self.signs, self.clock.seconds)
            self._first = None
        return self._fast

    @property
    def flops(self) -> float:
        """What a sparse factorisation of the whole would take, or 0 if none is planned."""
        return float(getattr(self._fast or self._analysed(iterative=True), "flops", 0.0))

    def _analysed(self, iterative: bool) -> Backend:
        self._first = self._first or fastest(self.matrix, self.signs, iterative, self.clock)
        return self._first

    @property
    def iterative(self) -> bool:
        """Whether a solve costs in proportion to the digits asked of it."""
        return isinstance(self.fast, _ITERATIVE)

    @property
    def multilevel(self) -> bool:
        """Whether the matrix is that of a mesh, with coarser ones to be had."""
        if self._fast is None and not suits(self.matrix):
            return False
        return isinstance(self.fast, Multigrid)

    @property
    def solves_per_factor(self) -> float:
        """Roughly how many solves cost as much as one factorisation."""
        fast = self.fast
        if isinstance(fast, StaticPivots):
            return 1 + math.pow(fast.flops / (fast.entries + self.matrix.size + 1), 0.75) / 4
        if isinstance(fast, _ITERATIVE):
            return 1.0
        return self._zero.size / 50 if isinstance(self.matrix, np.ndarray) else 20.0

    def update(self, matrix: Matrix, signs: Vector | None = None) -> None:
        """Take new values. The analysis is kept if the pattern and its symmetry are the same."""
        if matrix is self.matrix:
            return
        signs = symmetric_signs(matrix) if signs is None else signs
        self._first = None
        update = getattr(self._fast, "update", None)
        same_kind = (signs is None) == (self.signs is None)
        if update and same_kind and _same_pattern(matrix, self.matrix):
            update(matrix, signs)
        else:
            self._fast = None
        self.matrix, self.signs, self._sturdy, self._backend = matrix, signs, None, None

    def coarsened(self) -> tuple[System, Sparse, NDArray[np.intp]] | None:
        """Return multigrid's next level for the last block, its interpolation, and its points."""
        below = self._fast.coarsened() if isinstance(self._fast, Multigrid) else None
        if below is None:
            return None
        self._backend = None
        return System(below[0].matrix, backend=below[0]), below[1], below[2]

    def factor(self, shift: Vector, free: Mask | None = None) -> bool:
        """Factor the block of M + diag(shift) in the free rows and columns.

        False means singular. True does not rule that out: look at `error` after a solve. Asking
        again for the same block costs nothing.
        """
        free = self._everything if free is None else free
        before = self._everything if self._block is None else self._free.copy()
        changed, same_shift, whole = _remember(shift, free, self._shift, self._free)
        self._block = None if whole else self._free
        if self._backend is not None and (not changed or (same_shift and self._border(before))):
            return True
        return self._factor()

    def solve(self, rhs: Vector, tolerance: float = 1e-10, persist: bool = True) -> Vector:
        """Solve to about this relative residual. The answer is zero outside the free block.

        With `persist`, a failed solve is repeated on factors with pivoting.
        """
        if getattr(self._backend, "retired", False):
            self._factor()
        backend = self._backend
        if backend is None:
            self.error, self.product = 1.0, self._zero
            return self._zero.copy()
        x = self._refined(backend, rhs, tolerance)
        if getattr(backend, "retired", False):
            return self.solve(rhs, tolerance, persist)
        if isinstance(backend, Bordered) and self.error > tolerance:
            self._factor()
            return self.solve(rhs, tolerance, persist)
        if backend is self._sturdy:
            return x
        failed = _FAILED_IF_COSTLY if getattr(backend, "flops", 0.0) > _COSTLY else _FAILED
        if self.error <= max(tolerance, failed):
            self._failures = 0
        elif persist and self._pivot():
            error, product, again = self.error, self.product, self.solve(rhs, tolerance)
            if self.error < error:
                self._failures += 1
                return again
            self.error, self.product = error, product
        return x

    def solve_unchecked(self, rhs: Vector) -> Vector:
        """Solve with factors that the caller has reason to trust. `error` is not updated."""
        return self._zero.copy() if self._backend is None else self._backend.solve(rhs, 1e-10)

    def _border(self, factored: Mask) -> bool:
        """Keep the factors of the last block, if the new one differs by a few indices."""
        base = self._backend
        if isinstance(base, StaticPivots | DenseLapack):
            entries = base.entries if isinstance(base, StaticPivots) else factored.sum() ** 2
            if entries < _SMALLEST_BORDERED or getattr(base, "precise", False):
                return False
            solves = self.solves_per_factor
            base = Bordered(base, self.matrix, self._shift, factored, entries, solves)
        if not (isinstance(base, Bordered) and base.factor(self._shift, self._block)):
            return False
        self._backend = base
        return True

    def _factor(self) -> bool:
        self.factorisations += 1
        self._backend = None
        if self._failures < _FAILURES_TO_SWITCH:
            fast = self.fast
            if fast.factor(self._shift, self._block):
                self._backend = fast
                return True
            if getattr(fast, "retired", False):
                return self._factor()
        return self._pivot()

    def _pivot(self) -> bool:
        self._sturdy = self._sturdy or sturdiest(self.matrix, self.clock)
        if self._sturdy.factor(self._shift, self._block):
            self._backend = self._sturdy
            return True
        return False

    def _refined(self, backend: Backend, rhs: Vector, tolerance: float) -> Vector:
        """Solve, measure against the true matrix, and refine an answer that misses."""
        x, residual = backend.solve(rhs, tolerance), np.empty(rhs.size)
        self.product = multiply_add(self.matrix, x, self._zero)
        size, error = _residual(rhs, self._shift, self._free, x, self.product, residual)
        self.refined = not error <= tolerance * size
        if not error < math.inf:
            x, self.product, error = self._zero.copy(), self._zero, size or 1.0
        elif self.refined and not isinstance(backend, _ITERATIVE):
            x, error = refine(
                x, residual, tolerance * size, lambda r: backend.solve(r, tolerance), self._multiply
            )
            self.product = multiply_add(self.matrix, x, self._zero)
        self.error = error / size if 0 < size < math.inf else float(error != 0)
        return x

    def _multiply(self, x: Vector) -> Vector:
        return multiply_add(self.matrix, x, self._shift * x) * self._free


def _same_pattern(new: Matrix, old: Matrix) -> bool:
    if isinstance(new, np.ndarray) or isinstance(old, np.ndarray):
        return False
    return np.array_equal(new.indptr, old.indptr) and np.array_equal(new.indices, old.indices)


@lean_kernel
def _remember(
    shift: Vector, free: Mask, old_shift: Vector, old_free: Mask
) -> tuple[bool, bool, bool]:
    """Copy the new block over the old. Say: it differs; the shift is the same; all is free."""
    changed, same_shift, whole = False, True, True
    for i in range(shift.size):
        changed |= (free[i] != old_free[i]) | (free[i] & (shift[i] != old_shift[i]))
        same_shift &= shift[i] == old_shift[i]
        whole &= free[i]
        old_shift[i], old_free[i] = shift[i], free[i]
    return changed, same_shift, whole


@lean_vector_kernel
def _residual(
    rhs: Vector, shift: Vector, free: Mask, x: Vector, product: Vector, out: Vector
) -> tuple[float, float]:
    """Write the block's residual to `out`. Return the norms of rhs and of that residual."""
    size = error = 0.0
    for i in range(x.size):
        wanted = rhs[i] if free[i] else 0.0
        out[i] = wanted - product[i] - shift[i] * x[i] if free[i] else 0.0
        size += wanted * wanted
        error += out[i] * out[i]
    return np.sqrt(size), np.sqrt(error)

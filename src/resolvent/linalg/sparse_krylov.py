"""Krylov steps on a sparse block whose factors would fill in, for as long as that is cheaper.

Networks without small separators have nearly dense factors in every order. They are also the ones
on which a Krylov method needs few steps, since any two nodes are a few edges apart.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from resolvent.arrays import Mask, Sparse, Vector, to_sparse
from resolvent.linalg.clock import Clock
from resolvent.linalg.scaling import scaled

# Besides its product, a step costs as much as these flops for each unknown, and these in all.
_STEP_PER_UNKNOWN, _STEP_OVERHEAD = 100, 1e5
# One solve may cost this share of factoring the whole matrix, whose flops are faster if symmetric.
_SHARE_GENERAL, _SHARE_SYMMETRIC = 1 / 4, 1 / 16
# With fewer steps than this there is little to win.
_FEWEST_STEPS = 100
_STEPS_PER_CYCLE = 20
# The scaled residual is not the true one, so a solve may have to go on this many times.
_ROUNDS = 4
_TIGHTEST = 1e-12


def affordable_steps(matrix: Sparse, symmetric: bool, flops: float) -> int:
    """Return how many steps a solve is worth, given the flops of factoring, or 0 for none."""
    step = matrix.data.size + _STEP_PER_UNKNOWN * matrix.shape[0] + _STEP_OVERHEAD
    steps = int(flops * (_SHARE_SYMMETRIC if symmetric else _SHARE_GENERAL) / step)
    return steps if steps >= _FEWEST_STEPS and matrix.diagonal().min() > 0 else 0


class SparseKrylov:
    """Solves with the free block of M + diag(shift) by GCROT, in at most about `steps` steps."""

    def __init__(self, matrix: Sparse, steps: int, clock: Clock | None = None) -> None:
        self._matrix, self._steps, self._clock = matrix, steps, clock or Clock()
        self.retired = False
        """Whether a solve has missed its tolerance, so that a factorisation should take over."""

    def update(self, matrix: Sparse, signs: Vector | None) -> None:
        """Take new values on the same pattern."""
        self._matrix = matrix
        self.retired |= not matrix.diagonal().min() > 0

    def factor(self, shift: Vector, free: Mask | None) -> bool:
        """Copy the block, scaled on both sides by its rows' norms, which keeps it monotone."""
        self._rows = rows = np.arange(shift.size) if free is None else free.nonzero()[0]
        block = to_sparse(self._matrix[rows][:, rows])
        block.setdiag(block.diagonal() + shift[rows])
        self._scale = np.asarray(block.power(2).sum(axis=1)) ** -0.25
        self._block = scaled(block, self._scale, self._scale)
        # What one solve learns of the block's slow directions serves the next.
        self._recycled: list[Any] = []
        self.retired |= not (np.isfinite(self._scale).all() and self._scale.all())
        return not self.retired

    def solve(self, rhs: Vector, tolerance: float) -> Vector:
        """Solve to this relative residual, or retire."""
        from scipy.sparse.linalg import gcrotmk

        x, left = np.zeros(rhs.size), rhs[self._rows]
        size, cycles = float(np.linalg.norm(left)), self._steps // _STEPS_PER_CYCLE
        if not 0 < size < math.inf:
            return x
        wanted = max(tolerance, _TIGHTEST) * size
        for _ in range(_ROUNDS):
            y, failed = gcrotmk(
                self._block, left * self._scale, rtol=0.5 * wanted / size, maxiter=cycles,
                m=_STEPS_PER_CYCLE, CU=self._recycled, callback=lambda _: self._clock.check(),
            )  # fmt: skip
            x[self._rows] += self._scale * y
            left = left - np.asarray(self._block @ y) / self._scale
            size = float(np.linalg.norm(left))
            if failed or not wanted < size < math.inf:
                break
        self.retired |= not size <= wanted
        return x

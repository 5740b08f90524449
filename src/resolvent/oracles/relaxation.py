"""Projected Gauss-Seidel sweeps: a start for active-set steps, and at times the whole solve.

A sweep costs one product with the matrix. Where sweeps converge at all, they find most of the
active set long before they have many digits, and spare most of the factorisations. Where they
converge fast, they have every digit before a sparse matrix could even be ordered.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices, Vector
from resolvent.jit import lean_vector_kernel, unsigned
from resolvent.linalg.clock import SLICE
from resolvent.operators.box import AffineBox
from resolvent.oracles.newton import graph_point
from resolvent.protocols import GraphPoint, Subproblem

# Full steps always converge if the matrix is symmetric, or its diagonal dominant. Half steps also
# withstand a skew part as large as the symmetric one.
_NONSYMMETRIC_SHARE = 0.5
# Variables on a bound seldom leave it, so only the first sweep of a round reads their rows.
_ROUND = 3
# So many rounds cost about as much as one active-set step on a small dense problem,
_ROUNDS_TO_GUESS = 14
# and so many as ordering a sparse matrix and factoring it a few times.
_ROUNDS_TO_FINISH = 60
# The squared length of a sweep's move, as a share of x's, when only rounding error is left.
_FINISHED = 1e-31


class Sweeps:
    """A run that offers a trial only if it has every digit. The diagonal must be positive."""

    def __init__(self, operator: AffineBox, x0: Vector) -> None:
        self._operator = operator
        self.guess = x0
        """A better start than x0, or x0 itself if the sweeps diverge."""
        self._swept = False

    def propose(self, accepted: bool) -> float:
        """Sweeps need no proximal term, so ask for next to none."""
        return 1e-15

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Sweep for as long as it pays."""
        if self._swept:
            return None
        self._swept = True
        matrix, signs = self._operator.matrix, self._operator.system.signs
        shares: tuple[float, ...] = (1.0,)
        if signs is None or signs.min() < 0:
            shares = (*shares, _NONSYMMETRIC_SHARE)[isinstance(matrix, np.ndarray) :]
        for share in shares:
            if self._finish(share, guessing=share == shares[-1]):
                return graph_point(self._operator, self.guess, subproblem)
        return None

    def _finish(self, share: float, guessing: bool) -> bool:
        """Sweep while the rate promises every digit or, if `guessing`, the active set changes."""
        operator, matrix, x0 = self._operator, self._operator.matrix, self.guess
        data: NDArray[np.floating]
        if isinstance(matrix, np.ndarray):
            indptr = indices = np.empty(0, np.int32)
            # Single precision halves the time of a sweep, and a guess needs no more.
            with np.errstate(over="ignore"):
                data = matrix.astype(np.float32).reshape(-1)
        else:
            indptr, indices, data = matrix.indptr, matrix.indices, matrix.data
        steps, moves, x = share / matrix.diagonal(), np.zeros(x0.size, data.dtype), x0.copy()
        f0 = operator.value(x0) if x0.any() else operator.offset
        first = last = math.inf
        for done in range(_ROUNDS_TO_FINISH):
            moved, size, switched = _round(
                indptr, indices, data, f0, steps, operator.lower, operator.upper, x0, x, moves
            )
            first = first if done else moved
            finished = moved <= _FINISHED * size < math.inf and indptr.size > 0
            rate = min(moved / last, 1.0) if last else 1.0
            promising = moved * rate ** (_ROUNDS_TO_FINISH - done) <= _FINISHED * size
            learning = guessing and switched and done < _ROUNDS_TO_GUESS
            if finished or not (moved < last and (learning or (promising and indptr.size))):
                break
            if data.size > SLICE / _ROUNDS_TO_FINISH:
                operator.system.clock.check()
            last = moved
        better = finished or moved < first or not (done or switched)
        self.guess = x if better and x.dot(x) < math.inf else x0
        return finished


@lean_vector_kernel
def _round(
    indptr: Indices,
    indices: Indices,
    data: NDArray[np.floating],
    f0: Vector,
    steps: Vector,
    lower: Vector,
    upper: Vector,
    x0: Vector,
    x: Vector,
    moves: NDArray[np.floating],
) -> tuple[float, float, bool]:
    """Return the squared lengths of the first sweep's move and of x, and if any side changed.

    No `indptr` means dense. `moves` holds x − x0 in the precision of `data`, and f0 is F(x0).
    """
    n, switched, moved, size = x.size, False, 0.0, 0.0
    for sweep in range(_ROUND):
        for i in range(n):
            free = lower[i] < x[i] < upper[i]
            if sweep and not free:
                continue
            product = data.dtype.type(0)
            if indptr.size:
                for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                    product += data[p] * moves[unsigned(indices[p])]
            else:
                row = data[i * n : (i + 1) * n]
                for j in range(n):
                    product += row[j] * moves[j]
            new = min(max(x[i] - steps[i] * (product + f0[i]), lower[i]), upper[i])
            if not sweep:
                moved += (new - x[i]) ** 2 / steps[i]
                size += new**2 / steps[i]
            switched |= (lower[i] < new < upper[i]) != free
            x[i], moves[i] = new, new - x0[i]
    return moved, size, switched

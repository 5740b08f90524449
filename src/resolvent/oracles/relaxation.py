"""Projected Gauss-Seidel sweeps: a start for active-set steps, and at times the whole solve.

A sweep costs one product with the matrix. Where sweeps converge at all, they find most of the
active set long before they have many digits, and spare most of the factorisations. Where they
converge fast, they have every digit before a sparse matrix could even be ordered.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from resolvent.arrays import Dense, Indices, Vector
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
# Equations may be this share of the rows. Together their penalties add this share to the diagonal.
_FEW_EQUATIONS, _PENALTY = 0.05, 0.1

_Rows = tuple[Indices, Indices, NDArray[np.floating]]


def can_sweep(operator: AffineBox) -> bool:
    """Whether the diagonal is positive, but for a few equations beside a dense block."""
    matrix = operator.matrix
    diagonal = matrix.diagonal()
    if diagonal.min() > 0 or not isinstance(matrix, np.ndarray):
        return bool(diagonal.min() > 0)
    rows = diagonal <= 0
    if diagonal.min() < 0 or rows.sum() > _FEW_EQUATIONS * rows.size:
        return False
    free = np.isinf(operator.lower[rows]).all() and np.isinf(operator.upper[rows]).all()
    return bool(free and not matrix[rows][:, rows].any() and matrix[rows].any(axis=1).all())


class Sweeps:
    """A run that offers a trial only if it has every digit, on an operator that `can_sweep`.

    If `guessing`, it also goes on while the active set changes, for the sake of `guess`.
    """

    def __init__(self, operator: AffineBox, x0: Vector, guessing: bool = True) -> None:
        self._operator, self._guessing, self._swept = operator, guessing, False
        self.guess = x0
        """A better start than x0, or x0 itself if the sweeps diverge."""

    def propose(self, accepted: bool) -> float:
        """Sweeps need no proximal term, so ask for next to none."""
        return 1e-15

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Sweep for as long as it pays."""
        if self._swept:
            return None
        self._swept = True
        matrix, signs = self._operator.matrix, self._operator.system.signs
        skew = signs is None or signs.min() < 0
        if isinstance(matrix, np.ndarray):
            self._guess_densely(matrix, _NONSYMMETRIC_SHARE if skew else 1.0)
            return None
        shares = (1.0, _NONSYMMETRIC_SHARE) if skew and self._guessing else (1.0,)
        for share in shares:
            rounds = _ROUNDS_TO_GUESS * (self._guessing and share == shares[-1])
            rows, steps = (matrix.indptr, matrix.indices, matrix.data), share / matrix.diagonal()
            if self._sweep(rows, self._value(), steps, rounds):
                return graph_point(self._operator, self.guess, subproblem)
        return None

    def _value(self) -> Vector:
        return self._operator.value(self.guess) if self.guess.any() else self._operator.offset

    def _guess_densely(self, matrix: Dense, share: float) -> None:
        """Single precision halves the time of a sweep, and a guess needs no more."""
        with np.errstate(over="ignore"):
            data, f0, none = matrix.astype(np.float32), self._value(), np.empty(0, np.int32)
        diagonal = matrix.diagonal()
        equations = diagonal == 0
        if not equations.any():
            self._sweep((none, none, data.reshape(-1)), f0, share / diagonal, _ROUNDS_TO_GUESS)
            return
        # The method of multipliers: a penalty on each equation, and its multiplier's step.
        C = matrix[equations]
        curvature = C**2 @ (1 / np.where(equations, 1.0, diagonal)) / np.count_nonzero(C, axis=1)
        penalties = _PENALTY / curvature / len(C)
        root = (np.sqrt(penalties)[:, None] * C).astype(np.float32)
        data = blas.sgemm(1.0, root, root, 1.0, data.T, trans_a=1, overwrite_c=1).T
        steps = 1 / np.where(equations, 1.0, diagonal + penalties @ C**2)
        steps[equations] = penalties
        f0 = f0 + (penalties * f0[equations]) @ C
        self._sweep((none, none, data.reshape(-1)), f0, steps, 2 * _ROUNDS_TO_GUESS, steady=False)

    def _sweep(
        self, rows: _Rows, f0: Vector, steps: Vector, rounds: int, steady: bool = True
    ) -> bool:
        """Sweep while the rate promises every digit or, for these rounds, the active set changes.

        If `steady`, each round must move less than the last. Return whether x has every digit.
        """
        operator, x0, sparse = self._operator, self.guess, rows[0].size > 0
        x, moves = x0.copy(), np.zeros(x0.size, rows[2].dtype)
        first = last = math.inf
        for done in range(_ROUNDS_TO_FINISH):
            moved, size, switched = _round(
                *rows, f0, steps, operator.lower, operator.upper, x0, x, moves
            )
            first = first if done else moved
            finished = sparse and moved <= _FINISHED * size < math.inf
            rate = min(moved / last, 1.0) if last else 1.0
            promising = sparse and moved * rate ** (_ROUNDS_TO_FINISH - done) <= _FINISHED * size
            going = moved < (last if steady else math.inf)
            if finished or not (going and (promising or (switched and done < rounds))):
                break
            if rows[2].size > SLICE / _ROUNDS_TO_FINISH:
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

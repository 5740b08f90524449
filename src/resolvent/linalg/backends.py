"""Choose a back end by size and predicted fill, and a sturdier one for when it fails."""

from __future__ import annotations

import sys
from typing import Protocol

import numpy as np

from resolvent.arrays import Mask, Matrix, Vector, to_dense
from resolvent.linalg.clock import Clock
from resolvent.linalg.dense import DenseLapack
from resolvent.linalg.multigrid import Multigrid, suits
from resolvent.linalg.ordering import Tangled
from resolvent.linalg.sparse_krylov import SparseKrylov, affordable_steps
from resolvent.linalg.static import StaticPivots

# LAPACK wins on a sparse matrix that has this share of its entries and is not tiny,
_DENSE_SHARE = 0.3
_DENSE_FROM = 150
# and pivots faster than a sparse code up to this size.
_SMALL = 120
# Beyond these flops, nested dissection and threads may repay rslab's slower analysis. The bar is
# lower for nonsymmetric matrices, whose static factors have no dense panels.
_HEAVY_SYMMETRIC = 2e10
_HEAVY_GENERAL = 1e8
# At equal fill rslab's symmetric factorisation is the slower, so it must store this much less.
_DISSECTION_GAIN = 0.6
# rslab cannot be interrupted, so it is passed over if at this speed it would outlast the limit.
_FLOPS_A_SECOND = 1e10
# A dense block beyond these rows, and this multiple of what cuts a solid mesh in two, marks a
# network without small separators. Krylov steps then come first, and the analysis is dropped.
_LARGEST_BLOCK, _SEPARATOR = 3000, 3.0
# About this share of such a network would end in the block.
_TANGLED_SHARE = 0.25


class Backend(Protocol):
    """Factors of the free block of M + diag(shift).

    A back end may also have `update(matrix, signs)`, for new values on the same pattern, and
    `retired`, which turns true when it can serve no longer.
    """

    def factor(self, shift: Vector, free: Mask | None) -> bool:
        """Factor. Return False if the block proves singular."""

    def solve(self, rhs: Vector, tolerance: float) -> Vector:
        """Return a new vector that is zero outside the block. Direct methods ignore tolerance."""


def is_full(n: int, entries: int) -> bool:
    """Whether a square matrix with so many entries is best held as an array."""
    return n >= _DENSE_FROM and entries > _DENSE_SHARE * n * n


def fastest(
    matrix: Matrix, signs: Vector | None, iterative: bool = True, clock: Clock | None = None
) -> Backend:
    """Return the back end that should solve with this matrix soonest."""
    n = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        return _dense(matrix, signs, clock)
    if is_full(n, matrix.data.size) or (signs is None and n <= _SMALL):
        return _dense(matrix, signs, clock)
    if iterative and suits(matrix):
        return Multigrid(matrix, clock=clock)
    largest = sys.maxsize
    if iterative and n > _LARGEST_BLOCK and matrix.diagonal().min() > 0:
        largest = max(_LARGEST_BLOCK, int(_SEPARATOR * n ** (2 / 3)))
    try:
        static = StaticPivots(matrix, signs, clock=clock, largest=largest)
    except Tangled:
        flops = max(largest, _TANGLED_SHARE * n) ** 3 / 3
        steps = affordable_steps(matrix, signs is not None, flops)
        return SparseKrylov(matrix, steps, clock) if steps else fastest(matrix, signs, False, clock)
    if iterative and (steps := affordable_steps(matrix, signs is not None, static.flops)):
        return SparseKrylov(matrix, steps, clock)
    return static


def dissected(static: Backend, matrix: Matrix, signs: Vector | None, seconds: float) -> Backend:
    """Return rslab in place of the first choice, if the fill is heavy enough for it to gain."""
    if not isinstance(static, StaticPivots) or isinstance(matrix, np.ndarray):
        return static
    if static.flops < (_HEAVY_GENERAL if signs is None else _HEAVY_SYMMETRIC):
        return static
    if signs is not None and static.flops > _FLOPS_A_SECOND * seconds:
        return static
    from resolvent.linalg.frontal import Frontal, usable

    if not usable():
        return static
    frontal = Frontal(matrix, signs)
    gains = signs is None or frontal.entries < _DISSECTION_GAIN * static.entries
    return frontal if gains else static


def sturdiest(matrix: Matrix, clock: Clock | None = None) -> Backend:
    """Return a back end with partial pivoting."""
    if isinstance(matrix, np.ndarray) or matrix.shape[0] <= _SMALL:
        return _dense(matrix, None, clock)
    from resolvent.linalg.pivoting import SuperLU

    return SuperLU(matrix, None)


def _dense(matrix: Matrix, signs: Vector | None, clock: Clock | None = None) -> Backend:
    return DenseLapack(to_dense(matrix), signs, clock)

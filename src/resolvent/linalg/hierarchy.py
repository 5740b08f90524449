"""A Ruge-Stüben multigrid hierarchy whose coarse points are chosen once and whose values change.

Choosing coarse points and finding the sparsity patterns is most of the cost of building a
hierarchy, and a new diagonal changes neither. The interpolation weights do follow the diagonal,
which lets the coarse levels see where variables are held at their bounds.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Indices, Mask, Sparse, Vector, from_csr, to_sparse
from resolvent.jit import lean_kernel, lean_vector_kernel, unsigned
from resolvent.linalg.clock import Clock
from resolvent.linalg.dense import DenseLapack
from resolvent.linalg.symmetry import mirrored

# The usual threshold: a neighbour is strong if it has this share of the row's largest coupling.
_STRONG = 0.25
# A level this small is solved by dense LU.
_COARSEST = 120
# Coarsening stops before the levels outgrow these multiples of the finest one's entries, in storage
# or in the work for one product. Graphs that fill so fast are well connected, and smoothing does.
_STORAGE, _PRODUCT_WORK = 6.0, 30.0


class Level:
    """One level, and through `coarser` all below it. Every diagonal entry must be stored."""

    def __init__(
        self, matrix: Sparse, clock: Clock, finest: int | None = None, stored: int = 0
    ) -> None:
        n = matrix.shape[0]
        self.matrix = from_csr(matrix.indptr, matrix.indices, matrix.data.copy(), n)
        self._csr = matrix.indptr, matrix.indices, self.matrix.data
        rows = np.repeat(np.arange(n, dtype=np.int32), np.diff(matrix.indptr))
        self.diagonal = np.flatnonzero(rows == matrix.indices).astype(np.int32)
        """Where each row's diagonal entry is stored."""
        self._inverse = np.empty(n)
        self.coarser: Level | None = None
        if n > _COARSEST:
            self._coarsen(rows, clock, finest or matrix.nnz, stored + matrix.nnz)

    def refresh(self) -> bool:
        """Follow new values in `matrix`, where a zero row is left out. False if unusable."""
        pivots = self.matrix.data[self.diagonal]
        if not pivots.min() >= 0:
            return False
        self._inverse[:] = 0
        np.divide(1.0, pivots, out=self._inverse, where=pivots > 0)
        if self.coarser is not None:
            self._multiply(self.coarser.matrix)
            return self.coarser.refresh()
        if pivots.size > _COARSEST:
            return True
        self._factors = DenseLapack(self.matrix.toarray(), None)
        return self._factors.factor(np.zeros(pivots.size), pivots > 0)

    def cycle(self, rhs: Vector) -> Vector:
        """Return one V-cycle's estimate of the solution, from a start at zero."""
        if rhs.size <= _COARSEST:
            return self._factors.solve(rhs, 0.0)
        x = np.empty(rhs.size)
        _sweep_from_zero(*self._csr, self.diagonal, self._inverse, rhs, x)
        if self.coarser is not None:
            coarse = np.zeros(self.coarser.diagonal.size)
            _restrict(*self._csr, self.diagonal, x, *self._prolongation, coarse)
            _prolong(*self._prolongation, self.coarser.cycle(coarse), x)
        _sweep_back(*self._csr, self._inverse, rhs, x)
        return x

    def _coarsen(self, rows: Indices, clock: Clock, finest: int, stored: int) -> None:
        from pyamg.classical.split import RS

        indptr, indices, data = self._csr
        n = self.diagonal.size
        strong = np.empty(data.size, dtype=np.bool_)
        _strength(indptr, indices, data, strong)
        # Under a strong wind the cycles diverge unless points also follow those downwind,
        # and fine neighbours share a coarse one, which the second pass ensures.
        strong |= (mirrored(from_csr(indptr, indices, strong.astype(np.float64), n)) > 0) & (
            data < 0
        )
        clock.check()
        is_coarse = RS(_pattern(rows[strong], indices[strong], n, n), second_pass=True) == 1
        clock.check()
        size = int(is_coarse.sum())
        # A fine point follows its strong coarse neighbours, and a coarse point itself.
        used = np.where(is_coarse[rows], rows == indices, strong & is_coarse[indices])
        self._sources = np.flatnonzero(used).astype(np.int32)
        numbers = np.cumsum(is_coarse, dtype=np.int32) - 1
        p = _pattern(rows[self._sources], numbers[indices[self._sources]], n, size)
        ones, widths = from_csr(indptr, indices, np.ones(data.size), n), np.diff(p.indptr)
        if not 0 < size < n or (ones @ widths) @ widths > _PRODUCT_WORK * finest:
            return
        coarse = to_sparse(p.T.tocsr() @ (ones @ p))
        if stored + coarse.nnz > _STORAGE * finest:
            return
        clock.check()
        p.data = np.arange(p.nnz, dtype=np.float64)
        r = p.T.tocsr()
        self.points = np.flatnonzero(is_coarse)
        """Which of this level's points are the next one's."""
        self.prolongation = p
        self._prolongation = p.indptr, p.indices, p.data
        self._transpose = r.indptr, r.indices, r.data.astype(np.int32)
        self._multiply(coarse)
        self.coarser = Level(coarse, clock, finest, stored)

    def _multiply(self, coarse: Sparse) -> None:
        """Find the weights of P, and fill `coarse` with PᵀAP."""
        p, work = self._prolongation, np.zeros(coarse.shape[0])
        _interpolate(*self._csr, self.diagonal, p[0], self._sources, p[2])
        _galerkin(
            *self._csr, *p, *self._transpose, coarse.indptr, coarse.indices, coarse.data, work
        )


def _pattern(rows: Indices, columns: Indices, height: int, width: int) -> Sparse:
    """Return ones at these places, which are sorted by row and then by column."""
    indptr = np.zeros(height + 1, dtype=np.int32)
    np.cumsum(np.bincount(rows, minlength=height), out=indptr[1:])
    return from_csr(indptr, columns, np.ones(columns.size), width)


@lean_kernel
def _strength(indptr: Indices, indices: Indices, data: Vector, strong: Mask) -> None:
    for i in range(indptr.size - 1):
        least = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            least = min(least, data[k])
        for k in range(indptr[i], indptr[i + 1]):
            strong[k] = data[k] < _STRONG * least and indices[k] != i


@lean_kernel
def _interpolate(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    diagonal: Indices,
    starts: Indices,
    sources: Indices,
    weights: Vector,
) -> None:
    """Direct interpolation: the chosen neighbours stand in for all with a negative coupling."""
    for i in range(diagonal.size):
        first, last = unsigned(starts[i]), unsigned(starts[i + 1])
        if last == first + 1 and sources[first] == diagonal[i]:
            weights[first] = 1.0
            continue
        negative = positive = chosen = 0.0
        for k in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
            negative += min(data[k], 0.0)
            positive += max(data[k], 0.0)
        for k in range(first, last):
            weights[k] = min(data[unsigned(sources[k])], 0.0)
            chosen += weights[k]
        factor = -negative / (chosen * positive) if chosen * positive < 0 else 0.0
        for k in range(first, last):
            weights[k] *= factor


@lean_vector_kernel
def _galerkin(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    starts: Indices,
    targets: Indices,
    weights: Vector,
    column_starts: Indices,
    column_rows: Indices,
    column_places: Indices,
    coarse_indptr: Indices,
    coarse_indices: Indices,
    coarse_data: Vector,
    work: Vector,
) -> None:
    for row in range(work.size):
        for r in range(unsigned(column_starts[row]), unsigned(column_starts[row + 1])):
            i, weight = unsigned(column_rows[r]), weights[unsigned(column_places[r])]
            for k in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                j, term = unsigned(indices[k]), weight * data[k]
                for p in range(unsigned(starts[j]), unsigned(starts[j + 1])):
                    work[unsigned(targets[p])] += term * weights[p]
        for k in range(unsigned(coarse_indptr[row]), unsigned(coarse_indptr[row + 1])):
            j = unsigned(coarse_indices[k])
            coarse_data[k], work[j] = work[j], 0.0


@lean_kernel
def _sweep_from_zero(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    diagonal: Indices,
    inverse: Vector,
    rhs: Vector,
    x: Vector,
) -> None:
    """A forward Gauss-Seidel sweep. From zero it reads only the lower triangle."""
    for i in range(x.size):
        total = rhs[i]
        for k in range(unsigned(indptr[i]), unsigned(diagonal[i])):
            total -= data[k] * x[unsigned(indices[k])]
        x[i] = total * inverse[i]


@lean_kernel
def _restrict(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    diagonal: Indices,
    x: Vector,
    starts: Indices,
    targets: Indices,
    weights: Vector,
    coarse: Vector,
) -> None:
    """Add Pᵀ times the residual, which after that sweep comes from the upper triangle alone."""
    for i in range(x.size):
        residual = 0.0
        for k in range(unsigned(diagonal[i] + 1), unsigned(indptr[i + 1])):
            residual -= data[k] * x[unsigned(indices[k])]
        for p in range(unsigned(starts[i]), unsigned(starts[i + 1])):
            coarse[unsigned(targets[p])] += weights[p] * residual


@lean_kernel
def _prolong(starts: Indices, targets: Indices, weights: Vector, coarse: Vector, x: Vector) -> None:
    for i in range(x.size):
        total = x[i]
        for p in range(unsigned(starts[i]), unsigned(starts[i + 1])):
            total += weights[p] * coarse[unsigned(targets[p])]
        x[i] = total


@lean_kernel
def _sweep_back(
    indptr: Indices, indices: Indices, data: Vector, inverse: Vector, rhs: Vector, x: Vector
) -> None:
    for i in range(x.size - 1, -1, -1):
        total = rhs[unsigned(i)]
        for k in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
            total -= data[k] * x[unsigned(indices[k])]
        x[unsigned(i)] += total * inverse[unsigned(i)]

"""Make a square problem of a model that has more rows than variables.

A row without a variable is an equation that the others imply, or an inequality that is only
checked. It is not known which of the equations are the implied ones. So each brings a new free
variable t, and F + Bt takes the place of F, where the columns of B span what F′ cannot reach. A
solution has t = 0 if the rows agree, and the model's own judge sees to it that they do.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from resolvent.arrays import Dense, Mask, Sparse, Vector, from_csr, to_sparse
from resolvent.inputs.bounds import excusing_bounds, inside
from resolvent.inputs.problem import with_fields
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP, Model

# A condition's row gets this much of its variable, where rows have size 1, or 1 at a bound. That
# keeps a degenerate start from making rows look dependent which are not.
_INSIDE = 1e-3
_REGULARISATION = 1e-9
# Entries of B below this share of their column's largest matter too little to store.
_SMALL = 1e-2
# B is dense within each separate part of a model while it is computed. Past this many entries the
# last equations are taken as implied.
_MOST_ENTRIES = 20_000_000
_BALANCING_PASSES = 4


def lone_rows(problem: MCP) -> tuple[Mask, Mask]:
    """Return the equations and the inequalities that must hold though their variables are fixed."""
    fixed = problem.lower == problem.upper
    below, above = problem.limits or (False, False)
    return fixed & below & above, fixed & (below ^ above)


class Square:
    """The variables that move, and then one t for each of the `extra` rows."""

    def __init__(self, whole: MCP, evaluator: Evaluator, x: Vector, extra: Mask) -> None:
        assert whole.model is not None
        self._evaluator, self._x = evaluator, x
        self._whole: Sparse | None = None
        self._moving = np.flatnonzero(whole.lower < whole.upper)
        self._rows = np.append(self._moving, np.flatnonzero(extra))
        count = self._rows.size - self._moving.size
        lower = np.append(whole.lower[self._moving], np.full(count, -np.inf))
        upper = np.append(whole.upper[self._moving], np.full(count, np.inf))
        below, above = (
            np.append(mask[self._moving], np.zeros(count, bool)) for mask in whole.model.limits
        )
        self._columns = to_sparse(sp.eye_array(self._rows.size, count, k=-self._moving.size))
        if count and self._moving.size:
            self._columns = self._unreached(whole, count)
        self.start = np.append(x[self._moving], np.zeros(count))
        rows = tuple(whole.model.row_names[i] for i in self._rows.tolist())
        self.problem = with_fields(
            MCP(self._value, lower, upper, self._jacobian),
            model=Model(self.start, rows, (below, above)),
        )

    def extend(self, y: Vector) -> Vector:
        """Return the model's point."""
        x = self._x.copy()
        x[self._moving] = y[: self._moving.size]
        return x

    def affine(self, M: Sparse, q: Vector) -> tuple[Sparse, Vector]:
        """Return the matrix and the offset, given those of a linear model."""
        return self._widened(M, self._columns), q[self._rows]

    def _value(self, y: Vector) -> Vector:
        f = self._evaluator.value(self.extend(y))
        return np.asarray(f[self._rows] + self._columns @ y[self._moving.size :])

    def _jacobian(self, y: Vector) -> Sparse:
        whole = self._evaluator.jacobian(self.extend(y))
        if isinstance(whole, np.ndarray) or not self._fits(whole):
            # Slicing is slow, so it is done once, to the entries' places.
            self._whole = whole = to_sparse(whole)
            places = np.arange(1.0, whole.nnz + self._columns.nnz + 1)
            self._layout = self._widened(
                _holding(whole, places[: whole.nnz]), _holding(self._columns, places[whole.nnz :])
            )
        entries = np.append(whole.data, self._columns.data)
        return _holding(self._layout, entries[self._layout.data.astype(np.intp) - 1])

    def _fits(self, whole: Sparse) -> bool:
        old = self._whole
        return (
            old is not None
            and np.array_equal(old.indptr, whole.indptr)
            and np.array_equal(old.indices, whole.indices)
        )

    def _widened(self, matrix: Sparse, columns: Sparse) -> Sparse:
        return to_sparse(sp.hstack([matrix[self._rows][:, self._moving], columns]))

    def _unreached(self, whole: MCP, count: int) -> Sparse:
        """Return a sparse basis for the left null space of F′ near the start."""
        x, moving, (m, _) = self._x, self._moving, self._columns.shape
        if not np.isfinite(self._evaluator.value(x)).all():
            x = inside(x, whole.lower, whole.upper, 1e-2)
        A = to_sparse(self._evaluator.jacobian(x))[self._rows][:, moving]
        A.data[~np.isfinite(A.data)] = 0.0
        parts = connected_components(from_csr(A.indptr, A.indices, A.data, m), directed=False)[1]
        spare = np.bincount(parts[moving.size :])
        if m * spare.max() > _MOST_ENTRIES:
            return self._columns
        scales = np.ones(m)
        for _ in range(_BALANCING_PASSES):
            across, down = (_root(abs(A).max(axis=axis).toarray().ravel()) for axis in (1, 0))
            A = to_sparse(sp.diags_array(1 / across) @ A @ sp.diags_array(1 / down))
            scales *= across
        low, high = (b[moving] for b in excusing_bounds(whole.lower, whole.upper, whole.limits))
        own = np.where((x[moving] == low) | (x[moving] == high), 1.0, _INSIDE)
        own *= np.isfinite(low) | np.isfinite(high)
        A = to_sparse(A + sp.diags_array(own, shape=A.shape))
        is_condition = np.append(own > 0, np.zeros(count, dtype=bool))
        tiny = [_REGULARISATION * sp.eye_array(size) for size in A.shape]
        system = splu(sp.block_array([[tiny[0], A], [A.T, -tiny[1]]], format="csc"))
        probes = np.random.default_rng(0).standard_normal((m, spare.max()))
        null = system.solve(np.vstack([probes, np.zeros((moving.size, spare.max()))]))[:m]
        members = np.split(np.argsort(parts, kind="stable"), np.cumsum(np.bincount(parts)))
        rows, columns, entries, first = [], [], [], 0
        for part in np.flatnonzero(spare).tolist():
            basis = _echelon(null[members[part], : spare[part]])
            i, j = np.nonzero(np.abs(basis) > _SMALL)
            rows.append(members[part][i])
            columns.append(first + j)
            # Conditions all give way alike. Of plain equations it is the one that x moves least,
            # since to make that one count in full would send Newton's step far astray.
            plain = basis / scales[members[part], None]
            plain /= np.abs(plain).max(axis=0)
            mixed = np.bincount(j, is_condition[rows[-1]], spare[part]) > 0
            entries.append(np.where(mixed[j], basis[i, j] * scales[rows[-1]], plain[i, j]))
            first += spare[part]
        places = np.concatenate(rows), np.concatenate(columns)
        return to_sparse(sp.coo_array((np.concatenate(entries), places), shape=(m, count)))


def _echelon(basis: Dense) -> Dense:
    """Return a basis of the same space in which each column has only the rows of one dependence."""
    pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    return np.asarray(basis @ np.linalg.pinv(basis[pivots]))


def _holding(pattern: Sparse, data: Vector) -> Sparse:
    return from_csr(pattern.indptr.copy(), pattern.indices.copy(), data, pattern.shape[1])


def _root(sizes: Vector) -> Vector:
    return np.sqrt(np.where(sizes > 0, sizes, 1.0))

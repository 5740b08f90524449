"""The optimality conditions of a QP as a monotone affine operator on a box.

The unknowns are x, one multiplier for each row that is kept, and a slack for each two-sided row:

    Px + q + Aᵀy  ⟂  lower ≤ x ≤ upper
    b − Ax        ⟂  y ≥ 0, y ≤ 0 or y free, where b is the row's bound, or its slack s
    −y            ⟂  l ≤ s ≤ u

A row with one entry becomes a bound, and a row that cannot bind is dropped.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import (
    Dense,
    Indices,
    Mask,
    Matrix,
    Sparse,
    Vector,
    from_csr,
    to_dense,
    to_sparse,
)
from resolvent.jit import lean_kernel
from resolvent.kinds.affine.problem import QP
from resolvent.linalg.backends import is_full
from resolvent.linalg.products import multiply_add


class KKT:
    """The vectors of the conditions, and the map between their unknowns and the QP's."""

    def __init__(self, problem: QP) -> None:
        n = problem.n
        self._problem, self.m = problem, problem.m
        self._A = A = _sparse(problem.A)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        # The row, if any, that each variable's lower and upper bound came from.
        self._origin = np.full((2, n), -1, np.int32)
        kept = np.zeros(problem.m, np.bool_)
        _absorb(A.indptr, A.indices, A.data, problem.l, problem.u, lower, upper, self._origin, kept)
        self.rows = np.flatnonzero(kept).astype(np.int32)
        l, u = problem.l[self.rows], problem.u[self.rows]
        has_l, has_u = l > -np.inf, u < np.inf
        self.ranged = has_l & has_u & (l < u)
        slack_l, slack_u = l[self.ranged], u[self.ranged]
        bound = np.where(self.ranged, 0.0, np.where(has_l, l, u))
        q = -problem.q if problem.maximize else problem.q
        self.offset = np.concatenate([q, bound, np.zeros(slack_l.size)])
        self.lower = np.concatenate([lower, np.where(has_l, -np.inf, 0.0), slack_l])
        self.upper = np.concatenate([upper, np.where(has_u, np.inf, 0.0), slack_u])
        self.signs = np.ones(self.offset.size)
        """+1 for variables and slacks, −1 for multipliers: this makes the matrix symmetric."""
        self.signs[n : n + l.size] = -1.0

    def matrix(self) -> Matrix:
        """Assemble the matrix of the conditions, as an array if it would be factored as one."""
        problem, A, size = self._problem, self._A, self.offset.size
        entries = 2 * np.diff(A.indptr)[self.rows].sum() + _entries(problem.P)
        if is_full(size, entries):
            return self._dense()
        P = A if problem.P is None else _sparse(problem.P)
        sense = 0.0 if problem.P is None else -1.0 if problem.maximize else 1.0
        room = P.data.size * bool(sense) + 2 * (A.data.size + self.rows.size)
        indptr = np.zeros(size + 2, np.int32)
        indices, data = np.empty(room, np.int32), np.empty(room)
        _assemble(
            P.indptr, P.indices, P.data, sense, A.indptr, A.indices, A.data, self.rows,
            self.ranged, problem.n, indptr, indices, data,
        )  # fmt: skip
        return from_csr(indptr[:-1], indices[: indptr[size]], data[: indptr[size]], size)

    def _dense(self) -> Dense:
        problem, size = self._problem, self.offset.size
        P, n, k = problem.P, problem.n, problem.n + self.rows.size
        if size == n and isinstance(P, np.ndarray) and not problem.maximize:
            return P
        matrix, rows = np.zeros((size, size)), to_dense(problem.A[self.rows])
        if P is not None:
            matrix[:n, :n] = to_dense(P)
        if problem.maximize:
            matrix *= -1
        matrix[:n, n:k], matrix[n:k, :n] = rows.T, -rows
        ranged, slacks = n + self.ranged.nonzero()[0], np.arange(k, size)
        matrix[ranged, slacks], matrix[slacks, ranged] = 1.0, -1.0
        return matrix

    def row_weights(self, direction: Vector) -> Vector:
        """Return the multipliers along a direction, with those of the rows that became bounds."""
        A, n, y = self._A, self._problem.n, np.zeros(self.m)
        y[self.rows] = direction[n : n + self.rows.size]
        if self._origin.max(initial=-1) >= 0:
            slopes = np.asarray(A.T @ y)
            rows = np.where(slopes > 0, self._origin[0], self._origin[1])
            y[rows[rows >= 0]] = -slopes[rows >= 0] / A.data[A.indptr[rows[rows >= 0]]]
        return y

    def lift(self, x: Vector, y: Vector | None) -> Vector:
        """Return the unknowns that match a point and, if known, its rows' multipliers."""
        known = y is not None and y.size == self._problem.m
        multipliers = y[self.rows] if y is not None and known else np.zeros(self.rows.size)
        slacks = np.asarray(self._A @ x)[self.rows[self.ranged]] if self.ranged.any() else x[:0]
        return np.concatenate([x, multipliers, slacks])

    def split(self, matrix: Matrix, scale: Vector, w: Vector) -> tuple[Vector, Vector, Vector]:
        """Return x, y and z for scaled unknowns w, given the scaled matrix."""
        problem, A = self._problem, self._A
        x, y, z = np.empty(problem.n), np.zeros(problem.m), np.zeros(problem.n)
        _split(
            multiply_add(matrix, w, np.zeros(problem.n)), self.offset, self.lower, self.upper,
            scale, w, self.rows, self._origin, A.indptr, A.data, x, y, z,
        )  # fmt: skip
        return x, y, z


def _entries(matrix: Matrix | None) -> int:
    if matrix is None:
        return 0
    return int(np.count_nonzero(matrix)) if isinstance(matrix, np.ndarray) else matrix.data.size


def _sparse(matrix: Matrix) -> Sparse:
    return to_sparse(matrix) if isinstance(matrix, np.ndarray) else matrix


@lean_kernel
def _absorb(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    l: Vector,
    u: Vector,
    lower: Vector,
    upper: Vector,
    origin: Indices,
    kept: Mask,
) -> None:
    """Tighten the bounds by rows with one entry. A row that would cross them stays a row."""
    for i in range(l.size):
        p, entries = indptr[i], indptr[i + 1] - indptr[i]
        kept[i] = (l[i] > -np.inf or u[i] < np.inf) and (entries > 0 or l[i] > 0 or u[i] < 0)
        if entries == 1 and data[p] != 0:
            j, low, high = indices[p], l[i] / data[p], u[i] / data[p]
            if data[p] < 0:
                low, high = high, low
            if low <= upper[j] and high >= lower[j] and low < np.inf and high > -np.inf:
                kept[i] = False
                if low > lower[j]:
                    lower[j], origin[0, j] = low, i
                if high < upper[j]:
                    upper[j], origin[1, j] = high, i


@lean_kernel
def _assemble(
    P_indptr: Indices,
    P_indices: Indices,
    P_data: Vector,
    sense: float,
    A_indptr: Indices,
    A_indices: Indices,
    A_data: Vector,
    rows: Indices,
    ranged: Mask,
    n: int,
    indptr: Indices,
    indices: Indices,
    data: Vector,
) -> None:
    """The first round counts row i in indptr[i + 2]; the second fills it from indptr[i + 1]."""
    for filling in range(2):
        at = 2 - filling
        for j in range(n if sense else 0):
            for p in range(P_indptr[j], P_indptr[j + 1]):
                if filling:
                    indices[indptr[j + 1]], data[indptr[j + 1]] = P_indices[p], sense * P_data[p]
                indptr[j + at] += 1
        slack = n + rows.size
        for k in range(rows.size):
            i = n + k
            for p in range(A_indptr[rows[k]], A_indptr[rows[k] + 1] + ranged[k]):
                own = p < A_indptr[rows[k] + 1]
                j, entry = (A_indices[p], A_data[p]) if own else (slack, -1.0)
                if filling:
                    indices[indptr[j + 1]], data[indptr[j + 1]] = i, entry
                    indices[indptr[i + 1]], data[indptr[i + 1]] = j, -entry
                indptr[j + at] += 1
                indptr[i + at] += 1
            slack += ranged[k]
        for i in range(0 if filling else indptr.size - 1):
            indptr[i + 1] += indptr[i]


@lean_kernel
def _split(
    product: Vector,
    offset: Vector,
    lower: Vector,
    upper: Vector,
    scale: Vector,
    w: Vector,
    rows: Indices,
    origin: Indices,
    A_indptr: Indices,
    A_data: Vector,
    x: Vector,
    y: Vector,
    z: Vector,
) -> None:
    n = x.size
    for k in range(rows.size):
        y[rows[k]] = scale[n + k] * w[n + k]
    for j in range(n):
        x[j] = scale[j] * w[j]
        if lower[j] == -np.inf and upper[j] == np.inf:
            continue
        gradient = product[j] / scale[j] + offset[j]
        # A near bound takes up the gradient. A far one would cost the gap more than it saved.
        distance = x[j] - lower[j] if gradient > 0 else upper[j] - x[j]
        if distance <= 1 + abs(x[j]) and gradient != 0:
            i = origin[0 if gradient > 0 else 1, j]
            if i >= 0:
                y[i] = -gradient / A_data[A_indptr[i]]
            else:
                z[j] = -gradient

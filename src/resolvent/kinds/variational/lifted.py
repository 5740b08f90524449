"""The KKT system of a VI: the same problem on a simpler set, with multipliers as variables."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import block_array, diags_array, eye_array, issparse, vstack

from resolvent.arrays import Matrix, Vector, to_dense, to_sparse
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.variational.field import DENSE_SHARE, Field
from resolvent.kinds.variational.rows import Rows
from resolvent.sets.description import Description

# Up to this order, assembling a sparse matrix takes longer than factoring a dense one.
_ALWAYS_DENSE = 100
# A value beyond this counts as undefined, since a sum of its squares would overflow.
_LARGEST = 1e140


class Lifted:
    """The monotone map (F(x) + c′(x)ᵀy + w, slacks of c, −x) of x, the multipliers, and w.

    An equation has one free multiplier, and each finite side of another row a nonnegative one.
    With `set_valued`, w stands for an element of B(x), and B⁻¹(w) is to be added to the last block.
    If the base of the set is a box and there is no w, this is a `BoxOperator`.
    """

    def __init__(self, field: Field, parts: Description, rows: Rows, set_valued: bool) -> None:
        self.field, self.parts, self._rows = field, parts, rows
        self.n = n = parts.A.shape[1]
        above = np.flatnonzero(np.isfinite(rows.u))
        below = np.flatnonzero(np.isfinite(rows.l) & (rows.l < rows.u))
        self._owner = np.concatenate([above, below])
        self._sign = np.repeat([1.0, -1.0], [above.size, below.size])
        self._limit = np.concatenate([rows.u[above], rows.l[below]])
        self.k = self._owner.size
        self._extra = n * set_valued
        least = np.where((rows.l == rows.u)[self._owner], -np.inf, 0.0)
        self.lower = np.concatenate([parts.bounds[0], least, np.full(self._extra, -np.inf)])
        self.upper = np.concatenate([parts.bounds[1], np.full(self.k + self._extra, np.inf)])
        self._small = self.lower.size <= _ALWAYS_DENSE
        self._border: Matrix | None = None
        self.affine = field.affine and rows.linear

    def join(self, x: Vector, y: Vector | None) -> Vector:
        """Return the point with this x and, if they fit, a result's multipliers."""
        m = self._rows.l.size
        if y is None or y.size != m + self._extra:
            y = np.zeros(m + self._extra)
        point = np.concatenate([x, self._sign * y[self._owner], y[m:]])
        return np.asarray(np.maximum(point, self.lower))

    def multipliers(self, point: Vector) -> Vector:
        """Return one multiplier for each row, positive at its upper side, and then w."""
        signed = self._sign * point[self.n : self.n + self.k]
        y = np.bincount(self._owner, signed, self._rows.l.size)
        return np.concatenate([y, point[self.n + self.k :]])

    def value(self, point: Vector) -> Vector:
        """Return the map's value, with NaN where it is undefined."""
        x = point[: self.n]
        if point.size == self.n:
            return self.field.value(x)
        y, m = self.multipliers(point), self._rows.l.size
        with np.errstate(all="ignore"):
            top = self.field.value(x) + self._rows.pull(x, y[:m])
            slacks = self._sign * (self._limit - self._rows.values(x)[self._owner])
            blocks = [top + y[m:], slacks, -x] if self._extra else [top, slacks]
        whole = np.concatenate(blocks)
        return np.where(np.abs(whole) < _LARGEST, whole, np.nan)

    def border(self, x: Vector) -> Matrix:
        """Return G, for which the Jacobian is [[·, Gᵀ], [−G, 0]]."""
        if self._border is None or not self._rows.linear:
            G: Any = self._rows.jacobian(x)[self._owner]
            if self._small or not (issparse(G) or self._extra):
                G = self._sign[:, None] * to_dense(G)
                G = np.vstack([np.where(np.isfinite(G), G, 0.0), np.eye(self._extra, self.n)])
            else:
                G = diags_array(self._sign) @ to_sparse(G)
                G = to_sparse(vstack([G, eye_array(self._extra, self.n)]))
                G.data[~np.isfinite(G.data)] = 0
            self._border = G
        return self._border

    def jacobian(self, point: Vector) -> Matrix:
        """Return the Jacobian, which is dense if most of it is."""
        x = point[: self.n]
        corner: Any = self.field.jacobian(x)
        for curvature in self._curvatures(point):
            corner = corner + curvature
        G = self.border(x)
        if not self._small and _count(corner) + 2 * _count(G) < DENSE_SHARE * point.size**2:
            blocks: Any = [[to_sparse(corner), to_sparse(G.T)], [to_sparse(-G), None]]
            return to_sparse(block_array(blocks))
        corner = to_dense(corner)
        if point.size == self.n:
            return np.ascontiguousarray(corner)
        whole = np.zeros((point.size, point.size))
        whole[: self.n, : self.n], whole[self.n :, : self.n] = corner, -to_dense(G)
        whole[: self.n, self.n :] = -whole[self.n :, : self.n].T
        return whole

    def lcp(self, named: bool = False) -> LCP:
        """Return the system as a mixed LCP. It must be affine, on a box."""
        origin = np.zeros(self.lower.size)
        names = None
        if named:
            names = [*(f"x[{j}]" for j in range(self.n)), *(f"row[{i}]" for i in self._owner)]
        return LCP(self.jacobian(origin), self.value(origin), self.lower, self.upper, names=names)

    def _curvatures(self, point: Vector) -> list[Matrix]:
        found = self._rows.curvatures(point[: self.n], self.multipliers(point))
        # Newton's method can do without a Hessian that is undefined.
        return [H for H in found if np.isfinite(H if isinstance(H, np.ndarray) else H.data).all()]


def _count(matrix: Matrix) -> int:
    return int(np.count_nonzero(matrix if isinstance(matrix, np.ndarray) else matrix.data))

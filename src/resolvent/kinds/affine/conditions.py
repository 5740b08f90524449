"""The equations of an LCP and of a QP, and how their data enter them."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Matrix, Vector, from_csr, to_sparse
from resolvent.inputs.arguments import as_vector, like_matrix
from resolvent.kinds.affine.problem import LCP, QP


class LCPConditions:
    """G = Mx + q."""

    affine, multipliers = True, False

    def __init__(self, problem: LCP) -> None:
        self.n, self.lower, self.upper = problem.n, problem.lower, problem.upper
        self._M, self._q = problem.M, problem.q

    def value(self, w: Vector) -> Vector:
        return self._M @ w + self._q

    def jacobian(self, w: Vector) -> Matrix:
        return self._M

    def push(self, w: Vector, name: str, direction: object) -> Vector:
        if name == "q":
            return as_vector(direction, name, self.n)
        return np.asarray(like_matrix(direction, name, self._M) @ w)

    def pull(self, w: Vector, name: str, weights: Vector) -> Matrix:
        return weights if name == "q" else _outer(self._M, (weights, w))


class QPConditions:
    """The KKT conditions of minimising the objective, or its negative if it is maximised."""

    affine = multipliers = True

    def __init__(self, problem: QP) -> None:
        self.n = n = problem.n
        self.lower = np.concatenate([problem.lower, problem.l])
        self.upper = np.concatenate([problem.upper, problem.u])
        self._sign = -1.0 if problem.maximize else 1.0
        self._P: Matrix = to_sparse((n, n)) if problem.P is None else problem.P
        self._A = A = problem.A
        self._offset = np.concatenate([self._sign * problem.q, np.zeros(problem.m)])
        blocks: Any = [
            [sp.csr_array(self._sign * self._P), sp.csr_array(A.T)],
            [sp.csr_array(A), None],
        ]
        K = to_sparse(sp.block_array(blocks))
        dense = isinstance(self._P, np.ndarray) and problem.m <= n
        self._K: Matrix = K.toarray() if dense else K

    def value(self, w: Vector) -> Vector:
        return self._K @ w + self._offset

    def jacobian(self, w: Vector) -> Matrix:
        return self._K

    def push(self, w: Vector, name: str, direction: object) -> Vector:
        n, change = self.n, np.zeros(w.size)
        x, y = w[:n], w[n:]
        if name == "q":
            change[:n] = self._sign * as_vector(direction, name, n)
        elif name == "P":
            dP = like_matrix(direction, name, self._P)
            change[:n] = self._sign / 2 * np.asarray(dP @ x + dP.T @ x)
        elif name == "A":
            dA = like_matrix(direction, name, self._A)
            change[:n], change[n:] = np.asarray(dA.T @ y), np.asarray(dA @ x)
        return change

    def pull(self, w: Vector, name: str, weights: Vector) -> Matrix:
        x, y, a, b = w[: self.n], w[self.n :], weights[: self.n], weights[self.n :]
        if name == "q":
            return self._sign * a
        if name == "P":
            return _outer(self._P, (self._sign / 2 * a, x), (x, self._sign / 2 * a))
        return _outer(self._A, (y, a), (b, x)) if name == "A" else np.zeros(())


def _outer(like: Matrix, *pairs: tuple[Vector, Vector]) -> Matrix:
    """Return the sum of the products abᵀ, on the stored entries alone if `like` is sparse."""
    if isinstance(like, np.ndarray):
        return np.asarray(sum(np.outer(a, b) for a, b in pairs))
    rows = np.repeat(np.arange(like.shape[0]), np.diff(like.indptr))
    data = np.asarray(sum(a[rows] * b[like.indices] for a, b in pairs))
    return from_csr(like.indptr.copy(), like.indices.copy(), data, like.shape[1])

"""A problem's equations G(w), and how its data enter them.

For an LCP or MCP, w = x and G = F. For a QP, w = (x, y) and G = (Px + q + Aᵀy, Ax). In both, entry
i of x either lies on a bound or has Gᵢ = 0, and row i either has yᵢ = 0 or lies on a bound.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Matrix, Vector, from_csr, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_matrix, as_vector, like_matrix
from resolvent.inputs.problem import with_fields
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP, sized
from resolvent.kinds.nonlinear.slopes import slopes
from resolvent.plans.request import Memory


class Conditions(Protocol):
    """The first n entries of w are x, and the bounds cover x and then any rows."""

    n: int
    lower: Vector
    upper: Vector
    affine: bool

    def value(self, w: Vector) -> Vector:
        """Return G(w)."""

    def jacobian(self, w: Vector) -> Matrix:
        """Return G′(w)."""

    def push(self, w: Vector, name: str, direction: Any) -> Vector:
        """Return the change in G(w) when the named data move in this direction."""

    def pull(self, w: Vector, name: str, weights: Vector) -> Matrix:
        """Return the gradient of weights · G(w), in the shape of the named data."""


class LCPConditions:
    """G = Mx + q."""

    affine = True

    def __init__(self, problem: LCP) -> None:
        self.n, self.lower, self.upper = problem.n, problem.lower, problem.upper
        self._M, self._q = problem.M, problem.q

    def value(self, w: Vector) -> Vector:
        return self._M @ w + self._q

    def jacobian(self, w: Vector) -> Matrix:
        return self._M

    def push(self, w: Vector, name: str, direction: Any) -> Vector:
        if name == "q":
            return as_vector(direction, name, self.n)
        return np.asarray(like_matrix(direction, name, self._M) @ w)

    def pull(self, w: Vector, name: str, weights: Vector) -> Matrix:
        return weights if name == "q" else _outer(self._M, (weights, w))


class QPConditions:
    """The KKT conditions of minimising the objective, or its negative if it is maximised."""

    affine = True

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

    def push(self, w: Vector, name: str, direction: Any) -> Vector:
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


class MCPConditions:
    """G = F(x, θ), for a problem that knows its size."""

    affine = False

    def __init__(
        self, problem: MCP, parameter_jacobian: Callable[..., Any] | None, earlier: Evaluator | None
    ) -> None:
        self.n, self.lower, self.upper = problem.lower.size, problem.lower, problem.upper
        self._problem, self._given = problem, parameter_jacobian
        self._evaluator = Evaluator(problem, None, earlier)
        self._by_parameters: Matrix | None = None

    def value(self, w: Vector) -> Vector:
        return self._evaluator.value(w)

    def jacobian(self, w: Vector) -> Matrix:
        if self._problem.jacobian is not None:
            return self._evaluator.jacobian(w)
        jacobian = slopes(self.value, w, (self.lower, self.upper), self._problem.sparsity)
        return jacobian if np.isfinite(jacobian.data).all() else self._evaluator.jacobian(w)

    def push(self, w: Vector, name: str, direction: Any) -> Vector:
        jacobian = self.by_parameters(w)
        return np.asarray(jacobian @ as_vector(direction, name, jacobian.shape[1]))

    def pull(self, w: Vector, name: str, weights: Vector) -> Matrix:
        return np.asarray(self.by_parameters(w).T @ weights)

    def by_parameters(self, w: Vector) -> Matrix:
        """Return ∂F/∂θ. It is computed once, since w is always the solution."""
        if self._by_parameters is None:
            theta = self._problem.parameters
            assert theta is not None
            matrix = self._differentiate(w, theta)
            self._by_parameters = as_matrix(matrix, "∂F/∂parameters", self.n, theta.size)
        return self._by_parameters

    def _differentiate(self, x: Vector, theta: Vector) -> object:
        problem = self._problem
        if self._given is not None:
            return self._given(x.copy(), theta.copy())
        if isinstance(problem.jacobian, str):
            import jax

            with jax.enable_x64(True):
                derive = jax.jacfwd if theta.size <= x.size else jax.jacrev
                matrix = derive(lambda at: jax.numpy.asarray(problem.F(jax.numpy.asarray(x), at)))
                return np.asarray(matrix(theta)).reshape(x.size, theta.size)

        def F(at: Vector) -> Vector:
            return Evaluator(with_fields(problem, parameters=at), None, self._evaluator).value(x)

        return slopes(F, theta, (np.full(theta.size, -np.inf), np.full(theta.size, np.inf)))


def conditions_of(
    problem: object, w: Vector, parameter_jacobian: Callable[..., Any] | None, memory: Memory
) -> Conditions:
    """Return the conditions of an LCP, a QP or an MCP."""
    if isinstance(problem, MCP):
        return MCPConditions(sized(problem, w.size), parameter_jacobian, memory.recall(Evaluator))
    if isinstance(problem, LCP):
        return LCPConditions(problem)
    if isinstance(problem, QP):
        return QPConditions(problem)
    raise InputError(f"sensitivities need an LCP, QP or MCP, not {type(problem).__name__}")


def _outer(like: Matrix, *pairs: tuple[Vector, Vector]) -> Matrix:
    """Return the sum of the products abᵀ, on the stored entries alone if `like` is sparse."""
    if isinstance(like, np.ndarray):
        return np.asarray(sum(np.outer(a, b) for a, b in pairs))
    rows = np.repeat(np.arange(like.shape[0]), np.diff(like.indptr))
    data = np.asarray(sum(a[rows] * b[like.indices] for a, b in pairs))
    return from_csr(like.indptr.copy(), like.indices.copy(), data, like.shape[1])

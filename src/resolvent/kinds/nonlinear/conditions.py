"""The equations of an MCP, and how its parameters enter them."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Matrix, Vector
from resolvent.inputs.arguments import as_matrix, as_vector
from resolvent.inputs.calls import Function
from resolvent.inputs.problem import with_fields
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.kinds.nonlinear.slopes import slopes


class MCPConditions:
    """G = F(x, θ), for a problem that knows its size."""

    affine = multipliers = False

    def __init__(
        self, problem: MCP, parameter_jacobian: Function | None, evaluator: Evaluator
    ) -> None:
        self.n, self.lower, self.upper = problem.lower.size, problem.lower, problem.upper
        self._problem, self._given = problem, parameter_jacobian
        self._evaluator = evaluator
        self._by_parameters: Matrix | None = None

    def value(self, w: Vector) -> Vector:
        return self._evaluator.value(w)

    def jacobian(self, w: Vector) -> Matrix:
        if self._problem.jacobian is not None:
            return self._evaluator.jacobian(w)
        jacobian = slopes(self.value, w, (self.lower, self.upper), self._problem.sparsity)
        return jacobian if np.isfinite(jacobian.data).all() else self._evaluator.jacobian(w)

    def push(self, w: Vector, name: str, direction: object) -> Vector:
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

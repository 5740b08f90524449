"""Derivatives of a solution with respect to the problem's data."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Dense, Mask, Matrix, Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector, label
from resolvent.inputs.calls import Function
from resolvent.inputs.problem import Problem
from resolvent.operators.conditions import Conditions
from resolvent.plans.kind import kind_of
from resolvent.plans.request import Memory
from resolvent.related.active_set import ambiguity, linearise
from resolvent.related.changes import check_data_name
from resolvent.result import Result
from resolvent.solving import check_problem, new_request, solve
from resolvent.verdict.terms import Candidate

# Two gigabytes of float64. Past this a full Jacobian is a mistake for a product.
_LARGEST_JACOBIAN = 2**28
_NAMES_SHOWN = 3

_SIDES = {"lower": -1.0, "upper": 1.0, "l": -1.0, "u": 1.0}


def sensitivity(
    problem: Problem,
    result: Result | None = None,
    *,
    parameter_jacobian: Callable[[Vector, Vector], Any] | None = None,
) -> Sensitivity:
    """Differentiate the solution of an `LCP`, `QP` or `MCP` implicitly, on its active set.

    Args:
        problem: The problem, which is solved first if there is no `result`.
        result: Its solution.
        parameter_jacobian: For an MCP, a function of (x, θ) that returns ∂F/∂θ. Without it,
            that comes from JAX if the problem's Jacobian does, and else from differences.
    """
    if result is None:
        result = solve(problem)
    return differentiate(problem, result, parameter_jacobian, Memory())


def differentiate(
    problem: Problem, result: Result, parameter_jacobian: Function | None, memory: Memory
) -> Sensitivity:
    """Check the arguments of `sensitivity`. `memory` may hold an MCP's compiled functions."""
    if not isinstance(result, Result):
        raise InputError(f"result must be what solve returned, not {type(result).__name__}")
    if not result.success:
        raise InputError(f"only a solution has derivatives, and the status is {result.status}")
    if parameter_jacobian is not None:
        check_data_name(problem, "parameters")
    check_problem(problem)
    w = as_vector(result.x, "result.x", problem.n)
    conditions = conditions_of(problem, w, parameter_jacobian, memory)
    if conditions.multipliers:
        w = np.concatenate([w, as_vector(result.y, "result.y", conditions.lower.size - w.size)])
    return Sensitivity(problem, conditions, w, result.residual)


def conditions_of(
    problem: Problem, x: Vector, parameter_jacobian: Function | None, memory: Memory
) -> Conditions:
    """Return the equations of a problem that has the solution x."""
    request = new_request(start=Candidate(x), memory=memory)
    return kind_of(problem, request).conditions(parameter_jacobian)


class Sensitivity:
    """The derivatives of one solution, from one factorisation. `sensitivity` makes it.

    Data are named as in the problem's constructor. `of` is "x", or "y" for a QP's multipliers.
    """

    def __init__(
        self, problem: Problem, conditions: Conditions, w: Vector, residual: float
    ) -> None:
        self._problem, self._conditions = problem, conditions
        self._at = at = linearise(conditions, w, residual)
        n, loose = conditions.n, ambiguity(conditions, at)
        self.degenerate = bool(at.weak.any())
        """Whether a variable or row is on a bound with a zero multiplier."""
        self.unique = not loose[:n].any()
        """Whether x was shown to be the only solution nearby."""
        self.message = _describe(self._problem, at.weak, loose, n)
        """What is irregular here, if anything, and which derivative was chosen."""

    def forward(self, *, of: Literal["x", "y"] = "x", **directions: Any) -> Vector:
        """Return the change in the solution as the named data move: `forward(q=dq, M=dM)`."""
        at, n, output = self._at, self._conditions.n, self._output(of)
        pushed, moved = np.zeros(at.w.size), np.zeros(at.w.size)
        for name, direction in directions.items():
            check_data_name(self._problem, name)
            if name in _SIDES:
                part, touching = self._bounds(name)
                size = None if np.isscalar(direction) else touching.size
                moved[part] += touching * as_vector(direction, name, size)
            else:
                pushed += self._conditions.push(at.w, name, direction)
        change = np.concatenate([moved[:n], np.zeros(at.w.size - n)])
        rhs = moved - change - pushed - at.jacobian @ change
        change[at.unknown] = at.inverse.solve(rhs[at.unknown])
        return change[output]

    def reverse(self, gradient: ArrayLike, wrt: str, *, of: Literal["x", "y"] = "x") -> Matrix:
        """Turn the gradient of a function of the solution into its gradient in the named data.

        The answer has the shape of the data, and the pattern of a sparse matrix.
        """
        check_data_name(self._problem, wrt)
        at, output = self._at, self._output(of)
        seed, adjoint = np.zeros(at.w.size), np.zeros(at.w.size)
        seed[output] = as_vector(gradient, "gradient", seed[output].size)
        adjoint[at.unknown] = at.inverse.solve(seed[at.unknown], transpose=True)
        if wrt not in _SIDES:
            return self._conditions.pull(at.w, wrt, 0.0 - adjoint)
        part, touching = self._bounds(wrt)
        total = adjoint if wrt in ("l", "u") else seed - at.jacobian.T @ adjoint
        return np.where(touching, total[part], 0.0)

    def jacobian(self, wrt: str, *, of: Literal["x", "y"] = "x") -> Dense:
        """Return every derivative: entry [i, ...] is that of x[i] in the data's entry [...].

        The entries of a sparse matrix are its stored ones, in CSR order.
        """
        count = self._at.w[self._output(of)].size
        shape = stored(self.reverse(np.zeros(count), wrt, of=of)).shape
        if count * math.prod(shape) > _LARGEST_JACOBIAN:
            raise InputError(
                f"the Jacobian in {wrt} would have shape {(count, *shape)}, which is too large; "
                "use forward or reverse for its products"
            )
        jacobian = np.zeros((count, *shape))
        if len(shape) == 1 and shape[0] < count:
            for j in range(shape[0]):
                jacobian[:, j] = self.forward(of=of, **{wrt: np.eye(1, shape[0], j)[0]})
        else:
            for i in range(count):
                jacobian[i] = stored(self.reverse(np.eye(1, count, i), wrt, of=of))
        return jacobian

    def _output(self, of: str) -> slice:
        if of == "x":
            return slice(self._conditions.n)
        if of == "y" and self._conditions.multipliers:
            return slice(self._conditions.n, None)
        raise InputError(f'of must be "x", or "y" for the multipliers of a QP, not {of!r}')

    def _bounds(self, name: str) -> tuple[slice, Mask]:
        """Return where in w these bounds apply, and which of them hold."""
        part = self._output("y" if name in ("l", "u") else "x")
        return part, self._at.side[part] == _SIDES[name]

    def __repr__(self) -> str:
        return f"<Sensitivity: {self.message}>"


def stored(data: Matrix) -> Dense:
    """Return an array as it is, and a sparse matrix as the vector of its stored values."""
    return data if isinstance(data, np.ndarray) else data.data


def _describe(problem: Problem, weak: Mask, loose: Mask, n: int) -> str:
    def listed(marked: Mask) -> str:
        rows: Sequence[str] | None = getattr(problem, "row_names", None)
        found = np.flatnonzero(marked).tolist()
        shown = [
            label(getattr(problem, "names", None), i) if i < n else label(rows, i - n, "row")
            for i in found[:_NAMES_SHOWN]
        ]
        return ", ".join(shown) + (f" and {more} more" if (more := len(found) - len(shown)) else "")

    variables, sentences = np.arange(weak.size) < n, []
    if weak.any():
        sentences.append(
            f"The solution is degenerate: the multiplier is zero at the bound of {listed(weak)}, "
            "so derivatives may be one-sided. These are the ones that keep such bounds active."
        )
    if loose[:n].any():
        sentences.append(
            f"The solution may not be unique: the equations do not fix {listed(loose & variables)}."
        )
    if loose[n:].any():
        sentences.append(f"The multipliers of {listed(loose & ~variables)} may not be unique.")
    if loose.any():
        sentences.append("These derivatives are the least-squares ones of least norm.")
    return " ".join(sentences) or "The solution is locally unique and differentiable."

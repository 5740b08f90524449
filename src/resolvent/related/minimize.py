"""Minimise a smooth convex function plus a prox term over a set."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.calls import guarded
from resolvent.inputs.slopes import Gradient
from resolvent.kinds.variational.problem import VI
from resolvent.protocols import Method, Oracle
from resolvent.result import Iterate, Result, Status
from resolvent.sets.description import Description
from resolvent.sets.projection import as_function, as_output, as_set
from resolvent.sets.protocol import size_of
from resolvent.solving import solve


def minimize(
    fun: Callable[[Vector], Any] | None,
    x0: ArrayLike | Result,
    *,
    jac: Callable[[Vector], Any] | bool | None = None,
    hess: Callable[[Vector], Any] | None = None,
    prox: object = None,
    over: object = None,
    tol: float = 1e-8,
    rtol: float = 1e-9,
    method: str | Method | None = None,
    oracle: str | Oracle | None = None,
    nearest_to: ArrayLike | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Iterate], object] | None = None,
    verbose: bool = False,
) -> Result:
    """Minimise f(x) + h(x) over a set, for a smooth convex f and a convex h known by its prox.

    The result has an `objective` if both terms can be evaluated. The options after `over` are
    those of `solve`.

    Args:
        fun: The function f. None leaves it out or, with `jac`, leaves only its value unknown.
        x0: A starting point, or an earlier result.
        jac: The gradient of f, or True if `fun` returns the value and the gradient. Without it
            differences are used, and their estimated error counts against `tol`.
        hess: Returns the Hessian of f as an array, a sparse matrix or a LinearOperator.
        prox: The term h: an object with `prox(x, tau)`, or a function of (x, tau).
        over: A set from `resolvent.sets`, or the user's own projection.
    """
    C = as_set(over, "over")
    n = size_of(C) or as_vector(x0.x if isinstance(x0, Result) else x0, "x0").size
    smooth = _Smooth(None if fun is None else as_function(fun, "fun"), paired=jac is True)
    gradient: Callable[[Vector], Any] | None = None
    if jac is True:
        gradient = smooth.gradient
    elif jac is not None and jac is not False:
        gradient = as_function(jac, "jac")
    elif fun is not None:
        gradient = Gradient(smooth.value, *Description.apart(C, n).bounds)
    if gradient is None and prox is None:
        raise InputError("there is nothing to minimise: give fun, jac or prox")
    hess = None if hess is None else as_function(hess, "hess")
    result = solve(
        VI(gradient, C, hess, resolvent=prox, n=n),
        x0,
        tol=tol,
        rtol=rtol,
        method=method,
        oracle=oracle,
        nearest_to=nearest_to,
        max_iter=max_iter,
        time_limit=time_limit,
        callback=callback,
        verbose=verbose,
    )
    message, nfev = result.message, result.nfev
    if isinstance(gradient, Gradient):
        nfev = smooth.calls
        if result.status is Status.STALLED and gradient.errors(result.x).max() > tol / 2:
            message += " Differences cannot give the gradient to within tol: pass jac."
    known = fun is not None or gradient is None
    objective = _objective(smooth, prox, result.x) if known else None
    return dataclasses.replace(result, objective=objective, message=message, nfev=nfev)


@dataclasses.dataclass
class _Smooth:
    fun: Callable[[Vector], Any] | None
    paired: bool
    calls: int = 0

    def value(self, x: Vector) -> Vector:
        if self.fun is None:
            return np.zeros(1)
        self.calls += 1
        answer = guarded(self.fun, x.copy())
        if answer is None:
            return np.full(1, np.nan)
        return as_output(self._pair(answer)[0] if self.paired else answer, "fun", 1)

    def gradient(self, x: Vector) -> Any:
        return self._pair(as_function(self.fun, "fun")(x))[1]

    def _pair(self, answer: Any) -> Any:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("with jac=True, fun must return a pair: its value and its gradient")
        return answer


def _objective(smooth: _Smooth, prox: Any, x: Vector) -> float | None:
    value = float(smooth.value(x)[0])
    if prox is None:
        return value
    if not (hasattr(prox, "prox") and callable(prox)):
        return None
    try:
        term = prox(x.copy())
    except NotImplementedError:
        return None
    # PyProximal's indicator functions answer whether x is in their set, and add no value.
    return value if isinstance(term, bool | np.bool_) else value + float(term)

"""Minimise a smooth function plus a prox term over a set."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.attempts import Plan, Review
from resolvent.driver import Limits
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.calls import guarded
from resolvent.inputs.problem import Problem
from resolvent.inputs.slopes import Gradient
from resolvent.kinds.variational.problem import VI
from resolvent.plans.kind import Kind, kind_of
from resolvent.plans.nested import stepping
from resolvent.plans.request import Memory, Request
from resolvent.protocols import Method, Oracle
from resolvent.related.descent import Descent
from resolvent.result import Iterate, Result, Status, Step
from resolvent.sets.description import Description
from resolvent.sets.projection import as_function, as_output, as_set
from resolvent.sets.protocol import size_of
from resolvent.solving import Callback, complete, make_limits, make_request, run_plan
from resolvent.verdict.terms import Candidate

# The steps of each descent. Between them the solve is tried again, since it finishes much faster.
_DESCENTS = (20, 100, 500, math.inf)
# The gradient may grow for long on the way down from a hilltop.
_PATIENCE = 2000

_Step = TypeVar("_Step", bound=Step)


def minimize(
    fun: Callable[[Vector], object] | None,
    x0: ArrayLike | Result,
    *,
    jac: Callable[[Vector], object] | bool | None = None,
    hess: Callable[[Vector], object] | None = None,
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
    """Minimise f(x) + h(x) over a set, for a smooth f and a convex h known by its prox.

    If f is not convex, a solved x is a stationary point that is no higher than a feasible start.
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
    gradient: Callable[[Vector], object] | None = None
    if jac is True:
        gradient = smooth.gradient
    elif jac is not None and jac is not False:
        gradient = as_function(jac, "jac")
    elif fun is not None:
        gradient = Gradient(smooth.value, *Description.apart(C, n).bounds)
    if gradient is None and prox is None:
        raise InputError("there is nothing to minimise: give fun, jac or prox")
    hess = None if hess is None else as_function(hess, "hess")
    problem, limits = VI(gradient, C, hess, resolvent=prox, n=n), make_limits(max_iter, time_limit)
    request = make_request(problem, x0, tol, rtol, method, oracle, nearest_to, Memory())
    stages = _Stages(limits, callback, verbose)
    result = stages.solve(problem, request)
    if fun is not None:
        with contextlib.suppress(KeyboardInterrupt), np.errstate(all="ignore"):
            result = _downhill(problem, request, result, stages, smooth, partial(_term, prox))
    message, nfev = result.message, result.nfev
    if isinstance(gradient, Gradient):
        nfev = smooth.calls
        if result.status is Status.STALLED and gradient.errors(result.x).max() > tol / 2:
            message += " Differences cannot give the gradient to within tol: pass jac."
    known = fun is not None or gradient is None
    term = _term(prox, result.x) if known else None
    objective = None if term is None else smooth.number(result.x) + term
    return dataclasses.replace(result, objective=objective, message=message, nfev=nfev)


def _downhill(
    problem: VI,
    request: Request,
    result: Result,
    stages: _Stages,
    smooth: _Smooth,
    term: Callable[[Vector], float | None],
) -> Result:
    """If the result lies above the start, descend from there and solve again from lower down."""
    assert request.start is not None
    x0 = np.clip(request.start.x, *Description.apart(problem.C, result.x.size).bounds)
    last, first = term(result.x), term(x0)
    if result.certificate is not None or (
        last is not None
        and first is not None
        and smooth.number(result.x) + last <= smooth.number(x0) + first
    ):
        return result
    kind = kind_of(problem, request)
    operator = kind.split().operator
    x0 = x0 if operator.project is None else operator.project(x0)
    descent = Descent(smooth.number, term, operator, x0)
    for budget in _DESCENTS:
        if not descent.is_below(result.x, result.success):
            break
        result = stages.descend(descent, kind, budget)
        if result.status is not Status.STALLED or budget == math.inf:
            break
        again = dataclasses.replace(request, start=Candidate(descent.x), warm=False)
        result = stages.solve(problem, again)
    return result


class _Stages:
    """Runs that follow each other under one set of limits, and count as one."""

    def __init__(self, limits: Limits, callback: Callback | None, verbose: bool) -> None:
        self._limits, self._callback, self._verbose = limits, callback, verbose
        self._so_far: Result | None = None

    def solve(self, problem: VI, request: Request) -> Result:
        return self._joined(complete(problem, request, *self._settings()))

    def descend(self, descent: Descent, kind: Kind[Problem], budget: float) -> Result:
        steps = stepping("descent", descent.step, lambda: Candidate(descent.x), descent.x, budget)
        moves = Review(), dataclasses.replace(steps, patience=_PATIENCE)
        plan = Plan(kind.judge, Candidate(descent.x), lambda _: moves, kind.tally)
        result = run_plan(plan, *self._settings())
        kind.tally.nfev = kind.tally.njev = 0
        return self._joined(result)

    def _settings(self) -> tuple[Limits, Callback | None, bool]:
        before, limits, callback = self._so_far, self._limits, self._callback
        if before is None:
            return limits, callback, self._verbose
        # Whoever stopped the last run wants no other.
        left = 0 if before.status is Status.INTERRUPTED else limits.max_iter - before.nit
        shown = None if callback is None else lambda step: callback(_after(before, step))
        return dataclasses.replace(limits, max_iter=left), shown, self._verbose

    def _joined(self, result: Result) -> Result:
        if (before := self._so_far) is not None:
            stopped = before.status is Status.INTERRUPTED and not result.success
            result = dataclasses.replace(
                result,
                status=before.status if stopped else result.status,
                message=before.message if stopped else result.message,
                nit=before.nit + result.nit,
                nfev=before.nfev + result.nfev,
                njev=before.njev + result.njev,
                history=(*before.history, *(_after(before, step) for step in result.history)),
            )
        self._so_far = result
        return result


def _after(before: Result, step: _Step) -> _Step:
    return dataclasses.replace(
        step, iteration=before.nit + step.iteration, nfev=before.nfev + step.nfev
    )


@dataclasses.dataclass
class _Smooth:
    fun: Callable[[Vector], object] | None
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

    def number(self, x: Vector) -> float:
        return float(self.value(x)[0])

    def gradient(self, x: Vector) -> object:
        return self._pair(as_function(self.fun, "fun")(x))[1]

    def _pair(self, answer: object) -> Sequence[object]:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("with jac=True, fun must return a pair: its value and its gradient")
        return answer


def _term(prox: object, x: Vector) -> float | None:
    """Return h(x), or None if it is known only by its prox."""
    if prox is None:
        return 0.0
    if not (hasattr(prox, "prox") and callable(prox)):
        return None
    try:
        term = prox(x.copy())
    except NotImplementedError:
        return None
    # PyProximal's indicator functions answer whether x is in their set, and add no value.
    return 0.0 if isinstance(term, bool | np.bool_) else float(term)

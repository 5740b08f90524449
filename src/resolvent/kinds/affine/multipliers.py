"""Guess the multipliers that go with a point of a QP, for `check` to put before the verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import eye_array

from resolvent.arrays import Vector
from resolvent.kinds.affine.problem import QP
from resolvent.result import Result

# The search is held to a tighter tolerance than x is, so that it uses up little of x's.
_TIGHTER = 0.01


def likely_multipliers(
    problem: QP, x: Vector, tol: float, rtol: float, solve: Callable[..., Result]
) -> Iterator[Vector]:
    """Yield guesses at y, the cheapest first."""
    yield np.zeros(problem.m)
    tight = {"tol": _TIGHTER * tol, "rtol": _TIGHTER * rtol}
    # The step d that projects x − gradient on the feasible set is zero just where x is optimal,
    # and the projection's multipliers leave a dual residual of −d. Widening the set to hold x
    # keeps it from being empty.
    products = problem.A @ x
    rows = np.minimum(problem.l - products, 0), np.maximum(problem.u - products, 0)
    bounds = np.minimum(problem.lower - x, 0), np.maximum(problem.upper - x, 0)
    gradient = _gradient(problem, x)
    if not np.isfinite(gradient).all():
        return
    step = solve(QP(eye_array(x.size), gradient, problem.A, *rows, *bounds), **tight)
    if step.y is not None:
        yield step.y
    # Any optimal multipliers suit any optimal x, and they are the best there are if x is large.
    if np.abs(step.x).max(initial=0.0) <= np.sqrt(tol) or not step.success:
        for settings in (tight, {"tol": tol, "rtol": rtol}):
            y = solve(problem, x, **settings).y
            if y is not None:
                yield y


def bound_multipliers(problem: QP, x: Vector, y: Vector, tol: float) -> Iterator[Vector]:
    """Yield guesses at z: each cancels the dual residual at some of the finite bounds."""
    z = -(_gradient(problem, x) + problem.A.T @ y)
    slack = np.abs(np.where(z > 0, problem.upper, problem.lower) - x)
    # A multiplier adds its slack to the gap, so a tiny one at a far bound is best left out.
    guesses = [(slack < np.inf) & ((np.abs(z) > tol) | (slack <= 1)), slack <= np.sqrt(tol)]
    for kept in (*guesses, slack < np.inf):
        yield np.where(kept, z, 0.0)


def _gradient(problem: QP, x: Vector) -> Vector:
    gradient = problem.q if problem.P is None else problem.P @ x + problem.q
    return -gradient if problem.maximize else gradient

"""A statement as an operator: in the user's variables, or with multipliers beside them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from resolvent.arrays import Vector
from resolvent.kinds.variational.set_valued import graph_points
from resolvent.kinds.variational.statement import Statement
from resolvent.operators.differentiable import Differentiable
from resolvent.operators.split import Remembered
from resolvent.protocols import GraphPoint, Subproblem
from resolvent.result import Result
from resolvent.sets.box import Box
from resolvent.sets.product import Product
from resolvent.sets.projection import Projection
from resolvent.sets.protocol import ConvexSet, LowRank
from resolvent.sets.simplex import Simplex
from resolvent.sets.solved import SolvedResolvent

# As a share of the size of x: long enough to see a constraint's slope away from its centre.
_FAIR_STEP = 0.5


def plain(
    statement: Statement, value: Callable[[Vector], Vector], solve: Callable[..., Result]
) -> Differentiable:
    """Return T in the user's variables. Where the set needs it, each resolvent is a solve."""
    vi, field = statement.vi, statement.field
    C, B = statement.kept.base if statement.explicit else vi.C, vi.resolvent
    project = C.project if statement.explicit else SolvedResolvent(C, None, solve)
    resolvent: Callable[[Vector, float], Vector] = lambda z, _: project(z)  # noqa: E731
    if B is not None:
        resolvent = B if statement.free else SolvedResolvent(C, B, solve)
    cone = B is None and vi.graph is None

    def derivative(z: Vector, lam: float) -> Any:
        if not statement.simple:
            return None
        return _derivative(C, z) if B is None else B.derivative and B.derivative(z, lam)

    given = vi.F is not None and not field.differenced
    return Differentiable(
        value=None if vi.F is None else value,
        resolvent=None if vi.graph is not None else resolvent,
        graph=None if vi.graph is None else _GraphSteps(vi.graph),
        project=None if statement.free else project,
        normal_cone=cone,
        affine=field.affine,
        jacobian=field.jacobian if given and not field.matrix_free else None,
        support=_support(C, statement.n) if cone else None,
        bounds=statement.parts.bounds if cone and isinstance(C, Box) else None,
        simplices=_simplices(C) if cone else (),
        linearise=field.linearise,
        derivative=derivative,
    )


class Multiplied:
    """T with multipliers as further variables, so that every resolvent has a formula.

    `scale` takes its points to those of `statement.lifted`. It puts the multipliers in the units
    of x, which one step length for all variables calls for.
    """

    def __init__(self, statement: Statement, x0: Vector) -> None:
        self._lifted = lifted = statement.lifted
        self._field, self._B = statement.field, statement.vi.resolvent
        n, k, nearby = statement.n, lifted.k, _nearby(statement, x0)
        slope = _slope(statement, *nearby)
        # Two points, since the gradient of a constraint may vanish at one.
        borders: list[Any] = [lifted.border(x) for x in nearby]
        squares = [(G * G).sum(axis=1) for G in borders]
        norms = np.sqrt(np.maximum(*squares))
        self.scale = np.concatenate([np.ones(n), slope / np.where(norms > 0, norms, 1)])
        self._slope = slope
        self._sets = [statement.kept.base, Box(lifted.lower[n : n + k])][: 1 + (k > 0)]
        self._C, self._edge = Product(self._sets) if k else self._sets[0], n + k
        self.operator = Differentiable(
            value=Remembered(lambda point: self.scale * lifted.value(self.scale * point)),
            resolvent=self._resolvent,
            project=lambda z: np.append(self._C.project(z[: self._edge]), z[self._edge :]),
            normal_cone=self._B is None,
            affine=lifted.affine,
            bounds=(lifted.lower, lifted.upper) if statement.boxed else None,
            linearise=self._linearise,
            derivative=self._derivative,
        )

    def _resolvent(self, z: Vector, lam: float) -> Vector:
        y = self._C.project(z[: self._edge])
        if self._B is None:
            return y
        # Moreau's identity gives the resolvent of B⁻¹.
        w, step = z[self._edge :], lam * self._slope
        return np.append(y, w - step * self._B(w / step, 1 / (step * self._slope)))

    def _derivative(self, z: Vector, lam: float) -> Any:
        if self._B is None:
            return _derivative(self._C, z)
        step = lam * self._slope
        if self._B.derivative is None:
            return None
        inner = self._B.derivative(z[self._edge :] / step, 1 / (step * self._slope))
        of_inverse = LowRank(1 - inner.diagonal, inner.rows, -inner.weights)
        last = Projection(np.copy, z.size - self._edge, derivative=lambda _: of_inverse)
        return _derivative(Product(*self._sets, last), z)

    def _linearise(self, point: Vector) -> Any:
        if not self._field.factorable:
            return None
        J, scale = self._lifted.jacobian(self.scale * point), self.scale
        if isinstance(J, np.ndarray):
            return scale[:, None] * J * scale
        return diags_array(scale) @ J @ diags_array(scale)


class _GraphSteps:
    """Draws the user's graph points for a subproblem one at a time."""

    def __init__(self, graph: Callable[[Vector, float], Any]) -> None:
        self._graph = graph
        self._posed: Subproblem | None = None
        self._points: Iterator[GraphPoint] = iter(())

    def __call__(self, subproblem: Subproblem) -> GraphPoint | None:
        last, self._posed = self._posed, subproblem
        if last is None or last.mu != subproblem.mu or last.centre is not subproblem.centre:
            self._points = graph_points(self._graph, subproblem.centre, 1 / subproblem.mu)
        return next(self._points, None)


def _derivative(C: ConvexSet, z: Vector) -> Any:
    derivative = getattr(C, "derivative", None)
    return None if derivative is None else derivative(z)


def _support(C: ConvexSet, n: int) -> Callable[[Vector], float] | None:
    support = getattr(C, "support", None)
    if support is None or not math.isfinite(support(np.ones(n)) + support(-np.ones(n))):
        return None
    return lambda w: float(support(w))


def _simplices(C: ConvexSet) -> tuple[tuple[int, float], ...]:
    factors = C.factors if isinstance(C, Product) else (C,)
    found = tuple((S.n, S.total) for S in factors if isinstance(S, Simplex))
    return found if len(found) == len(factors) else ()


def _nearby(statement: Statement, x0: Vector) -> tuple[Vector, Vector]:
    """Return x0, and a point a fair step from it in a direction of no special kind."""
    project = statement.kept.base.project
    x, wiggle = project(x0), np.random.default_rng(0).standard_normal(x0.size)
    size = max(float(np.linalg.norm(x)), 1.0)
    return x, project(x + _FAIR_STEP * size / np.linalg.norm(wiggle) * wiggle)


def _slope(statement: Statement, x: Vector, other: Vector) -> float:
    """Return roughly how fast F changes."""
    f = statement.field.value(x)
    with np.errstate(all="ignore"):
        slope = np.linalg.norm(statement.field.value(other) - f) / np.linalg.norm(other - x)
        reach = np.linalg.norm(f) / max(float(np.linalg.norm(x)), 1.0)
    return next(float(guess) for guess in (slope, reach, 1.0) if 0 < guess < math.inf)

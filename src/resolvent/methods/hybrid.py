"""The hybrid projection-proximal method of Solodov and Svaiter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from resolvent.arrays import Vector
from resolvent.jit import lean_vector_kernel
from resolvent.methods.settings import (
    Schedule,
    check_share,
    check_weight,
    weight_at,
)
from resolvent.protocols import GraphPoint, MethodRun, Subproblem

if TYPE_CHECKING:
    from resolvent.operators.geometry import Quadratic

# A fast step needs the residual below this share of the best so far. So either the residual falls
# geometrically or, from some point on, the method is the pure one: the guarantee survives.
FAST_SHARE = 0.95
# Lets an exact proximal point pass with sigma = 0 although e is computed in floating point.
ROUNDING = 1e-24


@dataclass(frozen=True, kw_only=True)
class Hybrid:
    """Accept an inexact proximal point, then project onto the hyperplane it gives.

    `sigma` is the relative error allowed. With `fast`, a trial that lowers the best residual
    becomes the centre at once, and first-order runs are restarted and extrapolated. `mu` fixes
    the proximal weight, which otherwise adapts: it is a number, or a function of the step
    k = 1, 2, …. `metric` is the matrix of the inner product.
    """

    sigma: float = 0.9
    fast: bool = True
    mu: Schedule | None = None
    metric: object = None

    def __post_init__(self) -> None:
        check_share(self.sigma, "sigma")
        check_weight(self.mu)

    def accepts(
        self, centre: Vector, trial: GraphPoint, mu: float, metric: Quadratic | None = None
    ) -> bool:
        """Apply the relative error test, in its ε form when the trial has an ε."""
        e2, v2, step2 = squares(centre, trial, mu, metric)
        size = v2 + step2 if trial.eps > 0 else max(v2, step2)
        return e2 + 2 * mu * trial.eps <= (self.sigma**2 + ROUNDING) * size < math.inf

    def advance(self, centre: Vector, trial: GraphPoint, metric: Quadratic | None = None) -> Vector:
        """Project the centre onto the hyperplane that separates it from the solutions."""
        normal = trial.v if metric is None else metric.inverse(trial.v)
        v2 = float(trial.v @ normal)
        if v2 == 0:
            return trial.y
        return centre - (float(trial.v @ (centre - trial.y)) - trial.eps) / v2 * normal

    def start(self, x0: Vector) -> MethodRun:
        """Begin a run with the centre at x0."""
        return _HybridRun(self, x0)


class _HybridRun:
    def __init__(self, method: Hybrid, x0: Vector) -> None:
        self._method = method
        self._metric = inner_product(method.metric, x0.size)
        self._centre = x0
        self._mu = math.nan
        self._best, self._k = math.inf, 1

    def pose(self, mu: float) -> Subproblem:
        self._mu = weight_at(self._method.mu, self._k, mu)
        return Subproblem(self._centre, self._mu, self._accepts, self._metric)

    def advance(self, trial: GraphPoint) -> bool:
        self._k += 1
        if self._is_fast(trial):
            self._centre, self._best = trial.y, residual(trial)
            return False
        self._centre = self._method.advance(self._centre, trial, self._metric)
        return True

    def _accepts(self, trial: GraphPoint) -> bool:
        method = self._method
        return self._is_fast(trial) or method.accepts(self._centre, trial, self._mu, self._metric)

    def _is_fast(self, trial: GraphPoint) -> bool:
        return self._method.fast and residual(trial) < FAST_SHARE * self._best


def inner_product(metric: object, size: int) -> Quadratic | None:
    """Check and factor a method's `metric`. None is the Euclidean inner product."""
    if metric is None:
        return None
    from resolvent.operators.geometry import Quadratic

    return Quadratic(metric, size)


def residual(trial: GraphPoint) -> float:
    """Return ‖v‖ + ε, which is zero only at a solution."""
    # Unlike @, vdot overflows in silence.
    return math.sqrt(np.vdot(trial.v, trial.v)) + trial.eps


def squares(
    x: Vector, trial: GraphPoint, mu: float, metric: Quadratic | None = None
) -> tuple[float, float, float]:
    """Return ‖v + μ(y − x)‖², ‖v‖² and μ²‖y − x‖². In a metric H, v stands for H⁻¹v."""
    if metric is None:
        return _squares(x, trial.y, trial.v, mu)
    normal, step = metric.inverse(trial.v), mu * (trial.y - x)
    pull = metric.gradient(step)
    return float((normal + step) @ (trial.v + pull)), float(normal @ trial.v), float(step @ pull)


@lean_vector_kernel
def _squares(x: Vector, y: Vector, v: Vector, mu: float) -> tuple[float, float, float]:
    e2 = v2 = step2 = 0.0
    for i in range(x.size):
        step = mu * (y[i] - x[i])
        e2 += (v[i] + step) ** 2
        v2 += v[i] ** 2
        step2 += step**2
    return e2, v2, step2

"""The inertial hybrid method of Moudafi."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.inputs.arguments import as_vector
from resolvent.methods.hybrid import Hybrid, inner_product
from resolvent.methods.settings import (
    Schedule,
    check_positive,
    check_share,
    check_weight,
    term,
    weight_at,
)
from resolvent.protocols import GraphPoint, MethodRun, Subproblem

# After this many steps the move should be longer than a proximal step, or inertia is of no use.
_RUN_UP = 5
# Inertia feeds a rotation, so the weight is cut by the share of the operator that the last three
# graph points show to be skew. That share is smoothed at this rate.
_SMOOTHING = 0.2
# After this many rejected trials the extrapolated point is given up: F may be undefined there.
_MOST_TRIES = 30


@dataclass(frozen=True, kw_only=True)
class Inertial:
    """Extrapolate along the last move, then test and project as `Hybrid` does.

    The weight of the move is at most `alpha`, and is cut so that the sum of weight · move² stays
    below 1.65 · `allowance` · (the first move)². With `restart` the weight grows from zero, and
    returns to zero when inertia works against the step. `alpha` and `mu` are numbers or functions
    of the step k = 1, 2, …. `previous` is a second starting point, the one before x0: the first
    step extrapolates from it by all of `alpha`.
    """

    alpha: Schedule = 0.99
    restart: bool = True
    allowance: float = 1e8
    sigma: float = 0.9
    mu: Schedule | None = None
    metric: object = None
    previous: ArrayLike | None = None

    def __post_init__(self) -> None:
        self._most(1)
        check_share(self.sigma, "sigma")
        check_positive(self.allowance, "allowance")
        check_weight(self.mu)

    def weight(self, k: int, move2: float, first2: float) -> float:
        """Return the weight that follows k moves, given the squares of the last and the first."""
        if move2 == 0 or k == 0:
            return self._most(k + 1)
        return min(self._most(k + 1), self.allowance * first2 / (k**2 * move2))

    def _most(self, k: int) -> float:
        alpha = term(self.alpha, k, "alpha")
        check_share(alpha, f"alpha({k})" if callable(self.alpha) else "alpha")
        return alpha

    def start(self, x0: Vector) -> MethodRun:
        """Begin a run with the centre at x0."""
        return _InertialRun(self, x0)


class _InertialRun:
    def __init__(self, method: Inertial, x0: Vector) -> None:
        self._method = method
        self._hybrid = Hybrid(sigma=method.sigma)
        self._metric = inner_product(method.metric, x0.size)
        self._x = self._z = x0
        self._mu = math.nan
        self._k = self._age = self._tries = 0
        self._last: GraphPoint | None = None
        self._changes = np.zeros(x0.size), np.zeros(x0.size)
        self._rotation = 0.0
        self._first2 = 0.0
        if method.previous is not None:
            move = x0 - as_vector(method.previous, "previous", x0.size)
            self._z = x0 + method.weight(0, 0.0, 0.0) * move

    def pose(self, mu: float) -> Subproblem:
        self._mu, self._tries = weight_at(self._method.mu, self._k + 1, mu), self._tries + 1
        if self._method.restart and self._tries == _MOST_TRIES and self._method.mu is None:
            self._z, self._age = self._x, 0
        return Subproblem(self._z, self._mu, self._accepts, self._metric)

    def advance(self, trial: GraphPoint) -> bool:
        x = self._hybrid.advance(self._z, trial, self._metric)
        move = x - self._x
        pull = move if self._metric is None else self._metric.gradient(move)
        move2 = float(move @ pull)
        self._k, self._first2 = self._k + 1, self._first2 or move2
        alpha = self._method.weight(self._k, move2, self._first2)
        if self._method.restart:
            alpha = min(alpha, self._ramp(trial, move, trial.y - self._z))
        self._x, self._z, self._tries = x, x + alpha * move, 0
        return True

    def _ramp(self, trial: GraphPoint, move: Vector, step: Vector) -> float:
        """Return Nesterov's weight since the last restart, cut where the operator rotates."""
        last, self._last = self._last or trial, trial
        self._age += 1
        if trial.v @ move > 0 or (self._age > _RUN_UP and step @ step > move @ move):
            self._age = 0
        dy, dv = trial.y - last.y, trial.v - last.v
        (old_dy, old_dv), self._changes = self._changes, (dy, dv)
        twist = abs(float(dv @ old_dy - old_dv @ dy))
        stretch = math.sqrt(abs(float(dv @ dy))) * math.sqrt(abs(float(old_dv @ old_dy)))
        if twist + stretch > 0:
            self._rotation += _SMOOTHING * (twist / (twist + stretch) - self._rotation)
        return min(1 - self._rotation, self._age / (self._age + 3))

    def _accepts(self, trial: GraphPoint) -> bool:
        return self._hybrid.accepts(self._z, trial, self._mu, self._metric)

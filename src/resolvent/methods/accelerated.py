"""The hybrid method with restarts and Anderson acceleration, for first-order oracles.

The pure method runs in stretches, and an excursion may follow each. After a straight stretch the
excursion coasts on with momentum; after a winding one it tries the mean; then it extrapolates.

Two things keep the guarantee. A restart from the mean of the centres takes the run no farther from
any solution. And the run moves to a point of an excursion only if that lowers its record residual
by a fixed share, so either the residual falls geometrically or excursions stop mattering.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeAlias

import numpy as np

from resolvent.arrays import Vector
from resolvent.methods.anderson import Anderson
from resolvent.methods.average import Average
from resolvent.methods.hybrid import FAST_SHARE, Hybrid, residual
from resolvent.methods.settings import weight_at
from resolvent.protocols import GraphPoint, Subproblem

# A stretch has this many steps, or this share of the steps since the last restart.
_STRETCH, _STRETCH_SHARE = 20, 0.2
# It is straight if it ends this share of its length from where it began.
_STRAIGHT = 0.9
# Leaving a winding run throws its mean away, so it takes this share of the record, not 0.95.
_WINDING_SHARE = 0.3
# Restart when the residual is down to the first share; or to the second, and rising again; or
# when the mean covers the third share of the whole run.
_SUFFICIENT, _NECESSARY, _LONGEST = 0.2, 0.8, 0.36
# An excursion ends after this many steps without headway, or when its residual grows this much.
_PATIENCE, _BLOW_UP = 15, 3.0
# After an extrapolation that fails to halve the residual, wait this many times its length.
_REST = 4
# An extrapolation may reach this many times the size of the point and its step.
_FARTHEST = 1e4

# Yields centres, is sent the trial at each, and returns the best trial.
_Course: TypeAlias = Generator[Vector, GraphPoint, GraphPoint]


class AcceleratedRun:
    """A run of `Hybrid(fast=True)` in the Euclidean norm."""

    def __init__(self, method: Hybrid, x0: Vector) -> None:
        self._method = method
        self._mu = math.nan
        self._steps = self._rested = 0
        self._pure = False
        self._centres = self._course(x0)
        self._centre = next(self._centres)

    def pose(self, mu: float) -> Subproblem:
        """Return the subproblem at the current centre."""
        self._mu = weight_at(self._method.mu, self._steps + 1, mu)
        return Subproblem(self._centre, self._mu, self._accepts)

    def advance(self, trial: GraphPoint) -> bool:
        """Move to the next centre. Return whether that was a projection."""
        projected, self._steps = self._pure, self._steps + 1
        self._centre = self._centres.send(trial)
        return projected

    def _accepts(self, trial: GraphPoint) -> bool:
        # An excursion learns from any graph point, and risks nothing.
        return not self._pure or self._method.accepts(self._centre, trial, self._mu)

    def _course(self, x0: Vector) -> _Course:
        best = yield from self._extrapolate((yield x0))
        while True:
            best = yield from self._beat(best)

    def _beat(self, record: GraphPoint) -> _Course:
        """Run the pure method from the record, with restarts, until an excursion beats it."""
        x, mean = record.y, Average(record.y.size)
        at_restart, before = residual(record), math.inf
        while True:
            x, trial, straight = yield from self._stretch(x, mean)
            restart = x
            if straight:
                trial = yield from self._coast(x, trial)
            elif residual(probe := (yield mean.point.y)) < residual(trial):
                restart, trial = mean.point.y, probe
            size = residual(trial)
            if self._steps >= self._rested:
                trial = yield from self._extrapolate(trial)
            if residual(trial) < (FAST_SHARE if straight else _WINDING_SHARE) * residual(record):
                return trial
            if (
                size < _SUFFICIENT * at_restart
                or before < size < _NECESSARY * at_restart
                or mean.count > _LONGEST * self._steps
            ):
                x, mean, at_restart, size = restart, Average(x.size), size, math.inf
            before = size

    def _stretch(
        self, x: Vector, mean: Average
    ) -> Generator[Vector, GraphPoint, tuple[Vector, GraphPoint, bool]]:
        """Take pure steps. Return the centre, the last trial, and whether the way was straight."""
        self._pure, begin, length = True, x, 0.0
        for _ in range(max(_STRETCH, int(_STRETCH_SHARE * mean.count))):
            trial = yield x
            x, old = self._method.advance(x, trial), x
            length += float(np.linalg.norm(x - old))
            mean.add(GraphPoint(x, trial.v), 1 / self._mu)
        self._pure = False
        return x, trial, bool(np.linalg.norm(x - begin) > _STRAIGHT * length)

    def _coast(self, x: Vector, best: GraphPoint) -> _Course:
        """Add Nesterov's momentum until it works against the step."""
        centre, age, idle = x, 0, 0
        while idle < _PATIENCE + age // 2:
            trial = yield centre
            move, x, size = trial.y - x, trial.y, residual(trial)
            age, idle = age + 1, idle + 1
            if size < residual(best):
                best, idle = trial, 0
            if trial.v @ move > 0 or size > _BLOW_UP * residual(best) or age > self._steps / 2:
                break
            centre = x + age / (age + 3) * move
        return best

    def _extrapolate(self, trial: GraphPoint) -> _Course:
        """Take Anderson's steps for as long as they make headway."""
        anderson, began, first = Anderson(trial.y.size), self._steps, residual(trial)
        best, idle = trial, 0
        while idle < _PATIENCE:
            centre = anderson.combine(trial).y
            # Where T is nearly constant the combination can be any distance away.
            reach = _FARTHEST * (np.linalg.norm(best.y) + residual(best) / self._mu)
            trial = yield centre if np.linalg.norm(centre - best.y) <= reach else best.y
            size, lowest = residual(trial), residual(best)
            idle = 0 if size < FAST_SHARE * lowest else idle + 1
            best = trial if size < lowest else best
        if residual(best) > first / 2:
            self._rested = self._steps + _REST * (self._steps - began)
        return best

"""Follow a weighted central path of a variational inequality on a product of simplices.

The path is the set of x > 0 with xᵢ · (Fᵢ(x) − π) = t · wᵢ, one π to a simplex. For large t there
is one such x. For almost all weights w a smooth curve leads from it to t = 0, whether or not F is
monotone, though t may rise on the way. So the curve is followed by its length, in log x and log t.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from resolvent.arrays import Vector
from resolvent.kinds.game.operator import GameBox, GameOperator
from resolvent.protocols import GraphPoint, Subproblem

# F is of order 1, so at this t for each simplex the barrier outweighs it and x is unique.
_FIRST_T = 4.0
# Below this t the equations are lost in the rounding of F.
_LAST_T = 1e-14
# Steps are measured by the largest change in a logarithm.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.5, 3.0, 1e-9
# The first correction that a step aims for, and the largest that keeps clear of other branches.
_AIMED_DRIFT, _LARGEST_DRIFT = 0.12, 0.4
# Newton's method has reached the curve when its correction is this small.
_ON_CURVE = 2e-3
_MOST_CORRECTIONS = 6
_LEAST_COSINE = 0.5


class HomotopyRun:
    """One curve. It takes no proximal term: its trials have v = 0, and ε = t for each simplex."""

    def __init__(self, operator: GameOperator, weights: Vector) -> None:
        self._operator = operator
        self._weights = x = operator.normalised(weights)
        self._n, simplices = x.size, operator.members.shape[0]
        t = _FIRST_T * simplices
        levels = operator.members @ (x * operator.value(x)) - t
        # A point is (log x, log t, π). Only the logarithms count towards length.
        self._point = np.concatenate([np.log(x), [math.log(t)], levels])
        self._tangent = np.zeros(self._point.size)
        self._tangent[self._n] = -1.0
        self._orientation = 0.0
        self._step = 0.0

    def propose(self, accepted: bool) -> float:
        """Ask for no proximal term."""
        return 0.0

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Take one predictor-corrector step along the curve."""
        n = self._n
        with np.errstate(all="ignore"):
            while (drift := self._advance()) is None:
                self._step /= 2.5
                if self._step < _SHORTEST_STEP:
                    return None
        growth = min(2.0, math.sqrt(_AIMED_DRIFT / (drift or _AIMED_DRIFT)))
        self._step = min(self._step * growth or _FIRST_STEP, _LONGEST_STEP)
        simplices = self._operator.members.shape[0]
        if not math.log(_LAST_T) < self._point[n] < math.log(2 * _FIRST_T * simplices):
            return None
        x = self._operator.normalised(np.exp(self._point[:n]))
        return GraphPoint(x, np.zeros(n), math.exp(self._point[n]) * simplices)

    def _advance(self) -> float | None:
        """Try the current step. Return its first correction, or None if it strayed."""
        n, operator = self._n, self._operator
        point = self._point + self._step * self._tangent
        matrix, drift, limit = np.zeros((point.size, point.size)), None, _LARGEST_DRIFT
        matrix[n, : n + 1] = self._tangent[: n + 1]
        matrix[:n, n + 1 :] = -operator.members.T
        diagonal, rhs = np.arange(n), np.zeros((point.size, 2))
        rhs[n, 1] = 1.0
        for _ in range(_MOST_CORRECTIONS):
            x = np.exp(point[:n])
            slack = self._weights * np.exp(point[n] - point[:n])
            matrix[:n, :n] = operator.jacobian(x) * x
            matrix[diagonal, diagonal] += slack
            matrix[:n, n] = -slack
            matrix[n + 1 :, :n] = operator.members * x
            rhs[:n, 0] = slack + point[n + 1 :][operator.player] - operator.value(x)
            rhs[n + 1 :, 0] = 1 - operator.members @ x
            factors, pivots, _ = dgetrf(matrix)
            correction, tangent = dgetrs(factors, pivots, rhs)[0].T
            size = float(np.abs(correction[: n + 1]).max())
            if not size <= limit:
                return None
            point, drift, limit = point + correction, drift or size, 0.7 * size
            if size <= _ON_CURVE:
                break
        else:
            return None
        # The determinant keeps its sign along a curve, so a change means a jump to another one.
        flips = np.count_nonzero(factors.diagonal() < 0) + np.count_nonzero(
            pivots != np.arange(pivots.size)
        )
        orientation = -1.0 if flips % 2 else 1.0
        lengths = np.linalg.norm(tangent[: n + 1]) * np.linalg.norm(self._tangent[: n + 1])
        if self._orientation and (orientation != self._orientation or lengths * _LEAST_COSINE > 1):
            return None
        self._point, self._orientation = point, orientation
        self._tangent = tangent / np.abs(tangent[: n + 1]).max()
        return drift


def on_support(operator: GameOperator, x: Vector) -> Vector:
    """Guess from x which strategies are in use, and solve for indifference among them."""
    losses = operator.value(x)
    least = np.minimum.reduceat(losses, np.flatnonzero(np.diff(operator.player, prepend=-1)))
    used = x > losses - least[operator.player]
    box, x = GameBox(operator), operator.normalised(np.where(used, x, 0.0))
    free, error = np.append(used, np.ones(least.size, bool)), math.inf
    for _ in range(_MOST_CORRECTIONS):
        w = box.lift(x)
        rows = box.value(w)[free]
        previous, error = error, float(np.abs(rows).max())
        if not 0 < error < previous / 2:
            break
        # Least squares, because the equilibria of a degenerate game are not isolated.
        w[free] -= np.linalg.lstsq(box.jacobian(w)[np.ix_(free, free)], rows)[0]
        x = operator.normalised(w[: x.size])
    return x

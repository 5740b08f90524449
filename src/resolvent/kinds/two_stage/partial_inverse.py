"""Spingarn's partial inverse of the scenarios' operator, whose resolvent is a hedging round."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.protocols import GraphPoint


class PartialInverse:
    """Let T map each scenario's copy of x to its first-stage rows, with the second stage solved.

    Write N for the subspace where the copies agree, and M for its complement. The partial inverse
    maps P_N x + P_M f to P_M x + P_N f for each f in T(x), so at its zeros the copies agree and f
    has mean zero. Entry (s, j) is measured in the unit that makes the inner product pₛrⱼxy.

    `respond` takes a centre for each scenario and returns the x with r(centre − x) in T(x), or
    None if some scenario could not be solved.
    """

    def __init__(
        self, respond: Callable[[Dense], Dense | None], probabilities: Vector, penalty: Vector
    ) -> None:
        self._respond, self._p, self._r = respond, probabilities, penalty
        self._unit = np.sqrt(np.outer(probabilities, penalty))

    def resolve(self, u: Vector) -> GraphPoint | None:
        """Return the graph point with y + v = u."""
        centres = u.reshape(self._unit.shape) / self._unit
        x = self._respond(centres)
        if x is None:
            return None
        # Written with the small differences, so that v keeps its digits near a solution.
        v = (self._unit * (x - self._p @ x + self._p @ (centres - x))).ravel()
        return GraphPoint(u - v, v)

    def join(self, x: Vector, w: Dense) -> Vector:
        """Return the point with first stage x and multipliers w, one row a scenario."""
        return (self._unit * (x + (w - self._p @ w) / self._r)).ravel()

    def split(self, y: Vector) -> tuple[Vector, Dense]:
        """Undo `join`."""
        rows = y.reshape(self._unit.shape) / self._unit
        x = self._p @ rows
        return x, (rows - x) * self._r

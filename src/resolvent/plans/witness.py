"""Watch a run's graph points for a pair that no monotone operator could give."""

from __future__ import annotations

import math
from collections.abc import Callable
from operator import attrgetter

import numpy as np

from resolvent.arrays import Vector
from resolvent.protocols import GraphPoint
from resolvent.verdict.terms import Witness

# The share of y and of v that may be error. It is generous, so that a function computed in single
# precision or a projection found by iteration is not accused.
_NOISE = 1e-6


class Watch:
    """Compares each graph point with the one before, until it has a witness."""

    def __init__(self, to_user: Callable[[GraphPoint], Vector] = attrgetter("y")) -> None:
        self._to_user, self._found = to_user, False
        self._last: GraphPoint | None = None
        self._largest = 0.0

    def see(self, trial: GraphPoint) -> Witness | None:
        """Return the first witness: a pair whose ⟨v − v′, y − y′⟩ is clearly < 0."""
        last, self._last = self._last, trial
        if self._found:
            return None
        self._largest = max(self._largest, math.sqrt(np.vdot(trial.v, trial.v)))
        if last is None or self._largest == math.inf:
            return None
        dy, dv = trial.y - last.y, trial.v - last.v
        product = float(np.vdot(dy, dv))
        if not product < 0:
            return None
        y, step, change = (math.sqrt(np.vdot(w, w)) for w in (trial.y, dy, dv))
        noise = _NOISE * (step * self._largest + change * y)
        if not product < -noise - (math.sqrt(trial.eps) + math.sqrt(last.eps)) ** 2:
            return None
        self._found = True
        return Witness(
            (self._to_user(last).copy(), self._to_user(trial).copy()),
            "The operator is not monotone: ⟨T(a) − T(b), a − b⟩ < 0 for the two points in "
            "`witness`, so convergence is not guaranteed.",
        )

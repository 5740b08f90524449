"""Progressive hedging (Rockafellar and Sun): the proximal point method on a partial inverse."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.kinds.two_stage.partial_inverse import PartialInverse
from resolvent.oracles.needs import Needs
from resolvent.protocols import GraphPoint, Subproblem

# With this small a weight, one subproblem lasts while the extrapolation learns its shape.
_LONG_STEP_MU = 1e-6
# Rounds remembered. Each costs two copies of the first stage for every scenario.
_MEMORY = 20
# Keeps the extrapolation finite where the residual does not change from round to round.
_RIDGE = 1e-10


@dataclass(frozen=True, kw_only=True)
class ProgressiveHedging:
    """Solve a `TwoStage` problem one scenario at a time. Each inner step is one round.

    With a Dask `client` the scenarios live on its workers. `penalty` fixes the weight r on the
    first stage, which otherwise adapts. `accelerate` extrapolates from earlier rounds; without it
    each round is one exact proximal step, as in the classical method.
    """

    client: Any = None
    penalty: float | None = None
    accelerate: bool = True

    _needs: ClassVar = Needs(scenarios=True)

    def __post_init__(self) -> None:
        r = self.penalty
        if r is not None and not (isinstance(r, numbers.Real) and 0 < r < math.inf):
            raise InputError(f"penalty must be a positive and finite number, not {r!r}")
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise InputError(f"client must be a Dask Client, not {type(self.client).__name__}")

    def start(self, operator: object, x0: Vector) -> _HedgingRun:
        """Begin a run."""
        if not isinstance(operator, PartialInverse):
            raise InputError("progressive hedging solves TwoStage problems only")
        return _HedgingRun(operator, self.accelerate, x0.size)


class _HedgingRun:
    """A round gives the graph point with y + v = u, which is the exact proximal point for μ = 1.

    For any other μ the step u ← u − e / max(1, μ) shrinks the subproblem's error e by a fixed
    factor. Anderson's extrapolation of that step is kept only when it does as well.
    """

    def __init__(self, operator: PartialInverse, accelerate: bool, size: int) -> None:
        self._operator, self._accelerate = operator, accelerate
        self._base: GraphPoint | None = None
        # The changes in y and v from round to round, with the oldest overwritten first.
        self._dy, self._dv = np.empty((2, _MEMORY if accelerate else 0, size))
        self._changes = 0

    def propose(self, accepted: bool) -> float:
        return _LONG_STEP_MU if self._accelerate else 1.0

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        if subproblem.geometry is not None:
            raise InputError("progressive hedging has its own geometry; use another method")
        base, mu = self._base, subproblem.mu
        if base is None or mu == 1:
            self._base = self._operator.resolve(subproblem.centre)
            return self._base
        e, length = _error(base, subproblem), 1 / max(1.0, mu)
        u = base.y + base.v - length * e
        if self._changes:
            u -= self._extrapolation(e, mu, length)
        trial = self._operator.resolve(u)
        if trial is None:
            return None
        promised = abs(1 - mu) * length * np.linalg.norm(e)
        if self._changes and np.linalg.norm(_error(trial, subproblem)) > promised:
            self._changes = 0
            return trial
        if self._accelerate:
            row = self._changes % _MEMORY
            self._dy[row], self._dv[row] = trial.y - base.y, trial.v - base.v
            self._changes += 1
        self._base = trial
        return trial

    def _extrapolation(self, e: Vector, mu: float, length: float) -> Vector:
        """Return what to take off the step, from the past changes that best explain e."""
        dy, dv = self._dy[: self._changes], self._dv[: self._changes]
        de = dv + mu * dy
        ridge = _RIDGE * (np.vecdot(dy, dy) + np.vecdot(dv, dv))
        weights = np.linalg.lstsq(de @ de.T + np.diag(ridge), de @ e)[0]
        return np.asarray(weights @ dy + weights @ dv - length * (weights @ de))


def _error(point: GraphPoint, subproblem: Subproblem) -> Vector:
    return point.v + subproblem.mu * (point.y - subproblem.centre)

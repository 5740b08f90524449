"""Rockafellar's proximal point method, with summable errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.methods.hybrid import squares
from resolvent.methods.settings import Schedule, check_positive, check_weight, weight_at
from resolvent.protocols import GraphPoint, MethodRun, Subproblem


@dataclass(frozen=True, kw_only=True)
class Classical:
    """Move to the inexact proximal point, whose error must shrink from step to step.

    Step k = 1, 2, … allows ‖e‖/μ up to `error` / k^`power`, times ‖y − x‖ if the `criterion` is
    "relative". The default power is barely summable, which is the least that the theorem asks.
    """

    criterion: Literal["relative", "absolute"] = "relative"
    error: float = 0.9
    power: float = 1.1
    mu: Schedule | None = None

    def __post_init__(self) -> None:
        if self.criterion not in ("relative", "absolute"):
            raise InputError(f"criterion must be 'relative' or 'absolute', not {self.criterion!r}")
        check_positive(self.error, "error")
        check_positive(self.power, "power")
        check_weight(self.mu)
        if self.power <= 1:
            raise InputError(f"power must exceed 1 for the errors to be summable, not {self.power}")

    def accepts(self, centre: Vector, trial: GraphPoint, mu: float, k: int) -> bool:
        """Apply the criterion of step k."""
        e2, _, step2 = squares(centre, trial, mu)
        size2 = step2 if self.criterion == "relative" else mu**2
        return (
            e2 + 2 * mu * trial.eps
            <= (self.error / math.pow(k, self.power)) ** 2 * size2
            < math.inf
        )

    def start(self, x0: Vector) -> MethodRun:
        """Begin a run with the centre at x0."""
        return _ClassicalRun(self, x0)


class _ClassicalRun:
    def __init__(self, method: Classical, x0: Vector) -> None:
        self._method = method
        self._centre = x0
        self._mu = math.nan
        self._k = 1

    def pose(self, mu: float) -> Subproblem:
        self._mu = weight_at(self._method.mu, self._k, mu)
        return Subproblem(self._centre, self._mu, self._accepts)

    def advance(self, trial: GraphPoint) -> bool:
        self._centre, self._k = trial.y, self._k + 1
        return False

    def _accepts(self, trial: GraphPoint) -> bool:
        return self._method.accepts(self._centre, trial, self._mu, self._k)

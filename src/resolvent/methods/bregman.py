"""The Bregman proximal point method of Wu and Yu, exact and inexact."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.methods.average import Average
from resolvent.methods.settings import Schedule, check_weight, weight_at
from resolvent.operators.geometry import Custom, Entropy, Kernel, Quadratic, backward, dual_point
from resolvent.operators.split import Split
from resolvent.protocols import GraphPoint, Subproblem

# An exact step is one whose mirror step returns to it within this share of the step's length.
_EXACT = 1e-10
# Restart from the mean when its gap has fallen to this share of what it was at the last restart.
_RESTART_SHARE = 0.3
# Computing that gap costs about as much as a step, so it is done this seldom.
_RESTART_EVERY = 10

Distance = Quadratic | Entropy | Custom | None


@dataclass(frozen=True, kw_only=True)
class Bregman:
    """Measure proximal steps by a kernel's divergence D, and keep the mean of the iterates.

    `kernel` is "euclidean", "entropy", a positive definite matrix or a `Kernel`. The default is
    entropy on simplices and Euclidean elsewhere. With `exact` each subproblem is solved to
    rounding error. With `restart`, on a bounded set, the run starts afresh from the mean whenever
    the mean's gap has fallen enough. `mu` is the weight 1/λ, as in `Hybrid`.
    """

    kernel: object = None
    exact: bool = False
    restart: bool = True
    mu: Schedule | None = None

    def __post_init__(self) -> None:
        check_weight(self.mu)
        if isinstance(self.kernel, str) and self.kernel not in ("euclidean", "entropy"):
            raise InputError(
                f"kernel must be 'euclidean', 'entropy', a matrix or a Kernel, not {self.kernel!r}"
            )

    def accepts(
        self, centre: Vector, trial: GraphPoint, moved: Vector, mu: float, geometry: Distance
    ) -> bool:
        """Test λ⟨v, y − x⁺⟩ ≤ D(x⁺, x), where `moved` is the mirror step x⁺ from x along v."""
        if self.exact:
            error, step, size = map(np.linalg.norm, (trial.y - moved, trial.y - centre, centre))
            if error > _EXACT * step + 1e-14 * size:
                return False
        lost = (float(trial.v @ (trial.y - moved)) + trial.eps) / mu
        if geometry is None:
            return lost <= 0.5 * float((moved - centre) @ (moved - centre))
        return lost <= geometry.divergence(moved, centre)

    def start(self, x0: Vector, operator: Split | None = None) -> BregmanRun:
        """Begin a run with the centre at x0. The operator, if given, supplies the set."""
        return BregmanRun(self, x0, operator or Split())


def _geometry(kernel: object, x0: Vector, operator: Split) -> Distance:
    if kernel is None:
        kernel = "entropy" if operator.simplices else "euclidean"
    if isinstance(kernel, str):
        return Entropy(operator) if kernel == "entropy" else None
    return (
        Custom(kernel, x0) if isinstance(kernel, Kernel) else Quadratic(kernel, x0.size, "kernel")
    )


class BregmanRun:
    """One run. `average` holds the λ-weighted mean of the trials accepted since a restart."""

    def __init__(self, method: Bregman, x0: Vector, operator: Split) -> None:
        self._method = method
        self._operator = operator
        self._geometry = _geometry(method.kernel, x0, operator)
        self._centre = self._geometry.inside(x0) if isinstance(self._geometry, Entropy) else x0
        self._mu = math.nan
        self._last: tuple[GraphPoint, Vector] | None = None
        self._gap, self._k = math.inf, 1
        self.average = Average(x0.size)

    def pose(self, mu: float) -> Subproblem:
        """Return the subproblem at the current centre."""
        self._mu = weight_at(self._method.mu, self._k, mu)
        return Subproblem(self._centre, self._mu, self._accepts, self._geometry)

    def advance(self, trial: GraphPoint) -> bool:
        """Take the mirror step along v."""
        self._centre, self._k = self._moved(trial), self._k + 1
        self.average.add(trial, 1 / self._mu)
        if self._method.restart and self.average.count % _RESTART_EVERY == 0:
            self._consider_restart()
        return True

    def _consider_restart(self) -> None:
        mean, support = self.average.point, self._operator.support
        if support is None:
            return
        gap = float(mean.v @ mean.y) + support(-mean.v) + mean.eps
        if gap < _RESTART_SHARE * self._gap:
            self._centre, self._gap, self.average = mean.y, gap, Average(mean.y.size)

    def _accepts(self, trial: GraphPoint) -> bool:
        moved = self._moved(trial)
        return self._method.accepts(self._centre, trial, moved, self._mu, self._geometry)

    def _moved(self, trial: GraphPoint) -> Vector:
        """Minimise λ⟨v, w⟩ + D(w, x) over the set."""
        if self._last is None or self._last[0] is not trial:
            geometry, operator = self._geometry, self._operator
            # Any set that holds the solutions keeps the theorem, as v includes a normal of C.
            whole = isinstance(geometry, Quadratic) or not operator.normal_cone
            dual = dual_point(geometry, self._centre) - trial.v / self._mu
            moved, _ = backward(Split() if whole else operator, geometry, dual, 1.0, trial.y)
            self._last = trial, moved
        return self._last[1]

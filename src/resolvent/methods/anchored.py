"""The anchored approximate proximal point method, after Huang, Liu and Gao, and its relatives."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.methods.hybrid import ROUNDING, Hybrid, inner_product, squares
from resolvent.methods.settings import (
    Schedule,
    check_positive,
    check_share,
    check_weight,
    term,
    weight_at,
)
from resolvent.protocols import GraphPoint, MethodRun, Subproblem

if TYPE_CHECKING:
    from resolvent.operators.geometry import Quadratic
    from resolvent.operators.split import Split


def _harmonic(k: int) -> float:
    return 1 / (k + 1)


def _summable(k: int) -> float:
    return 1 / (k + 1) ** 2


@dataclass(frozen=True, kw_only=True)
class Anchored:
    """x⁺ = αu + βP(x − ρd) + γP(x) with β = 1 − α − γ, which tends to the solution nearest to u.

    u is `anchor`, by default the start, and P projects on the problem's set. `alpha`, `gamma` and
    `mu` are numbers or functions of the step k = 1, 2, …; by default μ falls like 1/k². `eta` is
    the relative error allowed. `rho` fixes ρ, which otherwise gives the hybrid method's
    projection. Without `corrected`, d = λv is replaced by x − y. `metric` is as in `Hybrid`.
    `sequence` is a vector, or a bounded function of k, that takes the place of x in the last term.
    """

    anchor: ArrayLike | None = None
    alpha: Schedule = _harmonic
    gamma: Schedule = _summable
    eta: float = 0.9
    rho: float | None = None
    corrected: bool = True
    mu: Schedule | None = None
    metric: object = None
    sequence: ArrayLike | Callable[[int], ArrayLike] | None = None

    def __post_init__(self) -> None:
        check_share(self.eta, "eta")
        check_positive(self.rho, "rho")
        check_weight(self.mu)
        self.weights(1)

    def qin(self, sequence: ArrayLike | Callable[[int], ArrayLike] | None = None) -> Anchored:
        """Return the form of Qin et al.: x⁺ = αu + βP(y − e) + γP(f), where f is the `sequence`."""
        sequence = self.sequence if sequence is None else sequence
        return dataclasses.replace(self, rho=1.0, corrected=True, sequence=sequence)

    def zhou(self) -> Anchored:
        """Return the form of Zhou et al.: x⁺ = αu + (1 − α)P(y − e)."""
        return dataclasses.replace(self.qin(), gamma=0.0)

    def he(self) -> Anchored:
        """Return the form of He et al., which has no anchor: x⁺ = P(y − e)."""
        return dataclasses.replace(self.zhou(), alpha=0.0)

    def yang_he(self) -> Anchored:
        """Return the form of Yang and He, which has no anchor: x⁺ = P(x − ρ(x − y))."""
        return dataclasses.replace(self.he(), rho=None, corrected=False)

    def weights(self, k: int) -> tuple[float, float, float]:
        """Return α, β and γ for step k."""
        alpha, gamma = term(self.alpha, k, "alpha"), term(self.gamma, k, "gamma")
        if not (alpha >= 0 and gamma >= 0 and alpha + gamma <= 1):
            raise InputError(
                f"alpha and gamma must be ≥ 0 with a sum ≤ 1, but at step {k} "
                f"they are {alpha} and {gamma}"
            )
        return alpha, 1 - alpha - gamma, gamma

    def accepts(
        self, centre: Vector, trial: GraphPoint, mu: float, metric: Quadratic | None = None
    ) -> bool:
        """Test ‖e‖ ≤ η‖x − y‖."""
        e2, _, step2 = squares(centre, trial, mu, metric)
        return e2 + 2 * mu * trial.eps <= (self.eta**2 + ROUNDING) * step2 < math.inf

    def correct(
        self, centre: Vector, trial: GraphPoint, mu: float, metric: Quadratic | None = None
    ) -> Vector:
        """Return x − ρd."""
        if self.rho is None and self.corrected:
            return Hybrid().advance(centre, trial, metric)
        d = (trial.v if metric is None else metric.inverse(trial.v)) / mu
        size = float(trial.v @ d)
        rho = self.rho or (float(trial.v @ (centre - trial.y)) / size if size else 1.0)
        return centre - rho * (d if self.corrected else centre - trial.y)

    def start(self, x0: Vector, operator: Split | None = None) -> MethodRun:
        """Begin a run with the centre at x0. The operator, if given, supplies P."""
        return _AnchoredRun(self, x0, None if operator is None else operator.project)


class _AnchoredRun:
    def __init__(
        self, method: Anchored, x0: Vector, project: Callable[[Vector], Vector] | None
    ) -> None:
        self._method = method
        self._metric = inner_product(method.metric, x0.size)
        # The set's projection is Euclidean, and may lengthen distances in any other norm.
        self._project = project if project and self._metric is None else lambda x: x
        self._anchor = x0 if method.anchor is None else as_vector(method.anchor, "anchor", x0.size)
        self._centre = x0
        self._mu = math.nan
        self._k = 1
        self._largest = 0.0

    def pose(self, mu: float) -> Subproblem:
        if self._method.mu is not None:
            self._mu = weight_at(self._method.mu, self._k, mu)
        else:
            if self._k == 1:
                self._largest = mu
            self._mu = min(mu, self._largest / self._k**2)
        return Subproblem(self._centre, self._mu, self._accepts, self._metric)

    def advance(self, trial: GraphPoint) -> bool:
        x, project = self._centre, self._project
        alpha, beta, gamma = self._method.weights(self._k)
        moved = project(self._method.correct(x, trial, self._mu, self._metric))
        last = gamma * project(self._member()) if gamma else 0
        self._centre = alpha * self._anchor + beta * moved + last
        self._k += 1
        return self._method.rho is None

    def _member(self) -> Vector:
        """Return this step's member of the bounded sequence."""
        sequence, k, x = self._method.sequence, self._k, self._centre
        if callable(sequence):
            return as_vector(sequence(k), f"sequence({k})", x.size)
        return x if sequence is None else as_vector(sequence, "sequence", x.size)

    def _accepts(self, trial: GraphPoint) -> bool:
        return self._method.accepts(self._centre, trial, self._mu, self._metric)

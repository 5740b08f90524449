"""The verdict on a two-stage problem: the natural residual of every row of the whole."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.affine.verdict.confirm import LCPCorrector
from resolvent.kinds.affine.verdict.lcp import LCPJudge
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.two_stage.problem import Scenario, TwoStage
from resolvent.kinds.two_stage.whole import MOST_ENTRIES, Whole
from resolvent.result import Estimate
from resolvent.verdict.projected import Projected
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge


@dataclass(frozen=True, slots=True)
class Share:
    """What some scenarios add to the verdict."""

    F: Vector
    """Their first-stage rows, weighted by probability and summed."""
    q: Vector
    """The same of the constant terms, which give affine rows their scale."""
    second: Assessment
    """The verdict on all their second-stage rows."""
    rows: Dense
    """F in those rows, with their variables' lower and upper bounds."""


class ScenarioJudge:
    """Measures a run of scenarios, in whichever process holds their data."""

    def __init__(
        self, scenarios: Sequence[Scenario], probabilities: Vector, tol: float, rtol: float
    ) -> None:
        self._weights, self._tol, self._rtol = probabilities, tol, rtol
        self._values = [_function(scenario) for scenario in scenarios]
        self._lower = np.concatenate([scenario.lower for scenario in scenarios])
        self._upper = np.concatenate([scenario.upper for scenario in scenarios])
        self._q = np.concatenate([getattr(s, "q", np.zeros(s.lower.size)) for s in scenarios])
        self._starts = np.cumsum([0, *(scenario.lower.size for scenario in scenarios)])

    def measure(self, x: Vector, second_stages: Vector) -> Share:
        """Measure the first stage x with these scenarios' second stages, laid end to end."""
        starts = self._starts
        first = starts[:-1, None] + np.arange(x.size)
        second = np.ones(starts[-1], bool)
        second[first] = False
        z = np.empty(starts[-1])
        z[first], z[second] = x, second_stages
        points = np.split(z, starts[1:-1])
        with np.errstate(all="ignore"):
            f = np.concatenate([F(point) for F, point in zip(self._values, points, strict=True)])
            rows = _natural(z, f, self._lower, self._upper)[second]
            verdict = _assess(rows, self._tol + self._rtol * np.abs(self._q[second]))
            own = np.array([f[second], self._lower[second], self._upper[second]])
            return Share(self._weights @ f[first], self._weights @ self._q[first], verdict, own)


class TwoStageJudge(Judge):
    """Adds up the shares that `measure` collects for a point of the whole problem."""

    def __init__(
        self,
        problem: TwoStage,
        tol: float,
        rtol: float,
        measure: Callable[[Vector], Sequence[Share]],
        local: Callable[[], Sequence[Scenario]] = tuple,
    ) -> None:
        super().__init__(tol, rtol)
        self._problem, self._measure, self._local = problem, measure, local

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure a candidate."""
        problem, shares = self._problem, self._measure(candidate.x)
        F, q = np.sum([s.F for s in shares], axis=0), np.sum([s.q for s in shares], axis=0)
        rows = _natural(candidate.x[: problem.first_stage], F, problem.lower, problem.upper)
        parts = [_assess(rows, self.tol + self.rtol * np.abs(q)), *(s.second for s in shares)]
        fun = np.concatenate([F, *(s.rows[0] for s in shares)])
        return Assessment(all(p.solved for p in parts), max(p.residual for p in parts), fun=fun)

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        """Confirm on the whole LCP if there is one at hand, and otherwise by values of F."""
        if self._whole is not None:
            return LCPCorrector(self._whole).confirm(candidate, self.nearness, effort)
        problem, shares = self._problem, self._measure(candidate.x)
        lower = np.concatenate([problem.lower, *(s.rows[1] for s in shares)])
        upper = np.concatenate([problem.upper, *(s.rows[2] for s in shares)])

        def value(x: Vector) -> Vector:
            return cast("Vector", self.assess(Candidate(x)).fun)

        box = lower, upper
        model = Projected(value, lambda z, _: np.clip(z, *box), lower.size, box, projects=True)
        return model.confirm(candidate.x, self.nearness, effort)

    def error(self, candidate: Candidate, effort: Effort) -> Estimate:
        """An estimate that would take more passes over the scenarios is not made."""
        return None if self._whole is None else LCPCorrector(self._whole).later(candidate)

    def near_floor(self, candidate: Candidate) -> bool:
        """Whether every row of the whole LCP is within the rounding error of its terms."""
        whole = self._whole
        return whole is not None and LCPJudge(whole, self.tol, self.rtol).near_floor(candidate)

    @cached_property
    def _whole(self) -> LCP | None:
        affine = [s for s in self._local() if isinstance(s, LCP)]
        fits = len(affine) == self._problem.count and sum(s.M.size for s in affine) <= MOST_ENTRIES
        return Whole(self._problem, affine).lcp if fits else None


def _function(scenario: Scenario) -> Callable[[Vector], Vector]:
    if isinstance(scenario, LCP):
        return lambda z: scenario.M @ z + scenario.q
    return Evaluator(scenario).value


def _natural(z: Vector, f: Vector, lower: Vector, upper: Vector) -> Vector:
    """Return |z − clip(z − f)| in a form where a huge z cannot absorb f."""
    return np.abs(np.minimum(z - lower, np.maximum(z - upper, f)))


def _assess(rows: Vector, allowed: Vector) -> Assessment:
    residual = float(rows.max(initial=0.0))
    return Assessment(bool((rows <= allowed).all()), math.inf if math.isnan(residual) else residual)

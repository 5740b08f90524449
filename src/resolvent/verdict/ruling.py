"""When to ask a judge for a confirmation, and what to make of its answer."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from resolvent.result import Cause
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge

UNCONFIRMED = Cause(
    "scale",
    "The residual was within tolerance at a point that Newton's corrections show to be far from "
    "any solution: F is in tiny units there, or barely depends on x.",
)
EXCUSED = "Rows whose terms are too large for tol are right to their rounding error."
AT_FLOOR = "The run stopped at the rounding floor: what is left of the residual is rounding error."

# The end of a trail of corrections is judged in its turn, so many times over.
_MOST_TRAILS = 3
# After a refusal, the next candidate to be confirmed must have this share of its residual.
_LOWER = 0.1
# So many further steps may be taken to spare a large problem a factorisation.
_SPARING_STEPS = 2
# So many steps without headway are reason to look for the rounding floor.
_IDLE = 2


def rule(judge: Judge, candidate: Candidate, passed: bool, effort: Effort) -> Confirmation:
    """Complete the verdict on a point, given whether it passed the residual test."""
    if not judge.rtol:
        return Confirmation(passed, judge.error(candidate, effort) if passed else None)
    if passed:
        return judge.confirm(candidate, effort)
    if judge.near_floor(candidate):
        return judge.confirm(candidate, replace(effort, floor=True))
    return Confirmation(False)


def settle(
    judge: Judge, candidate: Candidate, assessment: Assessment, effort: Effort
) -> tuple[Candidate, Assessment, Confirmation]:
    """Confirm a candidate, or else the point where its corrections end."""
    found = latest = judge.confirm(candidate, effort)
    for _ in range(_MOST_TRAILS):
        if (better := latest.better) is None:
            break
        measured = judge.assess(better)
        if not (measured.solved or (effort.floor and judge.near_floor(better))):
            break
        latest = judge.confirm(better, replace(effort, sparing=False))
        if latest.confirmed:
            candidate, assessment, found = better, measured, latest
    return candidate, assessment, found


class Pacing:
    """Spaces out the confirmations of one attempt, since each may cost a dozen Jacobians."""

    def __init__(self, before: tuple[Candidate, Assessment, str | None] | None = None) -> None:
        self.before = before
        """The best point before the attempt, with its assessment and strategy."""
        self.waiting: tuple[Candidate, Assessment] | None = None
        """The last candidate that passed the residual test, if it has had no final ruling."""
        self.lost = False
        """Whether the attempt itself is following a drift."""
        self._seen = self._due = self._spared = 0
        self._bar = self._last_spared = math.inf
        self._drifted: Candidate | None = None

    @property
    def drifted(self) -> bool:
        """Whether a candidate of this attempt was on a drift."""
        return self._drifted is not None

    def admits(self, candidate: Candidate, assessment: Assessment) -> bool:
        """Whether a candidate counts as it is. After a refusal most have to wait."""
        self._seen += 1
        if not self._due:
            return True
        if assessment.solved and (assessment.residual < self._bar or self._seen >= self._due):
            self.waiting = None
            return True
        self.waiting = (candidate, assessment) if assessment.solved else self.waiting
        return False

    def spare(self, assessment: Assessment) -> bool:
        """Whether to try another step before paying for a factorisation."""
        gaining = assessment.residual < _LOWER * self._last_spared
        self._spared, self._last_spared = self._spared + 1, assessment.residual
        return gaining and self._spared <= _SPARING_STEPS

    def refuse(self, candidate: Candidate, assessment: Assessment, found: Confirmation) -> None:
        """Note that a candidate was not confirmed, or only for lack of evidence."""
        self._bar, self._due = _LOWER * assessment.residual, 2 * self._seen + 1
        self.waiting = (candidate, assessment) if found.confirmed else None
        if found.drift is not None:
            if self._drifted is not None:
                now, then = (np.abs(c.x[found.drift.variables]) for c in (candidate, self._drifted))
                self.lost = bool((now <= then if found.drift.collapsing else now >= then).all())
            self._drifted = candidate


@dataclass(frozen=True, slots=True)
class Reached:
    """A point that fails by rounding error alone, and is near a solution."""

    candidate: Candidate
    assessment: Assessment
    confirmation: Confirmation
    strategy: str


class Floor:
    """Watches a run for the point beyond which only luck could lower the residual."""

    def __init__(self, judge: Judge, effort: Effort) -> None:
        self._judge, self._effort = judge, effort
        self.reached: Reached | None = None
        self._steps = self._due = self._since = 0
        self._final = False
        self._lowest, self._seen = math.inf, Candidate(np.zeros(0))

    def step(self, residual: float, idle: int) -> bool:
        """Count a step. Return whether its point is worth showing to `see`."""
        self._steps += 1
        self._lowest = min(self._lowest, residual)
        if idle < _IDLE or self._steps < self._due or not residual <= 100 * self._lowest:
            return False
        self._due = self._steps + _IDLE + self._steps // 4
        return True

    def see(
        self, candidate: Candidate, assessment: Assessment, strategy: str, exact: bool = False
    ) -> None:
        """Find out whether a point that is `exact`, or that the run lingers at, is at the floor."""
        judge, reached = self._judge, self.reached
        if self._final:
            return
        # Under the absolute test, a lucky last digit is the only way left to pass.
        exact = exact and judge.rtol > 0
        bar = reached.assessment.residual / 2 if reached and not exact else math.inf
        seen, self._seen = self._seen, candidate
        if candidate is seen or not assessment.residual < bar or assessment.rank is not None:
            return
        if assessment.residual > judge.tol and judge.near_floor(candidate):
            effort = replace(self._effort, floor=True)
            candidate, assessment, found = settle(judge, candidate, assessment, effort)
            if found.confirmed:
                self.reached = Reached(candidate, assessment, found, strategy)
                self._since = self._steps
                self._final = exact and not found.doubtful

    def is_final(self) -> bool:
        """Whether the run has been at the floor for long enough."""
        if self.reached is None:
            return False
        patience = self._judge.lingering * (10 if self.reached.confirmation.doubtful else 1)
        return self._final or self._steps - self._since >= max(patience, self._since // 10)

"""What a plan hands to the driver, and what it may read of the run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from resolvent.arrays import Vector
from resolvent.inputs.calls import Tally
from resolvent.protocols import GraphPoint, MethodRun, OracleRun
from resolvent.result import Status, Step
from resolvent.verdict.terms import Assessment, Candidate, Judge, Ray


@dataclass(frozen=True, slots=True)
class Attempt:
    """One method with one oracle, run until a verdict or until it gets nowhere."""

    strategy: str
    method: MethodRun
    oracle: OracleRun
    claims: Callable[[GraphPoint], Iterable[Candidate | Ray]]
    """Turns a trial into what the verdict should see: usually one unscaled candidate."""
    budget: float = math.inf
    """The most inner steps it may take."""
    patience: float = math.inf
    """The most inner steps it may take in a row without lowering its residual."""


@dataclass(slots=True)
class Progress:
    """What is known so far. A plan reads it to choose its next attempt, and may add notes."""

    best: Candidate
    assessment: Assessment = field(default_factory=lambda: Assessment(False, math.inf))
    strategy: str | None = None
    ray: Ray | None = None
    history: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Sentences for the result's message."""
    witness: tuple[Vector, Vector] | None = None
    failure: Status = Status.STALLED
    """The status if the plan runs out of attempts."""
    overdue: Callable[[], bool] = field(kw_only=True)
    """Whether time is up. Work that factors more than once between steps must ask."""

    @property
    def settled(self) -> bool:
        """Whether there is a verdict."""
        return self.assessment.solved or self.ray is not None


@dataclass(frozen=True, slots=True)
class Plan:
    """How to solve one problem.

    Write `attempts` as a generator and do all costly set-up inside it, where limits and Ctrl-C
    apply. It is not resumed once there is a verdict.
    """

    judge: Judge
    start: Candidate
    """What to return if no attempt does better."""
    attempts: Callable[[Progress], Iterable[Attempt]]
    tally: Tally
    finish: Callable[[Progress], Iterable[Attempt]] | None = None
    """Attempts that may improve a point that is already solved."""

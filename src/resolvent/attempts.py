"""What a plan hands to the driver, and what it may read of the run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from resolvent.inputs.calls import Tally
from resolvent.protocols import GraphPoint, MethodRun, OracleRun
from resolvent.result import Status
from resolvent.verdict.terms import Assessment, Candidate, Drift, Judge, Ray, Witness

Claim: TypeAlias = Candidate | Ray | Witness


@dataclass(frozen=True, slots=True)
class Attempt:
    """One method with one oracle, run until a verdict or until it gets nowhere."""

    strategy: str
    method: MethodRun
    oracle: OracleRun
    claims: Callable[[GraphPoint], Iterable[Claim]]
    """Turns a trial into what the verdict should see: usually one unscaled candidate."""
    budget: float = math.inf
    """The most inner steps it may take."""
    patience: float = math.inf
    """The most inner steps it may take in a row without lowering its residual."""
    seeks_proof: bool = False
    """Whether it looks for a certificate rather than a solution."""
    note: str = ""
    """A sentence for the result's message, if this attempt finds the solution."""
    exact: bool = False
    """Whether its points have every digit right, so that a lower residual would be only luck."""


@dataclass(frozen=True, slots=True)
class Note:
    """A sentence for the result's message."""

    sentence: str
    on_failure: bool = False
    """Whether it is said only if the run ends without a verdict."""


@dataclass(frozen=True, slots=True)
class Failure:
    """The status if the plan runs out of attempts, unless a later attempt takes a step."""

    status: Status


@dataclass(frozen=True, slots=True)
class Review:
    """Asks for the judge's `review` of the best point so far. It is no step."""


Move: TypeAlias = Attempt | Note | Failure | Witness | Review


class Progress(Protocol):
    """What is known so far. A plan reads it to choose its next move; only the driver writes it."""

    @property
    def best(self) -> Candidate:
        """The candidate that the verdict liked best, or else the start."""

    @property
    def assessment(self) -> Assessment:
        """The verdict on it."""

    @property
    def strategy(self) -> str | None:
        """The strategy that found it."""

    @property
    def drift(self) -> Drift | None:
        """The variables that last made a residual small by collapsing or running off."""

    def remaining(self) -> float:
        """Return the seconds that are left, which are infinite without a limit."""

    def overdue(self) -> bool:
        """Whether time is up. Work that factors more than once between steps must ask."""


@dataclass(frozen=True, slots=True)
class Plan:
    """How to solve one problem.

    Write `attempts` as a generator and do all costly set-up inside it, where limits and Ctrl-C
    apply. It is not resumed once there is a verdict.
    """

    judge: Judge
    start: Candidate
    """What to return if no attempt does better."""
    attempts: Callable[[Progress], Iterable[Move]]
    tally: Tally
    finish: Callable[[Progress], Iterable[Move]] | None = None
    """Attempts that may improve a point that is already solved."""

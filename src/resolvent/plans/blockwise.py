"""Put a run of blockwise steps before the driver."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from resolvent.arrays import Vector
from resolvent.attempts import Attempt
from resolvent.protocols import GraphPoint, Subproblem
from resolvent.verdict.terms import Candidate


class Steps(Protocol):
    """A run that tests its own subproblems and moves its own centre."""

    name: str
    x: Vector
    sigma: float

    def advance(self) -> Vector | None:
        """Return the next point, or None at the end."""


def attempt(run: Steps, answer: Callable[[Vector], Vector]) -> Attempt:
    """Return the run as an attempt. `answer` puts a point in the user's variables."""
    both = _Followed(run)
    return Attempt(run.name, both, both, lambda trial: (Candidate(answer(trial.y)),))


class _Followed:
    """The method and the oracle in one. Each of the run's points is an outer step."""

    def __init__(self, run: Steps) -> None:
        self._run = run

    def propose(self, accepted: bool) -> float:
        return self._run.sigma

    def pose(self, mu: float) -> Subproblem:
        return Subproblem(self._run.x, mu, bool)

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        y = self._run.advance()
        return None if y is None else GraphPoint(y, subproblem.mu * (subproblem.centre - y))

    def advance(self, trial: GraphPoint) -> bool:
        return False

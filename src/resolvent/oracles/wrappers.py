"""Runs that plans make out of other runs, or out of nothing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from resolvent.protocols import GraphPoint, OracleRun, Subproblem


@dataclass(frozen=True, slots=True)
class Until:
    """A run that ends as soon as its question is answered. The run itself can be resumed."""

    run: OracleRun
    done: Callable[[], bool]

    def propose(self, accepted: bool) -> float:
        """Return the run's weight."""
        return self.run.propose(accepted)

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Take the run's next step, unless it is no longer needed."""
        return None if self.done() else self.run.improve(subproblem)


class Idle:
    """Offers the centre, for an attempt of one step whose claim was found without any."""

    def propose(self, accepted: bool) -> float:
        """Any weight will do."""
        return 1.0

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """With an infinite ε, every pair lies in the enlargement."""
        return GraphPoint(subproblem.centre, subproblem.centre, float("inf"))

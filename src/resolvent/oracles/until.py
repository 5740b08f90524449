"""End an oracle's run for a reason that only its plan knows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from resolvent.protocols import GraphPoint, OracleRun, Subproblem


@dataclass(frozen=True)
class Until:
    """An oracle's run that ends as soon as `done()`."""

    run: OracleRun
    done: Callable[[], bool]

    def propose(self, accepted: bool) -> float:
        """Return the run's own proximal weight."""
        return self.run.propose(accepted)

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Return the run's next trial, unless it is done."""
        return None if self.done() else self.run.improve(subproblem)

"""An oracle's run that does nothing."""

from __future__ import annotations

from resolvent.protocols import GraphPoint, Subproblem


class Idle:
    """Offers the centre, for an attempt of one step whose claim was found without any."""

    def propose(self, accepted: bool) -> float:
        """Any weight will do."""
        return 1.0

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """With an infinite ε, every pair lies in the enlargement."""
        return GraphPoint(subproblem.centre, subproblem.centre, float("inf"))

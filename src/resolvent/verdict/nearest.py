"""The verdict when the caller asks for the solution nearest to a point."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from resolvent.arrays import Vector
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge, Ray

# A distance is a residual divided by a small μ, so it cannot be held to the same tolerance.
_DISTANCE_FACTOR = 10.0


class NearestJudge(Judge):
    """Asks for a solution whose estimated distance from the nearest one has settled."""

    def __init__(self, judge: Judge) -> None:
        super().__init__(judge.tol, judge.rtol)
        self.judge = judge

    def allowed(self, x: Vector) -> float:
        """Return the largest distance that counts as settled."""
        return _DISTANCE_FACTOR * (self.tol + self.rtol * float(np.linalg.norm(x)))

    def assess(self, candidate: Candidate) -> Assessment:
        """Rank solutions by distance, ahead of all other points."""
        plain, distance = self.judge.assess(candidate), candidate.distance
        if not plain.solved:
            return plain
        if distance is None or not distance < math.inf:
            return dataclasses.replace(plain, solved=False, rank=0.0)
        settled = distance <= self.allowed(candidate.x)
        return dataclasses.replace(plain, solved=settled, rank=-1 / (distance + 1e-300))

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        """Where corrections end need not be the nearest solution, so that is not passed on."""
        return dataclasses.replace(self.judge.confirm(candidate, effort), better=None)

    def proof(self, ray: Ray) -> str | None:
        """A problem without a solution has no nearest one."""
        return self.judge.proof(ray)


class GraphJudge(Judge):
    """Accepts a graph point of a subproblem by the size of its v and ε."""

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure the graph point that came with the candidate."""
        if candidate.v is None:
            return Assessment(False, math.inf)
        residual = max(float(np.abs(candidate.v).max(initial=0.0)), candidate.eps)
        return Assessment(residual <= self.tol, residual)

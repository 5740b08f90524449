"""The verdict on a nonlinear complementarity problem: its natural residual, row by row."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Vector
from resolvent.inputs.bounds import excusing_bounds
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.verdict.natural import natural_residual
from resolvent.verdict.terms import Assessment, Candidate, Ray


class MCPJudge:
    """Judges points of an MCP that knows its size. Rows have no scale, so only `tol` counts."""

    def __init__(self, problem: MCP, tol: float, evaluator: Evaluator | None = None) -> None:
        self._tol = tol
        self.evaluator = Evaluator(problem) if evaluator is None else evaluator
        self._bounds = problem.lower, problem.upper
        self._excusing = excusing_bounds(problem.lower, problem.upper, problem.limits)

    def residuals(self, x: Vector) -> Vector:
        """Return each row's residual, infinite where F is undefined.

        For an x outside the bounds F is taken at the nearest point inside them.
        """
        residuals = natural_residual(x, self.evaluator.value(x), *self._excusing)
        with np.errstate(invalid="ignore"):
            return np.fmax(residuals, np.maximum(self._bounds[0] - x, x - self._bounds[1]))

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure a candidate."""
        residual = float(self.residuals(candidate.x).max(initial=0.0))
        return Assessment(residual <= self._tol, residual)

    def proof(self, ray: Ray) -> str | None:
        """No direction proves that a nonlinear problem has no solution."""
        return None

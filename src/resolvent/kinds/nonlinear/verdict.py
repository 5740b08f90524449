"""The verdict on a nonlinear complementarity problem: its natural residual, row by row."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Vector
from resolvent.inputs.arguments import label
from resolvent.inputs.bounds import excusing_bounds
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.linear import linear_proof
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.result import Row
from resolvent.verdict.natural import natural_residual
from resolvent.verdict.terms import Assessment, Candidate, Judge, Ray, Rows


class MCPJudge(Judge):
    """Judges points of an MCP that knows its size. Rows have no scale, so only `tol` counts."""

    def __init__(self, problem: MCP, evaluator: Evaluator, tol: float, rtol: float) -> None:
        super().__init__(tol, rtol)
        self._problem, self.evaluator = problem, evaluator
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
        return Assessment(residual <= self.tol, residual)

    def proof(self, ray: Ray) -> str | None:
        """Check that a model's linear rows contradict each other. Others can prove nothing."""
        return linear_proof(self._problem, ray)

    def rows(self, candidate: Candidate) -> list[Rows]:
        """Return each row's residual."""
        x = candidate.x
        return [Rows.plain("complementarity", self.residuals(x), self.evaluator.value(x), self.tol)]

    def describe(self, rows: Rows, i: int, x: Vector) -> Row:
        """Report a row by its own name, if it has one, and its variable's."""
        problem = self._problem
        name = label(problem.names, i)
        if problem.row_names is not problem.names:
            name = f"{label(problem.row_names, i)} ({name})"
        return rows.row(i, name, x[i], problem.lower[i], problem.upper[i], rows.value[i])

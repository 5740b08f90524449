"""The verdict on a nonlinear complementarity problem: its natural residual, row by row."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Matrix, Vector
from resolvent.inputs.arguments import label
from resolvent.inputs.bounds import excusing_bounds
from resolvent.inputs.differences import Differences
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.linear import linear_proof
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.linalg.scaling import scaled
from resolvent.result import Row
from resolvent.verdict.boxed import Boxed
from resolvent.verdict.factors import Factors
from resolvent.verdict.linearised import Box
from resolvent.verdict.natural import natural_residual
from resolvent.verdict.rounding import may_be_rounding
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge, Ray, Rows

# Differences that have failed are taken again as for variables of this many times their true size.
_COARSER = 128.0


class MCPJudge(Judge):
    """Judges points of an MCP that knows its size. Rows are held to `tol` or to rounding."""

    def __init__(self, problem: MCP, evaluator: Evaluator, tol: float, rtol: float) -> None:
        super().__init__(tol, rtol)
        self._problem, self.evaluator = problem, evaluator
        self.factors = Factors()
        """Those of the last confirmation. They serve again for as long as its Jacobian does."""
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
        rows, f = self.residuals(candidate.x), self.evaluator.value(candidate.x)
        if not rows.size:
            return Assessment(True, 0.0, fun=f)
        i = int(rows.argmax())
        residual, name = float(rows[i]), label(self._problem.row_names, i, "F")
        return Assessment(residual <= self.tol, residual, fun=f, worst=name)

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        """Say whether a candidate that has passed is near a solution, in any units."""
        own, box = self.evaluator, Box(*self._excusing, candidate.x.size)
        model = Boxed(own.value, self._jacobian, box, self._bounds, self._problem.names, self.tol)
        model.factor = self.factors
        return model.confirm(candidate.x, self.nearness, effort, own.latest)

    def near_floor(self, candidate: Candidate) -> bool:
        """Whether the last digits of x move F by as much as the residual."""
        residual = float(self.residuals(candidate.x).max(initial=0.0))
        return may_be_rounding(residual, self.evaluator.value, candidate.x)

    def _jacobian(self, x: Vector, sizes: Vector | None) -> Matrix:
        """Return F′(x). The usual differences suit only variables of moderate `sizes`."""
        problem, own = self._problem, self.evaluator
        if sizes is None or problem.jacobian is not None:
            return own.jacobian(x)
        sizes = np.where(x == 0, np.maximum(sizes, 1e-10), sizes)
        unit = np.exp2(np.ceil(np.log2(np.clip(1.0, sizes, _COARSER * sizes))))
        differences = Differences(own.lower / unit, own.upper / unit, problem.sparsity)
        matrix = differences.jacobian(lambda z: own.value(unit * z), x / unit, own.value(x))
        return scaled(matrix, np.ones(x.size), 1 / unit)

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

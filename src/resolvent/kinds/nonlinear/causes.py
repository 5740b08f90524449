"""What the search for the causes of a failure needs to know of an MCP."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from resolvent.arrays import Sparse, Vector, to_sparse
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.jacobian import mismatches
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.result import Cause, Status
from resolvent.verdict.causes import BoxSearch, Evidence
from resolvent.verdict.terms import Rows

# The most evaluations of F that differences may cost a diagnosis.
_AFFORDABLE = 2000


class MCPSearch(BoxSearch):
    """Its matrix is the Jacobian at x, which the user may have got wrong."""

    def __init__(self, evidence: Evidence, problem: MCP, evaluator: Evaluator) -> None:
        super().__init__(evidence, evaluator.value, problem.lower, problem.upper)
        self._problem, self._evaluator = problem, evaluator
        self._by_columns = problem.jacobian is None and problem.sparsity is None
        self.names, self.row_names = problem.names, problem.row_names

    def matrix(self) -> Sparse | None:
        x, undefined = self.survey.x, self.survey.assessment.residual == math.inf
        if undefined or (self._by_columns and x.size > _AFFORDABLE):
            return None
        return to_sparse(self._evaluator.jacobian(x))

    def terms(self, rows: Rows, matrix: Sparse | None) -> Vector:
        return rows.sizes if matrix is None else rows.sizes + abs(matrix) @ np.abs(self.survey.x)

    def wrong_matrix(self) -> Iterator[Cause]:
        problem, result = self._problem, self.evidence.result
        # A model's derivatives and JAX's are exact, so only the user's own can be wrong.
        if problem.model is not None or problem.jacobian == "jax" or self._by_columns:
            return
        # Probing a Jacobian takes hundreds of evaluations, too many after a short run of a big F.
        if result.status is not Status.STALLED and result.x.size > 5 * result.nfev:
            return
        if wrong := mismatches(problem, self._evaluator, self.survey.x):
            what = "sparsity pattern" if problem.jacobian is None else "Jacobian"
            yield Cause(
                "jacobian",
                f"The {what} disagrees with F: {wrong[0]}. resolvent.check_jacobian lists all "
                "the entries that do.",
            )

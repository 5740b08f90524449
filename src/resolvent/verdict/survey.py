"""Judge one point of any kind of problem, row by row, and name the rows that fail."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from resolvent.arrays import Vector
from resolvent.inputs.arguments import label
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.verdict.lcp import LCPJudge
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP, sized
from resolvent.kinds.nonlinear.verdict import MCPJudge
from resolvent.result import Row
from resolvent.verdict.terms import Assessment, Candidate, Rows

# Enough to show a pattern, and few enough to read.
_WORST = 5


@dataclass(slots=True)
class Calls:
    """How often a survey called the user's functions."""

    nfev: int = 0
    njev: int = 0


class Survey:
    """The verdict on a candidate, with every row's residual."""

    assessment: Assessment
    blocks: list[Rows]

    def __init__(self, problem: Any, candidate: Candidate, tol: float, rtol: float) -> None:
        x = candidate.x
        self.problem: Any = sized(problem, x.size) if isinstance(problem, MCP) else problem
        self.x, self.calls = x, Calls()
        self.evaluator: Evaluator | None = None
        if isinstance(problem, LCP | QP):
            judge = affine_judge(problem, tol, rtol)
            self.assessment, self.blocks = judge.assess(candidate), judge.rows(candidate)
        elif isinstance(problem, MCP):
            self.evaluator = Evaluator(self.problem, self.calls)
            nonlinear = MCPJudge(self.problem, tol, self.evaluator)
            self.assessment, f = nonlinear.assess(candidate), self.evaluator.value(x)
            self.blocks = [_plain("complementarity", nonlinear.residuals(x), f, tol)]
        else:
            self._survey_general(candidate, tol, rtol)

    def failing(self) -> int:
        """Return the number of rows that are not within what they are allowed."""
        return sum(int(np.count_nonzero(~(rows.residual <= rows.allowed))) for rows in self.blocks)

    def worst(self) -> tuple[Row, ...]:
        """Return the failing rows with the largest residuals."""
        found = []
        for rows in self.blocks:
            residual = np.where(np.isnan(rows.residual), np.inf, rows.residual)
            failing = np.flatnonzero(~(rows.residual <= rows.allowed))
            if failing.size > _WORST:
                cut = np.partition(residual[failing], -_WORST)[-_WORST]
                above, level = (
                    failing[test(residual[failing], cut)] for test in (np.greater, np.equal)
                )
                failing = np.append(above, level)[:_WORST]
            found += [self._row(rows, int(i), float(residual[i])) for i in failing]
        return tuple(sorted(found, key=lambda row: -row.residual)[:_WORST])

    def _survey_general(self, candidate: Candidate, tol: float, rtol: float) -> None:
        from resolvent.kinds.variational.statement import Statement
        from resolvent.kinds.variational.verdict import VariationalJudge

        statement, n = Statement(self.problem, self.x, self.calls), self.x.size
        judge = VariationalJudge(statement, tol, rtol=rtol)
        self.assessment = judge.assess(candidate)
        residuals = judge.residuals(candidate)
        y = None if statement.simple or statement.vi.graph else self.assessment.y
        allowed = np.broadcast_to(judge.allowed(self.x, y), residuals.shape)
        self.blocks = [
            _plain(kind, residuals[part], residuals[part], allowed[part])
            for kind, part in (("variable", slice(n)), ("constraint", slice(n, None)))
        ]

    def _row(self, rows: Rows, i: int, residual: float) -> Row:
        problem, kind, value = self.problem, rows.kind, float(rows.value[i])
        measures = (kind, residual, float(rows.allowed[i]))
        if kind == "gap":
            return Row("duality gap", *measures)
        if kind == "constraint":
            return Row(label(None, i, "constraint"), *measures)
        if kind == "variable":
            return Row(label(None, i), *measures, float(self.x[i]))
        if kind == "row":
            name = label(problem.row_names, i, "row")
            return Row(name, *measures, value, float(problem.l[i]), float(problem.u[i]))
        name = label(problem.names, i)
        if isinstance(problem, MCP) and problem.row_names is not problem.names:
            name = f"{label(problem.row_names, i)} ({name})"
        state = float(self.x[i]), float(problem.lower[i]), float(problem.upper[i])
        return Row(name, *measures, *state, None if kind == "bound" else value)


def affine_judge(problem: LCP | QP, tol: float, rtol: float) -> LCPJudge | QPJudge:
    """Return the judge of an LCP or a QP."""
    return LCPJudge(problem, tol, rtol) if isinstance(problem, LCP) else QPJudge(problem, tol, rtol)


def _plain(kind: str, residual: Vector, value: Vector, allowed: Vector | float) -> Rows:
    return Rows(kind, residual, np.full(residual.size, allowed), value, np.abs(value))

"""How the engine is served for an MCP."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Plan
from resolvent.errors import InputError
from resolvent.inputs.calls import Function
from resolvent.kinds.nonlinear.causes import MCPSearch
from resolvent.kinds.nonlinear.conditions import MCPConditions
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.model_plan import model_plan
from resolvent.kinds.nonlinear.numeraire import with_numeraire
from resolvent.kinds.nonlinear.plan import nonlinear_plan
from resolvent.kinds.nonlinear.problem import MCP, sized
from resolvent.kinds.nonlinear.verdict import MCPJudge
from resolvent.operators.pulled import Pull
from resolvent.operators.split import Split, on_box
from resolvent.plans.kind import Kind, Posed
from resolvent.plans.request import Request
from resolvent.plans.retreat import with_retreats
from resolvent.result import Cause, Variables
from resolvent.verdict.causes import Evidence
from resolvent.verdict.factors import Factors
from resolvent.verdict.terms import Witness


class MCPKind(Kind[MCP]):
    """The mixed complementarity problem. Here it knows its size."""

    judge: MCPJudge

    def __init__(self, problem: MCP, request: Request) -> None:
        self._x0 = _starting_point(problem, request)
        super().__init__(sized(problem, self._x0.size), request)
        self._evaluator = Evaluator(self.problem, self.tally, request.memory.recall(Evaluator))
        request.memory.keep(self._evaluator)
        self.judge = MCPJudge(self.problem, self._evaluator, request.tol, request.rtol)
        self.judge.factors = request.memory.recall(Factors) or self.judge.factors
        request.memory.keep(self.judge.factors)

    def plan(self) -> Plan:
        planner = nonlinear_plan if self.problem.model is None else model_plan
        plan = planner(self.problem, self.judge, self._x0, self.request, self.tally)
        home = np.clip(0.0, self.problem.lower, self.problem.upper)
        plan = with_retreats(plan, self.problem, self.request, home)
        return with_numeraire(plan, self.problem, self.request)

    def split(self, balanced: bool = False) -> Posed:
        own = self._evaluator
        return Posed(on_box(own.value, own.jacobian, own.lower, own.upper, affine=False), self._x0)

    def pulled(self, pull: Pull, operator: Split) -> MCP:
        pulled = pull.on(operator)
        assert pulled.value is not None
        return MCP(pulled.value, self.problem.lower, self.problem.upper, pulled.jacobian)

    def variables(self) -> Variables:
        return Variables(self.problem.names, self.problem.lower, self.problem.upper)

    def causes(self, evidence: Evidence) -> Iterable[Cause | Witness]:
        return MCPSearch(evidence, self.problem, self._evaluator).causes()

    def conditions(self, parameter_jacobian: Function | None) -> MCPConditions:
        return MCPConditions(self.problem, parameter_jacobian, self._evaluator)


def _starting_point(problem: MCP, request: Request) -> Vector:
    """Return the caller's start, or else the anchor, the model's start, or zero."""
    given = None if request.start is None else request.start.x
    for x0 in (given, request.nearest_to, problem.x0):
        if x0 is not None:
            return x0
    if problem.n is None:
        raise InputError("x0 is needed: with numbers for bounds, nothing else tells the size")
    return np.zeros(problem.n)

"""How the engine is served for a two-stage problem."""

from __future__ import annotations

from resolvent.attempts import Plan
from resolvent.errors import InputError
from resolvent.inputs.problem import Problem
from resolvent.kinds.two_stage.hedging import ProgressiveHedging
from resolvent.kinds.two_stage.plan import two_stage_plan
from resolvent.kinds.two_stage.problem import TwoStage
from resolvent.kinds.two_stage.scenarios import Team
from resolvent.kinds.two_stage.verdict import TwoStageJudge
from resolvent.operators.pulled import Pull
from resolvent.operators.split import Split
from resolvent.oracles.needs import Needs
from resolvent.plans.kind import Kind, Posed
from resolvent.plans.request import Request

_NOT_WHOLE = "the scenarios of a TwoStage problem are never stated as one operator"


class TwoStageKind(Kind[TwoStage]):
    """Its scenarios may live on other machines, so only its own plan can serve it."""

    def __init__(self, problem: TwoStage, request: Request) -> None:
        super().__init__(problem, request)
        oracle = request.oracle or ProgressiveHedging()
        if not isinstance(oracle, ProgressiveHedging):
            raise InputError("the oracle for a TwoStage problem must be ProgressiveHedging")
        if request.nearest_to is not None:
            raise InputError("nearest_to is not available for a TwoStage problem")
        start = None if request.start is None else request.start.x
        self._oracle, self._team = oracle, Team(problem, request, start, oracle.client)
        sources = self._team.measure, self._team.local_scenarios
        self.judge = TwoStageJudge(problem, request.tol, request.rtol, *sources)

    def plan(self) -> Plan:
        parts = self.problem, self.judge, self._team, self._oracle
        return two_stage_plan(*parts, self.request, self.tally)

    def serves(self, needs: Needs | None, in_user_units: bool) -> bool:
        return True

    def worth_surveying(self, thorough: bool) -> bool:
        # It would build every scenario again, and the judge reports no single rows.
        return False

    def split(self, balanced: bool = False) -> Posed:
        raise InputError(_NOT_WHOLE)

    def pulled(self, pull: Pull, operator: Split) -> Problem:
        raise InputError(_NOT_WHOLE)

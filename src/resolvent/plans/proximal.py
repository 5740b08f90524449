"""Run any method with any oracle on an operator in the user's own units."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterator

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Claim, Failure, Move, Plan, Progress
from resolvent.inputs.calls import Tally
from resolvent.methods.accelerated import AcceleratedRun
from resolvent.methods.anchored import Anchored
from resolvent.methods.bregman import Bregman, BregmanRun
from resolvent.methods.hybrid import Hybrid
from resolvent.operators.split import Split
from resolvent.oracles.exact import Exact
from resolvent.oracles.splitting import ForwardBackward
from resolvent.plans.kind import graph_candidate
from resolvent.plans.request import Request
from resolvent.plans.witness import Watch
from resolvent.protocols import GraphPoint, Method, MethodRun, Oracle
from resolvent.result import Status
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge, Ray

# A first-order run can travel a long way at a constant residual. Other oracles' steps are dearer,
# and so many of them without headway mean that rounding error has the last word.
_FIRST_ORDER_PATIENCE, _PATIENCE = 20_000, 500
# Judging the mean costs an evaluation, so it is done when the run has grown by this share.
_MEAN_EVERY = 0.05


def proximal_plan(
    operator: Split,
    judge: Judge,
    x0: Vector,
    request: Request,
    tally: Tally,
    candidate: Callable[[GraphPoint], Candidate] = graph_candidate,
) -> Plan:
    """Return the plan for `request.method` and `request.oracle`, with first-order defaults.

    `candidate` turns a graph point into the user's variables, if the operator's are others.
    """
    method = request.method or Hybrid()
    oracle = request.oracle or (
        ForwardBackward() if operator.value and not operator.graph else Exact()
    )
    first_order = isinstance(oracle, ForwardBackward) or (
        isinstance(oracle, Exact) and operator.graph is None
    )
    if isinstance(method, Bregman) and operator.value and operator.support:
        judge = _WithGap(judge, operator.value, operator.support)

    def attempts(progress: Progress) -> Iterator[Move]:
        run = _start(method, x0, operator, first_order)
        source = oracle.start(operator, x0)
        watch, seen, due = Watch(lambda point: candidate(point).x), 0, 2.0
        # F is watched by itself where it can be, as a normal of the set may hide its faults.
        alone = operator.value if operator.normal_cone else None
        if alone is not None:
            watch.see(GraphPoint(start, alone(start)))

        def claims(trial: GraphPoint) -> Iterator[Claim]:
            nonlocal seen, due
            seen += 1
            if witness := watch.see(
                trial if alone is None else GraphPoint(trial.y, alone(trial.y))
            ):
                yield witness
            if isinstance(run, BregmanRun) and seen >= due and run.average.count > 1:
                due = seen * (1 + _MEAN_EVERY)
                yield candidate(run.average.point)
            yield candidate(trial)

        yield Attempt(
            f"{part_name(method)}, {part_name(oracle)}",
            run,
            source,
            claims,
            patience=_FIRST_ORDER_PATIENCE if first_order else _PATIENCE,
        )
        if not seen and operator.value and not np.isfinite(operator.value(start)).all():
            yield Failure(Status.EVALUATION_ERROR)

    start = x0 if operator.project is None else operator.project(x0)
    first = dataclasses.replace(candidate(GraphPoint(start, np.zeros(x0.size))), v=None)
    return Plan(judge, first, attempts, tally)


def _start(method: Method, x0: Vector, operator: Split, first_order: bool) -> MethodRun:
    if isinstance(method, Anchored | Bregman):
        return method.start(x0, operator)
    # Not a subclass, which may have a `start` of its own.
    if type(method) is Hybrid and method.fast and method.metric is None and first_order:
        return AcceleratedRun(method, x0)
    return method.start(x0)


def part_name(part: Method | Oracle) -> str:
    """Turn ForwardBackward into forward-backward."""
    name = getattr(part, "label", type(part).__name__)
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower()


class _WithGap(Judge):
    """Adds the gap, the largest ⟨F(x), x − w⟩ over the set, to a verdict."""

    def __init__(
        self, judge: Judge, value: Callable[[Vector], Vector], support: Callable[[Vector], float]
    ) -> None:
        super().__init__(judge.tol, judge.rtol)
        self.judge, self.value, self.support = judge, value, support

    def assess(self, candidate: Candidate) -> Assessment:
        assessment = self.judge.assess(candidate)
        if assessment.gap is not None or not np.isfinite(assessment.residual):
            return assessment
        f = self.value(candidate.x)
        gap = max(0.0, float(f @ candidate.x) + self.support(-f))
        return dataclasses.replace(assessment, gap=gap)

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        return self.judge.confirm(candidate, effort)

    def near_floor(self, candidate: Candidate) -> bool:
        return self.judge.near_floor(candidate)

    def proof(self, ray: Ray) -> str | None:
        return self.judge.proof(ray)

"""Go on from a collapse, by holding one of the collapsing variables at its starting value.

A model that is homogeneous in its prices has a ray of solutions, and iterates slide down it towards
zero. One price may be fixed, and its equation then follows from the others. The judge of the whole
model sees to it that it does.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from resolvent.attempts import Move, Plan, Progress
from resolvent.inputs.arguments import label
from resolvent.inputs.problem import with_fields
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.plans.request import Request
from resolvent.plans.retreat import side_run

# A collapse may have another cause, and the variable may be the price of a free good. So a few are
# held in turn, each for a few strategies.
_MOST_HELD, _MOST_ATTEMPTS = 2, 5


def with_numeraire(plan: Plan, problem: MCP, request: Request) -> Plan:
    """Return the plan, interrupted at its first collapse by runs with one variable held."""

    def attempts(progress: Progress) -> Iterator[Move]:
        tried = False
        for move in plan.attempts(progress):
            yield move
            if not tried and (drift := progress.drift) is not None and drift.collapsing:
                tried, found = True, drift.variables[plan.start.x[drift.variables] != 0]
                # Prices have bounds, and incomes often have none.
                found = found[np.argsort(np.isinf(problem.lower[found]), kind="stable")]
                for j in found[:_MOST_HELD].tolist():
                    yield from _holding(j, plan, problem, request, progress)

    return dataclasses.replace(plan, attempts=attempts)


def _holding(
    j: int, plan: Plan, problem: MCP, request: Request, progress: Progress
) -> Iterator[Move]:
    lower, upper, start = problem.lower.copy(), problem.upper.copy(), plan.start
    lower[j] = upper[j] = start.x[j]
    held = with_fields(problem, lower=lower, upper=upper)
    if problem.model is not None:
        limits = tuple(mask & (np.arange(mask.size) != j) for mask in problem.model.limits)
        held = with_fields(held, model=dataclasses.replace(problem.model, limits=limits))
    name = label(problem.names, j)
    note = (
        f"{name} was held at its starting value {start.x[j]:g}, since it and others collapsed "
        "towards zero: the model fixes only their ratios."
    )
    for move in side_run(plan, held, start, request, progress, _MOST_ATTEMPTS):
        yield dataclasses.replace(move, strategy=f"{move.strategy}, {name} held", note=note)

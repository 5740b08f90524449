"""Go on with the strategies for bounds, if the user's own projection only clips.

Steps through a projection give all variables one unit and know of no interior. The set's own judge
still rules on every point, so a wrong guess at the bounds costs only time.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Move, Plan, Progress
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.plans.request import Request
from resolvent.plans.retreat import charged
from resolvent.verdict.corrections import largest
from resolvent.verdict.rounding import scrambled

# Bounds are looked for out to this many times the start.
_REACH = 1e3
# So many attempts come first, and so many are then made within the bounds.
_BEFORE, _WITHIN = 2, 40

Bounds = tuple[Vector, Vector]


def clipping(project: Callable[[Vector], Vector], x: Vector) -> Bounds | None:
    """Return the bounds that a projection clips to, if that is all it does around x."""
    reach = _REACH * (largest(x) or 1.0)
    low, high = project(x - reach), project(x + reach)
    lower, upper = np.where(low > x - reach, low, -np.inf), np.where(high < x + reach, high, np.inf)
    probes = (x + share * reach * scrambled(x.size) for share in (1, -1, 1 / _REACH, -1 / _REACH))
    clips = (lower <= upper).all() and all(
        np.array_equal(project(z), np.clip(z, lower, upper)) for z in probes
    )
    return (lower, upper) if clips else None


def with_bounds(
    plan: Plan,
    project: Callable[[Vector], Vector],
    on_box: Callable[[Vector, Vector], MCP],
    request: Request,
) -> Plan:
    """Return the plan, interrupted after its first attempts by those of the problem on a box."""

    def attempts(progress: Progress) -> Iterator[Move]:
        count = 0
        for move in plan.attempts(progress):
            yield move
            count += isinstance(move, Attempt)
            due = count == _BEFORE and isinstance(move, Attempt)
            if due and (bounds := clipping(project, plan.start.x)):
                afresh = dataclasses.replace(request, start=plan.start, warm=False)
                inner = request.make_plan(on_box(*bounds), afresh)
                yield from charged(plan, inner, inner.attempts(progress), _WITHIN)

    return dataclasses.replace(plan, attempts=attempts)

"""Go on from a run-off, by starting again on the near side of it.

Where F fades away, as the profit of a firm with no customers does, there is a hump between the
solution and the start, and every local method goes down its far side.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Move, Plan, Progress
from resolvent.inputs.problem import Problem
from resolvent.plans.request import Request
from resolvent.plans.restate import Restated
from resolvent.result import Variant
from resolvent.verdict.terms import Candidate

# Each retreat keeps this share of the way out. There are so many.
_KEPT, _RETREATS = 0.4, 5
# Newton's and interior steps may leap the hump again, so each goes on to the first proximal run.
_ATTEMPTS = 6


def with_retreats(
    plan: Plan, problem: Problem, request: Request, home: Vector, most: int = _ATTEMPTS
) -> Plan:
    """Return the plan, interrupted at its first run-off by starts ever nearer to `home`.

    Each start gets at most `most` attempts.
    """

    def retreats(progress: Progress) -> Iterator[Move]:
        x, ran = plan.start.x, np.zeros(home.size, np.bool_)
        for count in range(_RETREATS):
            if (drift := progress.drift) is not None:
                ran[drift.variables] = True
            # A run-off names only the variables that have shown themselves so far.
            nearer = np.where(ran | (count > 0), home + _KEPT * (x - home), x)
            if not np.array_equal(nearer, x):
                x = nearer
                for move in side_run(plan, problem, Candidate(x), request, progress, most):
                    name = Variant(f"retreat {count + 1}: {move.strategy}", "retreats")
                    yield dataclasses.replace(move, strategy=name)

    def attempts(progress: Progress) -> Iterator[Move]:
        tried = False
        for move in plan.attempts(progress):
            yield move
            if not tried and (drift := progress.drift) is not None and not drift.collapsing:
                tried = True
                yield from retreats(progress)

    return dataclasses.replace(plan, attempts=attempts)


def side_run(
    plan: Plan, problem: Problem, start: Candidate, request: Request, progress: Progress, most: int
) -> Iterator[Attempt]:
    """Yield the first attempts on a problem in the plan's variables, at the plan's expense."""
    inner = request.make_plan(problem, dataclasses.replace(request, start=start, warm=False))
    moves = Restated(progress, start, lambda point: point).run(inner.attempts)
    return charged(plan, inner, moves, most)


def charged(plan: Plan, inner: Plan, moves: Iterable[Move], most: int) -> Iterator[Attempt]:
    """Yield the first attempts among another plan's moves, and count its calls as the plan's."""
    counted = 0, 0
    for attempt in itertools.islice((move for move in moves if isinstance(move, Attempt)), most):
        try:
            yield attempt
        finally:
            plan.tally.nfev += inner.tally.nfev - counted[0]
            plan.tally.njev += inner.tally.njev - counted[1]
            counted = inner.tally.nfev, inner.tally.njev

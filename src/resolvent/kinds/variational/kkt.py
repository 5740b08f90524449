"""Hand a VI's KKT system to the plans for complementarity problems."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Plan, Progress
from resolvent.kinds.variational.lifted import Lifted
from resolvent.kinds.variational.statement import Statement
from resolvent.plans.request import Request
from resolvent.protocols import GraphPoint
from resolvent.result import Status
from resolvent.verdict.terms import Candidate, Ray

# A point that misses the set by this share of its size is in it, as far as rounding can tell.
_ROUNDING = 4 * float(np.finfo(float).eps)
# Halving x divides a quartic by 16, so only what is steeper than any usual polynomial gains this.
_STEEP, _MOST_HALVINGS = 100.0, 30
# An interior run that works at all takes about twenty steps.
_INTERIOR_PATIENCE = 20


class KKTAttempts:
    """The attempts on the KKT system of a statement that is `boxed`."""

    def __init__(self, statement: Statement, request: Request) -> None:
        self._statement, self._request = statement, request
        self._plan: Plan | None = None

    def attempts(self, progress: Progress) -> Iterator[Attempt]:
        """Yield the attempts, from the best point so far."""
        kkt, best, given = self._statement.kkt, progress.best, self._request.start
        point = kkt.join(self._tamed(best.x), given.y if best.y is None and given else best.y)
        # The plans below see the KKT system's variables, so they get a record in those.
        self._inner = inner = Progress(
            Candidate(point), notes=progress.notes, overdue=progress.overdue
        )
        request = dataclasses.replace(self._request, start=inner.best)
        if kkt.affine:
            from resolvent.kinds.affine.plan import affine_plan

            self._plan = affine_plan(kkt.lcp(), request)
            attempts = self._plan.attempts(inner)
        else:
            attempts = _nonlinear(kkt, request, inner)
        yield from self._translated(attempts, progress)
        progress.failure = inner.failure

    def finish(self, progress: Progress) -> Iterable[Attempt]:
        """Yield what may improve a solved point, such as putting it exactly on its bounds."""
        if self._plan is None or self._plan.finish is None:
            return ()
        self._inner.strategy = progress.strategy
        return self._translated(self._plan.finish(self._inner), progress)

    def _tamed(self, x: Vector) -> Vector:
        """Pull a start towards the origin while a constraint is undefined or falls steeply.

        Newton's method comes down an exponential by only one unit a step.
        """
        rows, (lower, upper) = self._statement.rows, self._statement.parts.bounds
        if rows.linear:
            return x

        def violation(point: Vector) -> float:
            excess = float((rows.values(point) - rows.u).max(initial=0.0))
            return math.inf if math.isnan(excess) else excess

        best, least = x, violation(x)
        for _ in range(_MOST_HALVINGS):
            x = np.clip(x / 2, lower, upper)
            excess = violation(x)
            if 0 < excess < least / _STEEP or excess < least == math.inf:
                best, least = x, excess
            elif least < math.inf:
                break
        return best

    def _translated(self, attempts: Iterable[Attempt], progress: Progress) -> Iterator[Attempt]:
        for attempt in attempts:
            yield dataclasses.replace(attempt, claims=partial(self._claims, attempt, progress))

    def _claims(
        self, attempt: Attempt, progress: Progress, trial: GraphPoint
    ) -> Iterator[Candidate | Ray]:
        inner = self._inner
        for claim in attempt.claims(trial):
            if isinstance(claim, Ray):
                yield claim
                continue
            candidate = self._candidate(claim.x)
            try:
                yield candidate
            finally:
                if progress.best is candidate:
                    inner.best, inner.assessment = claim, progress.assessment
                    inner.strategy = progress.strategy

    def _candidate(self, point: Vector) -> Candidate:
        statement = self._statement
        x = point[: statement.n].copy()
        if not statement.explicit:
            return Candidate(x, statement.kkt.multipliers(point))
        if statement.kkt.k and np.isfinite(x).all():
            nearest = statement.vi.C.project(x)
            # Projecting for the sake of rounding error would lift exact zeros off their bounds.
            x = x if np.abs(nearest - x).max() <= _ROUNDING * np.abs(x).max() else nearest
        return Candidate(x)


def _nonlinear(kkt: Lifted, request: Request, progress: Progress) -> Iterator[Attempt]:
    from resolvent.oracles.interior import Interior
    from resolvent.plans.strategies import strategies

    def claims(point: Vector) -> tuple[Candidate]:
        return (Candidate(point),)

    # The usual first strategy guesses which rows are active, and with many rows it guesses badly.
    if kkt.k and request.oracle is None and not request.warm:
        interior = dataclasses.replace(request, oracle=Interior())
        for attempt in strategies(kkt, progress.best.x, claims, interior, progress):
            yield dataclasses.replace(attempt, strategy="interior", patience=_INTERIOR_PATIENCE)
        if progress.failure is Status.EVALUATION_ERROR:
            return
    yield from strategies(kkt, progress.best.x, claims, request, progress)


def emptiness_attempts(
    statement: Statement, request: Request, progress: Progress
) -> Iterator[Attempt]:
    """Yield the search for a proof that no point meets the set's bounds and linear rows."""
    if statement.parts.l.size == 0:
        return
    from resolvent.kinds.affine.proofs import proof_attempts

    def rays(attempt: Attempt, trial: GraphPoint) -> Iterator[Ray]:
        return (claim for claim in attempt.claims(trial) if isinstance(claim, Ray))

    for attempt in proof_attempts(statement.feasibility(), request, progress.overdue):
        yield dataclasses.replace(attempt, claims=partial(rays, attempt))

"""Hand a VI's KKT system to the plans for complementarity problems."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Move, Progress
from resolvent.kinds.affine.kind import LCPKind
from resolvent.kinds.affine.proofs import qp_proofs
from resolvent.kinds.variational.statement import Statement
from resolvent.plans.request import Request
from resolvent.plans.restate import Restated
from resolvent.plans.strategies import strategies
from resolvent.protocols import GraphPoint
from resolvent.verdict.terms import Candidate, Judge, Ray

# A point that misses the set by this share of its size is in it, as far as rounding can tell.
_ROUNDING = 4 * float(np.finfo(float).eps)
# Halving x divides a quartic by 16, so only what is steeper than any usual polynomial gains this.
_STEEP, _MOST_HALVINGS = 100.0, 30


class KKTAttempts:
    """The attempts on the KKT system of a statement that is `boxed`."""

    def __init__(self, statement: Statement, judge: Judge, request: Request) -> None:
        self._statement, self._judge, self._request = statement, judge, request
        self._finish: Iterable[Move] = ()

    def attempts(self, progress: Progress) -> Iterator[Move]:
        """Yield the attempts, from the best point so far."""
        kkt, best, given = self._statement.kkt, progress.best, self._request.start
        y = given.y if best.y is None and given else best.y
        start = Candidate(kkt.join(self._tamed(best.x), y))
        restated = Restated(progress, start, self._candidate, self._ray)
        request = dataclasses.replace(self._request, start=start)
        if kkt.affine:
            plan = LCPKind(kkt.lcp(), request).plan()
            self._finish = restated.run(plan.finish)
            yield from restated.run(plan.attempts)
            return
        # The usual first strategy guesses which rows are active, and with many it guesses badly.
        interior = bool(kkt.k) and request.oracle is None and not request.warm
        sequence = partial(strategies, kkt, start.x, lambda point: [Candidate(point)], request)
        yield from restated.run(partial(sequence, tol=self._judge.tol, interior_first=interior))

    def finish(self, progress: Progress) -> Iterable[Move]:
        """Yield what may improve a solved point, such as putting it exactly on its bounds."""
        return self._finish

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

    def _ray(self, ray: Ray) -> Ray:
        """Prefer the rows' weights alone, if they prove that the set is empty."""
        rows = Ray(ray.status, self._statement.kkt.multipliers(ray.certificate))
        return rows if rows.certificate.size and self._judge.proof(rows) else ray

    def _candidate(self, found: Candidate) -> Candidate:
        statement, point = self._statement, found.x
        x = point[: statement.n].copy()
        if not statement.explicit:
            return Candidate(x, statement.kkt.multipliers(point))
        if statement.kkt.k and np.isfinite(x).all():
            nearest = statement.vi.C.project(x)
            # Projecting for the sake of rounding error would lift exact zeros off their bounds.
            x = x if np.abs(nearest - x).max() <= _ROUNDING * np.abs(x).max() else nearest
        return Candidate(x)


def emptiness_attempts(statement: Statement, judge: Judge, progress: Progress) -> Iterator[Attempt]:
    """Yield the search for a proof that no point meets the set's bounds and linear rows."""
    if statement.parts.l.size == 0:
        return

    def rays(attempt: Attempt, trial: GraphPoint) -> Iterator[Ray]:
        return (claim for claim in attempt.claims(trial) if isinstance(claim, Ray))

    for attempt in qp_proofs(statement.feasibility(), judge, progress.overdue):
        yield dataclasses.replace(attempt, claims=partial(rays, attempt))

"""Run the plan of another problem, and let the caller's judge rule on what it finds."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator

from resolvent.attempts import Attempt, Claim, Move, Progress
from resolvent.protocols import GraphPoint
from resolvent.verdict.terms import Assessment, Candidate, Drift, Ray

Moves = Callable[[Progress], Iterable[Move]]


class Restated:
    """The caller's progress as the other problem's plan sees it: in that problem's variables.

    `start` is that plan's start. `point` and `ray` map its claims to the caller's; without `ray`
    its searches for a proof are left out. Use one object for the plan's `attempts` and `finish`.
    """

    def __init__(
        self,
        progress: Progress,
        start: Candidate,
        point: Callable[[Candidate], Candidate],
        ray: Callable[[Ray], Ray] | None = None,
    ) -> None:
        self._progress, self._point, self._ray = progress, point, ray
        self.best = start

    @property
    def assessment(self) -> Assessment:
        """The verdict on the caller's best point."""
        return self._progress.assessment

    @property
    def strategy(self) -> str | None:
        """The strategy that found it."""
        return self._progress.strategy

    @property
    def drift(self) -> Drift | None:
        """Nothing: the caller's judge speaks of the caller's variables."""
        return None

    def remaining(self) -> float:
        """Return the seconds that are left."""
        return self._progress.remaining()

    def overdue(self) -> bool:
        """Whether time is up."""
        return self._progress.overdue()

    def run(self, moves: Moves | None) -> Iterator[Move]:
        """Yield a plan's moves, with their claims in the caller's variables."""
        for move in moves(self) if moves else ():
            if not isinstance(move, Attempt):
                yield move
            elif self._ray is not None or not move.seeks_proof:
                yield dataclasses.replace(move, claims=self._translator(move))

    def _translator(self, attempt: Attempt) -> Callable[[GraphPoint], Iterator[Claim]]:
        def claims(trial: GraphPoint) -> Iterator[Claim]:
            for claim in attempt.claims(trial):
                if isinstance(claim, Candidate):
                    candidate = self._point(claim)
                    try:
                        yield candidate
                    finally:
                        if self._progress.best is candidate:
                            self.best = claim
                elif isinstance(claim, Ray) and self._ray is not None:
                    yield self._ray(claim)

        return claims

"""What is tried before the general methods: pure equilibria, then dominance and pivoting."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.attempts import Attempt, Progress
from resolvent.kinds.game.dominance import pure_equilibrium, undominated
from resolvent.kinds.game.homotopy import on_support
from resolvent.kinds.game.operator import GameOperator
from resolvent.kinds.game.pivoting import ARRIVED, LOST, Pivots
from resolvent.kinds.game.problem import Game
from resolvent.methods.hybrid import Hybrid
from resolvent.protocols import GraphPoint, Subproblem
from resolvent.verdict.terms import Candidate

# A few of a game's paths are usually far shorter than the rest. So every label gets this many
# pivots, and in each later round half as many labels get so many times more.
_FIRST_PIVOTS, _LONGER = 10, 4
# Pivoting may take about as long as a homotopy path would: this many multiplications, and this
# many more for each cube of the number of strategies.
_WORK, _WORK_PER_CUBE = 3e7, 15.0
# The clock is read after about this many multiplications.
_WORK_AT_ONCE = 1e8
# Where the ends of so many paths are too inexact, rounding will spoil the others too.
_MOST_ENDS = 5


def pure(game: Game) -> Iterator[Attempt]:
    """Offer a pure equilibrium, if the tables are dense and have one."""
    if not isinstance(A := game.payoffs[0], np.ndarray):
        return
    tables = [-A if table is None else table for table in game.payoffs]
    if (profile := pure_equilibrium(tables, game.ranges)) is not None:
        mixes = [np.arange(size) == own for size, own in zip(game.sizes, profile, strict=True)]
        yield _offer("pure", np.concatenate(mixes).astype(np.float64))


def pivoted(game: Game, operator: GameOperator, progress: Progress) -> Iterator[Attempt]:
    """Offer the ends of Lemke-Howson paths through the undominated part of a game for two."""
    A, B = game.payoffs
    rows, columns = undominated(A, B)
    kept, x = np.append(rows, len(A) + columns), np.zeros(sum(game.sizes))
    if kept.size < x.size:
        A, B = A[np.ix_(rows, columns)], B[np.ix_(rows, columns)]
    for weights in itertools.islice(_ends(A, B, progress.overdue), _MOST_ENDS):
        x[kept] = weights
        yield _offer("pivoting", found := operator.normalised(x))
        # A long path gathers rounding error, but still shows which strategies are in use.
        yield _offer("pivoting", on_support(operator, found))


def _ends(A: Dense, B: Dense, overdue: Callable[[], bool]) -> Iterator[Vector]:
    size = sum(A.shape)
    paths, labels = Pivots(A, B), itertools.cycle(range(size))
    budget, stride = _WORK + _WORK_PER_CUBE * size**3, max(int(_WORK_AT_ONCE / A.size), 1)
    count, length = size, _FIRST_PIVOTS
    while True:
        for label in itertools.islice(labels, count):
            paths.start(label)
            for taken in range(0, length, stride):
                if paths.work > budget or overdue():
                    return
                if (state := paths.follow(min(stride, length - taken))) == ARRIVED:
                    yield paths.weights()
                if state in (ARRIVED, LOST):
                    break
        count, length = max(count // 2, 1), length * _LONGER


def _offer(strategy: str, x: Vector) -> Attempt:
    return Attempt(strategy, Hybrid().start(x), _Known(x), lambda trial: [Candidate(trial.y)], 1)


@dataclass(frozen=True, slots=True)
class _Known:
    """An oracle that has its point already. Like a path's end, it takes no proximal term."""

    x: Vector

    def propose(self, accepted: bool) -> float:
        return 0.0

    def improve(self, subproblem: Subproblem) -> GraphPoint:
        return GraphPoint(self.x, np.zeros(self.x.size))

"""Finite games: the shortcuts, then a linear program or else paths and the MCP strategies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, issparse

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Move, Plan, Progress
from resolvent.errors import InputError
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.kind import QPKind
from resolvent.kinds.affine.problem import QP
from resolvent.kinds.game.homotopy import HomotopyRun, on_support
from resolvent.kinds.game.operator import GameBox, GameOperator
from resolvent.kinds.game.problem import Game, tempered
from resolvent.kinds.game.shortcuts import pivoted, pure
from resolvent.kinds.game.verdict import GameJudge
from resolvent.methods.bregman import Bregman
from resolvent.methods.hybrid import Hybrid
from resolvent.operators.split import Split
from resolvent.plans.proximal import proximal_plan
from resolvent.plans.request import Request
from resolvent.plans.restate import Restated
from resolvent.plans.strategies import WITHOUT_SEQUENCE, keeps_sequence, strategies
from resolvent.protocols import GraphPoint
from resolvent.sets.product import Product
from resolvent.sets.simplex import Simplex
from resolvent.verdict.terms import Candidate

# Strategies in all, up to which dense matrices of that order are factored: 300 MB each.
_DENSE_ORDER = 6000
# A larger game is still factored if it is this sparse or narrow.
_SPARSE_ENTRIES, _SPARSE_SIDE = 4_000_000, 5000
# Payoffs in units of their ranges that add up to a constant but for this are opposed.
_OPPOSED = 1e-13
# Paths differ widely in length, so a long one is left for another, with twice the budget.
_FIRST_BUDGET, _PATHS = 300, 12
# The strategies in use are guessed from this ε on, and again whenever it has fallen by this factor.
_FIRST_GUESS, _NEXT_GUESS = 1e-2, 5.0


def game_plan(game: Game, request: Request) -> Plan:
    """Return the plan. Its points are the players' mixed strategies end to end."""
    tally = Tally()
    operator, judge = GameOperator(game, tally), GameJudge(game, request.tol)
    start = operator.normalised(np.ones(sum(game.sizes)))
    opposed = _opposed(game)
    if opposed and not _factorable(game.payoffs[0]):
        huge = _first_order(operator, judge, start, request, tally)
        first = pure(game) if keeps_sequence(request.method) else ()
        return replace(huge, attempts=lambda now: chain(first, huge.attempts(now)))
    if not keeps_sequence(request.method):
        plan = _first_order(operator, judge, start, request, tally)
        return replace(plan, attempts=lambda now: chain([WITHOUT_SEQUENCE], plan.attempts(now)))
    if not opposed and start.size > _DENSE_ORDER:
        raise InputError(
            f"the players have {start.size:,} strategies in all, past the limit of "
            f"{_DENSE_ORDER:,} for a game that is not constant-sum"
        )
    planner = (
        _Minimax(game, operator, request) if opposed else _General(operator, judge, start, request)
    )

    def attempts(progress: Progress) -> Iterator[Move]:
        yield from pure(game)
        if len(game.sizes) == 2 and not opposed:
            yield from pivoted(game, operator, progress)
        if start.size <= _DENSE_ORDER and (mild := tempered(game)) is not None:
            gentle = GameOperator(mild, tally)
            if len(game.sizes) == 2:
                yield from pivoted(mild, gentle, progress)
            else:
                yield next(_General(gentle, judge, start, request).attempts(progress))
        yield from planner.attempts(progress)

    return Plan(judge, Candidate(start), attempts, tally, planner.finish)


def _opposed(game: Game) -> bool:
    """Whether one player's gain is, up to units, the other's loss. Such a game is monotone."""
    if len(game.payoffs) != 2 or game.payoffs[1] is None:
        return len(game.payoffs) == 2
    units = np.where(game.ranges > 0, game.ranges, 1.0)
    total = game.payoffs[0] / units[0] + game.payoffs[1] / units[1]
    return bool(total.max() - total.min() <= _OPPOSED)


def _factorable(A: Any) -> bool:
    if hasattr(A, "matvec"):
        return False
    small = A.size <= _SPARSE_ENTRIES and min(A.shape) <= _SPARSE_SIDE
    return bool(small or sum(A.shape) <= _DENSE_ORDER)


def _first_order(
    operator: GameOperator, judge: GameJudge, start: Vector, request: Request, tally: Tally
) -> Plan:
    simplices = Product(map(Simplex, operator.sizes))
    split = Split(
        value=operator.value,
        resolvent=lambda z, _step: simplices.project(z),
        project=simplices.project,
        normal_cone=True,
        affine=len(operator.sizes) <= 2,
        support=simplices.support,
        simplices=tuple((size, 1.0) for size in operator.sizes),
    )
    request = replace(request, method=request.method or Bregman())
    return proximal_plan(
        split, judge, start, request, tally, lambda point: Candidate(operator.normalised(point.y))
    )


class _Minimax:
    """Minimise v over the column player's y with Ay ≤ v. The multipliers are the row player's x."""

    def __init__(self, game: Game, operator: GameOperator, request: Request) -> None:
        self._game, self._operator, self._request = game, operator, request
        self._finish: Iterator[Move] = iter(())

    def attempts(self, progress: Progress) -> Iterator[Move]:
        A = self._game.payoffs[0] / (self._game.ranges[0] or 1.0)
        m, n = A.shape
        blocks = [[A, -np.ones((m, 1))], [np.ones((1, n)), np.zeros((1, 1))]]
        if issparse(A) or m + n > _DENSE_ORDER:
            rows: Any = block_array([list(map(csr_array, row)) for row in blocks], format="csr")
        else:
            rows = np.block(blocks)
        last, free = np.append(np.zeros(n), 1.0), np.append(np.zeros(n), -np.inf)
        l, u = np.append(np.full(m, -np.inf), 1.0), np.append(np.zeros(m), 1.0)
        plan = QPKind(QP(None, last, rows, l, u, lower=free), self._request).plan()

        def profile(found: Candidate) -> Candidate:
            assert found.y is not None
            return Candidate(self._operator.normalised(np.append(found.y[:m], found.x[:n])))

        restated = Restated(progress, plan.start, profile)
        self._finish = restated.run(plan.finish)
        yield from restated.run(plan.attempts)

    def finish(self, progress: Progress) -> Iterator[Move]:
        return self._finish


class _General:
    finish = None

    def __init__(
        self, operator: GameOperator, judge: GameJudge, start: Vector, request: Request
    ) -> None:
        self._operator, self._tol, self._start, self._request = operator, judge.tol, start, request

    def attempts(self, progress: Progress) -> Iterator[Move]:
        random = np.random.default_rng(0)
        for path in range(_PATHS):
            weights = random.uniform(0.5, 1.5, self._start.size) ** (1 + 2 * path)
            yield self._path(weights, _FIRST_BUDGET * 2**path)
            if path == 1:
                yield from self._strategies(progress)

    def _path(self, weights: Vector, budget: int) -> Attempt:
        due = max(_FIRST_GUESS, self._tol * _NEXT_GUESS)

        def claims(trial: GraphPoint) -> Iterator[Candidate]:
            nonlocal due
            if trial.eps < due:
                due = trial.eps / _NEXT_GUESS
                yield Candidate(on_support(self._operator, trial.y))
            yield Candidate(trial.y)

        run = HomotopyRun(self._operator, weights)
        return Attempt(
            "homotopy", (self._request.method or Hybrid()).start(self._start), run, claims, budget
        )

    def _strategies(self, progress: Progress) -> Iterator[Move]:
        box, n = GameBox(self._operator), self._start.size

        def claims(w: Vector) -> list[Candidate]:
            return [Candidate(self._operator.normalised(w[:n]))]

        yield from strategies(
            box, box.lift(progress.best.x), claims, self._request, progress, tol=self._tol
        )

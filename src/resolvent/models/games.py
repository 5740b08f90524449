"""Nash equilibria of finite and continuous games."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resolvent.errors import InputError
from resolvent.kinds.game.plan import game_plan
from resolvent.models.continuous import ContinuousGame, Player
from resolvent.models.outcome import NashResult, dressed, message
from resolvent.models.payoffs import finite_game
from resolvent.plans.choice import named_method
from resolvent.plans.strategies import WITHOUT_SEQUENCE
from resolvent.protocols import Method
from resolvent.result import Iterate, Result, Status
from resolvent.sets.protocol import as_length
from resolvent.solving import make_limits, new_request, run_plan, solve

_MESSAGES = {
    Status.SOLVED: "No player can gain more than the tolerance by deviating.",
    Status.STALLED: "No equilibrium was found within the tolerance. Try a looser tol.",
    Status.EVALUATION_ERROR: "The payoffs are undefined at the start.",
}


def nash(
    *game: Any,
    shared: object = None,
    x0: ArrayLike | Result | None = None,
    tol: float = 1e-9,
    method: str | Method | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Iterate], object] | None = None,
    verbose: bool = False,
) -> NashResult:
    """Find one Nash equilibrium.

    Args:
        game: The row player's payoffs in a zero-sum game, as a matrix, a LinearOperator or a file;
            one table of payoffs for each player, with an axis for each; an .nfg file; or one
            `Player` for each player of a continuous game. A list of these will do too.
        shared: Constraints on all the variables of a continuous game: a set, or a list of sets.
        x0: Where to start in a continuous game.
        tol: The gain from deviating that is allowed, as a share of the player's payoff range.
            In a continuous game, the residual allowed in the variational inequality.
        method: The outer iteration. "bregman" takes first-order steps with the entropy kernel.
        max_iter: The most outer steps.
        time_limit: The most seconds.
        callback: Called after each outer step. Raise `StopIteration` in it to stop.
        verbose: Show progress on standard error.
    """
    listed = game[0] if len(game) == 1 and isinstance(game[0], list | tuple) else game
    if any(isinstance(entry, Player) for entry in listed):
        continuous = ContinuousGame(listed, shared, x0)
        result = solve(
            continuous.vi,
            continuous.start,
            tol=tol,
            method=method,
            max_iter=max_iter,
            time_limit=time_limit,
            callback=continuous.watched(callback),
            verbose=verbose,
        )
        return dressed(NashResult, result, **continuous.fields(result, tol))
    if shared is not None or x0 is not None:
        raise InputError("shared and x0 belong to a continuous game, which is a list of Player")

    limits = make_limits(max_iter, time_limit)
    request = new_request(tol=as_length(tol, "tol"), method=named_method(method))
    notes: list[str] = []
    finite, players, names = finite_game(game, notes)
    result = run_plan(game_plan(finite, request), limits, callback, verbose)
    if WITHOUT_SEQUENCE.sentence in result.message:
        notes.append(WITHOUT_SEQUENCE.sentence)
    mixes = finite.split(result.x.copy())
    expected = [mix @ own for mix, own in zip(mixes, finite.returns(result.x), strict=True)]
    return dressed(
        NashResult,
        result,
        message=message(result.status, _MESSAGES, notes),
        strategies=tuple(mixes),
        payoffs=finite.levels + np.array(expected),
        players=players,
        strategy_names=names,
    )

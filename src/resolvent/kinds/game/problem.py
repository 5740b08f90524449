"""A game with finitely many strategies: a variational inequality on a product of simplices."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from resolvent.arrays import Dense, Vector

# NumPy arrays have at most 64 axes, and one counts the players.
MAX_PLAYERS = 63
# A step from one payoff to the next that is this many times the median step leads to an outlier.
_OUTLYING = 1e3
# Payoffs that differ by less than this share are the same but for rounding.
_SAME = 1e-13


@dataclass(frozen=True, slots=True)
class Game:
    """Player p gets levels[p] + payoffs[p][i, j, ...] when the players choose i, j, ...

    Taking out a level keeps a large constant from swamping the differences that matter. In a
    zero-sum game the second table is None, and the first may be sparse or a linear operator.
    """

    payoffs: tuple[Any, ...]
    levels: Vector
    ranges: Vector
    """Each player's highest payoff less the lowest, or for an operator a lower bound on that."""

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of strategies of each player."""
        return tuple(self.payoffs[0].shape)

    def split(self, x: Vector) -> list[Vector]:
        """Return each player's part of a profile."""
        return [x[a:b] for a, b in pairwise(accumulate(self.sizes, initial=0))]

    def returns(self, x: Vector) -> list[Vector]:
        """Return what each pure strategy earns against the profile, less the player's level."""
        mixes = self.split(x)
        if len(mixes) == 2:
            A, B = self.payoffs
            return [A @ mixes[1], -(A.T @ mixes[0]) if B is None else B.T @ mixes[0]]
        return [expectation(table, mixes, (p,)) for p, table in enumerate(self.payoffs)]


def usual_range(table: Any) -> float:
    """Return the range of a dense or sparse table, less the steps that lead to outliers."""
    values = np.unique(table if isinstance(table, np.ndarray) else np.append(table.data, 0.0))
    steps = np.diff(values)
    steps = steps[steps > _SAME * np.abs(values[1:])]
    if not steps.size:
        return 0.0
    return float(steps[steps / _OUTLYING <= np.quantile(steps, 0.5, method="lower")].sum())


def tempered(game: Game) -> Game | None:
    """Return the game with its huge penalties and prizes made merely large, if it has any.

    Where no player meets one, it has the same equilibria, and leaves more digits to find them.
    """
    if not isinstance(game.payoffs[0], np.ndarray):
        return None
    tables = [-game.payoffs[0] if table is None else table for table in game.payoffs]
    longest = [_OUTLYING * usual_range(table) for table in tables]
    if not any(0 < most < whole / 2 for most, whole in zip(longest, game.ranges, strict=True)):
        return None
    for p, most in enumerate(longest):
        values, places = np.unique(tables[p], return_inverse=True)
        values = np.append(0.0, np.minimum(np.diff(values), most or np.inf).cumsum())
        tables[p] = values[places].reshape(tables[p].shape)
    return Game(tuple(tables), game.levels, np.array([table.max() for table in tables]))


def expectation(table: Dense, mixes: list[Vector], kept: tuple[int, ...]) -> Dense:
    """Average a payoff table over the strategies of all players but those kept."""
    before = 1
    for p, mix in enumerate(mixes):
        if p in kept:
            before *= mix.size
        elif mix.size > 1 or mix[0] != 1:
            table = np.matmul(mix, table.reshape(before, mix.size, -1))
    return table.reshape([mixes[p].size for p in sorted(kept)])

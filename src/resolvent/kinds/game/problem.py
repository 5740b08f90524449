"""A game with finitely many strategies: a variational inequality on a product of simplices."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from resolvent.arrays import Dense, Vector

# NumPy arrays have at most 64 axes, and one counts the players.
MAX_PLAYERS = 63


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


def expectation(table: Dense, mixes: list[Vector], kept: tuple[int, ...]) -> Dense:
    """Average a payoff table over the strategies of all players but those kept."""
    before = 1
    for p, mix in enumerate(mixes):
        if p in kept:
            before *= mix.size
        elif mix.size > 1 or mix[0] != 1:
            table = np.matmul(mix, table.reshape(before, mix.size, -1))
    return table.reshape([mixes[p].size for p in sorted(kept)])

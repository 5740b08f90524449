"""A finite game's operator: the players' expected losses, each in units of their payoff range."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.kinds.game.problem import Game, expectation

if TYPE_CHECKING:
    from resolvent.inputs.calls import Tally


class GameOperator:
    """F on a product of simplices, with a dense Jacobian."""

    def __init__(self, game: Game, tally: Tally) -> None:
        self._game = game
        self._tally = tally
        self.sizes = game.sizes
        self._blocks = [slice(*ends) for ends in pairwise(accumulate(game.sizes, initial=0))]
        self._units = -np.where(game.ranges > 0, game.ranges, 1.0).repeat(game.sizes)
        self.player = np.arange(len(game.sizes)).repeat(game.sizes)
        """The simplex that each variable belongs to."""
        self.members = np.equal.outer(range(len(game.sizes)), self.player).astype(np.float64)
        """The matrix that sums each simplex's variables."""

    def normalised(self, x: Vector) -> Vector:
        """Return the profile in proportion to the positive part of x, uniform where it has none."""
        x = np.where((x > 0) & (x < np.inf), x, 0.0)
        x = np.where((self.members @ x)[self.player] > 0, x, 1.0)
        return x / (self.members @ x)[self.player]

    def value(self, x: Vector) -> Vector:
        """Return F(x)."""
        self._tally.nfev += 1
        return np.concatenate(self._game.returns(x)) / self._units

    def jacobian(self, x: Vector) -> Dense:
        """Return F′(x)."""
        self._tally.njev += 1
        mixes, jacobian = self._game.split(x), np.zeros((x.size, x.size))
        players = range(len(mixes))
        for p, table in enumerate(self._game.payoffs):
            left = list(mixes)
            for q in (*players[:p], *players[p + 1 :]):
                block = expectation(table, left, (p, q))
                jacobian[self._blocks[p], self._blocks[q]] = block if p < q else block.T
                # No later block needs this player's axis, and each one less shrinks the table.
                table = expectation(table, left, (*players[:q], *players[q + 1 :]))
                left[q] = np.ones(1)
        return jacobian / self._units[:, None]


class GameBox:
    """The same game as a complementarity problem in (x, π): 0 ≤ x ⟂ F(x) − π ≥ 0, and Σx = 1."""

    def __init__(self, operator: GameOperator) -> None:
        self._operator = operator
        players, self._n = operator.members.shape
        self.lower = np.append(np.zeros(self._n), np.full(players, -np.inf))
        self.upper = np.full(self.lower.size, np.inf)
        self.affine = players <= 2

    def lift(self, x: Vector) -> Vector:
        """Return a profile with each player's expected loss as π."""
        return np.append(x, self._operator.members @ (x * self._operator.value(x)))

    def value(self, w: Vector) -> Vector:
        """Return the rows at (x, π)."""
        x, members = w[: self._n], self._operator.members
        return np.append(self._operator.value(x) - w[self._n :] @ members, members @ x - 1)

    def jacobian(self, w: Vector) -> Dense:
        """Return their derivative."""
        members = self._operator.members
        corner = np.zeros((len(members),) * 2)
        return np.block([[self._operator.jacobian(w[: self._n]), -members.T], [members, corner]])

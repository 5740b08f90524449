"""Judge a profile of mixed strategies by what each player could gain by deviating."""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Vector
from resolvent.kinds.game.problem import Game, expectation, usual_range
from resolvent.verdict.terms import Assessment, Candidate, Judge

# How far from 1 rounding can leave the sum of a normalised vector.
_SUM_ERROR = 1e-13


class GameJudge(Judge):
    """Solved: the strategies are probabilities, and no gain exceeds tol · that player's scale.

    The scale is the range of the payoffs, less outliers such as the penalty on a forbidden move.
    Those count only as far as they are met.
    """

    def __init__(self, game: Game, tol: float) -> None:
        super().__init__(tol)
        self._game = game
        self._usual: dict[int, float] = {}

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure a profile. The residual is the largest gain, and the gap their sum."""
        game, x = self._game, candidate.x
        mixes = game.split(x)
        if not (x >= 0).all() or any(abs(mix.sum() - 1) > _SUM_ERROR for mix in mixes):
            return Assessment(False, math.inf)
        returns = game.returns(x)
        gains = np.array([m @ (r.max() - r) for m, r in zip(mixes, returns, strict=True)])
        if not np.isfinite(gains).all():
            return Assessment(False, math.inf)
        shares = gains / np.where(game.ranges > 0, game.ranges, 1.0)
        if shares.max() <= self.tol:
            for p in np.flatnonzero(gains).tolist():
                shares[p] = gains[p] / self._scale(p, mixes, returns[p], gains[p])
        share, fun = float(shares.max()), -np.concatenate(returns) - game.levels.repeat(game.sizes)
        worst, total = float(gains.max()), float(gains.sum())
        return Assessment(share <= self.tol, worst, gap=total, rank=share, fun=fun)

    def _scale(self, p: int, mixes: list[Vector], returns: Vector, gain: float) -> float:
        """Return player p's scale, or a lower bound on it that allows this gain."""
        game, whole = self._game, float(self._game.ranges[p]) or 1.0
        table = game.payoffs[0] if game.payoffs[p] is None else game.payoffs[p]
        if hasattr(table, "matvec"):
            return whole
        weights = [mix.copy() for mix in mixes]
        weights[p][returns.argmax()] += 1
        if isinstance(table, np.ndarray):
            used = [np.flatnonzero(own) for own in weights]
            met = table[np.ix_(*used)]
            met = np.abs(met - (-1 if game.payoffs[p] is None else 1) * returns.max())
            weights = [own[kept] for own, kept in zip(weights, used, strict=True)]
            stakes = float(expectation(met, weights, ())) / 2
        else:
            stakes = float(weights[0] @ (abs(table) @ weights[1])) / 2
        # Sorting the payoffs takes longer than solving many a game.
        if gain <= self.tol * stakes:
            return stakes
        if p not in self._usual:
            self._usual[p] = usual_range(table)
        return max(stakes, self._usual[p]) or whole

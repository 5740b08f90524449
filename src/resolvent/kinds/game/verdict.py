"""Judge a profile of mixed strategies by what each player could gain by deviating."""

from __future__ import annotations

import math

import numpy as np

from resolvent.kinds.game.problem import Game
from resolvent.verdict.terms import Assessment, Candidate, Judge

# How far from 1 rounding can leave the sum of a normalised vector.
_SUM_ERROR = 1e-13


class GameJudge(Judge):
    """Solved: the strategies are probabilities, and no gain exceeds tol · that player's range."""

    def __init__(self, game: Game, tol: float) -> None:
        super().__init__(tol)
        self._game = game

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure a profile. The residual is the largest gain, and the gap their sum."""
        game, x = self._game, candidate.x
        mixes = game.split(x)
        if not (x >= 0).all() or any(abs(mix.sum() - 1) > _SUM_ERROR for mix in mixes):
            return Assessment(False, math.inf)
        gains = np.array([m @ (r.max() - r) for m, r in zip(mixes, game.returns(x), strict=True)])
        if not np.isfinite(gains).all():
            return Assessment(False, math.inf)
        share = float((gains / np.where(game.ranges > 0, game.ranges, 1.0)).max())
        return Assessment(share <= self.tol, float(gains.max()), gap=float(gains.sum()), rank=share)

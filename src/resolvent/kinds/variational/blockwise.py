"""Compiled steps for a VI on a product of small cones, balls and boxes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from resolvent.arrays import Matrix, Vector, as_rows
from resolvent.attempts import Attempt, Progress
from resolvent.cones.blocks import ROUNDING, project
from resolvent.cones.scaled import Scaled
from resolvent.cones.sequence import runs
from resolvent.kinds.variational.statement import Statement
from resolvent.plans.blockwise import attempt
from resolvent.sets.ball import Ball
from resolvent.sets.product import Product
from resolvent.sets.rounds import Rounds
from resolvent.sets.second_order_cone import SecondOrderCone

# A block's derivative is stored whole. For a larger one, a diagonal and a low rank do better.
_LARGEST_BLOCK = 30
# A linearised problem is solved to at most this share of the residual.
_FORCING = 0.01
# A step is halved at most so many times,
_HALVINGS = 8
# and after so many steps others get their turn.
_STEPS = 40
# Enough for the driver to see that only rounding error is left.
_LAST_SWEEPS = 6


def rounds_of(statement: Statement) -> Rounds | None:
    """Return the set as blocks, if the blockwise steps suit the problem."""
    C = statement.vi.C
    if not statement.simple or statement.boxed:
        return None
    if isinstance(C, Ball | SecondOrderCone) and C.n is not None:
        C = Product(C)
    rounds = C._rounds if isinstance(C, Product) else None
    return rounds if rounds is not None and rounds.largest <= _LARGEST_BLOCK else None


def blockwise_attempts(
    statement: Statement,
    rounds: Rounds,
    value: Callable[[Vector], Vector],
    progress: Progress,
) -> Iterator[Attempt]:
    """Yield runs from the best point."""
    matrix, q, start = statement.field.matrix, statement.vi.q, progress.best.x
    if matrix is None:
        steps = _Linearising(rounds, value, statement.field.jacobian, start, progress)
        yield attempt(steps, lambda x: x)
        return
    q = np.zeros(statement.n) if q is None else q
    scaled = Scaled(as_rows(matrix), q, rounds.blocks, rounds.width, None, progress.overdue)
    for run in runs(scaled, start if start.any() else None, monotone=True):
        yield attempt(run, scaled.answer)
    if scaled.within(ROUNDING):
        yield attempt(_Lingering(scaled), scaled.answer)


class _Lingering:
    """Cheap steps at the rounding floor, while the driver waits for a lucky last digit."""

    name, sigma = "newton", 0.0

    def __init__(self, scaled: Scaled) -> None:
        self._scaled, self.x, self._left = scaled, scaled.best, _LAST_SWEEPS

    def advance(self) -> Vector | None:
        self.x, self._left = self._scaled.swept(self.x, 1), self._left - 1
        return self.x if self._left >= 0 else None


class _Linearising:
    """Josephy's method: solve the VI of F's linearisation, and move towards its solution.

    Every point lies in the set, so F is not called outside it.
    """

    name, sigma = "newton", 0.0

    def __init__(
        self,
        rounds: Rounds,
        value: Callable[[Vector], Vector],
        jacobian: Callable[[Vector], Matrix],
        x: Vector,
        progress: Progress,
    ) -> None:
        self._rounds, self._value, self._jacobian, self.x = rounds, value, jacobian, x
        self._overdue, self._left = progress.overdue, _STEPS
        self._scaled: Scaled | None = None

    def advance(self) -> Vector | None:
        x, f, rounds = self.x, self._value(self.x), self._rounds
        self._left -= 1
        if self._left < 0 or not np.isfinite(f).all():
            return None
        J = self._jacobian(x)
        if not np.isfinite(q := f - J @ x).all():
            return None
        scaled = Scaled(as_rows(J), q, rounds.blocks, rounds.width, None, self._overdue)
        scaled.inherit(self._scaled)
        self._scaled, before = scaled, _residual(scaled, x, f)
        size = float(np.linalg.norm(x / scaled.scale)) + scaled.drive
        if before <= ROUNDING * size:
            return None
        step = self._solved(scaled, before * min(_FORCING, before / size)) - x
        for halvings in range(_HALVINGS):
            length = 0.5**halvings
            trial = rounds.project(x + length * step)
            if _residual(scaled, trial, self._value(trial)) < (1 - length / 10) * before:
                self.x = trial
                return trial
        return None

    def _solved(self, scaled: Scaled, target: float) -> Vector:
        for run in runs(scaled, self.x, monotone=True):
            while run.advance() is not None:
                if scaled.residual <= target or self._overdue():
                    return scaled.answer(scaled.best)
        return scaled.answer(scaled.best)


def _residual(scaled: Scaled, x: Vector, f: Vector) -> float:
    """Return ‖x − P(x − f)‖ in the units of a linearisation; infinite where F is undefined."""
    here = x / scaled.scale
    z = here - scaled.scale * f
    if not np.isfinite(z).all():
        return math.inf
    project(*scaled.blocks, z)
    return float(np.linalg.norm(z - here))

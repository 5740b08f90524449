"""Factor the free block of a linearised problem afresh, from the user's own matrix."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from resolvent.arrays import Indices, Vector
from resolvent.linalg.clock import OutOfTime
from resolvent.linalg.jacobians import JacobianSystem
from resolvent.linalg.matching import pair
from resolvent.linalg.scaling import scaled
from resolvent.linalg.symmetry import symmetric_signs
from resolvent.linalg.system import System
from resolvent.verdict.linearised import SMALL, Linearised, Solve


class Factors:
    """Keeps the analysis from one correction to the next. `signs` make the matrix symmetric."""

    def __init__(
        self, overdue: Callable[[], bool] = lambda: False, signs: Vector | None = None
    ) -> None:
        self.overdue, self._signs = overdue, signs
        self._last: tuple[Linearised, Vector, Solve] | None = None
        self._system: System | None = None
        self._paired: tuple[JacobianSystem, Indices, Vector] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        # Factors cannot travel, and only save time.
        return Factors, ()

    def __call__(self, at: Linearised, shift: Vector) -> Solve | None:
        """Return a solver for the scaled block plus diag(shift), with answers in x's units."""
        if at.x.size <= SMALL:
            return at.small_factors(shift)
        if (last := self._last) is not None and self.holds(at, shift):
            return lambda r: last[2](r * (at.units / last[0].units))
        if self._last is None or not _is_alike(self._last[0], at):
            self._system = self._paired = None
        self._last = None
        signs = symmetric_signs(at.matrix) if self._signs is None else self._signs
        try:
            solve = self._general(at, shift) if signs is None else self._symmetric(at, shift, signs)
        except OutOfTime:
            return None
        self._last = solve and (at, shift, _in_time(solve))
        return self._last and self._last[2]

    def holds(self, at: Linearised, shift: Vector) -> bool:
        """Whether the last factors are of this very block, with about this shift."""
        if self._last is None or self._last[0].matrix is not at.matrix:
            return False
        old, old_shift, _ = self._last
        near = 0.1 < shift.max() / old_shift.max() < 10 and 0.5 < (at.sizes / old.sizes).mean() < 2
        return bool(near) and np.array_equal(old.free, at.free)

    def _symmetric(self, at: Linearised, shift: Vector, signs: Vector) -> Solve | None:
        """Scaling would spoil the symmetry, and factors without pivoting have no use for it."""
        system = self._system = self._system or System(at.matrix, signs)
        system.clock.overdue = self.overdue
        system.update(at.matrix, signs)
        if not system.factor(shift * at.units / at.sizes, at.free):
            return None
        return lambda r: system.solve(r * at.units, 1e-4, persist=False)

    def _general(self, at: Linearised, shift: Vector) -> Solve | None:
        matrix = scaled(at.matrix, 1 / at.units, at.sizes)
        if self._paired is None:
            order, flips = pair(matrix, np.isinf(at.box.lower) & np.isinf(at.box.upper))
        else:
            _, order, flips = self._paired
        if (flips < 0).any() or (order != np.arange(order.size)).any():
            matrix = scaled(matrix[order], flips, np.ones(order.size))
        if self._paired is None:
            system = JacobianSystem(matrix, lambda: 0.0 if self.overdue() else math.inf)
            self._paired = system, order, flips
        system = self._paired[0]
        system.update(matrix)
        if not system.factor(shift[order], at.free):
            return None
        return lambda r: at.sizes * system.solve(flips * r[order], 1e-6)


def _is_alike(old: Linearised, new: Linearised) -> bool:
    """Whether the same rows are plain equations, so that their pairing still holds."""
    before, after = (np.isinf(at.box.lower) & np.isinf(at.box.upper) for at in (old, new))
    return np.array_equal(before, after)


def _in_time(solve: Solve) -> Solve:
    def guarded(r: Vector) -> Vector:
        try:
            return solve(r)
        except OutOfTime:
            return np.zeros(r.size)

    return guarded

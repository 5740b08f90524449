"""Confirm a candidate of a nonlinear complementarity problem, given F and its Jacobian."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from resolvent.arrays import Mask, Matrix, Vector
from resolvent.verdict.corrections import (
    FINE,
    Local,
    distance,
    drifting,
    follow,
    is_inflated,
    largest,
    share_of,
    vanished,
    worst,
)
from resolvent.verdict.factors import Factors
from resolvent.verdict.fading import UNDERFLOW, faded
from resolvent.verdict.linearised import SHIFT, SMALL, Box, Linearised
from resolvent.verdict.rounding import add_terms, on_a_ray, scrambled
from resolvent.verdict.sums import ROUNDING_SHARE
from resolvent.verdict.terms import UNDECIDED, Candidate, Confirmation, Effort

# A Jacobian from a point this near, as a share of each variable, is tried first. It serves if its
# correction leaves this share of the residual.
_NEARBY, _GOOD_ENOUGH = 0.1, 0.3
# Off a solution a singular Jacobian looks regular, so the shift follows the residual up to this.
_LARGEST_SHIFT = 1e-4
# A variable has run off unseen at this many times its start and this share of its rows' terms.
_FAR, _UNSEEN = 1e6, 1e-10
# A move by this share is far above a difference's step, and too short for F to bend.
_SLIGHT = 1e-5


@dataclass
class Boxed:
    """A function on a box. `bounds` confine x, and those of `box` also excuse an F ≠ 0."""

    value: Callable[[Vector], Vector]
    jacobian: Callable[[Vector, Vector | None], Matrix]
    """Given x and, if the usual differences have failed, the size of each variable."""
    box: Box
    bounds: tuple[Vector, Vector]
    names: Sequence[str] | None = None
    tol: float = 0.0
    """Rows within this need no excuse from rounding error."""
    factor: Factors = field(default_factory=Factors)

    def __post_init__(self) -> None:
        self.n = self.box.split

    def confirm(
        self, x: Vector, delta: float, effort: Effort, latest: tuple[Vector, Matrix] | None = None
    ) -> Confirmation:
        """Say whether x is near a solution. `latest` is a Jacobian at hand, with its point."""
        x = self.inside(x)
        f, box = self.value(x), self.box
        if (((x == box.lower) & (f > 0)) | ((x == box.upper) & (f < 0))).all():
            return Confirmation(True, 0.0)
        if x.size > SMALL and effort.overdue():
            return UNDECIDED
        self.factor.overdue = effort.overdue
        first = None if latest is None or effort.floor else _Local(self, latest[1], x, f)
        found = self._by_old_jacobian(first, latest[0], delta) if first and latest else None
        blurred = self._blurred(first, effort.start) if first and found else None
        # Where F fades fast, a Jacobian from nearby is far too steep, and a row shows it.
        if first is None or found is None or blurred is None or blurred.any():
            first = _Local(self, self.jacobian(x, None), x, f)
            found = self._by_corrections(first, delta, effort)
            if not found.confirmed:
                return found
            blurred = self._blurred(first, effort.start)
        lost = self._faded(first, effort.start, blurred)
        return found if lost is None else drifting(False, lost, x, self)

    def _by_old_jacobian(self, at: _Local, point: Vector, delta: float) -> Confirmation | None:
        """Confirm by a Jacobian from nearby, if its correction is tiny and proves it good."""
        if (np.abs(point - at.x) > _NEARBY * (np.abs(at.x) + at.sizes)).any():
            return None
        if at.backward <= ROUNDING_SHARE:
            return Confirmation(True, partial(_error, at.matrix, at.x, at.f, self.box))
        if not at.backward <= delta or share_of(step := at.step()[0], at.sizes) > min(delta, FINE):
            return None
        end = self.inside(at.x + step)
        if at.residual(end) > max(_GOOD_ENOUGH * at.backward, ROUNDING_SHARE):
            return None
        return Confirmation(True, distance(at.x[: self.n], end[: self.n]))

    def _by_corrections(self, at: _Local, delta: float, effort: Effort) -> Confirmation:
        if at.backward == math.inf:
            return Confirmation(False)
        if effort.floor and not self._is_rounding(at):
            return self._last_digits(at)
        if at.backward > ROUNDING_SHARE or effort.floor:
            return follow(self, at, delta, effort)
        return Confirmation(True, partial(_error, at.matrix, at.x, at.f, self.box))

    def near(self, x: Vector, last: Local | None, again: bool) -> _Local:
        """Linearise at x."""
        f = self.value(x)
        return _Local(self, self.jacobian(x, last.sizes if last and again else None), x, f)

    def inside(self, x: Vector) -> Vector:
        """Return the nearest point within the bounds."""
        return np.minimum(np.maximum(x, self.bounds[0]), self.bounds[1])

    def _is_rounding(self, at: _Local) -> bool:
        """Whether the residual is nothing beside F nearby. At a runaway x it is F's own size."""
        rows = np.abs(np.clip(at.f, at.x - self.box.upper, at.x - self.box.lower))
        if (rows > self.tol + ROUNDING_SHARE * at.terms).any():
            return False
        change = (self.value(self.inside(0.9 * at.x)) - at.f) * at.free
        residual, nearby = largest(rows), largest(np.nan_to_num(change, nan=0.0))
        if residual <= 1e-6 * nearby or on_a_ray(self.value, at.x, at.free):
            return True
        # So much may be a stiff row's rounding error, or a contradiction, which no step removes.
        return residual <= 1e-2 * nearby and at.step()[1]

    def _last_digits(self, at: _Local) -> Confirmation:
        """Refuse a point that is just above the floor, and offer the step down to it.

        That also clears a slack variable of the rounding error that it has taken up.
        """
        if at.backward <= ROUNDING_SHARE:
            return Confirmation(False)
        step, _ = self.near(at.x, at, True).correction(self.factor)
        end = self.inside(vanished(at.x, step))
        return Confirmation(False, better=Candidate(end))

    def _faded(self, at: _Local, given: Vector | None, blurred: Mask) -> Mask | None:
        """Return the variables that are so far out that F has lost sight of them, if any are."""
        x, origin = at.x, self.inside(np.zeros(at.x.size))
        start = origin if given is None else self.inside(given)
        far: Mask = at.free & (np.abs(x) > _FAR * (1 + np.minimum(np.abs(start), np.abs(origin))))
        if far.any():
            if at.backward <= ROUNDING_SHARE and is_inflated(self, at):
                return far
            weights = np.zeros((2, x.size))
            add_terms(at.matrix, 1 / at.units, weights[0], weights[1], transpose=True)
            unseen: Mask = far & (weights[1] * np.abs(x) < _UNSEEN)
            # F depends on them back at the start, but not half way, as it would at a multiple root.
            for home in (start, origin) if unseen.any() else ():
                back = np.where(unseen, home, x)
                if at.residual((x + back) / 2) < 1e3 * _UNSEEN < at.residual(back):
                    return unseen
        lost = faded(self.value, x, blurred, (start, origin))
        return lost if lost.any() else None

    def _blurred(self, at: _Local, start: Vector | None) -> Mask:
        """Return the rows that do not answer a slight move as their derivatives say."""
        flat: Mask = at.free & (at.terms < UNDERFLOW)
        if start is not None:
            # Noise in F would have thrown a variable far, and a zero left it where it was.
            moved = np.abs(at.x - start)
            if (((moved > 0) & (moved < _NEARBY * at.sizes)) | ~at.free).all():
                return flat
        probe = self.inside(at.x + _SLIGHT * at.sizes * (2 + scrambled(at.x.size)))
        change, work = self.value(probe) - at.f, np.zeros((2, probe.size))
        add_terms(at.matrix, probe - at.x, work[0], work[1])
        odd: Mask = (change == 0) | (np.abs(change - work[0]) > work[1] / 2)
        return flat | (at.free & odd)


class _Local(Linearised):
    def __init__(self, problem: Boxed, matrix: Matrix, x: Vector, f: Vector) -> None:
        super().__init__(matrix, x, f, problem.box)
        self._problem = problem

    def step(self) -> tuple[Vector, bool]:
        # The model is good only to the square of the residual, and asking for more than that would
        # follow a ray of solutions to its end.
        target = max(ROUNDING_SHARE / 4, min(10 * self.backward, 1e-3) * self.backward)
        shift = self.backward if SHIFT < self.backward < _LARGEST_SHIFT else SHIFT
        return self.correction(self._problem.factor, min(target, 1e-3 * self.backward), shift)

    def rows(self, x: Vector) -> Vector:
        return self.misfits(x, self._problem.value(x))

    def residual(self, x: Vector) -> float:
        return worst(self.rows(x))


@np.errstate(all="ignore")
def _error(matrix: Matrix, x: Vector, f: Vector, box: Box) -> float:
    at = Linearised(matrix, x, f, box)
    step, _ = at.correction(Factors(), 1e-2 * at.backward)
    return distance(x[: box.split], (x + step)[: box.split])

"""Follow Newton's corrections from a candidate of a nonlinear problem, and read what they do.

Near a solution they vanish, or at a multiple root shrink geometrically. On a run-off they do not
shrink. On a collapse F is undefined at their limit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.inputs.arguments import listed
from resolvent.result import Cause
from resolvent.verdict.rounding import scrambled
from resolvent.verdict.sums import ROUNDING_SHARE
from resolvent.verdict.terms import UNDECIDED, Candidate, Confirmation, Drift, Effort

ROUNDS = 12
# Corrections have ended once they are this small, however loose the tolerance.
FINE = 1e-6
# A simple root divides the residual by far more. A run-off or a multiple root divides it by 2 to 4.
_CONTRACTED = 0.1
# At a root of multiplicity m each correction is 1 − 1/m of the last: these are m = 1.4 and 12.
_FASTEST, _SLOWEST = 0.3, 0.92
_PARALLEL = 0.99
# An entry that a correction shrinks to this share is on its way to zero.
_VANISHING = 1e-3
# So many corrections in a row show a run-off, and so many undefined limits a collapse.
_RUNNING, _COLLAPSING = 5, 3
# A run-off is followed to 3 to this power times its last correction.
_HORIZON = 25
# The shares of a correction that are tried in turn where F is undefined at its end.
_SHORTER = (0.99, 0.5, 0.1)
# How far to each side of a point F is probed, as a share of its size.
_PROBE = 1e-2


class Local(Protocol):
    """A problem near the point x, in the units of that point."""

    x: Vector
    sizes: Vector
    backward: float
    """The residual at x."""

    def step(self) -> tuple[Vector, bool]:
        """Return Newton's correction, and whether its linear system was solved."""

    def rows(self, x: Vector) -> Vector:
        """Return each row's residual at another point, with its sign."""

    def residual(self, x: Vector) -> float:
        """Return the largest of those, or infinity where F is undefined."""


class Model(Protocol):
    """A problem whose candidates can be corrected."""

    names: Sequence[str] | None
    n: int
    """The number of variables. Any unknowns after them are multipliers."""

    def near(self, x: Vector, last: Local | None, again: bool) -> Local:
        """Linearise. `again` says that the derivative of `last` did not lower the residual."""

    def inside(self, x: Vector) -> Vector:
        """Return the nearest point where F may be called."""


def follow(model: Model, first: Local, delta: float, effort: Effort) -> Confirmation:
    """Say whether the corrections from `first` end within `delta` of it."""
    return _Trail(model, first, delta, effort).follow()


def drifting(collapsing: bool, which: Mask, x: Vector, model: Model) -> Confirmation:
    """Refuse x, and name the variables that collapse or run off."""
    found = np.flatnonzero(which[: model.n]).astype(np.int32)
    if not found.size:
        return Confirmation(False)
    found = found[np.argsort(-np.abs(x[found]), kind="stable")]
    named, s = listed(found, model.names, "x"), "s" * (found.size == 1)
    if collapsing:
        cause = Cause(
            "collapsing",
            f"The residual gets small only as {named} collapse{s} towards a point where F is "
            "undefined. There may be no solution, or a numeraire may be missing.",
        )
    else:
        cause = Cause(
            "diverging",
            f"The iterates diverge: the residual gets small only as {named} run{s} away. "
            "There may be no solution, or a bound may be missing.",
        )
    return Confirmation(False, drift=Drift(found, cause))


def is_inflated(model: Model, at: Local) -> bool:
    """Whether a residual is small only beside a huge x: it is the same far nearer the origin."""
    rows = at.rows(at.x)
    i, nearer = int(np.abs(rows).argmax()), FINE * at.x
    # A row that depends only on ratios is the same there too, but x's last digits still move it.
    shaken = nearer * (1 + max(100 * at.backward, 1e-13) * scrambled(nearer.size))
    changes = (abs(at.rows(model.inside(x))[i] - rows[i]) for x in (nearer, shaken))
    return all(change < abs(rows[i]) / 2 for change in changes)


def vanished(x: Vector, step: Vector, share: float = _VANISHING) -> Vector:
    """Return x + step, with exact zeros where the two all but cancel."""
    end = x + step
    return np.where(np.abs(end) <= share * np.abs(step), 0.0, end)


def share_of(step: Vector, sizes: Vector) -> float:
    """Return the largest share of its size by which an entry moves."""
    return float(np.abs(step / sizes).max(initial=0.0))


def largest(x: Vector) -> float:
    """Return the largest magnitude."""
    return float(np.abs(x).max(initial=0.0))


def worst(rows: Vector) -> float:
    """Return the largest magnitude, with infinity for NaN."""
    size = largest(rows)
    return size if size < math.inf else math.inf


def distance(x: Vector, solution: Vector) -> float:
    """Return the largest distance of an entry, which is never less than x's last digit."""
    return max(largest(solution - x), float(np.finfo(float).epsneg) * largest(x))


class _Trail:
    def __init__(self, model: Model, first: Local, delta: float, effort: Effort) -> None:
        self._model, self._first, self._delta, self._effort = model, first, delta, effort
        self._best, self._step = first, np.zeros(first.x.size)
        self._running = np.zeros(first.x.size, np.intp)
        self._collapsing = self._running.copy()
        # The last leap to a multiple root: where it landed, and the multiplicity.
        self._leap: tuple[Vector, float] | None = None

    def follow(self) -> Confirmation:
        here, fine, again = self._first, min(self._delta, FINE), False
        for count in range(ROUNDS):
            step, solved = here.step()
            move = share_of(step, here.sizes)
            if not move < math.inf or (again and not (move or solved)):
                break
            end, after = self._landing(here, step, move > fine)
            gained = after <= max(_CONTRACTED * here.backward, ROUNDING_SHARE)
            noisy = again and here.backward <= self._delta
            if move <= fine and (gained or (noisy and self._stands_out(here))):
                if self._hangs_on_ratios(here, end):
                    return drifting(True, self._collapsing > 0, self._first.x, self._model)
                return self._ended(end, here.sizes, solved or gained)
            # A singular system that cannot be solved throws x anywhere, which shows nothing.
            if not (count or solved) and here.backward <= fine and _PROBE < after < math.inf:
                break
            again = move <= fine or after >= here.backward
            self._note_growth(here, step, after)
            self._step = step
            if self._running[: self._model.n].max() >= _RUNNING:
                which = self._running >= _RUNNING - 1
                if (turn := self._turning_point(here, step * which)) is None:
                    return drifting(False, which, end, self._model)
                end, self._running[:] = turn, 0
            if self._collapsing.max() >= _COLLAPSING:
                which = self._collapsing >= _COLLAPSING - 1
                return drifting(True, which, self._first.x, self._model)
            if after == math.inf or count + 1 == ROUNDS or self._effort.overdue():
                break
            here = self._model.near(end, here, again)
            if here.backward <= ROUNDING_SHARE and not self._effort.floor:
                return self._ended(end, here.sizes, True)
            self._best = min(self._best, here, key=lambda local: local.backward)
        return self._unsettled(here)

    def _landing(self, here: Local, step: Vector, long: bool) -> tuple[Vector, float]:
        """Return where the correction leads, and the residual there."""
        end, after = self._tidied(here, step)
        if after == math.inf:
            falling = np.abs(self._model.inside(vanished(here.x, step, 0.5))) == 0
            self._collapsing += falling & (here.x != 0)
            for share in _SHORTER:
                end = here.x + share * (self._model.inside(here.x + step) - here.x)
                if (after := here.residual(end)) < math.inf:
                    break
        elif long and after > 1e-3 * here.backward and (ratio := self._ratio(here, step)):
            leap, left = self._tidied(here, step / (1 - ratio))
            if left < _CONTRACTED**2 * after:
                self._leap = leap, 1 / (1 - ratio)
                return leap, left
        return end, after

    def _hangs_on_ratios(self, here: Local, end: Vector) -> bool:
        """Whether the residual is small only while the collapsing variables keep their ratios."""
        falling = (self._collapsing > 0) & (np.abs(end) <= FINE * here.sizes)
        if not falling.any():
            return False
        powers = (falling * (sign * scrambled(end.size) - 1) for sign in (1, -1))
        return any(here.residual(self._model.inside(end * 100**p)) > _PROBE for p in powers)

    def _tidied(self, here: Local, step: Vector) -> tuple[Vector, float]:
        """Prefer exact zeros, unless they raise the residual to a finite value."""
        inside = self._model.inside
        plain, tidy = inside(here.x + step), inside(vanished(here.x, step))
        after = here.residual(tidy)
        doubted = ROUNDING_SHARE < after < math.inf and (plain != tidy).any()
        other = here.residual(plain) if doubted else math.inf
        return (plain, other) if other < after else (tidy, after)

    def _ratio(self, here: Local, step: Vector) -> float:
        """Return the ratio of this correction to the last if they look geometric, or else 0."""
        new, old = step / here.sizes, self._step / here.sizes
        overlap, square = float(new @ old), float(old @ old)
        if not square or overlap < _PARALLEL * math.sqrt(square * (new @ new)):
            return 0.0
        return overlap / square if _FASTEST < overlap / square < _SLOWEST else 0.0

    def _note_growth(self, here: Local, step: Vector, after: float) -> None:
        """Count for each variable the corrections in a row that take it outwards undiminished."""
        outwards = (step * here.x > 0) & (np.abs(step) > FINE * here.sizes)
        outwards &= np.abs(step) >= _SLOWEST * np.abs(self._step)
        self._running = (self._running + 1) * outwards * (after < here.backward)

    def _turning_point(self, here: Local, step: Vector) -> Vector | None:
        """Look far along a run-off for a change of sign, and return the last point before it."""
        before, last = here.rows(here.x), here.x + step
        fading = (np.abs(before) > _CONTRACTED * here.backward) & (step != 0)
        for k in range(1, _HORIZON):
            point = self._model.inside(here.x + 3.0**k * step)
            if (here.rows(point) * before < -1e-6 * before**2)[fading].any():
                return last
            last = point
        return None

    def _ended(self, end: Vector, sizes: Vector, measured: bool) -> Confirmation:
        x, allowed, n = self._first.x, self._delta, self._model.n
        shares = np.abs(end - x) / sizes
        near = shares <= allowed
        if self._leap is not None and largest(end - self._leap[0]) <= 0.1 * largest(end - x):
            # Data that are right to δ fix a root of multiplicity m only to δ^(1/m).
            allowed **= 1 / self._leap[1]
            near = shares <= allowed
            if self._effort.start is None:
                # A solve can move to the root. Someone else's point cannot, and a root at zero has
                # no size to measure it by.
                near |= ((end == 0) | (shares <= _CONTRACTED)) & (np.abs(end - x) <= allowed)
        error, confirmed = distance(x[:n], end[:n]), bool(near[:n].all())
        moved = not confirmed or share_of(end - x, self._first.sizes) > self._delta
        return Confirmation(
            confirmed, error if measured else None, Candidate(end) if moved else None
        )

    def _unsettled(self, last: Local) -> Confirmation:
        """Rule on corrections that neither ended nor drifted, as noise in F makes them."""
        first, best, delta = self._first, self._best, self._delta
        if self._effort.overdue():
            return UNDECIDED
        if self._effort.floor or self._collapsing.any():
            return Confirmation(False)
        moved = share_of((last.x - first.x)[: self._model.n], first.sizes[: self._model.n])
        crawling = moved > max(delta, 4 * share_of(self._step, first.sizes))
        crawling &= last.backward < 0.1
        if first.backward <= min(delta, _PROBE**2) and not crawling and self._running.max() < 2:
            real = self._stands_out(first) and not is_inflated(self._model, first)
            return Confirmation(real, doubtful=moved > delta)
        # Terms that cancel inside F, as in 1 − cos x, leave noise that no Jacobian shows.
        zeros = self._model.inside(np.where(np.abs(first.x) <= delta ** (1 / 3), 0.0, first.x))
        if (zeros != first.x).any() and first.residual(zeros) <= FINE**2 * first.backward:
            return Confirmation(True, distance(first.x, zeros), Candidate(zeros))
        move, start = share_of(self._step, best.sizes), self._effort.start
        if 0 < move < math.inf and self._is_a_pit(best, self._step * (_PROBE / move), FINE):
            return self._ended(best.x, best.sizes, True)
        if start is not None and self._is_a_pit(first, 0.1 * (start - first.x), 3 * ROUNDING_SHARE):
            return Confirmation(True, doubtful=True)
        return Confirmation(False, better=None if best is first else Candidate(best.x))

    def _stands_out(self, here: Local) -> bool:
        """Whether a residual that corrections cannot lower is at least small beside F nearby."""
        reach = _PROBE * here.sizes * scrambled(here.x.size)
        sides = (here.residual(self._model.inside(here.x + sign * reach)) for sign in (1, -1))
        return any(here.backward <= _PROBE * side for side in sides)

    def _is_a_pit(self, here: Local, reach: Vector, depth: float) -> bool:
        """Whether the residual is as good as zero beside its values a little to each side."""
        sides = (here.residual(self._model.inside(here.x + sign * reach)) for sign in (1, -1))
        return all(here.backward <= depth * side < math.inf for side in sides)

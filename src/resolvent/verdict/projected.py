"""Confirm a candidate of 0 ∈ F(x) + B(x), given only F and the resolvent of B.

The residual is x − J(x − λF(x)), where λ is the step that the point itself suggests. Its derivative
is taken by differences, one direction at a time. A projection ties all the variables to one unit,
so each has the size of the largest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.verdict.corrections import (
    Local,
    distance,
    drifting,
    follow,
    largest,
    worst,
)
from resolvent.verdict.fading import UNDERFLOW, faded
from resolvent.verdict.rounding import on_a_ray, scrambled
from resolvent.verdict.sums import ROUNDING_SHARE
from resolvent.verdict.terms import Confirmation, Effort

# The step of a difference, as a share of x. Products are then right to about 1e-9,
_STEP = 1e-7
# and a direction that they shrink to this share is taken for a null vector.
_NULL = 1e-8
# Up to this many variables every direction may be tried. Beyond it, a few find the slowest ones,
# which are what iterations leave in a residual.
_FEW, _MOST_PRODUCTS = 60, 20
# The share of x that a step of the resolvent alone is lengthened to.
_LONG = 1e-4
# A residual that the correction leaves may stand for this many times as much distance.
_CONDITION = 1e6
# A row with less than this share of the strongest one's force would be lost beside it.
_FAINT = 1e-4


@dataclass
class Projected:
    """`resolvent(z, λ)` is the projection, if B is the normal cone of a set."""

    value: Callable[[Vector], Vector]
    resolvent: Callable[[Vector, float], Vector]
    n: int
    bounds: tuple[Vector, Vector] | None = None
    """Where F may be called."""
    names: Sequence[str] | None = None
    projects: bool = False
    """Whether the resolvent is a projection, and so takes no notice of λ."""
    _reach: float = 1.0
    """The size of the start, which is lent to an x that has none."""

    def confirm(self, x: Vector, delta: float, effort: Effort) -> Confirmation:
        """Say whether x is near a solution."""
        self._reach = 1.0 if effort.start is None else largest(effort.start) or 1.0
        first, origin = self.near(x, None, False), self.inside(np.zeros(x.size))
        found = self._by_corrections(first, delta, effort)
        starts = [origin] if effort.start is None else [effort.start, origin]
        if found.confirmed and (lost := faded(self.value, x, first.flat, starts)).any():
            return drifting(False, lost, x, self)
        return found

    def _by_corrections(self, first: _Local, delta: float, effort: Effort) -> Confirmation:
        if first.backward == math.inf or (effort.floor and not first.is_rounding()):
            return Confirmation(False)
        if not effort.floor and first.backward <= delta:
            step, _ = first.step()
            # A correction this small is no run-off, and more would only refine the estimate.
            x, end = first.x[: self.n], self.inside(first.x + step)
            short = largest(step) <= min(delta, 1e-6) / 2 * first.size
            exact = first.backward <= ROUNDING_SHARE
            if exact or (short and first.residual(end) <= max(first.backward / 2, _NULL)):
                return Confirmation(True, distance(x, x + step[: self.n]))
        return follow(self, first, delta, effort)

    def near(self, x: Vector, last: Local | None, again: bool) -> _Local:
        """Choose the units at x. At zero they come from the step that leaves it."""
        here = _Local(self, x, largest(x) or self._reach)
        if not x.any() and ROUNDING_SHARE < here.backward < 1:
            return _Local(self, x, here.backward * here.size)
        return here

    def inside(self, x: Vector) -> Vector:
        """Return the nearest point within the bounds."""
        return x if self.bounds is None else np.clip(x, *self.bounds)


class _Local:
    def __init__(self, problem: Projected, x: Vector, size: float) -> None:
        self._problem, self.x, self.size = problem, x, size
        self.sizes = np.full(x.size, size)
        self._f = f = problem.value(x)
        probe = _STEP * size * scrambled(x.size)
        change = np.abs(problem.value(problem.inside(x + probe)) - f)
        change[~np.isfinite(change)] = 0.0
        force = largest(f) + largest(change) / _STEP
        self.flat: Mask = (np.abs(f) < UNDERFLOW) | ((change == 0) & (np.abs(f) < _FAINT * force))
        self._lam = size / force if 1e-290 < force < math.inf else 1.0
        self._boost: Vector | float = 1.0
        self._r = self._natural(x, f)
        if problem.projects:
            self._hear(np.abs(f) + change / _STEP, force)
        if not force and 0 < (seen := worst(self._r)) < _LONG:
            # Without an F to limit it, a longer step only comes nearer to the solution.
            self._lam = _LONG / max(seen, ROUNDING_SHARE)
            self._r = self._natural(x, f)
        self.backward = worst(self._r)
        self._step: tuple[Vector, bool] | None = None

    def _hear(self, forces: Vector, force: float) -> None:
        """Give faint rows units of their own, if the set does not tie their variables to others."""
        faint = (forces < _FAINT * force) & (forces > UNDERFLOW * max(force, 1.0))
        if faint.any():
            self._boost = force / np.where(faint, forces, force)
            heard = self._natural(self.x, self._f)
            if np.array_equal(heard[~faint], self._r[~faint]):
                self._r = heard
            else:
                self._boost = 1.0

    def residual(self, x: Vector) -> float:
        return worst(self.rows(x))

    def rows(self, x: Vector) -> Vector:
        return self._natural(x, self._problem.value(x))

    def is_rounding(self) -> bool:
        """Whether the residual is rounding error. Beside a runaway x it is F's own size."""
        if self.backward > ROUNDING_SHARE:
            return False
        nearby = self.residual(self._problem.inside(0.9 * self.x))
        return self.backward <= 1e-6 * nearby or on_a_ray(self._problem.value, self.x, True)

    def step(self) -> tuple[Vector, bool]:
        self._step = self._step or self._solve()
        return self._step

    def _natural(self, x: Vector, f: Vector) -> Vector:
        z = x - self._lam * (self._boost * f)
        if not np.isfinite(z).all():
            return np.full(x.size, np.inf)
        return (x - self._problem.resolvent(z, self._lam)) / self.size

    def _product(self, d: Vector) -> Vector:
        for h in (_STEP / largest(d), -_STEP / largest(d)):
            moved = self.x + h * self.size * d
            change = (self._natural(moved, self._problem.value(moved)) - self._r) / h
            if np.isfinite(change).all():
                break
        return change

    def _solve(self) -> tuple[Vector, bool]:
        """Take GMRES steps, leaving out the directions that differences cannot resolve."""
        norm, room = float(np.linalg.norm(self._r)), self.x.size
        if not norm:
            return np.zeros(self.x.size), True
        target = min(1e-2, max(1e-6 / _CONDITION / self.backward, 1e-6))
        if room > _FEW:
            room, target = _MOST_PRODUCTS, 3e-2
        basis, hessenberg = np.zeros((room + 1, self.x.size)), np.zeros((room + 1, room))
        basis[0], wanted = self._r / -norm, np.eye(room + 1)[0]
        # The left null vector of the Hessenberg matrix gives the residual without a solve.
        null, count = wanted.copy(), 0
        while count < room and np.linalg.norm(null) * target < 1:
            w, known = self._product(basis[count]), basis[: count + 1]
            if not np.isfinite(w).all():
                break
            for _ in range(2):
                overlaps = known @ w
                w -= overlaps @ known
                hessenberg[: count + 1, count] += overlaps
            hessenberg[count + 1, count] = left = np.linalg.norm(w)
            count += 1
            if left <= _NULL:
                break
            basis[count], null[count] = w / left, -(null @ hessenberg[:, count - 1]) / left
        if not count:
            return -self.size * self._r, False
        U, values, Vt = np.linalg.svd(hessenberg[: count + 1, :count], full_matrices=False)
        seen = values > _NULL
        weights = (U[0, seen] / values[seen]) @ Vt[seen]
        solved = 1 - U[0, seen] @ U[0, seen] <= 1e-2
        step = norm * weights @ basis[:count] if seen.any() else -self._r
        return self.size * step, bool(solved)

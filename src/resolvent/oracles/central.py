"""Interior steps for a nonlinear F, sparing of Jacobians.

The iterates follow the path on which, as τ falls from 1 to 0, the products of gaps and multipliers
and the residual F − s + t are all τ times their first values. If the residual fell faster, a model
whose rows sum to zero, as Walras's law makes an economy's, would have no such path. A proximal
term, centred on the present point, keeps the matrix nonsingular and shortens the steps where F is
not monotone. Each product is weighed by the units of its row and column, so that the path does not
depend on how the modeller scaled an equation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.inputs.bounds import inside
from resolvent.linalg.balance import balance
from resolvent.linalg.jacobians import JacobianSystem
from resolvent.linalg.products import multiply_add
from resolvent.oracles import pairs
from resolvent.oracles.pairs import BOUND, GAP, MULTIPLIER, SIDE, largest_residual
from resolvent.protocols import BoxOperator, GraphPoint, Subproblem

# Proximal weights, where rows and columns have size 1. The weight falls with τ, or at least by
# `_FALL`, and after a step shorter than `_SHORT` it rises, from at least `_RETREAT_MU`.
_RETREAT_MU, _LEAST_MU, _MOST_MU = 1e-4, 1e-12, 30.0
_FALL, _SHORT = 0.3, 0.2
# It then keeps this many times above the weight that failed, a floor that fades with each step.
_MARGIN, _FADE = 3.0, 0.8
# A first step longer than this, against the residual, comes from a nearly singular matrix.
_LONGEST = 1e3
# The first gaps and multipliers are at least these shares of a typical step and a typical F,
_FIRST_GAP, _FIRST_MULTIPLIER = 0.1, 0.3
# and no product starts above this many times the median.
_CEILING = 100.0
# τ never falls by more than this factor.
_LEAST_CENTRING = 1e-4
# The products stay at this share of the work that it takes to get back onto the path.
_HOLD = 0.1
# No gap or multiplier falls faster than this share of τ: F is often steep near a bound.
_KEPT = 0.4
_CORRECTORS = 2
# Unless a step may overshoot some bounds, the worst of n pairs sets its length, and the number of
# steps grows with n. But the clipping leaves kinks, so it may only after a straight step.
_OVERSHOOT = 0.05
# A step's *bend* is the correction that F's nonlinearity calls for, as a share of the step. The
# Jacobian is kept while that is below `_STRAIGHT`, and a step is refused above 1, unless the
# Jacobian is fresh and the nonlinearity is within `_TOLERATED` times the residual removed.
_STRAIGHT, _TOLERATED = 0.2, 4.0
# A new Jacobian is also due once the nonlinearity is this share of all that is left to remove.
_MISS = 0.5
_MOST_CUTS = 30
_SOLVE_TOLERANCE = 1e-5
# Give up after this many steps that leave more than this share of the lowest merit. One that
# leaves less than `_RECOVERY` of the last merit is not counted: it is making good a setback.
_PATIENCE, _HEADWAY, _RECOVERY = 15, 0.7, 0.9
# Once within tolerance, this many more steps may be taken to put variables on their bounds.
_POLISHING = 2
# If the run goes on from such a point, it aims for this share of the tolerance.
_STRICTER = 1e-3


class _Direction(NamedTuple):
    dy: Vector
    changes: Dense
    length: float


class CentralRun:
    """Trials are y inside the box, v = F(y) − s + t, and ε the sum of the products.

    `system` holds a Jacobian from x0. A point within `tol` is put on its active bounds. `mu` is
    the first proximal weight, and τ falls by at most the factor `pace` until steps are whole.
    """

    def __init__(
        self,
        operator: BoxOperator,
        x0: Vector,
        system: JacobianSystem,
        tol: float,
        *,
        mu: float = 0.03,
        pace: float = 0.1,
    ) -> None:
        self._operator, self._system, self._tol, self._y = operator, system, tol, x0
        lower, upper = operator.lower, operator.upper
        self._moving = lower < upper
        low, high = (np.flatnonzero(self._moving & np.isfinite(end)) for end in (lower, upper))
        self._at = np.append(low, high).astype(np.int32)
        self._pairs = np.ones((4, self._at.size))
        self._pairs[SIDE, low.size :] = -1.0
        self._pairs[BOUND] = np.append(lower[low], upper[high])
        self._mu, self._floor, self._pace = mu, 0.0, pace
        self._centring, self._whole, self._overshoot = 1.0, False, 0.0
        self._begun = self._fresh = self._due = self._passed = False
        self._lowest, self._peak, self._idle = (math.inf, math.inf), 0.0, 0
        self._last = 0.0, 0.0

    def propose(self, accepted: bool) -> float:
        """Return the proximal weight."""
        return self._mu

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Take one step."""
        with np.errstate(all="ignore"):
            if self._passed:
                # The verdict has refused a point within tolerance, so the units are small.
                self._passed, self._tol, self._idle = False, _STRICTER * self._tol, 0
            if self._idle >= _PATIENCE or not (self._begun or self._begin()) or not self._step():
                return None
            for _ in range(_POLISHING + 1):
                if not self._is_within_tolerance(self._y, self._f):
                    break
                self._passed = True
                if (landed := self._landed()) is not None:
                    return landed
                if not self._step():
                    break
        return GraphPoint(self._y, self._residual, self._eps)

    def _begin(self) -> bool:
        """Make room inside the bounds, in proportion to a first proximal step."""
        operator, system, at, y = self._operator, self._system, self._at, self._y
        lower, upper, side = operator.lower, operator.upper, self._pairs[SIDE]
        f = operator.value(y)
        system.update(operator.jacobian(y))
        rows, columns = balance(system.matrix, self._moving)
        self._begun, self._rows, self._unit, step = True, rows, 1 / (rows * columns), 1.0
        self._worth, self._weights = rows / columns, (rows / columns)[at]
        if at.size:
            shift = 0.01 * self._unit
            shift[at] += self._unit[at]
            if not system.factor(shift, self._moving):
                return False
            natural = np.clip(f / self._unit, y - upper, y - lower) * self._unit
            step = _typical((system.solve(natural, 1e-2) / columns)[at])
            step = max(min(step, _LONGEST * _typical(natural * rows)), 1e-8)
            room = np.minimum(_FIRST_GAP * step * columns, (upper - lower) / 4)
            least = _FIRST_MULTIPLIER * max(step, _typical((f * rows)[at])) / rows[at]
            y = np.clip(y, lower + room, upper - room)
            f = operator.value(y)
            if not np.isfinite(f).all():
                y = inside(self._y, lower, upper, 1e-4)
                f = operator.value(y)
            gaps = self._pairs[GAP] = np.maximum(
                side * (y[at] - self._pairs[BOUND]), 1e-8 * room[at]
            )
            products = self._weights * gaps * np.maximum(side * f[at], least)
            products = np.minimum(products, _CEILING * np.median(products))
            self._pairs[MULTIPLIER] = products / (self._weights * gaps)
        self._sizes, self._fresh = step * columns, np.array_equal(y, self._y)
        self._arrive(y, f, self._pairs)
        self._on_path = self._residual * (at.size > 0)
        self._first = _norm(rows * self._residual) or 1.0, self._products or 1.0
        return math.isfinite(self._first[0] + self._products)

    def _arrive(self, y: Vector, f: Vector, moved: Dense) -> None:
        self._y, self._f, self._pairs = y, f, moved
        self._residual, self._barrier = f * self._moving, np.zeros(y.size)
        self._eps = pairs.linearise(self._at, moved, self._residual, self._barrier)
        self._products = float(self._weights @ (moved[GAP] * moved[MULTIPLIER]))

    def _step(self) -> bool:
        """Step on the Jacobian at hand, or on a new one, or else with a larger proximal weight."""
        while True:
            if self._due:
                self._system.update(self._operator.jacobian(self._y))
                self._fresh, self._due = True, False
            shift = self._barrier + self._mu * self._unit
            if self._system.factor(shift, self._moving) and self._search(self._direction()):
                break
            if self._system.late or self._system.remaining() <= 0:
                return False
            if self._fresh:
                if self._mu >= _MOST_MU:
                    return False
                self._retreat(10.0)
            self._due, self._whole = not self._fresh, False
        return self._take_stock()

    def _retreat(self, factor: float) -> None:
        self._floor = _MARGIN * self._mu
        self._mu = min(max(self._mu, _RETREAT_MU) * factor, _MOST_MU)

    def _take_stock(self) -> bool:
        """Count the steps without headway. False if the iterates have overflowed.

        The residual is set against its peak, since a start may happen to have almost none.
        """
        residual, products = _norm(self._rows * self._residual), self._products / self._first[1]
        self._peak = max(self._peak, self._first[0], residual)
        merit, last = residual / self._peak + products, self._last[0] / self._peak + self._last[1]
        # From a start too near the bounds, the products must grow before they can fall.
        widening = not self._due and residual < self._last[0] and products > self._last[1]
        self._idle += not (widening or merit < _RECOVERY * last)
        self._last = residual, products
        lowest = self._lowest[0] / self._peak + self._lowest[1]
        if merit < _HEADWAY * lowest:
            self._lowest, self._idle = (residual, products), 0
        return math.isfinite(residual + products)

    def _direction(self) -> _Direction:
        """Return Mehrotra's direction, with Gondzio's correctors while it is short."""
        count, total = self._at.size, self._products
        aims = np.zeros(count)
        predictor = self._solve(aims, -self._f)
        if not count:
            self._centring = self._pace
            return predictor
        after = np.empty(count)
        pairs.products_after(self._pairs, predictor.changes, predictor.length, after)
        predicted = np.float64(self._weights @ np.abs(after))
        work = np.abs(self._residual - self._on_path) @ np.abs(self._worth * predictor.dy)
        least = min(self._pace, 2 * self._centring**2) if self._whole else self._pace
        centring = max(predicted / total, 0.0) ** 3, _HOLD * work / total, least
        self._centring = min(max(*centring, _LEAST_CENTRING), 1.0)
        mean, base = total / count / self._weights, self._centring * self._on_path - self._f
        products = self._pairs[GAP] * self._pairs[MULTIPLIER]
        curvature = products * predictor.changes[0] * predictor.changes[1]
        aims = self._centring * mean - predictor.length * curvature
        best = self._solve(aims, base.copy())
        for _ in range(_CORRECTORS):
            if best.length > 0.9:
                break
            longer = min(1.0, 1.5 * best.length + 0.1)
            pairs.products_after(self._pairs, best.changes, longer, after)
            target = mean * (1 - longer + longer * self._centring)
            aims += (
                np.maximum(np.clip(after, 0.1 * target, 10 * target) - after, -10 * target) / longer
            )
            other = self._solve(aims, base.copy())
            if not other.length > 1.02 * best.length:
                break
            best = other
        return best

    def _solve(self, aims: Vector, rhs: Vector) -> _Direction:
        pairs.aim_at(self._at, self._pairs, aims, rhs)
        dy, changes = self._system.solve(rhs, _SOLVE_TOLERANCE), np.empty((2, aims.size))
        length = pairs.complete(self._at, self._pairs, aims, dy, changes, self._overshoot)
        return _Direction(dy, changes, length)

    def _search(self, direction: _Direction) -> bool:
        """Move as far as F keeps close to its linear model. An old Jacobian gets one try."""
        operator, system, t = self._operator, self._system, direction.length
        if not system.error < 1:
            return False
        weights, size = 1 / (np.abs(self._y) + self._sizes), _norm(self._rows * self._residual)
        for _ in range(_MOST_CUTS):
            fall = 1 - t + t * self._centring
            y, moved = self._y + t * direction.dy, self._pairs.copy()
            pairs.move(self._at, moved, direction.changes, t, _KEPT * fall, y)
            y = np.minimum(np.maximum(y, operator.lower), operator.upper)
            f, step = operator.value(y), y - self._y
            miss = multiply_add(system.matrix, step, self._f - f) * self._moving
            missed = _norm(self._rows * miss)
            if not missed < math.inf:
                t *= 0.5
                continue
            bend = _norm(weights * system.solve(miss, 0.1)) / (_norm(weights * step) + 1e-300)
            if bend < 1 or (self._fresh and missed < _TOLERATED * t * size):
                break
            if not self._fresh:
                return False
            t *= min(0.5, max(0.1, 0.7 / bend))
        else:
            return False
        if t < _SHORT and (bend > t or t < direction.length):
            self._retreat(min(2 * _SHORT / t, 100.0))
        elif t > 0.5 or t == direction.length:
            self._mu = max(self._mu * min(_FALL, fall), min(self._mu, self._floor), _LEAST_MU)
        self._floor *= min(fall, _FADE)
        self._overshoot = _OVERSHOOT if bend < _STRAIGHT else 0.0
        self._whole = t > 0.9 and bend < 0.5
        self._fresh, self._due = operator.affine, bend > _STRAIGHT or t < direction.length
        self._due |= missed > _MISS * (size + self._first[0] * self._products / self._first[1])
        self._on_path = fall * self._on_path
        self._arrive(y, f, moved)
        return True

    def _is_within_tolerance(self, y: Vector, f: Vector) -> bool:
        return largest_residual(y, f, self._operator.lower, self._operator.upper) <= self._tol

    def _landed(self) -> GraphPoint | None:
        """Return the point with its active variables on their bounds, if that does as well."""
        at, (side, bound, gap, _), y = self._at, self._pairs, self._y.copy()
        active = gap * self._unit[at] < side * self._f[at]
        active &= gap <= self._tol
        y[at[active]] = bound[active]
        f = self._operator.value(y)
        if not self._is_within_tolerance(y, f):
            return None
        v = f * self._moving
        v[at[active]] = 0.0
        return GraphPoint(y, v)


def _norm(vector: Vector) -> float:
    return math.sqrt(vector.dot(vector))


def _typical(vector: Vector) -> float:
    return _norm(vector) / math.sqrt(vector.size)

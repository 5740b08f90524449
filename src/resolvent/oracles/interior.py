"""The interior point oracle: one predictor-corrector step for each trial."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.errors import InputError
from resolvent.linalg.system import System
from resolvent.oracles import barrier, inside
from resolvent.oracles.barrier import HAS_LOWER, HAS_UPPER, SIDE, Y
from resolvent.oracles.damping import Damping
from resolvent.oracles.needs import Needs
from resolvent.protocols import BoxOperator, GraphPoint, Subproblem

_TO_BOUNDARY = 0.995
# A linear solve may leave this share of the error, or a looser one where each digit costs a cycle.
_FORCING, _FORCING_ITERATIVE = 1e-3, 1e-2
# A solve this many times worse than allowed is bad. The predictor is allowed as much.
_SLACK = 100.0
# What a stable solve may leave, as a share of its right side and its solution.
_STABLE = 1e-14
# While the weights hold the step back, the products stay at this share of that pull, and may grow
# tenfold to get there. Otherwise they would vanish long before the point has arrived.
_HOLD, _GROWTH = 0.3, 10.0
# Beyond this drag, answer a bad solve with better factors: more weight would stop all progress.
_HELD_BACK = 0.3
_CAUTIOUS_CENTRING = 0.1
_MOST_CORRECTORS = 3
# So many steps in a row, each shorter than this, are a jam.
_JAM_STEPS, _JAM_LENGTH = 3, 0.05
_MOST_RESTARTS = 3
# Give up after this many steps that fail to cut the residual by a tenth. A long step counts for
# less, since the residual may rise for many of them while the iterates grow to the solution's size.
_PATIENCE, _LONG_STEP, _LONG_CREDIT = 15, 0.25, 0.75
# A step counts for more if rounding error is all that is left, or if the least weight there is
# still holds it back, which means that the iterates diverge.
_FUTILE_STEP = 3.0
# Two step lengths leave an error where the matrix has diagonal blocks. A step that raises the
# residual by this factor is taken again with one length.
_SETBACK = 1.5
# Products this small have nothing left to give, and would soon underflow.
_EXHAUSTED = 1e-60
# Where a factorisation costs this many solves, the start is a trial of its own, so that the driver
# can look at the clock after each one.
_COSTLY = 10
# A step on a matrix with fewer entries costs little more than its verdict, so far from the end a
# trial takes several. It ends early if the point grows by this factor, as it does when it runs off.
_CHEAP_ENTRIES, _BURST, _SURGE = 300_000, 4, 10.0
_MOST_HALVINGS = 30
_TINY = 1e-300


@dataclass(frozen=True)
class Interior:
    """Interior point steps on a box, affine or not. The state carries over between centres."""

    _needs: ClassVar = Needs(jacobian=True, interior=True)

    def start(self, operator: object, x0: Vector) -> InteriorRun:
        """Begin a run near x0."""
        if not isinstance(operator, BoxOperator):
            raise InputError("the interior oracle needs a Jacobian, and bounds or constraints")
        return InteriorRun(operator, x0)


class _BadSolve(Exception):
    """The factors are too inaccurate to give a step."""


class InteriorRun:
    """Trials are y strictly inside, v = F(y) − s + t and ε = sᵀ(y − lower) + tᵀ(upper − y).

    A `cautious` run takes one step length for both sides, and keeps nearer to the central path.
    Points whose ε exceeds `near(y)` are known not to pass, and need not all be offered.
    """

    def __init__(
        self,
        operator: BoxOperator,
        x0: Vector,
        cautious: bool = False,
        near: Callable[[Vector], float] | None = None,
    ) -> None:
        lower, upper = operator.lower, operator.upper
        self._operator, self._cautious, self._near = operator, cautious, near
        self._system: System = getattr(operator, "system", None)  # type: ignore[assignment]
        free = lower < upper
        self._free = None if free.all() else free
        self._box = box = np.array([lower, upper, lower > -np.inf, upper < np.inf, free])
        box[HAS_LOWER : HAS_UPPER + 1] *= free
        signs = None if self._system is None else self._system.signs
        box[SIDE] = 1.0 if signs is None else signs
        self._two_lengths = not cautious and bool(box[SIDE].min(initial=1) < 0)
        self._pairs = float(box[HAS_LOWER : HAS_UPPER + 1].sum())
        self._x0: Vector | None = np.minimum(np.maximum(x0, lower), upper)
        self._direction, self._spare = np.zeros((2, 4, x0.size))
        self._error, self._rhs, self._shift = np.empty((3, x0.size))
        self._damping = Damping()
        self._lowest, self._idle = math.inf, 0.0
        self._short_steps = self._restarts = 0
        self._sharpened = self._trusted = False
        self._merits: list[float] = []

    def propose(self, accepted: bool) -> float:
        """Return μ, which falls whenever it or the damping holds the steps back."""
        return self._damping.mu

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Take a step, or a burst of them. After a bad solve it is a step of length zero."""
        if self._idle > _PATIENCE:
            return None
        with np.errstate(all="ignore"):
            if self._x0 is not None:
                self._begin(self._x0)
                if self._operator.affine and self._system.solves_per_factor > _COSTLY:
                    return self._trial()
            reach = _SURGE * self._reach
            if not self._advance(subproblem):
                return None
            for _ in range(_BURST - 1):
                if not (self._reach < reach and self._may_hide() and self._advance(subproblem)):
                    break
        return self._trial()

    def _trial(self) -> GraphPoint | None:
        finite = self._size + self._products < math.inf
        return GraphPoint(self._point[Y], self._v, self._products) if finite else None

    def _may_hide(self) -> bool:
        """Whether the point is far from passing, and the next step cheap and likely to gain."""
        if self._near is None or self._idle >= _BURST or self._solves_per_factor > _COSTLY:
            return False
        cheap = self._system.matrix.size < _CHEAP_ENTRIES and not self._system.clock.late
        return cheap and self._products > self._near(self._point[Y])

    def _advance(self, subproblem: Subproblem) -> bool:
        """Take one step and judge its headway. False if the run cannot go on."""
        if not self._size + self._products < math.inf:
            return False
        try:
            self._step(subproblem)
            self._damping.follow(*self._sides)
        except _BadSolve:
            self._trusted = False
            if not (self._sharpen() or self._damping.rise()):
                return False
        merit = self._size + self._products
        rounded = self._size < _STABLE * self._reach and self._products < self._size * self._reach
        futile = rounded or self._damping.spent
        self._idle += _FUTILE_STEP if futile else 1
        if self._pairs and self._products < _EXHAUSTED:
            self._idle = math.inf
        elif merit < 0.9 * self._lowest:
            self._lowest, self._idle = merit, 0.0
        return True

    def _begin(self, y: Vector) -> None:
        operator, box, self._x0 = self._operator, self._box, None
        f = operator.value(y)
        if not operator.affine:
            self._arrive(*inside.from_guess(box, y, f))
            return
        self._system = self._system or System(operator.jacobian(y))
        shift = np.maximum(box[HAS_LOWER], box[HAS_UPPER]) + self._damping.weights[0]
        if self._system.factor(shift, self._free):
            y = y + self._system.solve(-f, _FORCING, persist=False)
        self._arrive(*inside.from_estimate(box, y, operator.value(y)))

    def _arrive(self, point: Dense, products: float, f: Vector | None = None) -> None:
        self._point, self._products = point, products
        self._f = self._operator.value(point[Y]) if f is None else f
        self._v = np.empty(self._f.size)
        self._size, *self._sides = barrier.graph_value(self._box, point, self._f, self._v)
        self._reach = math.hypot(*self._sides)

    def _step(self, subproblem: Subproblem) -> None:
        box, point, damping, mu = self._box, self._point, self._damping, subproblem.mu
        if not self._operator.affine:
            jacobian = self._operator.jacobian(point[Y])
            self._system = self._system or System(jacobian)
            self._system.update(jacobian)
        self._weights = max(damping.weights[0], mu), max(damping.weights[1], mu)
        error = barrier.linearise(
            box, point, self._f, subproblem.centre, mu, *self._weights, self._direction,
            self._error, self._shift, self._rhs,
        )  # fmt: skip
        self._solves_per_factor = self._system.solves_per_factor
        if not self._system.factor(self._shift, self._free):
            raise _BadSolve
        # An error of this size costs the duality gap as much as the products do.
        scale = max(error, self._products / (self._reach + _TINY))
        self._iterative = self._system.iterative
        forcing = _FORCING_ITERATIVE if self._iterative else _FORCING
        self._allowed = forcing * scale + _STABLE / _SLACK * self._reach
        dy, primal, dual = self._predict_and_correct()
        damping.drag = math.hypot(*self._pulls) / (scale + _TINY)
        if not self._operator.affine:
            self._search(subproblem, dy, primal, error)
            return
        length = min(primal, dual)
        self._idle -= _LONG_CREDIT * min(length / _LONG_STEP, 1.0)
        self._short_steps = self._short_steps + 1 if length < _JAM_LENGTH else 0
        if self._short_steps >= _JAM_STEPS and self._restarts < _MOST_RESTARTS:
            self._restarts, self._short_steps, self._lowest = self._restarts + 1, 0, math.inf
            self._arrive(*inside.from_jam(box, point[Y], self._f, self._products / self._pairs))
            return
        before = self._size + self._products
        self._arrive(*self._moved(point, dy, primal, dual))
        if primal != dual and self._size + self._products > _SETBACK * before:
            self._arrive(*self._moved(point, dy, length, length))

    def _predict_and_correct(self) -> tuple[Vector, float, float]:
        box, point, products = self._box, self._point, self._products
        if not self._pairs:
            return self._solve(self._direction)
        dy, primal, dual = self._solve(self._direction, _SLACK, share=1.0, optional=True)
        predicted = barrier.products_after(box, point, dy, self._direction, primal, dual)
        centring = min(max(predicted / products, 0.0), 1.0) ** 3
        target = max(centring, _CAUTIOUS_CENTRING * self._cautious) * products
        target = max(target, min(_HOLD * self._work_of_pulls, _GROWTH * products)) / self._pairs
        barrier.aim_at_centre(box, point, dy, self._direction, self._error, target, 1.0, self._rhs)
        dy, primal, dual = self._solve(self._direction)

        # Gondzio's correctors, as many as the cost of a factorisation or a very short step repays.
        count = min(_MOST_CORRECTORS, int(self._solves_per_factor / 2))
        for _ in range(count + 2 * (min(primal, dual) < 0.1)):
            if min(primal, dual) > 0.9:
                break
            longer = min(1.0, 1.5 * primal + 0.1), min(1.0, 1.5 * dual + 0.1)
            barrier.aim_at_outliers(
                box, point, dy, self._direction, self._error, target, *longer, self._spare,
                self._rhs,
            )  # fmt: skip
            try:
                other = self._solve(self._spare, optional=True)
            except _BadSolve:
                break
            if not other[1] + other[2] >= 1.01 * (primal + dual):
                break
            dy, primal, dual = other
            self._direction, self._spare = self._spare, self._direction
        return dy, primal, dual

    def _solve(
        self,
        direction: Dense,
        slack: float = 1.0,
        share: float = _TO_BOUNDARY,
        optional: bool = False,
    ) -> tuple[Vector, float, float]:
        """Solve for the current right side. Return the step in y and its two lengths.

        Measuring the residual is `optional` if the last one was small without refinement.
        """
        system, rhs = self._system, self._rhs
        if optional and self._trusted:
            dy = system.solve_unchecked(rhs)
            primal, dual, *sides = barrier.complete(self._box, self._point, dy, direction)
        else:
            size = math.sqrt(rhs.dot(rhs)) + _TINY
            wanted = min(max(slack * self._allowed / size, _STABLE / 10), 1e-2)
            dy = system.solve(rhs, wanted, persist=self._cautious or not self._operator.affine)
            primal, dual, *sides = barrier.complete(self._box, self._point, dy, direction)
            stable = _STABLE * (1 + math.hypot(*sides) / size)
            if system.error > min(0.1, max(_SLACK * wanted, stable)):
                raise _BadSolve
            sound = not (system.refined or self._iterative) and _SLACK * system.error < wanted
            self._trusted = sound and self._operator.affine
        self._pulls = self._weights[0] * sides[0], self._weights[1] * sides[1]
        self._work_of_pulls = self._pulls[0] * sides[0] + self._pulls[1] * sides[1]
        if not self._two_lengths:
            primal = dual = min(primal, dual)
        return dy, min(1.0, share * primal), min(1.0, share * dual)

    def _moved(self, point: Dense, dy: Vector, primal: float, dual: float) -> tuple[Dense, float]:
        moved = np.empty(point.shape)
        return moved, barrier.move(self._box, point, dy, self._direction, primal, dual, moved)

    def _search(self, subproblem: Subproblem, dy: Vector, length: float, error: float) -> None:
        """Shorten the step until F is defined and the merit is below its recent worst."""
        box, weight = self._box, 1 / math.sqrt(max(self._pairs, 1.0))
        self._merits = [*self._merits[-3:], error + weight * self._products]
        for halvings in range(_MOST_HALVINGS):
            if halvings == 3 and self._pairs:
                # The second-order term can spoil descent; a plain centred direction cannot.
                target = 0.5 * self._products / self._pairs
                barrier.aim_at_centre(
                    box, self._point, dy, self._direction, self._error, target, 0.0, self._rhs
                )
                dy, length, _ = self._solve(self._direction)
            point, products = self._moved(self._point, dy, length, length)
            f = self._operator.value(point[Y])
            pulled = f + subproblem.mu * (point[Y] - subproblem.centre)
            merit = barrier.graph_value(box, point, pulled, self._shift)[0] + weight * products
            if merit <= (1 - 1e-4 * length) * max(self._merits):
                self._arrive(point, products, f)
                return
            length *= 0.5
        raise _BadSolve

    def _sharpen(self) -> bool:
        """Change to more accurate factors, once, if more damping would be no answer."""
        wanted = self._cautious or self._damping.drag > _HELD_BACK
        if self._sharpened or not (wanted and self._operator.affine):
            return False
        from resolvent.linalg.sharpen import sharper

        self._sharpened, system = True, sharper(self._system)
        if system is not None:
            self._system = system
            self._damping.release()
        return system is not None

"""The active-set Newton oracle: hold some variables at their bounds and solve for the others."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.errors import InputError
from resolvent.jit import lean_kernel
from resolvent.linalg.system import System
from resolvent.operators.box import AffineBox
from resolvent.oracles.needs import Needs
from resolvent.protocols import BoxOperator, GraphPoint, OracleRun, Subproblem

# A step only has to get the next active set right: any error left is the next step's right side.
_DIRECT_TOLERANCE = 1e-6
# An iterative solve pays for each digit, and digits beyond the share of indices about to change
# are wasted. It is asked for that share, within these limits.
_TIGHTEST, _LOOSEST = 1e-5, 1e-3
# A solve this far off means that μ is too small for a factorisation without pivoting.
_BAD_SOLVE = 1e-2
_MU_GROWTH = 100.0
# Above this weight the steps are too short to finish in a few of them.
_LARGEST_MU = 1e-4
# A step this many times longer than the point, and held back by μ alone, follows a null vector of
# the free block. Taking it would drown the point in rounding error.
_RUNAWAY = 1e4
_HELD_BY_MU = 1e-2
# A step that leaves this share of the best residual counts as headway whatever the pivots say.
_HEADWAY = 0.5
# Below this residual, pivots may be ties that the verdict will not mind.
_NEARLY_SOLVED = 1e-6
# From this size, a product with this share of a dense matrix's columns costs less than a whole one.
_LARGE_DENSE, _FEW_COLUMNS = 300, 1 / 32


@dataclass(frozen=True, kw_only=True)
class Newton:
    """Semismooth Newton steps on a box. For an affine operator they factor only the free block.

    Active-set steps can cycle. Steps with a line search then take over, so the oracle serves every
    monotone problem. Nonlinear operators get those from the start.
    """

    _needs: ClassVar = Needs(jacobian=True)

    def start(self, operator: object, x0: Vector) -> OracleRun:
        """Begin a run near x0."""
        if not isinstance(operator, BoxOperator):
            raise InputError("the Newton oracle needs a problem whose only constraints are bounds")
        if isinstance(operator, AffineBox):
            return _NewtonRun(operator, x0)
        return _damped(operator, x0)


@dataclass(frozen=True, kw_only=True)
class ActiveSet:
    """Full active-set steps for an affine operator: very fast when they work, quick to give up.

    `mu` is the first proximal weight, which grows if the linear solves are poor. `patience` is how
    many steps in a row may neither mend the active set nor halve the residual. A trial
    is offered after `burst` steps, or as soon as it may be a solution.
    """

    mu: float = 1e-11
    patience: int = 3
    burst: int = 1

    def start(self, operator: AffineBox, x0: Vector) -> _ActiveSetRun:
        """Begin a run with the active set that x0 suggests."""
        return _ActiveSetRun(self, operator, operator.system, x0)


class _ActiveSetRun:
    """Block principal pivoting, which is Newton's method on the natural residual."""

    def __init__(self, oracle: ActiveSet, box: BoxOperator, system: System, x0: Vector) -> None:
        self._box, self._system, self._patience = box, system, oracle.patience
        self._mu, self._shift, self._burst = oracle.mu, np.empty(x0.size), oracle.burst
        self._y, self._free = np.empty(x0.size), np.empty(x0.size, dtype=np.bool_)
        self._f = box.value(x0)
        # A stiff row must not throw its variable further than its own equation would.
        pull = self._f / np.maximum(system.matrix.diagonal(), 1.0)
        if _guess(x0, pull, box.lower, box.upper, self._y, self._free):
            self._f = self._value(self._y, x0)
        self.best = x0
        """The trial with the least residual."""
        self._least, self._pivots = math.inf, x0.size
        self.renew()

    @property
    def settled(self) -> bool:
        """Whether a step has left the active set as it was."""
        return self._pivots == 0

    def renew(self) -> None:
        """Forget how many steps have been fruitless."""
        self._idle, self._fewest = 0, math.inf

    def propose(self, accepted: bool) -> float:
        return self._mu

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        trial = self._step(subproblem)
        for _ in range(self._burst - 1):
            exact = self.settled and not self._system.iterative
            if trial is None or exact or self._least < _NEARLY_SOLVED:
                break
            trial = self._step(subproblem)
        return trial

    def _step(self, subproblem: Subproblem) -> GraphPoint | None:
        if self._idle >= self._patience or subproblem.geometry is not None:
            return None
        box, mu, centre = self._box, subproblem.mu, subproblem.centre
        lower, upper, y, v = box.lower, box.upper, np.empty(centre.size), np.empty(centre.size)
        found = self._newton_step(centre, mu)
        if found is None:
            return None
        pivots = _pivot(self._y, self._f, *found, centre, mu, lower, upper, self._free, y)
        self._y, self._f, self._pivots = y, self._value(y, self._y, *found), pivots
        residual = _graph_value(y, self._f, centre, mu, lower, upper, v)
        headway = pivots < self._fewest or residual < _HEADWAY * self._least
        self._idle = 0 if headway else self._idle + 1
        self._fewest = min(self._fewest, pivots)
        if residual < self._least:
            self.best, self._least = y, residual
        return GraphPoint(y, v)

    def _value(
        self, y: Vector, old: Vector, step: Vector | float = 0.0, change: Vector | float = 0.0
    ) -> Vector:
        """Return F(y), where y is old + step but for a few entries, and F(old) is at hand."""
        matrix = self._system.matrix
        if isinstance(matrix, np.ndarray) and y.size >= _LARGE_DENSE:
            clipped, move = y - (old + step), y - old
            few = clipped.nonzero()[0]
            # A move longer than y would bring in more rounding than a fresh product has.
            if few.size < _FEW_COLUMNS * y.size and move.dot(move) < y.dot(y):
                return self._f + change + matrix[:, few] @ clipped[few]
        return self._box.value(y)

    def _newton_step(self, centre: Vector, mu: float) -> tuple[Vector, Vector] | None:
        """Return the step and F's change along it. Extra weight only shortens the step."""
        system, rhs = self._system, np.empty(centre.size)
        size, reach = _right_side(self._y, self._f, centre, mu, self._free, rhs)
        if size == 0:
            return rhs, rhs
        weight, tolerance = max(mu, self._mu), _DIRECT_TOLERANCE
        if system.iterative:
            tolerance = min(max(self._pivots / rhs.size, _TIGHTEST), _LOOSEST)
        while True:
            self._shift.fill(weight)
            if system.factor(self._shift, self._free):
                step = system.solve(rhs, tolerance)
                if system.error < _BAD_SOLVE:
                    break
            self._mu = weight = weight * _MU_GROWTH
            if weight > _LARGEST_MU:
                return None
        length = math.sqrt(step.dot(step))
        if length > _RUNAWAY * (1 + reach) and self._mu * length > _HELD_BY_MU * size:
            return None
        return step, system.product


class _NewtonRun:
    """Active-set steps for as long as the method accepts some of them, then damped steps."""

    def __init__(self, box: AffineBox, x0: Vector) -> None:
        self._box = box
        self._pivoting = ActiveSet().start(box, x0)
        self._run: OracleRun = self._pivoting

    def propose(self, accepted: bool) -> float:
        if accepted:
            self._pivoting.renew()
        return self._run.propose(accepted)

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        trial = self._run.improve(subproblem)
        if trial is not None or self._run is not self._pivoting:
            return trial
        # This subproblem has the tiny μ of the active-set steps. Answer it with the best point so
        # far, and let the damped steps propose the next.
        trial = graph_point(self._box, self._pivoting.best, subproblem)
        self._run = _damped(self._box, trial.y)
        self._run.propose(True)
        return trial


def graph_point(box: BoxOperator, x: Vector, subproblem: Subproblem) -> GraphPoint:
    """Return the trial at the projection of x that suits the subproblem best."""
    y, v = np.minimum(np.maximum(x, box.lower), box.upper), np.empty(x.size)
    _graph_value(y, box.value(y), subproblem.centre, subproblem.mu, box.lower, box.upper, v)
    return GraphPoint(y, v)


def _damped(operator: BoxOperator, x0: Vector) -> OracleRun:
    from resolvent.oracles.semismooth import Semismooth

    return Semismooth().start(operator, x0)


@lean_kernel
def _guess(x: Vector, f: Vector, lower: Vector, upper: Vector, y: Vector, free: Mask) -> bool:
    """Put on its bound each variable that x − f takes there. Return whether y differs from x."""
    moved = False
    for i in range(x.size):
        target = x[i] - f[i]
        free[i] = lower[i] < target < upper[i]
        y[i] = min(max(x[i] if free[i] else target, lower[i]), upper[i])
        moved |= y[i] != x[i]
    return moved


@lean_kernel
def _right_side(
    y: Vector, f: Vector, centre: Vector, mu: float, free: Mask, rhs: Vector
) -> tuple[float, float]:
    """Fill in the subproblem's negated residual in the free rows. Return its norm and y's."""
    size = reach = 0.0
    for i in range(y.size):
        rhs[i] = mu * (centre[i] - y[i]) - f[i] if free[i] else 0.0
        size += rhs[i] * rhs[i]
        reach += y[i] * y[i]
    return math.sqrt(size), math.sqrt(reach)


@lean_kernel
def _pivot(
    old: Vector,
    f: Vector,
    step: Vector,
    change: Vector,
    centre: Vector,
    mu: float,
    lower: Vector,
    upper: Vector,
    free: Mask,
    y: Vector,
) -> int:
    """Hold what left the box and free what its multiplier pulls inside. Return how many.

    y becomes the Newton point's projection. Multipliers are read at the Newton point itself: at y
    they make the steps cycle far more often on ill-conditioned matrices.
    """
    pivots = 0
    for i in range(y.size):
        z = old[i] + step[i]
        y[i] = min(max(z, lower[i]), upper[i])
        if free[i]:
            wrong = y[i] != z
        else:
            force = f[i] + change[i] + mu * (z - centre[i])
            wrong = (force < 0 and z < upper[i]) or (force > 0 and z > lower[i])
        free[i] ^= wrong
        pivots += wrong
    return pivots


@lean_kernel
def _graph_value(
    y: Vector, f: Vector, centre: Vector, mu: float, lower: Vector, upper: Vector, v: Vector
) -> float:
    """Fill in the v ∈ f + N(y) that makes ‖v + μ(y − centre)‖ least, and return ‖v‖."""
    total = 0.0
    for i in range(y.size):
        exact = mu * (centre[i] - y[i])
        held = (y[i] <= lower[i] and f[i] > exact) or (y[i] >= upper[i] and f[i] < exact)
        v[i] = exact if held else f[i]
        total += v[i] * v[i]
    return math.sqrt(total)

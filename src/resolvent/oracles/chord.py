"""The chord oracle, for warm starts: active-set steps on the factors of an earlier Jacobian."""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.jit import lean_kernel
from resolvent.linalg.jacobians import JacobianSystem
from resolvent.linalg.products import multiply_add
from resolvent.operators.rescaled import row_sizes
from resolvent.protocols import BoxOperator, GraphPoint, Subproblem

# Corrections on one Jacobian in one inner step. Each costs an evaluation of F and a solve.
_MOST_CORRECTIONS = 12
# A Jacobian serves as long as each correction leaves at most this share of the residual.
_SLOW = 0.05
# A correction that meets a bound may raise the residual, but not by more than this factor.
_SETBACK = 10.0
# Against each row's size: enough to make a singular Jacobian solvable, too little to slow it.
_SHIFT = 1e-12
# An error in a solve is only part of the next right side.
_SOLVE_TOLERANCE = 1e-3


class ChordRun:
    """Corrects a point that nearly solves the problem, and is quick to give up on any other.

    `system` holds the Jacobian at x0 if `fresh`, and else the one that a nearby problem left, with
    its factors. An inner step corrects until the residual is below `tol` or falls slowly. The next
    one takes a new Jacobian.
    """

    def __init__(
        self, box: BoxOperator, x0: Vector, tol: float, system: JacobianSystem, fresh: bool
    ) -> None:
        self._box, self._tol, self._y, self._f = box, tol, x0, box.value(x0)
        self.system, self._fresh, self._first = system, fresh, True

    def propose(self, accepted: bool) -> float:
        """Return a weight so small that the subproblem is the problem itself."""
        return _SHIFT

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Take corrections on one Jacobian."""
        first, self._first = self._first, False
        v = self._correct() if first else None
        if v is None and not (first and self._fresh):
            self.system.update(self._box.jacobian(self._y))
            v = self._correct()
        return None if v is None else GraphPoint(self._y, v)

    def _correct(self) -> Vector | None:
        """Move the point, and return v there, or None if no correction was of use."""
        box, system, n = self._box, self.system, self._y.size
        sizes = row_sizes(system.matrix)
        shift, v = _SHIFT * sizes, None
        free, onto, rhs = np.empty(n, np.bool_), np.empty(n), np.empty(n)
        factored, residual = b"", _graph_value(self._y, self._f, box.lower, box.upper, rhs)
        for _ in range(_MOST_CORRECTIONS):
            if _choose(self._y, self._f, sizes, box.lower, box.upper, free, onto, rhs):
                rhs = multiply_add(system.matrix, self._y - onto, rhs)
            if free.tobytes() != factored:
                factored = free.tobytes()
                if not system.factor(shift, free.copy()):
                    break
            y = system.solve(rhs, _SOLVE_TOLERANCE)
            clipped, near = _advance(onto, box.lower, box.upper, y)
            if not near:
                break
            f, new_v = box.value(y), np.empty(n)
            before, residual = residual, _graph_value(y, f, box.lower, box.upper, new_v)
            pivoted = clipped or bool(new_v[~free].any())
            if not residual < before * (_SETBACK if pivoted else 1.0):
                break
            self._y, self._f, v = y, f, new_v
            if residual <= self._tol or (residual > _SLOW * before and not pivoted):
                break
        return v


@lean_kernel
def _choose(
    y: Vector,
    f: Vector,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    free: Mask,
    onto: Vector,
    rhs: Vector,
) -> bool:
    """Hold each variable that its own row would take to a bound. Return whether one must move."""
    moved = False
    for i in range(y.size):
        target = y[i] - f[i] / sizes[i] if sizes[i] > 0 else y[i] - f[i]
        free[i] = lower[i] < target < upper[i]
        onto[i] = y[i] if free[i] else min(max(target, lower[i]), upper[i])
        rhs[i] = -f[i]
        moved |= onto[i] != y[i]
    return moved


@lean_kernel
def _advance(start: Vector, lower: Vector, upper: Vector, step: Vector) -> tuple[bool, bool]:
    """Turn the step into the point it leads to in the box.

    Return whether a bound stopped it, and whether it is short enough to be a correction. A
    singular Jacobian gives steps that are not, and a warm start should stay by its own solution.
    """
    clipped, length, reach = False, 0.0, 1.0
    for i in range(start.size):
        length, reach = max(length, abs(step[i])), max(reach, abs(start[i]))
        target = start[i] + step[i]
        step[i] = min(max(target, lower[i]), upper[i])
        clipped |= step[i] != target
    return clipped, length <= reach


@lean_kernel
def _graph_value(y: Vector, f: Vector, lower: Vector, upper: Vector, v: Vector) -> float:
    """Fill in the least v ∈ f + N(y). Return its largest entry, or infinity if f is undefined."""
    largest = 0.0
    for i in range(y.size):
        if math.isnan(f[i]):
            return math.inf
        v[i] = 0.0 if (y[i] <= lower[i] and f[i] > 0) or (y[i] >= upper[i] and f[i] < 0) else f[i]
        largest = max(largest, abs(v[i]))
    return largest

"""Decide which bounds hold at a solution, and linearise the equations that remain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Mask, Matrix, Vector
from resolvent.errors import InputError
from resolvent.linalg.pseudoinverse import Pseudoinverse
from resolvent.operators.conditions import Conditions

# A slack or multiplier below this, after the point has been polished, counts as zero.
_ZERO = 1e-9

# The relative singular values that count as zero. A nonlinear Jacobian is known less exactly.
_AFFINE_CUTOFF = 1e-12
_NONLINEAR_CUTOFF = 1e-9

# At a regular root a second Newton step is tiny beside the first. At a multiple root it is at
# least a quarter of it.
_SLOW_NEWTON = 0.1
# Steps shorter than this, relative to x, may be rounding error and show nothing.
_TELLING_STEP = 1e-7

# A projected random vector has entries near 1 in the null space, and rounding error elsewhere.
_NULL_SHARE = 1e-6


@dataclass(frozen=True, slots=True)
class Linearisation:
    """The equations at w that fix its `unknown` entries, with every other entry held."""

    w: Vector
    side: Vector
    """For each variable and then each row: −1 on its lower bound, +1 on its upper, else 0."""
    weak: Mask
    """On a bound, with a zero multiplier."""
    unknown: Mask
    jacobian: Matrix
    inverse: Pseudoinverse


def linearise(conditions: Conditions, w: Vector, claimed: float) -> Linearisation:
    """Polish a solution by a Newton step, so that zeros show as zeros, and linearise there.

    An interior method leaves both the slack and the multiplier of a degenerate row near √tol.
    `claimed` is the residual that the point had when it was found.
    """
    before = _residual(conditions, w)
    # A QP's verdict bounds the products of slacks and multipliers, hence the square root.
    if not before <= 10 * max(claimed, claimed**0.5) + _ZERO * (1 + np.abs(w).max(initial=0.0)):
        raise InputError(
            f"the result does not solve this problem: its residual here is {before:.1e}. "
            "Solve again after changing the data"
        )
    first = _linearise(conditions, w, _ZERO)
    polished = first.w + _newton_step(conditions, first, first.w)
    n = conditions.n
    polished[:n] = np.clip(polished[:n], conditions.lower[:n], conditions.upper[:n])
    after = _residual(conditions, polished)
    if not after <= max(before, _ZERO / 10):
        return _linearise(conditions, w, max(_ZERO, before), first)
    floor = 0.0
    if not conditions.affine and (step := polished - first.w).any():
        size = float(np.linalg.norm(step))
        again = np.linalg.norm(_newton_step(conditions, first, polished))
        if again > _SLOW_NEWTON * size and size > _TELLING_STEP * (1 + np.linalg.norm(w)):
            floor = float(np.linalg.norm(np.asarray(first.jacobian @ step)[first.unknown])) / size
    return _linearise(conditions, polished, max(_ZERO, after), first, floor)


def ambiguity(conditions: Conditions, at: Linearisation) -> Mask:
    """Mark the entries of w that may change between solutions near this one."""
    n = conditions.n
    loose = _in_null_space(at.inverse, at.unknown)
    if at.weak.any():
        # Multipliers are freest with the weak bounds held, as they are, and x with them let go.
        moving = _unknown(np.where(at.weak, 0.0, at.side), n)
        loose[:n] |= _in_null_space(_invert(conditions, at.jacobian, moving, 0.0), moving)[:n]
    return loose


def _in_null_space(inverse: Pseudoinverse, unknown: Mask) -> Mask:
    found = np.zeros(unknown.size, bool)
    found[unknown] = np.abs(inverse.null_vector()) > _NULL_SHARE
    return found


def _linearise(
    conditions: Conditions,
    w: Vector,
    zero: float,
    earlier: Linearisation | None = None,
    floor: float = 0.0,
) -> Linearisation:
    n, lower, upper = conditions.n, conditions.lower, conditions.upper
    position, pressure = _pairs(conditions, w)
    low = position - lower <= np.maximum(pressure, zero)
    high = upper - position <= np.maximum(-pressure, zero)
    side = np.where(low & high, np.where(pressure < -zero, 1.0, -1.0), 1.0 * high - low)
    weak = (side != 0) & (np.abs(pressure) <= zero) & (lower < upper)
    unknown = _unknown(side, n)
    held = np.where(side < 0, lower, upper)
    held[n:] = 0.0
    on_bounds = np.where(unknown, w, held)
    if conditions.affine or np.isfinite(conditions.value(on_bounds)).all():
        w = on_bounds
    else:
        # F is undefined there, as a logarithm is, so what is merely near a bound is free.
        side, weak = np.where(weak, 0.0, side), np.zeros_like(weak)
        unknown = _unknown(side, n)
    if earlier is not None and conditions.affine and np.array_equal(unknown, earlier.unknown):
        return Linearisation(w, side, weak, unknown, earlier.jacobian, earlier.inverse)
    jacobian = conditions.jacobian(w)
    inverse = _invert(conditions, jacobian, unknown, floor)
    return Linearisation(w, side, weak, unknown, jacobian, inverse)


def _unknown(side: Vector, n: int) -> Mask:
    return np.concatenate([side[:n] == 0, side[n:] != 0])


def _invert(conditions: Conditions, jacobian: Matrix, unknown: Mask, floor: float) -> Pseudoinverse:
    kept = np.flatnonzero(unknown)
    cutoff = _AFFINE_CUTOFF if conditions.affine else _NONLINEAR_CUTOFF
    return Pseudoinverse(jacobian[kept][:, kept], cutoff, floor)


def _newton_step(conditions: Conditions, at: Linearisation, w: Vector) -> Vector:
    target = np.where(at.side < 0, conditions.lower, conditions.upper)
    target[: conditions.n] = 0.0
    step = np.zeros(w.size)
    step[at.unknown] = at.inverse.solve((target - conditions.value(w))[at.unknown])
    return step


def _pairs(conditions: Conditions, w: Vector) -> tuple[Vector, Vector]:
    """Return what the bounds confine, and what presses it against the lower ones."""
    G, n = conditions.value(w), conditions.n
    return np.concatenate([w[:n], G[n:]]), np.concatenate([G[:n], -w[n:]])


def _residual(conditions: Conditions, w: Vector) -> float:
    position, pressure = _pairs(conditions, w)
    inner = np.maximum(position - conditions.upper, pressure)
    return float(np.abs(np.minimum(position - conditions.lower, inner)).max(initial=0.0))

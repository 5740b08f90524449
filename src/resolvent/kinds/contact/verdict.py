"""The verdict on the reactions of a contact problem.

A contact's residual is ‖r − proj(r − û)‖, with û = u + mu‖u_T‖e_N. That adds forces to velocities,
so it is taken a second time with û divided by the contact's diagonal entry of W, and weighted so
that its square is an energy. No change of units alters what that second residual says.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Dense, Vector
from resolvent.cones.newton import corrected
from resolvent.jit import lean_kernel
from resolvent.kinds.contact.motion import Motion
from resolvent.kinds.contact.problem import Contact
from resolvent.result import Row
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge, Rows

_EPS = float(np.finfo(float).eps)
# A residual of this share of its terms is rounding error.
AT_ROUNDING = 1e-14
# The rows of the table of contacts: the residual, and what it may be; the terms of u; the residual
# and the terms in units of energy, and the root of W's diagonal entry that leads there.
_RESIDUAL, _ALLOWED, _TERMS, _ENERGY, _SIZE, _ROOT = range(6)
_SEPARATES, _STICKS, _SLIDES = range(3)


class Measured(NamedTuple):
    """All that is known of one vector of reactions."""

    r: Vector
    u: Vector
    table: Dense
    states: NDArray[np.int8]
    worst: float
    excess: float
    """The largest ratio of a residual to what it may be."""
    relative: float
    """The residual in units of energy, as a share of that at r = 0."""
    backward: float
    """The same as a share of its terms."""


class ContactJudge(Judge):
    """Tests each contact, all together, and with `rtol` > 0 both again in units of energy."""

    def __init__(self, problem: Contact, motion: Motion, tol: float, rtol: float) -> None:
        super().__init__(tol, rtol)
        self._problem, self._motion = problem, motion
        self._last: Measured | None = None

    def measure(self, r: Vector) -> Measured:
        """Return the velocities, states and residuals. The last answer is kept."""
        last, motion, mu = self._last, self._motion, self._problem.mu
        if last is None or last.r.tobytes() != r.tobytes():
            u, terms = motion.velocities(r)
            table, states = np.empty((6, mu.size)), np.empty(mu.size, np.int8)
            sums = _measure(
                r, u, terms, motion.q, motion.weights, mu, self.tol, self.rtol, self.nearness,
                table, states,
            )  # fmt: skip
            self._last = last = Measured(r.copy(), u, table, states, *sums)
        return last

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure a candidate."""
        found = self.measure(candidate.x)
        rank = found.relative if self.rtol else None
        return Assessment(found.excess <= 1, found.worst, rank=rank, fun=found.u)

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        """Refuse reactions from which Newton's corrections converge to a distant solution.

        Where reactions are not unique they often converge nowhere, and that is no evidence.
        """
        r = candidate.x
        found = self.measure(r)
        if found.backward <= AT_ROUNDING:
            return Confirmation(True, functools.partial(error_of, self._motion, r.copy()))
        limit = _limit(self._motion, r, effort)
        if limit is None:
            return Confirmation(True, doubtful=True)
        moves, sizes = (np.abs(v).reshape(found.states.size, -1).max(1) for v in (limit - r, limit))
        error, roots = float(moves.max()), found.table[_ROOT]
        if all((moves * unit).max() <= self.nearness * (sizes * unit).max() for unit in (1, roots)):
            return Confirmation(True, error)
        return Confirmation(False, error, Candidate(limit))

    def rows(self, candidate: Candidate) -> list[Rows]:
        """Return each contact's residual and what it may be."""
        table = self.measure(candidate.x).table
        return [Rows("contact", table[_RESIDUAL], table[_ALLOWED], table[_RESIDUAL], table[_TERMS])]

    def describe(self, rows: Rows, i: int, x: Vector) -> Row:
        """Report a contact, with its normal reaction."""
        return rows.row(i, f"contact {i}", x[self._problem.dimension * i])


def _limit(motion: Motion, r: Vector, effort: Effort) -> Vector | None:
    """Return the reactions that Newton's corrections converge to, with factors of their own."""
    scaled = motion.scaled(effort.overdue)
    x = corrected(scaled, motion.unknowns(r) / scaled.scale)
    return None if x is None else scaled.answer(x)[-r.size :]


@np.errstate(all="ignore")
def error_of(motion: Motion, r: Vector) -> float | None:
    """Estimate the largest distance of a reaction from a solution's."""
    limit = _limit(motion, r, Effort()) if r.size else r
    if limit is None:
        return None
    return float(max(np.abs(limit - r).max(initial=0.0), _EPS * np.abs(r).max(initial=0.0)))


@lean_kernel
def _parts(v: Vector, k: int, d: int) -> tuple[float, float, float]:
    return v[d * k], v[d * k + 1], v[d * k + 2] if d == 3 else 0.0


@lean_kernel
def _norm(a: float, b: float, c: float) -> float:
    length = math.sqrt(a * a + b * b + c * c)
    return (
        length if 1e-140 < length < 1e140 or a == b == c == 0 else math.hypot(a, math.hypot(b, c))
    )


@lean_kernel
def _residual(
    r: tuple[float, float, float], u: tuple[float, float, float], mu: float, weight: float
) -> float:
    """Return ‖r − proj(r − û / weight)‖, which a huge r cannot make zero by absorbing û."""
    a, b, c = (u[0] + mu * _norm(0.0, u[1], u[2])) / weight, u[1] / weight, u[2] / weight
    normal, first, second = r[0] - a, r[1] - b, r[2] - c
    length, speed = _norm(0.0, first, second), _norm(a, b, c)
    if normal >= 0 and length <= mu * normal:
        return speed
    height = max(normal + mu * length, 0.0) / (1 + mu * mu)
    shrink = mu * height / length if length > 0 else 0.0
    left = _norm(r[0] - height, r[1] - shrink * first, r[2] - shrink * second)
    return max(left, min(speed, _EPS / 2 * abs(r[0]))) if speed < math.inf else math.inf


@lean_kernel
def _measure(
    r: Vector,
    u: Vector,
    terms: Vector,
    q: Vector,
    weights: Vector,
    mu: Vector,
    tol: float,
    rtol: float,
    nearness: float,
    table: Dense,
    states: NDArray[np.int8],
) -> tuple[float, float, float, float]:
    """Fill the table and the states, and return the numbers of `Measured`."""
    d, usual = r.size // max(mu.size, 1), 0.0
    for weight in weights:
        usual = max(usual, weight)
    worst = total = load = energy = drive = size = 0.0
    for k in range(mu.size):
        rk, uk, qk, wk = _parts(r, k, d), _parts(u, k, d), _parts(q, k, d), _parts(weights, k, d)
        weight = wk[0] if wk[0] > AT_ROUNDING * (wk[1] + wk[2]) else wk[1] + wk[2] or usual or 1.0
        residual, root = _residual(rk, uk, mu[k], 1.0), math.sqrt(weight)
        table[_RESIDUAL, k] = residual = residual if residual < math.inf else math.inf
        table[_ALLOWED, k] = tol + rtol * _norm(*qk)
        # A contact that is open has exact zeros, however large its terms are.
        apart = rk[0] == 0 and uk[0] > 0
        table[_TERMS, k], table[_ROOT, k] = _norm(*_parts(terms, k, d)), root
        table[_ENERGY, k] = root * _residual(rk, uk, mu[k], weight)
        table[_SIZE, k] = root * _norm(*rk) + (0.0 if apart else table[_TERMS, k] / root)
        worst, total = max(worst, residual), _norm(total, residual, 0.0)
        load, size = _norm(load, _norm(*qk), 0.0), _norm(size, table[_SIZE, k], 0.0)
        energy = _norm(energy, table[_ENERGY, k], 0.0)
        drive = _norm(drive, root * _residual((0.0, 0.0, 0.0), qk, mu[k], weight), 0.0)
    if not (worst < math.inf and energy < math.inf):
        worst = energy = math.inf
    # Where r = 0 is a solution, others can be measured only against themselves.
    relative, backward = (
        energy / (drive or size) if energy else 0.0,
        energy / size if energy else 0.0,
    )
    floor, excused = rtol > 0 and backward <= AT_ROUNDING, 0.0
    overall = relative / nearness if rtol > 0 else 0.0
    for k in range(mu.size):
        rk, uk, root = _parts(r, k, d), _parts(u, k, d), table[_ROOT, k]
        noise = AT_ROUNDING * (table[_TERMS, k] + root * size)
        if floor:
            rounding = noise + 4 * _EPS * _norm(*rk)
            table[_ALLOWED, k] += rounding
            excused = _norm(excused, min(rounding, table[_RESIDUAL, k]), 0.0)
        may_be = nearness * table[_SIZE, k] + AT_ROUNDING * size
        if rtol > 0 and table[_ENERGY, k] > may_be:
            share = may_be / table[_ENERGY, k]
            table[_ALLOWED, k] = min(table[_ALLOWED, k], share * table[_RESIDUAL, k])
            overall = max(overall, 1.0 + 4 * _EPS)
        noise += 10 * root * table[_ENERGY, k]
        room = root * root * (mu[k] * rk[0] - _norm(0.0, rk[1], rk[2]))
        moving = _SLIDES if _norm(0.0, uk[1], uk[2]) > max(noise, room) else _STICKS
        states[k] = _SEPARATES if root * root * rk[0] <= max(uk[0], 0.0) else moving
    if total > 0:
        overall = max(overall, total / (max(tol, rtol) * (1 + load) + excused))
    excess = overall
    for k in range(mu.size):
        if overall > 1:
            # The whole fails, so the worst contacts are asked for more.
            table[_ALLOWED, k] = min(
                table[_ALLOWED, k], worst / overall if worst < math.inf else tol
            )
        if table[_RESIDUAL, k] > table[_ALLOWED, k]:
            excess = max(excess, table[_RESIDUAL, k] / table[_ALLOWED, k])
    if not (worst < math.inf and relative < math.inf):
        return worst, math.inf, math.inf, math.inf
    return worst, excess, relative, backward

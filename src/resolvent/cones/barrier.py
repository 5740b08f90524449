"""The blockwise arithmetic of interior point steps, with Nesterov and Todd's scaling.

Each finite bound has a multiplier. Each round block pairs a point ξ of the standard second-order
cone with a multiplier y, which has one more slot than the block has variables:

- a cone has ξ = (x₀, tail / slope), and y balances F;
- a ball has ξ = (radius, x − centre), and only the tail of y balances F;
- a contact has the cone's ξ, and only the tail of y balances F. The head of y is then the speed of
  sliding, and the normal reaction has a bound of its own. So no norm has to be differentiated.

A block's `damping` is the share of its head's equation that is the cone's. For a cone it is 1. For
a contact, 0 gives Newton's step, and 1 holds the friction term fixed, which makes the step that of
a convex problem. Between them a run can pass the folds of a central path that is not monotone.
"""

from __future__ import annotations

import math

from resolvent.arrays import Dense, Indices, Vector
from resolvent.cones.blocks import BALL, BOX, CONE, FRICTION, Shapes
from resolvent.jit import lean_kernel, lean_vector_kernel

# The rows of the table of round blocks. ξ, y and their steps; the scaling point; the scaled pair;
# and what y + dy would be for dξ = 0.
XI, Y, DXI, DY, POINT, SCALED, AIM, SPARE = range(8)
# The rows of the table of bounds. Slack and multiplier, their steps, and the aim.
SLACK, Z, DSLACK, DZ, GOAL = range(5)

# The weight that holds a variable which has no interior.
_HELD = 1e30


@lean_kernel
def _span(first: int, last: int, shape: int, size: float, k: int) -> tuple[int, int, int, float]:
    """Return a block's first slot, how many it has, its first round variable, and dξ/dx there."""
    if shape == BOX or size == 0:
        return 0, 0, 0, 0.0
    if shape == BALL:
        return first + k, last - first + 1, first, 1.0
    return first + k, last - first, first + 1, 1 / size


@lean_vector_kernel
def _tails(a: Vector, b: Vector, at: int, n: int) -> float:
    total = 0.0
    for i in range(at + 1, at + n):
        total += a[i] * b[i]
    return total


@lean_vector_kernel
def _det(a: Vector, at: int, n: int) -> float:
    length = math.sqrt(_tails(a, a, at, n))
    return float((a[at] - length) * (a[at] + length))


@lean_vector_kernel
def _boost(w: Vector, a: Vector, out: Vector, at: int, n: int, sign: float, factor: float) -> None:
    """Multiply by the hyperbolic rotation that takes e to w, or with sign −1 by its inverse."""
    inner, head = sign * _tails(w, a, at, n), a[at]
    along = sign * (head + inner / (1 + w[at]))
    out[at] = factor * (w[at] * head + inner)
    for i in range(at + 1, at + n):
        out[i] = factor * (a[i] + along * w[i])


@lean_vector_kernel
def _reach(a: Vector, da: Vector, at: int, n: int) -> float:
    """Return 1 / the longest step from a along da that stays in the cone."""
    det, mixed = _det(a, at, n), a[at] * da[at] - _tails(a, da, at, n)
    return float(math.sqrt(max(mixed * mixed - det * _det(da, at, n), 0.0)) - mixed) / det


@lean_kernel
def begin(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    x: Vector,
    round_: Dense,
    bounds: Dense,
    reach: float,
    force: float,
) -> int:
    """Move x inside by about `reach`, centre the pairs at `reach · force`, and count them.

    The tables come filled with zeros. The bounds' has all lower bounds first, and a zero
    multiplier where there is no bound.
    """
    total, count = x.size, 0
    for k in range(shapes.size):
        first, last, shape = edges[k], edges[k + 1], shapes[k]
        for i in range(first, last):
            if shape == BOX:
                margin = min(reach, (upper[i] - lower[i]) / 2)
                x[i] = min(max(x[i], lower[i] + margin), upper[i] - margin)
                for j in range(i, 2 * total, total):
                    slack = x[i] - lower[i] if j == i else upper[i] - x[i]
                    if 0 < slack < math.inf:
                        bounds[SLACK, j], bounds[Z, j] = slack, reach * force / slack
                        count += 1
            else:
                x[i] = lower[i] if shape == BALL else reach * (i == first)
        at, n, _, _ = _span(edges[k], edges[k + 1], shapes[k], sizes[k], k)
        if n:
            round_[XI, at] = sizes[k] if shape == BALL else reach
            round_[Y, at] = reach * force / round_[XI, at]
            count += 1
        if shape == FRICTION or (shape == CONE and n == 0):
            bounds[SLACK, first], bounds[Z, first] = reach, force
            count += 1
    return count


@lean_kernel
def weigh(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    round_: Dense,
    bounds: Dense,
    etas: Vector,
    damping: Vector,
    G: Vector,
) -> float:
    """Write the blocks that the barrier adds to F′, and return the sum of the pairs' products."""
    xi, y, w = round_[XI], round_[Y], round_[POINT]
    total, gap, corner = lower.size, 0.0, 0
    for p in range(G.size):
        G[p] = 0.0
    for k in range(shapes.size):
        first, size, shape = edges[k], edges[k + 1] - edges[k], shapes[k]
        at, n, _, slope = _span(edges[k], edges[k + 1], shapes[k], sizes[k], k)
        if n:
            primal, dual = math.sqrt(_det(xi, at, n)), math.sqrt(_det(y, at, n))
            product = xi[at] * y[at] + _tails(xi, y, at, n)
            gap += product
            half = 1 / math.sqrt(2 + 2 * product / (primal * dual))
            w[at] = half * (y[at] / dual + xi[at] / primal)
            for i in range(at + 1, at + n):
                w[i] = half * (y[i] / dual - xi[i] / primal)
            weight = dual / primal
            etas[k] = math.sqrt(weight)
            _boost(w, xi, round_[SCALED], at, n, 1.0, etas[k])
            skip = n - size
            for a in range(skip, n):
                left = weight * (slope if a else damping[k])
                for b in range(skip, n):
                    entry = 2 * w[at + a] * w[at + b] + (a == b) * (1 if a else -1)
                    G[corner + (a - skip) * size + b - skip] = left * entry * (slope if b else 1.0)
        for a in range(size):
            i = first + a
            if lower[i] == upper[i] if shape == BOX else n == 0 and (a > 0 or shape == BALL):
                G[corner + a * size + a] = _HELD
            for side in range(2):
                j = i + side * total
                if bounds[Z, j] > 0:
                    G[corner + a * size + a] += (1 - damping[k]) * bounds[Z, j] / bounds[SLACK, j]
                    gap += bounds[Z, j] * bounds[SLACK, j]
        corner += size * size
    return gap


@lean_kernel
def aim(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    round_: Dense,
    bounds: Dense,
    etas: Vector,
    damping: Vector,
    target: float,
    bend: float,
    rhs: Vector,
) -> None:
    """Aim each pair's product at `target`, less `bend` times that of its last steps.

    Add the multipliers that this asks for to `rhs`.
    """
    w, lam, a, b = round_[POINT], round_[SCALED], round_[SPARE], round_[AIM]
    total = rhs.size
    for j in range(2 * total):
        if bounds[Z, j] > 0:
            goal = (target - bend * bounds[DSLACK, j] * bounds[DZ, j]) / bounds[SLACK, j]
            bounds[GOAL, j] = goal
            rhs[j if j < total else j - total] += goal if j < total else -goal
    for k in range(shapes.size):
        at, n, tail, slope = _span(edges[k], edges[k + 1], shapes[k], sizes[k], k)
        if n == 0:
            continue
        if shapes[k] == FRICTION:
            rhs[tail - 1] += damping[k] * (bounds[Z, tail - 1] - bounds[GOAL, tail - 1])
            rhs[tail - 1] -= damping[k] * round_[Y, at]
        if target == bend == 0:
            for i in range(at, at + n):
                b[i] = 0.0
            continue
        _boost(w, round_[DXI], a, at, n, 1.0, bend)
        _boost(w, round_[DY], b, at, n, -1.0, 1.0)
        head = target - a[at] * b[at] - _tails(a, b, at, n)
        for i in range(at + 1, at + n):
            a[i] = -a[at] * b[i] - b[at] * a[i]
        # Divide by the scaled pair, in the cone's Jordan algebra.
        a[at] = (lam[at] * head - _tails(lam, a, at, n)) / _det(lam, at, n)
        for i in range(at + 1, at + n):
            a[i] = (a[i] - a[at] * lam[i]) / lam[at]
        _boost(w, a, b, at, n, 1.0, etas[k])
        rhs[edges[k]] += damping[k] * b[at]
        for i in range(1, n):
            rhs[tail + i - 1] += slope * b[at + i]


@lean_kernel
def follow(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    round_: Dense,
    bounds: Dense,
    etas: Vector,
    dx: Vector,
    reaches: Vector,
) -> tuple[float, float, float]:
    """Write the steps that go with dx, and 1 / the longest step of each block.

    Return the largest of those, and the terms of first and second order in the change of the gap.
    """
    xi, y, dxi, dy, w = round_[XI], round_[Y], round_[DXI], round_[DY], round_[POINT]
    total, worst, linear, square = dx.size, 0.0, 0.0, 0.0
    for k in range(shapes.size):
        at, n, tail, slope = _span(edges[k], edges[k + 1], shapes[k], sizes[k], k)
        reach = 0.0
        if n:
            dxi[at] = 0.0 if shapes[k] == BALL else dx[edges[k]]
            for i in range(1, n):
                dxi[at + i] = slope * dx[tail + i - 1]
            along, weight = 2 * (w[at] * dxi[at] + _tails(w, dxi, at, n)), etas[k] ** 2
            for i in range(at, at + n):
                pull = along * w[i] + (dxi[i] if i > at else -dxi[i])
                dy[i] = round_[AIM, i] - y[i] - weight * pull
                linear += xi[i] * dy[i] + y[i] * dxi[i]
                square += dxi[i] * dy[i]
            reach = max(_reach(xi, dxi, at, n), _reach(y, dy, at, n))
        for i in range(edges[k], edges[k + 1]):
            for side in range(2):
                j = i + side * total
                slack, z = bounds[SLACK, j], bounds[Z, j]
                if z > 0:
                    bounds[DSLACK, j] = move = -dx[i] if side else dx[i]
                    bounds[DZ, j] = dz = bounds[GOAL, j] - z - z * move / slack
                    linear += slack * dz + z * move
                    square += move * dz
                    reach = max(reach, -move / slack, -dz / z)
        reaches[k], worst = reach, max(worst, reach)
    return worst, linear, square

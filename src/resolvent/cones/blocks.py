"""A product of small sets, with the map onto each, its derivative, and the kernels on those.

A solution is a fixed point of x ↦ P(x − F(x)). For a box, a ball or a cone, P is the projection.
For a frictional contact it is Alart and Curnier's map: the normal part is clipped at zero, and the
tangential part is projected on the disc of mu times that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices, Vector
from resolvent.jit import kernel, lean_kernel, lean_vector_kernel, unsigned

Shapes = NDArray[np.int8]

BOX, BALL, CONE, FRICTION = range(4)

# Past their count, sweeps go on while each cuts the squared move to this share,
_BRISK = 0.6
# and they always stop at moves of this share of x, squared, which is rounding.
_SETTLED = 1e-31
# A residual of this share of the problem's size is rounding error.
ROUNDING = 4e-15
# A subproblem gets so many Newton steps. It is solved once its residual is this share of the
# proximal term, which is Rockafellar's test, or the problem's own is this share of its lowest.
STEPS, ENOUGH = 6, 0.3
# The weight falls by the first factor after one or two steps, and by its root after up to four.
# It rises by the second after a failure.
LOWER, RAISE = 10.0, 5.0
# Below this weight, factors without pivoting between blocks have too few digits.
LIGHTEST = 1e-11
# Up to so many variables are first tried in one call: with so many sweeps, this first weight, and
# at most so many Newton steps.
SMALL, _SMALL_SWEEPS, _SMALL_WEIGHT, _SMALL_STEPS = 60, 5, 1e-3, 50


class Blocks(NamedTuple):
    """Block k has the variables `edges[k]:edges[k + 1]`. Kernels take the fields in this order."""

    edges: Indices
    shapes: Shapes
    sizes: Vector
    """A ball's radius, a cone's slope, or a contact's coefficient of friction."""
    lower: Vector
    """A box's lower bounds, or a ball's centre."""
    upper: Vector


@lean_kernel
def _distance(z: Vector, centre: Vector, centred: bool, first: int, last: int) -> float:
    """Return the length of a part of z or of z − centre, also where its square is out of range."""
    total = largest = 0.0
    for i in range(unsigned(first), unsigned(last)):
        offset = z[i] - centre[i] if centred else z[i]
        total, largest = total + offset * offset, max(largest, abs(offset))
    if largest == 0 or 1e-140 < largest < 1e140:
        return math.sqrt(total)
    total = 0.0
    for i in range(first, last):
        total += ((z[i] - centre[i] if centred else z[i]) / largest) ** 2
    return largest * math.sqrt(total)


@lean_vector_kernel
def _map_block(
    shape: int, size: float, lower: Vector, upper: Vector, z: Vector, first: int, last: int
) -> float:
    """Overwrite a block of z with P(z), and return the factor by which its round part shrank."""
    if shape == BOX:
        for i in range(unsigned(first), unsigned(last)):
            z[i] = min(max(z[i], lower[i]), upper[i])
        return 1.0
    if shape == BALL:
        length = _distance(z, lower, True, first, last)
        if length < size:
            return 1.0
        shrink = size / length if size > 0 else 0.0
        for i in range(unsigned(first), unsigned(last)):
            z[i] = lower[i] + shrink * (z[i] - lower[i])
        return shrink
    length, head = _distance(z, lower, False, first + 1, last), z[unsigned(first)]
    if length < size * head:
        return 1.0
    head = max(head if shape == FRICTION else (head + size * length) / (1 + size * size), 0.0)
    z[unsigned(first)], shrink = head, size * (head / length) if length > 0 else 0.0
    for i in range(unsigned(first + 1), unsigned(last)):
        z[i] *= shrink
    return shrink


@lean_vector_kernel
def _row(indptr: Indices, indices: Indices, data: Vector, x: Vector, i: int) -> float:
    total = 0.0
    for p in range(unsigned(indptr[unsigned(i)]), unsigned(indptr[unsigned(i + 1)])):
        total += data[p] * x[unsigned(indices[p])]
    return total


@lean_kernel
def project(
    edges: Indices, shapes: Shapes, sizes: Vector, lower: Vector, upper: Vector, z: Vector
) -> None:
    """Overwrite z with P(z)."""
    for k in range(shapes.size):
        _map_block(shapes[k], sizes[k], lower, upper, z, edges[k], edges[k + 1])


@lean_kernel
def settle(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    indptr: Indices,
    indices: Indices,
    data: Vector,
    q: Vector,
    x: Vector,
    scale: Vector,
    out: Vector,
) -> None:
    """Write scale · P(x − Mx − q)."""
    for i in range(x.size):
        out[i] = x[i] - (_row(indptr, indices, data, x, i) + q[i])
    project(edges, shapes, sizes, lower, upper, out)
    for i in range(x.size):
        out[i] *= scale[i]


@lean_vector_kernel
def linearise(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    indptr: Indices,
    indices: Indices,
    data: Vector,
    q: Vector,
    x: Vector,
    centre: Vector,
    sigma: float,
    pull: Vector,
    f: Vector,
    step: Vector,
    D: Vector,
) -> tuple[float, float, float, float]:
    """Write f = Mx + q, and with z = x − f − σ pull (x − centre), `step` = P(z) − x and D = P′(z).

    Return the norms of that step, of the step for σ = 0, of σ pull (x − centre), and of x.
    """
    plain = pulled = force = size_of_x = 0.0
    for i in range(x.size):
        f[i] = _row(indptr, indices, data, x, i) + q[i]
        step[i] = x[i] - f[i]
    project(edges, shapes, sizes, lower, upper, step)
    for i in range(x.size):
        plain += (step[i] - x[i]) ** 2
        back = sigma * pull[i] * (x[i] - centre[i])
        step[i] = x[i] - f[i] - back
        force += back * back
        size_of_x += x[i] * x[i]
    for p in range(D.size):
        D[p] = 0.0
    at = 0
    for k in range(shapes.size):
        first, last, shape, size = edges[k], edges[k + 1], shapes[k], sizes[k]
        n = last - first
        shrink = _map_block(shape, size, lower, upper, step, first, last)
        if shape == BOX:
            for a in range(n):
                D[at + a * n + a] = lower[first + a] < step[first + a] < upper[first + a]
        elif shrink == 1:
            for a in range(n):
                D[unsigned(at + a * n + a)] = 1.0
        elif shape == BALL:
            for a in range(n * (size > 0)):
                along = shrink * (step[first + a] - lower[first + a]) / size**2
                for b in range(n):
                    D[at + a * n + b] = shrink * (a == b) - along * (
                        step[first + b] - lower[first + b]
                    )
        elif step[first] > 0:
            # On the surface. The direction t of the round part is step / (size · head).
            unit = 1 / (size * step[first]) if shrink > 0 else 0.0
            D[at] = share = 1.0 if shape == FRICTION else 1 / (1 + size * size)
            mutual = 0.0 if shape == FRICTION else share * size
            for a in range(1, n):
                t = unit * step[unsigned(first + a)]
                D[unsigned(at + a)], D[unsigned(at + a * n)] = mutual * t, share * size * t
                t *= (mutual * size - shrink) * unit
                for b in range(1, n):
                    D[unsigned(at + a * n + b)] = shrink * (a == b) + t * step[unsigned(first + b)]
        at += n * n
    for i in range(x.size):
        step[i] -= x[i]
        pulled += step[i] ** 2
    return math.sqrt(pulled), math.sqrt(plain), math.sqrt(force), math.sqrt(size_of_x)


@lean_vector_kernel
def sweep(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    indptr: Indices,
    indices: Indices,
    data: Vector,
    q: Vector,
    lengths: Vector,
    x: Vector,
    z: Vector,
    count: int,
) -> None:
    """Take projected steps on Mx + q block by block, `count` times and then while they gain fast.

    `lengths` has each block's step length, and z is room to work in.
    """
    before = math.inf
    while True:
        moved = size = 0.0
        for k in range(shapes.size):
            first, last = edges[k], edges[k + 1]
            for i in range(first, last):
                total = _row(indptr, indices, data, x, i) + q[unsigned(i)]
                z[unsigned(i)] = x[unsigned(i)] - lengths[k] * total
            _map_block(shapes[k], sizes[k], lower, upper, z, first, last)
            for i in range(unsigned(first), unsigned(last)):
                moved += (z[i] - x[i]) ** 2
                size += z[i] * z[i]
                x[i] = z[i]
        count -= 1
        if not (moved > _SETTLED * size and (count > 0 or moved < _BRISK * before)):
            return
        before = moved


@kernel
def solve_small(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    indptr: Indices,
    indices: Indices,
    data: Vector,
    given_q: Vector,
    scale: Vector,
    answer: Vector,
) -> int:
    """Take the first run of `sequence.runs` in one call, with a dense matrix, from `answer`.

    The blocks are in the units of `scale`, and the rest in the user's; no `indices` means dense
    rows. Return the number of factorisations, negated if rounding level was not reached.
    """
    n, sets = scale.size, (edges, shapes, sizes, lower, upper)
    starts, columns = np.zeros(n + 1, np.int32), np.zeros(n * n, np.int32)
    M, J, D, table = np.zeros(n * n), np.zeros(n * n), np.zeros(n * n), np.zeros(7 * n)
    q, x, centre, f = table[:n], table[n : 2 * n], table[2 * n : 3 * n], table[3 * n : 4 * n]
    step, ones, lengths = table[4 * n : 5 * n], table[5 * n : 6 * n], table[6 * n :]
    area = 0
    for k in range(shapes.size):
        largest, area = 1.0, area + (edges[k + 1] - edges[k]) ** 2
        for i in range(edges[k], edges[k + 1]):
            starts[i + 1], q[i], ones[i], total = n * (i + 1), scale[i] * given_q[i], 1.0, 0.0
            x[i] = answer[i] / scale[i]
            for j in range(n):
                columns[n * i + j] = j
            for p in range(indptr[i], indptr[i + 1]):
                j = indices[p] if indices.size else p - indptr[i]
                M[n * i + j] = entry = scale[i] * data[p] * scale[j]
                total += abs(entry) * (edges[k] <= j < edges[k + 1])
            largest = max(largest, total)
        lengths[k] = 1 / largest
    problem, room, sigma = (*sets, starts, columns, M, q), (ones, f, step, D[:area]), _SMALL_WEIGHT
    drive = linearise(*problem, centre, centre, sigma, *room)[1]
    count, taken, lowest, first = 0, -1, math.inf, math.inf
    while count < _SMALL_STEPS:
        pulled, plain, force, size = linearise(*problem, x, centre, sigma, *room)
        if plain <= ROUNDING * (size + drive):
            settle(*problem, x, scale, answer)
            return count
        if taken < 0:
            sweep(*problem, lengths, x, step, _SMALL_SWEEPS)
        elif taken == 0:
            first, lowest = plain, min(lowest, plain)
        elif pulled <= ENOUGH * force or plain <= ENOUGH * lowest:
            sigma = max(sigma * (min(1 / LOWER, plain / first) if taken <= 2 else 1.0), LIGHTEST)
            taken = -1
        elif taken == STEPS:
            sigma, taken = sigma * RAISE, -1
            for i in range(n):
                x[i] = centre[i]
        if taken < 0:
            for i in range(n):
                centre[i] = x[i]
        else:
            _dense_step(edges, M, D, sigma, J, step, x)
            count += 1
        taken += 1
    return -count


@lean_vector_kernel
def _dense_step(
    edges: Indices, M: Vector, D: Vector, sigma: float, J: Vector, step: Vector, x: Vector
) -> None:
    """Add to x the solution of (I − D + D(M + σI)) dx = step, by elimination with pivoting."""
    n, at = x.size, 0
    for p in range(J.size):
        J[p] = 0.0
    for k in range(edges.size - 1):
        for i in range(edges[k], edges[k + 1]):
            for j in range(edges[k], edges[k + 1]):
                weight, at = D[at], at + 1
                J[n * i + j] += ((i == j) - weight) + sigma * weight
                for c in range(n if weight else 0):
                    J[unsigned(n * i + c)] += weight * M[unsigned(n * j + c)]
    for j in range(n):
        best = j
        for i in range(j + 1, n):
            best = i if abs(J[unsigned(n * i + j)]) > abs(J[unsigned(n * best + j)]) else best
        step[j], step[best] = step[best], step[j]
        for c in range(j, n if best != j else 0):
            J[n * j + c], J[n * best + c] = J[n * best + c], J[n * j + c]
        for i in range(j + 1, n):
            share = J[unsigned(n * i + j)] / J[unsigned(n * j + j)]
            if share != 0:
                step[i] -= share * step[j]
                above, row = J[n * j + j + 1 : n * j + n], J[n * i + j + 1 :]
                for c in range(above.size):
                    row[c] -= share * above[c]
    for j in range(n - 1, -1, -1):
        total = step[j]
        for c in range(j + 1, n):
            total -= J[unsigned(n * j + c)] * step[unsigned(c)]
        step[j] = total / J[n * j + j]
        x[j] += step[j]

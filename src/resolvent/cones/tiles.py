"""Sparse LU of a matrix made of 2 by 2 or 3 by 3 tiles, with pivoting inside the diagonal ones.

Working on whole tiles spares eight of nine index look-ups, and orders a graph a ninth the size.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Indices, Mask, Vector
from resolvent.cones.panels import Panels
from resolvent.jit import lean_vector_kernel, unsigned
from resolvent.linalg.elimination import Elimination
from resolvent.linalg.ordering import fill_reducing_order

# The length of a tuple is known to the compiler, which then unrolls the loops over a tile.
Width = tuple[int, ...]
_Tile = tuple[float, ...]
_Arrays = tuple[Width, Indices, Indices, Indices, Indices, Indices, Indices, Vector, Vector]

# Up to so many tiles in a row, full factors cost less than finding an order.
_FULL_UP_TO = 12
# Stands in for a pivot that is zero.
_TINY_PIVOT = 1e-30


class Tiles:
    """The factors of matrices with the pattern of `panels`, whose blocks all have this width."""

    def __init__(self, panels: Panels, width: int) -> None:
        m = panels.edges.size - 1
        if m <= _FULL_UP_TO:
            order, entries, self.flops = np.arange(m, dtype=np.int32), m * m, 0.0
            room = order * np.int32(m)
        else:
            order = fill_reducing_order(panels.starts, panels.neighbours)
            tree = Elimination(panels.starts, panels.neighbours, order)
            entries, self.flops = tree.entries, 2 * tree.flops * width**3
            room = np.cumsum(tree.counts, dtype=np.int32) - tree.counts
        area = 2 * width**2
        self._arrays: _Arrays = (
            (0,) * width, panels.starts, panels.neighbours, order, room, np.empty((5, m), np.int32),
            np.empty(entries, np.int32), np.empty(entries * area), np.empty(m * area),
        )  # fmt: skip
        self._mirrors, self._work = panels.mirrors, np.zeros(m * area)

    def factor(self, data: Vector, coupled: Mask) -> bool:
        """Factor. A block row that is not `coupled` is taken to be that of the identity."""
        self._matrix = data, coupled
        _factor(*self._arrays, *self._matrix, self._mirrors, self._work)
        return True

    def solve(self, rhs: Vector) -> Vector:
        """Solve with the last factors."""
        x = rhs.copy()
        _solve(*self._arrays, *self._matrix, x, self._work)
        return x


@lean_vector_kernel
def _factor(
    width: Width,
    starts: Indices,
    neighbours: Indices,
    order: Indices,
    room: Indices,
    links: Indices,
    rows: Indices,
    factors: Vector,
    pivots: Vector,
    data: Vector,
    coupled: Mask,
    mirrors: Indices,
    work: Vector,
) -> None:
    """Find row k of L and column k of U together, growing the elimination tree on the way.

    Each entry of `factors` and of `work` is a pair: a tile of L, and the mirror tile of U. Each of
    `pivots` is the inverses of a diagonal tile's two factors. `work` is zero before and after.
    """
    d, m = len(width), order.size
    t = d * d
    place, parent, seen, ends, stack = links[0], links[1], links[2], links[3], links[4]
    for k in range(m):
        place[order[k]] = k
    for k in range(m):
        i = order[k]
        if not coupled[i]:
            continue
        parent[k], seen[k], ends[k], top = -1, k, room[k], m
        for p in range(starts[i], starts[i + 1]):
            other = neighbours[p]
            j = place[other]
            if j > k or not coupled[other]:
                continue
            here, there = t * starts[i] + d * (p - starts[i]), t * starts[other]
            there += d * (mirrors[p] - starts[other])
            long, other_long = starts[i + 1] - starts[i], starts[other + 1] - starts[other]
            for a in range(d):
                for b in range(d):
                    at = 2 * t * j + a * d + b
                    work[unsigned(at)] = data[unsigned(here + a * d * long + b)]
                    work[unsigned(at + t)] = data[unsigned(there + a * d * other_long + b)]
            depth = 0
            while seen[j] != k:
                stack[depth], seen[j] = j, k
                depth += 1
                if parent[j] < 0:
                    parent[j] = k
                j = parent[j]
            for _ in range(depth):
                top, depth = top - 1, depth - 1
                stack[top] = stack[depth]
        for s in range(top, m):
            j = stack[s]
            new, at = 2 * t * ends[j], 2 * t * j
            lower = _product(width, _tile(width, work, at), _tile(width, pivots, at + t))
            upper = _product(width, _tile(width, pivots, at), _tile(width, work, at + t))
            for a in range(d):
                for b in range(d):
                    factors[unsigned(new + a * d + b)] = lower[3 * a + b]
                    factors[unsigned(new + t + a * d + b)] = upper[3 * a + b]
                    work[unsigned(at + a * d + b)] = work[unsigned(at + t + a * d + b)] = 0.0
            for p in range(room[j], ends[j]):
                tile = _tile(width, factors, 2 * t * p + t)
                _subtract(width, work, 2 * t * rows[unsigned(p)], lower, tile)
            for p in range(room[j], ends[j]):
                tile = _tile(width, factors, 2 * t * p)
                _subtract(width, work, 2 * t * rows[unsigned(p)] + t, tile, upper)
            _subtract(width, work, 2 * t * k, lower, upper)
            rows[ends[j]] = k
            ends[j] += 1
        _invert(width, work, pivots, 2 * t * k)


@lean_vector_kernel
def _tile(width: Width, v: Vector, at: int) -> _Tile:
    """Load a tile into registers, as a 3 by 3 one."""
    u = unsigned
    if len(width) == 2:
        return v[u(at)], v[u(at + 1)], 0.0, v[u(at + 2)], v[u(at + 3)], 0.0, 0.0, 0.0, 0.0
    return (
        v[u(at)], v[u(at + 1)], v[u(at + 2)], v[u(at + 3)], v[u(at + 4)], v[u(at + 5)],
        v[u(at + 6)], v[u(at + 7)], v[u(at + 8)],
    )  # fmt: skip


@lean_vector_kernel
def _times(width: Width, a: float, b: float, c: float, B: _Tile) -> tuple[float, float, float]:
    """Return the row (a, b, c) times a tile."""
    if len(width) == 2:
        return a * B[0] + b * B[3], a * B[1] + b * B[4], 0.0
    return (
        a * B[0] + b * B[3] + c * B[6],
        a * B[1] + b * B[4] + c * B[7],
        a * B[2] + b * B[5] + c * B[8],
    )


@lean_vector_kernel
def _product(width: Width, A: _Tile, B: _Tile) -> _Tile:
    upper = _times(width, A[0], A[1], A[2], B) + _times(width, A[3], A[4], A[5], B)
    return upper + _times(width, A[6], A[7], A[8], B)


@lean_vector_kernel
def _subtract(width: Width, v: Vector, at: int, A: _Tile, B: _Tile) -> None:
    d, C = len(width), _product(width, A, B)
    for a in range(d):
        for b in range(d):
            v[unsigned(at + a * d + b)] -= C[3 * a + b]


@lean_vector_kernel
def _invert(width: Width, work: Vector, pivots: Vector, at: int) -> None:
    """Write L⁻¹ and U⁻¹ of a tile, with row exchanges in L. The tile's own inverse is unstable."""
    d = len(width)
    t = d * d
    tile, left, right = work[at:], pivots[at:], pivots[at + t :]
    for a in range(d):
        for b in range(d):
            left[a * d + b], right[a * d + b] = a == b, 0.0
    for c in range(d):
        for a in range(c + 1, d):
            if abs(tile[a * d + c]) > abs(tile[c * d + c]):
                for b in range(d):
                    tile[a * d + b], tile[c * d + b] = tile[c * d + b], tile[a * d + b]
                    left[a * d + b], left[c * d + b] = left[c * d + b], left[a * d + b]
        right[c * d + c] = inverse = 1 / (tile[c * d + c] if tile[c * d + c] else _TINY_PIVOT)
        for a in range(c + 1, d):
            share = tile[a * d + c] * inverse
            for b in range(d):
                tile[a * d + b] -= share * tile[c * d + b]
                left[a * d + b] -= share * left[c * d + b]
        for a in range(c):
            for b in range(a, c):
                right[a * d + c] -= right[a * d + b] * tile[b * d + c] * inverse
    for a in range(2 * t):
        tile[a] = 0.0


@lean_vector_kernel
def _solve(
    width: Width,
    starts: Indices,
    neighbours: Indices,
    order: Indices,
    room: Indices,
    links: Indices,
    rows: Indices,
    factors: Vector,
    pivots: Vector,
    data: Vector,
    coupled: Mask,
    x: Vector,
    work: Vector,
) -> None:
    d, m, ends = len(width), order.size, links[3]
    t = d * d
    for k in range(m):
        i = order[k]
        if not coupled[i]:
            continue
        for a in range(d):
            work[d * k + a] = x[d * i + a]
        for p in range(starts[i], starts[i + 1]):
            if not coupled[neighbours[p]]:
                here, long = t * starts[i] + d * (p - starts[i]), starts[i + 1] - starts[i]
                for a in range(d):
                    for b in range(d):
                        work[d * k + a] -= data[here + a * d * long + b] * x[d * neighbours[p] + b]
    for k in range(m):
        if coupled[order[k]]:
            y = _apply(width, pivots, 2 * t * k, work, d * k)
            for a in range(d):
                work[d * k + a] = y[a]
            for p in range(room[k], ends[k]):
                for a in range(d):
                    total = 0.0
                    for b in range(d):
                        total += factors[unsigned(2 * t * p + a * d + b)] * y[b]
                    work[unsigned(d * rows[unsigned(p)] + a)] -= total
    for k in range(m - 1, -1, -1):
        if coupled[order[k]]:
            first = second = third = 0.0
            for p in range(room[k], ends[k]):
                y = _apply(width, factors, 2 * t * p + t, work, d * rows[unsigned(p)])
                first, second, third = first + y[0], second + y[1], third + y[2]
            y = first, second, third
            for a in range(d):
                work[d * k + a] -= y[a]
            y = _apply(width, pivots, 2 * t * k + t, work, d * k)
            for a in range(d):
                work[d * k + a] = x[d * order[k] + a] = y[a]
    for a in range(d * m):
        work[a] = 0.0


@lean_vector_kernel
def _apply(
    width: Width, tiles: Vector, at: int, x: Vector, start: int
) -> tuple[float, float, float]:
    A, a, b = _tile(width, tiles, at), x[unsigned(start)], x[unsigned(start + 1)]
    if len(width) == 2:
        return A[0] * a + A[1] * b, A[3] * a + A[4] * b, 0.0
    c = x[unsigned(start + 2)]
    return (
        A[0] * a + A[1] * b + A[2] * c,
        A[3] * a + A[4] * b + A[5] * c,
        A[6] * a + A[7] * b + A[8] * c,
    )

"""Left-looking supernodal LDLᵀ without pivoting, with its large updates in BLAS."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

from resolvent.arrays import Indices, Vector
from resolvent.jit import lean_vector_kernel, unsigned
from resolvent.linalg.clock import BLAS_SLICE, Clock
from resolvent.linalg.elimination import Elimination
from resolvent.linalg.simplicial import NOISE, TINY_PIVOT
from resolvent.linalg.supernodes import WIDEST, Offsets, Supernodes

# Below this many multiplications, a call to BLAS costs more than it saves.
_BLAS_FROM = 600


def _blas(name: str, arguments: int) -> Callable[..., None]:
    """Bind a routine of SciPy's BLAS by name, so that kernels that call it can be cached."""
    add_symbol(f"resolvent_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    routine: Callable[..., None]
    routine = types.ExternalFunction(f"resolvent_{name}", types.void(*[types.intp] * arguments))
    return routine


_dgemm, _dtrsm = _blas("dgemm", 13), _blas("dtrsm", 11)


class Supernodal:
    """The factors of one symmetric pattern. `factor` overwrites them in place."""

    def __init__(self, tree: Elimination, clock: Clock | None = None) -> None:
        n = tree.order.size
        self.tree, self._clock = tree, clock or Clock()
        self._nodes = nodes = Supernodes(tree)
        self._layout = nodes.first, nodes.starts, nodes.rows, nodes.offsets
        self._panels, self._used = np.zeros(nodes.offsets[-1]), False
        self._block = np.empty(nodes.tallest * WIDEST)
        self._scaled = np.empty(WIDEST * WIDEST)
        self._links = np.empty((4, n), np.int32)
        self._work, self._pivots, self.inverse_pivots = np.empty((3, n))
        # Fortran takes every argument by address.
        self._letters = np.frombuffer(b"NTRLU", np.uint8)
        self._sizes, self._scalars = np.zeros(4, np.int32), np.array([1.0, 0.0])

    def factor(self, data: Vector, mirror: None, signs: Vector, shift: Vector) -> None:
        """Factor diag(signs)(M + diag(shift)), which is symmetric."""
        tree = self.tree
        if self._used:
            self._panels.fill(0.0)
        self._used = True
        self._links[0].fill(-1)
        _load(
            tree.order, tree.starts, tree.sources, tree.diagonal, self._nodes.targets, data, signs,
            shift, self._panels, self._pivots, self._work,
        )  # fmt: skip
        done = 0
        while done := _factor(
            *self._layout, self._nodes.owner, tree.order, signs, self._panels, self._pivots,
            self._work, self._links, self._block, self._scaled,
            self._letters, self._sizes, self._scalars, done, BLAS_SLICE,
        ):  # fmt: skip
            self._clock.check()
        np.reciprocal(self._pivots, out=self.inverse_pivots)

    def solve(self, rhs: Vector, signs: Vector) -> Vector:
        """Return the solution, zero for the variables left out."""
        x = np.zeros(rhs.size)
        _solve(
            *self._layout, self.tree.order, self._panels, self.inverse_pivots, signs, rhs,
            self._work, self._block, x,
        )  # fmt: skip
        return x


@lean_vector_kernel
def _load(
    order: Indices,
    starts: Indices,
    sources: Indices,
    diagonal: Indices,
    targets: Offsets,
    data: Vector,
    signs: Vector,
    shift: Vector,
    panels: Vector,
    pivots: Vector,
    sizes: Vector,
) -> None:
    for k in range(order.size):
        sign = signs[order[k]]
        pivots[k] = sign * (shift[order[k]] + (data[diagonal[k]] if diagonal[k] >= 0 else 0))
        sizes[k] = abs(pivots[k])
        for p in range(unsigned(starts[k]), unsigned(starts[k + 1])):
            panels[unsigned(targets[p])] = sign * data[unsigned(sources[p])]


@lean_vector_kernel
def _factor(
    first: Indices,
    starts: Offsets,
    rows: Indices,
    offsets: Offsets,
    owner: Indices,
    order: Indices,
    signs: Vector,
    panels: Vector,
    pivots: Vector,
    sizes: Vector,
    links: Indices,
    block: Vector,
    scaled: Vector,
    letters: NDArray[np.uint8],
    counts: Indices,
    scalars: Vector,
    begin: int,
    flops: int,
) -> int:
    """Go on from supernode `begin`. Return the next once the flops are spent, or 0 at the end.

    Each finished supernode waits in the list of the next supernode that it must update.
    """
    waiting, following, reached, local = links[0], links[1], links[2], links[3]
    L, W, C = panels.ctypes.data, scaled.ctypes.data, block.ctypes.data
    c, i4, one = letters.ctypes.data, counts.ctypes.data, scalars.ctypes.data
    for s in range(begin, first.size - 1):
        if flops < 0:
            return s
        width, height, base = first[s + 1] - first[s], starts[s + 1] - starts[s], offsets[s]
        for i in range(height):
            local[unsigned(rows[unsigned(starts[s] + i)])] = i
        d = waiting[s]
        while d >= 0:
            after = following[d]
            depth, stride = first[d + 1] - first[d], starts[d + 1] - starts[d]
            top, source = starts[d] + reached[d], offsets[d] + reached[d]
            tall, wide = stride - reached[d], 1
            while wide < tall and rows[top + wide] < first[s + 1]:
                wide += 1
            flops -= tall * wide * (2 * depth + 16)
            large = depth > 1 and tall * wide * depth >= _BLAS_FROM
            for j in range(wide):
                total = size = 0.0
                for k in range(depth):
                    entry = panels[unsigned(source + k * stride + j)]
                    value = entry * pivots[unsigned(first[d] + k)]
                    scaled[unsigned(j * depth + k)] = value
                    total += entry * value
                    size += abs(entry * value)
                pivots[rows[top + j]] -= total
                sizes[rows[top + j]] += size
            if large:
                counts[0], counts[1], counts[2], counts[3] = tall, wide, depth, stride
                _dgemm(
                    c, c, i4, i4 + 4, i4 + 8, one, L + 8 * source, i4 + 12, W, i4 + 8, one + 8,
                    C, i4,
                )  # fmt: skip
            for j in range(wide):
                target = base + (rows[top + j] - first[s]) * height
                if large:
                    for i in range(j + 1, tall):
                        at = target + local[unsigned(rows[unsigned(top + i)])]
                        panels[unsigned(at)] -= block[unsigned(j * tall + i)]
                    continue
                for k in range(depth):
                    value, column = scaled[unsigned(j * depth + k)], source + k * stride
                    for i in range(j + 1, tall):
                        at = target + local[unsigned(rows[unsigned(top + i)])]
                        panels[unsigned(at)] -= value * panels[unsigned(column + i)]
            if wide < tall:
                reached[d] += wide
                home = owner[rows[top + wide]]
                following[d], waiting[home] = waiting[home], d
            d = after

        # A wide panel does only its top square here, and the rows below it in BLAS.
        stop = width if width >= 16 else height
        for j in range(width):
            k, target = first[s] + j, base + j * height
            pivot, size = pivots[k], sizes[k]
            for m in range(j):
                column = base + m * height
                entry = panels[unsigned(column + j)]
                value = entry * pivots[unsigned(first[s] + m)]
                pivot -= entry * value
                size += abs(entry * value)
                left, right = panels[column + j + 1 :], panels[target + j + 1 :]
                for i in range(stop - j - 1):
                    right[unsigned(i)] -= value * left[unsigned(i)]
            if abs(pivot) <= NOISE * size:
                pivot = signs[order[k]] * (NOISE * size + TINY_PIVOT)
            pivots[k], value = pivot, 1.0 / pivot
            for i in range(j + 1, stop):
                panels[unsigned(target + i)] *= value
        if stop < height:
            counts[0], counts[1], counts[2] = height - width, width, height
            _dtrsm(
                c + 2, c + 3, c + 1, c + 4, i4, i4 + 4, one, L + 8 * base, i4 + 8,
                L + 8 * (base + width), i4 + 8,
            )  # fmt: skip
            for j in range(width):
                value, target = 1.0 / pivots[first[s] + j], base + j * height
                for i in range(width, height):
                    panels[unsigned(target + i)] *= value
        if width < height:
            reached[s], home = width, owner[rows[starts[s] + width]]
            following[s], waiting[home] = waiting[home], s
    return 0


@lean_vector_kernel
def _solve(
    first: Indices,
    starts: Offsets,
    rows: Indices,
    offsets: Offsets,
    order: Indices,
    panels: Vector,
    inverse_pivots: Vector,
    signs: Vector,
    rhs: Vector,
    work: Vector,
    near: Vector,
    x: Vector,
) -> None:
    for k in range(order.size):
        work[k] = signs[unsigned(order[k])] * rhs[unsigned(order[k])]
    for s in range(first.size - 1):
        width, top, height = first[s + 1] - first[s], starts[s], starts[s + 1] - starts[s]
        if width <= 2:
            for j in range(width):
                value, column = work[unsigned(first[s] + j)], offsets[s] + j * height
                for i in range(j + 1, height):
                    work[unsigned(rows[unsigned(top + i)])] -= value * panels[unsigned(column + i)]
            continue
        for i in range(height):
            near[i] = work[unsigned(rows[unsigned(top + i)])]
        for j in range(width):
            value, column = near[j], offsets[s] + j * height
            for i in range(j + 1, height):
                near[unsigned(i)] -= value * panels[unsigned(column + i)]
        for i in range(height):
            work[unsigned(rows[unsigned(top + i)])] = near[i]
    for s in range(first.size - 2, -1, -1):
        width, top, height = first[s + 1] - first[s], starts[s], starts[s + 1] - starts[s]
        for i in range(width, height):
            near[unsigned(i)] = work[unsigned(rows[unsigned(top + i)])]
        for j in range(width - 1, -1, -1):
            k, column = unsigned(first[s] + j), offsets[s] + j * height
            value = work[k] * inverse_pivots[k]
            for i in range(j + 1, height):
                value -= panels[unsigned(column + i)] * near[unsigned(i)]
            near[unsigned(j)] = work[k] = x[unsigned(order[k])] = value

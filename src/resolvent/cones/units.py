"""Units in which a matrix has diagonal blocks near the identity, and each set keeps its shape."""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Indices, Vector
from resolvent.cones.blocks import BALL, BOX, Shapes
from resolvent.jit import kernel, lean_kernel, unsigned

# Rows whose diagonal is dwarfed by the rest, as in a saddle problem, are balanced in these passes.
_PASSES = 3
# A diagonal entry this far below the largest of its block is rounding dust.
_DUST = 1e-14


@kernel
def balance(
    edges: Indices,
    shapes: Shapes,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    indptr: Indices,
    indices: Indices,
    data: Vector,
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return the unit of each variable, and the blocks' sizes and bounds in those units.

    A row without a diagonal entry is given the one that eliminating the others would leave it. A
    cone's head and tail have a unit each, which changes its slope. A box has powers of two, so
    that its bounds stay exact. No `indices` means dense rows.
    """
    n = lower.size
    diagonal, weights, scale = np.zeros(n), np.zeros(n), np.ones(n)
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1]):
            if (indices[p] if indices.size else p - indptr[i]) == i:
                diagonal[i] = weights[i] = abs(data[p])
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1] if diagonal[i] == 0 else 0):
            j = indices[p] if indices.size else p - indptr[i]
            if diagonal[j] > 0:
                weights[i] += data[p] ** 2 / diagonal[j]
    _shrink(edges, shapes, weights, scale)
    for _ in range(_PASSES):
        worst = 0.0
        for i in range(n):
            largest = 0.0
            for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                j = unsigned(indices[p] if indices.size else np.int32(p) - indptr[i])
                largest = max(largest, abs(data[p]) * scale[j])
            weights[i] = max(largest * scale[i], 1.0)
            worst = max(worst, weights[i])
        if worst <= 4:
            break
        _shrink(edges, shapes, weights, scale)
    new_sizes, low, high = np.empty(sizes.size), np.empty(n), np.empty(n)
    for k in range(shapes.size):
        first, last = edges[k], edges[k + 1]
        new_sizes[k] = sizes[k] * (1.0 if shapes[k] == BALL else scale[first]) / scale[last - 1]
        for i in range(first, last):
            low[i], high[i] = lower[i] / scale[i], upper[i] / scale[i]
    return scale, new_sizes, low, high


@lean_kernel
def _shrink(edges: Indices, shapes: Shapes, weights: Vector, scale: Vector) -> None:
    """Divide the units by the weights' roots, as far as the shapes allow."""
    typical = count = 0.0
    for weight in weights:
        typical, count = typical + weight, count + (weight > 0)
    typical = typical / count if count else 1.0
    for k in range(shapes.size):
        first, last = edges[k], edges[k + 1]
        if shapes[k] == BOX:
            for i in range(first, last):
                scale[i] *= 2.0 ** -math.floor(math.log2(weights[i] or typical) / 2 + 0.5)
            continue
        start, head, tail = first + (shapes[k] != BALL), weights[first], 0.0
        for i in range(start, last):
            tail += weights[i] / (last - start)
        largest = max(head, tail) or typical
        for i in range(first, last):
            weight = head if i < start else tail
            scale[i] /= math.sqrt(weight if weight > _DUST * largest else largest)


@kernel
def step_lengths(edges: Indices, indptr: Indices, diagonal: Indices, data: Vector) -> Vector:
    """Return for each block of a `Panels` 1 / a bound on its diagonal block's norm, at most 1."""
    lengths = np.ones(diagonal.size)
    for k in range(diagonal.size):
        for i in range(edges[k], edges[k + 1]):
            total = 0.0
            for b in range(edges[k + 1] - edges[k]):
                total += abs(data[indptr[i] + diagonal[k] + b])
            lengths[k] = min(lengths[k], 1 / total)
    return lengths

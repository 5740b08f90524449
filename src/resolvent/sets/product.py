"""The Cartesian product of sets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, vstack

from resolvent.arrays import Matrix, Sparse, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.sets.ball import Ball, Balls
from resolvent.sets.box import Box
from resolvent.sets.projection import as_set
from resolvent.sets.protocol import ConvexSet, LowRank, as_point, is_explicit, size_of
from resolvent.sets.rounds import SHAPES, Round, Rounds
from resolvent.sets.second_order_cone import Cones, SecondOrderCone
from resolvent.sets.simplex import Simplex, Simplices

Places = NDArray[np.intp]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Product:
    """The x whose consecutive blocks lie in the given sets: `Product(X, Y)` or `Product(sets)`.

    Its boxes, balls, simplices and second-order cones are each projected on in one call.
    """

    factors: tuple[ConvexSet, ...]
    n: int
    _edges: Places

    def __init__(self, *sets: object) -> None:
        if len(sets) == 1 and isinstance(sets[0], Iterable):
            sets = tuple(sets[0])
        if not sets:
            raise InputError("a Product needs at least one set")
        factors: list[ConvexSet] = []
        for i, given in enumerate(sets):
            # The exact test first: checking a protocol is slow, and there may be a million.
            factor = (
                cast(ConvexSet, given) if type(given) in _JOINED else as_set(given, f"sets[{i}]")
            )
            if size_of(factor) is None:
                raise InputError(
                    f"sets[{i}] is {factor!r}, but a Product needs the size of each set: "
                    "give it n, or vectors in place of numbers"
                )
            factors.extend(factor.factors if isinstance(factor, Product) else [factor])
        edges = np.cumsum([0, *(size_of(factor) or 0 for factor in factors)])
        vars(self).update(factors=tuple(factors), n=int(edges[-1]), _edges=edges)

    def split(self, x: ArrayLike) -> list[Vector]:
        """Return the block of x that belongs to each factor."""
        return np.split(as_point(x, self.n), self._edges[1:-1])

    def project(self, x: ArrayLike) -> Vector:
        """Project each block on its set."""
        if self._rounds is not None:
            return self._rounds.project(as_point(x, self.n))
        x, y = as_point(x, self.n), np.empty(self.n)
        for places, group in self._groups:
            y[places] = group.project(x[places])
        return y

    def derivative(self, x: Vector) -> LowRank | _Blocks | None:
        """Return the projection's generalised Jacobian, if every factor has one."""
        if any(getattr(group, "derivative", None) is None for _, group in self._groups):
            return None
        blocks = [(places, group.derivative(x[places])) for places, group in self._groups]
        if any(block is None for _, block in blocks):
            return None
        if not all(isinstance(block, LowRank) for _, block in blocks):
            return _Blocks(blocks)
        diagonal = np.empty(self.n)
        for places, block in blocks:
            diagonal[places] = block.diagonal
        rows = vstack([spread(block.rows, places, self.n) for places, block in blocks])
        weights = np.concatenate([block.weights for _, block in blocks])
        return LowRank(diagonal, to_sparse(rows), weights)

    def support(self, w: ArrayLike) -> float:
        """Return the largest ⟨w, c⟩ over the product; infinite if a factor cannot tell."""
        w, total = as_point(w, self.n), 0.0
        for places, group in self._groups:
            support = getattr(group, "support", None)
            total += np.inf if support is None else support(w[places])
        return total

    @cached_property
    def _explicit(self) -> bool:
        return self._rounds is not None or all(is_explicit(group) for _, group in self._groups)

    @cached_property
    def _rounds(self) -> Rounds | None:
        """The product as blocks, if it has cones or balls, and otherwise only boxes."""
        factors = cast("Sequence[Round]", self.factors)
        kinds = set(map(type, factors))
        return Rounds(factors) if kinds <= SHAPES.keys() and kinds != {Box} else None

    @cached_property
    def _groups(self) -> list[tuple[Places, Any]]:
        """Sets that make up the same product, with the variables of each."""
        members: dict[object, list[int]] = {}
        for i, factor in enumerate(self.factors):
            members.setdefault(type(factor) if type(factor) in _JOINED else i, []).append(i)
        groups = []
        for kind, chosen in members.items():
            factors: list[Any] = [self.factors[i] for i in chosen]
            starts, sizes = self._edges[chosen], np.diff(self._edges)[chosen]
            places = np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
            groups.append((places, _JOINED[kind](factors) if kind in _JOINED else factors[0]))
        return groups

    def __repr__(self) -> str:
        return f"<Product of {len(self.factors)} sets in {self.n} variables>"


@dataclass(frozen=True, eq=False)
class _Blocks:
    blocks: list[tuple[Places, Any]]

    def __matmul__(self, d: Vector) -> Vector:
        product = np.empty(d.size)
        for places, block in self.blocks:
            product[places] = block @ d[places]
        return product


def spread(rows: Matrix, places: Places, n: int) -> Sparse:
    """Move the columns of a matrix to these places, which ascend, among n."""
    narrow = csr_array(rows)
    return csr_array((narrow.data, places[narrow.indices], narrow.indptr), (rows.shape[0], n))


def _join_boxes(boxes: Sequence[Box]) -> Box:
    lower, upper = zip(*((box.lower, box.upper) for box in boxes), strict=True)
    return Box(np.concatenate(lower), np.concatenate(upper))


_JOINED: dict[object, Callable[..., object]] = {
    Box: _join_boxes,
    Ball: Balls,
    Simplex: Simplices,
    SecondOrderCone: Cones,
}

"""A set taken apart into linear rows, smooth constraints and a simple base."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
from scipy.sparse import vstack

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.sets.affine import Affine
from resolvent.sets.box import Box
from resolvent.sets.constraints import Constraints
from resolvent.sets.halfspace import Halfspace
from resolvent.sets.polyhedron import Polyhedron
from resolvent.sets.product import Product, spread
from resolvent.sets.projection import Projection
from resolvent.sets.protocol import ConvexSet, size_of
from resolvent.sets.simplex import Simplex, Simplices


@dataclass(frozen=True, eq=False)
class Description:
    """The x in `base` with l ≤ Ax ≤ u and g(x[block]) ≤ 0 for each entry of `smooth`.

    The base has an explicit projection. It is a `Box` of full length if the set is polyhedral.
    """

    base: ConvexSet
    A: Matrix
    l: Vector
    u: Vector
    bounds: tuple[Vector, Vector]
    """The bounds that the base puts on single variables."""
    smooth: tuple[tuple[slice, Constraints], ...] = ()
    owners: tuple[tuple[slice, Any], ...] = ()
    """The sets that the linear rows come from, in order."""

    @classmethod
    def whole(cls, C: ConvexSet, bounds: tuple[Vector, Vector]) -> Description:
        """Leave a set in one piece."""
        n = bounds[0].size
        return cls(sized(C, n), np.zeros((0, n)), np.zeros(0), np.zeros(0), bounds)

    @classmethod
    def apart(cls, C: ConvexSet, n: int) -> Description:
        """Turn everything that can be a row into one, in the order of the factors."""
        if isinstance(C, Product) and C._rounds is not None:
            return cls.whole(C, C._rounds.bounds)
        parts = _Parts(n)
        parts.add(C, slice(0, n))
        lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
        start = 0
        for piece in parts.bases:
            if isinstance(piece, Box):
                block = slice(start, start + piece.lower.size)
                lower[block], upper[block] = piece.lower, piece.upper
            start += piece.n
        if len(parts.bases) > 1 and all(isinstance(piece, Box) for piece in parts.bases):
            base: ConvexSet = Box(lower, upper)
        else:
            base = parts.bases[0] if len(parts.bases) == 1 else Product(parts.bases)
        rows = parts.rows or [(np.zeros((0, n)), np.zeros(0), np.zeros(0))]
        matrices, l, u = zip(*rows, strict=True)
        A = matrices[0] if len(matrices) == 1 else to_sparse(vstack(list(map(to_sparse, matrices))))
        limits = np.concatenate(l), np.concatenate(u)
        return cls(base, A, *limits, (lower, upper), tuple(parts.smooth), tuple(parts.owners))

    def multipliers(self, normal: Vector) -> Vector:
        """Return the rows' multipliers in a normal vector of a set with an explicit projection."""
        found = [owner.multipliers(normal[block]) for block, owner in self.owners]
        return np.concatenate([np.zeros(0), *found])


@dataclass
class _Parts:
    n: int
    bases: list[Any] = field(default_factory=list)
    rows: list[tuple[Matrix, Vector, Vector]] = field(default_factory=list)
    smooth: list[tuple[slice, Constraints]] = field(default_factory=list)
    owners: list[tuple[slice, Any]] = field(default_factory=list)

    def add(self, C: object, block: slice) -> None:
        size = block.stop - block.start
        if isinstance(C, Product):
            self._add_factors(C, block.start)
        elif isinstance(C, Constraints):
            self.add(C.within, block)
            self.smooth.append((block, C))
        elif isinstance(C, Simplex):
            self.add(Simplices([C]), block)
        elif isinstance(C, Simplices):
            self._add_rows(C, block, C.sums(np.ones(size)), C.totals, C.totals, Box(np.zeros(size)))
        elif isinstance(C, Halfspace):
            limits = np.array([-np.inf]), np.array([C.b])
            self._add_rows(C, block, C.a[None, :], *limits, Box(n=size))
        elif isinstance(C, Affine):
            self._add_rows(C, block, C.A, C.b, C.b, Box(n=size))
        elif isinstance(C, Polyhedron):
            self._add_rows(C, block, C.A, C.l, C.u, Box(C.lower, C.upper))
        else:
            self.bases.append(sized(C, size))

    def _add_factors(self, product: Product, start: int) -> None:
        for kind, run in groupby(product.factors, type):
            factors: list[Any] = list(run)
            for factor in [Simplices(factors)] if kind is Simplex else factors:
                self.add(factor, slice(start, start + factor.n))
                start += factor.n

    def _add_rows(
        self, owner: object, block: slice, A: Matrix, l: Vector, u: Vector, bounds: Box
    ) -> None:
        if A.shape[1] < self.n:
            A = to_sparse(spread(A, np.arange(block.start, block.stop), self.n))
        self.rows.append((A, l, u))
        self.bases.append(bounds)
        self.owners.append((block, owner))


def sized(C: Any, n: int) -> Any:
    """Return a set that fits any number of variables as one that has n."""
    if size_of(C) is not None:
        return C
    if isinstance(C, Box):
        return Box(C.lower[0], C.upper[0], n=n)
    if isinstance(C, Constraints):
        return Constraints(C.g, C.jacobian, C.hessian, within=C.within, n=n)
    extras = {name: getattr(C, name, None) for name in ("derivative", "support")}
    return Projection(C.project, n, **extras)

"""Cut the product of the players' sets by the constraints that they share."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import eye_array, vstack

from resolvent.arrays import Vector, to_sparse
from resolvent.errors import InputError
from resolvent.sets.ball import Ball
from resolvent.sets.box import Box
from resolvent.sets.constraints import Constraints
from resolvent.sets.description import Description
from resolvent.sets.polyhedron import Polyhedron
from resolvent.sets.product import Product
from resolvent.sets.projection import as_set
from resolvent.sets.protocol import ConvexSet, size_of


class Coupling:
    """`set` is the intersection, in terms that the engine takes apart into rows."""

    def __init__(self, product: Product, shared: object) -> None:
        n, own = product.n, Description.apart(product, product.n)
        cuts = described_cuts(shared, n, "shared")
        boxes: list[Any] = [cut.base for cut in cuts]
        self._smooth = [constraints for cut in cuts for _, constraints in cut.smooth]
        self._rows = sum(cut.l.size for cut in cuts)
        self._sides: Any = None
        if isinstance(own.base, Box) and not own.smooth:
            cuts, boxes = [own, *cuts], [own.base, *boxes]
        A = to_sparse(vstack([to_sparse(cut.A) for cut in cuts]))
        l, u = np.concatenate([cut.l for cut in cuts]), np.concatenate([cut.u for cut in cuts])
        lower = np.max([box.lower for box in boxes], axis=0)
        upper = np.min([box.upper for box in boxes], axis=0)
        self.set: ConvexSet
        if cuts[0] is own:
            self.set = Polyhedron(A, l, u, lower, upper) if l.size else Box(lower, upper)
        else:
            # Only smooth constraints can cut a curved set, so each finite side becomes one.
            limits = np.concatenate([u, upper, -l, -lower])
            both = eye_array(l.size + n, format="csr")
            self._sides = to_sparse(vstack([both, -both]))[np.isfinite(limits)]
            G, h = self._sides @ to_sparse(vstack([A, eye_array(n)])), limits[np.isfinite(limits)]
            cut = Constraints(lambda x: G @ x - h, lambda _x: G, within=product)
            self.set = cut if h.size else product
        for smooth in self._smooth:
            self.set = Constraints(smooth.g, smooth.jacobian, smooth.hessian, within=self.set)

    def prices(self, x: Vector, y: Vector | None) -> Vector | None:
        """Pick from all multipliers those of the shared rows, then of the shared functions."""
        if y is None:
            return None
        end = y.size - sum(np.size(smooth.g(x.copy())) for smooth in self._smooth)
        if self._sides is None:
            return y[end - self._rows :]
        linear = y[end - self._sides.shape[0] : end] @ self._sides
        return np.append(linear[: self._rows], y[end:])


def described_cuts(given: object, n: int, name: str) -> list[Description]:
    """Take apart one constraint on all n variables, or a list of them."""
    return [
        _described(cut, n, name) for cut in (given if isinstance(given, list | tuple) else [given])
    ]


def _described(cut: object, n: int, name: str) -> Description:
    if callable(cut) and not isinstance(cut, type):
        cut = Constraints(cut)
    cut = as_set(cut, name)
    if size_of(cut) not in (None, n):
        raise InputError(f"{name} has {size_of(cut)} variables, but the players have {n} in all")
    if isinstance(ball := cut, Ball):
        cut = Constraints(
            lambda x: (x - ball.center) @ (x - ball.center) - ball.radius**2,
            lambda x: 2 * (x - ball.center),
        )
    described = Description.apart(cut, n)
    whole = all(block == slice(0, n) for block, _ in described.smooth)
    if not (isinstance(described.base, Box) and whole):
        raise InputError(
            f"{name} must be a Polyhedron, Halfspace, Affine, Simplex, Box, Ball or Constraints, "
            f"or a function g for g(x) ≤ 0, not {cut!r}"
        )
    return described

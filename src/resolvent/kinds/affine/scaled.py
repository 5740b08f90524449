"""An LCP or QP as a scaled affine operator, with the maps to and from the user's variables."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.kinds.affine.kkt import KKT
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.linalg.clock import Clock
from resolvent.linalg.multigrid import suits
from resolvent.linalg.scaling import equilibrate, is_well_scaled, scaled
from resolvent.linalg.system import System
from resolvent.operators.box import AffineBox


@dataclass(frozen=True, slots=True)
class Analysis:
    """The part of the set-up that depends on the matrices alone, and so can be kept."""

    sources: tuple[Matrix | None, ...]
    layout: bytes
    scale: Vector
    system: System


class ScaledAffine:
    """The operator D·F(D·w), where the user's unknowns are D·w."""

    def __init__(
        self, problem: LCP | QP, kept: Analysis | None = None, clock: Clock | None = None
    ) -> None:
        self._clock = clock = clock or Clock()
        sources: tuple[Matrix | None, ...]
        assemble: Callable[[], Matrix]
        self._kkt: KKT | None = None
        if isinstance(problem, QP):
            self._kkt = kkt = KKT(problem)
            clock.check()
            sources, assemble, signs = (problem.P, problem.A), kkt.matrix, kkt.signs
            layout = kkt.rows.tobytes() + kkt.ranged.tobytes() + bytes(problem.maximize)
            offset, lower, upper = kkt.offset, kkt.lower, kkt.upper
        else:
            sources, assemble, signs, layout = (problem.M,), lambda: problem.M, None, b"LCP"
            offset, lower, upper = problem.q, problem.lower, problem.upper
        if kept is None or kept.layout != layout or kept.scale.size != offset.size:
            scale, matrix = self._scaled(assemble())
            kept = Analysis(sources, layout, scale, System(matrix, signs))
        elif any(old is not new for old, new in zip(kept.sources, sources, strict=True)):
            scale, matrix = self._scaled(assemble())
            kept.system.update(matrix, signs)
            kept = Analysis(sources, layout, scale, kept.system)
        self.analysis, self.scale = kept, kept.scale
        d = self.scale
        self.operator = AffineBox(kept.system, offset * d, lower / d, upper / d)

    def in_units_of(self, w: Vector) -> ScaledAffine | None:
        """Return the problem in units that bring the larger side of a scaled point near to 1.

        Growth that compounds from row to row leaves every entry of the matrix near 1, and only a
        point reveals it. Each unknown of that side gets the size at which it matters to some row,
        and each of those rows the sum of its terms. None if there are no two sides.
        """
        box, signs = self.operator, self.operator.system.signs
        if signs is None or signs.min() == signs.max():
            return None
        magnitudes = abs(to_sparse(box.matrix))
        # An entry below the data's size did not run off, and may be only rounding error.
        terms = magnitudes @ (np.abs(w) + np.abs(box.offset).max()) + np.abs(box.offset)
        sides = signs == signs[np.abs(w).argmax()]
        shares = to_sparse(scaled(magnitudes, np.ones(w.size), np.where(sides, 0.0, 1 / terms)))
        d = 1 / np.where(sides, shares.max(axis=1).toarray(), terms)
        d = np.exp2(np.rint(np.log2(np.where((d > 0) & (d < np.inf), d, 1.0))))
        d *= equilibrate(scaled(magnitudes, d, d), symmetric=True)
        d = _balanced(signs, box.offset, box.lower, box.upper, box.matrix.diagonal(), d)
        other, system = copy.copy(self), System(scaled(box.matrix, d, d), signs)
        other.scale = self.scale * d
        other.operator = AffineBox(system, box.offset * d, box.lower / d, box.upper / d)
        return other

    def lift(self, x: Vector, y: Vector | None = None) -> Vector:
        """Return the scaled point in the box for the user's x and row multipliers."""
        w = (x if self._kkt is None else self._kkt.lift(x, y)) / self.scale
        return np.minimum(np.maximum(w, self.operator.lower), self.operator.upper)

    def recover(self, w: Vector) -> tuple[Vector] | tuple[Vector, Vector, Vector]:
        """Return the user's x, and for a QP also y and z."""
        if self._kkt is None:
            return (w * self.scale,)
        return self._kkt.split(self.operator.matrix, self.scale, w)

    def row_scale(self) -> Vector:
        """Return the scale of each of a QP's multipliers; 0 for a row that became a bound."""
        assert self._kkt is not None
        out = np.zeros(self._kkt.m)
        out[self._kkt.rows] = self.scale[self._kkt.signs < 0]
        return out

    def row_weights(self, direction: Vector) -> Vector:
        """Return the user's multipliers for a scaled direction, in which q plays no part."""
        assert self._kkt is not None
        return self._kkt.row_weights(direction * self.scale)

    def _scaled(self, matrix: Matrix) -> tuple[Vector, Matrix]:
        kkt, n = self._kkt, matrix.shape[0]
        self._clock.check()
        if (kkt is None or not kkt.rows.size) and n:
            if is_well_scaled(matrix):
                return np.ones(n), matrix
            if suits(matrix):
                # Multigrid needs constant vectors to stay near the null space.
                scale = np.full(n, 2.0 ** -round(math.log2(matrix.diagonal().mean()) / 2))
                return scale, scaled(matrix, scale, scale)
        scale = equilibrate(matrix, symmetric=kkt is not None)
        self._clock.check()
        if kkt is not None:
            scale = _balanced(kkt.signs, kkt.offset, kkt.lower, kkt.upper, matrix.diagonal(), scale)
        return scale, scaled(matrix, scale, scale)


def _balanced(
    signs: Vector, offset: Vector, lower: Vector, upper: Vector, diagonal: Vector, scale: Vector
) -> Vector:
    """Trade the size of the variables against that of the multipliers, which leaves A as it is."""
    primal, offset = signs > 0, offset * scale
    bounds = np.array([lower, upper]) / scale
    nearest = np.minimum(np.maximum(bounds[0], 0.0), bounds[1])
    cost = float(np.linalg.norm(offset[primal]))
    demand = math.hypot(np.linalg.norm(offset[~primal]), np.linalg.norm(nearest))
    # Where the right sides are zero, the bounds alone tell how large the variables get.
    sizes = np.abs(bounds[np.isfinite(bounds) & (bounds != 0)])
    if sizes.size:
        typical = float(np.partition(sizes, sizes.size // 2)[sizes.size // 2])
        demand = max(demand, typical * sizes.size / scale.size)
    cost += demand * float(diagonal @ scale**2) / max(scale.size, 1)
    if not (0 < cost < math.inf and 0 < demand < math.inf):
        return scale
    factor = 2.0 ** round((math.log2(demand) - math.log2(cost)) / 2)
    return np.where(primal, scale * factor, scale / factor)

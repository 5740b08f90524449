"""An affine problem on blocks, in balanced units, with its linear algebra and its best point."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol, Self

import numpy as np

from resolvent.arrays import Mask, Rows, Vector
from resolvent.cones import blocks as maps
from resolvent.cones.blocks import Blocks
from resolvent.cones.panels import Panels
from resolvent.cones.tiles import Tiles
from resolvent.cones.units import balance, step_lengths
from resolvent.linalg.multifrontal import Multifrontal

# From this many operations, fronts in BLAS factor faster than tiles.
_FRONTS_FROM = 2e8
# Between bodies, a contact that sticks has a pivot as small as the proximal weight. Tiles take it
# as it is, and so do fronts down to this share: to delay them all would cost ten times as much.
_STABLE = 1e-15


class _Factors(Protocol):
    flops: float

    def factor(self, data: Vector, coupled: Mask) -> bool: ...

    def solve(self, rhs: Vector) -> Vector: ...


class _Fronts:
    """The general sparse LU, for blocks of mixed sizes and for heavy fill."""

    def __init__(self, panels: Panels, overdue: Callable[[], bool], contacts: bool) -> None:
        self._panels, self._overdue, matrix = panels, overdue, panels.sparse(panels.data)
        self._lu = Multifrontal(matrix, stable=_STABLE) if contacts else Multifrontal(matrix)
        self.flops = 2 * self._lu.flops

    def factor(self, data: Vector, coupled: Mask) -> bool:
        self._lu.update(self._panels.sparse(data))
        return self._lu.factor(np.zeros(self._panels.indptr.size - 1), None, self._overdue)

    def solve(self, rhs: Vector) -> Vector:
        return self._lu.solve(rhs, 0.0)


class Scaled:
    """Find x = P(x − Mx − q). `rows` has M, and the user's variables are `scale` times these.

    `width` is the size of every block, or 0 if they differ. `pull` is the proximal term's weight
    on each variable. `overdue` says when a long factorisation should give up.
    """

    def __init__(
        self,
        rows: Rows,
        q: Vector,
        blocks: Blocks,
        width: int,
        pull: Vector | None = None,
        overdue: Callable[[], bool] = bool,
    ) -> None:
        self.scale, *rest = balance(*blocks, *rows)
        self.blocks = Blocks(blocks.edges, blocks.shapes, *rest)
        self.panels = Panels(rows, blocks.edges, self.scale)
        self._rows = self.panels.indptr, self.panels.indices, self.panels.data
        self._width = width
        self._factors: _Factors | None = None
        self.pull = np.ones(q.size) if pull is None else pull
        area = q.size * width if width else int((np.diff(blocks.edges) ** 2).sum())
        self.f, self.step, self.D = np.empty(q.size), np.empty(q.size), np.empty(area)
        """Mx + q, P(z) − x and the blocks of P′(z), as the last `measure` left them."""
        self._data, self._coupled = np.empty(self._rows[2].size), np.empty(blocks.shapes.size, bool)
        self.restart(q, overdue)

    def restart(self, q: Vector, overdue: Callable[[], bool] = bool) -> Self:
        """Take another q, and forget the points found so far."""
        self.q, self.overdue, self.factorisations = self.scale * q, overdue, 0
        self.best, self.residual = np.zeros(q.size), math.inf
        """The point with the lowest residual ‖x − P(x − Mx − q)‖ so far, and that residual."""
        self.drive = self.measure(self.best, self.best, 0.0)[1]
        """The residual at zero. Unlike ‖q‖ it ignores how far apart separated contacts are."""
        return self

    @property
    def factors(self) -> _Factors:
        """The linear solver, which is set up on first use."""
        if self._factors is None:
            tiles = Tiles(self.panels, self._width) if self._width in (2, 3) else None
            if tiles is not None and tiles.flops < _FRONTS_FROM:
                self._factors = tiles
            else:
                contacts = maps.FRICTION in self.blocks.shapes
                self._factors = _Fronts(self.panels, lambda: self.overdue(), contacts)
        return self._factors

    @property
    def dear(self) -> bool:
        """Whether factorisations have turned out to be most of the cost."""
        return self._factors is not None and self._factors.flops >= _FRONTS_FROM

    def inherit(self, other: Scaled | None) -> None:
        """Take over the order and the room of another problem's factors, if its pattern is ours."""
        if other is not None and all(map(np.array_equal, self._rows[:2], other._rows[:2])):
            self._factors = other._factors

    def within(self, share: float) -> bool:
        """Whether the best residual is this share of the terms that make it up."""
        return self.residual <= share * (self._length + self.drive)

    def measure(self, x: Vector, centre: Vector, sigma: float) -> tuple[float, float, float]:
        """Linearise the proximal subproblem at x, which must not be changed afterwards.

        Return its residual, the problem's own, and the size of the proximal term.
        """
        pulled, plain, force, length = maps.linearise(
            *self.blocks, *self._rows, self.q, x, centre, sigma, self.pull,
            self.f, self.step, self.D,
        )  # fmt: skip
        if plain < self.residual or self.residual == math.inf:
            self.best, self.residual, self._length = x, plain, length
        return pulled, plain, force

    def residual_at(self, x: Vector) -> float:
        """Return ‖x − P(x − Mx − q)‖."""
        return self.residual if x is self.best else self.measure(x, x, 0.0)[1]

    def newton(self, sigma: float) -> Vector:
        """Return Newton's step from where `measure` was last called; zero if time ran out."""
        self.panels.mix(self.D, sigma, self.pull, self._data, self._coupled)
        self.factorisations += 1
        factors = self.factors
        return factors.solve(self.step) if factors.factor(self._data, self._coupled) else 0 * self.q

    def factor_with(self, G: Vector, sigma: float) -> bool:
        """Factor M + σI + G, for a block diagonal G. False if time ran out."""
        self.panels.add(G, sigma, self._data)
        self._coupled.fill(True)
        self.factorisations += 1
        return self.factors.factor(self._data, self._coupled)

    def swept(self, x: Vector, count: int) -> Vector:
        """Return x after at least so many Gauss-Seidel sweeps, unless they diverge."""
        panels, before, y = self.panels, self.residual_at(x), x.copy()
        lengths = step_lengths(panels.edges, panels.indptr, panels.diagonal, panels.data)
        maps.sweep(*self.blocks, *self._rows, self.q, lengths, y, self.step, count)
        return y if self.residual_at(y) < 2 * before else x

    def answer(self, x: Vector) -> Vector:
        """Return P(x − Mx − q) in the user's units. It is in the sets, with exact zeros."""
        z = np.empty(x.size)
        maps.settle(*self.blocks, *self._rows, self.q, x, self.scale, z)
        return z

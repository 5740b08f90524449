"""Cones, balls and boxes side by side, as the blocks that compiled steps work on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from resolvent.arrays import Vector
from resolvent.cones.blocks import BALL, BOX, CONE, Blocks, project
from resolvent.sets.ball import Ball
from resolvent.sets.box import Box
from resolvent.sets.second_order_cone import SecondOrderCone

Round = Box | Ball | SecondOrderCone

SHAPES: dict[type, int] = {Box: BOX, Ball: BALL, SecondOrderCone: CONE}


class Rounds:
    """A product of such sets. Boxes are cut up: to the others' common size, or else singly."""

    def __init__(self, factors: Sequence[Round]) -> None:
        shapes = np.array([SHAPES[type(factor)] for factor in factors], np.int8)
        counts, boxes = np.array([factor.n for factor in factors]), shapes == BOX
        self.largest = int(counts[~boxes].max(initial=1))
        alike = (counts[~boxes] == self.largest).all() and not (counts % self.largest).any()
        self.width = self.largest if alike else 0
        """The size of every block, or 0 if they differ."""
        pieces = np.where(boxes, counts // (self.width or 1), 1)
        edges = np.append(0, np.cumsum(np.repeat(counts // pieces, pieces))).astype(np.int32)
        sizes = np.array([getattr(f, "slope", None) or getattr(f, "radius", 0.0) for f in factors])
        lower, upper = np.full(edges[-1], -np.inf), np.full(edges[-1], np.inf)
        if balls := [factor.center for factor in factors if isinstance(factor, Ball)]:
            lower[np.repeat(shapes == BALL, counts)] = np.concatenate(balls)
        boxed = np.repeat(boxes, counts)
        if sides := [(factor.lower, factor.upper) for factor in factors if isinstance(factor, Box)]:
            lower[boxed], upper[boxed] = map(np.concatenate, zip(*sides, strict=True))
        self.blocks = Blocks(edges, shapes.repeat(pieces), sizes.repeat(pieces), lower, upper)
        self.bounds = np.where(boxed, lower, -np.inf), upper
        """The bounds that the boxes put on single variables."""

    def project(self, x: Vector) -> Vector:
        """Project each block on its set."""
        y = x.copy()
        project(*self.blocks, y)
        return y

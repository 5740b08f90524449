"""A box operator with each equation beside a variable that it rises with."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from resolvent.arrays import Indices, Mask, Matrix, Vector
from resolvent.linalg.clock import Clock
from resolvent.linalg.matching import pair
from resolvent.linalg.scaling import scaled
from resolvent.protocols import BoxOperator


class Pairing(NamedTuple):
    """Row `order[j]`, times `signs[j]`, goes with x[j]. Only the rows in `loose` have changed."""

    loose: Mask
    order: Indices
    signs: Vector


class Paired:
    """G(x) = signs · F(x)[order], which has the same solutions as F.

    The pairing is read from the Jacobian at `start`, unless one is `known` for the same equations.
    That Jacobian is remembered, since every strategy that begins there needs it.
    """

    def __init__(
        self, operator: BoxOperator, start: Vector, loose: Mask, known: Pairing | None, clock: Clock
    ) -> None:
        self._operator, self._start = operator, start
        self.lower, self.upper, self.affine = operator.lower, operator.upper, operator.affine
        self._clock = clock
        self._first: Matrix | None = None
        if known is None or not np.array_equal(known.loose, loose):
            self._match(operator.jacobian(start), loose)
        else:
            self._adopt(known)

    def loosen(self, loose: Mask) -> None:
        """Pair these rows, if none has been loose so far."""
        if loose.any() and not self.pairing.loose.any():
            self._match(self.jacobian(self._start), loose)

    def _match(self, first: Matrix, loose: Mask) -> None:
        self._adopt(Pairing(loose, *pair(first, loose, self.lower < self.upper, self._clock)))
        self._first = self._arranged(first)

    def _adopt(self, pairing: Pairing) -> None:
        self.pairing = pairing
        self.changed = bool((pairing.signs < 0).any() or (np.diff(pairing.order) < 0).any())

    def value(self, x: Vector) -> Vector:
        """Return G(x)."""
        f = self._operator.value(x)
        return self.pairing.signs * f[self.pairing.order] if self.changed else f

    def jacobian(self, x: Vector) -> Matrix:
        """Return G′(x)."""
        if not (self.affine or np.array_equal(x, self._start)):
            return self._arranged(self._operator.jacobian(x))
        if self._first is None:
            self._first = self._arranged(self._operator.jacobian(x))
        return self._first

    def _arranged(self, jacobian: Matrix) -> Matrix:
        _, order, signs = self.pairing
        return scaled(jacobian[order], signs, np.ones(signs.size)) if self.changed else jacobian

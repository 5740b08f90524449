"""A nonlinear box operator in other units."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from resolvent.arrays import Matrix, Vector
from resolvent.linalg.balance import balance
from resolvent.linalg.scaling import equilibrate, scaled
from resolvent.protocols import BoxOperator

Units: TypeAlias = Literal["symmetric", "balanced", "relative", "rows"]

# Keeps scales and their products finite.
_TINY, _HUGE = 1e-150, 1e150


class Rescaled:
    """G(z) = rows · F(columns · z), in units taken from the Jacobian at a point x.

    | `units` | variables | rows of F |
    |---|---|---|
    | symmetric | equilibrated | as the variables, which keeps a monotone F monotone |
    | balanced | equilibrated | equilibrated apart from the variables |
    | relative | by their size at x | largest derivative 1 |
    | rows | unchanged | largest derivative 1 |
    """

    def __init__(self, operator: BoxOperator, x: Vector, units: Units) -> None:
        jacobian = operator.jacobian(x)
        with np.errstate(all="ignore"):
            rows, columns = _scales(jacobian, x, units)
        self._operator, self._rows, self.columns = operator, rows, columns
        self.lower, self.upper = operator.lower / columns, operator.upper / columns
        self.affine = operator.affine
        self._first = x, self._convert(jacobian)

    def value(self, x: Vector) -> Vector:
        """Return G(x)."""
        with np.errstate(over="ignore"):
            return self._rows * self._operator.value(self.columns * x)

    def jacobian(self, x: Vector) -> Matrix:
        """Return G′(x)."""
        point = self.columns * x
        if self.affine or np.array_equal(point, self._first[0]):
            return self._first[1]
        return self._convert(self._operator.jacobian(point))

    def _convert(self, jacobian: Matrix) -> Matrix:
        with np.errstate(over="ignore", invalid="ignore"):
            return scaled(jacobian, self._rows, self.columns)


def _scales(jacobian: Matrix, x: Vector, units: Units) -> tuple[Vector, Vector]:
    rows = columns = np.ones(x.size)
    if units == "symmetric":
        rows = columns = _exact(equilibrate(jacobian))
    elif units == "balanced":
        rows, columns = balance(jacobian, np.ones(x.size, np.bool_))
        columns = _exact(columns)
    else:
        columns = _exact(np.maximum(np.abs(x), 1.0)) if units == "relative" else columns
        rows = reciprocals(row_sizes(scaled(jacobian, rows, columns)))
    return rows, columns


def _exact(scales: Vector) -> Vector:
    """Round to powers of two, so that a variable on its bound is still on it when unscaled."""
    return np.asarray(np.exp2(np.rint(np.log2(np.clip(np.nan_to_num(scales), _TINY, _HUGE)))))


def reciprocals(sizes: Vector) -> Vector:
    """Return 1 / sizes, with 1 for a size of zero."""
    return 1 / np.where(sizes > 0, np.maximum(sizes, _TINY), 1.0)


def row_sizes(matrix: Matrix) -> Vector:
    """Return the largest magnitude in each row."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.abs(matrix).max(axis=1, initial=0.0))
    sizes = np.zeros(matrix.shape[0])
    # A stretch runs up to the next start, so empty rows have to be left out.
    filled = np.flatnonzero(matrix.indptr[1:] > matrix.indptr[:-1])
    sizes[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[filled])
    return sizes

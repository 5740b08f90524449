"""Evaluate the constraints of a set: its linear rows, and then its smooth ones."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import issparse, vstack

from resolvent.arrays import Dense, Matrix, Sparse, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.calls import guarded
from resolvent.inputs.differences import Differences
from resolvent.inputs.slopes import curvature, slopes
from resolvent.sets.constraints import Constraints
from resolvent.sets.description import Description
from resolvent.sets.product import spread
from resolvent.sets.projection import as_output


class Rows:
    """The constraints l ≤ c(x) ≤ u. To count them, each smooth g is called once near `x0`."""

    def __init__(self, description: Description, x0: Vector) -> None:
        self._A, self._n = description.A, x0.size
        lower, upper = description.bounds
        self._smooth: list[tuple[slice, slice, _Smooth]] = []
        count = description.l.size
        for block, C in description.smooth:
            smooth = _Smooth(C, lower[block], upper[block], x0[block])
            self._smooth.append((slice(count, count + smooth.m), block, smooth))
            count += smooth.m
        largest = _largest(self._A)
        self._units = np.where(largest > 0, largest, 1.0)
        self.linear = not self._smooth
        self.l = np.append(description.l, np.full(count - description.l.size, -np.inf))
        self.u = np.append(description.u, np.zeros(count - description.u.size))

    def values(self, x: Vector) -> Vector:
        """Return c(x), with NaN where it is undefined."""
        return np.concatenate([self._A @ x, *(g.value(x[block]) for _, block, g in self._smooth)])

    def pull(self, x: Vector, y: Vector) -> Vector:
        """Return c′(x)ᵀy."""
        total = np.asarray(y[: self._A.shape[0]] @ self._A)
        for rows, block, g in self._smooth:
            total[block] += g.pull(x[block], y[rows])
        return total

    def doubt(self, x: Vector, y: Vector) -> Vector:
        """Return how far off each entry of `pull` may be for resting on differences."""
        total = np.zeros(self._n)
        for rows, block, g in self._smooth:
            total[block] += np.abs(y[rows]) @ g.errors(x[block])
        return total

    def units(self, x: Vector) -> Vector:
        """Return each row's largest slope, which turns its value into a distance in x.

        A smooth row counts as at least 1, since its gradient may vanish where it is active.
        """
        smooth = (_largest(g.jacobian(x[block])) for _, block, g in self._smooth)
        return np.concatenate([self._units, *(np.fmax(slope, 1.0) for slope in smooth)])

    def jacobian(self, x: Vector) -> Matrix:
        """Return c′(x)."""
        if self.linear:
            return self._A
        parts = [self._widen(g.jacobian(x[block]), block) for _, block, g in self._smooth]
        return to_sparse(vstack([to_sparse(self._A), *parts]))

    def curvatures(self, x: Vector, y: Vector) -> list[Matrix]:
        """Return matrices that sum to Σ yᵢ ∇²cᵢ(x)."""
        found = []
        for rows, block, g in self._smooth:
            if y[rows].any():
                H = g.hessian(x[block], y[rows])
                whole = H.shape[0] == self._n
                found.append(H if whole else self._widen(self._widen(H.T, block).T, block))
        return found

    def _widen(self, matrix: Any, block: slice) -> Sparse:
        return spread(matrix, np.arange(block.start, block.stop), self._n)


class _Smooth:
    def __init__(self, C: Constraints, lower: Vector, upper: Vector, x0: Vector) -> None:
        self._C, self._bounds = C, (lower, upper)
        self._known: tuple[Vector, Matrix, Dense | None] | None = None
        start = np.clip(x0, lower, upper)
        answer = guarded(C.g, start)
        if answer is None:
            raise InputError("g gave no value at the start; give an x0 at which it is defined")
        self.m = int(np.size(answer))

    def value(self, x: Vector) -> Vector:
        answer = guarded(self._C.g, np.minimum(np.maximum(x, self._bounds[0]), self._bounds[1]))
        values = np.full(self.m, np.nan) if answer is None else as_output(answer, "g", self.m)
        return np.where(np.isinf(values), np.nan, values)

    def jacobian(self, x: Vector) -> Matrix:
        return self._derivative(x)[1]

    def pull(self, x: Vector, y: Vector) -> Vector:
        return np.asarray(y @ self.jacobian(x))

    def errors(self, x: Vector) -> Matrix:
        errors = self._derivative(x)[2]
        return to_sparse((self.m, x.size)) if errors is None else errors

    def hessian(self, x: Vector, y: Vector) -> Matrix:
        if self._C.hessian is None and self._C.jacobian is None:
            return curvature(lambda point: float(y @ self.value(point)), x, *self._bounds)
        if self._C.hessian is None:
            differences = Differences(*self._bounds, None)
            return differences.jacobian(lambda point: self.pull(point, y), x, self.pull(x, y))
        return _matrix(guarded(self._C.hessian, x.copy(), y.copy()), "hessian", x.size, x.size)

    def _derivative(self, x: Vector) -> tuple[Vector, Matrix, Dense | None]:
        if self._known is None or not np.array_equal(self._known[0], x):
            inside = np.clip(x, *self._bounds)
            if self._C.jacobian is None:
                self._known = x.copy(), *slopes(self.value, inside, *self._bounds)
            else:
                answer = guarded(self._C.jacobian, inside)
                self._known = x.copy(), _matrix(answer, "g's jacobian", self.m, x.size), None
        return self._known


def _largest(matrix: Matrix) -> Vector:
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.abs(matrix).max(axis=1, initial=0.0))
    return np.asarray(abs(matrix).max(axis=1).toarray()).ravel()


def _matrix(answer: Any, name: str, rows: int, columns: int) -> Matrix:
    if answer is None:
        return np.full((rows, columns), np.nan)
    shape = np.shape(answer)
    flat = len(shape) < 2 and 1 in (rows, columns) and not issparse(answer)
    if shape != (rows, columns) and not flat:
        raise InputError(f"{name} returned shape {shape}, but needs ({rows}, {columns})")
    if issparse(answer):
        return to_sparse(answer)
    matrix = as_output(answer, name, rows * columns).reshape(rows, columns)
    return np.where(np.isinf(matrix), np.nan, matrix)

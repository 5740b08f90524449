"""Evaluate the single-valued part of a VI, whichever way it was given."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.calls import Tally, guarded
from resolvent.inputs.slopes import Gradient
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.kinds.variational.problem import VI
from resolvent.sets.projection import as_output

# A Jacobian by differences costs n evaluations, so it is kept for as long as it predicts the change
# in F this well. For an affine F that is for good.
_STILL_GOOD = 1e-6
# Not the midpoint, at which any odd function would look straight.
_OFF_CENTRE = 0.3
# The most variables for which a Jacobian is built one column at a time: 50 MB if it is dense.
_MOST_COLUMNS = 2500
# A matrix with more than this share of nonzeros is factored faster as a dense one.
DENSE_SHARE = 0.15


class Field:
    """F and its derivative, counted, with NaN where undefined. F is called within the bounds."""

    def __init__(
        self, vi: VI, bounds: tuple[Vector, Vector], x0: Vector, counts: Tally | None
    ) -> None:
        self._vi, self._counts, self._n = vi, counts, x0.size
        self._bounds, self._x0 = bounds, x0
        self.affine = vi.F is None or hasattr(vi.F, "shape")
        self.matrix: Matrix | None = None
        """M, if F(x) = Mx + q and the entries of M are known."""
        if vi.F is None:
            self.matrix = to_sparse((self._n, self._n))
        elif self.affine and not hasattr(vi.F, "matvec"):
            self.matrix = vi.F
        self._kept: tuple[Vector, Vector, Matrix] | None = None

    @property
    def differenced(self) -> bool:
        """Whether a Jacobian would take an evaluation for each variable."""
        return not self.affine and self._vi.jacobian is None and self._vi.sparsity is None

    def value(self, x: Vector) -> Vector:
        """Return F(x). The caller must not change it."""
        if self.affine:
            with np.errstate(all="ignore"):
                f = self._product(x)
        else:
            f = self._evaluator.value(x)
        return f if self._vi.q is None else f + self._vi.q

    def doubt(self, x: Vector) -> Vector | float:
        """Return how far off F(x) may be: nothing, unless it is a gradient by differences."""
        return self._vi.F.errors(x) if isinstance(self._vi.F, Gradient) else 0.0

    @cached_property
    def matrix_free(self) -> bool:
        """Whether the derivative comes as a LinearOperator. To tell may take a call at x0."""
        given = self._given_jacobian(self._x0) if callable(self._vi.jacobian) else self._vi.F
        return hasattr(given, "matvec")

    @property
    def factorable(self) -> bool:
        """Whether F′ can be had as a matrix at a bearable cost."""
        return self._n <= _MOST_COLUMNS or not (self.differenced or self.matrix_free)

    def straight(self, a: Vector, b: Vector) -> bool:
        """Whether F looks affine between two points, so that one Jacobian may do for good."""
        first, last, between = self.value(a), self.value(b), self.value(a + _OFF_CENTRE * (b - a))
        with np.errstate(all="ignore"):
            bend = np.linalg.norm(between - first - _OFF_CENTRE * (last - first))
            return bool(bend <= _STILL_GOOD * np.linalg.norm(last - first))

    def linearise(self, x: Vector) -> Any:
        """Return F′(x) as something to multiply by, or None if only differences can give it."""
        if not self.matrix_free:
            return None if self.differenced else self.jacobian(x)
        if self.affine:
            return _Products(self._product)
        given = self._given_jacobian(x)
        if given is None:
            return None
        if np.shape(given) != (self._n, self._n):
            raise InputError(f"jacobian returned shape {np.shape(given)}, not {(self._n,) * 2}")
        return _Products(lambda d: as_output(given @ d.copy(), "the jacobian", self._n))

    def jacobian(self, x: Vector) -> Matrix:
        """Return F′(x) as a matrix, whatever that takes."""
        if self.matrix is not None:
            return self.matrix
        if self.matrix_free:
            products, units = self.linearise(x), np.eye(self._n)
            if products is None:
                return np.zeros_like(units)
            matrix = np.column_stack([products @ unit for unit in units])
            self.matrix = matrix if self.affine else None
            return matrix
        if self._vi.jacobian is not None:
            return self._evaluator.jacobian(x)
        f = self.value(x)
        if self._kept is not None:
            there, before, kept = self._kept
            change = f - before
            if np.linalg.norm(change - kept @ (x - there)) <= _STILL_GOOD * np.linalg.norm(change):
                return kept
        fresh = self._evaluator.jacobian(x)
        if not isinstance(fresh, np.ndarray) and fresh.nnz > DENSE_SHARE * self._n**2:
            fresh = fresh.toarray()
        self._kept = x.copy(), f, fresh
        return fresh

    def _given_jacobian(self, x: Vector) -> Any:
        assert callable(self._vi.jacobian)
        if self._counts is not None:
            self._counts.njev += 1
        return guarded(self._vi.jacobian, np.clip(x, *self._bounds))

    def _product(self, x: Vector) -> Vector:
        F = self._vi.F
        if F is None:
            return np.zeros(self._n)
        if self._counts is not None:
            self._counts.nfev += 1
        return as_output(F.matvec(x.copy()), "F", self._n) if hasattr(F, "matvec") else F @ x

    @cached_property
    def _evaluator(self) -> Evaluator:
        vi = self._vi
        return Evaluator(MCP(vi.F, *self._bounds, vi.jacobian, vi.sparsity), self._counts)


class _Products:
    def __init__(self, product: Any) -> None:
        self._product = product

    def __matmul__(self, d: Vector) -> Any:
        return self._product(d)

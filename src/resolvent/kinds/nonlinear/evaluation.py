"""Call an MCP's functions: inside the bounds, counted, and with undefined values as NaN."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import issparse

from resolvent.arrays import Matrix, Vector, from_csr, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.bounds import inside
from resolvent.inputs.calls import Function, Tally, guarded
from resolvent.inputs.differences import Differences
from resolvent.kinds.nonlinear.problem import MCP

# How far inside the bounds a derivative is taken when it is infinite on them, as that of √x is.
_JUST_INSIDE = 1e-8


class Evaluator:
    """F and its Jacobian in the user's units, as a `BoxOperator`. The problem must know its size.

    The last value is remembered, so the verdict on a trial point costs no second call. What
    an `earlier` evaluator of the same functions has compiled or coloured is used again.
    """

    affine = False

    def __init__(
        self, problem: MCP, counts: Tally | None = None, earlier: Evaluator | None = None
    ) -> None:
        self.lower, self.upper = problem.lower, problem.upper
        self._counts = counts
        self._arguments = () if problem.parameters is None else (problem.parameters,)
        self._F = problem.F
        self._derivative: Function | None
        self._sources = problem.F, problem.jacobian, problem.sparsity, problem.n
        self._differences = Differences(self.lower, self.upper, problem.sparsity)
        self.latest: tuple[Vector, Matrix] | None = None
        """The last answer of `jacobian`, with its point. It may be for earlier parameters."""
        if earlier is not None and earlier._serves(self._sources):
            self._F, self._derivative = earlier._F, earlier._derivative
            self._differences.groups = earlier._differences.groups
            self.latest = earlier.latest
        elif isinstance(problem.jacobian, str):
            from resolvent.kinds.nonlinear.autodiff import differentiate

            self._F, self._derivative = differentiate(problem)
        else:
            self._derivative = problem.jacobian
        self._last: tuple[bytes, Vector] | None = None

    def value(self, x: Vector) -> Vector:
        """Return F(x), with NaN in the rows that are undefined. The caller must not change it."""
        key, last = x.tobytes(), self._last
        if last is None or last[0] != key:
            last = self._last = key, self._evaluate(x)
        return last[1]

    def jacobian(self, x: Vector) -> Matrix:
        """Return a finite F′(x). Where there is none, one from nearby stands in."""
        matrix = self.raw_jacobian(x)
        if not np.isfinite(_entries(matrix)).all():
            matrix = self.raw_jacobian(inside(x, self.lower, self.upper, _JUST_INSIDE))
            entries = _entries(matrix)
            entries[~np.isfinite(entries)] = 0.0
        self.latest = x.copy(), matrix
        return matrix

    def raw_jacobian(self, x: Vector) -> Matrix:
        """Return F′(x) as it comes, with any NaN or infinity."""
        if self._counts is not None:
            self._counts.njev += 1
        if self._derivative is not None:
            matrix: Matrix | None = self._call(self._derivative, x, _as_jacobian)
            if matrix is not None:
                return matrix
        return self._differences.jacobian(self._evaluate, x, self.value(x))

    def _serves(self, sources: tuple[object, ...]) -> bool:
        same = (mine is theirs for mine, theirs in zip(self._sources[:3], sources, strict=False))
        return all(same) and self._sources[3] == sources[3]

    def _evaluate(self, x: Vector) -> Vector:
        if not np.isfinite(x).all():
            return np.full(x.size, np.nan)
        if self._counts is not None:
            self._counts.nfev += 1
        f = self._call(self._F, x, self._values)
        return np.full(x.size, np.nan) if f is None else np.where(np.isinf(f), np.nan, f)

    def _values(self, answer: Any, n: int) -> Vector:
        self._differences.single = getattr(answer, "dtype", None) == np.float32
        return _as_values(answer, n)

    def _call(self, function: Function, x: Vector, convert: Callable[[Any, int], Any]) -> Any:
        """Return None where the function is undefined."""
        # The copy that clipping makes is the user's to change.
        point = np.minimum(np.maximum(x, self.lower), self.upper)
        answer = guarded(function, point, *(theta.copy() for theta in self._arguments))
        return None if answer is None else convert(answer, x.size)


def _entries(matrix: Matrix) -> Vector:
    return matrix if isinstance(matrix, np.ndarray) else matrix.data


def _real(answer: Any, name: str) -> Vector:
    try:
        if np.ma.is_masked(answer):
            answer = answer.astype(np.float64).filled(np.nan)
        array = np.asarray(answer)
        if array.dtype.kind == "c":
            # Python's own ** gives a complex number for a negative base.
            array = np.where(array.imag == 0, array.real, np.nan)
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must return an array of numbers, not this {type(answer).__name__}"
        ) from None


def _as_values(answer: Any, n: int) -> Vector:
    f = _real(answer, "F")
    if f.size != n or max(f.shape, default=1) < n:
        raise InputError(f"F returned shape {f.shape}, but there are {n} variables")
    return f.reshape(n)


def _as_jacobian(answer: Any, n: int) -> Matrix:
    matrix: Any = answer if issparse(answer) else _real(answer, "jacobian")
    if n == 1 and isinstance(matrix, np.ndarray) and matrix.size == 1:
        return matrix.reshape(1, 1)
    if matrix.shape != (n, n):
        raise InputError(f"jacobian returned shape {matrix.shape}, but needs ({n}, {n})")
    if isinstance(matrix, np.ndarray):
        return matrix
    if matrix.format == "csr" and matrix.dtype == np.float64 and matrix.has_canonical_format:
        indptr, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        sparse = from_csr(indptr, indices, matrix.data.copy(), n)
    else:
        sparse = to_sparse(matrix.real)
    if sparse.nnz and not 0 <= sparse.indices.min() <= sparse.indices.max() < n:
        raise InputError("jacobian returned a damaged sparse matrix: its indices are out of range")
    return sparse

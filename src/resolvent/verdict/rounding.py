"""The test that needs no factorisation: every row is right to the rounding error of its terms."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from resolvent.arrays import Dense, Indices, Mask, Matrix, Vector
from resolvent.jit import lean_kernel, lean_vector_kernel, unsigned
from resolvent.verdict.sums import ROUNDING_SHARE
from resolvent.verdict.terms import Rows


def add_terms(matrix: Matrix, x: Vector, f: Vector, terms: Vector, transpose: bool = False) -> None:
    """Add matrix · x to f, and |matrix| · |x| to terms. Or the same of its transpose."""
    if isinstance(matrix, np.ndarray):
        _add_dense(matrix, x, transpose, f, terms)
    else:
        _add_sparse(matrix.indptr, matrix.indices, matrix.data, x, transpose, f, terms)


def is_rounded(rows: Rows) -> bool:
    """Whether every row is within what it is allowed and its rounding error, however large."""
    return bool((rows.residual <= rows.allowed + ROUNDING_SHARE * rows.sizes).all())


def scrambled(n: int) -> Vector:
    """Return numbers within ±1 in no order, and so along none of a model's flat directions."""
    return np.asarray(np.cos(2.4 * np.arange(n) ** 2))


def may_be_rounding(residual: float, F: Callable[[Vector], Vector], x: Vector) -> bool:
    """Whether a change in the last four digits of x moves F by more than the residual."""
    f, signs = F(x), np.sign(scrambled(x.size))
    change = np.abs(F(x * (1 + 1e-12 * signs)) - f)
    return bool(residual <= change[np.isfinite(change)].max(initial=0.0))


def on_a_ray(F: Callable[[Vector], Vector], x: Vector, rows: Mask | bool) -> bool:
    """Whether these rows vanish just as well at a tiny multiple of x, as homogeneous ones do."""
    tiny = 2.0**-100 * x
    f = F(tiny)
    change = np.abs(F(tiny * (1 + 1e-2 * scrambled(x.size))) - f)
    return bool((np.abs(f) <= 1e-8 * change).all(where=rows))


@lean_kernel
def rounding_left(
    x: Vector, f: Vector, terms: Vector, lower: Vector, upper: Vector, share: float
) -> float:
    """Return the largest |f| that no bound excuses, or infinity if one is more than rounding."""
    worst = 0.0
    for i in range(x.size):
        if (x[i] == lower[i] and f[i] >= 0) or (x[i] == upper[i] and f[i] <= 0):
            continue
        if not (abs(f[i]) <= share * terms[i] and lower[i] <= x[i] <= upper[i]):
            return np.inf
        worst = abs(f[i]) if abs(f[i]) > worst else worst
    return worst


@lean_vector_kernel
def _add_dense(matrix: Dense, x: Vector, transpose: bool, f: Vector, terms: Vector) -> None:
    for i in range(matrix.shape[0]):
        row, total, size = matrix[i], 0.0, 0.0
        if transpose:
            for j in range(row.size if x[i] else 0):
                f[j] += row[j] * x[i]
                terms[j] += abs(row[j] * x[i])
        else:
            for j in range(row.size):
                total += row[j] * x[j]
                size += abs(row[j] * x[j])
            f[i] += total
            terms[i] += size


@lean_kernel
def _add_sparse(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    x: Vector,
    transpose: bool,
    f: Vector,
    terms: Vector,
) -> None:
    for i in range(indptr.size - 1):
        total = size = 0.0
        if not transpose:
            for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                term = data[p] * x[unsigned(indices[p])]
                total += term
                size += abs(term)
            f[i] += total
            terms[i] += size
        elif x[i]:
            for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                f[unsigned(indices[p])] += data[p] * x[i]
                terms[unsigned(indices[p])] += abs(data[p] * x[i])

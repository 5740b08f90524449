"""Check that a quadratic objective is symmetric and convex."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import issymmetric
from scipy.linalg.lapack import dpotrf
from scipy.sparse import coo_array, diags_array

from resolvent.arrays import Dense, Matrix, Sparse, Vector, from_csr, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.arguments import label
from resolvent.linalg.scaling import scaled
from resolvent.linalg.static import StaticPivots
from resolvent.linalg.symmetry import mirrored

# A number written with %g keeps six digits, so an entry may be off by this share. A
# matrix passes if it is that near to symmetric, and to semidefinite.
_DATA_ERROR = 5e-6
# Entries this far below the largest are what rounding leaves in place of a zero.
_DUST = 1e-15
# A product such as BᵀDB is symmetric only to this share.
_ROUNDING = 1e-13


@np.errstate(all="ignore")
def as_hessian(P: Matrix, maximize: bool, names: Sequence[str] | None) -> Matrix:
    """Return P, exactly symmetric, or raise `InputError`."""
    if isinstance(P, np.ndarray) and 4 * np.count_nonzero(P) > P.size:
        full = P if issymmetric(P) else 0.5 * P + 0.5 * P.T
        if _is_plainly_convex(full, P, -1.0 if maximize else 1.0):
            return full
    sparse = to_sparse(P) if isinstance(P, np.ndarray) else P
    if not sparse.data.any():
        return P
    n, sense = P.shape[0], -1.0 if maximize else 1.0
    diagonal = sparse.diagonal()
    dust = _DUST * float(np.abs(sparse.data).max())
    if (sparse.data != mirrored(sparse)).any():
        _refuse_asymmetry(sparse, diagonal, dust)
        mean = to_sparse(0.5 * sparse + 0.5 * sparse.T)
        return as_hessian(mean.toarray() if isinstance(P, np.ndarray) else mean, maximize, names)
    diagonal *= sense
    rows = np.arange(n).repeat(sparse.indptr[1:] - sparse.indptr[:-1])
    if (2 * diagonal + dust >= np.bincount(rows, np.abs(sparse.data), n)).all():
        return P
    wanted = "negative semidefinite, so the objective is not concave"
    fault = "P is not " + (wanted if maximize else "positive semidefinite, so it is not convex")
    i = int(np.argmin(diagonal))
    if diagonal[i] < -dust:
        raise InputError(f"{fault}: P[{i}, {i}] is {sense * diagonal[i]:g} ({label(names, i)})")
    i = _first_bad_pivot(sparse, sense, diagonal + dust)
    if i >= 0:
        raise InputError(f"{fault}: it curves the wrong way in a direction with {label(names, i)}")
    return P


@np.errstate(all="ignore")
def is_semidefinite(S: Matrix, allowance: Vector) -> bool:
    """Whether a symmetric matrix passes as a Hessian, with `allowance` added to its diagonal."""
    if not isinstance(S, np.ndarray):
        try:
            as_hessian(to_sparse(S + diags_array(allowance)), False, None)
        except InputError:
            return False
        return True
    diagonal = S.diagonal() + allowance + _DUST * np.abs(S).max(initial=0.0)
    scale = 1 / np.sqrt(np.maximum(diagonal, np.finfo(float).tiny))
    return bool((diagonal >= 0).all()) and _first_bad_dense_pivot(scale[:, None] * S * scale) < 0


def _is_plainly_convex(mean: Dense, P: Dense, sense: float) -> bool:
    """Pass the usual full matrix without a sparse copy. The rest get the test that says why."""
    diagonal = sense * mean.diagonal()
    if not diagonal.min() > 0:
        return False
    scale = diagonal**-0.5
    if mean is not P and not np.abs((P - mean) * np.outer(scale, scale)).max() < _ROUNDING:
        return False
    unit = mean * (sense * scale)
    unit *= scale[:, None]
    return _first_bad_dense_pivot(unit) < 0


def _first_bad_dense_pivot(unit: Dense) -> int:
    """Like `_first_bad_pivot`, for a matrix that is already scaled. It is overwritten."""
    sizes = np.abs(unit)
    np.fill_diagonal(unit, 1 + _DATA_ERROR * np.minimum(sizes, 1.0, out=sizes).sum(axis=1))
    return int(dpotrf(unit.T, overwrite_a=True)[1]) - 1 if unit.size else -1


def _refuse_asymmetry(P: Sparse, diagonal: Vector, dust: float) -> None:
    difference, entries = coo_array(P - P.T), P.tocoo()
    rows, columns = difference.coords
    root = np.sqrt(np.abs(diagonal))
    sides = np.sign(entries.row - entries.col)[np.abs(entries.data) > dust]
    triangle = sides.min() >= 0 or sides.max() <= 0
    allowed = 0.0 if triangle else _DATA_ERROR * root[rows] * root[columns]
    wrong = np.abs(difference.data) > allowed + dust
    if not wrong.any():
        return
    i, j = int(rows[np.argmax(wrong)]), int(columns[np.argmax(wrong)])
    advice = "pass (P + P.T) / 2 if that is what you mean"
    if triangle:
        advice = "it holds one triangle only; pass both, as in P + P.T − diag(P)"
    raise InputError(
        f"P is not symmetric: P[{i}, {j}] is {P[i, j]:g} but P[{j}, {i}] is {P[j, i]:g}; {advice}"
    )


def _first_bad_pivot(P: Sparse, sense: float, diagonal: Vector) -> int:
    """Factor P at unit diagonal, lifted by its possible error. Return −1 if it is definite."""
    n, scale = diagonal.size, 1 / np.sqrt(np.maximum(diagonal, np.finfo(float).tiny))
    unit = scaled(P, sense * scale, scale)
    assert not isinstance(unit, np.ndarray)
    if unit.data.size > n * n / 4:
        return _first_bad_dense_pivot(unit.toarray())
    # No entry of a semidefinite matrix exceeds its diagonal, so larger ones earn no allowance.
    sizes = from_csr(unit.indptr, unit.indices, np.minimum(np.abs(unit.data), 1.0), n)
    lift = _DATA_ERROR * (sizes @ np.ones(n)) + (1.0 - unit.diagonal())
    factors = StaticPivots(unit, np.ones(n))
    factors.factor(lift, None)
    return factors.first_negative_pivot()

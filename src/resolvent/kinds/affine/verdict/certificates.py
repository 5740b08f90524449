"""Check proofs that a problem has no solution. None of the tests depends on units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from resolvent.arrays import Matrix, Vector
from resolvent.inputs.arguments import MOST_NAMED, listed
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.result import Status
from resolvent.verdict.sums import Sums, dot, support_point
from resolvent.verdict.terms import Ray

# An entry of a product counts as zero below this share of its own terms' magnitudes. Any more
# than their rounding error, and a stiff spring would pass for a rigid one.
_ZERO_SHARE = 1e-14
# "Less than zero" must hold by this share of the terms, which is well above their rounding error.
_MARGIN = 1e-12


def lcp_proof(problem: LCP, ray: Ray) -> str | None:
    """Check that d points at no finite bound, and that qᵀd + sup(Mᵀd; lower, upper) < 0."""
    d = ray.certificate
    if ray.status is not Status.INFEASIBLE or not _usable(d, problem.n):
        return None
    if not _recedes(d, problem.lower, problem.upper):
        return None
    bounds = _contradiction(problem.M, d, problem.q, problem.lower, problem.upper)
    if bounds is None:
        return None
    rows = _heaviest(_row_weights(problem.M, d, problem.q), problem.names, "x")
    return (
        f"There is no solution: the conditions of {rows} contradict each other"
        f"{_given(bounds, problem.names)}. The certificate has their weights."
    )


def refutes(matrix: Matrix, d: Vector, q: Vector, lower: Vector, upper: Vector) -> bool:
    """Whether d proves that the LCP with these data has no solution."""
    return _recedes(d, lower, upper) and _contradiction(matrix, d, q, lower, upper) is not None


def qp_proof(problem: QP, ray: Ray, feasible: bool) -> str | None:
    """Check a certificate. `feasible` says whether the ray came with a feasible point."""
    if ray.status is Status.INFEASIBLE:
        return _infeasible(problem, ray.certificate)
    return _unbounded(problem, ray.certificate) if feasible else None


def _infeasible(problem: QP, y: Vector) -> str | None:
    if not _usable(y, problem.m):
        return None
    sides = support_point(y, problem.l, problem.u)
    bounds = _contradiction(problem.A, -y, -sides, problem.lower, problem.upper)
    if bounds is None:
        return None
    rows = _heaviest(_row_weights(problem.A, y, sides), problem.row_names, "row")
    return (
        f"There is no feasible point: no x satisfies {rows}{_given(bounds, problem.names)}. "
        "The certificate has the rows' weights."
    )


def _unbounded(problem: QP, d: Vector) -> str | None:
    if not _usable(d, problem.n) or not _recedes(d, problem.lower, problem.upper):
        return None
    slope, size = dot(-problem.q if problem.maximize else problem.q, d)
    if not slope < -_MARGIN * size:
        return None
    if problem.P is not None and _product(problem.P, d, transpose=False)[0].any():
        return None
    if not _recedes(_product(problem.A, d, transpose=False)[0], problem.l, problem.u):
        return None
    movers = _heaviest(np.abs(problem.q * d), problem.names, "x")
    return (
        f"The objective is unbounded: it improves without end through {movers}. "
        "x is feasible, and the certificate is the direction."
    )


def _contradiction(
    matrix: Matrix, d: Vector, constants: Vector, lower: Vector, upper: Vector
) -> Vector | None:
    """If constantsᵀd + sup(matrixᵀd; lower, upper) < 0, return each bound's weight in it."""
    w, exact, sizes = _product(matrix, d, transpose=True)
    corner = support_point(w, lower, upper)
    if not (np.isfinite(corner).all() and np.isfinite(constants).all()):
        return None
    value, size = dot(np.append(constants, corner), np.append(d, w))
    # Counting an entry as zero must not help where its bound is finite and could tell otherwise.
    reach = support_point(exact - w, lower, upper)
    reach[np.isinf(reach)] = 0.0
    hidden = np.maximum((exact - w) * reach, 0.0).sum()
    if not value + hidden < -_MARGIN * (size + sizes @ np.abs(corner)):
        return None
    weights: Vector = np.abs(w) * (1 + np.abs(corner))
    return weights


def _product(matrix: Matrix, d: Vector, transpose: bool) -> tuple[Vector, Vector, Vector]:
    """Return the product with what counts as zero removed, the product itself, and its sizes."""
    sums = Sums(np.zeros(matrix.shape[transpose])).add_product(matrix, d, transpose)
    with np.errstate(invalid="ignore"):
        exact = sums.values
    return np.where(np.abs(exact) < _ZERO_SHARE * sums.sizes, 0.0, exact), exact, sums.sizes


def _usable(d: Vector, size: int) -> bool:
    return d.shape == (size,) and bool(np.isfinite(d).all())


def _recedes(d: Vector, lower: Vector, upper: Vector) -> bool:
    return bool(((d == 0) | ((d > 0) & (upper == np.inf)) | ((d < 0) & (lower == -np.inf))).all())


def _row_weights(matrix: Matrix, d: Vector, constants: Vector) -> Vector:
    sizes = Sums(constants).add_product(matrix, np.ones(matrix.shape[1])).sizes
    weights: Vector = np.abs(d) * sizes
    return weights


def _given(weights: Vector, names: Sequence[str] | None) -> str:
    return f" within the bounds of {_heaviest(weights, names, 'x')}" if weights.any() else ""


def _heaviest(weights: Vector, names: Sequence[str] | None, stem: str) -> str:
    heavy = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    heavy[:MOST_NAMED].sort()
    return listed(heavy, names, stem)

"""The solutions of a monotone LCP or a convex QP form a polyhedron: state the projection on it.

Any two solutions are complementary to each other's multipliers, and differ by a null vector of the
matrix's symmetric part. One accurate solution therefore describes them all.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Mask, Matrix, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.kinds.affine.convexity import is_semidefinite
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.scaled import ScaledAffine
from resolvent.verdict.terms import Candidate

# A multiplier or a slack below this share of the largest, in balanced units, may be rounding error.
_NOISE = 1e-10
# So may one within this factor of the solution's own residual.
_MARGIN = 100.0
# M + Mᵀ keeps this share of the entries of a skew part that was computed in floating point.
_CANCELLED = 1e-14


def check_monotone(problem: LCP) -> None:
    """Raise `InputError` unless M + Mᵀ is positive semidefinite."""
    M: Any = problem.M
    sizes = abs(M)
    if not is_semidefinite(M + M.T, _CANCELLED * (sizes.sum(axis=0) + sizes.sum(axis=1))):
        raise InputError(
            "nearest_to needs a monotone problem, but M + Mᵀ is not positive semidefinite: the "
            "solutions need not form a convex set. Pass the point as x0 instead"
        )


def lcp_projection(problem: LCP, solution: Candidate, anchor: Vector, H: Matrix | None) -> QP:
    """Return the QP that minimises the distance from the anchor over an LCP's solutions."""
    face = _lcp_face(problem, solution.x, ScaledAffine(problem).scale)
    return _projection(face, solution.x, anchor, H)


def qp_projection(problem: QP, solution: Candidate, anchor: Vector, H: Matrix | None) -> QP:
    """Return the QP that minimises the distance from the anchor over a QP's solutions."""
    face = _qp_face(problem, solution, ScaledAffine(problem).scale[: problem.n])
    return _projection(face, solution.x, anchor, H)


def _projection(face: tuple[Any, ...], x: Vector, anchor: Vector, H: Matrix | None) -> QP:
    A, l, u, lower, upper, flat = face
    if flat is not None:
        flat = flat[np.flatnonzero(np.diff(flat.indptr))]
        A, l, u = sp.vstack([A, flat]), np.append(l, flat @ x), np.append(u, flat @ x)
    P: Any = sp.eye_array(x.size) if H is None else H
    return QP(P, -(P @ anchor), A, l, u, lower, upper)


def _lcp_face(problem: LCP, x: Vector, scale: Vector) -> tuple[Any, ...]:
    M: Any = to_sparse(problem.M)
    q, low, high = problem.q, problem.lower, problem.upper
    force = _share(-(M @ x + q) * scale, (abs(M) @ abs(x) + abs(q)) * scale)
    below, above = (_share(room / scale, x / scale) for room in (x - low, high - x))
    lower, upper, noise = _pinned(force, below, above, low, high)
    # Between its bounds a row is zero. On one, it keeps the sign that the bound allows.
    may_rise, may_fall = below <= np.maximum(noise, -force), above <= np.maximum(noise, force)
    l, u = np.where(may_fall, -np.inf, -q), np.where(may_rise, np.inf, -q)
    # Where no row is both zero and on a bound, the rest already implies the symmetric part's rows.
    flat = None
    if ((may_rise | may_fall) & (lower < upper)).any():
        flat = M + M.T
        flat = to_sparse(flat.multiply(abs(flat) > _CANCELLED * (abs(M) + abs(M.T))))
        flat.eliminate_zeros()
    return M, l, u, lower, upper, flat


def _qp_face(problem: QP, solution: Candidate, scale: Vector) -> tuple[Any, ...]:
    x, n = solution.x, problem.n
    assert solution.y is not None and solution.z is not None
    A: Any = to_sparse(problem.A)
    P = None if problem.P is None else to_sparse(problem.P)
    terms = (abs(problem.q) + (0 if P is None else abs(P) @ abs(x))) * scale
    # Bounds are treated as further rows, and each row is measured by its length.
    lengths = np.append(np.sqrt(A.multiply(A) @ scale**2), scale)
    lengths[lengths == 0] = 1.0
    value = np.append(A @ x, x)
    low, high = np.append(problem.l, problem.lower), np.append(problem.u, problem.upper)
    force = _share(np.append(solution.y, solution.z) * lengths, terms) * terms.any()
    below, above = (_share(room / lengths, x / scale) for room in (value - low, high - value))
    lower, upper, _ = _pinned(force, below, above, low, high)
    return A, lower[:-n], upper[:-n], lower[-n:], upper[-n:], P


def _share(values: Vector, sizes: Vector) -> Vector:
    return values / (float(np.abs(sizes).max(initial=0.0)) or 1.0)


def _pinned(
    force: Vector, below: Vector, above: Vector, low: Vector, high: Vector
) -> tuple[Vector, Vector, float]:
    """Close each pair of bounds on the side that has a clear multiplier. Also return the noise."""
    room = np.where(force > 0, above, below)
    noise = max(_NOISE, _MARGIN * float(np.minimum(abs(force), abs(room)).max(initial=0.0)))
    clear: Mask = abs(force) > np.maximum(noise, room)
    return np.where(clear & (force > 0), high, low), np.where(clear & (force < 0), low, high), noise

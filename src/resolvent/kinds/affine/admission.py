"""Admit the data of a small QP in one compiled call, if they are plainly valid.

Anything else goes to the usual checks, which alone refuse input and say why.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from resolvent.arrays import Dense, Mask, Matrix, Vector, to_dense
from resolvent.inputs.arguments import DOUBLE, INFINITE_BOUND, filled
from resolvent.jit import deferred_kernel, soonest

# Up to this size one dense factorisation settles convexity sooner than a look at P's structure.
_MOST_VARIABLES = 128
# Both are within what `convexity` allows, so whatever passes with them would pass there.
_ASYMMETRY, _LIFT = 1e-15, 1e-7
_NO_VECTOR, _NO_MATRIX = np.zeros(0), np.zeros((0, 0))


def admitted(
    P: Dense, q: object, A: object, l: object, u: object, lower: object, upper: object, sense: float
) -> dict[str, object] | None:
    """Return the fields of a QP without names, with copies of the data, or None."""
    rows = _NO_MATRIX if A is None else A
    if type(rows) is not np.ndarray or type(q) is not np.ndarray or rows.ndim != 2:
        return None
    n, m = q.size, len(rows)
    if not (
        0 < n <= _MOST_VARIABLES
        and P.dtype is q.dtype is rows.dtype is DOUBLE
        and P.shape == (n, n)
        and q.ndim == 1
        and (rows.shape[1] == n if A is not None else l is None and u is None)
    ):
        return None
    l, u = _side(l, m, -np.inf), _side(u, m, np.inf)
    lower, upper = _side(lower, n, -np.inf), _side(upper, n, np.inf)
    if l is None or u is None or lower is None or upper is None:
        return None
    P, q, rows = P.copy(), q.copy(), rows.copy()
    admit = soonest(_admit, n + m)
    if not admit(P, q, rows, l, u, lower, upper, sense, np.empty((n, n))):
        return None
    return {
        "P": P,
        "q": q,
        "A": rows,
        "l": l,
        "u": u,
        "lower": lower,
        "upper": upper,
        "names": None,
        "row_names": None,
    }


def convex(P: Matrix, maximize: bool, names: Sequence[str] | None) -> Matrix:
    """Return P, which it may write to, exactly symmetric, or raise `InputError`."""
    n, none = P.shape[0], _NO_VECTOR
    if n <= _MOST_VARIABLES:
        dense, sense = to_dense(P), -1.0 if maximize else 1.0
        if (dense is P or (dense == dense.T).all()) and soonest(_admit, n)(
            dense, none, _NO_MATRIX, none, none, none, none, sense, np.empty((n, n))
        ):
            return P
    from resolvent.kinds.affine.convexity import as_hessian  # needs Numba

    return as_hessian(P, maximize, names)


def _side(value: object, size: int, absent: float) -> Vector | None:
    if type(value) is np.ndarray:
        return value.copy() if value.dtype is DOUBLE and value.shape == (size,) else None
    if value is None:
        return filled(size, absent)
    plain = size and isinstance(value, (int, float)) and abs(value) < INFINITE_BOUND
    return filled(size, value) if plain else None  # type: ignore[arg-type]


@deferred_kernel
def _is_convex(P: Dense, sense: float, root: Dense) -> bool:
    """Say whether P is plainly symmetric and semidefinite, and if so make it exactly symmetric."""
    n, dust = len(P), 0.0
    for i in range(n):
        dust = _ASYMMETRY * abs(P[i, i]) if _ASYMMETRY * abs(P[i, i]) > dust else dust
    for i in range(n):
        for j in range(i + 1):
            if not abs(P[i, j] - P[j, i]) <= dust:
                return False
            taken = 0.0
            for k in range(j):
                taken += root[i, k] * root[j, k]
            if j < i:
                root[i, j] = (sense * P[i, j] - taken) * root[j, j]
                continue
            # The least number lets a row of zeros pass.
            pivot = sense * P[i, i] * (1 + _LIFT) - taken if P[i, i] != 0 or taken != 0 else 1e-300
            if not 0 < pivot < np.inf:
                return False
            root[i, i] = 1 / math.sqrt(pivot)
    for i in range(n):
        for j in range(i):
            if P[i, j] != P[j, i]:
                P[i, j] = P[j, i] = P[i, j] + 0.5 * (P[j, i] - P[i, j])
    return True


@deferred_kernel
def _are_bounds(lower: Vector, upper: Vector) -> bool:
    """Make huge bounds infinite, and say whether some number meets each pair."""
    for i in range(lower.size):
        lower[i] = -np.inf if lower[i] <= -INFINITE_BOUND else lower[i]
        upper[i] = np.inf if upper[i] >= INFINITE_BOUND else upper[i]
        if not (lower[i] <= upper[i] and lower[i] < np.inf and upper[i] > -np.inf):
            return False
    return True


@deferred_kernel
def _admit(
    P: Dense, q: Vector, A: Dense, l: Vector, u: Vector, lower: Vector, upper: Vector,
    sense: float, scratch: Dense,
) -> bool:  # fmt: skip
    total = 0.0
    for j in range(q.size):
        total += abs(q[j])
    for i in range(l.size):
        for j in range(q.size):
            total += abs(A[i, j])
    bounded = _are_bounds(l, u) and _are_bounds(lower, upper)
    return total < np.inf and bounded and _is_convex(P, sense, scratch)


@deferred_kernel
def admit_each(P: Dense, sense: float, scratch: Dense, valid: Mask) -> None:
    """Mark the matrices of a stack that are plainly convex, and make those exactly symmetric."""
    for k in range(len(P)):
        valid[k] = _is_convex(P[k], sense, scratch)

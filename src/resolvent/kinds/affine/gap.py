"""Close a duality gap that is only rounding error.

The gap is a difference of sums as large as the objective. When that is large, rounding x and y to
doubles leaves a gap above a tight absolute tolerance although every row is far within it. The gap
is one equation, and a change in the multipliers' last digits can satisfy it.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Matrix, Vector
from resolvent.kinds.affine.problem import QP

# No multiplier changes the dual residual by more than this share of the tolerance.
_ROOM = 0.1


def close_gap(problem: QP, y: Vector, z: Vector, gap: float, tol: float) -> tuple[Vector, Vector]:
    """Return multipliers with the same signs whose gap is less by `gap`, or as near as is safe."""
    w = np.append(y, z)
    bounds = np.where(
        w > 0, np.append(problem.u, problem.upper), np.append(problem.l, problem.lower)
    )
    bounds[w == 0] = 0.0
    largest = np.append(_row_maxima(problem.A), np.ones(z.size))
    room = np.minimum(_ROOM * tol / np.where(largest > 0, largest, 1.0), np.abs(w) / 2)
    reach = room * np.abs(bounds)
    # Those whose last digit is worth little to the gap can meet it most exactly.
    fine = np.spacing(np.abs(w)) * np.abs(bounds) < _ROOM * tol
    if reach @ fine >= abs(gap):
        room, reach = room * fine, reach * fine
    if reach.any():
        w -= np.clip(gap / reach.sum(), -1.0, 1.0) * room * np.sign(bounds)
    return w[: y.size], w[y.size :]


def _row_maxima(A: Matrix) -> Vector:
    """Return each row's largest magnitude, or anything for an empty row."""
    if isinstance(A, np.ndarray):
        return np.asarray(np.abs(A).max(axis=1, initial=0.0))
    return np.maximum.reduceat(np.append(np.abs(A.data), 0.0), A.indptr[:-1])

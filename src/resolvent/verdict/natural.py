"""The natural residual of a complementarity problem, row by row."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Vector
from resolvent.jit import lean_kernel


def natural_residual(x: Vector, f: Vector, lower: Vector, upper: Vector) -> Vector:
    """Return |x − clip(x − f, lower, upper)|, in a form where a huge x cannot absorb f.

    It is infinite in rows where x or f is not finite.
    """
    out = np.empty(x.size)
    write_natural(x, f, lower, upper, out, 0.0, out)
    return out


@lean_kernel
def write_natural(
    x: Vector, f: Vector, lower: Vector, upper: Vector, scale: Vector, rtol: float, out: Vector
) -> tuple[float, float]:
    """Write the residuals. Return the largest, and the most that one exceeds rtol · |scale|."""
    largest = excess = 0.0
    for i in range(x.size):
        r = f[i] if f[i] > x[i] - upper[i] else x[i] - upper[i]
        r = abs(r if r < x[i] - lower[i] else x[i] - lower[i])
        out[i] = r = r if abs(x[i]) < np.inf and abs(f[i]) < np.inf else np.inf
        largest = r if r > largest else largest
        r -= rtol * abs(scale[i]) if rtol else 0.0
        excess = r if r > excess else excess
    return largest, excess

"""Look for a contradiction behind the small residual of a small problem with a singular block.

Far along a null direction any rows hold to rounding error, and in tiny units they hold to tol.
The rows' constants do not depend on x, so their part outside the block's range tells.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Vector, to_dense
from resolvent.kinds.affine.verdict.certificates import refutes
from resolvent.linalg.products import multiply_add
from resolvent.verdict.corrections import largest
from resolvent.verdict.linearised import Linearised
from resolvent.verdict.sums import ROUNDING_SHARE

# Terms this many times the constants round away as much as a proof needs.
_INFLATED = 1e4
# There, a contradiction counts from this share of the constants that make it.
_SLIGHT = 1e-11


@np.errstate(all="ignore")
def hides_contradiction(at: Linearised, constant: Vector, share: float) -> bool:
    """Whether the free rows prove that there is no solution, by `share` of their constants."""
    free, matrix = at.free, at.matrix
    constants = multiply_add(matrix, np.where(free, 0.0, at.x + at.snap), constant)[free]
    size = largest(constants)
    if largest(at.terms[free]) > _INFLATED * size > 0:
        share = min(share, _SLIGHT)
    elif not largest(at.f[free]) > share * size > 0:
        return False
    whole, units = to_dense(matrix), at.units[free]
    block = whole[np.ix_(free, free)] * at.sizes[free] / units[:, None]
    if not np.isfinite(block).all():
        return False
    left, values, _ = np.linalg.svd(block)
    null, d = left[:, values <= ROUNDING_SHARE * values[0]], np.zeros(free.size)
    weights = null @ (constants / -units @ null)
    d[free] = np.where(np.abs(weights) > _SLIGHT * largest(weights), weights / units, 0.0)
    clear = -(d[free] @ constants) > share * (np.abs(d[free]) @ np.abs(constants))
    return bool(clear) and refutes(matrix, d, constant, at.box.lower, at.box.upper)

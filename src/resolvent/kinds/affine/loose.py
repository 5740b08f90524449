"""Tell when the end of `pivots` is no clear case, though every row holds to rounding error."""

from __future__ import annotations

from resolvent.arrays import Dense, Indices
from resolvent.jit import deferred_kernel
from resolvent.kinds.affine.tableau import LOWER, RATE, TERMS, TRUE, UPPER, C, K, V, respond

# A row within this share of its terms may have either sign.
_ROUNDING = 1e-14
# Terms this many times the constants can hide a contradiction in their rounding error.
_INFLATED = 1e4
# A pivot between these is more than rounding error, yet magnifies it beyond any tolerance.
_NOISE, _SOFT = 2e-16, 1e-8


@deferred_kernel
def is_loose(work: Dense, basis: Indices, n: int) -> bool:
    """Say whether an x that is not basic is far out along a ray, or held by next to nothing."""
    constants = terms = 0.0
    for place in range(work.shape[1]):
        i = basis[place] >> 1
        constants = max(constants, abs(work[C, place]))
        if basis[place] & 1 and i < n and abs(work[TRUE, i]) < _ROUNDING * work[TERMS, i]:
            if work[LOWER, i] < work[V, i] < work[UPPER, i]:
                terms = max(terms, work[TERMS, i])
            if work[K + i, i] != 0 and work[LOWER, i] < work[UPPER, i]:
                reach = 1 + respond(work, basis, n, 2 * i)
                if _NOISE * reach * reach < abs(work[RATE, place]) < _SOFT:
                    return True
    return terms > _INFLATED * constants > 0

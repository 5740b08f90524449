"""Find the exact solution near a point of a small problem whose matrix is stiff, but not singular.

Rows that hold to rounding error say little there, and a shift for singular blocks hides the soft
directions. So the block is factored as it is, and residuals are taken in twice the precision.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from resolvent.arrays import Vector
from resolvent.linalg.products import multiply_add
from resolvent.verdict.corrections import share_of
from resolvent.verdict.linearised import Linearised
from resolvent.verdict.rounding import scrambled
from resolvent.verdict.sums import ROUNDING_SHARE

# A block that magnifies more than this may be a singular one with rounded entries.
_STIFFEST = 2e15
# Each round gains a digit or more, or changes the active set.
_ROUNDS = 30


@np.errstate(all="ignore")
def exact_end(
    here: Linearised, at: Callable[[Vector], Linearised], fine: float
) -> Linearised | None:
    """Return where corrections fall below the share `fine`, if the block is stiff and they do.

    `here` has an exact residual, and `at` linearises with one.
    """
    no_shift, probe, calm = np.zeros(here.x.size), scrambled(here.x.size), False
    for count in range(_ROUNDS):
        if (solve := here.small_factors(no_shift)) is None:
            return None
        gain = max(share_of(solve(here.free * r), here.sizes) for r in (probe, probe / 2 + 0.75))
        if not gain < _STIFFEST or (count == 0 and gain * ROUNDING_SHARE < fine):
            return None
        left = here.free * multiply_add(here.matrix, here.snap, here.f) / here.units
        step = here.snap - solve(left)
        last, here = here, at(here.x + step)
        small = share_of(step, last.sizes) <= fine
        if small and (calm or np.array_equal(here.free, last.free)):
            return here if here.backward <= max(ROUNDING_SHARE, fine) else None
        calm = small
    return None

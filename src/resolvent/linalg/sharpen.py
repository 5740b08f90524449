"""A slower and more accurate system for a matrix whose usual factors have run out of digits."""

from __future__ import annotations

import numpy as np

from resolvent.linalg.backends import sturdiest
from resolvent.linalg.static import StaticPivots
from resolvent.linalg.system import System

# Extended precision and sparse pivoting both take about a second for this many flops.
_AFFORDABLE = 1e9


def sharper(system: System) -> System | None:
    """Return a system for the same matrix, or None if there is no better one at a fair price."""
    matrix, signs, fast, clock = system.matrix, system.signs, system.fast, system.clock
    if not isinstance(fast, StaticPivots):
        dense = isinstance(matrix, np.ndarray) and signs is not None
        return System(matrix, signs, sturdiest(matrix, clock), clock) if dense else None
    if fast.flops > _AFFORDABLE or fast.precise or isinstance(matrix, np.ndarray):
        return None
    backend = sturdiest(matrix) if signs is None else StaticPivots(matrix, signs, True, clock)
    return System(matrix, signs, backend, clock)

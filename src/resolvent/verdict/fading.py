"""Tell an F that is zero because it has run out of digits from one that is truly zero."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.verdict.corrections import largest

UNDERFLOW = 1e-290
# The edge of a region where F is exactly zero is found to 2⁻⁴⁰ of the way back to the start.
_HALVINGS = 40


def faded(F: Callable[[Vector], Vector], x: Vector, rows: Mask, starts: Iterable[Vector]) -> Mask:
    """Return those of these rows, all zero at x, that faded to zero on the way from a start."""
    for start in starts:
        if rows.any() and not np.array_equal(start, x):
            rows = rows & (np.abs(F(x + 1e-3 * (start - x))) < UNDERFLOW)
            if rows.any() and _has_faded(F, x, start, rows):
                return rows
    return np.zeros_like(rows)


def _has_faded(F: Callable[[Vector], Vector], x: Vector, start: Vector, rows: Mask) -> bool:
    """Just outside the region of zeros, rows that have faded sit on their last digit."""

    def size(t: float) -> float:
        return largest(np.nan_to_num(F(x + t * (start - x))[rows], nan=1.0))

    if not (whole := size(1.0)):
        return False
    inner, outer = 0.0, 1.0
    # Far beyond where F underflows, the edge is very near the start.
    while size(outer := 1 - (1 - inner) / 16) == 0 and outer < 1:
        inner = outer
    if outer == 1:
        return True
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        if (found := size(middle)) == 0:
            inner = middle
        elif found < 1e-200 * whole:
            return True
        else:
            outer = middle
    edge = size(outer)
    return edge < 1e-12 * whole and size(min(outer + 100 * (outer - inner), 1.0)) < 2 * edge

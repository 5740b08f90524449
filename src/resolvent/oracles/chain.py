"""Solve on a tridiagonal M-matrix in one pass, as for an option's price or a string on a floor.

Active-set steps would move the free boundary by one index each. But where no entry off the diagonal
is positive, a variable that F pushes off its bound stays off it when others follow. So it can be
eliminated at once, and that changes only its two neighbours.
"""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Dense, Indices, Mask, Vector
from resolvent.jit import lean_kernel
from resolvent.operators.box import AffineBox

_LEFT, _OWN, _RIGHT = range(3)
# Central differences leave some entries positive. With this share, the answer is a good guess.
_FEW_POSITIVE = 0.1


def along_chain(operator: AffineBox) -> Vector | None:
    """Return the solution if the matrix is such or nearly, and the bounds are all on one side."""
    matrix, n = operator.matrix, operator.offset.size
    if isinstance(matrix, np.ndarray) or not n < matrix.size < 3 * n:
        return None
    side = 1.0 if operator.upper.min() == np.inf else -1.0
    if side < 0 and operator.lower.max() > -np.inf:
        return None
    bands = np.zeros((3, n))
    bands[_LEFT, 1:], bands[_OWN], bands[_RIGHT, :-1] = (matrix.diagonal(k) for k in (-1, 0, 1))
    if np.count_nonzero(bands) != np.count_nonzero(matrix.data):
        return None
    if np.count_nonzero(bands[::2] > 0) > _FEW_POSITIVE * n:
        return None
    bound = operator.lower if side > 0 else operator.upper
    loose = np.isinf(bound)
    base, rise = np.where(loose, 0.0, bound), np.zeros(n + 2)
    if not _eliminate(bands, side * operator.value(base), loose, np.empty((3, n), np.int32), rise):
        return None
    return np.clip(base + side * rise[1:-1], operator.lower, operator.upper)


@lean_kernel
def _eliminate(bands: Dense, f: Vector, loose: Mask, links: Indices, rise: Vector) -> bool:
    """Write each variable's distance from its bound to rise[1:-1]. False if a pivot is not > 0.

    `links` has each variable's remaining neighbours, and the order of elimination.
    """
    n, count = f.size, 0
    for i in range(n):
        links[0, i], links[1, i] = i - 1, i + 1
    # Variables without a bound may fall, so a first turn takes them out, before F's signs count.
    i, first, turn = 0, 0, 0
    while i < n or not turn:
        if i == n:
            i, turn = first, 1
            continue
        before, after = links[0, i], links[1, i]
        if not (f[i] < 0 if turn else loose[i]):
            i = after
            continue
        if not bands[_OWN, i] > 0:
            return False
        if before >= 0:
            share = bands[_RIGHT, before] / bands[_OWN, i]
            bands[_OWN, before] -= share * bands[_LEFT, i]
            bands[_RIGHT, before], links[1, before] = -share * bands[_RIGHT, i], after
            f[before] -= share * f[i]
        if after < n:
            share = bands[_LEFT, after] / bands[_OWN, i]
            bands[_OWN, after] -= share * bands[_RIGHT, i]
            bands[_LEFT, after], links[0, after] = -share * bands[_LEFT, i], before
            f[after] -= share * f[i]
        links[2, count], count = i, count + 1
        first = first if before >= 0 else after
        i = before if before >= 0 else after
    for k in range(count - 1, -1, -1):
        i = links[2, k]
        pull = bands[_LEFT, i] * rise[links[0, i] + 1] + bands[_RIGHT, i] * rise[links[1, i] + 1]
        rise[i + 1] = -(f[i] + pull) / bands[_OWN, i]
    return True

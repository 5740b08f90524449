"""Tell an F that is zero because it has run out of digits from one that is truly zero.

Far out, e⁻ˣ underflows and 1 − tanh x cancels. Either is then zero over a whole region, and sits on
its last digit just outside it. Beside a region of true zeros, F rises at once by many digits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from resolvent.arrays import Mask, Vector

UNDERFLOW = 1e-290
# A last digit is at most this share of the row's value back at the start.
_DIGIT = 1e-6
# Noise is at most this many last digits, and so is what a faded row gains within `_BESIDE`.
_NOISE, _BESIDE = 100.0, 1e-3
# Where exact zeros are looked for, in multiples of the way from the start.
_BEYOND = (1.0, 2.0, 16.0, 1e3)
# The edge of the zeros is found to a ten-millionth of its distance, for at most so many rows.
_HALVINGS, _MOST_ROWS = 27, 3

Along = Callable[[float], Vector]


def faded(F: Callable[[Vector], Vector], x: Vector, rows: Mask, starts: Iterable[Vector]) -> Mask:
    """Return those of these rows that faded to nothing on the way from a start to x."""
    for start in starts:
        if rows.any() and not np.array_equal(start, x):
            found = _faded(_along(F, start, x), rows)
            if found.any():
                return found
    return np.zeros_like(rows)


def _along(F: Callable[[Vector], Vector], start: Vector, x: Vector) -> Along:
    return lambda t: np.nan_to_num(np.abs(F(start + t * (x - start))), nan=np.inf, posinf=np.inf)


def _faded(sizes: Along, rows: Mask) -> Mask:
    whole = sizes(0.0)
    if np.isinf(whole[rows]).any():
        whole = np.where(np.isinf(whole), sizes(_BESIDE**3), whole)
    digit, noise = _DIGIT * np.where(np.isinf(whole), 0.0, whole), np.zeros(rows.size)
    for t in (1 - _BESIDE, 1 + _BESIDE, 2.0):
        noise = np.maximum(noise, sizes(t))
        if not (rows := rows & (noise < digit)).any():
            return rows
    for t in _BEYOND:
        zero: Mask = rows & (sizes(t) == 0)
        for i in np.flatnonzero(zero)[:_MOST_ROWS].tolist():
            edge = _edge(sizes, i, t)
            last, beside = sizes(edge)[i], sizes(edge * (1 - _BESIDE))[i]
            if last < digit[i] and max(beside, noise[i]) < _NOISE * last:
                return zero
        rows = rows & ~zero
    return rows & False


def _edge(sizes: Along, i: int, zero: float) -> float:
    """Return the point nearest to `zero` at which row i is not zero."""
    while not sizes(seen := zero / 16)[i] and seen:
        zero = seen
    for _ in range(_HALVINGS):
        middle = (seen + zero) / 2
        seen, zero = (middle, zero) if sizes(middle)[i] else (seen, middle)
    return seen

"""Points and bounds derived from a box."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Mask, Vector


def inside(x: Vector, lower: Vector, upper: Vector, share: float) -> Vector:
    """Return x kept off each bound by this share of the bound's size (at least 1) or the width."""
    width = upper - lower
    low, high = (
        share * np.minimum(width, np.where(np.isfinite(bound), np.maximum(1, np.abs(bound)), 0))
        for bound in (lower, upper)
    )
    return np.asarray(
        np.clip(x, lower + np.minimum(low, width / 2), upper - np.minimum(high, width / 2))
    )


def excusing_bounds(
    lower: Vector, upper: Vector, limits: tuple[Mask, Mask] | None
) -> tuple[Vector, Vector]:
    """Return the bounds at which F need not vanish: all but a model's `limits`."""
    if limits is None:
        return lower, upper
    return np.where(limits[0], -np.inf, lower), np.where(limits[1], np.inf, upper)

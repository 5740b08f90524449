"""Checks that the methods' parameters share."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable

from resolvent.errors import InputError

Schedule = float | Callable[[int], float]
"""A number, or a function of the step k = 1, 2, …"""


def check_share(value: object, name: str) -> None:
    """Raise `InputError` unless the value is in [0, 1)."""
    if not (isinstance(value, numbers.Real) and 0 <= float(value) < 1):
        raise InputError(f"{name} must be in [0, 1), not {value!r}")


def check_positive(value: object, name: str) -> None:
    """Raise `InputError` unless the value is None, or positive and finite."""
    if value is not None and not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be positive and finite, not {value!r}")


def term(schedule: Schedule, k: int, name: str) -> float:
    """Return a schedule's value at step k."""
    value = schedule(k) if callable(schedule) else schedule
    if not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number or a function that gives one, not {value!r}")
    return float(value)


def check_weight(mu: Schedule | None) -> None:
    """Raise `InputError` unless this can be a method's `mu`. A function is checked in use."""
    if not callable(mu):
        check_positive(mu, "mu")


def weight_at(mu: Schedule | None, k: int, proposed: float) -> float:
    """Return the proximal weight of step k: the method's own, or else the oracle's proposal."""
    if not callable(mu):
        return float(mu or proposed)
    value = term(mu, k, "mu")
    if not 0 < value < math.inf:
        raise InputError(f"mu must be positive and finite, but at step {k} it is {value}")
    return value

"""Let a time limit interrupt an ordering or a factorisation.

A long kernel returns after a slice of its work, and is called again if there is time left.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

# So many steps through an index array take some tens of milliseconds, as do so many flops in BLAS.
SLICE, BLAS_SLICE = 10**7, 10**9


class OutOfTime(Exception):
    """The time limit passed in the middle of a piece of linear algebra."""


@dataclass(slots=True)
class Clock:
    """What a system and its back ends ask between slices. A kept system gets a new `overdue`."""

    overdue: Callable[[], bool] | None = None
    seconds: float = math.inf
    """The whole limit, which rules out a back end that would run past it unasked."""

    @property
    def late(self) -> bool:
        """Whether the limit has passed."""
        return self.overdue is not None and self.overdue()

    def check(self) -> None:
        """Raise `OutOfTime` if the limit has passed."""
        if self.late:
            raise OutOfTime

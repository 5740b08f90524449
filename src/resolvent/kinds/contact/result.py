"""What the solve of a contact problem returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Vector
from resolvent.errors import several
from resolvent.report import LISTED, Block, Table
from resolvent.result import Result

STATES = np.array(["separates", "sticks", "slides"])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ContactResult(Result):
    """A `Result` whose x holds the reactions, with the motion that they bring about."""

    velocities: Vector
    """The relative velocities u, in the order of x."""
    body_velocities: Vector | None
    """For the global form, v."""
    states: NDArray[np.str_]
    """For each contact: "separates", "sticks" or "slides"."""

    def _listing(self, rest: str) -> Iterator[Block]:
        count = self.states.size
        r, u = self.x.reshape(count, -1), self.velocities.reshape(count, -1)
        yield Table(
            ("contact", "state", "normal reaction", "friction", "normal velocity", "slip"),
            [
                (k, str(self.states[k]), *_parts(r[k]), *_parts(u[k]))
                for k in range(min(count, LISTED))
            ],
        )
        counts = ((int((self.states == state).sum()), str(state)) for state in STATES)
        summary = ", ".join(f"{n} {state[: None if n == 1 else -1]}" for n, state in counts if n)
        more = f" The first {LISTED} are listed; {rest}." * (count > LISTED)
        yield f"{several(count, 'contact')}: {summary}.{more}"


def _parts(vector: Vector) -> tuple[float, float]:
    return float(vector[0]), float(np.hypot.reduce(vector[1:], initial=0.0))

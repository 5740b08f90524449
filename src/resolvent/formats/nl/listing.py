"""A model as its author listed it: what an .nl file and a Pyomo model are both read into."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.formats.nl.bodies import Bodies, Places
from resolvent.formats.nl.tape import Tape
from resolvent.inputs.arguments import listed


@dataclass(frozen=True, slots=True, eq=False)
class Sides:
    """Conditions whose variables are yet to be found. Each array has a line for each condition."""

    rows: Places
    """The two sides, each a row with its bounds."""
    senses: Vector
    """For a side without finite bounds: 1 if written with ≥, −1 with ≤, and 0 if it is bare."""
    folded: Mask
    """Whether a side that is a number may have been a fixed variable."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Listing:
    """Variables with their own bounds, and rows with theirs. Equal bounds fix a variable."""

    names: Sequence[str]
    lower: Vector
    upper: Vector
    x0: Vector
    defined: Bodies
    row_names: Sequence[str]
    rows: Bodies
    row_lower: Vector
    row_upper: Vector
    partners: Places
    """The variable that each row is complementary to, or −1."""
    sides: Sides | None = None
    objectives: tuple[tuple[int, bool], ...] = ()
    """For each, a row without bounds, and whether it is to be maximised."""
    own: tuple[Mask, Mask] | None = None
    """Lower and upper bounds of partners that their conditions do not state."""
    limits: tuple[Mask, Mask] | None = None
    """Bounds of partners that are no part of their conditions."""

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.x0.size

    @property
    def has_conditions(self) -> bool:
        """Whether anything is complementary to anything."""
        return self.sides is not None or bool((self.partners >= 0).any())

    @cached_property
    def start(self) -> Vector:
        """The start, moved inside the bounds."""
        return np.minimum(np.maximum(self.x0, self.lower), self.upper)

    @cached_property
    def folded(self) -> Listing:
        """The same, with numbers in place of the fixed variables."""
        fixed = self.lower == self.upper
        defined, rows = (part.holding(fixed, self.lower) for part in (self.defined, self.rows))
        return replace(self, defined=defined, rows=rows)

    def tape(self, rows: Places | None = None) -> Tape:
        """Return the tape of some rows, or of all."""
        return Tape(self.defined, self.rows if rows is None else self.rows.take(rows), self.n)


def some(names: Sequence[str], which: Iterable[int]) -> str:
    """Name the first few of some rows or variables."""
    return listed(np.fromiter(which, dtype=np.intp), names)

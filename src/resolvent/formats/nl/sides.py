"""What the two sides of each condition say, and which of them could be a variable's."""

from __future__ import annotations

import numpy as np

from resolvent.errors import InputError
from resolvent.formats.nl.bodies import Bodies, Places
from resolvent.formats.nl.listing import Listing, Sides, some
from resolvent.formats.nl.sweeps import CONSTANT, TERM
from resolvent.formats.nl.tape import Tape

_NO_SIDES = Sides(np.zeros((0, 2), np.intp), np.zeros((0, 2)), np.zeros((0, 2), bool))


class Reading:
    """Arrays with a line for each condition and a column for each side.

    The side that is *held* stays within its bounds, and the other is the function that must have
    the right sign at them. With one bound on each side, either can be held.
    """

    def __init__(self, listing: Listing) -> None:
        sides = listing.sides or _NO_SIDES
        self.listing, self.rows = listing, sides.rows
        self.low, self.high = low, high = listing.row_lower[self.rows], listing.row_upper[self.rows]
        self.equal = low == high
        self.equation = self.equal.any(axis=1)
        count = np.isfinite(low) * 1 + np.isfinite(high)
        if (crowded := (count.sum(axis=1) > 2) & ~self.equation).any():
            name = some(listing.row_names, self.rows[crowded, 0][:1])
            raise InputError(f"{name} has more than two finite bounds")
        opposite, bare = count[:, ::-1], (count == 0) & (sides.senses == 0)
        # A bare function takes its sign from the other side's one bound.
        adopts = bare & (opposite == 1)
        floor = np.isfinite(low[:, ::-1])
        low[adopts & floor], high[adopts & ~floor] = 0.0, 0.0
        self.slack = (count == 0) & ~bare & (opposite == 1)
        """A relation whose bound is infinite. It is never tight, so the other side is."""
        self.signs = np.where(np.isfinite(low) | np.isinf(high), 1.0, -1.0)
        self.signs[self.slack] = sides.senses[self.slack]
        self.can_hold = (opposite < 2) & ~(bare & ~bare[:, ::-1] & (opposite == 0))
        self.can_hold &= ~self.equation[:, None]
        self._find_variables()
        self.was_fixed = self.constant & (sides.folded | self._has_variables)
        """Whether the side is a number because its variables are fixed."""
        self.void = (self.constant & (count == 0) & ~bare).all(axis=1)
        """Conditions between two relations that are simply true."""

    def functions(self, which: Places, side: Places) -> Bodies:
        """Return by how much some sides meet their one bound, or with none their bare values."""
        low, high = self.low[which, side], self.high[which, side]
        bound = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        bodies = self.listing.folded.rows.take(self.rows[which, side])
        return bodies.plus(-bound).times(self.signs[which, side])

    def _find_variables(self) -> None:
        """Find the sides that are a·x + c in one variable, and their bounds on that x."""
        listing, shape = self.listing, self.rows.shape
        rows, moving = self.rows.ravel(), listing.lower < listing.upper
        whole = listing.rows
        leaves = np.flatnonzero(whole.codes < CONSTANT)
        slots, owners = whole.index[leaves], whole.owners[leaves]
        self._has_variables = (np.bincount(owners, minlength=len(whole)) > 0)[self.rows]
        live = (slots < 0) | moving[np.maximum(slots, 0)]
        counts = np.bincount(owners[live], minlength=len(whole))[rows]
        variable = np.full(len(whole), -1)
        variable[owners[~live]] = slots[~live]
        variable[owners[live]] = slots[live]
        variable = np.maximum(variable[rows], -1)

        # Sides with several variables, which are most of the model, need no closer look.
        short = np.flatnonzero(counts <= 1)
        bodies = listing.folded.rows.take(rows[short])
        through = (bodies.index < 0).any()
        tape = Tape(listing.folded.defined if through else Bodies.of([]), bodies, listing.n)
        degree, slope, offset = np.full(rows.size, 2), np.zeros(rows.size), np.zeros(rows.size)
        degree[short], offset[short] = tape.degrees(), tape.value(np.zeros(listing.n))
        slope[short] = tape.jacobian(np.zeros(listing.n)).sum(axis=1)
        self.constant = (degree == 0).reshape(shape)
        self.value = offset.reshape(shape)
        """The value of a side that is constant."""

        lone = (whole.lengths[rows] == 1) & (variable >= 0)
        first = whole.starts[rows[lone]]
        lone[lone] = (whole.codes[first] == TERM) & (
            whole.numbers[first] * whole.scales[rows[lone]] == 1
        )
        slope[lone], offset = 1.0, np.where(lone, 0.0, offset)
        single = lone | ((degree == 1) & (slope != 0) & np.isfinite(slope + offset))
        self.lone = lone.reshape(shape)
        """Whether the side is a variable and nothing else."""
        self.variable = np.where(single, variable, -1).reshape(shape)
        self.slope = np.where(single, slope, 1.0).reshape(shape)
        shift = np.where(single, offset, 0.0).reshape(shape)
        ends = (self.low - shift) / self.slope + 0.0, (self.high - shift) / self.slope + 0.0
        self.least, self.most = np.minimum(*ends), np.maximum(*ends)
        """The bounds that the side puts on its variable."""

"""The model that is solved: conditions beside their variables, and nothing fixed or unused."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.formats.nl.bodies import Bodies, Places
from resolvent.formats.nl.listing import Listing
from resolvent.formats.nl.pairing import Pairing
from resolvent.formats.nl.sides import Reading
from resolvent.formats.nl.sweeps import CONSTANT, TERM
from resolvent.formats.nl.tape import Tape
from resolvent.inputs.arguments import as_bounds


class Core:
    """A listing with `Sides`, restated as one with partners.

    Its variables are the listing's `kept`, and then one for each condition that has none of its
    own, which an equation ties to the side that is held.
    """

    def __init__(self, source: Listing) -> None:
        self.source = source
        self.reading = reading = Reading(source)
        self.pairing = pairing = Pairing(reading)
        live = ~pairing.dropped & ~reading.equation
        owned = np.flatnonzero(live & (pairing.owners >= 0))
        loose = np.flatnonzero(live & (pairing.owners < 0))
        conditions, n = np.append(owned, loose), source.n
        held, owners = pairing.held[conditions], pairing.owners[owned]
        at, loose_at = (owned, pairing.held[owned]), (loose, pairing.held[loose])

        plain = (source.row_lower > -np.inf) | (source.row_upper < np.inf)
        plain[reading.rows] = reading.equal & ~pairing.dropped[:, None]
        lower, upper = self._confined(plain)
        plain_rows, folded = np.flatnonzero(plain), source.folded
        sides = folded.rows.take(reading.rows[loose_at])
        self._sides = Tape(folded.defined, sides, n) if loose.size else None
        added = n + np.arange(loose.size)
        ties = sides.times(-1.0).plus(1.0, TERM, added)
        rows = self._functions(conditions, held).then(ties, folded.rows.take(plain_rows))

        used = Tape(folded.defined, rows, n + loose.size).used()
        used[owners] = True
        self.values: Vector = np.clip(source.x0, lower, upper)
        """Where the variables stay that are not kept."""
        used[:n] &= lower < upper
        self.kept: Places = np.flatnonzero(used[:n])
        position, values = np.cumsum(used) - 1, np.append(self.values, np.zeros(loose.size))

        below, above = np.zeros((2, n), dtype=bool)
        below[owners] = lower[owners] > reading.least[at]
        above[owners] = upper[owners] < reading.most[at]
        lower[owners] = np.maximum(lower[owners], reading.least[at])
        upper[owners] = np.minimum(upper[owners], reading.most[at])
        plainly = np.zeros(n, dtype=bool)
        plainly[owners] = reading.lone[at]

        def spread(mask: Mask) -> Mask:
            return np.append(mask[self.kept], np.zeros(loose.size, dtype=bool))

        names = [source.row_names[i] for i in reading.rows[conditions, 0].tolist()]
        new, free = names[owned.size :], np.full(conditions.size, np.inf)
        self.listing = Listing(
            names=[*(source.names[j] for j in self.kept.tolist()), *(f"{c}.v" for c in new)],
            lower=np.append(lower[self.kept], reading.low[loose_at]),
            upper=np.append(upper[self.kept], reading.high[loose_at]),
            x0=self.restrict(self.values),
            defined=folded.defined.holding(~used, values, position),
            row_names=[
                *names,
                *(f"{name}.e" for name in new),
                *(source.row_names[i] for i in plain_rows.tolist()),
            ],
            rows=rows.holding(~used, values, position),
            row_lower=np.concatenate([-free, np.zeros(loose.size), source.row_lower[plain]]),
            row_upper=np.concatenate([free, np.zeros(loose.size), source.row_upper[plain]]),
            partners=np.append(
                position[np.append(owners, added)], np.full(loose.size + plain_rows.size, -1)
            ),
            own=(spread(below & plainly), spread(above & plainly)),
            limits=(spread(below & ~plainly), spread(above & ~plainly)),
        )

    def restrict(self, x: Vector) -> Vector:
        """Return the core's point for one of the source."""
        if self._sides is None:
            return x[self.kept]
        return np.append(x[self.kept], np.nan_to_num(self._sides.value(x), posinf=0, neginf=0))

    def extend(self, y: Vector) -> Vector:
        """Return the source's point for one of the core."""
        x = self.values.copy()
        x[self.kept] = y[: self.kept.size]
        return x

    def margins(self, x: Vector) -> tuple[Vector, Vector]:
        """Return each condition's function as it was written, and as its variable's F."""
        reading, held = self.reading, self.pairing.held
        lines = np.arange(held.size)
        side = np.where(reading.equation, reading.equal.argmax(axis=1), 1 - held)
        tape = Tape(self.source.folded.defined, reading.functions(lines, side), self.source.n)
        values = np.where(reading.slack[lines, side], np.inf, tape.value(x))
        return values, values * reading.signs[lines, held] * np.sign(reading.slope[lines, held])

    def broken(self, x: Vector, tol: float) -> Places:
        """Return the conditions that were dropped on a guess, and do not hold at x."""
        which = np.flatnonzero(self.pairing.doubted)
        if not which.size:
            return which
        reading, at = self.reading, (which, self.pairing.held[which])
        value, f = reading.value[at], self.margins(x)[1][which]
        residuals = np.clip(f, value - reading.high[at], value - reading.low[at])
        return which[~(np.abs(np.where(reading.equation[which], f, residuals)) <= tol)]

    def _functions(self, conditions: Places, held: Places) -> Bodies:
        """Return F for these conditions. A side that can never be tight counts as 1."""
        reading, at = self.reading, (conditions, held)
        functions = reading.functions(conditions, 1 - held)
        if (slack := reading.slack[conditions, 1 - held]).any():
            functions = functions.then(Bodies.leaves(1, CONSTANT, 0, 1.0))
            functions = functions.take(np.where(slack, slack.size, np.arange(slack.size)))
        slopes = np.where(self.pairing.owners[conditions] >= 0, np.sign(reading.slope[at]), 1.0)
        return functions.times(reading.signs[at] * slopes)

    def _confined(self, plain: Mask) -> tuple[Vector, Vector]:
        """Return the bounds, with those on variables that stand opposite an equation.

        Of two equations, one that only gives a variable its value is taken out of `plain`.
        """
        reading, source = self.reading, self.source
        lower, upper = source.lower.copy(), source.upper.copy()
        confines = reading.lone & reading.equal[:, ::-1] & (lower < upper)[reading.variable]
        confines[:, 0] &= ~confines[:, 1]
        if not confines.any():
            return lower, upper
        plain[reading.rows[confines]] = False
        np.maximum.at(lower, reading.variable[confines], reading.low[confines])
        np.minimum.at(upper, reading.variable[confines], reading.high[confines])
        return as_bounds(lower, upper, source.n, source.names)


def keeping_own_bounds(listing: Listing, kept: Mask) -> Listing:
    """Let only some variables lean on their own bounds. For the rest these are mere limits."""
    assert listing.own is not None and listing.limits is not None
    (below, above), (under, over) = listing.own, listing.limits
    limits = under | (below & ~kept), over | (above & ~kept)
    return replace(listing, own=(below & kept, above & kept), limits=limits)

"""Undo what Pyomo's `mpec.nl` does to a model, so that its conditions can be paired afresh.

It writes each condition as `bv` ⟂ x, with an equation for the new variable `bv`. The x is the first
variable of the two sides that no earlier condition took, or else a new `v` with an equation too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.formats.nl.assembly import assemble
from resolvent.formats.nl.bodies import Bodies, Places
from resolvent.formats.nl.core import Core, keeping_own_bounds
from resolvent.formats.nl.listing import Listing, Sides
from resolvent.formats.nl.sweeps import CONSTANT, TERM
from resolvent.formats.nl.tape import Tape
from resolvent.kinds.nonlinear.problem import Reduction


class Auxiliaries:
    """The variables of a file that only stand for the side of a condition."""

    def __init__(self, listing: Listing) -> None:
        self.listing, rows, n = listing, listing.rows, listing.n
        leaves = np.append(*(part.index[part.codes < CONSTANT] for part in (rows, listing.defined)))
        uses, row = np.bincount(leaves[leaves >= 0], minlength=n), rows.owners
        lengths = np.bincount(row[(rows.codes != CONSTANT) | (rows.numbers != 0)], None, len(rows))
        terms = np.flatnonzero((rows.codes == TERM) & (rows.index >= 0))
        terms = terms[(uses[rows.index[terms]] <= 2) & (np.abs(rows.numbers[terms]) > 1e-100)]
        slots, lines, factors = rows.index[terms], row[terms], rows.numbers[terms]
        conditions = np.flatnonzero(listing.partners >= 0)
        own_row = np.full(n, -1)
        own_row[listing.partners[conditions]] = conditions
        defines = (listing.row_lower == listing.row_upper)[lines]

        free = np.isinf(listing.lower) & np.isinf(listing.upper) & (own_row < 0) & (uses == 2)
        whole = (
            free[slots] & (listing.partners[lines] >= 0) & (lengths[lines] == 1) & (factors == 1)
        )
        serves = np.full(n, -1)
        serves[slots[whole]] = lines[whole]
        function = _alone(defines & (serves[slots] >= 0), lines)
        self._function = np.full(len(rows), -1)
        """For each condition's row, its `bv` among the auxiliaries, or −1."""
        self._function[serves[slots[function]]] = np.arange(function.sum())

        # A modeller's own variable may also be in just one equation. Pyomo's has no start, one
        # stated bound, and the factor 1 in a row that follows its condition's unless nonlinear.
        held = defines & (uses[slots] == 1) & (own_row[slots] >= 0) & (factors == 1)
        held &= (self._function[own_row[slots]] >= 0) & (listing.x0[slots] == 0)
        held &= (np.isinf(listing.lower) != np.isinf(listing.upper))[slots]
        held &= ~np.isin(lines, lines[function])
        curved = np.bincount(row[rows.codes > CONSTANT], minlength=len(rows)) > 0
        curved[row[rows.index < 0]] = True
        held &= curved[lines] | np.isin(lines - own_row[slots], (1, 2))
        held = _alone(held, lines)
        self._held = np.full(len(rows), -1)
        self._held[own_row[slots[held]]] = function.sum() + np.arange(held.sum())

        order = np.append(np.flatnonzero(function), np.flatnonzero(held))
        self.variables: Places = slots[order].astype(np.intp)
        self.equations: Places = lines[order]
        self._factors = factors[order]

    def definitions(self) -> Bodies:
        """Return what each stands for, in the other variables."""
        listing, gone = self.listing, np.zeros(self.listing.n, dtype=bool)
        gone[self.variables] = True
        bodies = listing.rows.take(self.equations).plus(-listing.row_lower[self.equations])
        bodies = bodies.holding(gone, np.zeros(listing.n)).times(-1 / self._factors)
        return bodies.without_zeros()

    def undone(self) -> tuple[Listing, Places]:
        """Return the model as it was written, and the file's row for each of its conditions."""
        listing, m = self.listing, len(self.listing.rows)
        conditions = np.flatnonzero(listing.partners >= 0)
        conditions = conditions[(listing.lower < listing.upper)[listing.partners[conditions]]]
        partners, count = listing.partners[conditions], conditions.size
        function, held = self._function[conditions], self._held[conditions]
        first, second = m + self.variables.size, m + self.variables.size + count
        rows = listing.rows.then(self.definitions(), Bodies.leaves(count, TERM, partners, 1.0))
        sides = np.append(
            np.where(held >= 0, m + held, np.arange(first, second)),
            np.where(function >= 0, m + function, conditions),
        )
        plain = np.ones(m, dtype=bool)
        plain[self.equations] = plain[listing.partners >= 0] = False
        order, free = np.append(sides, np.flatnonzero(plain)), np.full(count, np.inf)
        lower, upper = self.own_bounds(partners)
        below, above = (np.isfinite(bound[partners]) for bound in (lower, upper))
        low = np.where(below, -np.inf, listing.lower[partners])
        high = np.where(above, np.inf, listing.upper[partners])
        named = np.concatenate([conditions, conditions, np.flatnonzero(plain)])
        written = Listing(
            names=listing.names,
            lower=lower,
            upper=upper,
            x0=listing.x0,
            defined=listing.defined,
            row_names=[listing.row_names[i] for i in named.tolist()],
            rows=rows.take(order),
            row_lower=np.concatenate([low, -free, listing.row_lower[plain]]),
            row_upper=np.concatenate([high, free, listing.row_upper[plain]]),
            partners=np.full(order.size, -1),
            sides=Sides(
                np.arange(2 * count).reshape(2, count).T,
                np.tile([1.0, 0.0], (count, 1)),
                np.column_stack([held >= 0, function >= 0]),
            ),
        )
        return written, conditions

    def own_bounds(self, partners: Places) -> tuple[Vector, Vector]:
        """Return the file's bounds, less those that the conditions of these variables state."""
        listing = self.listing
        assert listing.own is not None
        lower, upper = listing.lower.copy(), listing.upper.copy()
        lower[partners[~listing.own[0][partners]]] = -np.inf
        upper[partners[~listing.own[1][partners]]] = np.inf
        return lower, upper


class Undone:
    """A file's model without its auxiliaries, and the way back to the file's variables."""

    def __init__(self, auxiliaries: Auxiliaries) -> None:
        self.auxiliaries, listing = auxiliaries, auxiliaries.listing
        written, self.conditions = auxiliaries.undone()
        self.core = Core(written)
        self._tape = Tape(listing.defined, auxiliaries.definitions(), listing.n)

    def displaced(self) -> tuple[Places, Places]:
        """Return the variables whose own bounds the file keeps from their conditions, and those."""
        reading, listing = self.core.reading, self.auxiliaries.listing
        x, lower, upper = reading.variable[:, 1], listing.lower, listing.upper
        tighter = (lower[x] > reading.least[:, 1]) | (upper[x] < reading.most[:, 1])
        lost = (x >= 0) & tighter & (lower < upper)[x] & ~np.isin(x, listing.partners)
        return x[lost], self.conditions[lost]

    def reduction(self, lower: Vector, upper: Vector) -> Reduction:
        """Return the smaller problem of the file's MCP, which has these bounds."""
        core, listing = self.core, self.auxiliaries.listing
        partners = listing.partners[self.conditions]
        # A bound excuses only what the file says it does, so not in another condition.
        stays = np.zeros(listing.n, dtype=bool)
        stays[partners] = (core.pairing.owners == partners) & (core.pairing.held == 0)
        leaning = np.zeros(core.listing.n, dtype=bool)
        leaning[: core.kept.size] = stays[core.kept]
        problem = assemble(keeping_own_bounds(core.listing, leaning))
        assert listing.own is not None and problem.n is not None
        exact = not ((listing.own[0] | listing.own[1]) & ~stays).any()
        way = _Way(core, self._tape, self.auxiliaries.variables, problem.n, lower, upper)
        return Reduction(problem, way.restrict, way.extend, exact)


@dataclass(frozen=True, slots=True, eq=False)
class _Way:
    core: Core
    definitions: Tape
    auxiliaries: Places
    n: int
    lower: Vector
    upper: Vector

    def restrict(self, x: Vector) -> Vector:
        y = self.core.restrict(x[: self.definitions.n])
        return np.append(y, np.zeros(self.n - y.size))

    def extend(self, y: Vector) -> Vector:
        x = self.core.extend(y)
        x[self.auxiliaries] = np.nan_to_num(self.definitions.value(x), posinf=0, neginf=0)
        return np.clip(np.append(x, np.zeros(self.lower.size - x.size)), self.lower, self.upper)


def without(auxiliaries: Auxiliaries, conditions: Places) -> Listing:
    """Return the file's listing without some conditions, or the bounds that they state."""
    listing = auxiliaries.listing
    lower, upper = auxiliaries.own_bounds(listing.partners[conditions])
    partners = listing.partners.copy()
    partners[conditions] = -1
    return replace(listing, lower=lower, upper=upper, partners=partners)


def _alone(chosen: Mask, lines: Places) -> Mask:
    """An equation can define only one variable."""
    counts = np.bincount(lines[chosen], minlength=lines.max(initial=0) + 1)
    return np.asarray(chosen & (counts[lines] == 1))

"""Give each condition its variable, by a matching over the whole model."""

from __future__ import annotations

import zlib

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from resolvent.arrays import Mask, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.formats.nl.assembly import match
from resolvent.formats.nl.bodies import Places
from resolvent.formats.nl.listing import some
from resolvent.formats.nl.sides import Reading

# How unlike a condition's own variable a side looks. Only the order matters. It runs from x ≥ 0
# through x ≥ c, x ≤ c and x ≤ ∞, then the same where x is fixed or comes with a factor or offset.
_AT_ZERO, _FLOOR, _CEILING, _UNBOUND = 1.0, 2.0, 3.0, 4.0
_FIXED_FLOOR, _DISGUISED, _FIXED_CEILING, _NO_VARIABLE = 5.0, 5.0, 10.0, 100.0
# Ties are broken by the names, which unlike the order of declaration are part of the model.
_TIES = 997


class Pairing:
    """For each condition, the side that is held, its variable or −1, and whether it is dropped."""

    def __init__(self, reading: Reading) -> None:
        self.reading, listing = reading, reading.listing
        self._fixed = reading.lone & (listing.lower == listing.upper)[reading.variable]
        self._rising = reading.signs * reading.slope > 0
        costs, lines = self._costs(), np.arange(reading.equation.size)
        side = self._cheapest(costs)
        owned = side >= 0
        self.held: Places = np.where(owned, side, self._simpler())
        self.owners: Places = np.where(owned, reading.variable[lines, side], -1)
        mine = owned & self._fixed[lines, side]
        certain = mine & (costs[lines, side] < _FIXED_CEILING)
        certain |= mine & ~reading.can_hold[lines, 1 - self.held]
        self.owners[mine & ~certain] = -1
        self.held[mine & ~certain] = self._simpler()[mine & ~certain]
        self.doubted = self._surplus(certain | reading.void, self._doubtful(costs) & ~certain)
        """Conditions that are dropped because the model has too many, and a side is fixed."""
        self.dropped: Mask = certain | reading.void | self.doubted
        self._refuse_outside(certain)
        fixed_side = self._fixed | reading.was_fixed
        self.held[self.doubted] = fixed_side[self.doubted].argmax(axis=1)
        self.owners[self.doubted] = -1

    def _costs(self) -> Vector:
        reading, listing = self.reading, self.reading.listing
        least, most, variable = reading.least, reading.most, reading.variable
        costs = np.where(least == 0, _AT_ZERO, np.where(least > -np.inf, _FLOOR, _CEILING))
        costs[np.isinf(least) & np.isinf(most)] = _UNBOUND
        costs[~reading.lone] += _DISGUISED
        costs[self._fixed] = np.where(self._rising, _FIXED_FLOOR, _FIXED_CEILING)[self._fixed]
        # Such a side contradicts the variable's own bounds. As a row it can be proved to.
        crossed = (least > listing.upper[variable]) | (most < listing.lower[variable])
        costs[~reading.can_hold | (variable < 0) | (crossed & ~self._fixed)] = np.inf
        return costs

    def _cheapest(self, costs: Vector) -> Places:
        """Return the side of each condition that gives it its variable, or −1."""
        variable, listing = self.reading.variable, self.reading.listing
        side = np.where(costs.min(axis=1, initial=np.inf) < np.inf, costs.argmin(axis=1), -1)
        wanted = variable[np.arange(side.size), side]
        rivals = np.bincount(wanted[side >= 0], minlength=listing.n)
        unsure = (side >= 0) & ((rivals[wanted] > 1) | (costs[:, 0] == costs[:, 1]))
        if not unsure.any():
            return side
        usable = costs < np.inf
        twice = usable.all(axis=1) & (variable[:, 0] == variable[:, 1])
        usable[twice, 1 - side[twice]] = False
        line, column = np.nonzero(usable)
        slots, size = variable[line, column], side.size + listing.n
        graph = sp.csr_array((np.ones(line.size), (line, side.size + slots)), shape=(size, size))
        groups = connected_components(graph, directed=False)[1]
        involved = np.isin(groups[line], groups[: side.size][unsure])
        line, column, slots = line[involved], column[involved], slots[involved]
        names = (
            f"{listing.row_names[i]} {listing.names[j]}".encode("utf-8", "replace")
            for i, j in zip(self.reading.rows[line, 0].tolist(), slots.tolist(), strict=True)
        )
        ties = np.array([zlib.crc32(name) % _TIES for name in names])
        weights = costs[line, column] * 10 * _TIES + ties
        # The matching's cost grows with the square of its size, so it gets whole groups in batches.
        batches = np.unique(groups[line], return_inverse=True)[1] // 500
        for batch in range(batches.max() + 1):
            part = batches == batch
            lines, chosen = _assign(line[part], slots[part], weights[part])
            hit = usable[lines] & (variable[lines] == chosen[:, None])
            side[lines] = np.where(chosen >= 0, hit.argmax(axis=1), -1)
        return side

    def _simpler(self) -> Places:
        """Return the side to hold by a new variable: the shorter, but never a constant."""
        reading = self.reading
        lengths = reading.listing.rows.lengths[reading.rows].astype(np.float64)
        lengths[reading.constant | reading.slack] = np.finfo(float).max
        lengths[~reading.can_hold] = np.inf
        return np.asarray(lengths.argmin(axis=1))

    def _doubtful(self, costs: Vector) -> Mask:
        """Return the conditions that may be a fixed variable's own, or may merely mention one."""
        reading = self.reading
        taken = np.zeros(reading.listing.n + 1, dtype=bool)
        taken[self.owners] = True
        holds = (reading.low <= reading.value) & (reading.value <= reading.high)
        fixed = np.where(reading.lone, self._fixed & ~taken[reading.variable], reading.was_fixed)
        fixed &= holds & (reading.can_hold | (reading.equation[:, None] & ~reading.equal))
        # Beside a plain y ≥ 0, only a plain x ≥ c can claim the condition.
        plain = (costs == _AT_ZERO) & (reading.variable == self.owners[:, None])
        fixed &= ~plain[:, ::-1] | (self._fixed & self._rising)
        return np.asarray(fixed.any(axis=1))

    def _surplus(self, dropped: Mask, doubtful: Mask) -> Mask:
        """Return the doubtful conditions that no moving variable needs, to have a row."""
        if not doubtful.any():
            return doubtful
        reading, listing = self.reading, self.reading.listing
        plain = listing.row_lower == listing.row_upper
        plain[reading.rows] = False
        counts = ~dropped[:, None] & (reading.equal | ~reading.equation[:, None])
        line = np.append(np.nonzero(counts)[0], dropped.size + np.arange(plain.sum()))
        rows = np.append(reading.rows[counts], np.flatnonzero(plain))
        size = dropped.size + int(plain.sum())
        joins = sp.csr_array((np.ones(rows.size), (line, np.arange(rows.size))), (size, rows.size))
        pattern = to_sparse(joins @ listing.folded.tape(rows).pattern())
        sure = np.flatnonzero(np.append(~doubtful, np.ones(size - dropped.size, dtype=bool)))
        without, with_all = match(pattern[sure]), match(pattern)
        column_of = np.full(size, -1)
        column_of[sure[without[without >= 0]]] = np.flatnonzero(without >= 0)
        surplus = doubtful.copy()
        # The two matchings differ by paths, each from a variable in need to the row that it needs.
        for row in with_all[without < 0].tolist():
            while row >= 0 and column_of[row] >= 0:
                row = with_all[column_of[row]]
            if 0 <= row < surplus.size:
                surplus[row] = False
        return surplus

    def _refuse_outside(self, dropped: Mask) -> None:
        reading, listing = self.reading, self.reading.listing
        which = np.flatnonzero(dropped)
        at = which, self.held[which]
        values = listing.lower[self.owners[which]]
        for i in which[(values < reading.low[at]) | (values > reading.high[at])]:
            j = self.owners[i]
            raise InputError(
                f"{some(listing.names, [j])} is fixed at {listing.lower[j]:.15g}, "
                f"outside its bounds in {some(listing.row_names, reading.rows[i, :1])}"
            )


def _assign(lines: Places, slots: Places, weights: Vector) -> tuple[Places, Places]:
    """Return the lines, and for each its slot in the cheapest matching, or −1."""
    (lines, row), (slots, column) = (np.unique(a, return_inverse=True) for a in (lines, slots))
    each = np.arange(lines.size)
    weights = np.append(weights, np.full(lines.size, _NO_VARIABLE * 10 * _TIES))
    places = np.append(row, each).astype(np.int32), np.append(column, slots.size + each)
    graph = to_sparse(sp.csr_array((weights, places), (lines.size, slots.size + lines.size)))
    rows, columns = min_weight_full_bipartite_matching(graph)
    return lines[rows], np.append(slots, np.full(lines.size, -1))[columns]

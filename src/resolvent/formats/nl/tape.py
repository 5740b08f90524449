"""A model's functions as a flat tape: values and exact sparse Jacobians, nothing compiled anew."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from resolvent.arrays import Indices, Mask, Sparse, Vector, from_csr, to_sparse
from resolvent.errors import InputError
from resolvent.formats.nl.bodies import Bodies
from resolvent.formats.nl.structure import find_degrees, find_heads, find_pattern
from resolvent.formats.nl.sweeps import CONSTANT, differentiate, evaluate, link

# Defined variables let a short file describe a vast Jacobian. This many entries take about 1 GB.
MAX_IMPLIED_ENTRIES = 30_000_000
# Storing gradients is never dear up to this many entries for each token.
_STORED_PER_TOKEN = 10
# Rows that go apart list the defined variables once each, and that list must fit in memory too.
_MOST_VISITS = MAX_IMPLIED_ENTRIES


class Tape:
    """Rows in n variables. On the tape the defined variables are n, n + 1, ..., and come first."""

    def __init__(self, defined: Bodies, rows: Bodies, n: int) -> None:
        whole = defined.then(rows) if len(defined) else rows
        index = np.where(whole.index < 0, n - 1 - whole.index, whole.index)
        self.bodies = Bodies(whole.codes, index, whole.numbers, whole.starts, whole.scales)
        self.n, self.defined = n, len(defined)
        self._tape = whole.codes, index, whole.numbers, whole.starts, whole.scales
        self._heads = heads = np.arange(len(whole), dtype=np.int32)
        heads[: self.defined] = -1
        sizes = np.zeros(heads.size, np.int64)
        find_heads(whole.codes, index, whole.starts, n, heads, sizes)
        self.most_entries = int(sizes.sum())
        """A bound on the entries that the Jacobian takes, known without listing them."""
        self._apart = np.zeros(0, np.intp)
        """The rows that each go through the defined variables by themselves, if that is cheaper."""
        if sizes[: self.defined].sum() > _STORED_PER_TOKEN * whole.codes.size:
            users = np.unique(rows.owners[rows.index < 0])
            if users.size * defined.codes.size < min(sizes[: self.defined].sum(), _MOST_VISITS):
                self._apart, self.most_entries = (
                    self.defined + users,
                    int(sizes[self.defined :].sum()),
                )
        self._last: tuple[bytes, tuple[Vector, Vector, Indices]] | None = None
        if self.most_entries > MAX_IMPLIED_ENTRIES:
            _ = self._pattern

    def value(self, x: Vector) -> Vector:
        """Return the rows' values, NaN where they are undefined."""
        return self.sweep(x)[0][self.n + self.defined :].copy()

    def jacobian(self, x: Vector) -> Sparse:
        """Return the rows' gradients. The pattern is always the same."""
        turns, indptr, columns = self._pattern
        parents, slopes = self.links(*self.sweep(x)[1:])
        data, row = np.empty(columns.size), np.zeros(self.n + len(self.bodies))
        adjoints = np.empty(slopes.size)
        differentiate(*self._tape, parents, slopes, adjoints, turns, indptr, columns, data, row)
        return self._rows(data)

    def pattern(self) -> Sparse:
        """Return a matrix with 1 wherever a row depends on a variable."""
        return self._rows(np.ones(self._pattern[2].size))

    def direct_pattern(self) -> Sparse:
        """Return the part of the pattern that does not go through defined variables."""
        codes, index, _, starts, _ = self._tape
        leaves = np.flatnonzero((codes < CONSTANT) & (index < self.n))
        indptr = np.searchsorted(leaves, starts).astype(np.int32)
        uses = from_csr(indptr, index[leaves], np.ones(leaves.size), self.n)
        return to_sparse(uses)[self.defined :]

    def used(self) -> Mask:
        """Return which variables some row depends on."""
        live = (self.bodies.codes < CONSTANT) & (self._heads >= 0).repeat(self.bodies.lengths)
        return np.bincount(self.bodies.index[live], minlength=self.n)[: self.n] > 0

    def degrees(self, moving: Mask | None = None, x: Vector | None = None) -> Indices:
        """Return each row's degree, up to `CURVED`. Variables that are not moving stay at x."""
        codes, index, _, starts, _ = self._tape
        _, nodes, after = self.sweep(np.ones(self.n) if x is None else x)
        slots = np.ones(self.n + len(self.bodies), np.int32)
        if moving is not None:
            slots[: self.n] = moving
        find_degrees(codes, index, starts, nodes, after, np.empty_like(after), slots)
        return slots[self.n + self.defined :]

    def sweep(self, x: Vector) -> tuple[Vector, Vector, Indices]:
        """Return the values of the variables and bodies, of the tokens, and where trees end."""
        if np.shape(x) != (self.n,):
            raise InputError(f"x has shape {np.shape(x)}, but there are {self.n} variables")
        key, last = np.asarray(x, np.float64).tobytes(), self._last
        if last is not None and last[0] == key:
            return last[1]
        size = self.bodies.codes.size
        slots, nodes = np.empty(self.n + len(self.bodies)), np.empty(size)
        after = np.empty(size, dtype=np.int32)
        slots[: self.n] = x
        evaluate(*self._tape, slots, nodes, after)
        # A Jacobian is mostly wanted where the value was.
        self._last = key, (slots, nodes, after)
        return slots, nodes, after

    def links(self, nodes: Vector, after: Indices) -> tuple[Indices, Vector]:
        """Return each token's operator, or −1, and that operator's derivative in the token."""
        parents, slopes = np.full(nodes.size, -1, np.int32), np.zeros(nodes.size)
        link(self.bodies.codes, self.bodies.index, nodes, after, parents, slopes)
        return parents, slopes

    @cached_property
    def _pattern(self) -> tuple[Indices, Indices, Indices]:
        """The order of the reverse pass, and the heads' rows. Reading a file does without it."""
        (codes, index, _, starts, _), heads = self._tape, self._heads
        order = np.flatnonzero(heads >= 0)[::-1]
        owners, apart = heads[order], self._apart
        if apart.size:
            rows, shared = order[order >= self.defined], order[order < self.defined]
            order = np.append(rows, np.tile(shared, apart.size))
            owners = np.append(rows, apart.repeat(shared.size))
        turns = np.column_stack([owners, order])[np.argsort(owners, kind="stable")].astype(np.int32)
        room = min(self.most_entries, MAX_IMPLIED_ENTRIES + codes.size)
        indptr, columns = np.zeros(heads.size + 1, np.int32), np.empty(room, np.int32)
        seen = np.full(self.n + heads.size, -1, np.int32)
        if not find_pattern(codes, index, starts, turns, seen, indptr, columns):
            raise InputError(
                "its defined variables give the Jacobian more entries than the limit of "
                f"{MAX_IMPLIED_ENTRIES:,}; make the widely used ones ordinary variables"
            )
        listed = from_csr(indptr, columns[: indptr[-1]].copy(), np.empty(indptr[-1]), self.n)
        listed.has_sorted_indices = False
        listed.sort_indices()
        return turns, indptr, listed.indices

    def _rows(self, data: Vector) -> Sparse:
        _, indptr, columns = self._pattern
        first = indptr[self.defined]
        return from_csr(
            indptr[self.defined :] - first, columns[first:].copy(), data[first:], self.n
        )

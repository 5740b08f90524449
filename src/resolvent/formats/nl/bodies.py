"""Expressions as strings of tokens, many at a time, and the ways to cut and join them."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from resolvent.arrays import Indices, Mask, Vector
from resolvent.formats.nl.sweeps import CONSTANT

Places: TypeAlias = NDArray[np.intp]

# A body is built as bytes, one token after another, and read back as an array of these.
token = struct.Struct("=iid").pack
TOKEN = np.dtype([("code", np.int32), ("index", np.int32), ("number", np.float64)])


@dataclass(frozen=True, slots=True, eq=False)
class Bodies:
    """Each body is its scale times the sum of its trees; see `sweeps` for the tokens.

    A leaf's index is a variable's, or −1, −2, ... for the first, second, ... defined variable.
    """

    codes: Indices
    index: Indices
    numbers: Vector
    starts: Indices
    scales: Vector

    @staticmethod
    def of(packed: Sequence[bytes | bytearray]) -> Bodies:
        """Unpack bodies that were built with `token`."""
        tokens = np.frombuffer(b"".join(packed), TOKEN)
        starts = (np.cumsum([0, *map(len, packed)]) // TOKEN.itemsize).astype(np.int32)
        codes, index, numbers = (tokens[field].copy() for field in ("code", "index", "number"))
        return Bodies(codes, index, numbers, starts, np.ones(len(packed)))

    @staticmethod
    def leaves(count: int, code: int, index: ArrayLike, number: ArrayLike) -> Bodies:
        """Return bodies of one token each."""
        codes, slots = np.full(count, code, np.int32), np.full(count, index, np.int32)
        starts = np.arange(count + 1, dtype=np.int32)
        return Bodies(codes, slots, np.full(count, number, np.float64), starts, np.ones(count))

    def __len__(self) -> int:
        return self.scales.size

    @property
    def lengths(self) -> Indices:
        """The number of tokens in each body."""
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> Places:
        """The body that each token is in."""
        return np.arange(len(self)).repeat(self.lengths)

    def take(self, which: Places) -> Bodies:
        """Return some of the bodies, in a new order."""
        lengths = self.lengths[which]
        starts = np.zeros(which.size + 1, np.int32)
        np.cumsum(lengths, out=starts[1:])
        at = np.arange(starts[-1]) + (self.starts[which] - starts[:-1]).repeat(lengths)
        return Bodies(self.codes[at], self.index[at], self.numbers[at], starts, self.scales[which])

    def split(self, count: int) -> tuple[Bodies, Bodies]:
        """Return the first bodies and the rest."""
        return self._between(0, count), self._between(count, len(self))

    def _between(self, first: int, end: int) -> Bodies:
        starts = self.starts[first : end + 1]
        at, scales = slice(starts[0], starts[-1]), self.scales[first:end]
        return Bodies(self.codes[at], self.index[at], self.numbers[at], starts - starts[0], scales)

    def times(self, factors: Vector | float) -> Bodies:
        """Multiply each body by a number."""
        return replace(self, scales=self.scales * factors)

    def plus(self, numbers: Vector | float, code: int = CONSTANT, index: ArrayLike = 0) -> Bodies:
        """Add a constant to each body, or a multiple of a variable. A zero adds no token."""
        added = numbers / self.scales
        some = added != 0
        if not some.any():
            return self
        at, starts = self.starts[1:][some], self.starts.copy()
        starts[1:] += np.cumsum(some, dtype=np.int32)
        slots = np.insert(self.index, at, np.broadcast_to(index, some.shape)[some])
        values = np.insert(self.numbers, at, added[some])
        return Bodies(np.insert(self.codes, at, code), slots, values, starts, self.scales)

    def then(self, *others: Bodies) -> Bodies:
        """Return these bodies followed by others."""
        parts = [self, *others]
        lengths = np.concatenate([self.starts[:1], *(part.lengths for part in parts)])
        return Bodies(
            np.concatenate([part.codes for part in parts]),
            np.concatenate([part.index for part in parts]),
            np.concatenate([part.numbers for part in parts]),
            np.cumsum(lengths, dtype=np.int32),
            np.concatenate([part.scales for part in parts]),
        )

    def without_zeros(self) -> Bodies:
        """Leave out the trees that are just the number 0."""
        depth = np.cumsum(np.where(self.codes < 0, 0, self.index) - 1)
        # Each whole tree takes that count one lower than it has been, and no part of a tree does.
        ends = depth < np.minimum.accumulate(np.append(0, depth))[:-1]
        zero = ends & np.append(True, ends)[:-1] & (self.codes == CONSTANT) & (self.numbers == 0)
        starts = np.append(0, np.cumsum(~zero))[self.starts].astype(np.int32)
        return Bodies(
            self.codes[~zero], self.index[~zero], self.numbers[~zero], starts, self.scales
        )

    def holding(self, held: Mask, values: Vector, position: Places | None = None) -> Bodies:
        """Replace some variables by their values, and give the others new positions."""
        if position is None and not held.any():
            return self
        leaves = np.flatnonzero((self.codes < CONSTANT) & (self.index >= 0))
        slots = self.index[leaves]
        gone = leaves[held[slots]]
        codes, index, numbers = self.codes.copy(), self.index.copy(), self.numbers.copy()
        numbers[gone] *= values[index[gone]]
        if position is not None:
            index[leaves] = position[slots]
        codes[gone], index[gone] = CONSTANT, 0
        return Bodies(codes, index, numbers, self.starts, self.scales)

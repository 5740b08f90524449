"""Move a nearly valid certificate into its cone, by small relative changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Mask, Sparse, Vector, from_csr
from resolvent.linalg.clock import Clock
from resolvent.linalg.precise import precise_multiply_add
from resolvent.linalg.products import multiply_add
from resolvent.linalg.scaling import with_data
from resolvent.linalg.sharpen import sharper
from resolvent.linalg.system import System

# An entry of Gd is zero below this share of its terms: five times tighter than the verdict.
_ZERO = 2e-15
# Entries this near to zero are held there, lest the change give them the wrong sign.
_NEAR = 1e-6
# A component that the change shrinks this much was noise.
_VANISHED = 1e-4
_ROUNDS, _QUICK_ROUNDS = 12, 3
# The held rows may be dependent. If they are nearly so, later rounds need less weight to tell.
_WEIGHT, _SHARP_WEIGHT = 1e-13, 1e-20


@dataclass(frozen=True, slots=True)
class Cone:
    """The d for which Gd is negative only where it may fall, and positive where it may rise."""

    G: Sparse
    may_fall: Mask
    may_rise: Mask

    def miss(self, d: Vector) -> float:
        """Return the largest entry of Gd with a wrong sign, as a share of its terms."""
        return float(self._measure(d)[2].max(initial=0.0))

    def enter(self, d: Vector, overdue: Callable[[], bool], patient: bool = True) -> Vector | None:
        """Return d with each entry changed in size only, or None if that fails."""
        held, rounds = np.zeros(self.G.shape[0], np.bool_), _ROUNDS if patient else _QUICK_ROUNDS
        for attempt in range(rounds + 1):
            if not (d.any() and np.isfinite(d).all()):
                break
            share, sizes, wrong = self._measure(d)
            if wrong.max(initial=0.0) <= _ZERO:
                return d
            if attempt == rounds or overdue():
                break
            held |= (wrong > 0) | ((np.abs(share) < _NEAR) & ~(self.may_rise & self.may_fall))
            rows, columns = held & (sizes > 0), d != 0
            # The least relative change c with B(1 + c) = 0.
            signs = np.repeat([1.0, -1.0], [columns.sum(), rows.sum()])
            system = System(self._conditions(d, sizes, rows), signs, clock=Clock(overdue))
            sharp = sharper(system) if attempt >= _QUICK_ROUNDS else None
            system, weight = (system, _WEIGHT) if sharp is None else (sharp, _SHARP_WEIGHT)
            if not system.factor(np.where(signs > 0, 1.0, weight)):
                break
            rhs = np.zeros(signs.size)
            rhs[signs < 0] = share[rows]
            change, d = system.solve(rhs, 1e-8)[signs > 0], d.copy()
            d[columns] += d[columns] * np.where(1 + change > _VANISHED, change, -1.0)
        return None

    def _measure(self, d: Vector) -> tuple[Vector, Vector, Vector]:
        """Return Gd as a share of its terms, those terms, and how wrong each sign is."""
        G, zero = self.G, np.zeros(self.G.shape[0])
        sizes = multiply_add(with_data(G, np.abs(G.data)), np.abs(d), zero)
        share = precise_multiply_add(G, d, zero) / np.where(sizes > 0, sizes, 1.0)
        return share, sizes, np.maximum(share * ~self.may_rise, -share * ~self.may_fall)

    def _conditions(self, d: Vector, sizes: Vector, rows: Mask) -> Sparse:
        """Return [[0, Bᵀ], [−B, 0]], where B has the terms of these rows as shares of their sum."""
        G, width = self.G, np.count_nonzero(d)
        owners = np.arange(rows.size).repeat(G.indptr[1:] - G.indptr[:-1])
        kept = (rows[owners] & (d != 0)[G.indices]).nonzero()[0]
        i, j = owners[kept], G.indices[kept]
        entries = G.data[kept] * d[j] / sizes[i]
        i, j = (rows.cumsum() + (width - 1))[i], ((d != 0).cumsum() - 1)[j]
        order, size = j.argsort(kind="stable"), width + np.count_nonzero(rows)
        indptr = np.bincount(np.append(j, i) + 1, minlength=size + 1).cumsum(dtype=np.int32)
        indices = np.concatenate((i[order], j), dtype=np.int32)
        return from_csr(indptr, indices, np.append(entries[order], -entries), int(size))

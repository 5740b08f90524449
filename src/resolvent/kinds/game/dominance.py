"""What comparing payoffs alone can tell: pure equilibria, and strategies that are never played."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from resolvent.arrays import Dense, Indices, Mask, Vector
from resolvent.jit import lean_kernel

# Comparisons for each payoff, after which the search for dominated strategies is given up.
_EFFORT = 30


def pure_equilibrium(tables: Sequence[Dense], ranges: Vector) -> tuple[int, ...] | None:
    """Return a profile of best replies, if there is one. Of several, the one that pays most."""
    stable = np.ones(tables[0].shape, np.bool_)
    for p, table in enumerate(tables):
        stable &= table == table.max(axis=p, keepdims=True)
    profiles = np.flatnonzero(stable)
    if not profiles.size:
        return None
    shares = (t.flat[profiles] / (spread or 1.0) for t, spread in zip(tables, ranges, strict=True))
    return tuple(map(int, np.unravel_index(profiles[np.argmax(sum(shares))], stable.shape)))


def undominated(A: Dense, B: Dense) -> tuple[Indices, Indices]:
    """Return the rows and columns left after removing, in rounds, those that others dominate.

    A strategy goes if another is never worse. An equilibrium of what is left is then one of the
    whole game, though not every equilibrium survives.
    """
    tables = np.ascontiguousarray(A), np.ascontiguousarray(B.T)
    kept = [np.arange(size, dtype=np.int32) for size in A.shape]
    budget, p, quiet = _EFFORT * A.size, 0, 0
    while quiet < 2 and budget > 0:
        alive = np.ones(kept[p].size, np.bool_)
        budget = _strike(tables[p], kept[p], kept[1 - p], alive, budget)
        quiet = quiet + 1 if alive.all() else 1
        kept[p], p = kept[p][alive], 1 - p
    return kept[0], kept[1]


@lean_kernel
def _strike(table: Dense, own: Indices, other: Indices, alive: Mask, budget: int) -> int:
    """Clear `alive` for each dominated row, and return the comparisons left."""
    # A row's best column refutes most rivals at once.
    for a in range(own.size):
        row, witness = table[own[a]], other[0]
        for j in other:
            witness = j if row[j] > row[witness] else witness
        budget -= other.size + own.size
        for b in range(own.size):
            rival = table[own[b]]
            if b == a or not alive[b] or rival[witness] < row[witness]:
                continue
            alive[a] = False
            for j in other:
                budget -= 1
                if rival[j] < row[j]:
                    alive[a] = True
                    break
            if not alive[a]:
                break
        if budget <= 0:
            break
    return budget

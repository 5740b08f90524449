"""Tell the tiny entries that stand for zeros from those that matter to some row."""

from __future__ import annotations

from resolvent.arrays import Indices, Mask, Vector
from resolvent.jit import lean_kernel

# Passes that spread "this entry matters" from row to row.
_PASSES = 10


@lean_kernel
def sweep(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    w: Vector,
    constant: Vector,
    share: float,
    dust: Mask,
    swept: Vector,
) -> bool:
    """Zero the dust in rows that hold nothing else. Return whether there was any.

    An entry is no dust if it has this share of a row's other terms.
    """
    found, settled = False, False
    for count in range(_PASSES + 1):
        last, settled = settled or count == _PASSES, True
        for i in range(w.size):
            solid = abs(constant[i])
            for p in range(indptr[i], indptr[i + 1]):
                j = indices[p] if indices.size else p - indptr[i]
                solid += 0.0 if dust[j] else abs(data[p] * w[j])
            for p in range(indptr[i], indptr[i + 1]):
                j = indices[p] if indices.size else p - indptr[i]
                if dust[j] and last and solid == 0 and data[p] != 0:
                    swept[j], found = 0.0, True
                elif dust[j] and not last and abs(data[p] * w[j]) > share * solid > 0:
                    dust[j], settled = False, False
        if last:
            break
    return found

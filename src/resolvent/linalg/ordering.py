"""A fill-reducing order: approximate minimum fill on a quotient graph.

The quotient graph and its degree bounds are those of Amestoy, Davis and Duff (1996), and the
score is Rothberg and Eisenstat's (1998). An eliminated variable becomes an *element*, which stands
for the clique of its neighbours. Each variable lists its elements first, then its neighbours.
"""

from __future__ import annotations

import math
import sys

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices
from resolvent.jit import lean_kernel
from resolvent.linalg.clock import SLICE, Clock

_Table = NDArray[np.int64]
_NONE = -1
# The places in the kernel's state of the pool's end and of the last element's size.
_USED, _CLIQUE = 2, 5
# Each entry of a list sends the ordering to this many places in memory.
_ENTRY_COST = 4


class Tangled(Exception):
    """The factors would hold a dense block larger than the caller can use."""


def fill_reducing_order(
    indptr: Indices, indices: Indices, clock: Clock | None = None, largest: int = sys.maxsize
) -> Indices:
    """Order the vertices of a symmetric pattern. Nearly dense rows come last.

    Raise `Tangled` as soon as a clique of the factor exceeds `largest`.
    """
    n = indptr.size - 1
    # A row with this many entries would end up near the end, after slowing every step before it.
    crowded = max(40, int(min(10 * math.sqrt(n), n / 6)))
    order, pool = np.empty(n, np.int32), np.empty(2 * indices.size + 4 * n, np.int32)
    table, outside = np.full((14, n + 1), _NONE, np.int32), np.ones(n, np.int64)
    state, work = np.zeros(6, np.int64), SLICE // _ENTRY_COST
    while not _eliminate(
        indptr, indices, crowded, pool, table, outside, order, state, work, largest
    ):
        if state[_CLIQUE] > largest:
            raise Tangled
        if clock is not None:
            clock.check()
        if state[_USED] + n > pool.size:
            if 2 * pool.size >= 2**31:
                raise MemoryError("the matrix is too large to order")
            pool = np.concatenate((pool, np.empty_like(pool)))
    return order


@lean_kernel
def _eliminate(
    indptr: Indices,
    indices: Indices,
    crowded: int,
    pool: Indices,
    table: Indices,
    outside: _Table,
    order: Indices,
    state: _Table,
    work: int,
    largest: int,
) -> bool:
    """Fill `order`, or save the `state` and return False if work or room runs out.

    `weight` counts the twins merged into a variable: 0 once it is gone, and negated while it is in
    the new element. `outside[e] − stamp` is the weight of element e outside the new one; 0 marks
    an element that has been absorbed.
    """
    n = order.size
    start, length, elements, weight, degree = table[0], table[1], table[2], table[3], table[4]
    head, after, before, score = table[5], table[6], table[7], table[8]
    twin, last_twin, bucket, chain, key = table[9], table[10], table[11], table[12], table[13]
    done, live, used, lowest, stamp = state[0], state[1], state[2], state[3], state[4]
    size, fresh = 0, n if stamp == 0 else 0
    live += fresh
    stamp += 2
    for i in range(fresh):
        weight[i], elements[i], last_twin[i] = 1, 0, i
        if indptr[i + 1] - indptr[i] > crowded:
            live -= 1
            weight[i], order[live] = 0, i
    for i in range(fresh):
        if weight[i] == 0:
            continue
        start[i] = used
        for p in range(indptr[i], indptr[i + 1]):
            if indices[p] != i and weight[indices[p]] > 0:
                pool[used] = indices[p]
                used += 1
        length[i] = degree[i] = score[i] = used - start[i]
        after[i] = head[score[i]]
        if after[i] != _NONE:
            before[after[i]] = i
        head[score[i]] = i
    while done < live:
        if used + n > pool.size or work < 0 or size > largest:
            state[0], state[1], state[2], state[3], state[4] = done, live, used, lowest, stamp
            state[_CLIQUE] = size
            return False
        while head[lowest] == _NONE:
            lowest += 1
        pivot = head[lowest]
        head[lowest] = after[pivot]
        if after[pivot] != _NONE:
            before[after[pivot]] = _NONE
        weight[pivot] = 0

        # The new element is the union of the pivot's elements and neighbours.
        first, size = used, 0
        for k in range(elements[pivot] + 1):
            if k < elements[pivot]:
                e = pool[start[pivot] + k]
                begin, end = start[e], start[e] + length[e]
                outside[e] = 0
            else:
                begin, end = start[pivot] + k, start[pivot] + length[pivot]
            for p in range(begin, end):
                i = pool[p]
                if weight[i] > 0:
                    size += weight[i]
                    weight[i] = -weight[i]
                    pool[used] = i
                    used += 1
                    if after[i] != _NONE:
                        before[after[i]] = before[i]
                    if before[i] != _NONE:
                        after[before[i]] = after[i]
                    else:
                        head[score[i]] = after[i]

        for p in range(first, used):
            i = pool[p]
            for k in range(start[i], start[i] + elements[i]):
                e = pool[k]
                if outside[e] >= stamp:
                    outside[e] += weight[i]
                elif outside[e] != 0:
                    outside[e] = stamp + degree[e] + weight[i]

        # Prune each member's list, and bound its degree outside the new element.
        for p in range(first, used):
            i = pool[p]
            begin = kept = start[i]
            reach = total = 0
            work -= 4 + length[i]
            for k in range(begin, begin + elements[i]):
                e = pool[k]
                if outside[e] > stamp:
                    reach += outside[e] - stamp
                    total += e
                    pool[kept] = e
                    kept += 1
                else:
                    outside[e] = 0
            border = kept
            for k in range(begin + elements[i], begin + length[i]):
                j = pool[k]
                if weight[j] > 0:
                    reach += weight[j]
                    total += j
                    pool[kept] = j
                    kept += 1
            if reach == 0:
                # It has no other neighbour, so it goes with the pivot at no cost.
                size += weight[i]
                weight[i] = 0
                twin[last_twin[pivot]], last_twin[pivot] = i, last_twin[i]
                continue
            if reach < degree[i]:
                degree[i] = reach
            pool[kept] = pool[border]
            pool[border] = pool[begin]
            pool[begin] = pivot
            length[i], elements[i] = kept + 1 - begin, border + 1 - begin
            key[i] = total % n
            chain[i], bucket[key[i]] = bucket[key[i]], i
        stamp += n + 1

        # Merge members whose lists are equal.
        for p in range(first, used):
            if weight[pool[p]] == 0:
                continue
            i = bucket[key[pool[p]]]
            bucket[key[pool[p]]] = _NONE
            while i != _NONE and chain[i] != _NONE:
                for k in range(start[i] + 1, start[i] + length[i]):
                    outside[pool[k]] = stamp
                previous, j = i, chain[i]
                while j != _NONE:
                    same = length[j] == length[i] and elements[j] == elements[i]
                    k = start[j] + 1
                    while same and k < start[j] + length[j]:
                        same = outside[pool[k]] == stamp
                        k += 1
                    if same:
                        weight[i] += weight[j]
                        weight[j] = 0
                        twin[last_twin[i]], last_twin[i] = j, last_twin[j]
                        chain[previous] = chain[j]
                    else:
                        previous = j
                    j = chain[j]
                stamp += 1
                i = chain[i]

        i = pivot
        while i != _NONE:
            order[done] = i
            done += 1
            i = twin[i]
        kept = first
        for p in range(first, used):
            i = pool[p]
            if weight[i] == 0:
                continue
            weight[i] = -weight[i]
            clique = size - weight[i]
            reach = degree[i] + clique
            if reach > live - done - weight[i]:
                reach = live - done - weight[i]
            degree[i] = reach
            # The new element is a clique already. The root keeps scores in the range of degrees.
            fill = (reach * reach - clique * clique) / weight[i]
            score[i] = int(np.sqrt(fill)) if fill > 0 else 0
            before[i], after[i] = _NONE, head[score[i]]
            if after[i] != _NONE:
                before[after[i]] = i
            head[score[i]] = i
            if score[i] < lowest:
                lowest = score[i]
            pool[kept] = i
            kept += 1
        start[pivot], length[pivot], degree[pivot] = first, kept - first, size
        used, outside[pivot] = kept, 1
    return True

"""Compiled passes that find what a tape's bodies depend on, and how.

A defined variable that serves one body alone is differentiated in reverse mode with that body, its
*head*. Only heads have their gradients stored, so a long chain costs no more than its length.
Where a few rows share chains that cross, each row is a head for all of the defined variables.
"""

from __future__ import annotations

# Numba takes far longer to compile `code in (A, B)` than two comparisons.
# ruff: noqa: SIM109
import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices, Vector
from resolvent.formats.nl.sweeps import (
    CONSTANT,
    DIVIDE,
    IF,
    MINUS,
    NEGATE,
    PLUS,
    POWER,
    SQUARE,
    SUM,
    TIMES,
)
from resolvent.jit import lean_kernel

# The degree of whatever is not a polynomial of degree 0, 1 or 2.
CURVED = 3


@lean_kernel
def find_heads(
    codes: Indices,
    index: Indices,
    starts: Indices,
    n: int,
    heads: Indices,
    sizes: NDArray[np.int64],
) -> None:
    """Fill in the heads of the defined variables, and bound each head's count of variables.

    On entry a row is its own head, a defined variable has −1, which stays if nothing uses it, and
    the sizes are 0.
    """
    for body in range(heads.size - 1, -1, -1):
        for k in range(starts[body], starts[body + 1]):
            if heads[body] >= 0 and codes[k] < CONSTANT and index[k] >= n:
                used = index[k] - n
                heads[used] = heads[body] if heads[used] < 0 or heads[used] == heads[body] else used
    for body in range(heads.size):
        head = heads[body]
        for k in range(starts[body], starts[body + 1]):
            if head >= 0 and codes[k] < CONSTANT:
                used = index[k] - n
                more = 1 if used < 0 else sizes[used]
                sizes[head] = min(sizes[head] + more, n)


@lean_kernel
def find_pattern(
    codes: Indices,
    index: Indices,
    starts: Indices,
    turns: Indices,
    seen: Indices,
    indptr: Indices,
    columns: Indices,
) -> bool:
    """List each head's variables, unsorted. Return False if `columns` is too short.

    `seen` has −1 for each variable and body. `turns` is as for `sweeps.differentiate`.
    """
    n, count, turn = seen.size - (starts.size - 1), 0, 0
    for head in range(starts.size - 1):
        while turn < len(turns) and turns[turn, 0] == head:
            body = turns[turn, 1]
            turn += 1
            if body != head and seen[n + body] != head:
                continue
            for k in range(starts[body], starts[body + 1]):
                j = index[k]
                if codes[k] >= CONSTANT or seen[j] == head:
                    continue
                first, last = (0, 1) if j < n else (indptr[j - n], indptr[j - n + 1])
                for p in range(first, last):
                    column = j if j < n else columns[p]
                    if seen[column] != head:
                        if count == columns.size:
                            return False
                        columns[count], seen[column] = column, head
                        count += 1
                seen[j] = head
        indptr[head + 1] = count
    return True


@lean_kernel
def find_degrees(
    codes: Indices,
    index: Indices,
    starts: Indices,
    nodes: Vector,
    after: Indices,
    tokens: Indices,
    slots: Indices,
) -> None:
    """Fill in the degree of each token and of each body, which follow the variables in `slots`.

    `nodes` and `after` come from a sweep at any point, since only constants are read.
    """
    n = slots.size - (starts.size - 1)
    for body in range(starts.size - 1):
        for k in range(starts[body + 1] - 1, starts[body] - 1, -1):
            code, first, degree = codes[k], k + 1, 0
            if code < CONSTANT:
                degree = slots[index[k]]
            elif code == IF and tokens[first] == 0:
                degree = tokens[after[first] if nodes[first] != 0 else after[after[first]]]
            elif code > CONSTANT:
                operand, second = first, after[first]
                for _ in range(index[k]):
                    degree, operand = max(degree, tokens[operand]), after[operand]
                if code == TIMES:
                    degree = tokens[first] + tokens[second]
                elif code == SQUARE:
                    degree *= 2
                elif code == POWER and tokens[second] == 0:
                    degree *= 1 if nodes[second] == 1 else 2 if nodes[second] == 2 else CURVED
                elif code == DIVIDE:
                    degree *= 1 if tokens[second] == 0 else CURVED
                elif not (code == PLUS or code == SUM or code == MINUS or code == NEGATE):
                    degree *= CURVED
            tokens[k] = min(degree, CURVED)
        degree, root = 0, starts[body]
        while root < starts[body + 1]:
            degree, root = max(degree, tokens[root]), after[root]
        slots[n + body] = degree

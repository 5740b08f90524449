"""Exact second derivatives of a weighted sum of a tape's rows.

The Hessian is GᵀWG. The rows of G are the gradients of the operands of curved operators, and W has
each operator's own second derivatives, times its weight in the sum.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Indices, Mask, Sparse, Vector, to_sparse
from resolvent.formats.nl import sweeps as op
from resolvent.formats.nl.bodies import Bodies
from resolvent.formats.nl.sweeps import CONSTANT
from resolvent.formats.nl.tape import Tape
from resolvent.jit import lean_kernel

# Second derivatives from the operands a and b and the value v.
_Formula = Callable[[Vector, Vector, Vector], Vector | float]
_TWICE_IN_A: dict[int, _Formula] = {
    op.POWER: lambda a, b, v: np.where(b * (b - 1) == 0, 0.0, b * (b - 1) * a ** (b - 2)),
    op.SQUARE: lambda a, b, v: 2.0,
    op.EXP: lambda a, b, v: v,
    op.LOG: lambda a, b, v: -1 / a**2,
    op.LOG10: lambda a, b, v: -1 / (a**2 * math.log(10)),
    op.SQRT: lambda a, b, v: -0.25 / (a * v),
    op.SIN: lambda a, b, v: -v,
    op.COS: lambda a, b, v: -v,
    op.TAN: lambda a, b, v: 2 * v * (1 + v**2),
    op.SINH: lambda a, b, v: v,
    op.COSH: lambda a, b, v: v,
    op.TANH: lambda a, b, v: -2 * v / np.cosh(a) ** 2,
    op.ASIN: lambda a, b, v: a / (1 - a**2) ** 1.5,
    op.ACOS: lambda a, b, v: -a / (1 - a**2) ** 1.5,
    op.ATAN: lambda a, b, v: -2 * a / (1 + a**2) ** 2,
    op.ASINH: lambda a, b, v: -a / (a**2 + 1) ** 1.5,
    op.ACOSH: lambda a, b, v: -a / (a**2 - 1) ** 1.5,
    op.ATANH: lambda a, b, v: 2 * a / (1 - a**2) ** 2,
    op.ATAN2: lambda a, b, v: -2 * a * b / (a**2 + b**2) ** 2,
}
_IN_BOTH: dict[int, _Formula] = {
    op.TIMES: lambda a, b, v: 1.0,
    op.DIVIDE: lambda a, b, v: -1 / b**2,
    op.POWER: lambda a, b, v: np.where(a == 0, 0.0, v / a * (1 + b * np.log(a))),
    op.ATAN2: lambda a, b, v: (a**2 - b**2) / (a**2 + b**2) ** 2,
}
_TWICE_IN_B: dict[int, _Formula] = {
    op.DIVIDE: lambda a, b, v: 2 * v / b**2,
    op.POWER: lambda a, b, v: np.where(v == 0, 0.0, v * np.log(a) ** 2),
    op.ATAN2: lambda a, b, v: 2 * a * b / (a**2 + b**2) ** 2,
}
# Each table with the two operands that it is for.
_TABLES = ((_TWICE_IN_A, 0, 0), (_IN_BOTH, 0, 1), (_IN_BOTH, 1, 0), (_TWICE_IN_B, 1, 1))


class Curvature:
    """The Hessians of some rows in n variables."""

    def __init__(self, defined: Bodies, rows: Bodies, n: int) -> None:
        self.tape = tape = Tape(defined, rows, n)
        codes, index = tape.bodies.codes, tape.bodies.index
        _, nodes, after = tape.sweep(np.ones(n))
        parents = tape.links(nodes, after)[0]
        # Only an operand with a variable in it has a gradient.
        leaves = np.append(0, np.cumsum(codes < CONSTANT))
        varies = leaves[after] > leaves[:-1]
        self._terms = []
        self._bent = np.zeros(codes.size, dtype=bool)
        for table, i, j in _TABLES:
            for code in np.intersect1d(codes, list(table)).tolist():
                at = np.flatnonzero(codes == code)
                operands = np.array([at + 1, np.where(index[at] > 1, after[at + 1], at + 1)])
                live = varies[operands[i]] & varies[operands[j]]
                self._terms.append((code, i, j, at[live], operands[:, live]))
                self._bent[operands[i, live]] = True
        self._count = 0
        self._count = self._climb(parents, nodes)[0]
        slots = self._climb(parents, nodes)[2]
        needed = np.unique(slots[slots >= n])
        self._inner = Tape(defined, Bodies.leaves(needed.size, op.TERM, n - 1 - needed, 1.0), n)
        self._slots = np.append(np.arange(n), needed)

    def pattern(self) -> Sparse:
        """Return a matrix that is positive wherever a Hessian can be nonzero."""
        parents = self.tape.links(*self.tape.sweep(np.ones(self.tape.n))[1:])[0]
        _, rows, slots, _ = self._climb(parents, np.ones(parents.size))
        seconds = [np.ones(at.size) for *_, at, _ in self._terms]
        return self._product(rows, slots, np.ones(rows.size), seconds, self._inner.pattern())

    @np.errstate(all="ignore")
    def hessian(self, x: Vector, weights: Vector) -> Sparse:
        """Return the Hessian of the sum of the rows times their weights."""
        tape, bodies = self.tape, self.tape.bodies
        _, nodes, after = tape.sweep(x)
        parents, slopes = tape.links(nodes, after)
        adjoints = np.empty(nodes.size)
        seeds = np.append(np.zeros(tape.n + tape.defined), weights)
        parts = bodies.codes, bodies.index, bodies.numbers, bodies.starts, bodies.scales
        _weigh(*parts, parents, slopes, seeds, adjoints)
        seconds = []
        for code, i, j, at, (a, b) in self._terms:
            formula = (_TWICE_IN_A, _IN_BOTH, _TWICE_IN_B)[i + j][code]
            second = adjoints[at] * formula(nodes[a], nodes[b], nodes[at])
            seconds.append(np.where(adjoints[at] == 0, 0.0, second))
        _, rows, slots, values = self._climb(parents, slopes)
        # What is undefined in a branch not taken must not spoil the rest.
        values[adjoints[parents[rows]] == 0] = 0.0
        return self._product(rows, slots, values, seconds, self._inner.jacobian(x))

    def _climb(self, parents: Indices, slopes: Vector) -> tuple[int, Indices, Indices, Vector]:
        bodies, (rows, slots) = self.tape.bodies, np.zeros((2, self._count), np.int32)
        values = np.zeros(self._count)
        parts = bodies.codes, bodies.index, bodies.numbers
        return _climb(*parts, parents, slopes, self._bent, rows, slots, values), rows, slots, values

    def _product(
        self, rows: Indices, slots: Indices, values: Vector, seconds: list[Vector], inner: Sparse
    ) -> Sparse:
        n, size = self.tape.n, self._bent.size
        if not rows.size:
            return to_sparse(sp.csr_array((n, n)))
        columns = np.searchsorted(self._slots, slots)
        G = sp.csr_array((values, (rows, columns)), shape=(size, self._slots.size))
        G.eliminate_zeros()
        if inner.shape[0]:
            G = G[:, :n] + G[:, n:] @ inner
        places = np.hstack([operands[[i, j]] for _, i, j, _, operands in self._terms])
        W = sp.csr_array((np.concatenate(seconds), (places[0], places[1])), shape=(size, size))
        return to_sparse(G.T @ (W @ G))


@lean_kernel
def _weigh(
    codes: Indices,
    index: Indices,
    numbers: Vector,
    starts: Indices,
    scales: Vector,
    parents: Indices,
    slopes: Vector,
    seeds: Vector,
    adjoints: Vector,
) -> None:
    """Write the derivative of the weighted sum in each token. The bodies' seeds come last."""
    n = seeds.size - scales.size
    for body in range(scales.size - 1, -1, -1):
        for k in range(starts[body], starts[body + 1]):
            if parents[k] < 0:
                adjoints[k] = seeds[n + body] * scales[body]
            else:
                above = adjoints[parents[k]]
                adjoints[k] = 0.0 if above == 0 else above * slopes[k]
            if codes[k] < CONSTANT:
                seeds[index[k]] += adjoints[k] * numbers[k]


@lean_kernel
def _climb(
    codes: Indices,
    index: Indices,
    numbers: Vector,
    parents: Indices,
    slopes: Vector,
    bent: Mask,
    rows: Indices,
    slots: Indices,
    values: Vector,
) -> int:
    """List each bent token's derivative in each leaf below it, as far as there is room."""
    count = 0
    for leaf in range(codes.size):
        k, value = leaf, numbers[leaf]
        while codes[leaf] < CONSTANT and parents[k] >= 0:
            if bent[k]:
                if count < rows.size:
                    rows[count], slots[count], values[count] = k, index[leaf], value
                count += 1
            value = 0.0 if slopes[k] == 0 else value * slopes[k]
            k = parents[k]
    return count

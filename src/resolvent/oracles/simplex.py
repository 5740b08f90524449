"""The dual simplex oracle: active-set steps that change one index at a time, for an LP.

Interior steps factor a matrix that couples every column. On a network that matrix fills in while a
basis stays almost triangular, so thousands of pivots cost less than one factorisation.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import eye_array, hstack

from resolvent.arrays import Vector, to_sparse
from resolvent.linalg.basis import Basis
from resolvent.operators.box import AffineBox
from resolvent.oracles import pivots
from resolvent.oracles.newton import graph_point
from resolvent.oracles.pivots import COLUMN, COST, LOWER, ROW, SLACK, UPPER, VALUE, WEIGHT
from resolvent.protocols import GraphPoint, Subproblem

# Pivots pay where a factorisation takes these flops for each entry, and these in all. They may read
# this many entries for each flop, which takes about half an interior run's time.
_HEAVY_FILL, _HEAVY, _PIVOT_SHARE = 500, 5e6, 0.2
# They also pay on a large network with this many arcs for each node, as in transport problems.
# Then they may read each entry this often, which takes about as long as an interior run.
_WIDE, _LARGE, _WIDE_READS = 10, 10_000, 500
# They get as much on top if columns have this few entries, as flows do, at far less fill.
_NETWORK_COLUMN, _NETWORK_FILL = 3, 50
# Costs are moved apart by these shares in turn, since ties make pivots stall.
_PERTURBATIONS = (1e-6, 1e-9, 0.0, 0.0)
# The search for signs that suit the costs gives a free variable this much room, so that it enters.
_FREE_ROOM = 1e3
# Work is counted in entries read. These are for the calls of a pivot and of a new factorisation,
_PIVOT_CALLS, _FACTOR_CALLS = 3e3, 3e5
# and for each entry of the new factors.
_FACTOR_ENTRY = 40
# A trial is offered after this much work, some tens of milliseconds, so that the clock is read.
_BURST = 2e7
_SMALLEST_PIVOT = 1e-9
# A step without end is taken this far, which shows its direction.
_FAR = 1e15


def pivot_budget(operator: AffineBox) -> float:
    """Return how many entries pivots may read before interior steps take over, if any."""
    system, entries = operator.system, operator.matrix.size
    if system.signs is None or not (rows := int((system.signs < 0).sum())):
        return 0.0
    columns = system.signs.size - rows
    if _WIDE * rows < columns and _LARGE < entries <= 4 * columns:
        budget = float(_WIDE_READS * entries)
    else:
        flops = system.flops
        network = entries <= 2 * _NETWORK_COLUMN * columns and flops > _NETWORK_FILL * entries
        heavy = network or flops > max(_HEAVY_FILL * entries, _HEAVY)
        budget = _PIVOT_SHARE * flops * heavy + _WIDE_READS * entries * network
    return budget if budget and _is_linear_program(operator) else 0.0


def _is_linear_program(operator: AffineBox) -> bool:
    """Whether the matrix is sparse and only couples the two sides, and the dual one is a cone."""
    matrix, signs = operator.matrix, operator.system.signs
    if isinstance(matrix, np.ndarray) or signs is None or signs.min(initial=1) > 0:
        return False
    if (signs.repeat(np.diff(matrix.indptr)) == signs[matrix.indices]).any():
        return False
    bounds = np.append(operator.lower[signs < 0], operator.upper[signs < 0])
    return bool((np.isinf(bounds) | (bounds == 0)).all())


class SimplexRun:
    """Pivots on Ax + t = b, where t is F on the dual side and y is its reduced cost.

    The run ends after `budget` entries have been read.
    """

    def __init__(self, operator: AffineBox, budget: float) -> None:
        signs, matrix = operator.system.signs, operator.matrix
        assert signs is not None and not isinstance(matrix, np.ndarray)
        primal, dual = (signs > 0).nonzero()[0], (signs < 0).nonzero()[0]
        n, m = primal.size, dual.size
        self._operator, self._budget, self._sides = operator, budget, (primal, dual)
        self._rows = to_sparse(hstack([-matrix[dual][:, primal], eye_array(m, format="csr")]))
        self._rows.eliminate_zeros()
        self._columns = to_sparse(self._rows.T)
        self._b, self._c = operator.offset[dual], np.append(operator.offset[primal], np.zeros(m))
        self._bounds = np.array([
            np.append(operator.lower[primal], np.where(operator.upper[dual] > 0, 0.0, -np.inf)),
            np.append(operator.upper[primal], np.where(operator.lower[dual] < 0, 0.0, np.inf)),
        ])  # fmt: skip
        self._basis, self._basic = Basis(self._columns), np.arange(n, n + m, dtype=np.int32)
        self._position = np.append(np.full(n, -1), np.arange(m)).astype(np.int32)
        self._state, self._lists = np.zeros((6, n + m)), np.empty((2, n + m + 1), np.int32)
        self._state[WEIGHT] = 1.0
        self._values, self._places = np.zeros((4, m)), np.zeros((4, m + 2), np.int32)
        self._misses, self._suspects = np.zeros(m), np.zeros(m + 2, np.int32)
        self.work, self.pivots, self._broken = 0.0, 0, False
        self._points = self._rounds()

    def propose(self, accepted: bool) -> float:
        """Pivots need no proximal term, so ask for next to none."""
        return 1e-15

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Pivot for a while, and offer the basic solution."""
        operator, (primal, dual) = self._operator, self._sides
        if (found := next(self._points, None)) is None:
            return None
        w = np.empty(operator.offset.size)
        w[primal], w[dual] = self._state[VALUE, : primal.size], found[primal.size :]
        return graph_point(operator, w, subproblem)

    def _rounds(self) -> Iterator[Vector]:
        """Yield reduced costs now and then, and at each optimum."""
        state, (lower, upper) = self._state, self._bounds
        lean = (lower > -np.inf) * 1.0 - ((upper < np.inf) & (lower == -np.inf))
        spread = np.random.default_rng(0).uniform(1, 2, lean.size) * lean
        spread *= np.abs(self._c) + (np.abs(self._c).mean() or 1.0)
        self._basis.factor(self._basic)
        for share in _PERTURBATIONS:
            state[COST] = self._reduced(self._c + share * spread * (self._position < 0))
            if self._unsuited():
                # These are the directions of recession, cut off. Their optimum suits the costs.
                room = np.where(np.isinf(lower) & np.isinf(upper), _FREE_ROOM, 1.0)
                state[LOWER], state[UPPER] = -room * np.isinf(lower), room * np.isinf(upper)
                yield from self._optimise(np.zeros(self._b.size))
                if self._broken or self._unsuited():
                    return
            state[LOWER], state[UPPER] = lower, upper
            yield from self._optimise(self._b)
            if self._broken:
                return
            exact = self._reduced(self._c)
            x, tied = state[VALUE], 10 * SLACK
            if (
                not share
                or not ((exact > tied) & (x > lower) | (exact < -tied) & (x < upper)).any()
            ):
                yield self._reduced(exact)

    def _unsuited(self) -> bool:
        """Whether some reduced cost points at a bound that is not there."""
        cost, (lower, upper), tied = self._state[COST], self._bounds, 10 * SLACK
        return bool(((cost > tied) & np.isinf(lower) | (cost < -tied) & np.isinf(upper)).any())

    def _optimise(self, b: Vector) -> Iterator[Vector]:
        lower, upper, x, cost = self._state[: COST + 1]
        high = np.where(np.abs(cost) > SLACK, cost < 0, x >= upper) | np.isinf(lower)
        x[:] = np.where(high & (upper < np.inf), upper, np.where(lower > -np.inf, lower, 0.0))
        self._mend(b)
        shown = self.work
        while self._suspects[-1]:
            ray = self._pivot_until_stale()
            if ray is not None:
                yield cost + _FAR * ray
            self._broken |= ray is not None or self.work > self._budget
            if self._broken or not self._basis.factor(self._basic):
                self._broken = True
                return
            self.work += _FACTOR_CALLS + _FACTOR_ENTRY * self._basis.entries
            cost[:] = self._reduced(cost)
            self._mend(b)
            if self.work > shown + _BURST:
                shown = self.work
                yield cost
        self._mend(b)

    def _pivot_until_stale(self) -> Vector | None:
        """Pivot until new factors would pay. Return the reduced costs' ray if there is one."""
        basis, basic, state, position = self._basis, self._basic, self._state, self._position
        values, places, watch = self._values, self._places, (self._misses, self._suspects)
        row, others = (values[:1], places[:1]), (values[1:], places[1:])
        column = values[COLUMN], places[COLUMN]
        G, T = self._rows, self._columns
        matrices = G.indptr, G.indices, G.data, T.indptr, T.indices, T.data
        patience = _FACTOR_CALLS + _FACTOR_ENTRY * basis.entries
        while patience > 0 and not basis.full:
            at = pivots.leaving(*watch, values, places)
            if at < 0:
                break
            out, work = int(basic[at]), basis.solve(*row, True)
            chosen, read = pivots.entering(
                *matrices, state, position, self._lists, values, places, out
            )
            if chosen < 0:
                if basis.exchanges:
                    break
                sign = 1.0 if state[VALUE, out] < state[LOWER, out] else -1.0
                return np.asarray(self._columns @ (sign * values[ROW]))
            self.work += _PIVOT_CALLS + work + read + basis.solve(*others)
            if not abs(column[0][at]) > _SMALLEST_PIVOT:
                self._broken = not basis.exchanges
                break
            pivots.exchange(state, basic, position, *watch, values, places, at, chosen)
            patience -= basis.exchange(at, *column)
            self.pivots += 1
        return None

    def _reduced(self, cost: Vector) -> Vector:
        """Return the costs less the combination of rows that cancels the basic ones."""
        reduced = cost - self._columns @ self._solved(cost[self._basic], transposed=True)
        return np.asarray(reduced)

    def _mend(self, b: Vector) -> None:
        """Make the basic variables meet the rows, and list those that miss their bounds."""
        state, basic = self._state, self._basic
        state[VALUE, basic] += self._solved(b - self._rows @ state[VALUE], transposed=False)
        lower, upper, x = state[: VALUE + 1, basic]
        miss = np.maximum(lower - x, x - upper)
        found = (miss > SLACK).nonzero()[0]
        self._misses[:] = np.where(miss > SLACK, miss * miss / state[WEIGHT, basic], 0.0)
        self._suspects[: found.size], self._suspects[-1] = found, found.size

    def _solved(self, rhs: Vector, transposed: bool) -> Vector:
        # The basis drops what is small beside 1, and a correction is small throughout.
        size, places = np.abs(rhs).max() or 1.0, np.empty((1, rhs.size + 2), np.int32)
        values, found = (rhs / size)[None], rhs.nonzero()[0]
        places[0, : found.size], places[0, -1] = found, found.size
        self.work += self._basis.solve(values, places, transposed) + self._rows.data.size
        return np.asarray(size * values[0])

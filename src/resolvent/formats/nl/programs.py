"""Models with an objective: a dummy one is set aside, and a real one makes a QP or a KKT system."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Indices, Mask, Sparse, Vector, from_csr, to_sparse
from resolvent.checking import check
from resolvent.errors import InputError
from resolvent.formats.nl.bodies import Bodies
from resolvent.formats.nl.curvature import Curvature
from resolvent.formats.nl.listing import Listing, some
from resolvent.formats.nl.tape import Tape
from resolvent.kinds.affine.problem import QP
from resolvent.kinds.nonlinear.problem import MCP, Model
from resolvent.result import Result
from resolvent.verdict.terms import Candidate

# A dummy objective is tied to its constant by an equation or two, never by a long chain.
_MOST_LINKS = 10


def settle_objectives(listing: Listing) -> Listing:
    """Return the listing with the one objective that is to be optimised, or with none."""
    if not listing.objectives:
        return listing
    folded, rows = listing.folded, np.array([row for row, _ in listing.objectives])
    varying = _varying(folded.tape(rows))
    if varying.sum() > 1:
        raise InputError(
            f"the model has several objectives: {some(listing.row_names, rows[varying])}; "
            "keep just one active"
        )
    row, maximize = listing.objectives[int(varying.argmax())]
    program = replace(listing, objectives=((row, maximize),))
    others = np.setdiff1d(np.arange(len(listing.rows)), rows)
    objective, used = folded.tape(np.array([row])), folded.tape(others).used()
    movers = objective.used() & ~_pinned(folded) if varying.any() else np.zeros_like(used)
    if not listing.has_conditions:
        square = (listing.row_lower == listing.row_upper).sum() >= used.sum()
        return replace(listing, objectives=()) if square and not movers.any() else program
    if not movers.any():
        return replace(listing, objectives=())
    if (movers & used).any() or objective.degrees()[0] > 1:
        raise InputError(
            f"the model has an objective ({some(listing.row_names, [row])}) as well as "
            "complementarity conditions, so it is an MPEC, which is not supported; "
            "drop the objective to solve for the equilibrium"
        )
    # Its variables are in nothing else, so they go to their best bounds, where they have any.
    slopes = objective.jacobian(listing.start).toarray()[0] * (-1 if maximize else 1)
    best = np.where(slopes > 0, listing.lower, listing.upper)
    x0 = np.where(movers & np.isfinite(best), best, listing.x0)
    return replace(listing, objectives=(), x0=x0)


def _varying(tape: Tape) -> Mask:
    """Return the rows that are no constants. The terms of a linear one may cancel."""
    degrees, slopes = tape.degrees(), abs(tape.jacobian(np.zeros(tape.n))) @ np.ones(tape.n)
    return np.asarray((degrees > 1) | ((degrees == 1) & (slopes != 0)))


def _pinned(listing: Listing) -> Mask:
    """Return the variables that linear equations give their values, one after another."""
    tape = listing.tape(np.flatnonzero(listing.row_lower == listing.row_upper))
    pattern, pinned = tape.pattern()[tape.degrees() == 1], np.zeros(listing.n, dtype=bool)
    for _ in range(_MOST_LINKS):
        pinned[pattern[pattern @ (1.0 * ~pinned) == 1].indices] = True
    return pinned


class Program:
    """A listing with an objective, as a convex QP if it is one, or else as its KKT conditions."""

    def __init__(self, listing: Listing) -> None:
        self.listing, folded = listing, listing.folded
        ((self._objective, self._maximize),) = listing.objectives
        self._sense = -1.0 if self._maximize else 1.0
        self._rows = np.flatnonzero((listing.row_lower > -np.inf) | (listing.row_upper < np.inf))
        tape = folded.tape(np.append(self._objective, self._rows))
        self._used = tape.used()
        degrees = tape.degrees()
        quadratic = degrees[0] <= 2 and (degrees[1:] <= 1).all()
        self.problem: QP | MCP = (quadratic and self._quadratic(degrees[0])) or self._stationary()

    def start(self, tol: float) -> Candidate | None:
        """Return the start with multipliers that suit it, so that it can be judged as it is."""
        listing, x, rows = self.listing.folded, self.listing.start, self._rows
        if isinstance(self.problem, QP):
            found = check(self.problem, x, tol=tol)
            return Candidate(x, found.y, found.z)
        tape = listing.tape(np.append(self._objective, rows))
        slopes, values = tape.jacobian(x), tape.value(x)
        if not (rows.size and np.isfinite(values.sum() + slopes.data.sum())):
            return None
        # The same multipliers suit the linearised program, in which x is the origin.
        ends = listing.row_lower[rows] - values[1:], listing.row_upper[rows] - values[1:]
        gradient, bounds = (
            self._sense * slopes[:1].toarray()[0],
            (listing.lower - x, listing.upper - x),
        )
        y = check(QP(None, gradient, slopes[1:], *ends, *bounds), np.zeros(x.size), tol=tol).y
        assert y is not None
        return Candidate(np.append(x, -self._signs * y[np.searchsorted(rows, self._sides)]))

    def point(self, result: Result) -> Vector:
        """Return the listing's variables."""
        return np.where(self._used, result.x[: self.listing.n], self.listing.start)

    def duals(self, result: Result) -> Vector:
        """Return the change of the objective per unit of each row's bound."""
        m = len(self.listing.rows)
        if result.y is not None:
            return np.bincount(self._rows, -self._sense * result.y, m).astype(np.float64)
        if result.x.size == self.listing.n:
            return np.zeros(m)
        multipliers = self._signs * result.x[self.listing.n :]
        return np.bincount(self._sides, self._sense * multipliers, m).astype(np.float64)

    def reduced_costs(self, x: Vector, duals: Vector) -> Vector:
        """Return the change of the objective per unit of each variable's bound."""
        weights = -duals
        weights[self._objective] = 1.0
        rows = np.flatnonzero(weights)
        return np.asarray(self.listing.tape(rows).jacobian(x).T @ weights[rows])

    def objective(self, x: Vector) -> float:
        """Return the objective's value."""
        return float(self.listing.tape(np.array([self._objective])).value(x)[0])

    def _quadratic(self, degree: int) -> QP | None:
        listing, rows, zero = self.listing.folded, self._rows, np.zeros(self.listing.n)
        body, P = listing.rows.take(np.array([self._objective])), None
        if degree == 2:
            P = Curvature(listing.defined, body, listing.n).hessian(zero, np.ones(1))
            P = 0.5 * (P + P.T)
        tape = listing.tape(np.append(self._objective, rows))
        slopes, values = tape.jacobian(zero), tape.value(zero)
        try:
            return QP(
                *(P, slopes[:1].toarray()[0], slopes[1:]),
                *(listing.row_lower[rows] - values[1:], listing.row_upper[rows] - values[1:]),
                *(listing.lower, listing.upper),
                r=values[0],
                maximize=self._maximize,
                names=listing.names,
                row_names=[listing.row_names[i] for i in rows.tolist()],
            )
        except InputError:
            # It is not convex, or a coefficient is undefined, which the KKT system will report.
            return None

    def _stationary(self) -> MCP:
        listing, n = self.listing.folded, self.listing.n
        low, high = listing.row_lower, listing.row_upper
        floors = np.flatnonzero(low > -np.inf)
        ceilings = np.flatnonzero((high < np.inf) & (low < high))
        self._sides = sides = np.append(floors, ceilings)
        self._signs = np.repeat([1.0, -1.0], [floors.size, ceilings.size])
        slacks = listing.rows.take(sides).plus(-np.append(low[floors], high[ceilings]))
        objective = listing.rows.take(np.array([self._objective])).times(self._sense)
        bodies = objective.then(slacks.times(self._signs))
        system = _KKT.of(listing.defined, bodies, np.where(self._used, 0.0, 1.0), listing.start)
        rows = [listing.row_names[i] for i in sides.tolist()]
        problem = MCP(
            system.value,
            np.append(listing.lower, np.where((low == high)[sides], -np.inf, 0.0)),
            np.append(listing.upper, np.full(sides.size, np.inf)),
            system.jacobian,
            names=[*listing.names, *(f"{name}.dual" for name in rows)],
        )
        x0, none = np.append(listing.x0, np.zeros(sides.size)), np.zeros(n + sides.size, dtype=bool)
        row_names = (*(f"stationarity in {name}" for name in listing.names), *rows)
        vars(problem).update(model=Model(x0, row_names, (none, none), None, system.degrees))
        return problem


@dataclass(frozen=True, slots=True, eq=False)
class _KKT:
    """F = (∇f − Σ λ∇g, g), where f is the first row and the g are the others."""

    curvature: Curvature
    idle: Vector
    """1 for each variable that is in no row. It stays at its start."""
    start: Vector
    pattern: Sparse

    @staticmethod
    def of(defined: Bodies, rows: Bodies, idle: Vector, start: Vector) -> _KKT:
        curvature = Curvature(defined, rows, idle.size)
        pattern = _blocks(curvature.pattern() + sp.diags_array(idle), curvature.tape.pattern()[1:])
        return _KKT(curvature, idle, start, pattern)

    def value(self, z: Vector) -> Vector:
        x, tape = z[: self.idle.size], self.curvature.tape
        values = tape.value(x)
        gradient = tape.jacobian(x).T @ self._weights(z) + self.idle * (x - self.start)
        # The slope of log x is finite where log x itself is undefined.
        return np.append(gradient if np.isfinite(values[0]) else x * np.nan, values[1:])

    def jacobian(self, z: Vector) -> Sparse:
        x = z[: self.idle.size]
        hessian = self.curvature.hessian(x, self._weights(z)) + sp.diags_array(self.idle)
        matrix, pattern = _blocks(hessian, self.curvature.tape.jacobian(x)[1:]), self.pattern
        # Products drop the entries that vanish, and a solve is quicker if the pattern stays.
        data = np.zeros(pattern.nnz)
        data[np.searchsorted(_keys(pattern), _keys(matrix))] = matrix.data
        return from_csr(pattern.indptr.copy(), pattern.indices.copy(), data, z.size)

    def degrees(self, moving: Mask, z: Vector) -> Indices:
        """Only the constraints are reported as linear, since a proof must rest on them alone."""
        n = self.idle.size
        return np.append(
            np.full(n, 2, np.int32), self.curvature.tape.degrees(moving[:n], z[:n])[1:]
        )

    def _weights(self, z: Vector) -> Vector:
        return np.append(1.0, -z[self.idle.size :])


def _blocks(hessian: object, rows: Sparse) -> Sparse:
    blocks: list[list[Sparse | None]] = [[to_sparse(hessian), to_sparse(-rows.T)], [rows, None]]
    matrix = to_sparse(sp.block_array(blocks))
    matrix.eliminate_zeros()
    return matrix


def _keys(matrix: Sparse) -> Vector:
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    return np.asarray(rows * matrix.shape[1] + matrix.indices)

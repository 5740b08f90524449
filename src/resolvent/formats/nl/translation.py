"""From a listing to the problem that is solved, and from its result back to the model's terms."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.formats.nl.assembly import assemble
from resolvent.formats.nl.auxiliaries import Auxiliaries, Undone, without
from resolvent.formats.nl.bodies import Places
from resolvent.formats.nl.core import Core, keeping_own_bounds
from resolvent.formats.nl.listing import Listing, some
from resolvent.formats.nl.programs import Program, settle_objectives
from resolvent.kinds.affine.problem import QP
from resolvent.kinds.nonlinear.problem import MCP, Reduction
from resolvent.result import Result
from resolvent.verdict.terms import Candidate

# A dropped condition that Walras' law implies holds only to the sum of the other rows' errors.
_IMPLIED = 1e3


@dataclass(frozen=True, slots=True, eq=False)
class Answer:
    """A result in the terms of a listing."""

    x: Vector
    duals: Vector
    """For each row its dual value, or for a condition's (first) row the value of its function."""
    marginals: Vector
    """For each variable its reduced cost, or the F of its condition."""
    notes: list[str] = field(default_factory=list)
    leans: bool = False
    """Whether a condition holds only thanks to a bound that it does not state."""
    objective: float | None = None
    stationary: bool = False
    """Whether x solves a program's KKT conditions, and need not be an optimum."""


class Translation(Protocol):
    """One way to state a listing as a problem."""

    @property
    def listing(self) -> Listing:
        """The model."""

    @property
    def problem(self) -> MCP | QP:
        """What it means."""

    @property
    def as_written(self) -> MCP | None:
        """The same with variables' own bounds as mere limits, if a solution to that comes first."""

    @property
    def added(self) -> Places:
        """The listing's variables that its writer added, and that the modeller never saw."""

    def start(self, tol: float) -> Candidate | None:
        """Return the start to judge when no step is allowed, if the problem's own lacks a part."""

    def answer(self, result: Result, tol: float) -> Answer:
        """Translate a result of either problem."""


def translate(listing: Listing, *, verbatim: bool) -> Translation:
    """If `verbatim`, the problem begins with the listing's variables and is judged on its rows."""
    listing = settle_objectives(listing)
    if listing.objectives:
        return _Optimised(listing)
    return _Verbatim(listing) if verbatim else _Paired(listing)


class _Optimised:
    as_written = None

    def __init__(self, listing: Listing) -> None:
        self.listing, self._program = listing, Program(listing)
        self.problem, self.added = self._program.problem, np.zeros(0, np.intp)

    def start(self, tol: float) -> Candidate | None:
        return self._program.start(tol)

    def answer(self, result: Result, tol: float) -> Answer:
        program = self._program
        x, duals = program.point(result), program.duals(result)
        note = (
            "This is a stationary point, found through the KKT conditions. It is an optimum if "
            "the problem is convex."
        )
        stationary, costs = result.success and result.y is None, program.reduced_costs(x, duals)
        return Answer(x, duals, costs, [note] * stationary, False, program.objective(x), stationary)


class _Paired:
    def __init__(self, listing: Listing) -> None:
        self.listing, self._core = listing, Core(listing)
        self.problem, self.added = assemble(self._core.listing), np.zeros(0, np.intp)

    @property
    def as_written(self) -> MCP | None:
        listing = self._core.listing
        if listing.own is None or not (listing.own[0] | listing.own[1]).any():
            return None
        return assemble(keeping_own_bounds(listing, np.zeros(listing.n, dtype=bool)))

    def start(self, tol: float) -> None:
        return None

    def answer(self, result: Result, tol: float) -> Answer:
        core, listing = self._core, self.listing
        x, rows, owners = core.extend(result.x), core.reading.rows[:, 0], core.pairing.owners
        duals, marginals = np.zeros(len(listing.rows)), np.zeros(listing.n)
        duals[rows], signed = core.margins(x)
        marginals[owners[owners >= 0]] = signed[owners >= 0]
        if not result.success:
            return Answer(x, duals, marginals)
        notes = _leaning(core.listing, self.problem, result.x, tol)
        dropped = _dropped(listing, rows[core.broken(x, _IMPLIED * tol)])
        return Answer(x, duals, marginals, notes + dropped, leans=bool(notes))


class _Verbatim:
    as_written = None

    def __init__(self, listing: Listing) -> None:
        _refuse_shared_partners(listing)
        self._source = listing
        self._auxiliaries = auxiliaries = Auxiliaries(listing)
        self.added = auxiliaries.variables
        row_of, self._doubted = np.full(listing.n, -1), np.zeros(0, np.intp)
        if auxiliaries.variables.size:
            self._doubted = self._undone.conditions[self._undone.core.pairing.doubted]
            listing = without(auxiliaries, self._doubted)
            row_of[auxiliaries.variables] = auxiliaries.equations
            # A `v` that keeps its condition leaves its equation to another variable.
            row_of[listing.partners[listing.partners >= 0]] = -1
        self.listing = listing
        reducer = self._reduction if auxiliaries.variables.size else None
        self.problem = assemble(_without_undefined(listing), reducer, row_of)

    def start(self, tol: float) -> None:
        return None

    def answer(self, result: Result, tol: float) -> Answer:
        listing, x = self._source, result.x[: self._source.n]
        rows = np.flatnonzero(listing.partners >= 0)
        duals, marginals = np.zeros(len(listing.rows)), np.zeros(listing.n)
        duals[rows] = marginals[listing.partners[rows]] = listing.tape(rows).value(x)
        if not result.success:
            return Answer(x, duals, marginals, self._displaced() if self.added.size else [])
        notes = _leaning(self.listing, self.problem, result.x, tol)
        if self._doubted.size:
            broken = self._undone.core.broken(x, _IMPLIED * tol)
            notes += _dropped(listing, self._undone.conditions[broken])
        return Answer(x, duals, marginals, notes)

    def _displaced(self) -> list[str]:
        variables, rows = self._undone.displaced()
        if not rows.size:
            return []
        names, others = self.listing.names, self._source.partners[rows]
        return [
            f"The file pairs {some(self.listing.row_names, rows)} with {some(names, others)}, so "
            f"the own bounds of {some(names, variables)} are no part of a condition. If they "
            "should be, write the variable's side second for mpec.nl, or use the Pyomo plugin."
        ]

    @cached_property
    def _undone(self) -> Undone:
        return Undone(self._auxiliaries)

    def _reduction(self, lower: Vector, upper: Vector) -> Reduction | None:
        listing = self.listing
        low, high = lower[: listing.n], upper[: listing.n]
        if np.array_equal(low, listing.lower) and np.array_equal(high, listing.upper):
            return self._undone.reduction(lower, upper)
        # The bounds have been changed since the file was read.
        none = np.zeros(listing.n, dtype=bool)
        try:
            changed = Auxiliaries(replace(listing, lower=low, upper=high, own=(none, none)))
            undone = Undone(changed)
            same = changed.variables.size and not undone.core.pairing.doubted.any()
            return replace(undone.reduction(lower, upper), exact=False) if same else None
        except InputError:
            return None


def _refuse_shared_partners(listing: Listing) -> None:
    counts = np.bincount(listing.partners[listing.partners >= 0])
    for j in np.flatnonzero(counts > 1).tolist():
        rows = some(listing.row_names, np.flatnonzero(listing.partners == j))
        raise InputError(f"{some(listing.names, [j])} is complementary to several rows: {rows}")


def _without_undefined(listing: Listing) -> Listing:
    """Drop the condition of a fixed variable where its function is undefined, as 1/p is at 0."""
    fixed = np.append(listing.lower == listing.upper, False)
    rows = np.flatnonzero(fixed[listing.partners])
    if not rows.size:
        return listing
    partners = listing.partners.copy()
    partners[rows[~np.isfinite(listing.tape(rows).value(listing.start))]] = -1
    return replace(listing, partners=partners)


def _leaning(listing: Listing, problem: MCP, x: Vector, tol: float) -> list[str]:
    """Say which variables are held by their own bounds, where their conditions would move them."""
    if listing.own is None or not (listing.own[0] | listing.own[1]).any():
        return []
    f, x = problem.F(x)[: listing.n], x[: listing.n]
    below = listing.own[0] & (f > tol) & (x - listing.lower <= f)
    above = listing.own[1] & (f < -tol) & (x - listing.upper >= f)
    if not (which := np.flatnonzero(below | above)).size:
        return []
    return [
        f"The answer leans on the own bounds of {some(listing.names, which)}: a variable's bounds "
        "count as part of its condition, whose function need not be 0 there."
    ]


def _dropped(listing: Listing, rows: Places) -> list[str]:
    if not rows.size:
        return []
    return [
        "Dropped as the conditions of fixed variables, and not met here: "
        f"{some(listing.row_names, rows)}."
    ]

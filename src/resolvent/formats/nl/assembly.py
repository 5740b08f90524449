"""Turn the rows and variables of a model into an MCP: pair them, and find its slacks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices, Mask, Sparse, Vector
from resolvent.errors import InputError
from resolvent.formats.nl.sweeps import CONSTANT, TERM
from resolvent.formats.nl.tape import Tape, join
from resolvent.inputs.arguments import as_bounds, listed
from resolvent.kinds.nonlinear.problem import MCP, Model, Reduction

# A constant equation that holds this well is true but for the rounding of its numbers.
_ROUNDING = 1e-12


@dataclass(kw_only=True)
class Listing:
    """A model as its author listed it. Bodies are strings of tokens; see `Tape`."""

    names: Sequence[str]
    lower: Vector
    upper: Vector
    x0: Vector
    defined: list[bytearray]
    row_names: Sequence[str]
    rows: list[bytearray]
    partners: Indices
    """The variable that each row is complementary to, or −1 where the row must be zero."""
    limits: tuple[Mask, Mask] | None = None
    """Bounds of partners that are no part of their conditions."""


def some(names: Sequence[str], which: Iterable[int]) -> str:
    """Name the first few of some rows or variables."""
    return listed(np.fromiter(which, dtype=np.intp), names)


def assemble(listing: Listing) -> MCP:
    """Return the problem in the listing's own variables, with each row put beside its partner."""
    n = len(listing.names)
    lower, upper = as_bounds(listing.lower, listing.upper, n, listing.names)
    row_of = np.full(n, -1)
    paired = np.flatnonzero(listing.partners >= 0)
    row_of[listing.partners[paired]] = paired
    if twice := [i for i in paired.tolist() if row_of[listing.partners[i]] != i]:
        j = int(listing.partners[twice[0]])
        rows = some(listing.row_names, np.flatnonzero(listing.partners == j))
        raise InputError(f"{some(listing.names, [j])} is complementary to several rows: {rows}")
    alone = row_of < 0
    slacks = _slacks(listing, alone & np.isinf(lower) & np.isinf(upper))
    row_of[slacks.variables] = slacks.equations
    _pair_equations(listing, row_of, lower, upper)

    below, above = listing.limits or (False, False)
    equation = alone & (row_of >= 0)
    limits = (equation | below) & np.isfinite(lower), (equation | above) & np.isfinite(upper)
    row_names = tuple(
        listing.names[j] if i < 0 else listing.row_names[i] for j, i in enumerate(row_of.tolist())
    )
    tape = _tape(listing, row_of)
    problem = MCP(tape.value, lower, upper, tape.jacobian, names=listing.names)
    model = Model(listing.x0, row_names, limits, _reduction(listing, row_of, slacks))
    vars(problem).update(model=model)
    return problem


def _tokens(listing: Listing, rows: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    return join([*listing.defined, *(listing.rows[i] if i >= 0 else b"" for i in rows.tolist())])


def _tape(listing: Listing, rows: NDArray[Any]) -> Tape:
    tokens, starts = _tokens(listing, rows)
    return Tape(tokens, starts, np.ones(starts.size - 1), len(listing.names), len(listing.defined))


@dataclass(frozen=True)
class _Slacks:
    """Free variables s found only in an equation a·s + f(x) = 0 and as the whole of a condition."""

    variables: Indices
    equations: Indices
    partners: Indices
    scales: Vector
    """−1/a."""


def _slacks(listing: Listing, free: Mask) -> _Slacks:
    """Find the auxiliaries that Pyomo writes, one for each condition."""
    n, m, defined = free.size, len(listing.rows), len(listing.defined)
    tokens, starts = _tokens(listing, np.arange(m))
    codes, index, numbers = tokens["code"], tokens["index"], tokens["number"]
    row = np.repeat(np.arange(-defined, m), np.diff(starts))
    uses = np.bincount(index[codes < CONSTANT], minlength=n)[:n]
    matters = (row >= 0) & ((codes != CONSTANT) | (numbers != 0))
    lengths = np.bincount(row[matters], minlength=m)

    terms = np.flatnonzero((codes == TERM) & (row >= 0) & (index < n))
    terms = terms[free[index[terms]] & (uses[index[terms]] == 2)]
    is_condition = listing.partners[row[terms]] >= 0
    whole = terms[is_condition & (lengths[row[terms]] == 1) & (numbers[terms] == 1)]
    partner = np.full(n, -1, dtype=np.int32)
    partner[index[whole]] = listing.partners[row[whole]]
    terms = terms[~is_condition & (partner[index[terms]] >= 0) & (abs(numbers[terms]) > 1e-100)]
    # An equation can define only one of them.
    terms = terms[np.bincount(row[terms], minlength=m)[row[terms]] == 1]
    equations = row[terms].astype(np.int32)
    return _Slacks(index[terms], equations, partner[index[terms]], -1 / numbers[terms])


def _reduction(listing: Listing, row_of: NDArray[Any], slacks: _Slacks) -> Reduction | None:
    if not slacks.variables.size:
        return None
    n, defined = row_of.size, len(listing.defined)
    stays = np.ones(n + defined, dtype=bool)
    stays[slacks.variables] = False
    kept = np.flatnonzero(stays[:n]).astype(np.int32)
    position = (np.cumsum(stays) - 1).astype(np.int32)
    rows, scales = row_of.copy(), np.ones(n)
    rows[slacks.partners], scales[slacks.partners] = slacks.equations, slacks.scales
    tokens, starts = _tokens(listing, rows[kept])
    leaves = np.flatnonzero(tokens["code"] < CONSTANT)
    gone = leaves[~stays[tokens["index"][leaves]]]
    tokens["index"][leaves] = position[tokens["index"][leaves]]
    tokens[gone] = (CONSTANT, 0, 0.0)
    tape = Tape(tokens, starts, np.append(np.ones(defined), scales[kept]), kept.size, defined)
    return Reduction(tape.value, tape.jacobian, kept, slacks.variables, position[slacks.partners])


def _pair_equations(listing: Listing, row_of: NDArray[Any], lower: Vector, upper: Vector) -> None:
    """Give each variable without a row an equation. Fixed variables take any that are left over."""
    spare = np.ones(len(listing.rows), dtype=bool)
    spare[row_of[row_of >= 0]] = False
    equations, moving = np.flatnonzero(spare), lower < upper
    needy, fixed = np.flatnonzero((row_of < 0) & moving), np.flatnonzero((row_of < 0) & ~moving)
    if not (equations.size or needy.size):
        return
    tape = _tape(listing, equations)
    pattern = tape.pattern()
    match = _match(pattern[:, needy])
    row_of[needy[match >= 0]] = equations[match[match >= 0]]
    needy = needy[match < 0]
    left = np.setdiff1d(np.arange(equations.size), match)
    # Equations that no variable can change come last, and the true ones among them last of all.
    constant = pattern @ moving.astype(np.float64) == 0
    true = constant & (np.abs(tape.value(np.where(moving, 0.0, lower))) <= _ROUNDING)
    left = left[np.argsort(constant[left] * 1 + true[left], kind="stable")]
    takers = np.append(needy, fixed)[: left.size]
    if needy.size > left.size:
        raise InputError(
            f"the model is not square: it needs {needy.size - left.size} more equations or "
            f"conditions. None is left for {some(listing.names, needy)}"
        )
    if not true[left[takers.size :]].all():
        surplus = left[~true[left]]
        raise InputError(
            f"the model is not square: it needs {surplus.size - takers.size} more variables. "
            f"None is left for {some(listing.row_names, equations[surplus])}"
        )
    row_of[takers] = equations[left[: takers.size]]


def _match(pattern: Sparse) -> NDArray[Any]:
    """Return for each column a row of its own that holds it, or −1."""
    if not pattern.nnz:
        return np.full(pattern.shape[1], -1)
    from scipy.sparse.csgraph import maximum_bipartite_matching

    return maximum_bipartite_matching(pattern, perm_type="row")

"""Turn a listing whose conditions have their variables into an MCP: one row for each variable."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from resolvent.arrays import Sparse, to_sparse
from resolvent.errors import InputError
from resolvent.formats.nl.bodies import Bodies, Places
from resolvent.formats.nl.listing import Listing, some
from resolvent.formats.nl.sweeps import TERM
from resolvent.formats.nl.tape import Tape
from resolvent.kinds.nonlinear.problem import MCP, Model, Reducer

# A constant equation that holds this well is true but for the rounding of its numbers.
_ROUNDING = 1e-12
# Past this many entries for each token, listing the pattern would cost more than reading did.
_ENTRIES_PER_TOKEN = 10


def assemble(
    listing: Listing, reduction: Reducer | None = None, row_of: Places | None = None
) -> MCP:
    """Return the problem in the listing's variables. `row_of` may give some their equations.

    A row that is left without a variable must still hold. It gets one more, fixed at 0, whose
    bounds excuse only the sign of F that the row allows.
    """
    n, m, lower, upper = listing.n, len(listing.rows), listing.lower, listing.upper
    row_of = np.full(n, -1) if row_of is None else row_of.copy()
    paired = np.flatnonzero(listing.partners >= 0)
    row_of[listing.partners[paired]] = paired
    alone = np.ones(n, dtype=bool)
    alone[listing.partners[paired]] = False
    surplus = _pair_equations(listing, row_of)
    unequal = listing.row_lower < listing.row_upper
    floors = np.flatnonzero(unequal & (listing.row_lower > -np.inf))
    ceilings = np.flatnonzero(unequal & (listing.row_upper < np.inf))
    extra = np.concatenate([surplus, floors, ceilings])
    kinds = np.repeat([0, 1, -1], [surplus.size, floors.size, ceilings.size])

    equation = alone & (row_of >= 0)
    below, above = listing.limits or (False, False)
    limits = (
        np.append((equation | below) & np.isfinite(lower), kinds <= 0),
        np.append((equation | above) & np.isfinite(upper), kinds >= 0),
    )
    # A variable that nothing determines stays where it starts.
    idle, rows = np.flatnonzero(row_of < 0), listing.rows
    right = np.where(np.isfinite(listing.row_lower), listing.row_lower, 0.0)
    if idle.size:
        rows = rows.then(Bodies.leaves(idle.size, TERM, idle, 1.0 * (lower < upper)[idle]))
        right = np.append(right, np.where(lower < upper, listing.start, 0.0)[idle])
        row_of[idle] = m + np.arange(idle.size)
    order = np.append(row_of, extra)
    right = right[order]
    right[order.size - ceilings.size :] = listing.row_upper[ceilings]
    tape = Tape(listing.defined, rows.take(order).plus(-right), order.size)

    zeros = np.zeros(extra.size)
    names = [*listing.names, *(listing.row_names[i] for i in extra.tolist())]
    row_names = [listing.row_names[i] if i < m else names[j] for j, i in enumerate(order.tolist())]
    bounds = np.append(lower, zeros), np.append(upper, zeros)
    problem = MCP(tape.value, *bounds, tape.jacobian, names=names)
    x0 = np.append(listing.x0, zeros)
    vars(problem).update(model=Model(x0, tuple(row_names), limits, reduction, tape.degrees))
    return problem


def match(pattern: Sparse) -> Places:
    """Return for each column a row of its own that holds it, or −1."""
    if not pattern.nnz:
        return np.full(pattern.shape[1], -1)
    return maximum_bipartite_matching(to_sparse(pattern), perm_type="row").astype(np.intp)


def _pair_equations(listing: Listing, row_of: Places) -> Places:
    """Give each variable in use an equation, and then each fixed one. Return those left over."""
    spare = listing.row_lower == listing.row_upper
    spare[row_of[row_of >= 0]] = False
    equations, moving = np.flatnonzero(spare), listing.lower < listing.upper
    needy, fixed = np.flatnonzero((row_of < 0) & moving), np.flatnonzero((row_of < 0) & ~moving)
    if needy.size:
        bounded = (listing.row_lower > -np.inf) | (listing.row_upper < np.inf)
        needy = needy[listing.tape(np.flatnonzero(bounded | (listing.partners >= 0))).used()[needy]]
    if not (equations.size or needy.size):
        return equations
    tape = listing.tape(equations)
    affordable = tape.most_entries <= _ENTRIES_PER_TOKEN * tape.bodies.codes.size
    found = match((tape.pattern() if affordable else tape.direct_pattern())[:, needy])
    row_of[needy[found >= 0]] = equations[found[found >= 0]]
    needy, left = needy[found < 0], np.setdiff1d(np.arange(equations.size), found)
    if needy.size > left.size:
        raise InputError(
            f"the model is not square: it needs {needy.size - left.size} more equations or "
            f"conditions. None is left for {some(listing.names, needy)}"
        )
    if not left.size:
        return left
    # Equations that no variable can change come last, and the true ones among them last of all.
    constant = tape.degrees(moving, listing.start) == 0
    misses = np.abs(tape.value(listing.start) - listing.row_lower[equations])
    true = constant & (misses <= _ROUNDING)
    left = left[np.argsort(constant[left] * 1 + true[left], kind="stable")]
    takers = np.append(needy, fixed)[: left.size]
    row_of[takers] = equations[left[: takers.size]]
    left = left[takers.size :]
    return np.asarray(equations[left[~true[left]]])

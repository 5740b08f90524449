"""Choose the equation that goes with each free variable, and its sign.

Newton's method does not care. But a fill-reducing order needs each row near its variable, and a
proximal term only helps where each row of F rises with its own variable.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from resolvent.arrays import Indices, Mask, Matrix, Sparse, Vector, to_sparse
from resolvent.linalg.assignment import assign
from resolvent.linalg.balance import balance
from resolvent.linalg.clock import Clock

# Finite differences and rounding may spoil the signs of monotonicity by this share of a row.
_NOISE = 1e-4
# Each round pairs the neighbours of the last, and optimality conditions are a few layers deep.
_MOST_ROUNDS = 10
# Costs are in octaves below a row's largest entry. An effect through another variable yields to a
# direct one that is not this much weaker, and the present pair wins a near tie.
_DETOUR, _LOYALTY, _ZERO = 5.0, 0.25, 200.0


def pair(
    jacobian: Matrix, loose: Mask, moving: Mask | None = None, clock: Clock | None = None
) -> tuple[Indices, Vector]:
    """Return an order and signs for the rows: row `order[j]`, times `signs[j]`, goes with x[j].

    Only rows in `loose` change, and not even they if F may be monotone as it stands. Variables
    outside `moving` are fixed, and play no part.
    """
    n = loose.size
    order, signs = np.arange(n, dtype=np.int32), np.ones(n)
    if not loose.any():
        return order, signs
    moving = np.ones(n, np.bool_) if moving is None else moving
    matrix = to_sparse(jacobian)
    rows = np.repeat(order, np.diff(matrix.indptr))
    matrix.data[~(np.isfinite(matrix.data) & moving[rows] & moving[matrix.indices])] = 0.0
    matrix.eliminate_zeros()
    transposed = matrix.T.tocsr()
    if not matrix.nnz or _may_be_monotone(matrix, transposed, loose):
        return order, signs
    left = _mirror(matrix, transposed, loose, order, signs)
    if left.any():
        arranged = matrix[order]
        arranged.data *= np.repeat(signs, np.diff(arranged.indptr))
        further, flips = _heaviest(arranged, left, moving, clock)
        order, signs = order[further], signs[further] * flips
    return order, signs


def _may_be_monotone(matrix: Sparse, transposed: Sparse, loose: Mask) -> bool:
    """Whether the loose rows leave every 2 × 2 minor of the symmetric part semidefinite."""
    diagonal, noise = matrix.diagonal(), _NOISE * np.asarray(abs(matrix) @ np.ones(loose.size))
    if (diagonal < -noise)[loose].any():
        return False
    twice, root = matrix + transposed, np.sqrt(np.maximum(diagonal, 0.0))
    i, j = np.repeat(np.arange(loose.size), np.diff(twice.indptr)), twice.indices
    excess = np.abs(twice.data) - 2 * root[i] * root[j] - noise[i] - noise[j]
    return not (excess[loose[i]] > 0).any()


def _mirror(matrix: Sparse, transposed: Sparse, loose: Mask, order: Indices, signs: Vector) -> Mask:
    """Pair each row with the one column that touches the same pairs. Return the variables left.

    In optimality conditions a multiplier is absent from its own constraint, but its column mirrors
    that row. Sums of random whole numbers stand for the sets of pairs that are touched.
    """
    n = loose.size
    tags = np.random.default_rng(0).integers(1, 2**52 // n, n).astype(np.float64)
    across, down = (
        sp.csr_array((np.ones(m.nnz), m.indices, m.indptr), (n, n)) for m in (matrix, transposed)
    )
    open_rows, open_columns, row_tags = loose.copy(), loose.copy(), tags * ~loose
    flat = matrix.diagonal() == 0
    for _ in range(_MOST_ROUNDS):
        r, of_rows = _alone(np.asarray(across @ (tags * ~open_columns)), open_rows)
        c, of_columns = _alone(np.asarray(down @ row_tags), open_columns)
        _, i, j = np.intersect1d(of_rows, of_columns, assume_unique=True, return_indices=True)
        if not i.size:
            break
        r, c = r[i], c[j]
        known = np.flatnonzero(~open_columns)
        out, back, own = matrix[r][:, known], transposed[c][:, order[known]], matrix[r, c]
        signs[c] = _signs(own, out, back, signs[known], flat[known])
        order[c], row_tags[r], open_rows[r], open_columns[c] = r, tags[c], False, False
        flat[c] = own == 0
        if not open_columns.any():
            break
    order[open_columns & ~open_rows] = np.flatnonzero(open_rows & ~open_columns)
    return open_columns


def _signs(own: Vector, out: Sparse, back: Sparse, signs: Vector, flat: Mask) -> Vector:
    """Return the signs of new pairs, from their own entries and those to and from known pairs.

    A row must be skew to the constraints whose multipliers (the `flat` pairs) it holds. Where they
    mirror it exactly that decides, for the Hessian of a Lagrangian need not be positive.
    """
    products = out.multiply(back)
    mirrored, coupling = (np.asarray(products @ weights) for weights in (signs * flat, signs))
    squares = np.asarray((out.power(2) + back.power(2)) @ (0.5 * flat))
    exact = np.abs(mirrored) > (1 - _NOISE) * squares
    rising = np.where(exact, -mirrored, np.where(own != 0, own, -coupling))
    return np.where(rising < 0, -1.0, 1.0)


def _alone(keys: Vector, among: Mask) -> tuple[Indices, Vector]:
    """Return the places, among those marked, whose nonzero key no other has, and their keys."""
    places = np.flatnonzero(among & (keys > 0))
    places = places[np.argsort(keys[places])]
    differs = np.diff(keys[places], prepend=0.0, append=0.0) != 0
    places = places[differs[:-1] & differs[1:]]
    return places.astype(np.int32), keys[places]


def _heaviest(
    matrix: Sparse, loose: Mask, moving: Mask, clock: Clock | None
) -> tuple[Indices, Vector]:
    """Match for the largest product of entries. A match may pass through the other pairs."""
    n, (row_scales, column_scales) = loose.size, balance(matrix, moving)
    # The other pairs always have a diagonal, which a bound or a proximal term supplies.
    diagonal = np.where(loose, 0.0, 1 / (row_scales * column_scales) - matrix.diagonal())
    graph = to_sparse(matrix + sp.diags_array(diagonal))
    rows, columns = np.repeat(np.arange(n), np.diff(graph.indptr)), graph.indices
    sizes = np.abs(graph.data) * row_scales[rows] * column_scales[columns]
    costs = np.minimum(-np.log2(np.maximum(sizes, 1e-300)), _ZERO)
    costs += np.where(rows == columns, 0.0, np.where(loose[rows], _LOYALTY, 2 * _DETOUR))
    ends, flips = assign(graph, costs, loose, clock)

    order, signs = np.arange(n, dtype=np.int32), np.ones(n)
    found, spare_columns = np.flatnonzero(ends >= 0), loose.copy()
    order[ends[found]], signs[ends[found]], spare_columns[ends[found]] = found, flips[found], False
    spare_rows = loose & (ends < 0)
    spare_rows, spare_columns = spare_rows & ~spare_columns, spare_columns & ~spare_rows
    if spare_rows.any():
        # The Jacobian is singular here. Pairs that lie close together at least cause little fill.
        both = sp.block_array([[None, graph], [graph.T, None]], format="csr")
        sweep = reverse_cuthill_mckee(both, symmetric_mode=True)
        spare = sweep[np.append(spare_rows, spare_columns)[sweep]]
        order[spare[spare >= n] - n] = spare[spare < n]
    return order, signs

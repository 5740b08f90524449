"""The global form, Mv = Hr + f and u = Hᵀv + w, and whether to eliminate v from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from resolvent.arrays import Matrix, Sparse, Vector, to_dense, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.problem import with_fields

# Up to so many coordinates and reactions, everything is done in dense arithmetic.
_SMALL = 200
# M is inverted if it falls apart into bodies with at most so many coordinates,
_LARGEST_BODY = 64
# and W is formed if it then has at most so many times the entries of H, or is small anyway.
_GROWTH, _FEW = 8, 100_000

SINGULAR = "M is singular, but must be positive definite; give every coordinate a mass"


@dataclass(frozen=True, eq=False)
class Bodies:
    """The data, with M⁻¹ and W = HᵀM⁻¹H where they are cheap."""

    M: Matrix
    H: Matrix
    f: Vector
    w: Vector
    inverse: Matrix | None
    W: Matrix | None

    @classmethod
    def of(cls, M: Matrix, H: Matrix, f: Vector, w: Vector, d: int) -> Bodies:
        """Look at the structure of M and H, for contacts in d dimensions."""
        if max(H.shape) <= _SMALL:
            M, H = (to_dense(A) for A in (M, H))
            inverse = _inverted(M)
            return cls(M, H, f, w, inverse, H.T @ inverse @ H)
        M, H = to_sparse(M), to_sparse(H)
        M.eliminate_zeros()
        body = connected_components(M, directed=False)[1]
        if np.bincount(body).max(initial=0) > _LARGEST_BODY:
            return cls(M, H, f, w, None, None)
        blocks, entries = _block_inverse(M, body), H.tocoo()
        touches = csr_array((np.ones(H.nnz), (body[entries.row], entries.col // d)), H.shape)
        size = d * d * float((np.diff(touches.indptr).astype(np.float64) ** 2).sum())
        small = size <= max(_GROWTH * H.nnz, _FEW)
        return cls(M, H, f, w, blocks, to_sparse(H.T @ (blocks @ H)) if small else None)

    def changed(self, changes: Mapping[str, Matrix], d: int) -> Bodies:
        """Return the bodies with some data replaced."""
        new = with_fields(self, **changes)
        return Bodies.of(new.M, new.H, new.f, new.w, d) if changes.keys() & {"M", "H"} else new


def condensed(bodies: Bodies) -> dict[str, Matrix | None]:
    """Return the W and q of the local form, which are None if W is not formed."""
    if bodies.W is None or bodies.inverse is None:
        return {"W": None, "q": None}
    return {"W": bodies.W, "q": (bodies.inverse @ bodies.f) @ bodies.H + bodies.w}


def _inverted(blocks: Vector) -> Vector:
    try:
        inverse = np.linalg.inv(blocks)
    except np.linalg.LinAlgError:
        raise InputError(SINGULAR) from None
    # This product does not depend on units, and is about the condition number in the best ones.
    growth = np.diagonal(inverse, 0, -2, -1) * np.diagonal(blocks, 0, -2, -1)
    if not (np.abs(growth) < 1e15).all():
        raise InputError(SINGULAR)
    return np.asarray(inverse, np.float64)


def _block_inverse(M: Sparse, body: NDArray[np.int32]) -> Sparse:
    """Invert all the bodies of one size at a time."""
    sizes, order, entries = np.bincount(body), np.argsort(body, kind="stable"), M.tocoo()
    starts, local = np.cumsum(sizes) - sizes, np.empty(body.size, np.intp)
    local[order] = np.arange(body.size) - np.repeat(starts, sizes)
    inverse = csr_array(M.shape)
    for size in np.unique(sizes):
        chosen, mine = sizes == size, sizes[body[entries.row]] == size
        i, j = entries.row[mine], entries.col[mine]
        blocks = np.zeros((chosen.sum(), size, size))
        blocks[(np.cumsum(chosen) - 1)[body[i]], local[i], local[j]] = entries.data[mine]
        members = order[starts[chosen, None] + np.arange(size)]
        rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None, :])
        values = _inverted(blocks).ravel()
        inverse = inverse + to_sparse(coo_array((values, (rows.ravel(), columns.ravel())), M.shape))
    return to_sparse(inverse)

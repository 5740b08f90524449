"""The .npz files of `scipy.sparse.save_npz`. SciPy's own reader trusts their indices."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from resolvent.arrays import Matrix
from resolvent.errors import InputError
from resolvent.formats.fields import from_triplets
from resolvent.formats.npy import npz_members, parse_npy
from resolvent.inputs.arguments import as_matrix, as_vector

_COMPRESSED = {b"csr": ("row", "col"), b"csc": ("col", "row")}


def is_scipy_sparse(members: Mapping[str, bytes]) -> bool:
    """Whether these members of an archive are one sparse matrix."""
    return {"format", "shape", "data"} <= set(members)


def parse_scipy_sparse(data: bytes, backed: int) -> Matrix:
    """Return the matrix in an archive. `backed` more bytes elsewhere vouch for its size."""
    members = npz_members(data)
    if not is_scipy_sparse(members):
        raise InputError(
            "a .npz that holds a whole problem takes no second file, "
            "and this one is not a matrix from scipy.sparse.save_npz"
        )
    arrays = {name: parse_npy(content) for name, content in members.items()}
    layout = arrays["format"].tobytes().replace(b"\0", b"")
    parts = {key: a for key, a in arrays.items() if key in ("shape", "data", "row", "col")}
    shape = as_vector(parts["shape"], "shape", 2)
    if layout in _COMPRESSED and {"indptr", "indices"} <= set(arrays):
        major, minor = _COMPRESSED[layout]
        starts = as_vector(arrays["indptr"], "indptr")
        if (
            starts.size != max(shape[int(major == "col")], 0) + 1
            or (starts[0], starts[-1]) != (0, arrays["indices"].size)
            or (np.diff(starts) < 0).any()
        ):
            raise InputError("it is damaged: indptr does not fit the shape and the indices")
        parts[major] = np.repeat(np.arange(starts.size - 1), np.diff(starts).astype(np.int64))
        parts[minor] = arrays["indices"]
    elif layout != b"coo":
        raise InputError("only CSR, CSC and COO matrices are read; save matrix.tocsr()")
    matrix = from_triplets(parts, "matrix", backed + sum(map(len, members.values())))
    return as_matrix(matrix, "matrix", None, int(shape[1]))

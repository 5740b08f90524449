"""Read one matrix or vector from a CSV, Matrix Market or .npy file."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Vector
from resolvent.formats.matrix_market import BANNER, parse_matrix_market
from resolvent.formats.npy import NPY_MAGIC, ZIP_MAGIC, parse_npy
from resolvent.formats.scipy_sparse import parse_scipy_sparse
from resolvent.formats.table import Fits, Table, parse_table
from resolvent.formats.text import FilePath, blaming, decode, fault, read_bytes, suffix
from resolvent.inputs.arguments import as_matrix, as_vector

# A banner comes first, but for blank lines and stray comments.
_HEAD = 4096


def read_matrix(path: FilePath, fits: Fits | None = None) -> Table:
    """Return a finite matrix, sparse if its file is, with any labels. See `parse_table`."""
    return parse_matrix(read_bytes(path), path, fits)


def parse_matrix(data: bytes, path: FilePath, fits: Fits | None = None, backed: int = 0) -> Table:
    """Like `read_matrix`, for content that is already in memory."""
    with blaming(path):
        if data.startswith(NPY_MAGIC) or suffix(path) == ".npy":
            array = np.atleast_2d(parse_npy(data))
            return Table(as_matrix(array, "array", None, array.shape[1]))
        if suffix(path) == ".npz":
            return Table(parse_scipy_sparse(data, backed))
        if data.startswith(ZIP_MAGIC):
            raise fault(path, None, "is a workbook or an archive; save the matrix as CSV or .npy")
        text = decode(data, path)
        if suffix(path) in (".mtx", ".mm") or BANNER.search(text, 0, _HEAD):
            return Table(parse_matrix_market(text, path, backed))
        return parse_table(text, path, fits)


def parse_vector(
    data: bytes, path: FilePath, name: str, sizes: tuple[int, ...]
) -> tuple[Vector, tuple[str, ...] | None]:
    """Return a row or a column that has one of the given sizes, and its labels."""

    def fits(rows: int, columns: int) -> bool:
        return 1 in (rows, columns) and rows * columns in sizes

    table = parse_matrix(data, path, fits, backed=max(sizes))
    rows, columns = table.values.shape
    if not fits(rows, columns) and (rows * columns or 0 not in sizes):
        wanted = " or ".join(map(str, dict.fromkeys(sizes)))
        message = f"{name} must be a row or a column of {wanted} numbers, not {rows} by {columns}"
        raise fault(path, table.last_line, message)
    with blaming(path):
        vector = as_vector(table.values, name)
    return vector, table.row_labels if columns == 1 else table.column_labels

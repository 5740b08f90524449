"""Read one matrix or vector from a CSV, .xlsx, Matrix Market or .npy file."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Vector
from resolvent.formats.matrix_market import has_banner, parse_matrix_market
from resolvent.formats.npy import NPY_MAGIC, ZIP_MAGIC, parse_npy
from resolvent.formats.scipy_sparse import parse_scipy_sparse
from resolvent.formats.table import Fits, Table, parse_table
from resolvent.formats.text import FilePath, blaming, decode, fault, read_bytes, suffix
from resolvent.formats.workbook import is_workbook
from resolvent.inputs.arguments import as_matrix, as_vector


def read_matrix(path: FilePath, fits: Fits | None = None) -> Table:
    """Return a finite matrix, sparse if its file is, with any labels. See `parse_table`."""
    return parse_matrix(read_bytes(path), path, fits)


def parse_matrix(
    data: bytes, path: FilePath, fits: Fits | None = None, backed: int = 0, text: str | None = None
) -> Table:
    """Like `read_matrix`, for content that is already in memory, and perhaps decoded as `text`."""
    with blaming(path):
        if data.startswith(NPY_MAGIC) or suffix(path) == ".npy":
            array = np.atleast_2d(parse_npy(data))
            return Table(as_matrix(array, "array", None, array.shape[1]))
        if suffix(path) == ".npz":
            return Table(parse_scipy_sparse(data, backed))
        if data.startswith(ZIP_MAGIC) and not is_workbook(data):
            raise fault(path, None, "is an archive, or is cut short; give CSV, .xlsx or .npy")
        text = decode(data, path) if text is None else text
        if suffix(path) in (".mtx", ".mm") or has_banner(text):
            return Table(parse_matrix_market(text, path, backed))
        return parse_table(text, path, fits)


def parse_vector(
    data: bytes, path: FilePath, name: str, sizes: tuple[int, ...], text: str | None = None
) -> tuple[Vector, tuple[str, ...] | None]:
    """Return a row or a column that has one of the given sizes, and its labels."""

    def fits(rows: int, columns: int) -> bool:
        return 1 in (rows, columns) and rows * columns in sizes

    table = parse_matrix(data, path, fits, max(sizes), text)
    rows, columns = table.values.shape
    if not fits(rows, columns) and (rows * columns or 0 not in sizes):
        wanted = " or ".join(map(str, dict.fromkeys(sizes)))
        message = f"{name} must be a row or a column of {wanted} numbers, not {rows} by {columns}"
        raise fault(path, table.last_line, message)
    with blaming(path):
        vector = as_vector(table.values, name)
    return vector, table.row_labels if columns == 1 else table.column_labels

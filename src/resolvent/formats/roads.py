"""Read links, demand and node coordinates, in whichever format they come."""

from __future__ import annotations

import math
import os
import re

import numpy as np

from resolvent.errors import printable, warn
from resolvent.formats.cells import Row, split_cells
from resolvent.formats.columns import (
    DEMAND_COLUMNS,
    FURTHER_DEMAND_COLUMNS,
    FURTHER_LINK_COLUMNS,
    LINK_COLUMNS,
    NODE_COLUMNS,
    Table,
)
from resolvent.formats.gmns import demand_file, read_gmns
from resolvent.formats.hdf5 import is_hdf5
from resolvent.formats.headed import below_header, columns_of, headed_table
from resolvent.formats.omx import parse_omx
from resolvent.formats.text import (
    FilePath,
    decode,
    display,
    fault,
    read_bytes,
    read_text,
    suffix,
)
from resolvent.formats.tntp import is_tntp, parse_links, parse_trips, split_fields
from resolvent.formats.trip_matrix import matrix_entries, parse_trip_matrix

# The most columns of a table of demand whose trips have an unusual heading.
_WIDEST_UNNAMED = 8
_SHEET_OF_LINKS = re.compile(r"link|edge|arc|road|net", re.IGNORECASE)
_SHEET_OF_DEMAND = re.compile(r"demand|trip|matri|(?<![a-z])o[-_/ ]?d(?![a-z])", re.IGNORECASE)


def read_links(path: FilePath) -> Table:
    """Return the columns of a GMNS folder, a TNTP file or a table with a header, by name."""
    if suffix(path) != ".tntp" and os.path.isdir(path):
        return read_gmns(path)
    text = decode(read_bytes(path), path, _SHEET_OF_LINKS)
    if suffix(path) == ".tntp" or is_tntp(text):
        return parse_links(text, path)
    table = headed_table(text, path, LINK_COLUMNS, FURTHER_LINK_COLUMNS, 2)
    if table is None:
        raise fault(path, 1, "it is not TNTP, and no header names columns init_node and term_node")
    folder = os.path.dirname(path) or os.curdir
    if os.path.basename(path) == "link.csv" and os.path.exists(os.path.join(folder, "node.csv")):
        cause = "the zones and centroids of node.csv are not used; to read GMNS, name the folder"
        warn(fault(path, None, cause))
    return table


def read_demand(path: FilePath, *, matrix: str | None = None) -> Table:
    """Return the columns origin, destination and demand of a file, or of a GMNS folder's own.

    `matrix` chooses among the matrices of an OMX file.
    """
    if suffix(path) != ".tntp" and os.path.isdir(path):
        path = demand_file(path)
    data = read_bytes(path)
    if suffix(path) == ".omx" or is_hdf5(data):
        trips, zones = parse_omx(data, path, matrix)
        if not (right := (trips >= 0) & (trips < np.inf)).all():
            i, j = np.argwhere(~right)[0]
            names = zones or range(1, len(trips) + 1)
            pair = printable(f"from {names[i]} to {names[j]}")
            raise fault(path, None, f"demand {pair} is {trips[i, j]:g}; it must be finite and ≥ 0")
        return matrix_entries(trips, display(path), zones, zones)
    if matrix is not None:
        raise fault(path, None, f"it is not OMX, so it has no matrix '{printable(str(matrix))}'")
    text = (
        None if suffix(path) in (".npy", ".npz", ".mtx") else decode(data, path, _SHEET_OF_DEMAND)
    )
    if text is not None:
        if suffix(path) == ".tntp" or is_tntp(text):
            return parse_trips(text, path)
        table = headed_table(text, path, DEMAND_COLUMNS, FURTHER_DEMAND_COLUMNS, 2)
        # The zones across a matrix may be letters, among them i and j, or o and d.
        if table and ("demand" in table or not _may_be_matrix(table)):
            return table
    return parse_trip_matrix(data, path, text)


def _may_be_matrix(table: Table) -> bool:
    if len(table) > _WIDEST_UNNAMED:
        return True
    side = next(iter(table.values()))
    return len(side) < len(table) and {*side} <= {*table}


def read_nodes(path: FilePath) -> dict[object, tuple[float, float]]:
    """Return each node's coordinates, from columns node, x and y, or else the first three."""
    text = read_text(path)
    sheet = split_fields(text, path) if suffix(path) == ".tntp" else split_cells(text, path)
    table = below_header(sheet, NODE_COLUMNS, {}, 3)
    if table is None:
        rows = sheet.rows
        titled = bool(rows) and sheet.number(rows[0].cells[-1], rows[0].line) is None
        table = columns_of(
            sheet, list(NODE_COLUMNS), [Row(r.line, r.cells[:3]) for r in rows[titled:]]
        )
    for name in "xy":
        for i, value in enumerate(table[name]):
            if isinstance(value, str) or not math.isfinite(value):
                raise table.error(i, f"{name} is '{printable(str(value))}', not a finite number")
    places = zip(map(float, table["x"]), map(float, table["y"]), strict=True)
    return dict(zip(table["node"], places, strict=True))

"""Demand as a matrix, with a row for each origin."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from resolvent.arrays import Matrix
from resolvent.errors import printable, several, warn
from resolvent.formats.cells import Row, Sheet, split_cells
from resolvent.formats.columns import Table
from resolvent.formats.entries import as_label
from resolvent.formats.headed import as_node
from resolvent.formats.matrices import parse_matrix
from resolvent.formats.text import FilePath, display, fault, parse_number

_MARGIN = re.compile(r"(grand )?total|sum|all", re.IGNORECASE)
_AS_MATRIX = "it is read as a matrix of trips between the zones 1, 2, ..."


def parse_trip_matrix(data: bytes, path: FilePath, text: str | None) -> Table:
    """Return the entries of a file's matrix. `text` is its content, if it is delimited text."""
    sheet = split_cells(text or "", path)
    if pivot := _pivot_table(sheet):
        return pivot
    matrix = parse_matrix(data, path, lambda rows, columns: rows == columns, text=text)
    rows, columns = matrix.values.shape
    if rows != columns:
        cause = f"a matrix of demand must be square, not {rows} by {columns}"
        raise fault(path, None, f"{cause}; a table needs the header origin, destination, demand")
    across = matrix.column_labels or matrix.row_labels
    if not across and sheet.rows and (doubt := _doubt(sheet.rows, rows)):
        warn(fault(path, None, f"{_AS_MATRIX}; {doubt}"))
    zones = (names and _zones(names) for names in (matrix.row_labels or across, across))
    return matrix_entries(matrix.values, display(path), *zones)


def matrix_entries(
    matrix: Matrix,
    source: str,
    origins: Sequence[object] | None = None,
    destinations: Sequence[object] | None = None,
) -> Table:
    """Return a matrix of demand as a table. Without names, its zones are 1, 2, ..."""
    entries = coo_array(matrix)
    origin, destination = (
        _label_array(names)[index] if names else index + 1
        for names, index in ((origins, entries.row), (destinations, entries.col))
    )
    table = Table({"origin": origin, "destination": destination, "demand": entries.data}, source)
    named = map(as_label, [*(origins or ()), *(destinations or ())])
    table.zones = [zone for zone in dict.fromkeys(named) if zone is not None]
    # A sparse file may declare any size, and its entries name the zones that matter.
    if not table.zones and isinstance(matrix, np.ndarray):
        table.zones = range(1, len(matrix) + 1)
    return table


def _pivot_table(sheet: Sheet) -> Table | None:
    """Read a matrix with zones on both edges that has gaps, or other origins than destinations.

    The reader of plain matrices would refuse it, or take origins 1, 2, ... for mere row numbers.
    """
    if len(sheet.rows) < 2:
        return None
    (corner, *header), body = sheet.rows[0].cells, sheet.rows[1:]
    down, across = _zones([row.cells[0] for row in body]), _zones(header)
    numbered = all(isinstance(zone, int) or _MARGIN.fullmatch(str(zone)) for zone in across)
    cornered = not corner or (parse_number(corner) is None and (numbered or {*down} & {*across}))
    if (
        not cornered
        or "" in down + across
        or max(len(row.cells) for row in body) != len(header) + 1
    ):
        return None
    gaps = sum(len(header) + 1 - len(row.cells) + row.cells.count("") for row in body)
    if not gaps and {*down} == {*across}:
        return None
    if not gaps and len(down) == len(across) and down[0] in (0, 1) and _counts(down):
        if numbered and down[0] == 1:
            cause = "its first column is taken for row numbers, and the origins for the header's"
            warn(fault(sheet.path, None, f"{cause}; if not, list origin, destination, demand"))
        return None
    origins, destinations = (
        [
            k
            for k, zone in enumerate(zones)
            if k < len(zones) - 1 or not _MARGIN.fullmatch(str(zone))
        ]
        for zones in (down, across)
    )
    if left_out := [*down[len(origins) :], *across[len(destinations) :]]:
        warn(fault(sheet.path, None, f"'{left_out[0]}' is taken for a sum, and is not used"))
    if gaps:
        warn(fault(sheet.path, None, f"blanks are taken as no trips, in {several(gaps, 'cell')}"))
    entries = [
        (down[i], across[j], _trips(sheet, body[i], cell), body[i].line)
        for i in origins
        for j, cell in enumerate(body[i].cells[1 : len(destinations) + 1])
        if cell
    ]
    if not entries:
        return None
    starts, ends, trips, lines = zip(*entries, strict=True)
    columns = {"origin": _label_array(starts), "destination": _label_array(ends)}
    table = Table(columns | {"demand": np.array(trips)}, display(sheet.path), lines)
    table.zones = [*down[: len(origins)], *across[: len(destinations)]]
    return table


def _trips(sheet: Sheet, row: Row, cell: str) -> float:
    trips = sheet.number(cell, row.line)
    if trips is None:
        raise fault(sheet.path, row.line, f"expected a number, not '{printable(cell)}'")
    return trips


def _doubt(rows: list[Row], size: int) -> str | None:
    """Say what else numbers without labels may have been meant as."""
    top, side = _zones(rows[0].cells), _zones([row.cells[0] for row in rows])
    if len(rows) == size > 2 and top[1:] == side[1:] and _are_zones(top[1:]) and _rises(top[1:]):
        return "if its first row and column are zones, leave their corner empty"
    if all(len(row.cells) == 3 and _are_zones(_zones(row.cells[:2])) for row in rows):
        return "if it lists pairs, give it the header origin, destination, demand"
    if top[0] == 0 and ((len(rows) > size and _counts(top)) or (len(top) > size and _counts(side))):
        return "if they are numbered from 0, label both its rows and its columns"
    return None


def _zones(cells: Sequence[str]) -> list[object]:
    return [as_node(cell, parse_number(cell)) for cell in cells]


def _are_zones(values: list[object]) -> bool:
    return all(isinstance(value, int) and value > 0 for value in values)


def _rises(values: list[object]) -> bool:
    return bool((np.diff(np.array(values)) > 0).all())


def _counts(values: list[object]) -> bool:
    return isinstance(first := values[0], int) and values == [*range(first, first + len(values))]


def _label_array(names: Sequence[object]) -> NDArray[np.generic]:
    whole = all(isinstance(name, int | np.integer) and abs(int(name)) < 2**63 for name in names)
    return np.fromiter(names, np.int64 if whole else object, len(names))

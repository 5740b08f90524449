"""Demand as a matrix with a row for each origin, or as pairs under no known header."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from resolvent.arrays import Matrix
from resolvent.errors import printable, several, warn
from resolvent.formats.cells import Row, Sheet, split_cells
from resolvent.formats.columns import DEMAND_COLUMNS, Table, axis_name
from resolvent.formats.entries import as_label
from resolvent.formats.headed import as_node, columns_of, name_outside
from resolvent.formats.layout import without_margin
from resolvent.formats.margins import is_index_heading
from resolvent.formats.matrices import parse_matrix
from resolvent.formats.text import FilePath, display, fault, parse_number

_MARGIN = re.compile(r"(grand |row |column )?totals?|sum|all", re.IGNORECASE)
_NO_TRIPS = frozenset({"", "-", "–", "—", "na", "n/a", "nan", "null"})
_AS_MATRIX = "it is read as a matrix of trips between the zones 1, 2, ..."
_HEADER = "the header origin, destination, demand"
# A title, and the names of the values and of the columns, as pivot tables have them.
_ROWS_ABOVE = 5


def parse_trip_matrix(data: bytes, path: FilePath, text: str | None) -> Table:
    """Return the entries of a file's matrix. `text` is its content, if it is delimited text."""
    sheet = without_margin(split_cells(text or "", path))
    if table := _pairs(sheet, headed=True) or _pivot_table(sheet):
        return table
    matrix = parse_matrix(data, path, lambda rows, columns: rows == columns, text=text)
    rows, columns = matrix.values.shape
    if rows != columns:
        if table := _below_zones(sheet, matrix.values) or _pairs(sheet, headed=False):
            return table
        cause = f"a matrix of demand must be square, not {rows} by {columns}"
        raise fault(path, None, f"{cause}; a table needs {_HEADER}")
    across = matrix.column_labels or matrix.row_labels
    if not across and sheet.rows and (doubt := _doubt(sheet.rows, rows)):
        warn(fault(path, None, f"{_AS_MATRIX}; {doubt}"))
    zones = (names and _zones(names) for names in (matrix.row_labels or across, across))
    return matrix_entries(matrix.values, display(path), *zones)


def matrix_entries(
    matrix: Matrix | coo_array,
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
    columns = {"origin": origin, "destination": destination, "demand": entries.data}
    table = Table(columns, source, None)
    named = map(as_label, [*(origins or ()), *(destinations or ())])
    table.zones = [zone for zone in dict.fromkeys(named) if zone is not None]
    table.labelled = bool(origins)
    # A sparse file may declare any size, and its entries name the zones that matter.
    if not table.zones and isinstance(matrix, np.ndarray):
        table.zones = range(1, len(matrix) + 1)
    return table


def pivot_entries(
    matrix: coo_array, source: str, zones: Sequence[Sequence[object]], gaps: int, turned: bool
) -> Table:
    """Return a matrix with zones down its side and across its top as a table, less its margins.

    `gaps` counts its blank cells, and `turned` says that its rows are the destinations.
    """
    down, across = (own[: len(own) - _is_margin(own[-1])] for own in zones)
    if left_out := [*zones[0][len(down) :], *zones[1][len(across) :]]:
        warn(f"{source}: '{left_out[0]}' is taken for a sum, and is not used")
        matrix = coo_array(matrix.tocsr()[: len(down), : len(across)])
    if gaps:
        warn(f"{source}: blanks are taken as no trips, in {several(gaps, 'cell')}")
    if turned:
        return matrix_entries(matrix.T, source, across, down)
    return matrix_entries(matrix, source, down, across)


def _pivot_table(sheet: Sheet) -> Table | None:
    """Read a matrix with zones on both edges that the reader of plain matrices would get wrong.

    It has gaps or margins, other origins than destinations, or the destinations down its side.
    """
    width = max((len(row.cells) for row in sheet.rows), default=0)
    tops = (k for k, row in enumerate(sheet.rows[:_ROWS_ABOVE]) if _spans(row, width))
    if (k := next(tops, None)) is None:
        return None
    (corner, *header), above, body = sheet.rows[k].cells, sheet.rows[:k], sheet.rows[k + 1 :]
    # Below a header of several rows, pandas gives the name of the index a row of its own.
    if body and len(body[0].cells) == 1 and axis_name(body[0].cells[0]):
        corner, body, above = body[0].cells[0], body[1:], [*above, body[0]]
    down, across = _zones([row.cells[0] for row in body]), _zones(header)
    numbered = all(isinstance(zone, int) or _is_margin(zone) for zone in across)
    known = numbered or {*down} & {*across} or is_index_heading(corner)
    if not body or "" in down + across:
        return None
    if corner and not (parse_number(corner) is None and known):
        return None
    filled = [
        (i, j, cell)
        for i, row in enumerate(body)
        for j, cell in enumerate(row.cells[1:])
        if cell.lower() not in _NO_TRIPS
    ]
    gaps = len(down) * len(across) - len(filled)
    turned = axis_name(re.split(r"[/\\]", corner)[0]) == "destination"
    plain = not (gaps or turned or above or _is_margin(across[-1]))
    if not filled or (plain and {*down} == {*across}):
        return None
    if plain and len(down) == len(across) and down[0] in (0, 1) and _counts(down):
        if numbered and down[0] == 1:
            cause = "its first column is taken for row numbers, and the origins for the header's"
            warn(fault(sheet.path, None, f"{cause}; if not, list origin, destination, demand"))
        return None
    name_outside(sheet, above)
    if turned:
        cause = f"the rows are taken for destinations, as the corner says '{printable(corner)}'"
        warn(fault(sheet.path, None, f"{cause}; if they are origins, leave it empty"))
    trips = np.array([_trips(sheet, body[i], cell) for i, _, cell in filled])
    places = [i for i, _, _ in filled], [j for _, j, _ in filled]
    matrix = coo_array((trips, places), shape=(len(down), len(across)))
    return pivot_entries(matrix, display(sheet.path), (down, across), gaps, turned)


def _pairs(sheet: Sheet, *, headed: bool) -> Table | None:
    """Read three columns as origin, destination and demand, below a header of any words or none."""
    if len(sheet.rows) <= headed:
        return None
    top, rows = sheet.rows[0].cells, sheet.rows[headed:]
    index = headed and len(top) == 4 and not top[0]
    if any(len(row.cells) != 3 + index for row in sheet.rows):
        return None
    first, second = (_zones([row.cells[k + index] for row in rows]) for k in (0, 1))
    if any(isinstance(zone, float) or zone == "" for zone in first + second):
        return None
    if headed:
        names = _zones(top[index : index + 2])
        cornered = (not names[0] and names[1]) or is_index_heading(top[0])
        if (
            not all(isinstance(name, str) for name in names)
            or {*top} & {*first}
            or (index and not _counts(_zones([row.cells[0] for row in rows])))
            or (len(rows) == 3 and all(isinstance(zone, int) for zone in second))
            or (cornered and len({*first}) == len(first))
        ):
            return None
    cause = f"its columns are taken as origin, destination and trips; to say so, give it {_HEADER}"
    warn(fault(sheet.path, None, cause))
    return columns_of(sheet, ["index"] * index + list(DEMAND_COLUMNS), rows)


def _below_zones(sheet: Sheet, values: Matrix) -> Table | None:
    """Read a square matrix below a row of zones. With three columns, that could be four pairs."""
    if not isinstance(values, np.ndarray) or not sheet.rows or len(values) != values.shape[1] + 1:
        return None
    zones = _zones(sheet.rows[0].cells)
    if not _are_zones(zones) or zones != values[0].tolist() or len({*zones}) < len(zones):
        return None
    if len(zones) == 3 and values[1:].diagonal().any():
        return None
    warn(fault(sheet.path, None, "its first row is taken for the zones, of the rows too"))
    return matrix_entries(values[1:], display(sheet.path), zones, zones)


def _spans(row: Row, width: int) -> bool:
    """Whether a row could name every column: it is full, and repeats no word."""
    cells = row.cells[1:]
    if len(row.cells) != width or not cells:
        return False
    return any(parse_number(c) is not None for c in cells) or len({*cells} - {""}) == len(cells)


def _is_margin(zone: object) -> bool:
    return isinstance(zone, str) and _MARGIN.fullmatch(zone) is not None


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
        return f"if it lists pairs, give it {_HEADER}"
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

"""Read a CSV table with a header into columns by name."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping

import numpy as np

from resolvent.errors import printable, warn
from resolvent.formats.cells import Row, Sheet, split_cells
from resolvent.formats.columns import Table, further_names, has_ends, standard_names
from resolvent.formats.layout import without_margin
from resolvent.formats.text import FilePath, display, fault, parse_number, suffix

# Titles and remarks above a header are a few lines at most.
_HEADER_ROWS = 30
_PLAIN_HEADER = re.compile(r'[\w ."]+(,[\w ."]+)+\n')
_REMARK = re.compile(r"# *+([^\n]{1,500})\n(?=[-+\d])")
_FIELD = re.compile(r"[^\s,;]+")
_TOTAL = re.compile(r"(grand )?total|sum", re.IGNORECASE)
_PLAIN_BYTES = b"0123456789.eE+-,\n"
# Doubles hold every whole number up to here.
_LARGEST_WHOLE = 2**53


def headed_table(
    text: str, path: FilePath, known: Mapping[str, str], further: Mapping[str, str], needed: int
) -> Table | None:
    """Return the table below the first row that names the first `needed` known columns."""
    # NumPy writes a header as a comment.
    if (remark := _REMARK.match(text)) and has_ends(
        _FIELD.findall(remark[1]), known, further, needed
    ):
        text = text[remark.start(1) :]
    header = _PLAIN_HEADER.match(text)
    cells = [cell.strip(' "') for cell in header[0][:-1].split(",")] if header else []
    if header and has_ends(cells, known, further, needed):
        names = standard_names(cells, known, display(path))
        if table := _plain_numbers(text[header.end() :].rstrip().encode(), path, names):
            return table
    return below_header(split_cells(text, path), known, further, needed)


def below_header(
    sheet: Sheet, known: Mapping[str, str], further: Mapping[str, str], needed: int
) -> Table | None:
    """Like `headed_table`, for text that is already split."""
    sheet = without_margin(sheet)
    for k, header in enumerate(sheet.rows[:_HEADER_ROWS]):
        if has_ends(header.cells, known, further, needed):
            names = standard_names(header.cells, known, display(sheet.path))
            # A row that repeats the header joins two files, and one of prose is a footnote.
            rows = [row for row in sheet.rows[k + 1 :] if row.cells != header.cells]
            around = sheet.rows[:k]
            while rows and _is_footer(rows[-1].cells):
                around.append(rows.pop())
            if not rows:
                raise fault(sheet.path, header.line, "there are no rows below the header")
            name_outside(sheet, around)
            if further and suffix(sheet.path) == ".xlsx":
                _unmerge(sheet, rows, further_names(names, known, further)[0], list(known)[:2])
            return columns_of(sheet, names, rows)
    return None


def name_outside(sheet: Sheet, rows: list[Row]) -> None:
    """Warn of the rows around a table that are more than a title or a footnote."""
    for row in filter(_holds_data, rows):
        text = printable(", ".join(row.cells))
        warn(fault(sheet.path, row.line, f"'{text}' is outside the table, and is not used"))


def columns_of(sheet: Sheet, names: list[str], rows: list[Row]) -> Table:
    """Return rows of cells as columns of numbers, or of numbers and text."""
    columns: dict[str, object] = {}
    for row in rows:
        if len(row.cells) > len(names):
            cause = f"{len(row.cells)} cells, but the header has {len(names)}"
            raise fault(sheet.path, row.line, cause)
    for k, name in enumerate(names):
        cells = [row.cells[k] if k < len(row.cells) else "" for row in rows]
        numbers = [sheet.number(cell, row.line) for cell, row in zip(cells, rows, strict=True)]
        entries = list(map(as_node, cells, numbers))
        texts = None in numbers or any(isinstance(entry, str) for entry in entries)
        columns[name] = np.array(entries, dtype=object if texts else None)
    return Table(columns, display(sheet.path), [row.line for row in rows])


def as_node(cell: str, number: float | None) -> object:
    """Return a cell as a whole number where it is one, so that "7" and "7.0" name one node."""
    if number is None:
        return cell
    if abs(number) < _LARGEST_WHOLE:
        return int(number) if number.is_integer() else number
    # Identifiers that differ only beyond a double's digits must stay apart.
    return int(cell) if cell.isascii() and cell.isdigit() and len(cell) < 19 else number


def _is_footer(cells: list[str]) -> bool:
    if len(cells) == 1:
        return " " in cells[0]
    return not cells[1] and _TOTAL.fullmatch(cells[0]) is not None


def _unmerge(sheet: Sheet, rows: list[Row], first: str, ends: list[str]) -> None:
    """A workbook that is grouped by its first column gives each label once, in a merged cell."""
    blank = [k for k, row in enumerate(rows) if not row.cells[0]]
    if first in ends and blank and blank[0] > 0:
        warn(
            fault(sheet.path, rows[blank[0]].line, f"each blank {first} is taken as the one above")
        )
        for k in blank:
            rows[k].cells[0] = rows[k - 1].cells[0]


def _holds_data(row: Row) -> bool:
    """Tell "alpha, 0.5" and "3 4 900" from "Morning peak 2024"."""
    parts = row.cells if len(row.cells) > 1 else re.split(r"[\s,;|]+", row.cells[0])
    count = sum(parse_number(part) is not None for part in parts)
    return count > 0 if len(row.cells) > 1 else 2 * count > len(parts) > 1


def _plain_numbers(body: bytes, path: FilePath, names: list[str]) -> Table | None:
    """Read millions of rows in little memory, if they hold nothing but numbers and commas."""
    if not body or body.translate(None, _PLAIN_BYTES) or b"\n\n" in body or body[:1] == b"\n":
        return None
    try:
        values = np.loadtxt(io.BytesIO(body), delimiter=",", ndmin=2).T
    except ValueError:
        return None
    if len(values) != len(names) or not np.abs(values).max() < _LARGEST_WHOLE:
        return None
    columns = (own.copy() if (own % 1).any() else own.astype(np.int64) for own in values)
    lines = range(2, 2 + values.shape[1])
    return Table(dict(zip(names, columns, strict=True)), display(path), lines)

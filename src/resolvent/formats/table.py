"""Read a sheet or a CSV file as a matrix with labels."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Dense, Matrix
from resolvent.errors import InputError, printable, warn
from resolvent.formats import margins
from resolvent.formats.account import is_harmless
from resolvent.formats.cells import Row, Sheet, split_cells
from resolvent.formats.layout import (
    find_layout,
    is_text,
    label_columns,
    not_a_number,
    without_margin,
)
from resolvent.formats.text import FilePath, fault

# Each possible title costs one more reading of the file.
_TITLE_LINES, _LONGEST_TITLE = 3, 200
_OTHER_MARK = {".": ",", ",": "."}

Fits = Callable[[int, int], bool]
_Labels = list[str] | None


@dataclass(frozen=True, slots=True)
class Table:
    """A matrix with the labels that its file gave it."""

    values: Matrix
    row_labels: tuple[str, ...] | None = None
    column_labels: tuple[str, ...] | None = None
    last_line: int | None = None
    doubts: tuple[str, ...] = ()
    """Sentences on cells that were left out, or that may have been meant otherwise."""


def parse_table(text: str, path: FilePath, fits: Fits | None = None) -> Table:
    """Read delimited text as a dense matrix.

    `fits(rows, columns)` tells which shapes make sense. It settles what the text leaves open:
    whether "Table 3" is a title or a row, whether 0, 1, 2... is a header, and whether "1,5" alone
    on a line is one number or two.
    """
    if fits is None:
        return announced(sheet_table(split_cells(text, path), None), path)
    return announced(_best_reading(text, path, fits), path)


def announced(table: Table, path: FilePath) -> Table:
    """Warn of the doubts about the reading that was chosen."""
    for doubt in table.doubts:
        warn(fault(path, None, doubt))
    return table


def _best_reading(text: str, path: FilePath, fits: Fits) -> Table:
    readings: list[Table | InputError] = []
    for part in _without_titles(text):
        try:
            readings.append(_either_comma(part, path, fits))
        except InputError as error:
            readings.append(error)
    fitting = [r for r in readings if isinstance(r, Table) and fits(*r.values.shape)]
    fitting = [table for table in fitting if not _lacks_rows(table, readings[0])]
    if not fitting:
        if isinstance(readings[0], InputError):
            raise readings[0]
        return readings[0]
    # If as many numbers are found without a line, that line was a title and only misled.
    size = math.prod(fitting[0].values.shape)
    return [table for table in fitting if math.prod(table.values.shape) == size][-1]


def _without_titles(text: str) -> Iterator[str]:
    """Yield the text, and then what follows each first line that may be a title with a number."""
    yield text
    for line in itertools.islice(re.finditer(r"\S.*", text), _TITLE_LINES):
        if not line[0].lstrip('"')[:1].isalpha() or len(line[0]) > _LONGEST_TITLE:
            return
        if re.search(r" \d", line[0]):
            yield "\n" * text.count("\n", 0, line.end()) + text[line.end() :]


def _lacks_rows(table: Table, whole: Table | InputError) -> bool:
    """Whether what was taken for a title reads as a labelled row like the others."""
    if isinstance(whole, InputError) or whole.row_labels is None or table.row_labels is None:
        return False
    return set(table.row_labels) < set(whole.row_labels)


def _either_comma(text: str, path: FilePath, fits: Fits) -> Table:
    if "," not in text:
        return sheet_table(split_cells(text, path), fits)
    column = _column_with_decimal_commas(text, path, fits)
    try:
        table = sheet_table(split_cells(text, path), fits)
    except InputError:
        if column is None:
            raise
        return column
    if column is None:
        return table
    if table.values.shape == column.values.shape and np.any(table.values != column.values):
        message = "its commas could be decimal marks or separators; use decimal points"
        raise fault(path, table.last_line, message)
    return table if fits(*table.values.shape) else column


def _column_with_decimal_commas(text: str, path: FilePath, fits: Fits) -> Table | None:
    if text.count(",") > text.count("\n") + 1:
        return None
    try:
        table = sheet_table(split_cells(text, path, ";"), fits)
    except InputError:
        return None
    two_headings = table.column_labels is not None and "," in table.column_labels[0]
    rows, columns = table.values.shape
    return table if columns == 1 and fits(rows, 1) and not two_headings else None


def sheet_table(sheet: Sheet, fits: Fits | None, *, any_codes: bool = False) -> Table:
    """Return the numbers of a sheet, and account for every other cell. See `find_layout`."""
    sheet = without_margin(sheet)
    layout = find_layout(sheet, any_codes=any_codes)
    body, header = layout.body, layout.header.cells if layout.header else []
    header = _without_remarks(sheet, body, header)
    beside: dict[int, list[str]] = {}
    # A last column of words is set aside only where a header or a known shape shows it whole.
    if (fits or len(header) == len(body[0].cells)) and all(_is_word(sheet, r, -1) for r in body):
        last = len(body[0].cells) - 1
        beside[last] = [row.cells.pop() for row in body]
    width = _width(sheet, body)
    headings = header if len(header) >= width else [""] * (width - len(header)) + header
    header = header[:width] if beside else header
    labels = max(label_columns(sheet, body), int(layout.coded))
    if not layout.coded and _has_index(sheet, body, header, labels):
        labels += 1
    values = _numbers(sheet, body, labels)
    beside |= {k: [row.cells[k] for row in body] for k in range(labels)}
    count = values.shape[1]
    names = header[-count:] if count <= len(header) <= width else None
    column = _naming_column(sheet, body, beside, labels, names)
    rows = None if column is None else beside[column]

    # A header of codes that fits the numbers is accounted for by its corner, below.
    above = layout.above[:-1] if layout.coded and names else layout.above
    doubts = list(margins.left_above(above, layout.header, width, labels, width in beside))
    # After an empty corner and a column of names, every heading promises numbers.
    named = bool(labels > 1 and names and not headings[0] and _distinct(beside[0]))
    for k, cells in beside.items():
        heading = headings[k] if names and k < len(headings) else None
        heading = "" if layout.coded and k == 0 else heading
        # Columns before the names only group them.
        naming = k == column or (k < labels and (column is None or k < column))
        naming = naming and (k < labels or fits is not None)
        doubts += margins.left_beside(cells, heading, sheet.margin + k, names=naming and not named)
    if not names and fits is None and _may_be_header(body, rows, labels):
        doubts.append(f"line {body[0].line} may be a header, but is read as data")
    if layout.coded and not _are_plainly_codes(sheet, body, header):
        corner = f"holds '{printable(header[0])}'" if header[0] else "is empty"
        doubts.append(
            f"the corner cell {corner}, so the first row and the first column, with "
            f"'{printable(body[0].cells[0])}', are read as labels, not as data"
        )
    if sheet.hidden is not None:
        start = printable(sheet.hidden.cells[0])
        doubts.append(f"line {sheet.hidden.line}, with '{start}', is read as a comment")
    values, rows, names = without_totals(values, rows, names, fits)
    if fits is None:
        doubts += edge_doubts(values, rows, names, indexed=bool(labels))
    else:
        top, left = _numbering(values, fits)
        if _has_series_heading(body) and not fits(len(body), 1) and fits(len(body) - 1, 1):
            top = 1
        values, rows, names = values[top:, left:], rows and rows[top:], names and names[left:]
    labelled = _distinct(rows), _distinct(names)
    return Table(np.ascontiguousarray(values), *labelled, body[-1].line, tuple(doubts))


def without_totals(
    values: Dense, rows: _Labels, columns: _Labels, fits: Fits | None = None
) -> tuple[Dense, _Labels, _Labels]:
    """Leave out a last row and a last column that are called totals, and are."""
    m, n = values.shape
    m -= margins.ends_in_total(values, rows)
    if margins.ends_in_total(values.T, columns) and (fits is None or fits(m, n - 1)):
        n -= 1
    return values[:m, :n], rows and rows[:m], columns and columns[:n]


def edge_doubts(values: Dense, rows: _Labels, columns: _Labels, *, indexed: bool) -> Iterator[str]:
    """Yield what may not be data in a table that no known shape confirms."""
    yield from margins.summaries(values, rows, "row")
    yield from margins.summaries(values.T, columns, "column")
    if not columns:
        yield from margins.numbering(values, "row", "a header")
    if not indexed:
        yield from margins.numbering(values.T, "column", "an index")


def _without_remarks(sheet: Sheet, body: list[Row], header: list[str]) -> list[str]:
    """Cut a last column headed "notes" or the like, which only some rows may fill."""
    last = len(header) - 1
    if last < 1 or not is_harmless(header[last], ...):
        return header
    filled = [row for row in body if len(row.cells) == last + 1]
    if len(filled) == len(body) or not all(is_text(sheet, row, last) for row in filled):
        return header
    for row in filled:
        row.cells.pop()
    return header[:last]


def _width(sheet: Sheet, body: list[Row]) -> int:
    width = len(body[0].cells)
    for row in body:
        if len(row.cells) != width:
            raise fault(
                sheet.path,
                row.line,
                f"{len(row.cells)} cells, but line {body[0].line} has {width}; "
                "is the file cut short, or a cell empty?",
            )
    return width


def _has_index(sheet: Sheet, body: list[Row], header: list[str], labels: int) -> bool:
    """Whether the header shows that the first column of numbers labels the rows."""
    width = len(body[0].cells)
    if labels >= width - 1:
        return False
    # A data frame's own numbering shows by an empty corner cell, and R's by none at all.
    if len(header) == width and not any(header[: labels + 1]):
        return True
    codes = [sheet.number(row.cells[0], row.line) for row in body]
    if labels or not header or None in codes or len(set(codes)) < len(codes):
        return False
    if len(header) == width:
        return margins.is_index_heading(header[0]) and not margins.is_index_heading(header[1])
    return len(header) == width - 1 > 1 and margins.counts(np.array(codes))


def _naming_column(
    sheet: Sheet, body: list[Row], beside: dict[int, list[str]], labels: int, names: _Labels
) -> int | None:
    """Return the last column of distinct words, or else one of codes that do not just count."""
    words = [
        k for k in (*reversed(range(labels)), *beside) if k >= labels or is_text(sheet, body[0], k)
    ]
    if words:
        return next((k for k in words if k < labels and _distinct(beside[k])), words[0])
    if not labels or not all(codes := beside[labels - 1]):
        return None
    numbers = [sheet.number(cell, row.line) for cell, row in zip(codes, body, strict=True)]
    counting = None not in numbers and (numbers == [0] or margins.counts(np.array(numbers)))
    return None if counting and set(codes) != set(names or ()) else labels - 1


def _may_be_header(body: list[Row], rows: _Labels, labels: int) -> bool:
    """Whether the first row is labelled like a corner, or alone has no decimal points."""
    if rows and [margins.is_index_heading(row) for row in rows[:2]] == [True, False]:
        return True
    plain = body[0].cells[labels + 1 :] and all(map(str.isdecimal, body[0].cells[labels:]))
    return bool(plain and body[2:]) and all("." in c for r in body[1:] for c in r.cells[labels:])


def _are_plainly_codes(sheet: Sheet, body: list[Row], header: list[str]) -> bool:
    codes = [row.cells[0] for row in body]
    numbers = [sheet.number(row.cells[0], row.line) for row in body]
    repeated = sorted(codes) == sorted(header[1:])
    if header[0]:
        return repeated or margins.is_index_heading(header[0])
    return repeated or None in numbers or numbers == [0] or margins.counts(np.array(numbers))


def _distinct(labels: _Labels) -> tuple[str, ...] | None:
    """Units and remarks repeat, and names do not."""
    return tuple(labels) if labels and len(set(labels)) == len(labels) else None


def _is_word(sheet: Sheet, row: Row, column: int) -> bool:
    return len(row.cells) > 1 and row.cells[column][:1].isalpha() and is_text(sheet, row, column)


def _numbers(sheet: Sheet, body: list[Row], labels: int) -> Dense:
    values = np.empty((len(body), len(body[0].cells) - labels))
    mark = sheet.mark if sheet.part is None else None
    for i, row in enumerate(body):
        cells = row.cells[labels:]
        joined = "\0".join(cells)
        if mark is not None and "_" not in joined and _OTHER_MARK[mark] not in joined:
            try:
                values[i] = list(map(float, joined.replace(",", ".").split("\0")))
                continue
            except ValueError:
                pass
        numbers = [sheet.number(cell, row.line) for cell in cells]
        if None in numbers:
            raise not_a_number(sheet, row, labels + numbers.index(None))
        values[i] = numbers
    if not np.isfinite(values).all():
        i, j = np.argwhere(~np.isfinite(values))[0]
        raise not_a_number(sheet, body[i], labels + int(j))
    return values


def _numbering(values: Dense, fits: Fits) -> tuple[int, int]:
    """Return 1 for a first row, and for a first column, that only counts and spoils the shape."""
    rows, columns = values.shape
    for top, left in ((0, 0), (1, 0), (0, 1), (1, 1)):
        counts = (not top or margins.counts(values[0, left:])) and (
            not left or margins.counts(values[top:, 0])
        )
        if counts and rows > top and columns > left and fits(rows - top, columns - left):
            return top, left
    return 0, 0


def _has_series_heading(body: list[Row]) -> bool:
    """Pandas heads an unnamed column with 0, and writes every number with a decimal mark."""
    return body[0].cells == ["0"] and not any(
        row.cells[0].lstrip("-").isdigit() for row in body[1:]
    )

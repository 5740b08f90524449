"""Find the block of numbers in a sheet, among titles, header rows and label columns."""

from __future__ import annotations

import bisect
import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass

from resolvent.errors import InputError, printable
from resolvent.formats.cells import Row, Sheet
from resolvent.formats.margins import counts, is_index_heading
from resolvent.formats.text import fault, parse_number

# What spreadsheets and data frames write for a missing number. It is never a label.
_MISSING = frozenset({"na", "n/a", "#n/a", "null", "none", "#value!", "#div/0!", "#ref!", "#num!"})
# What people write for one, and a formula without its value. One of these alone may be a label.
_MARK = re.compile(r"\W*|=.*|#\w+[!?]|n\.?[ad]\.?|n/a|nan|nil|null|tb[acd]|missing|unknown")


@dataclass(frozen=True, slots=True)
class Layout:
    """The parts of a sheet. Footnotes, which are prose, belong to none."""

    above: list[Row]
    """Titles, the header and units."""
    header: Row | None
    body: list[Row]
    coded: bool
    """Whether the header shows that the first column holds labels, though they be numbers."""


def without_margin(sheet: Sheet) -> Sheet:
    """Return the sheet without the empty columns to the left of its table. A title may be there."""
    starts = [next(k for k, cell in enumerate(row.cells) if cell) for row in sheet.rows]
    table = [k for k, row in zip(starts, sheet.rows, strict=True) if len(row.cells) > 1]
    if not (margin := min(table, default=0)):
        return sheet
    rows = [Row(row.line, row.cells[margin:] or row.cells) for row in sheet.rows]
    return dataclasses.replace(sheet, rows=rows, margin=margin)


def find_layout(sheet: Sheet, *, any_codes: bool = False) -> Layout:
    """Part the rows. With `any_codes` a corner without a number is enough to make labels."""
    rows = sheet.rows
    filled = [k for k, row in enumerate(rows) if _has_number(sheet, row)]
    if not filled:
        raise fault(sheet.path, rows[-1].line if rows else None, "there are no numbers in it")
    first, last = filled[0], filled[-1]
    # "Prices of, 2024" is a title if it is narrower than the rows below, and unlike the next.
    while first + 2 <= last and is_text(sheet, rows[first], 0):
        title, second, third = rows[first : first + 3]
        alike = _has_number(sheet, second) and is_text(sheet, second, 0)
        if alike or len(title.cells) >= min(len(second.cells), len(third.cells)):
            break
        first = filled[bisect.bisect(filled, first)]
    above, body = rows[:first], rows[first : last + 1]
    coded = len(body) > 1 and _heads_codes(sheet, body[0], body[1:], any_codes and not above)
    if coded:
        above, body = [*above, body[0]], body[1:]
    for row in rows[last + 1 :]:
        # Only prose is a footnote: a lone word may be the start of a row that was cut off.
        prose = sum(parse_number(word) is None for word in row.cells[0].split()) > 1
        if len(row.cells) >= max(len(body[-1].cells), 2) or not prose:
            raise not_a_number(sheet, row, len(row.cells) - 1)
    return Layout(above, _header(sheet, above, len(body[0].cells)), body, coded)


def label_columns(sheet: Sheet, body: list[Row]) -> int:
    """Count the leading columns that hold labels or nothing."""
    count = 0
    for k in range(len(body[0].cells) - 1):
        if not any(row.cells[k] for row in body):
            count = k + 1
        elif any(is_text(sheet, row, k) for row in body[:2]):
            if _are_marks([row.cells[k] for row in body]) and (count or len(body) > 1):
                break
            # One word among numbers is a slip, but "NA" or "2020" among words is a name.
            if 2 * sum(is_text(sheet, row, k) or not row.cells[k] for row in body) > len(body):
                count = k + 1
        elif k > count:
            break
    return count


def is_text(sheet: Sheet, row: Row, column: int) -> bool:
    """Whether a cell holds something other than a number, present or missing."""
    cell = row.cells[column]
    return bool(cell) and cell.lower() not in _MISSING and sheet.number(cell, row.line) is None


def not_a_number(sheet: Sheet, row: Row, column: int) -> InputError:
    """Return the error for a cell in the block of numbers."""
    cell, wanted = row.cells[column], "a finite number" if sheet.part is None else "two payoffs"
    what = f"holds '{printable(cell)}', not {wanted}" if cell else "is empty"
    hint = "; save it from a spreadsheet program, which adds the values" * cell.startswith("=")
    return fault(sheet.path, row.line, f"cell {sheet.margin + column + 1} {what}{hint}")


def _header(sheet: Sheet, above: list[Row], width: int) -> Row | None:
    """Return the row of names, and refuse a row of missing numbers that passes for a heading."""
    for row in above:
        if len(row.cells) == width > 1 and _are_marks(row.cells[1:]) and any(row.cells[1:]):
            units = not row.cells[0] and row is not above[0]
            if not units and not all(set(cell) <= set("-=:") and cell[2:] for cell in row.cells):
                raise not_a_number(sheet, row, next(k for k in range(1, width) if row.cells[k]))
    rows, cornered = list(above), [False] + [True] * max(width - 1, 1)
    # A row of units, or a label without its numbers, may come between the names and the numbers.
    while len(rows) > 1 and (
        len(set(rows[-1].cells[1:])) == 1 < len(rows[-1].cells) - 1
        or len(rows[-1].cells) < len(rows[-2].cells) == width
        or (rows[-1].cells[0] and list(map(bool, rows[-2].cells)) == cornered)
    ):
        rows.pop()
    return rows[-1] if rows else None


def _are_marks(cells: Sequence[str]) -> bool:
    """Whether all stand for missing numbers. "+" and "-" are two names."""
    words = {cell.lower() for cell in cells}
    if not all(word in _MISSING or _MARK.fullmatch(word) for word in words):
        return False
    return len(words) < max(len(cells), 2) or any(len(word) > 1 for word in words - {"na", "none"})


def _has_number(sheet: Sheet, row: Row) -> bool:
    missing = all(cell.lower() in _MISSING for cell in row.cells)
    return missing or any(sheet.number(cell, row.line) is not None for cell in row.cells)


def _heads_codes(sheet: Sheet, top: Row, body: list[Row], any_codes: bool) -> bool:
    """Whether a first row that has numbers is a header, as its corner and first column show."""
    corner, codes = top.cells[0], [row.cells[0] for row in body]
    if corner and (not is_text(sheet, top, 0) or _are_marks([corner])):
        return False
    distinct = len(set(codes)) == len(codes) > 1
    if distinct and sorted(codes) == sorted(top.cells[1:]):
        return True
    numbers = [sheet.number(row.cells[0], row.line) for row in body]
    if None in numbers:
        return all(codes) and not corner
    if corner and not is_index_heading(corner):
        return any_codes and distinct and corner[0].isalpha()
    plain = [number or 0.0 for number in numbers]
    return plain == [0] or counts(plain) or (distinct and (any_codes or bool(corner)))

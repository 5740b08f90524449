"""Tables of a game for two with both payoffs in each cell, as textbooks print them."""

from __future__ import annotations

import dataclasses
import math
import re

from resolvent.errors import printable, warn
from resolvent.formats.cells import FRACTION, Sheet, pair, split_cells
from resolvent.formats.table import Table, announced, sheet_table
from resolvent.formats.text import FilePath, fault

ONE_A_CELL = (
    "If a cell holds both players' payoffs, write it as (3, 5), or give a file for each player."
)

# A pair whose writer left out the quotes that would keep it in one cell.
_BARE = re.compile(r'"[^"]*"|([(\[][^\n"(\[)\]]{3,80}[)\]])')
_LIKE_A_PAIR = re.compile(r"[-+]?\d+,\d+")


def parse_payoffs(text: str, path: FilePath) -> tuple[list[Table], bool]:
    """Return one player's table or both, and whether numbers in it might be pairs."""
    if "(" in text or "[" in text:
        text = _BARE.sub(lambda m: f'"{m[1]}"' if m[1] and pair(m[1]) else m[0], text)
    sheet = split_cells(text, path)
    cells = _inner_cells(sheet)
    # "3,5" is a number, unless a cell such as "3,-5" shows that they all are pairs.
    if any(
        pair(cell) and dataclasses.replace(sheet, mark=",").number(cell, 0) is None
        for cell in cells
    ):
        sheets = (dataclasses.replace(sheet, part=part) for part in (0, 1))
        first, second = (sheet_table(own, None, any_codes=True) for own in sheets)
        if first.values.shape != second.values.shape:
            raise fault(path, first.last_line, "a total holds for one player's payoffs only")
        # What looks like a total or an index in one player's payoffs alone is chance.
        doubts = tuple(doubt for doubt in first.doubts if doubt in second.doubts)
        return [announced(dataclasses.replace(first, doubts=doubts), path), second], False
    table = announced(sheet_table(sheet, None, any_codes=True), path)
    cells = [cell for row in sheet.rows for cell in row.cells[1:] if cell[-1:].isdigit()]
    suspect = _might_be_pairs(cells[-table.values.shape[0] * (table.values.shape[1] - 1) :])
    if suspect:
        warn(fault(path, None, f"'{printable(cells[-1])}' is read as one number. {ONE_A_CELL}"))
    return [table], suspect


def _inner_cells(sheet: Sheet) -> list[str]:
    """Return the cells that could be pairs, from where no label is: a label may be a pair too."""
    rows = [row for row in sheet.rows if len(row.cells) > 1] or sheet.rows
    inner = (cell for row in rows[1:] or rows for cell in row.cells[1:] or row.cells)
    return [cell for cell in inner if "," in cell or ";" in cell]


def _might_be_pairs(cells: list[str]) -> bool:
    """Whether each is like "3,5", or each is like "3/1" and some is not in lowest terms."""
    if cells and all(map(_LIKE_A_PAIR.fullmatch, cells)):
        return True
    parts = [FRACTION.fullmatch(cell) for cell in cells]
    return all(parts) and any(
        int(m[3]) == 1 or math.gcd(int(m[2]), int(m[3])) > 1 for m in parts if m
    )

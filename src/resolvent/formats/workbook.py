"""Excel workbooks, turned into the delimited text that every reader of tables takes."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from types import ModuleType

from resolvent.errors import InputError
from resolvent.formats.account import account_for, is_harmless
from resolvent.formats.extras import library

_Cells = list[list[object]]

# Excel's own limit.
_MOST_ROWS = 2**20
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_ABOUT = re.compile(r"read.?me|about|info(rmation)?|instructions|cover|contents", re.IGNORECASE)
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


def is_workbook(data: bytes) -> bool:
    """Whether this is the content of an .xlsx file. An archive names its members in plain."""
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def workbook_text(
    data: bytes, source: str, admit: Callable[[int], None], wanted: re.Pattern[str] | None = None
) -> str:
    """Return the first sheet that is more than notes, a line for each row, and name the others.

    `admit` is told how many bytes the content has expanded to, and raises if that is too many.
    A sheet whose name has `wanted` in it comes first.
    """
    openpyxl = library("openpyxl", "xlsx", "a workbook")
    try:
        sheets = _sheets(openpyxl, _members(data, admit), admit)
    except (InputError, MemoryError):
        raise
    except Exception:
        # The library lets through whatever its parsers and descriptors raise.
        raise InputError("the workbook is damaged or cut short") from None
    filled = [name for name, cells in sheets.items() if any(map(any, _texts(cells)))]
    if not filled:
        raise InputError("the workbook is empty")
    notes = {n for n in filled if _ABOUT.fullmatch(n) or is_harmless(n, sheets[n])}
    tables = [name for name in filled if name not in notes] or filled
    tables.sort(key=lambda name: not (wanted and wanted.search(name)))
    chosen = next((name for name in tables if _has_digits(sheets[name])), tables[0])
    account_for(source, "sheet", sheets, {chosen, *notes})
    # The last tab shows the separator even in a sheet of one column.
    return "".join("\t".join(row) + "\t\n" for row in _texts(sheets[chosen]))


def _members(data: bytes, admit: Callable[[int], None]) -> dict[str, bytes]:
    """Expand the archive here, where a member that lies about its size can be held to it."""
    members = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        admit(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the workbook is not compressed as Excel does it")
            with archive.open(member) as stream:
                members[member.filename] = content = stream.read(member.file_size)
            if member.filename.endswith(".xml") and b"<!ENTITY" in content.replace(b"\0", b""):
                raise InputError("the workbook defines XML entities, which are never expanded")
    return members


def _sheets(
    openpyxl: ModuleType, members: dict[str, bytes], admit: Callable[[int], None]
) -> dict[str, _Cells]:
    """Return each sheet's cells. A formula stands for itself where no value was saved for it."""
    plain = io.BytesIO()
    with zipfile.ZipFile(plain, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    sheets = _cells(openpyxl, plain, admit, values=True)
    if not any(_FORMULA.search(text) for name, text in members.items() if "sheets/" in name):
        return sheets
    formulas = [
        (row, k, getattr(entry, "text", entry))
        for name, cells in _cells(openpyxl, plain, admit, values=False).items()
        for row, written in zip(sheets[name], cells, strict=True)
        for k, entry in enumerate(written)
        if entry != row[k]
    ]
    # Libraries that cannot calculate save nothing or 0, and ask Excel to do it on opening.
    if _NEVER_CALCULATED.search(members["xl/workbook.xml"]) and not any(
        r[k] for r, k, _ in formulas
    ):
        for row, k, formula in formulas:
            row[k] = formula
    return sheets


def _cells(
    openpyxl: ModuleType, file: io.BytesIO, admit: Callable[[int], None], *, values: bool
) -> dict[str, _Cells]:
    sheets: dict[str, _Cells] = {}
    size = 0
    # Its warnings are of styles and other things that hold no data.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
            # Some writers declare a range smaller than the one they fill.
            sheet.reset_dimensions()
            cells = sheets[sheet.title] = []
            for row in sheet.iter_rows(values_only=True):
                # Empty cells and shared texts cost the file next to nothing.
                size += 8 * (len(row) + 1) + sum(len(c) for c in row if isinstance(c, str))
                admit(size)
                if len(cells) == _MOST_ROWS:
                    raise InputError(f"a sheet has more than {_MOST_ROWS:,} rows")
                cells.append(list(row))
    return sheets


def _has_digits(cells: _Cells) -> bool:
    """Whether some cell is a number, or a text of numbers such as "(3, 1)"."""
    texts = itertools.chain.from_iterable(_texts(cells))
    return any(re.fullmatch(r"[\W\de]*\d[\W\de]*", text[:80]) for text in texts)


def _texts(cells: _Cells) -> Iterator[list[str]]:
    return ([_text(cell) for cell in row] for row in cells)


def _text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        # A fourth decimal keeps 1.234 from being taken for a number with a separator.
        return repr(cell) + "0" * bool(_LIKE_THOUSANDS.fullmatch(repr(cell)))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    text = " ".join(str(cell).split()).replace('"', '""')
    return text and f'"{text}"'

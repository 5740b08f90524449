"""Split delimited text into cells, and read numbers as spreadsheets write them."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from resolvent.errors import printable
from resolvent.formats.text import FilePath, fault, parse_number

# In order of trust: a comma may also be a decimal mark, and a space may be part of a name.
_DELIMITERS = ("\t", ";", "|", ",")
# Enough lines to outnumber any title and header.
_SAMPLE = 50
_DECLARED = re.compile(r'\s*"?sep=(.)"?[ ,;\t]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_LINE = re.compile(r"^[^\S\n]*[^\s#%].*", re.MULTILINE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_EITHER = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_PAIR = re.compile(r"[(\[]?\s*+([^\s,;()\[\]]++)\s*+[,;]\s*+([^\s,;()\[\]]++)\s*+[)\]]?")
_PAIR_OF_DECIMAL_COMMAS = re.compile(r"[(\[]?\s*+([-+−\d,]++)\s*+;\s*+([-+−\d,]++)\s*+[)\]]?")
# Not a financial year such as 2023/24.
FRACTION = re.compile(r"(?!(?:19|20)\d\d/\d\d)([+\-−]?)(\d{1,15}) ?[/⁄] ?(\d{1,15})")


@dataclass(frozen=True, slots=True)
class Row:
    """The cells of a line, stripped, without the empty ones at its end."""

    line: int
    cells: list[str]


@dataclass(frozen=True, slots=True)
class Sheet:
    """The rows of a file that are neither blank nor comments."""

    path: FilePath
    rows: list[Row]
    mark: str | None
    """The decimal mark, or None if the file does not show which it is."""
    part: int | None = None
    """Which of its two numbers a cell stands for, in a sheet of pairs."""
    hidden: Row | None = None
    """The first comment that could as well be a row of numbers with a label such as "#1"."""
    margin: int = 0
    """How many empty columns were cut from the left."""

    def number(self, cell: str, line: int) -> float | None:
        """Return the number in a cell, or None if it holds text or nothing."""
        if self.part is not None:
            return both[self.part] if (both := pair(cell)) else None
        if self.mark == "." and (value := parse_number(cell)) is not None:
            return value
        if _EITHER.fullmatch(cell):
            if self.mark is None:
                raise fault(
                    self.path,
                    line,
                    f"{printable(cell)} could have a decimal mark or a thousands separator; "
                    "save the numbers with decimal points and no separators",
                )
            if self.mark in cell:
                return parse_number(cell.replace(",", "."))
        if grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace(grouped[1], "")
        return _plain_or_fraction(cell.replace(",", "."))


def pair(cell: str) -> tuple[float, float] | None:
    """Return the two numbers of a cell such as "(3, -1)"."""
    if not (match := _PAIR.fullmatch(cell) or _PAIR_OF_DECIMAL_COMMAS.fullmatch(cell)):
        return None
    first, second = (_plain_or_fraction(word.replace(",", ".")) for word in match.groups())
    return None if first is None or second is None else (first, second)


def _plain_or_fraction(word: str) -> float | None:
    if not (match := FRACTION.fullmatch(word)):
        return parse_number(word)
    # A split such as 60/40 is a label.
    if int(match[2]) + int(match[3]) == 100 and int(match[2]) % 5 == 0:
        return None
    sign = 1 if match[1] in "+" else -1
    return sign * int(match[2]) / int(match[3]) if int(match[3]) else None


def split_cells(
    text: str, path: FilePath, delimiter: str | None = None, *, comments: bool = True
) -> Sheet:
    """Split text at its delimiter: tab, semicolon, bar, comma or spaces, found if not given."""
    if declared := _DECLARED.match(text):
        delimiter = declared[1] if declared[1] in _DELIMITERS else delimiter
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    delimiter = delimiter or _delimiter(text)
    rows, hidden = [], None
    for line, cells in _records(text.rstrip(), path, delimiter):
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (comments and _is_comment(cells)):
            rows.append(Row(line, cells))
        elif hidden is None and cells[1:] and cells[0][1:].isdecimal():
            hidden = Row(line, cells)
    plain = "," not in text or not any("," in "".join(row.cells) for row in rows)
    return Sheet(path, rows, "." if plain else _decimal_mark(rows, delimiter), hidden=hidden)


def _is_comment(cells: list[str]) -> bool:
    # A row whose label starts with "#", or Excel's "#N/A" among numbers, is data.
    if not cells[0].startswith(("#", "%")) or cells[0].endswith(("N/A", "!", "NAME?")):
        return False
    numbers = len(cells) > 1 and all(
        parse_number(c.replace(",", ".")) is not None for c in cells[1:]
    )
    bare = cells[0].lstrip("#% ")
    return not numbers or not bare or parse_number(bare) is not None or cells[0][1] == " "


def _records(text: str, path: FilePath, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        for line, content in enumerate(io.StringIO(text), 1):
            quoted = '"' in content
            yield line, [a or b for a, b in _WORD.findall(content)] if quoted else content.split()
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error:
        raise fault(path, reader.line_num, "a cell is too long; is a quote left open?") from None


def _delimiter(text: str) -> str:
    lines = [_QUOTED.sub("q", m[0]) for m in itertools.islice(_LINE.finditer(text), _SAMPLE)]
    # Titles and footnotes are prose, with punctuation of their own.
    data = [line for line in lines if _ends_in_number(line)] or lines
    for delimiter in _DELIMITERS:
        # The last line breaks a tie, since a title is more likely than a footnote.
        if 2 * sum(delimiter in line for line in [*data, *data[-1:]]) > len(data) + 1:
            if delimiter == "\t" and all(re.search(r"[,;]\t|\t[,;]", line) for line in data):
                continue
            return " " if delimiter in ",\t" and _spaced(data, delimiter) else delimiter
    return " " if any(len(line.split()) > 1 for line in data) else ","


def _ends_in_number(line: str) -> bool:
    last = re.split(r"[\s,;|]", line.rstrip(" \t,;|")[-100:])[-1]
    return _plain_or_fraction(last) is not None


def _spaced(lines: list[str], delimiter: str) -> bool:
    """Whether spaces, rather than the delimiter, are what separates the numbers."""
    cells = (cell.split() for line in lines for cell in line.split(delimiter))
    return any(
        len(words) > 1
        and all(parse_number(word) is not None for word in words)
        and not _GROUPED.fullmatch(" ".join(words))
        for words in cells
    )


def _decimal_mark(rows: list[Row], delimiter: str) -> str | None:
    shown: Counter[str] = Counter()
    for cell in (cell for row in rows for cell in row.cells if "," in cell or "." in cell):
        if _EITHER.fullmatch(cell):
            shown["either" + cell[-4]] += 1
        elif grouped := _GROUPED.fullmatch(cell):
            shown[grouped[2] or ("," if grouped[1] == "." else ".")] += 1
        elif parse_number(cell.replace(",", ".")) is not None:
            shown["," if "," in cell else "."] += 1
    if not shown[","] and (shown["."] or not shown["either,"]):
        return "."
    if not shown["."] and (shown[","] or (delimiter == ";" and not shown["either."])):
        return ","
    return None

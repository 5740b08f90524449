"""The ten lines of counts that begin an .nl file, and the names that lie beside it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

from resolvent.errors import printable
from resolvent.formats.nl.records import CUT_SHORT, BinaryRecords, Records, TextRecords
from resolvent.formats.text import FilePath, decode, fault, parse_number, read_bytes, read_text

# The least number of counts on each line after the first; later versions added more.
_LEAST_COUNTS = (3, 2, 2, 2, 2, 5, 2, 2, 5)
_BINARY_HEADER = re.compile(rb"b(?:[^\n]*\n){10}")
_BIG_ENDIAN = 2


@dataclass(frozen=True, kw_only=True)
class Header:
    """What the file says that it holds."""

    options: list[float]
    """AMPL's own options, which a solver hands back in the .sol file."""
    variables: int
    rows: int
    objectives: int
    logical_rows: int
    functions: int
    defined: int
    entries: int
    """The number of terms in all J segments."""
    objective_entries: int
    integers: list[range]
    """Where the format puts variables that are not continuous."""


def open_nl(path: FilePath) -> tuple[Header, Records]:
    """Read the header, and return the records that follow it."""
    data = read_bytes(path)
    binary = _BINARY_HEADER.match(data)
    text = TextRecords(binary.group().decode("latin-1") if binary else decode(data, path), path)
    first = text.line() or ""
    if not re.match(r"[gGb](\d|\s|$)", first):
        raise text.error(f'an .nl file begins with "g" or "b", not "{printable(first[:20])}"')
    options = [parse_number(word) for word in first[1:].split()]
    lines = [_counts(text, least) for least in _LEAST_COUNTS]
    sizes, _, _, nonlinear, machine, discrete, entries, _, defined = lines
    records: Records = text
    if binary:
        records = BinaryRecords(data, binary.end(), machine[2] == _BIG_ENDIAN, path)
    counts = {"variables": sizes[0], "rows": sizes[1], "objectives": sizes[2]}
    counts["defined variables"] = sum(defined)
    for what, count in counts.items():
        if count > records.size:
            reason = f"it declares {count} {what}, more than a file of this length can hold"
            raise fault(path, 2, f"{reason}; it may have been cut short")
    n, (in_rows, in_objectives, in_both) = sizes[0], nonlinear[:3]
    ends = (n, in_both, in_rows, max(in_rows, in_objectives))
    widths = (discrete[0] + discrete[1], *discrete[2:5])
    if any(not width <= end <= n for end, width in zip(ends, widths, strict=True) if width):
        raise fault(path, 7, "it declares integer variables, which are not supported")
    header = Header(
        options=[value for value in options if value is not None],
        variables=n,
        rows=sizes[1],
        objectives=sizes[2],
        logical_rows=sizes[5],
        functions=machine[1],
        defined=sum(defined),
        entries=entries[0],
        objective_entries=entries[1],
        integers=[range(end - width, end) for end, width in zip(ends, widths, strict=True)],
    )
    return header, records


def read_names(path: FilePath, extension: str, count: int, stem: str) -> list[str]:
    """Return the names in the .col or .row file, or stem[0], stem[1], ... if there is none."""
    base = re.sub(r"\.nl(\.gz)?$", "", os.fsdecode(path), flags=re.IGNORECASE)
    for spelling in (extension, extension.upper(), extension.title()):
        if os.path.isfile(base + spelling):
            names = [
                name for line in read_text(base + spelling).split("\n") if (name := line.strip())
            ]
            # The objectives' names follow the rows'. Any other count is left from another model.
            if len(names) == count or (extension == ".row" and len(names) > count):
                return names
    return [f"{stem}[{i}]" for i in range(count)]


def _counts(text: TextRecords, least: int) -> list[int]:
    line = text.line()
    if line is None:
        raise text.error(CUT_SHORT)
    words = line.split()
    if len(words) < least or not all(re.fullmatch(r"-?[0-9]{1,30}", word) for word in words):
        raise text.error(f'expected {least} or more counts, but found "{printable(line)}"')
    # Old writers put −1 for a count that they did not know.
    return [max(int(word), 0) for word in words] + [0] * 3

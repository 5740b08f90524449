"""The solution files of HiGHS, in each of its styles."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field

from resolvent.errors import printable
from resolvent.formats.text import FilePath, fault, filled_lines, parse_number

_RAW = re.compile(r"\s*Model status\s*\n", re.IGNORECASE)
_PRETTY = re.compile(r"\s*Columns\s*\n\s*Index\s+Status\s", re.IGNORECASE)
_OLD = re.compile(r"\s*\d+ \d+ : Number of columns and rows")
_GLPSOL = re.compile(r"\s*c Problem:")
_REPORT = re.compile(r"\s*Problem:.*\nRows:")
# A long name has a line to itself, and only a basic solution has a status.
_REPORTED = re.compile(r"^ *\d+ (\S+)\s+(?:(?:B|N[LUFS]) +)?(\S+)", re.MULTILINE)
_PART = re.compile(r"#\s*(primal|dual) solution values|#\s*basis", re.IGNORECASE)
_COUNT = re.compile(r"#\s*(columns|rows)\s+(-?)(\d{1,12})\b.*", re.IGNORECASE)

_Lines = list[tuple[int, str]]


@dataclass(slots=True)
class Listed:
    """Numbers in the file's order, with their names if it gives any."""

    values: list[float] = field(default_factory=list)
    names: list[str] = field(default_factory=list)


@dataclass(slots=True)
class HighsSolution:
    """A point, and duals that satisfy ∇objective = Aᵀ·row_duals + column_duals."""

    x: Listed = field(default_factory=Listed)
    column_duals: Listed = field(default_factory=Listed)
    row_duals: Listed = field(default_factory=Listed)
    sparse: bool = False
    """Whether the variables that x leaves out are zero."""


def parse_highs(text: str, path: FilePath) -> HighsSolution | None:
    """Return the solution, or None if the text is in none of these styles."""
    styles = {_RAW: _raw, _PRETTY: _pretty, _OLD: _old, _GLPSOL: _glpsol, _REPORT: _report}
    for start, read in styles.items():
        if start.match(text):
            solution = read(list(filled_lines(text)), path)
            if not (solution.x.values or solution.sparse):
                raise fault(path, None, "it holds no values of the variables, so nothing to check")
            return solution
    return None


def _raw(lines: _Lines, path: FilePath) -> HighsSolution:
    solution, part, rest = HighsSolution(), "", iter(lines)
    wanted = {"primal columns": solution.x, "dual columns": solution.column_duals}
    wanted["dual rows"] = solution.row_duals
    for line, content in rest:
        if heading := _PART.match(content):
            part = (heading[1] or "basis").lower()
        elif declared := _COUNT.fullmatch(content):
            entries = list(itertools.islice(rest, int(declared[3])))
            if len(entries) < int(declared[3]):
                raise fault(path, line, "fewer lines follow than this declares; is it cut short?")
            if (listed := wanted.get(f"{part} {declared[1].lower()}")) is None:
                continue
            # A negative count announces the nonzeros alone, each followed by its index.
            sparse = bool(declared[2]) or "sparse" in content
            solution.sparse |= listed is solution.x and (sparse or not entries)
            for number, entry in entries:
                words = entry.rsplit(None, 1 + sparse)
                listed.values.append(_number(words, -1 - sparse, path, number))
                listed.names += words[: len(words) - 1 - sparse]
    return solution


def _pretty(lines: _Lines, path: FilePath) -> HighsSolution:
    """A line has an index, perhaps a status, two bounds, the value, the dual, a type and a name."""
    solution, rows, typed = HighsSolution(), False, False
    for line, content in lines[1:]:
        words = content.split()
        if content.lower().startswith("model status"):
            return solution
        if words[0].lower() in ("index", "rows"):
            rows, typed = rows or len(words) == 1, "Type" in words
            continue
        at = 3 + (len(words) > 1 and parse_number(words[1]) is None)
        name = " ".join(words[at + 2 + typed :])
        parts = [(solution.row_duals if rows else solution.column_duals, at + 1)]
        for listed, place in parts if rows else [(solution.x, at), *parts]:
            listed.values.append(_number(words, place, path, line))
            listed.names += [name] if name else []
    raise fault(path, lines[-1][0], "the file ends without the model's status; is it cut short?")


def _old(lines: _Lines, path: FilePath) -> HighsSolution:
    """After three flags, each column's value leads a line."""
    solution = HighsSolution()
    if len(lines) > 1 and lines[1][1].startswith("T"):
        for line, content in itertools.takewhile(lambda entry: entry[1] != "Rows", lines[5:]):
            solution.x.values.append(_number(content.split(), 0, path, line))
    return solution


def _glpsol(lines: _Lines, path: FilePath) -> HighsSolution:
    """A column's line is "j", its number, a status if there is a basis, and its value."""
    solution = HighsSolution()
    for line, content in lines:
        if (words := content.split())[0] == "j":
            solution.x.values.append(_number(words, 2 + (len(words) == 5), path, line))
    return solution


def _report(lines: _Lines, path: FilePath) -> HighsSolution:
    """The table of columns is the last, in glpsol's printed report."""
    solution, text = HighsSolution(), "\n".join(content for _, content in lines)
    for name, value in _REPORTED.findall(text.partition("Column name")[2]):
        solution.x.values.append(_number([value], 0, path, None))
        solution.x.names.append(name)
    return solution


def _number(words: list[str], place: int, path: FilePath, line: int | None) -> float:
    if not -len(words) <= place < len(words):
        raise fault(path, line, "a number is missing; is the file cut short?")
    number = parse_number(words[place])
    if number is None or not abs(number) < float("inf"):
        raise fault(path, line, f"'{printable(words[place])}' is not a finite number")
    return number

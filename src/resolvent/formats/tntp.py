"""The network and trip files of the Transportation Networks for Research collection."""

from __future__ import annotations

import re
from array import array
from collections import Counter

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.errors import printable, warn
from resolvent.formats.account import account_for
from resolvent.formats.cells import Row, Sheet, split_cells
from resolvent.formats.columns import LINK_COLUMNS, Table, standard_name
from resolvent.formats.text import FilePath, display, fault, filled_lines, line_at, parse_number

_MARK = re.compile(r"<(number of|end of metadata|total od|first thru)", re.IGNORECASE)
_TAG = re.compile(r'^[^\S\n]*"?<([^<>\n]*)>([^~\n]*)', re.MULTILINE)
_COMMENT = re.compile(r'"?~.*')
_ORIGIN = re.compile(r"^[^\S\n]*+origin[ \t:,]*+\d", re.IGNORECASE | re.MULTILINE)
_LONE_ORIGIN = re.compile(r"\s*+origin[ :]*+\d++[^\S\n]*+$", re.IGNORECASE | re.MULTILINE)
_ORIGIN_LINE = re.compile(r"origin[\s:,]*([^\s:;,]*)[:;,]*(.*)", re.IGNORECASE)
_COUNTS = ("number_of_zones", "number_of_nodes", "number_of_links", "first_thru_node")
_AMOUNTS = ("total_od_flow", "toll_factor", "distance_factor")
_INERT = ("original_header", "location", "source")
# Up to the power; speed, toll and type may be left out.
_NEEDED = list(LINK_COLUMNS)[:7]
# Where headings are looked for: in this many lines above the links, and this far along each.
_HEADING_LINES, _LONGEST_HEADINGS = 20, 1000
# Doubles hold every whole number up to here.
_LARGEST_NODE = 2**53
# A total may be written with six digits, or summed before the entries were rounded. A mismatch of
# the first share is worth a note, and of the second a sign of a file cut short.
_NOTED_MISMATCH, _REFUSED_MISMATCH = 5e-6, 1e-4


def is_tntp(text: str) -> bool:
    """Whether a file's content shows it to be in this format."""
    if _MARK.search(text):
        return True
    if (first := _ORIGIN.search(text)) is None:
        return False
    # A matrix may have the word in its corner, but only once, and no marks between its entries.
    again = _ORIGIN.search(text, first.end()) or _LONE_ORIGIN.match(text, first.start())
    return bool(again) or ":" in text[first.end() :] or ";" in text[first.end() :]


def parse_links(text: str, path: FilePath) -> Table:
    """Return a network file's columns, under the names that the collection uses."""
    metadata, text = _header(text, path)
    if origin := _ORIGIN.search(text):
        cause = "this is a table of trips, but a network is needed; the network comes first"
        raise fault(path, line_at(text, origin.start()), cause)
    body = _COMMENT.sub("", text)
    sheet = split_fields(body, path)
    rows = sheet.rows
    if rows and standard_name(rows[0].cells[0], LINK_COLUMNS):
        rows = rows[1:]
    last = line_at(text, len(text.rstrip()))
    declared = metadata.get("number_of_links", len(rows))
    if not rows:
        raise fault(path, last, "the file ends before its first link")
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        if len(row.cells) != width or width < len(_NEEDED):
            wanted = f"the other links have {width}" if width >= len(_NEEDED) else "7 are needed"
            raise fault(path, row.line, f"a link has {len(row.cells)} fields, but {wanted}")
    if len(rows) != declared:
        raise fault(
            path,
            last,
            f"there are {len(rows)} links, but <NUMBER OF LINKS> is {declared:.15g}; "
            "the file is cut short, or the header out of date",
        )
    unended = body.rpartition("\n")[2].strip()
    if unended and ";" not in unended and body.count(";") == len(rows) - 1 > 0:
        raise fault(path, last, "the last link has no ';', so the file may be cut short")
    names = _column_names(text.split("\n", rows[0].line - 1)[:-1], width, path)
    values = np.array([_numbers(sheet, row) for row in rows])
    table = Table(
        dict(zip(names, values.T.copy(), strict=True)), display(path), [r.line for r in rows]
    )
    table.metadata = metadata
    _number_nodes(table, ("init_node", "term_node"), "number_of_nodes")
    return table


def parse_trips(text: str, path: FilePath) -> Table:
    """Return a trip file's entries as the columns origin, destination and demand."""
    metadata, text = _header(text, path)
    body = _COMMENT.sub("", text)
    # The collection's own description has a comma where its files have a colon.
    body = body if ":" in body else body.replace(",", ":")
    decimal_comma = re.search(r"\d,(\d{1,2}|\d{4,})\b", body) is not None
    sheet = Sheet(path, [], "." if "." in body else "," if decimal_comma else None)
    numbers, lines, origins, starts = array("d"), array("q"), [], []
    for line, content in filled_lines(body):
        if content[0] in "oO" and (origin := _ORIGIN_LINE.match(content)):
            origins += _numbers(sheet, Row(line, [origin[1]]))
            starts.append(len(lines))
            content = origin[2]
        words = content.replace(":", " : ").replace(";", " ").split()
        count = len(words) // 3
        if words and not origins:
            raise fault(path, line, f"expected 'Origin', not '{printable(content)}'")
        if len(words) != 3 * count or words[1::3].count(":") != count:
            cause = f"expected entries 'destination : trips;', not '{printable(content)}'"
            raise fault(path, line, cause)
        del words[1::3]
        numbers.extend(_numbers(sheet, Row(line, words), "," not in content and "_" not in content))
        lines.extend([line] * count)
    last = line_at(text, len(text.rstrip()))
    if not origins:
        raise fault(path, last, "the file ends before its first 'Origin'")
    entries = np.diff([*starts, len(lines)])
    destination, demand = np.reshape(numbers, (-1, 2)).T.copy()
    columns = {"origin": np.repeat(origins, entries), "destination": destination, "demand": demand}
    table = Table(columns, display(path), lines)
    table.metadata = metadata
    if "first_thru_node" in metadata:
        warn(fault(path, None, "<FIRST THRU NODE> is used only in the file of links"))
    _number_nodes(table, ("origin", "destination"), "number_of_zones")
    if not (right := (demand >= 0) & (demand < np.inf)).all():
        i = int(right.argmin())
        raise table.error(i, f"demand is {demand[i]:g}; it must be finite and ≥ 0")
    if "total_od_flow" in metadata:
        _compare_total(table, starts, path, last)
    return table


def split_fields(body: str, path: FilePath) -> Sheet:
    """Split lines at spaces and semicolons, or at the commas that a spreadsheet put there."""
    body = _COMMENT.sub("", body).replace(";", " ")
    listed = re.search(r",[\s,]|\s,|,[\d.]*,", body[-1000:]) is not None
    sheet = split_cells(body, path, "," if listed else " ")
    rows = [Row(row.line, row.cells[not row.cells[0] :]) for row in sheet.rows]
    return Sheet(path, rows, sheet.mark)


def _header(text: str, path: FilePath) -> tuple[dict[str, float], str]:
    """Return the metadata, and the text with it blanked."""
    metadata, others, end = {}, {}, 0
    for tag in _TAG.finditer(text):
        name = "_".join(tag[1].lower().split()).replace("through", "thru")
        end = tag.end()
        if name == "end_of_metadata":
            # The first line of data may follow at once.
            end -= len(tag[2].lstrip(' \t,;"'))
            break
        if name in _COUNTS + _AMOUNTS:
            word, line = tag[2].strip(' \t,;:="'), line_at(text, tag.start())
            if name in metadata:
                raise fault(path, line, f"<{printable(tag[1])}> is stated twice")
            sheet = Sheet(path, [], "." if name in _COUNTS or "," not in word else None)
            value = sheet.number(word, line)
            if value is None or not abs(value) < np.inf or (name in _COUNTS and value % 1):
                kind = "a whole number" if name in _COUNTS else "a number"
                raise fault(path, line, f"<{printable(tag[1])}> is '{printable(word)}', not {kind}")
            metadata[name] = value
        elif name not in _INERT:
            others[tag[1]] = tag[2].strip(' \t,;:="')
    account_for(display(path), "tag", others, ())
    return metadata, "\n" * text.count("\n", 0, end) + text[end:]


def _column_names(above: list[str], width: int, path: FilePath) -> list[str]:
    """Follow the headings above the links if they are clear, and else the standard order."""
    standard = [*LINK_COLUMNS, *(f"column_{k + 1}" for k in range(len(LINK_COLUMNS), width))]
    unclear = None
    for line in reversed(above[-_HEADING_LINES:]):
        line = line[:_LONGEST_HEADINGS].strip("~;, \t")
        for separator in (r"\s*[\t,;]\s*", r"\s{2,}", r"\s+"):
            headings = re.split(separator, line)
            names = [standard_name(heading, LINK_COLUMNS) or heading for heading in headings]
            # One odd heading, such as "total capacity", is known by its place.
            missing = [name for name in _NEEDED if name not in names]
            if len(missing) == 1 and len(names) == width:
                place = _NEEDED.index(missing[0])
                names[place] = names[place] if names[place] in LINK_COLUMNS else missing[0]
            if len(set(names)) == len(names) == width and set(_NEEDED) <= set(names):
                return names
            known = [(k, name) for k, name in enumerate(names) if name in LINK_COLUMNS]
            if len(names) == width and len(known) > 1 and any(standard[k] != n for k, n in known):
                unclear = unclear or line
    if unclear:
        cause = f"the headings '{printable(unclear)}' are not clear, so the standard order is used"
        warn(fault(path, None, cause))
    return standard[:width]


def _numbers(sheet: Sheet, row: Row, plain: bool = False) -> list[float]:
    if plain:
        try:
            return list(map(float, row.cells))
        except ValueError:
            pass
    numbers = []
    for word in row.cells:
        number = sheet.number(word, row.line) if "," in word or sheet.mark else parse_number(word)
        if number is None:
            raise fault(sheet.path, row.line, f"expected a number, not '{printable(word)}'")
        numbers.append(number)
    return numbers


def _number_nodes(table: Table, names: tuple[str, str], count: str) -> None:
    """Make two columns whole numbers, and check them against the header's count."""
    nodes: Dense = np.column_stack([table[name] for name in names])
    wrong = ~((nodes >= 0) & (nodes < _LARGEST_NODE) & (nodes == np.floor(nodes)))
    cause = "not a node's number"
    beyond = nodes > table.metadata.get(count, np.inf)
    # Some files keep the numbers of a larger network, and then most are beyond the count.
    if not wrong.any() and 2 * np.count_nonzero(beyond) <= beyond.size:
        wrong = beyond & (table.get("demand", np.ones(1)) != 0)[:, None]
        cause = f"but <{count.replace('_', ' ').upper()}> is {table.metadata.get(count, 0):.15g}"
    if wrong.any():
        i, k = np.argwhere(wrong)[0]
        pair = f"from {nodes[i, 0]:.15g} to {nodes[i, 1]:.15g}"
        raise table.error(i, f"{pair}: {names[k]} is {nodes[i, k]:.15g}, {cause}")
    table.update({name: table[name].astype(np.int64) for name in names})


def _compare_total(table: Table, starts: list[int], path: FilePath, last: int) -> None:
    """The stated total is the only sign of a trip file that was cut between two entries."""
    demand: Vector = table["demand"]
    stated, zones = table.metadata["total_od_flow"], table.metadata.get("number_of_zones", np.inf)
    running = np.append(0.0, demand.cumsum())
    missing = stated - running[-1]
    finding = f"trips add up to {running[-1]:.10g}, but <TOTAL OD FLOW> is {stated:.10g}"
    most = np.diff(running[[*starts, demand.size]]).max()
    unfinished = len(starts) < zones or (demand.size - starts[-1] < zones and missing <= 2 * most)
    if unfinished and missing > _REFUSED_MISMATCH * stated:
        raise fault(path, last, f"the {finding}; the file is cut short, or the header out of date")
    if abs(missing) > _NOTED_MISMATCH * stated:
        table.notes.append(f"The {finding} in {table.source}.")

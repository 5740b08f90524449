"""Turn a table whose links may be open both ways into one of one-way links."""

from __future__ import annotations

from collections.abc import Sized

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Mask
from resolvent.errors import printable, warn
from resolvent.formats.columns import FURTHER_LINK_COLUMNS, LINK_COLUMNS, Table, standard_name, word
from resolvent.formats.entries import column, count_rows, labels, words

_FORTH, _BOTH, _BACK = 1, 0, -1
YES, NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_ONE_WAY = dict.fromkeys(YES, _FORTH) | dict.fromkeys(NO, _BOTH)
_TWO_WAY = dict.fromkeys(YES, _BOTH) | dict.fromkeys(NO, _FORTH)
_DIRECTION = {"1": _FORTH, "ab": _FORTH, "0": _BOTH, "both": _BOTH, "-1": _BACK, "ba": _BACK}
# What each heading's cells mean, in order of trust.
_MEANINGS = {
    "directed": _ONE_WAY,
    "isdirected": _ONE_WAY,
    "oneway": _ONE_WAY | {"-1": _BACK},
    "twoway": _TWO_WAY,
    "bidirectional": _TWO_WAY,
    "undirected": _TWO_WAY,
    "direction": _DIRECTION,
    "dir": _DIRECTION,
}


def one_way(table: Table, *, specified: bool = False) -> Table:
    """Return a row for each way: the table's own, and then the ways back in the same order.

    Columns such as capacity_ab and capacity_ba become one. `specified` says that the format, not
    a guess from the heading, gives the meaning. A column that is not understood stays as it is.
    """
    columns, rows = dict(table), count_rows(table)
    heading, ways = _ways(table)
    both = ways == _BOTH
    if heading is not None:
        del columns[heading]
        if both.any() and _already_listed(table, heading, both, specified):
            both[:] = False
    taken = np.append(np.arange(rows), np.flatnonzero(both))
    back = np.append(ways == _BACK, both[both])
    sides = _sides(table, heading is not None)
    if not (back.any() or sides):
        return table.with_columns(columns)
    for name, value in columns.items():
        if isinstance(value, Sized) and not isinstance(value, str | dict) and _fits(value, rows):
            columns[name] = column(table, name)[taken]

    def either(forth: str, reverse: str) -> NDArray[np.object_]:
        ab, ba = (column(table, name)[taken].astype(object) for name in (forth, reverse))
        return np.where(back, ba, ab)

    for name, (forth, reverse) in sides.items():
        columns = {key: value for key, value in columns.items() if key not in (forth, reverse)}
        columns[name] = either(forth, reverse)
    for end in ("node", "zone", "centroid"):
        init, term = f"init_{end}", f"term_{end}"
        if init in table and term in table:
            columns[init], columns[term] = either(init, term), either(term, init)
    return table.with_columns(columns, taken)


def _fits(value: Sized, rows: int) -> bool:
    return getattr(value, "ndim", 1) == 1 and len(value) == rows


def _ways(table: Table) -> tuple[str | None, NDArray[np.int64]]:
    """Return the column that says which ways each link is open, and what it says."""
    for key, meaning in _MEANINGS.items():
        for heading in (heading for heading in table if word(heading) == key):
            cells = words(table, heading)
            if any(cells) and all(cell in meaning for cell in cells if cell):
                blank = np.array([not cell for cell in cells])
                table.warn(blank, f"{printable(heading)} is blank, so the link is taken as one-way")
                return heading, np.array([meaning.get(cell, _FORTH) for cell in cells])
    return None, np.full(count_rows(table), _FORTH)


def _already_listed(table: Table, heading: str, both: Mask, specified: bool) -> bool:
    """Some writers mark a road as two-way, and give each way a row all the same."""
    ends = list(zip(labels(table, "init_node"), labels(table, "term_node"), strict=True))
    marked = {ends[i] for i in np.flatnonzero(both)}
    reverses = {(head, tail) for tail, head in marked}
    opening = f"{table.source}: every link that '{printable(heading)}' opens both ways has a row"
    if (reverses <= marked and not specified) or _twins(table, ends, both):
        warn(f"{opening} for its way back already, so no more are added")
        return True
    # In tables of transit, a direction of 0 or 1 only says which way a row runs.
    if reverses <= marked or (_MEANINGS[word(heading)] is _DIRECTION and reverses <= set(ends)):
        warn(f"{opening} that runs the other way; that is taken for another road")
    return False


def _twins(table: Table, ends: list[tuple[object, object]], both: Mask) -> bool:
    """Whether each two-way link has a row of the same identifier that runs back."""
    heading = next((heading for heading in table if word(heading) == "linkid"), None)
    if heading is None:
        return False
    rows = [(name, *pair) for name, pair in zip(words(table, heading), ends, strict=True)]
    known, marked = set(rows), (rows[i] for i in np.flatnonzero(both))
    return all(name and (name, head, tail) in known for name, tail, head in marked)


def _sides(table: Table, directed: bool) -> dict[str, tuple[str, str]]:
    """Return the headings for the way forth and the way back, of columns that come in pairs.

    If no column says where the way back is open, its columns stay unused, and so are named.
    """
    found: dict[tuple[str, str], str] = {}
    for heading in table:
        key = word(heading)
        for side, rest in ((key[:2], key[2:]), (key[-2:], key[:-2])):
            name = standard_name(rest, LINK_COLUMNS) or standard_name(rest, FURTHER_LINK_COLUMNS)
            if name and name not in table and (side == "ab" or (side == "ba" and directed)):
                found.setdefault((name, side), heading)
    return {
        name: (heading, found.get((name, "ba"), heading))
        for (name, side), heading in found.items()
        if side == "ab"
    }

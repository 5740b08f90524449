"""Tables of links, demand and nodes: their columns, and the names that people give those."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import filterfalse
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Mask
from resolvent.errors import InputError, printable, warn

# Each column's other names, in lower case and without spaces, underscores or a unit in brackets.
LINK_COLUMNS = {
    "init_node": "initnode init tail tailnode from fromnode fromnodeid anode source start",
    "term_node": "termnode term head headnode to tonode tonodeid bnode target end",
    "capacity": "capacity cap",
    "length": "length distance",
    "free_flow_time": "freeflowtime freeflow fftt fft fftime t0 time",
    "b": "b alpha",
    "power": "power beta",
    "speed": "speed speedlimit",
    "toll": "toll",
    "link_type": "linktype type",
}
DEMAND_COLUMNS = {
    "origin": "origin o from initnode ozoneid source",
    "destination": "destination dest d to termnode dzoneid target",
    "demand": "demand trips flow volume",
}
# Names that count only where a column has none of those above, the first of them if it has several.
# So does any name among the words of _OF_PLACES, if it is a link's or a trip's end, or _OF_AMOUNTS.
FURTHER_LINK_COLUMNS = {
    "init_node": "u i origin orig o src upstream node1 fnode nodea",
    "term_node": "v j destination dest d dst downstream node2 tnode nodeb",
    "capacity": "linkcapacity totalcapacity capacityvph capacityvehh vdfcap vdfcap1",
    "lane_capacity": "lanecapacity capacityperlane capperlane capacitylane caplane",
    "lanes": "lanes numlanes nlanes numberoflanes lanecount",
    "length": "lengthkm lengthm lengthmi lengthmiles dist len",
    "free_flow_time": "freeflowtraveltime freeflowtimemin freetime ffttmin timemin tff vdffftt "
    "vdffftt1 traveltime minutes time0 tfree",
    "b": "bpralpha vdfalpha vdfalpha1 alphabpr alpha1",
    "power": "bprbeta vdfbeta vdfbeta1 betabpr beta1 bprpower vdfpower exponent",
    "speed": "freespeed freeflowspeed ffspeed ffs speedkph speedkmh speedmph",
    "toll": "tolls vdftoll",
}
FURTHER_DEMAND_COLUMNS = {
    "origin": "orig org i src start",
    "destination": "j dst end",
    "demand": "ton tons vehicles trip odflow oddemand numtrips",
}
_OF_PLACES = re.compile(r"^(node|zone|taz|id)+|(node|zone|taz|id|no|number|code)+$")
_OF_AMOUNTS = re.compile(
    r"link|od|hourly|in|per|veh(icles)?|vph|pcus?|h|hr|hours?|min(ute)?s?|s|sec(onds)?"
    r"|k?m|mi(les)?|[km]ph"
)
# A toll or a time for each kilometre is not that of the link.
_PER_LENGTH = re.compile(r"(per|/)(k?m|mi|miles?)$")
_WORDS = re.compile(r"[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+")
# No heading that is understood is longer.
_LONGEST_HEADING = 80
# The Bureau of Public Roads' own curve, for tables that give a capacity and no more.
USUAL_CURVE = {"b": 0.15, "power": 4.0}
# Columns that number the rows of any table.
_SERIAL = re.compile(r"(row|od|pair|object|f|ogcf)?id|index|unnamed:0|no|nr")
# Columns that identify, place or classify a link, or that GMNS defines and no time depends on.
_INERT_OF_LINKS = re.compile(
    r"(link|edge|arc|road|osm|osmway|way|geometry|parentlink)id|link(no|nr|number)?|edge|arc|key"
    r"|(obs|observed|ref)volume|street|road|ref|(link|facility|road)?(type|class)|highway|jurisdiction|rowwidth|grade"
    r"|bikefacility|pedfacility|parking|freespeedraw|frombiway|islink"
    r"|(from|to|start|end)?([xy]|lat|lon)[12]?"
)
NODE_COLUMNS = {
    "node": "node nodeid id",
    "x": "x xcoord lon long longitude",
    "y": "y ycoord lat latitude",
}


class Table(dict[str, Any]):
    """Columns by name, with what their file says of them. Columns may be added or replaced."""

    def __init__(
        self, columns: Mapping[str, object], source: str, lines: Sequence[int] | None = ()
    ) -> None:
        """`lines` is None where the rows are a matrix's entries, which their zones identify."""
        super().__init__(columns)
        self.metadata: dict[str, float] = {}
        """The numbers in a TNTP header, under names such as `first_thru_node`."""
        self.notes: list[str] = []
        """Sentences on anything odd that was accepted."""
        self.zones: Sequence[object] = ()
        """Zones that the file lists, whether or not a row names them."""
        self.labelled = True
        """False for a matrix whose zones are known only by their order."""
        self.by_node = False
        """Whether the headings say that trips run between nodes, rather than zones."""
        self.source = source
        self._lines = lines
        self._rows: Sequence[int] = ()

    def with_columns(
        self, columns: Mapping[str, object], rows: NDArray[np.intp] | None = None
    ) -> Table:
        """Return a table of the same file with other columns, drawn from these of its rows."""
        table = Table(columns, self.source, self._lines)
        table.metadata, table.notes, table.zones = self.metadata, self.notes, self.zones
        table.labelled, table.by_node = self.labelled, self.by_node
        table._rows = self._rows if rows is None else [self._given(row) for row in rows.tolist()]
        return table

    def error(self, row: int, cause: str) -> InputError:
        """Return an error that names a row's line in the file, or its index."""
        if self._lines is None:
            return InputError(f"{self.source}: {cause}")
        row = self._given(row)
        place = f"line {self._lines[row]}" if row < len(self._lines) else f"row {row}"
        return InputError(f"{self.source}, {place}: {cause}")

    def warn(self, rows: Mask, cause: str) -> None:
        """Warn of the first of these rows, if there are any, and count the rest."""
        if count := int(rows.sum()):
            others = f" (and so for {count - 1} more)" * (count > 1)
            warn(self.error(int(rows.argmax()), cause + others))

    def _given(self, row: int) -> int:
        return self._rows[row] if row < len(self._rows) else row


def word(heading: object) -> str:
    """Return a heading in lower case, without spaces, underscores or a unit in brackets."""
    return re.sub(r"[(\[].*|[\s_.-]", "", str(heading).lower())


def inert(table: Table) -> list[str]:
    """Return the headings of columns that cannot change an equilibrium by being left out."""

    def describes_link(heading: str) -> bool:
        name = _meaning(heading, LINK_COLUMNS, FURTHER_LINK_COLUMNS)
        return name in ("length", "speed") or bool(_INERT_OF_LINKS.fullmatch(word(heading)))

    return [
        *serial(table),
        *filter(describes_link if "init_node" in table else _is_distance, table),
    ]


def _is_distance(heading: str) -> bool:
    return _meaning(heading, LINK_COLUMNS, FURTHER_LINK_COLUMNS) == "length"


def serial(table: Table) -> list[str]:
    """Return the headings of columns that number the rows. A data frame's first may have none."""
    return [h for k, h in enumerate(table) if _SERIAL.fullmatch(word(h)) or (k == 0 and not h)]


def standard_name(heading: object, known: Mapping[str, str]) -> str | None:
    """Return the column that a heading stands for, if any."""
    key = word(heading)
    return next((name for name, others in known.items() if key in others.split()), None)


def standard_names(headings: Iterable[object], known: Mapping[str, str], source: str) -> list[str]:
    """Rename the headings that are known. A column's own name outranks its other names."""
    given = _lettered([str(heading).strip() for heading in headings], known)
    names, present = list(given), set(given)
    for i, heading in enumerate(given):
        name = standard_name(heading, known) or heading
        if name != heading and name in present:
            continue
        if name in known and name in names[:i]:
            other = printable(given[names.index(name)])
            raise InputError(
                f"{source} has columns '{other}' and '{printable(heading)}', which both mean {name}"
            )
        names[i] = name
    # A heading that is repeated must not hide the first of its columns.
    seen: Counter[str] = Counter()
    for i, name in enumerate(names):
        seen[name] += 1
        names[i] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return names


def further_names(
    names: list[str], known: Mapping[str, str], further: Mapping[str, str]
) -> list[str]:
    """Rename headings for the columns that are still missing."""
    names = list(names)
    for plain in (True, False):
        for i, heading in enumerate(names):
            if heading not in known and heading not in further:
                name = standard_name(heading, further) if plain else _gist(heading, known, further)
                if name is not None and name not in names:
                    names[i] = name
    return names


def axis_name(heading: object) -> str | None:
    """Return "origin" or "destination" if that is what the name of a matrix's edge means."""
    name = _meaning(str(heading), DEMAND_COLUMNS, FURTHER_DEMAND_COLUMNS)
    return None if name == "demand" else name


def _meaning(heading: str, known: Mapping[str, str], further: Mapping[str, str]) -> str | None:
    name = standard_name(heading, known) or standard_name(heading, further)
    return name or _gist(heading, known, further)


def _gist(heading: str, known: Mapping[str, str], further: Mapping[str, str]) -> str | None:
    """Return the column that a heading stands for without words such as "id" or "minutes"."""
    if not further or len(heading) > _LONGEST_HEADING or _PER_LENGTH.search(word(heading)):
        return None
    words = map(str.lower, _WORDS.findall(re.sub(r"[(\[].*", "", heading)))
    amount = "".join(filterfalse(_OF_AMOUNTS.fullmatch, words))
    for stem, is_end in ((_OF_PLACES.sub("", word(heading)), True), (amount, False)):
        name = standard_name(stem, known) or standard_name(stem, further)
        # "b_m" says too little to go by.
        if name and is_end == (name in list(known)[:2]) and (is_end or len(stem) > 1):
            return name
    return None


def has_ends(
    cells: list[str], known: Mapping[str, str], further: Mapping[str, str], needed: int
) -> bool:
    """Whether a row names the first `needed` known columns."""
    names = (_meaning(cell, known, further) for cell in _lettered(cells, known))
    return set(list(known)[:needed]) <= set(names)


def _lettered(headings: list[str], known: Mapping[str, str]) -> list[str]:
    """A and B, side by side, are a link's ends if nothing else is. Otherwise B is the curve's.

    Beside bpr_a, however, bpr_b is the power.
    """
    keys = list(map(word, headings))
    if known is LINK_COLUMNS and {"bpra", "bprb"} <= set(keys):
        return [{"bpra": "alpha", "bprb": "beta"}.get(word(h), h) for h in headings]
    if known is not LINK_COLUMNS or "a" not in keys:
        return headings
    ended = any(_meaning(h, known, FURTHER_LINK_COLUMNS) == "init_node" for h in headings)
    a = keys.index("a")
    if keys[a + 1 : a + 2] != ["b"] or ended:
        return headings
    return [*headings[:a], "init_node", "term_node", *headings[a + 2 :]]


def require(table: Table, *names: str) -> None:
    """Refuse a table that lacks one of the columns."""
    for name in names:
        if name not in table:
            present = printable(", ".join(table)) or "none"
            raise InputError(f"{table.source} has no column {name}; its columns are: {present}")

"""Turn users' tables of links into the engine's arrays, or say what is wrong."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.errors import InputError, printable, warn
from resolvent.formats.account import account_for, listed
from resolvent.formats.columns import (
    FURTHER_LINK_COLUMNS,
    LINK_COLUMNS,
    USUAL_CURVE,
    Table,
    further_names,
    inert,
    require,
    standard_names,
    word,
)
from resolvent.formats.directions import YES, one_way
from resolvent.formats.entries import as_label, blanks, column, labels, reals, words
from resolvent.formats.roads import read_links
from resolvent.kinds.traffic.problem import Delay

_COEFFICIENT = re.compile(r"a(\d)")


class Network:
    """A table of one-way links with its nodes numbered. It notes which columns have been used."""

    def __init__(self, links: object) -> None:
        if isinstance(links, str | os.PathLike):
            links = read_links(links)
        table = as_table(links, LINK_COLUMNS, FURTHER_LINK_COLUMNS, "links")
        require(table, "init_node", "term_node")
        self.table = table = one_way(table)
        self._used = {"init_node", "term_node"}
        self._numbers: dict[object, int] = {}
        self.tail, self.head = (
            np.array([self._numbers.setdefault(n, len(self._numbers)) for n in ends], np.int32)
            for ends in (labels(table, "init_node"), labels(table, "term_node"))
        )
        self.nodes = list(self._numbers)
        if not self.tail.size:
            raise InputError(f"{table.source} has no links")
        self.closed = np.isinf(self.column("free_flow_time", infinite=True))
        self.zones: dict[object, int] = {}
        """The node of each zone. It is empty where zones are nodes."""
        self._centroids = np.zeros(len(self.nodes), bool)
        for end, nodes in (("init", self.tail), ("term", self.head)):
            self._read_end(end, nodes.tolist())
        self._spellings = defaultdict(list)
        for name in self.zones or self.nodes:
            self._spellings[_folded(name)].append(name)
        if alike := [name for own in self._spellings.values() if len(own) > 1 for name in own]:
            warn(f"{table.source}: {listed(alike)} are spelled alike, but are taken as different")

    def place(self, zone: object, by_node: bool = False) -> int:
        """Return the number of the node where a zone's trips start and end, or -1."""
        if by_node and self.zones:
            return self._numbers.get(zone, -1)
        places = self.zones or self._numbers
        if zone in places:
            return places[zone]
        alike = self._spellings.get(_folded(zone), [])
        return places[alike[0]] if len(alike) == 1 else -1

    def zones_among(self, named: Iterable[object]) -> list[object]:
        """Return the network's zones if it has any, or else those named. They are sorted."""
        if self.zones:
            zones = {*self.zones, *self.table.zones}
        else:
            count = min(self.table.metadata.get("number_of_zones", 0), len(self.nodes))
            zones = {zone for zone in range(1, int(count) + 1) if zone in self._numbers}
            zones |= {self.nodes[i] if (i := self.place(zone)) >= 0 else zone for zone in named}
        return sorted(zones, key=lambda zone: (isinstance(zone, str), zone))

    def column(
        self, name: str, default: float = 0.0, *, signed: bool = False, infinite: bool = False
    ) -> Vector:
        """Return a column of numbers, checked."""
        if name not in self.table:
            return np.full(self.tail.size, default)
        self._used.add(name)
        return reals(self.table, name, signed=signed, infinite=infinite)

    def capacity(self) -> Vector:
        """Return the capacity of all of each link's lanes, or 0 if none is given."""
        if "capacity" in self.table or "lane_capacity" not in self.table:
            return self.column("capacity", infinite=True)
        require(self.table, "lanes")
        with np.errstate(over="ignore"):
            return self.column("lane_capacity") * self.column("lanes")

    def delay(self) -> Delay:
        """Return the link times t₀ · (1 + b · (flow / capacity)^power), or their polynomials."""
        table = self.table
        terms = {int(m[1]): h for h in table if (m := _COEFFICIENT.fullmatch(word(h)))}
        if 0 in terms and "free_flow_time" not in table:
            free, degrees = self.column(terms.pop(0)), list(terms)
            growths = np.array([self.column(terms[k]) for k in degrees] or [0 * free])
            powers = np.where(growths > 0, np.array(degrees or [1])[:, None], 1.0)
            return Delay(free, growths, np.ones(free.size), powers)
        free = np.where(self.closed, 0.0, self._free_flow_time())
        with np.errstate(over="ignore", invalid="ignore"):
            growth = free * self.column("b", USUAL_CURVE["b"])
        power = self.column("power", USUAL_CURVE["power"])
        if growth[power > 0].any() and "lane_capacity" not in table:
            require(table, "capacity")
        capacity = self.capacity()
        congested = (growth > 0) & (power > 0) & (capacity < math.inf)
        if (blocked := congested & (capacity == 0)).any():
            cause = "capacity is 0, so the link's time is undefined; remove the link, or set b to 0"
            raise table.error(int(blocked.argmax()), cause)
        return Delay(
            free + np.where(power == 0, growth, 0.0),
            np.where(congested, growth, 0.0)[None],
            np.where(congested, capacity, 1.0),
            np.where(congested, power, 1.0)[None],
        )

    def through(self, first_thru_node: int | None) -> Mask:
        """Return whether routes may pass through each node."""
        first = self.table.metadata.get("first_thru_node")
        first = first if first_thru_node is None else first_thru_node
        if first is None:
            return ~self._centroids
        if not isinstance(first, numbers.Real) or math.isnan(first):
            raise InputError(f"first_thru_node must be a node's number, not {first!r}")
        if not all(isinstance(node, numbers.Real) for node in self.nodes):
            raise InputError("first_thru_node needs nodes that are numbers, not names")
        # Files that number their nodes from 0 also write 1 for "every node".
        return np.array([first <= 1 or node >= first for node in self.nodes]) & ~self._centroids

    def account(self, tolls_weighed: bool) -> None:
        """Name the columns that might have changed the answer, and have not been used."""
        table, used = self.table, {*self._used, *inert(self.table), "toll"}

        def always(name: str, value: str) -> bool:
            return set(words(table, name)) <= {value, ""}

        used |= {h for h in table if word(h) in ("lanes", "dirflag") and always(h, "1")}
        if "toll" in table and not tolls_weighed and not always("toll", "0"):
            warn(
                f"{table.source}: the column 'toll' is not used; give a toll weight, "
                "the time that a unit of toll is worth, or 0"
            )
        if "lanes" in table and "lanes" not in used and "capacity" in used:
            warn(
                f"{table.source}: the column 'lanes' is not used, and capacity is taken as that of "
                "the whole link; if it is for one lane, call it lane_capacity"
            )
            used.add("lanes")
        account_for(table.source, "column", table, used, known=LINK_COLUMNS)

    def _free_flow_time(self) -> Vector:
        table = self.table
        if "free_flow_time" in table or "length" not in table or "speed" not in table:
            weights = [heading for heading in table if word(heading) in ("weight", "cost")]
            if "free_flow_time" not in table and len(weights) == 1:
                warn(f"{table.source}: the column {listed(weights)} is taken for free_flow_time")
                return self.column(weights[0])
            require(table, "free_flow_time")
            return self.column("free_flow_time", infinite=True)
        speed = self.column("speed")
        if not speed.all():
            raise table.error(int(speed.argmin()), "speed is 0, and there is no free_flow_time")
        warn(
            f"{table.source}: there is no column free_flow_time, so times are 60 · length / speed, "
            "which are minutes if speed is in units of length an hour"
        )
        with np.errstate(over="ignore"):
            return 60 * self.column("length") / speed

    def _read_end(self, end: str, nodes: list[int]) -> None:
        """Read what the links say of the nodes at one of their ends."""
        table, zone, centroid = self.table, f"{end}_zone", f"{end}_centroid"
        if not {"init_centroid", "term_centroid"} <= set(table):
            return
        self._used |= {zone, centroid}
        flagged = [i for i, cell in zip(nodes, words(table, centroid), strict=True) if cell in YES]
        self._centroids[flagged] = True
        cells = column(table, zone).tolist() if zone in table else []
        for i in np.flatnonzero(~blanks(table, zone)).tolist():
            label = as_label(cells[i])
            if label is None or self.zones.setdefault(label, nodes[i]) != nodes[i]:
                raise table.error(i, f"zone {printable(str(cells[i]))} must be at just one node")


def _folded(name: object) -> str:
    return str(name).strip().casefold()


def columns_of(value: Any) -> dict[object, object] | None:
    """Return the columns of a mapping, a data frame, a structured array or a list of records."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, list | tuple) and value and all(isinstance(r, Mapping) for r in value):
        return {key: [row.get(key) for row in value] for key in {k: 0 for r in value for k in r}}
    # Columns that have been made a frame's index are columns still.
    if hasattr(value, "columns") and hasattr(value, "reset_index"):
        levels = [n for n in value.index.names if n is not None and n not in value.columns]
        value = value.reset_index(levels) if levels else value
    names = value.dtype.names if isinstance(value, np.ndarray) else getattr(value, "columns", None)
    return None if names is None else {name: value[name] for name in names}


def as_table(
    value: object, known: Mapping[str, str], further: Mapping[str, str], name: str
) -> Table:
    """Return a new table with the user's columns, under their standard names."""
    columns = columns_of(value)
    if columns is None:
        raise InputError(
            f"{name} must be a file, or named columns such as a dict or a data frame, "
            f"not {type(value).__name__}"
        )
    like = value if isinstance(value, Table) else Table({}, name)
    names = further_names(standard_names(columns, known, like.source), known, further)
    return like.with_columns(dict(zip(names, columns.values(), strict=True)))

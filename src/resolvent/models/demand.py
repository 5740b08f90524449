"""Turn users' demand into pairs of nodes, or say what is wrong."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from resolvent.arrays import Indices, Vector
from resolvent.errors import InputError, printable, warn
from resolvent.formats.account import account_for, is_harmless
from resolvent.formats.columns import (
    DEMAND_COLUMNS,
    FURTHER_DEMAND_COLUMNS,
    Table,
    axis_name,
    has_ends,
    inert,
    require,
    word,
)
from resolvent.formats.entries import as_label, coded, column, reals
from resolvent.formats.headed import as_node
from resolvent.formats.roads import read_demand
from resolvent.formats.text import parse_number
from resolvent.formats.trip_matrix import matrix_entries, pivot_entries
from resolvent.inputs.arguments import as_matrix
from resolvent.models.network import Network, as_table, columns_of

# R puts an X or a V before a heading that is a number, and people write "Zone 7".
_PREFIXED = re.compile(r"(?:x|v|z|zone|taz)[ _.]?(\d{1,15})", re.IGNORECASE)


def demand_table(demand: Any) -> Table:
    """Accept a file, columns, {(origin, destination): trips}, or a matrix with zones from 1."""
    series = hasattr(demand, "iloc") and demand.ndim == 1
    if isinstance(demand, str | os.PathLike):
        demand = read_demand(demand)
    elif series and not all(isinstance(key, tuple) for key in demand.index):
        demand = dict(demand)
    elif series or (isinstance(demand, Mapping) and all(isinstance(k, tuple) for k in demand)):
        keys, trips = list(demand.keys()), [value for _, value in demand.items()]
        if any(len(key) != 2 for key in keys):
            raise InputError("each key of demand must be a pair (origin, destination)")
        turned = int(series and axis_name(demand.index.names[0]) == "destination")
        columns = [key[turned] for key in keys], [key[1 - turned] for key in keys], trips
        demand = dict(zip(DEMAND_COLUMNS, columns, strict=True))
    elif columns_of(demand) is None:
        size = _size(demand)
        demand = matrix_entries(as_matrix(demand, "demand", size, size), "demand")
    elif hasattr(demand, "iloc"):
        demand = _frame_matrix(demand) or demand
    table = as_table(demand, DEMAND_COLUMNS, FURTHER_DEMAND_COLUMNS, "demand")
    require(table, "origin", "destination")
    renamed = (word(heading) for heading in columns_of(demand) or () if heading not in table)
    table.by_node = any("node" in heading for heading in renamed)
    used = [*DEMAND_COLUMNS, *inert(table)]
    left = [name for name in table if name not in used and not is_harmless(name, table[name])]
    if "demand" not in table and len(left) == 1:
        warn(f"{table.source}: the column '{printable(left[0])}' is taken for the trips")
        table["demand"] = table.pop(left[0])
    require(table, "demand")
    if (cells := column(table, "demand")).dtype == object and isinstance(demand, Table):
        blank = np.array([isinstance(cell, str) and not cell for cell in cells.tolist()])
        table.warn(blank, "demand is blank, so it is taken as no trips")
        table["demand"] = np.where(blank, 0.0, cells)
    account_for(table.source, "column", table, used)
    return table


def pairs_of(
    network: Network, demand: Table
) -> tuple[Indices, Indices, Vector, float, set[object]]:
    """Return origins, destinations and trips, sorted; the trips that stay; and the zones named."""
    trips = reals(demand, "demand")
    (starts, start), (ends, end) = coded(demand, "origin"), coded(demand, "destination")
    meant = _meant(network, demand, [*starts, *ends, *demand.zones])
    starts, ends = ([meant.get(zone, zone) for zone in own] for own in (starts, ends))
    origin, destination = (
        np.array([network.place(zone, demand.by_node) for zone in zones], np.int32)[codes]
        for zones, codes in ((starts, start), (ends, end))
    )
    staying = origin == destination
    for i in np.flatnonzero((np.minimum(origin, destination) < 0) & (trips > 0)):
        if starts[start[i]] != ends[end[i]]:
            here, there = printable(str(starts[start[i]])), printable(str(ends[end[i]]))
            raise demand.error(
                int(i),
                f"there is no route from {here} to {there} for its demand of {trips[i]:g}: "
                f"no link touches {'zone' if network.zones and not demand.by_node else 'node'} "
                f"{here if origin[i] < 0 else there}",
            )
    kept = np.flatnonzero(~staying & (trips > 0))
    kept = kept[np.argsort(origin[kept], kind="stable")]
    named = {*starts, *ends, *(meant.get(zone, zone) for zone in demand.zones)}
    return origin[kept], destination[kept], trips[kept], float(trips[staying].sum()), named


def _meant(network: Network, demand: Table, named: list[object]) -> Mapping[object, object]:
    """Return other names for the zones of a demand that does not fit the network as it stands."""

    def found(zone: object) -> bool:
        return network.place(zone, demand.by_node) >= 0

    count, source = len(demand.zones), demand.source
    if not demand.labelled and found(0):
        if count and not found(count) and all(map(found, range(count))):
            warn(
                f"{source}: the matrix names no zones, so they are taken as the network's 0, 1, ..."
            )
            return {k + 1: k for k in range(count)}
        warn(f"{source}: the matrix names no zones, so they are taken as 1, 2, ..., and not from 0")
    elif count > 1 and list(demand.zones) == [*range(count)] and not found(0):
        opening = f"{source}: the matrix numbers its zones from 0, but the network has no zone 0"
        if all(map(found, range(1, count + 1))):
            warn(f"{opening}, so they are taken as 1, 2, ...")
            return {k: k + 1 for k in range(count)}
        warn(opening)
    matches = (_PREFIXED.fullmatch(z) for z in named if isinstance(z, str) and not found(z))
    bare: dict[object, object] = {m[0]: int(m[1]) for m in matches if m and found(int(m[1]))}
    if bare:
        zone, number = next(iter(bare.items()))
        warn(f"{source}: '{zone}' is taken for zone {number}, and others alike")
    return bare


def _frame_matrix(frame: Any) -> Table | None:
    """Return the entries of a data frame that has zones down its side and across its top."""
    if frame.index.nlevels > 1 or 0 in frame.shape:
        return None
    # A pivot table that was not told its values has their name above the destinations.
    if frame.columns.nlevels == 2 and frame.columns.get_level_values(0).nunique() == 1:
        frame = frame.droplevel(0, axis=1)
    if not (square := set(frame.columns) == set(frame.index)):
        headings = [str(name) for name in (frame.index.name, *frame.columns)]
        if has_ends(headings, DEMAND_COLUMNS, FURTHER_DEMAND_COLUMNS, 2):
            return None
        # Read from a CSV file, a matrix has text across its top, and perhaps its zones in a column.
        if frame.columns[0] == "Unnamed: 0":
            frame = frame.set_index("Unnamed: 0")
    down = list(map(as_label, frame.index))
    across = [
        as_node(c, parse_number(c)) if isinstance(c, str) and not square else as_label(c)
        for c in frame.columns
    ]
    if None in down + across or not (square or {*down} == {*across} or _is_pivot(frame)):
        return None
    gaps = int(frame.isna().to_numpy().sum())
    values = coo_array(as_matrix(frame.fillna(0) if gaps else frame, "demand", *frame.shape))
    turned = axis_name(frame.index.name) == "destination"
    return pivot_entries(values, "demand", (down, across), gaps, turned)


def _is_pivot(frame: Any) -> bool:
    """Whether the index holds zones, rather than the numbers that pandas gives to any rows."""
    if frame.columns.name is not None:
        return True
    numbers = all(parse_number(str(heading)) is not None for heading in frame.columns)
    return numbers and list(frame.index) != [*range(len(frame))]


def _size(demand: object) -> int:
    shape: Sequence[int] = getattr(demand, "shape", ())
    if len(shape) == 2:
        return int(shape[0])
    if not (isinstance(demand, list | tuple) and demand and hasattr(demand[0], "__len__")):
        raise InputError("demand must be a file, a table or a square matrix")
    return len(demand)

"""Turn users' demand into pairs of nodes, or say what is wrong."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from resolvent.arrays import Indices, Vector
from resolvent.errors import InputError, printable, warn
from resolvent.formats.account import account_for, is_harmless
from resolvent.formats.columns import DEMAND_COLUMNS, FURTHER_DEMAND_COLUMNS, Table, inert, require
from resolvent.formats.entries import as_label, coded, reals
from resolvent.formats.headed import as_node
from resolvent.formats.roads import read_demand
from resolvent.formats.text import parse_number
from resolvent.formats.trip_matrix import matrix_entries
from resolvent.inputs.arguments import as_matrix
from resolvent.models.network import Network, as_table, columns_of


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
        columns = [key[0] for key in keys], [key[1] for key in keys], trips
        demand = dict(zip(DEMAND_COLUMNS, columns, strict=True))
    elif columns_of(demand) is None:
        size = _size(demand)
        demand = matrix_entries(as_matrix(demand, "demand", size, size), "demand")
    elif hasattr(demand, "iloc") and (zones := _frame_zones(demand)):
        demand = matrix_entries(as_matrix(demand, "demand", *demand.shape), "demand", *zones)
    table = as_table(demand, DEMAND_COLUMNS, FURTHER_DEMAND_COLUMNS, "demand")
    require(table, "origin", "destination")
    used = [*DEMAND_COLUMNS, *inert(table)]
    left = [name for name in table if name not in used and not is_harmless(name, table[name])]
    if "demand" not in table and len(left) == 1:
        warn(f"{table.source}: the column '{printable(left[0])}' is taken for the trips")
        table["demand"] = table.pop(left[0])
    require(table, "demand")
    account_for(table.source, "column", table, used)
    return table


def pairs_of(
    network: Network, demand: Table
) -> tuple[Indices, Indices, Vector, float, set[object]]:
    """Return origins, destinations and trips, sorted; the trips that stay; and the zones named."""
    trips = reals(demand, "demand")
    (starts, start), (ends, end) = coded(demand, "origin"), coded(demand, "destination")
    origin = np.array([network.place(zone) for zone in starts], np.int32)[start]
    destination = np.array([network.place(zone) for zone in ends], np.int32)[end]
    staying = origin == destination
    for i in np.flatnonzero((np.minimum(origin, destination) < 0) & (trips > 0)):
        if starts[start[i]] != ends[end[i]]:
            here, there = printable(str(starts[start[i]])), printable(str(ends[end[i]]))
            raise demand.error(
                int(i),
                f"there is no route from {here} to {there} for its demand of {trips[i]:g}: "
                f"no link touches {'zone' if network.zones else 'node'} "
                f"{here if origin[i] < 0 else there}",
            )
    if list(demand.zones[:2]) == [0, 1] and network.place(0) < 0:
        warn(f"{demand.source}: the matrix numbers its zones from 0, but the network has no zone 0")
    kept = np.flatnonzero(~staying & (trips > 0))
    kept = kept[np.argsort(origin[kept], kind="stable")]
    named = {*starts, *ends, *demand.zones}
    return origin[kept], destination[kept], trips[kept], float(trips[staying].sum()), named


def _frame_zones(frame: Any) -> tuple[Sequence[object], Sequence[object]] | None:
    """Return the rows' and the columns' zones if a data frame is a matrix."""
    if set(frame.columns) == set(frame.index):
        return list(frame.index), list(frame.columns)
    # A matrix that was read from a CSV file has numbers down its side and text across its top.
    across = [as_node(c, parse_number(c)) if isinstance(c, str) else c for c in frame.columns]
    down = list(map(as_label, frame.index)) if len(frame) == len(across) else []
    return (down, across) if set(across) == set(down) else None


def _size(demand: object) -> int:
    shape: Sequence[int] = getattr(demand, "shape", ())
    if len(shape) == 2:
        return int(shape[0])
    if not (isinstance(demand, list | tuple) and demand and hasattr(demand[0], "__len__")):
        raise InputError("demand must be a file, a table or a square matrix")
    return len(demand)

"""Turn users' tables of links and demand into the engine's arrays, or say what is wrong."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices, Mask, Vector
from resolvent.errors import InputError, printable
from resolvent.formats.columns import DEMAND_COLUMNS, LINK_COLUMNS, Table, require, standard_names
from resolvent.formats.roads import matrix_entries, read_demand, read_links
from resolvent.inputs.arguments import as_matrix
from resolvent.kinds.traffic.problem import Delay

# The Bureau of Public Roads' own curve, for tables that give a capacity and no more.
_USUAL_B, _USUAL_POWER = 0.15, 4.0


class Network:
    """A table of links with its nodes numbered."""

    def __init__(self, links: Any) -> None:
        if isinstance(links, str | os.PathLike):
            links = read_links(links)
        self.table = table = _as_table(links, LINK_COLUMNS, "links")
        require(table, "init_node", "term_node")
        self._numbers: dict[object, int] = {}
        self.tail, self.head = (
            np.array([self._numbers.setdefault(n, len(self._numbers)) for n in ends], np.int32)
            for ends in (_labels(table, "init_node"), _labels(table, "term_node"))
        )
        self.nodes = list(self._numbers)
        if not self.tail.size:
            raise InputError(f"{table.source} has no links")
        self.closed = np.isinf(self.column("free_flow_time", infinite=True))

    def column(
        self, name: str, default: float = 0.0, *, signed: bool = False, infinite: bool = False
    ) -> Vector:
        """Return a column of numbers, checked."""
        if name not in self.table:
            return np.full(self.tail.size, default)
        return _numbers(self.table, name, signed, infinite)

    def delay(self) -> Delay:
        """Return the link times t₀ · (1 + b · (flow / capacity)^power)."""
        table = self.table
        require(table, "free_flow_time")
        free = np.where(self.closed, 0.0, self.column("free_flow_time", infinite=True))
        with np.errstate(over="ignore"):
            growth = free * self.column("b", _USUAL_B)
        power = self.column("power", _USUAL_POWER)
        if growth[power > 0].any():
            require(table, "capacity")
        capacity = self.column("capacity", infinite=True)
        congested = (growth > 0) & (power > 0) & (capacity < math.inf)
        if (blocked := congested & (capacity == 0)).any():
            cause = "capacity is 0, so the link's time is undefined; remove the link, or set b to 0"
            raise table.error(int(blocked.argmax()), cause)
        return Delay(
            free + np.where(power == 0, growth, 0.0),
            np.where(congested, growth, 0.0),
            np.where(congested, capacity, 1.0),
            np.where(congested, power, 1.0),
        )

    def through(self, first_thru_node: int | None) -> Mask:
        """Return whether routes may pass through each node."""
        first = self.table.metadata.get("first_thru_node")
        first = first if first_thru_node is None else first_thru_node
        if first is None:
            return np.ones(len(self.nodes), bool)
        if not isinstance(first, numbers.Real) or math.isnan(first):
            raise InputError(f"first_thru_node must be a node's number, not {first!r}")
        if not all(isinstance(node, numbers.Real) for node in self.nodes):
            raise InputError("first_thru_node needs nodes that are numbers, not names")
        # Files that number their nodes from 0 also write 1 for "every node".
        return np.array([first <= 1 or node >= first for node in self.nodes])

    def pairs(self, demand: Table) -> tuple[Indices, Indices, Vector, float]:
        """Return origins, destinations and trips, sorted, and the trips that stay in a zone."""
        trips = _numbers(demand, "demand")
        starts, ends = _labels(demand, "origin"), _labels(demand, "destination")
        origin, destination = (
            np.array([self._numbers.get(n, -1) for n in nodes], np.int32)
            for nodes in (starts, ends)
        )
        staying = origin == destination
        for i in np.flatnonzero((np.minimum(origin, destination) < 0) & (trips > 0)).tolist():
            if starts[i] != ends[i]:
                start, end = printable(str(starts[i])), printable(str(ends[i]))
                raise demand.error(
                    i,
                    f"there is no route from {start} to {end} for its demand of {trips[i]:g}: "
                    f"no link touches node {start if origin[i] < 0 else end}",
                )
        kept = np.flatnonzero(~staying & (trips > 0))
        kept = kept[np.argsort(origin[kept], kind="stable")]
        return origin[kept], destination[kept], trips[kept], float(trips[staying].sum())


def demand_table(demand: Any) -> Table:
    """Accept a file, columns, {(origin, destination): trips}, or a matrix with zones from 1."""
    if hasattr(demand, "iloc") and demand.ndim == 1:
        demand = dict(demand)
    if isinstance(demand, str | os.PathLike):
        demand = read_demand(demand)
    elif isinstance(demand, Mapping) and all(isinstance(key, tuple) for key in demand):
        if any(len(key) != 2 for key in demand):
            raise InputError("each key of demand must be a pair (origin, destination)")
        columns = [key[0] for key in demand], [key[1] for key in demand], list(demand.values())
        demand = dict(zip(DEMAND_COLUMNS, columns, strict=True))
    elif _columns(demand) is None:
        zones = _zones(demand)
        demand = matrix_entries(as_matrix(demand, "demand", zones, zones), "demand")
    elif hasattr(demand, "iloc") and set(demand.columns) == set(demand.index):
        matrix = as_matrix(demand, "demand", *demand.shape)
        demand = matrix_entries(matrix, "demand", list(demand.index), list(demand.columns))
    table = _as_table(demand, DEMAND_COLUMNS, "demand")
    require(table, *DEMAND_COLUMNS)
    return table


def _zones(demand: Any) -> int:
    if getattr(demand, "ndim", 0) == 2:
        return int(demand.shape[0])
    if not (isinstance(demand, list | tuple) and demand and hasattr(demand[0], "__len__")):
        raise InputError("demand must be a file, a table or a square matrix")
    return len(demand)


def _columns(value: Any) -> dict[Any, Any] | None:
    """Return the columns of a mapping, a data frame, a structured array or a list of records."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, list | tuple) and value and all(isinstance(r, Mapping) for r in value):
        return {key: [row.get(key) for row in value] for key in {k: 0 for r in value for k in r}}
    names = value.dtype.names if isinstance(value, np.ndarray) else getattr(value, "columns", None)
    return None if names is None else {name: value[name] for name in names}


def _as_table(value: Any, known: Mapping[str, str], name: str) -> Table:
    columns = _columns(value)
    if columns is None:
        raise InputError(
            f"{name} must be a file, or named columns such as a dict or a data frame, "
            f"not {type(value).__name__}"
        )
    like = value if isinstance(value, Table) else Table({}, name)
    names = standard_names(columns, known, like.source)
    return like.with_columns(dict(zip(names, columns.values(), strict=True)))


def _column(table: Table, name: str) -> NDArray[Any]:
    """Return a column as long as the table's first. A lone value stands for every row."""
    first = table["init_node" if "init_node" in table and "origin" not in table else "origin"]
    value = table[name]
    column = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    rows = len(first) if hasattr(first, "__len__") and not isinstance(first, str) else 1
    if column.shape not in ((), (rows,)):
        raise InputError(f"{table.source}: {name} has shape {column.shape}, but needs {rows} rows")
    return np.broadcast_to(column, rows)


def _labels(table: Table, name: str) -> list[object]:
    column = _column(table, name)
    labels: list[Any] = column.tolist()
    if column.dtype.kind not in "iu":
        for i, label in enumerate(labels):
            if isinstance(label, numbers.Real) and math.isfinite(label):
                labels[i] = int(label) if label == int(label) else label  # type: ignore[call-overload]
            elif not (isinstance(label, str) and label):
                raise table.error(i, f"{name} is {printable(repr(label))}, not a number or a name")
    return labels


def _numbers(table: Table, name: str, signed: bool = False, infinite: bool = False) -> Vector:
    column = _column(table, name)
    if column.dtype.kind not in "biuf":
        for i, entry in enumerate(column.tolist()):
            if not isinstance(entry, numbers.Real):
                raise table.error(i, f"{name} is {printable(repr(entry))}, not a number")
    values = column.astype(np.float64)
    right = (np.isfinite(values) | infinite) & ((values >= 0) | signed)
    if not right.all():
        i = int(right.argmin())
        wanted = "finite" if signed else "≥ 0" if infinite else "finite and ≥ 0"
        raise table.error(i, f"{name} is {values[i]:g}; it must be {wanted}")
    return values

"""What `traffic` returns: the state of every link, skims, and a start for the next run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from resolvent import report
from resolvent.arrays import Dense, Indices, Mask, Vector
from resolvent.errors import InputError
from resolvent.formats.bush_file import Routing, routing_bytes
from resolvent.formats.omx import omx_bytes
from resolvent.formats.output import write_bytes, write_csv
from resolvent.formats.text import FilePath, fault, suffix
from resolvent.kinds.traffic.distances import distances
from resolvent.models.outcome import most_used, work
from resolvent.result import Result


@dataclass(frozen=True, slots=True)
class Loaded:
    """The network as a run left it. It holds only arrays, so a result can be pickled."""

    routing: Routing
    through: Mask
    costs: Dense
    """Each class's link costs, infinite where it may not go."""
    places: Indices
    """Each zone's node, or -1."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrafficResult(Result):
    """A `Result` with the state of every link, in the order of the table of links."""

    flows: Vector
    """The flow of all classes together, in cars."""
    times: Vector
    """Travel times, without tolls or distance. Where classes differ, those of the first."""
    relative_gap: float
    total_time: float
    """Vehicles times travel time, summed."""
    class_flows: Dense
    """Vehicles, one row a class."""
    tolls: Vector | None
    """At a system optimum, the charges in units of time that make it an equilibrium."""
    init_node: tuple[Any, ...]
    term_node: tuple[Any, ...]
    zones: tuple[object, ...] = ()
    """The zones, in the order of the rows and columns of `skims`."""
    _loaded: Loaded | None = None

    def columns(self) -> dict[str, list[Any]]:
        """Return a table with a row for each link, for a CSV file or a data frame."""
        numbers = {"flow": self.flows, "time": self.times}
        if self.tolls is not None:
            numbers["marginal_toll"] = self.tolls
        if len(self.class_flows) > 1:
            numbers |= {f"flow_{k}": flows for k, flows in enumerate(self.class_flows, 1)}
        ends = {"init_node": list(self.init_node), "term_node": list(self.term_node)}
        return ends | {name: values.tolist() for name, values in numbers.items()}

    def skims(self, user_class: int = 0) -> Dense:
        """Return the least cost between `zones` at these flows. Rows are origins.

        It is infinite where there is no route. Classes are counted from 0.
        """
        loaded = loaded_of(self)
        if not (isinstance(user_class, int | np.integer) and 0 <= user_class < len(loaded.costs)):
            raise InputError(f"user_class must be from 0 to {len(loaded.costs) - 1}")
        routing, cost = loaded.routing, loaded.costs[user_class]
        if np.isnan(cost).any():
            raise InputError("there are no skims: some link's cost is undefined at these flows")
        skims, linked = np.full((len(self.zones),) * 2, np.inf), np.flatnonzero(loaded.places >= 0)
        nodes = loaded.places[linked]
        rows = distances(routing.tail, routing.head, loaded.through, cost, nodes)
        for i, row in zip(linked, rows, strict=True):
            skims[i, linked] = row[nodes]
        np.fill_diagonal(skims, 0.0)
        return skims

    def write_skims(self, path: FilePath) -> None:
        """Save every class's skims as .omx or .csv, under the names cost, cost_2 and so on."""
        if suffix(path) not in (".omx", ".csv"):
            raise fault(path, None, "the name of a file of skims must end in .omx or .csv")
        names = ["cost", *(f"cost_{k + 1}" for k in range(1, len(self.class_flows)))]
        skims = {name: self.skims(k) for k, name in enumerate(names)}
        if suffix(path) == ".omx":
            write_bytes(path, omx_bytes(skims, self.zones))
            return

        def rows() -> Iterator[tuple[object, ...]]:
            yield "origin", "destination", *names
            for i, origin in enumerate(self.zones):
                costs = (matrix[i].tolist() for matrix in skims.values())
                yield from zip([origin] * len(self.zones), self.zones, *costs, strict=True)

        write_csv(path, rows())

    def save(self, path: FilePath) -> None:
        """Save each origin's flows as .npz, for a later run's `start`."""
        if suffix(path) != ".npz":
            raise fault(path, None, "the name of a saved run must end in .npz")
        write_bytes(path, routing_bytes(loaded_of(self).routing))

    def __repr__(self) -> str:
        return report.as_text(_blocks(self))

    def _repr_html_(self) -> str:
        return report.as_html(_blocks(self))


def loaded_of(result: TrafficResult) -> Loaded:
    """Return the network behind a result."""
    if result._loaded is None:
        raise InputError("this result holds no network; only those that traffic returns do")
    return result._loaded


def _blocks(result: TrafficResult) -> Iterator[report.Block]:
    yield f"{result.status}: {result.message}"
    yield f"relative gap {result.relative_gap:.1e}, {work(result)}"
    objective = "" if result.objective is None else f"objective {result.objective:.15g}, "
    yield f"{objective}total time {result.total_time:.10g}"
    columns, shown = result.columns(), most_used(result.flows)
    ends = list(columns.values())[:2]
    numbers = list(columns.values())[2:]
    rows = [(*(str(end[i]) for end in ends), *(c[i] for c in numbers)) for i in shown]
    yield report.Table(tuple(columns), rows)
    if len(shown) < result.flows.size:
        yield f"These are the busiest of {result.flows.size} links."

"""Traffic equilibrium on a road network."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Dense, Mask, Vector
from resolvent.errors import InputError
from resolvent.formats.bush_file import Routing
from resolvent.formats.columns import Table
from resolvent.formats.text import FilePath
from resolvent.kinds.traffic.problem import Assignment, Delay, Pairs
from resolvent.models.demand import demand_table, pairs_of
from resolvent.models.network import Network
from resolvent.models.outcome import dressed, message
from resolvent.models.road_result import Loaded, TrafficResult
from resolvent.models.road_start import starting_bushes
from resolvent.result import Iterate, Status
from resolvent.sets.protocol import as_length
from resolvent.solving import make_limits, run_plan

_MESSAGES = {
    Status.SOLVED: "The relative gap is within tolerance, and all demand is served.",
    Status.STALLED: "The relative gap stopped falling. Try a looser gap.",
    Status.EVALUATION_ERROR: "No way was found to carry the demand at which every link's cost "
    "is finite and ≥ 0.",
}


@dataclass(frozen=True, eq=False)
class UserClass:
    """Vehicles that share the roads with others, but have their own demand and costs."""

    demand: object
    _: KW_ONLY
    pce: float = 1.0
    """How many cars one of these vehicles counts for."""
    toll_weight: float | None = None
    distance_weight: float | None = None
    banned: ArrayLike | None = None
    """The links that it may not use, as a mask or as indices."""
    cost: Callable[[Dense], ArrayLike] | None = None
    """Its link times, as a function of the flows of every class, one row each."""


def traffic(
    links: object,
    demand: object = None,
    *,
    gap: float = 1e-8,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    first_thru_node: int | None = None,
    cost: Callable[[Vector], ArrayLike] | None = None,
    system_optimum: bool = False,
    start: TrafficResult | FilePath | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Iterate], object] | None = None,
    verbose: bool = False,
) -> TrafficResult:
    """Find link flows at which no driver has a cheaper route.

    Args:
        links: A GMNS folder, a TNTP or CSV file, or columns by name: init_node, term_node,
            free_flow_time and capacity, and optionally b, power, length and toll.
        demand: A TNTP, CSV or OMX file, columns origin, destination and demand, a mapping from
            (origin, destination) to trips, a matrix whose zones are 1, 2, ..., or a list of
            `UserClass`. By default that of the GMNS folder.
        gap: The relative gap allowed.
        toll_weight: The time that a unit of toll is worth. By default the file's, or 0.
        distance_weight: The time that a unit of length is worth. By default the file's, or 0.
        first_thru_node: No route passes through a node numbered below it. By default the file's.
        cost: Link times as a function of all link flows, in place of the table's curves.
        system_optimum: Minimise the total cost instead, and report the marginal tolls.
        start: An earlier result to start from, or the file that its `save` wrote.
        max_iter: The most outer steps.
        time_limit: The most seconds.
        callback: Called after each outer step. Raise `StopIteration` in it to stop.
        verbose: Show progress on standard error.
    """
    from resolvent.kinds.traffic.plan import assignment_plan

    limits, gap = make_limits(max_iter, time_limit), as_length(gap, "gap")
    if demand is None and not (isinstance(links, str | os.PathLike) and os.path.isdir(links)):
        raise InputError("the demand is missing; only a GMNS folder brings its own")
    network = links if isinstance(links, Network) else Network(links)
    classes = _classes(links if demand is None else demand)
    tables = [demand_table(group.demand) for group in classes]
    pce = np.array([_pce(group) for group in classes])
    times = _times(network, classes, pce, cost)
    if system_optimum and not isinstance(times, Delay):
        raise InputError(
            "system_optimum needs the table's own curves. For a cost function c, "
            "pass the gradient of flows @ c(flows) as cost instead"
        )
    pairs, staying, zones = _pairs(network, tables)
    notes = [note for table in (network.table, *tables) for note in table.notes]
    weights = {"toll": toll_weight, "distance": distance_weight}
    charges = [
        _charges(network, *both, weights, notes) for both in zip(classes, tables, strict=True)
    ]
    problem = Assignment(
        nodes=network.nodes,
        tail=network.tail,
        head=network.head,
        through=network.through(first_thru_node),
        pairs=pairs,
        pce=pce,
        charges=np.array(charges),
        closed=np.array([network.closed | _banned(group, network.tail.size) for group in classes]),
        times=times.marginal() if system_optimum and isinstance(times, Delay) else times,
    )
    if (wrong := np.isnan(problem.costs(0 * problem.charges)).any(axis=0)).any():
        link = int(wrong.argmax())
        cause = f"with no flow, the cost of {problem.link_name(link)} is negative or not finite"
        raise network.table.error(link, cause)
    # The user's own costs may draw on any column.
    if cost is None and any(group.cost is None for group in classes):
        stated = (table.metadata.get("toll_factor") for table in (network.table, *tables))
        tolls = [toll_weight, *stated, *(group.toll_weight for group in classes)]
        network.account(any(weight is not None for weight in tolls))
    del tables
    plan, bushes = assignment_plan(problem, gap, starting_bushes(start, problem))
    result = run_plan(plan, limits, callback, verbose)

    if staying:
        notes.append(f"{staying:.10g} trips stay inside their zone and use no link.")
    if network.closed.any():
        notes.append(f"Links closed by an infinite free-flow time: {network.closed.sum()}.")
    class_flows = result.x.reshape(pce.size, -1)
    flows = pce @ class_flows
    taken = times.time(flows)[None] if isinstance(times, Delay) else times(class_flows)
    loaded = Loaded(
        Routing(list(map(str, network.nodes)), network.tail, network.head, bushes()),
        problem.through,
        np.where(problem.closed, math.inf, problem.costs(class_flows)),
        np.array([network.place(zone) for zone in zones], np.int32),
    )
    return dressed(
        TrafficResult,
        result,
        message=message(result.status, _MESSAGES, dict.fromkeys(notes)),
        x=flows,
        fun=loaded.costs[0].copy(),
        y=None,
        flows=flows,
        times=np.where(network.closed, math.inf, taken[0]),
        relative_gap=math.inf if result.gap is None else result.gap,
        total_time=float((class_flows * np.where(problem.closed, 0.0, taken)).sum()),
        class_flows=class_flows,
        init_node=tuple(network.nodes[i] for i in network.tail),
        term_node=tuple(network.nodes[i] for i in network.head),
        tolls=times.toll(flows) if system_optimum and isinstance(times, Delay) else None,
        zones=tuple(zones),
        _loaded=loaded,
    )


def _classes(demand: object) -> Sequence[UserClass]:
    if isinstance(demand, list | tuple) and any(isinstance(d, UserClass) for d in demand):
        return [d if isinstance(d, UserClass) else UserClass(d) for d in demand]
    return [demand if isinstance(demand, UserClass) else UserClass(demand)]


def _pce(group: UserClass) -> float:
    if not (isinstance(group.pce, numbers.Real) and 0 < float(group.pce) < math.inf):
        raise InputError(f"pce must be positive and finite, not {group.pce!r}")
    return float(group.pce)


def _pairs(network: Network, tables: list[Table]) -> tuple[Pairs, float, list[object]]:
    """Return the pairs, the trips that stay in their zone, and the zones."""
    *parts, staying, named = zip(*(pairs_of(network, table) for table in tables), strict=True)
    group = np.arange(len(tables), dtype=np.int32).repeat([part.size for part in parts[0]])
    zones = network.zones_among(set().union(*named))
    return Pairs(group, *map(np.concatenate, parts)), sum(staying), zones


def _charges(
    network: Network,
    group: UserClass,
    demand: Table,
    weights: dict[str, float | None],
    notes: list[str],
) -> Vector:
    """Weigh tolls and lengths as the class says, or else the caller, or else the files."""
    charges = np.zeros(network.tail.size)
    for name, column in (("toll", "toll"), ("distance", "length")):
        stated = [table.metadata.get(f"{name}_factor") for table in (demand, network.table)]
        choices = [getattr(group, f"{name}_weight"), weights[name], *stated, 0.0]
        if weight := as_length(next(w for w in choices if w is not None), f"{name}_weight"):
            if column not in network.table:
                notes.append(f"The links have no column {column}, so {name}_weight does nothing.")
            with np.errstate(over="ignore", invalid="ignore"):
                charges += weight * network.column(column, signed=column == "toll")
    return charges


def _banned(group: UserClass, links: int) -> Mask:
    banned = np.zeros(links, bool)
    if group.banned is not None and np.size(group.banned):
        try:
            banned[np.asarray(group.banned)] = True
        except IndexError:
            raise InputError(f"banned must be a mask of, or indices into, {links} links") from None
    return banned


def _times(
    network: Network,
    classes: Sequence[UserClass],
    pce: Vector,
    cost: Callable[[Vector], ArrayLike] | None,
) -> Delay | Callable[[Dense], Dense]:
    own = [group.cost for group in classes]
    for function in (cost, *own):
        if function is not None and not callable(function):
            raise InputError(f"cost must be a function of the flows, not {type(function).__name__}")
    if cost is None and all(function is None for function in own):
        return network.delay()
    shared = None if None not in own else network.delay().time if cost is None else cost

    def evaluate(function: Callable[[Dense], ArrayLike], flows: Dense) -> Vector:
        with np.errstate(all="ignore"):
            value = np.asarray(function(flows))
        if value.shape != network.tail.shape or value.dtype.kind not in "biuf":
            raise InputError(
                f"cost must return {network.tail.size} real numbers, one for each link, "
                f"not {value.dtype.name} values of shape {value.shape}"
            )
        return value.astype(np.float64)

    def times(flows: Dense) -> Dense:
        common = None if shared is None else evaluate(shared, pce @ flows)
        return np.array([common if f is None else evaluate(f, flows.copy()) for f in own])

    return times

"""`resolvent traffic`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from resolvent.cli import shared
from resolvent.errors import InputError


def command(
    net: Annotated[Path, typer.Argument(help="The links: a GMNS folder, a TNTP file or a table.")],
    trips: Annotated[
        list[Path] | None,
        typer.Argument(
            help="The demand, as TNTP, OMX or a table: one file for each user class. "
            "By default that of the GMNS folder."
        ),
    ] = None,
    matrix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Take this matrix of an OMX file, as a user class."),
    ] = None,
    gap: Annotated[float, typer.Option(metavar="G", help="The relative gap allowed.")] = 1e-8,
    toll_weight: Annotated[
        float | None, typer.Option(metavar="W", help="The time that a unit of toll is worth.")
    ] = None,
    distance_weight: Annotated[
        float | None, typer.Option(metavar="W", help="The time that a unit of length is worth.")
    ] = None,
    first_thru_node: Annotated[
        int | None,
        typer.Option(metavar="N", help="Let no route pass through a node numbered below N."),
    ] = None,
    system_optimum: Annotated[
        bool,
        typer.Option("--system-optimum", help="Minimise the total cost, and give marginal tolls."),
    ] = False,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from what an earlier --save wrote.")
    ] = None,
    time_limit: shared.TimeLimit = None,
    max_iter: shared.MaxIter = None,
    as_json: shared.AsJson = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the flows as .csv or .json."),
    ] = None,
    skims: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the least costs between zones as .omx or .csv."),
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the routes as .npz, for --start.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw a map as .png, .svg or .pdf.")
    ] = None,
    nodes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The nodes' coordinates, for --plot.")
    ] = None,
    verbose: shared.Verbose = False,
) -> None:
    """Find the traffic equilibrium of a road network."""
    from resolvent.formats.gmns import demand_file, member
    from resolvent.formats.hdf5 import h5py
    from resolvent.formats.output import write_bytes, write_csv, write_json
    from resolvent.formats.roads import read_demand
    from resolvent.formats.solution import result_fields
    from resolvent.formats.text import suffix
    from resolvent.models.network import Network
    from resolvent.models.road_map import RoadMap
    from resolvent.models.roads import UserClass, traffic

    members = [member(net, stem) for stem in ("node", "link", "config")] if net.is_dir() else []
    if not trips and not members:
        raise InputError("the file of trips is missing; only a GMNS folder brings its own")
    trips = trips or [demand_file(net)]
    if plot is not None and nodes is None and members:
        nodes = members[0]
    if (plot is None) != (nodes is None):
        raise InputError("--plot and --nodes go together: a map needs the nodes' coordinates")
    inputs = net, nodes, *members, *trips
    shared.check_output(output, (".csv", ".json"), start, *inputs)
    shared.check_output(skims, (".omx", ".csv"), start, *inputs)
    shared.check_output(save, (".npz",), *inputs)
    shared.check_output(plot, (".png", ".svg", ".pdf"), *inputs)
    if skims is not None and output is not None and skims.resolve() == output.resolve():
        raise InputError("--skims and --output name the same file")
    if skims is not None and suffix(skims) == ".omx":
        h5py()
    network = Network(net)
    names: Sequence[str | None] = matrix or (None,)
    road_map = None if plot is None or nodes is None else RoadMap(network, nodes, plot)
    with shared.watching(verbose, "relative gap") as callback:
        result = traffic(
            network,
            [UserClass(read_demand(path, matrix=name)) for path in trips for name in names],
            gap=gap,
            toll_weight=toll_weight,
            distance_weight=distance_weight,
            first_thru_node=first_thru_node,
            system_optimum=system_optimum,
            start=start,
            max_iter=max_iter,
            time_limit=time_limit,
            callback=callback,
        )
    if output is not None and suffix(output) == ".json":
        write_json(output, result_fields(result))
    elif output is not None:
        columns = result.columns()
        write_csv(output, [list(columns), *zip(*columns.values(), strict=True)])
    if skims is not None:
        result.write_skims(skims)
    if save is not None:
        result.save(save)
    if road_map is not None and plot is not None:
        write_bytes(plot, road_map.image(result.flows))
    if as_json:
        shared.print_json(result_fields(result))
    else:
        print(result)
    shared.finish(result.status)

"""Traffic equilibria: python -m benchmarks.models [--write] [--aequilibrae PYTHON]."""

from __future__ import annotations

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from threadpoolctl import threadpool_limits

from benchmarks.cities import city, lattice, river
from benchmarks.tables import DATA, duration, publish, table
from resolvent.models import read_demand, read_links, traffic

# The best known Beckmann objectives, with the weights that they were computed for.
NETWORKS = {
    "SiouxFalls": (4231335.28710744, {}),
    "Anaheim": (1286032.171096, {}),
    "Barcelona": (1265654.92203177, {}),
    "ChicagoSketch": (17313018.7387478, {"toll_weight": 0.02, "distance_weight": 0.04}),
}
# Each generator's trips for a zone. They bring many links over capacity, or next to none.
CONGESTED = {city: 700, river: 220, lattice: 450}
LIGHT = {city: 200, river: 100, lattice: 200}
REGIONAL = ["Network", "Delay", "Over capacity", "Relative gap", "Time", "Passes", "Peak memory"]


def timed(call, repeats=3):
    """Return the least time of several calls, which leaves compiling out, and the last answer."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - began)
    return min(times), answer


def read_network(name):
    folder = DATA / "tntp"
    trips = next(folder.glob(f"{name}_trips.*"))
    return read_links(folder / f"{name}_net.tntp"), read_demand(trips)


def junction_cost(links):
    """Winnipeg-Asym's costs: a link of type 0 gives way to those of type 1 at its end node."""
    hours, minor_capacity = 7, 400
    major, node, free = links["link_type"] == 1, links["term_node"], links["free_flow_time"]

    def cost(flows):
        use = flows / (hours * links["capacity"])
        junction = flows / (hours * minor_capacity) + np.bincount(node, major * use)[node]
        wait = np.logaddexp(0, 0.2 * 4 * (junction - 1)) / 0.2
        return np.where(major, free * (1 + 0.1 * use**1.5), free + wait)

    return cost


def networks():
    rows = []
    for name in [*NETWORKS, "Winnipeg-Asym"]:
        links, demand = read_network(name)
        best, options = NETWORKS.get(name) or (None, {"cost": junction_cost(links)})
        seconds, result = timed(partial(traffic, links, demand, gap=1e-10, **options), 2)
        error = "–" if best is None else f"{abs(result.objective / best - 1):.0e}"
        size = result.flows.size, np.count_nonzero(demand["demand"])
        zones = int(demand.metadata["number_of_zones"])
        one_pass = min(dijkstra_pass(links, zones, result.times) for _ in range(5))
        speed = duration(seconds), f"{seconds / one_pass:.0f}"
        rows.append([name, *size, f"{result.relative_gap:.0e}", error, *speed])
    header = ["Network", "Links", "Pairs", "Relative gap", "Objective error", "Time", "Passes"]
    return table(header, rows)


def dijkstra_pass(links, zones, costs):
    """Return the seconds that SciPy takes to search from every zone, 200 at a time."""
    ends = (np.int32(links[name] - 1) for name in ("init_node", "term_node"))
    graph = csr_array((costs, tuple(ends)))
    began = time.perf_counter()
    for first in range(0, zones, 200):
        dijkstra(graph, indices=np.arange(first, min(first + 200, zones)))
    return time.perf_counter() - began


def regional_rows(generator, size, gap, again):
    """Solve a network, and perhaps again from that solution, each demand changed by up to 5%."""
    traffic(*city(60, 1500, 2000), gap=1e-8)
    links, demand = generator(*size[:3], pairs=size[3])
    zones, name, rows, start = len(demand), generator.__name__, [], None
    first = 1 if generator is lattice else zones + 1
    for label in [name, f"{name}, from the last"][: 1 + again]:
        call = partial(traffic, links, demand, gap=gap, first_thru_node=first, start=start)
        seconds, start = timed(call, 1)
        assert start.success
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        if not rows:
            one_pass = dijkstra_pass(links, zones, start.times)
        delay = start.total_time / (start.flows @ links["free_flow_time"])
        load = f"{delay:.2f}", f"{np.mean(start.flows > links['capacity']):.0%}"
        speed = duration(seconds), f"{seconds / one_pass:.1f}", f"{peak / 1e9:.2f} GB"
        rows.append([label, *load, f"{start.relative_gap:.0e}", *speed])
        demand *= np.random.default_rng(0).uniform(0.95, 1.05, demand.shape)
    return rows


def apart(generator, size, gap):
    """Use a process of its own, so that the peak of memory is this network's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(regional_rows, generator, size, gap, generator is city).result()


def light():
    runs = [apart(kind, (865, 28_000, trips, 50_000), 1e-8) for kind, trips in LIGHT.items()]
    every_pair = apart(lattice, (865, 28_000, LIGHT[lattice], None), 1e-8)
    every_pair[0][0] += ", all pairs"
    return table(REGIONAL, [row for rows in (*runs, every_pair) for row in rows])


def congested():
    runs = [apart(kind, (1800, 39_000, trips, None), 1e-6) for kind, trips in CONGESTED.items()]
    return table(REGIONAL, [row for rows in runs for row in rows])


def jammed():
    return table(REGIONAL, apart(lattice, (450, 10_000, 1400, None), 1e-6))


def frank_wolfe(python):
    if subprocess.run([python, "-c", "import aequilibrae"], capture_output=True).returncode:
        print("AequilibraE is absent, so its table is skipped. See --aequilibrae.", file=sys.stderr)
        return None
    rows, script = [], Path(__file__).with_name("frank_wolfe.py")
    quiet = os.environ | {"AEQ_SHOW_PROGRESS": "FALSE"}
    for name in ("SiouxFalls", "Anaheim"):
        links, demand = read_network(name)
        matrix = np.zeros((int(demand.metadata["number_of_zones"]),) * 2)
        matrix[demand["origin"] - 1, demand["destination"] - 1] = demand["demand"]
        with tempfile.TemporaryDirectory() as folder:
            given, found = Path(folder, "network.npz"), Path(folder, "result.npz")
            np.savez(given, demand=matrix, **links, **links.metadata)
            # Isolated, so that the modules beside the script do not shadow the peer's own.
            command = [python, "-I", script, given, found, "1e-6"]
            subprocess.run(command, env=quiet, check=True, capture_output=True)
            peer = dict(np.load(found))
        seconds, result = timed(partial(traffic, links, demand, gap=1e-6), 5)
        differ = np.abs(peer["flows"] - result.flows).sum() / result.flows.sum()
        ours = f"{duration(seconds)}, {result.nit} steps"
        theirs = f"{duration(float(peer['seconds']))}, {peer['steps']} steps"
        rows.append([name, ours, theirs, f"{peer['seconds'] / seconds:.0f}×", f"{differ:.0e}"])
    header = ["Network", "resolvent", f"AequilibraE {peer['version']}", "Ratio", "Flows differ by"]
    return table(header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="refresh docs/benchmarks/models.md")
    parser.add_argument(
        "--aequilibrae", default=sys.executable, metavar="PYTHON", help="an interpreter that has it"
    )
    parser.add_argument("--only", nargs="+", metavar="TABLE", help="run only these tables")
    options = parser.parse_args()
    parts = {
        "networks": networks,
        "light": light,
        "congested": congested,
        "jammed": jammed,
        "frank-wolfe": partial(frank_wolfe, options.aequilibrae),
    }
    for key in options.only or parts:
        with threadpool_limits(1):
            markdown = parts[key]()
        if markdown is not None:
            print(markdown, end="\n\n", flush=True)
            if options.write:
                publish("models", key, markdown)


if __name__ == "__main__":
    main()

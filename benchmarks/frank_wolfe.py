"""Time AequilibraE's bi-conjugate Frank-Wolfe on arrays saved by `benchmarks.models`.

It imports nothing of this project, so that it can run in an environment of its own:
python frank_wolfe.py NETWORK.npz RESULT.npz GAP
"""

import sys
import time
from importlib.metadata import version

import numpy as np
import pandas as pd
from aequilibrae.matrix import from_dict
from aequilibrae.routing import Network
from aequilibrae.traffic import TrafficAssignment, TrafficClass
from aequilibrae.traffic.vdf import bpr


def assign(data, gap):
    """Return the seconds that `execute` alone took, the iterations and the link flows."""
    zones = np.arange(1, len(data["demand"]) + 1)
    ids = np.arange(1, data["init_node"].size + 1)
    links = pd.DataFrame(
        {"link_id": ids, "a_node": data["init_node"], "b_node": data["term_node"]}
        | {"direction": 1, "modes": "c"}
        | {name: data[name] for name in ("capacity", "free_flow_time", "b", "power")}
    )
    cars = TrafficClass(
        name="cars",
        mode="c",
        cost="free_flow_time",
        demand=from_dict({"cars": data["demand"]}, zones),
        graph_options={"block_centroid_flows": bool(data["first_thru_node"] > 1)},
    )
    assignment = TrafficAssignment(
        network=Network(links, modes="c", centroids=zones),
        classes=[cars],
        time_field="free_flow_time",
        capacity_field="capacity",
        vdf=bpr,
        name_mapping={"alpha": "b", "beta": "power"},
        algorithm="bfw",
    )
    began = time.perf_counter()
    results = assignment.execute(max_iterations=20_000, rgap=gap, cores=1)
    seconds = time.perf_counter() - began
    flows = results["PCE_tot"].reindex(ids, fill_value=0.0).to_numpy()
    return seconds, assignment.assignment.iter, flows


if __name__ == "__main__":
    arrays = dict(np.load(sys.argv[1]))
    seconds, steps, flows = min(
        (assign(arrays, float(sys.argv[3])) for _ in range(2)), key=lambda r: r[0]
    )
    np.savez(sys.argv[2], seconds=seconds, steps=steps, flows=flows, version=version("aequilibrae"))

"""Nonlinear models of thousands of variables, against a plain interior loop and PETSc.

Run `python -m benchmarks.economies [--only TABLE] [--seeds N] [--write]`. Times are CPU seconds of
one thread. Every answer is judged by the model's own residual.
"""

import argparse
import glob
import json
import os
import resource
import subprocess
import sys
import time
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import resolvent as rv
from benchmarks.families import FAMILIES, build, is_solution, shuffled
from benchmarks.plain import plain_interior
from benchmarks.tables import ROOT, duration, publish, table

SIZES, TOL = (1000, 3000, 10_000), 1e-8
# A peer may take this many times Resolvent's time, and at least these seconds.
ALLOWANCE, LEAST_LIMIT = 10, 0.25
PETSC_SOLVERS = ("vinewtonrsls", "vinewtonssls")
DEBIAN_PETSC = "/usr/lib/petscdir/*/*-real/lib/python3/dist-packages"


class Run(NamedTuple):
    solved: bool
    seconds: float
    jacobians: int


def ours(name, model):
    began = time.process_time()
    problem = rv.MCP(model.F, model.lower, model.upper, model.jacobian)
    result = rv.solve(problem, model.x0, time_limit=120)
    seconds = time.process_time() - began
    return Run(result.success and is_solution(name, model, result.x), seconds, result.njev)


def plain(name, model, limit):
    began = time.process_time()
    x, count = plain_interior(model, TOL, limit)
    seconds = time.process_time() - began
    return Run(is_solution(name, model, x), seconds, count)


def petsc(cases):
    """Run each (family, size, seed, limit), and keep the better of PETSc's two solvers."""
    lines = [json.dumps([*case[:3], kind, case[3]]) for case in cases for kind in PETSC_SOLVERS]
    path = os.pathsep.join([str(ROOT), *glob.glob(DEBIAN_PETSC)])
    output = subprocess.run(
        ["/usr/bin/python3", "-m", "benchmarks.petsc_vi"],
        input="\n".join(lines),
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout
    runs = [Run(*json.loads(line)) for line in output.splitlines()]
    pairs = zip(runs[::2], runs[1::2], strict=True)
    return [min(pair, key=lambda run: (not run.solved, run.seconds)) for pair in pairs]


def instances(seeds):
    for name in FAMILIES:
        for size in SIZES:
            for seed in range(seeds):
                yield name, size, seed, build(name, size, seed)


def by_family(records):
    """Yield a label with each family's records, then with the economic, the other and all."""
    for name in FAMILIES:
        yield f"`{name}`", [record for family, *record in records if family == name]
    first = list(FAMILIES)[:5]
    yield "**first five**", [record for family, *record in records if family in first]
    yield "**all**", [record for _, *record in records]


def solved(seeds):
    records = [
        (name, size, ours(name, model), ours(name, shuffled(model, seed)))
        for name, size, seed, model in instances(seeds or 5)
    ]
    rows = []
    for label, group in by_family(records):
        _, runs, mixed = zip(*group, strict=True)
        counts = [run.jacobians for run in runs]
        ratios = [b.seconds / a.seconds for a, b in zip(runs, mixed, strict=True)]
        largest = geometric_mean(run.seconds for size, run, _ in group if size == SIZES[-1])
        facts = [f"{sum(run.solved for run in each)} of {len(each)}" for each in (runs, mixed)]
        facts += [f"{median(counts):g}", max(counts), duration(largest)]
        rows.append([label, *facts, f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}"])
    header = ["Family", "Solved", "Solved shuffled", "Median Jacobians", "Most Jacobians"]
    return table([*header, "Time at 10,000", "Shuffled ÷ original", "Worst"], rows)


def against(triples):
    """The cells for one peer, from triples of the limit, Resolvent's run and the peer's."""
    both = [a.seconds / b.seconds for _, a, b in triples if a.solved and b.solved]
    every = [a.seconds / (b.seconds if b.solved else limit) for limit, a, b in triples]
    shared = [f"{geometric_mean(both):.2f}", f"{max(both):.2f}"] if both else ["–", "–"]
    count = sum(b.solved for *_, b in triples)
    return [f"{count} of {len(triples)}", f"{geometric_mean(every):.2f}", *shared]


def peers(seeds):
    cases, runs = [], []
    for name, size, seed, model in instances(seeds or 1):
        own = ours(name, model)
        if not own.solved:
            raise RuntimeError(f"{name} at {size} with seed {seed} was not solved")
        limit = max(ALLOWANCE * own.seconds, LEAST_LIMIT)
        cases.append((name, size, seed, limit))
        runs.append((name, limit, own, plain(name, model, limit)))
    records = [(*run, other) for run, other in zip(runs, petsc(cases), strict=True)]
    rows = [
        [label, *against([r[:3] for r in group]), *against([(*r[:2], r[3]) for r in group])]
        for label, group in by_family(records)
    ]
    header = ["Family"]
    for peer in ("Plain", "PETSc"):
        header += [f"{peer} solved", f"Resolvent ÷ {peer}", "Where both solve", "Worst"]
    return table(header, rows)


def growth(seeds):
    rows = []
    for name in ("storage", "ramsey", "trajectory"):
        small, large = (
            [ours(name, build(name, size, seed)) for seed in range(seeds or 3)]
            for size in (10_000, 100_000)
        )
        times = [geometric_mean(run.seconds for run in runs) for runs in (small, large)]
        # Linux counts in KiB and macOS in bytes.
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1 if sys.platform == "darwin" else 1024
        facts = [f"{sum(run.solved for run in large)} of {len(large)}"]
        facts += [max(run.jacobians for run in large), *map(duration, times)]
        rows.append([f"`{name}`", *facts, f"{times[1] / times[0]:.1f}", f"{peak / 1e6:.0f} MB"])
    header = ["Family", "Solved", "Most Jacobians", "At 10,000", "At 100,000", "Ratio"]
    return table([*header, "Peak memory so far"], rows)


def main():
    parts = {"growth": growth, "solved": solved, "peers": peers}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one table")
    parser.add_argument("--seeds", type=int, help="how many seeds, in place of each table's own")
    parser.add_argument("--write", action="store_true", help="refresh docs/benchmarks/economies.md")
    arguments = parser.parse_args()
    with threadpool_limits(1), np.errstate(all="ignore"):
        for name in FAMILIES:
            ours(name, shuffled(build(name, SIZES[0], 0), 0))
        # Its fill is heavy enough to load the last of the kernels.
        ours("cge", build("cge", SIZES[-1], 0))
        for key in [arguments.only] if arguments.only else parts:
            markdown = parts[key](arguments.seeds)
            print(markdown, end="\n\n", flush=True)
            if arguments.write:
                publish("economies", key, markdown)


if __name__ == "__main__":
    main()

"""Time default solves with and without the confirmation, side by side.

python -m benchmarks.confirming [GROUP ...] [--each] [--write]
"""

import argparse
import time
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np

import resolvent as rv
from benchmarks import monotone_families, sweeps
from benchmarks.sets import convection, dense, obstacle
from benchmarks.tables import DATA, publish, table
from resolvent.verdict.ruling import settle
from resolvent.verdict.terms import Confirmation

# Larger files take most of the time and, since their factorisations dwarf the rest, lose least.
MOST_UNKNOWNS = 12_000
REPEAT_SECONDS, REPEATS = 2.0, 9


def files(*patterns):
    for path in sorted(path for pattern in patterns for path in DATA.glob(pattern)):
        problem = rv.read(path)
        if problem.n + getattr(problem, "m", 0) <= MOST_UNKNOWNS:
            yield path.name, partial(rv.solve, problem)


def generated(*makers):
    for make, size in makers:
        p = make(size)
        yield f"{make.__name__} {size}", partial(rv.solve, rv.LCP(p.M, p.q, p.lower))


def by_values():
    for make in (monotone_families.cournot, monotone_families.skew, monotone_families.lasso):
        family = make()
        yield family.name, partial(rv.solve, family.problem(family.F), family.x0)


def warm():
    def run(sweep, first, path):
        solver = rv.Solver(sweep.build(**first), sweep.x0)
        return [solver.solve(), *(solver.update(**data).solve() for data in path)][-1]

    for sweep in (sweeps.dense_lcp(), sweeps.dispatch(), sweeps.cournot(), sweeps.portfolio()):
        first, *path = sweep.path(20)
        yield sweep.name, partial(run, sweep, first, path)


GROUPS = {
    "Netlib": partial(files, "netlib/*.gz"),
    "Maros-Mészáros": partial(files, "maros_meszaros/*.mat"),
    "Models": partial(files, "mcp/*.nl", "mcp_pyomo/*.nl"),
    "Dense": partial(generated, (dense, 100), (dense, 500), (dense, 1000)),
    "Grids": partial(generated, (obstacle, 128), (obstacle, 256), (convection, 128)),
    "VIs": by_values,
    "Sweeps": warm,
}


def unconfirmed(judge, candidate, assessment, effort):
    return candidate, assessment, Confirmation(True)


def ratio(run):
    """Return the best time with the confirmation over the best without, and both results."""
    best, results, spent = [np.inf, np.inf], [None, None], 0.0
    for count in range(REPEATS):
        for side in (0, 1):
            with patch("resolvent.driver.settle", unconfirmed if side else settle):
                began = time.process_time()
                results[side] = run()
                seconds = time.process_time() - began
            best[side], spent = min(best[side], seconds), spent + seconds
        if count and spent > REPEAT_SECONDS:
            break
    return best[0] / best[1], results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(GROUPS), help=", ".join(GROUPS))
    parser.add_argument("--each", action="store_true", help="print each problem's ratio")
    parser.add_argument("--write", action="store_true", help="refresh the table in docs/")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.InputWarning)
    rows, means = [], []
    for group in arguments.groups:
        ratios, lost = [], 0
        for name, run in GROUPS[group]():
            share, (checked, plain) = ratio(run)
            ratios.append(share)
            lost += plain.success and not checked.success
            if arguments.each:
                print(f"{name}: {share:.2f}, {checked.nit} steps against {plain.nit}", flush=True)
        means.append(np.exp(np.log(ratios).mean()))
        rows.append([group, str(len(ratios)), str(lost), f"{means[-1]:.2f}", f"{max(ratios):.2f}"])
    rows.append(["the groups, equally weighted", "", "", f"{np.exp(np.log(means).mean()):.2f}", ""])
    markdown = table(["problems", "count", "lost", "geometric mean", "worst"], rows)
    print(markdown)
    if arguments.write:
        publish("verdicts", "cost", markdown)


if __name__ == "__main__":
    main()

"""Warm starts, throughput and progressive hedging: python -m benchmarks.related [PART...]."""

from __future__ import annotations

import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import psutil
import scipy.linalg  # noqa: F401  # Loads the BLAS that the thread limit must find.
from threadpoolctl import threadpool_limits

import resolvent as rv
from benchmarks import sweeps
from benchmarks.tables import duration, run_tables, table
from examples.capacity_investment import PLANTS, scenario
from tests.support.cluster import local_client
from tests.support.two_stage import monolithic

STEPS = 200
# Warm and cold take turns of this many steps, so that a drift in the machine's speed meets both.
TURN = 50
SOLVES = 60
SCENARIOS = (100, 300, 1000)


def timed(work):
    began = time.perf_counter()
    answer = work()
    return answer, time.perf_counter() - began


def rounds(result):
    return sum(step.inner for step in result.history)


def warm_row(sweep):
    first, *path = sweep.path(STEPS + 1)
    rehearsal, solver = (rv.Solver(sweep.build(**first), sweep.x0) for _ in range(2))
    for data in path:
        rehearsal.update(**data).solve()  # Loads the compiled code.
    solver.solve()
    seconds, steps = np.zeros(2), np.zeros(2)
    for begin in range(0, STEPS, TURN):
        turn = path[begin : begin + TURN]
        warm = [timed(lambda data=data: solver.update(**data).solve()) for data in turn]
        for data, (answer, warm_time) in zip(turn, warm, strict=True):
            cold, cold_time = timed(partial(rv.solve, sweep.build(**data), sweep.x0))
            if not (answer.success and cold.success and np.allclose(answer.x, cold.x, atol=1e-3)):
                raise RuntimeError(f"{sweep.name}: {answer.status} and {cold.status} disagree")
            seconds += cold_time, warm_time
            steps += rounds(cold), rounds(answer)
    ratio = seconds[1] / seconds[0]
    times, counts = map(duration, seconds / STEPS), (f"{s / STEPS:.1f}" for s in steps)
    return ratio, [sweep.name, *times, *counts, f"{ratio:.3f}"]


def warm():
    three = (sweeps.dense_lcp(), sweeps.dispatch(), sweeps.cournot())
    ratios, rows = zip(*map(warm_row, three), strict=True)
    mean = [
        "**geometric mean of these three**",
        *[""] * 4,
        f"**{statistics.geometric_mean(ratios):.3f}**",
    ]
    others = [warm_row(sweep)[1] for sweep in (sweeps.portfolio(), sweeps.random_qp())]
    header = ["Problem", "Cold", "Warm", "Cold steps", "Warm steps", "Warm / cold"]
    return table(header, [*rows, mean, *others])


@contextmanager
def default_pool(workers):
    yield {"jobs": workers}


@contextmanager
def dask_cluster(workers):
    with local_client(workers) as client:
        yield {"executor": client}


def throughput():
    sweep = sweeps.random_qp(1600, 800)
    problems = [sweep.build(**data) for data in sweep.path(SOLVES)]
    rows = []
    for name, start in (("default", default_pool), ("Dask LocalCluster", dask_cluster)):
        rates, solves = [], []
        for workers in (1, 2):
            with start(workers) as where:

                def run(some, where=where):
                    return list(rv.solve_many(some, progress=False, **where))

                _, first = timed(lambda: run(problems))
                results, seconds = timed(lambda: run(problems))
            if not all(result.success for result in results):
                raise RuntimeError("a problem was not solved")
            rates.append(SOLVES / seconds)
            solves.append(statistics.median(result.seconds for result in results))
        speeds = (f"{rate:.1f}" for rate in rates)
        rows.append(
            [name, duration(solves[0]), *speeds, f"{rates[1] / rates[0]:.2f}", duration(first)]
        )
    header = ["Executor", "Median solve", "Solves/s, 1 worker", "2 workers", "Ratio", "First call"]
    return table(header, rows)


def hedge(count):
    """Runs in a fresh process, so that its growth is this problem's alone."""
    process = psutil.Process()
    with threadpool_limits(1):
        rv.solve(rv.TwoStage(scenario, len(PLANTS), count=3), oracle="hedging")
        sizes = [process.memory_info().rss]
        problem = rv.TwoStage(scenario, len(PLANTS), count=count)
        result = rv.solve(
            problem, oracle="hedging", callback=lambda _: sizes.append(process.memory_info().rss)
        )
    return result, max(sizes) - sizes[0]


def hedging():
    rows = []
    with local_client(2) as client:
        oracle = rv.oracles.ProgressiveHedging(client=client)
        rv.solve(rv.TwoStage(scenario, len(PLANTS), count=4), oracle=oracle, max_iter=5)
        rv.solve(rv.TwoStage(scenario, len(PLANTS), count=SCENARIOS[0]))
        for count in SCENARIOS:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                result, grown = fresh.submit(hedge, count).result()
            problem = rv.TwoStage(scenario, len(PLANTS), count=count)
            spread, whole = rv.solve(problem, oracle=oracle), rv.solve(monolithic(problem))
            default = rv.solve(problem)
            if failed := [r.status for r in (result, spread, whole, default) if not r.success]:
                raise RuntimeError(", ".join(failed))
            each = result.seconds / rounds(result)
            rows.append(
                [
                    count,
                    rounds(result),
                    duration(each),
                    duration(each / count),
                    f"{grown / 1e6:.1f} MB",
                    f"{grown / 1e3 / count:.0f} kB",
                    duration(spread.seconds / rounds(spread)),
                    f"{np.abs([result.x - whole.x, default.x - whole.x]).max():.0e}",
                    f"{result.seconds / default.seconds:.0f}",
                ]
            )
    header = ["Scenarios", "Rounds", "Round", "per scenario", "Memory", "per scenario"]
    return table([*header, "Round on 2 workers", "Difference", "Time / default"], rows)


def main():
    parts = {part.__name__: part for part in (warm, throughput, hedging)}
    with threadpool_limits(1):
        run_tables("related", parts, __doc__)


if __name__ == "__main__":
    main()

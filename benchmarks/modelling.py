"""What a Pyomo model or an .nl file costs: solved again, in another order, and read.

Run `python -m benchmarks.modelling [again] [order] [chain] [--write]`.
"""

from __future__ import annotations

import gc
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

import resolvent as rv
import resolvent.interop.pyomo
from benchmarks.families.in_pyomo import cge_pyomo, dispatch
from benchmarks.tables import duration, run_tables, table
from tests.support.nl import chain, crossed_chains


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the seconds that a call takes, and its value."""
    gc.collect()
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def solved(model: Any) -> tuple[float, rv.Result]:
    """Solve with a new solver object, as a script's loop would."""
    seconds, results = timed(lambda: pyo.SolverFactory("resolvent").solve(model))
    pyo.assert_optimal_termination(results)
    return seconds, results.resolvent


def shocked(size: int, seed: int, shocks: Iterable[float]) -> list[float]:
    """Return the first solve's seconds, the later ones' mean, and their time in solving."""
    model, runs = cge_pyomo(size, seed), []
    first = solved(model)[0]
    for shock in shocks:
        model.shock = shock
        seconds, result = solved(model)
        runs.append((seconds, result.seconds))
    return [first, *np.mean(runs, axis=0)]


def again() -> str:
    """The first solve of a model, and ten more, each after a new shock."""
    rows = []
    shocks = {
        "steps": lambda seed: np.linspace(1.05, 1.5, 10),
        "draws": lambda seed: np.random.default_rng(seed).uniform(0.5, 1.5, 10),
    }
    for size, seeds in ((100, 3), (300, 3), (1000, 3), (3000, 2)):
        # This loads the kernels that the size needs.
        shocked(size, 0, (0.9, 0.5))
        for name, draw in shocks.items():
            runs = np.array([shocked(size, seed, draw(seed)) for seed in range(seeds)])
            shares, times = runs[:, 1] / runs[:, 0], map(duration, runs.mean(axis=0))
            rows.append(
                [f"{size:,}", name, seeds, *times, f"{shares.mean():.2f}", f"{shares.max():.2f}"]
            )
    header = ["Variables", "Shocks", "Seeds", "First", "Again", "Of that, solving", "Share"]
    return table([*header, "Worst seed"], rows)


def order() -> str:
    """A linear dispatch model in six random orders of components and sides."""
    rows = []
    solved(dispatch(50, 0))
    for hours in (24, 200):
        steps: list[list[int]] = [[], []]
        for shuffle in range(6):
            model = dispatch(hours, 0, shuffle)
            with tempfile.TemporaryDirectory() as folder:
                path = str(Path(folder, "model.nl"))
                pyo.TransformationFactory("mpec.nl").create_using(model).write(path)
                result = rv.solve(rv.read(path))
            assert result.success
            steps[0].append(solved(model)[1].nit)
            steps[1].append(result.nit)
        rows.append([f"{11 * hours:,}", *(f"{min(way)} to {max(way)}" for way in steps)])
    return table(["Variables", "Steps, plugin", "Steps, .nl file"], rows)


def chains() -> str:
    """Files with a running sum in a chain of defined variables."""
    rows, everywhere = [], partial(chain, everywhere=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.nl")
        for n in (300, 3000, 30_000):
            row: list[object] = [f"{n:,}"]
            for file in (chain, everywhere, crossed_chains):
                if file is everywhere and n > 3000:
                    row.append("past the limit")
                    continue
                path.write_bytes(file(n))
                row.append(duration(min(timed(partial(rv.read, path))[0] for _ in range(3))))
            rows.append(row)
    return table(["Links", "One row uses the last link", "Each row uses a link", "Crossed"], rows)


def main() -> None:
    """Print the tables, and with --write put them in the manual."""
    tables = {"again": again, "order": order, "chain": chains}
    run_tables("modelling", tables, __doc__)


if __name__ == "__main__":
    main()

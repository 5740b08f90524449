"""A large network against products with its matrix, and how well a time limit holds."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

import resolvent as rv
from benchmarks import large_families as families
from benchmarks.problems import Complementarity, Problem
from benchmarks.report import PAGE
from benchmarks.sets import obstacle
from benchmarks.tables import duration, publish, table

LIMIT = 0.5


def stated(p: Problem) -> rv.LCP | rv.QP:
    if isinstance(p, Complementarity):
        return rv.LCP(p.M, p.q, p.lower)
    return rv.QP(p.P if p.P.size else None, p.q, p.A, p.l, p.u, p.lower, p.upper)


def least_time(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def market(n: int, coupling: float = 1.0, skew: float = 0.0) -> Complementarity:
    """Cournot's network, with its rivals' effects scaled and a skew part added."""
    p = families.cournot(n)
    own, upper = sp.diags_array(p.M.diagonal()), sp.triu(p.M, 1)
    M = own + coupling * (p.M - own) + skew * (upper - upper.T)
    return Complementarity(sp.csr_array(M), p.q, p.lower)


def rotation(n: int) -> Complementarity:
    """A dense matrix that is nearly skew, so that nothing spares its LU factors."""
    rng = np.random.default_rng(0)
    B = rng.standard_normal((n, n))
    return Complementarity(B - B.T + 0.01 * np.eye(n), rng.standard_normal(n), np.zeros(n))


def networks() -> str:
    rows = []
    kinds = {"`cournot`": {}, "complements": {"coupling": -1}, "skew, not dominant": {"skew": 3}}
    for name, changes in kinds.items():
        p = market(100_000, **changes)
        if not (result := rv.solve(stated(p))).success:
            raise RuntimeError(f"{name}: {result.status}")
        seconds = least_time(lambda p=p: rv.solve(stated(p)), 2)
        product = least_time(partial(p.M.dot, p.q), 20)
        rows.append([name, result.strategy, duration(seconds), f"{seconds / product:.0f}"])
    return table(["100,000 firms", "Strategy", "Time", "In products with M"], rows)


def limits() -> str:
    rows = []
    for make, small, large in [
        (families.cournot, (3000,), (1_000_000,)),
        (partial(market, skew=3), (20_000,), (300_000,)),
        (families.multicommodity, (60, 10), (1000, 50)),
        (families.svm_dual, (500,), (5000,)),
        (families.nnls, (500, 500), (2000, 4000)),
        (families.portfolio, (1000, 200), (50_000, 300)),
        (families.american_put, (1000,), (1_000_000,)),
        (obstacle, (70,), (1024,)),
        (rotation, (500,), (4000,)),
    ]:
        rv.solve(stated(make(*small)))
        problem = stated(make(*large))
        began = time.perf_counter()
        status = rv.solve(problem, time_limit=LIMIT).status
        name = f"{getattr(make, '__name__', 'skew cournot')} {' × '.join(map(str, large))}"
        rows.append([name, status, duration(time.perf_counter() - began)])
    return table([f"With `time_limit={LIMIT}`", "Status", "Returns after"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large", description=__doc__)
    parser.add_argument("--write", action="store_true", help="refresh docs/benchmarks.md")
    write = parser.parse_args().write
    for part in (networks, limits):
        print(text := part(), end="\n\n", flush=True)
        if write:
            publish(PAGE, part.__name__, text)


if __name__ == "__main__":
    main()

"""Small problems beside compiled peers: cold solves, warm steps and batches."""

import time

import daqp
import numpy as np
import piqp
from quantecon.optimize import lcp_lemke

import resolvent as rv
from benchmarks import small_families as families
from benchmarks.tables import run_tables, table

_ROUNDS, _SEEDS, _MEMBERS = 7, 30, 10_000


def race(count, *runs):
    """Return each run's least microseconds for one of `count` problems. They take turns."""
    times = np.empty((_ROUNDS, len(runs)))
    for turn in range(_ROUNDS):
        for k, run in enumerate(runs):
            began = time.perf_counter()
            run()
            times[turn, k] = time.perf_counter() - began
    return times.min(axis=0) * 1e6 / count


def cells(ours, *peers):
    return [f"{ours:.1f}", *(f"{v:.{d}f}" for t in peers for v, d in ((t, 1), (ours / t, 2)))]


def check_lcp(M, q, x):
    assert np.abs(np.minimum(x, M @ x + q)).max() < 1e-7


def for_daqp(p):
    """Bounds come first, and only if there are any."""
    boxed = np.isfinite([p.lower, p.upper]).any()
    low, high = (np.r_[p.lower, p.l], np.r_[p.upper, p.u]) if boxed else (p.l, p.u)
    equations = (5 * (low == high)).astype(np.intc)
    return p.P, p.q, p.A, np.minimum(high, 1e30), np.maximum(low, -1e30), equations


def for_piqp(p):
    equal, by_columns = p.l == p.u, np.asfortranarray
    rows = by_columns(p.A[equal]), p.l[equal], by_columns(p.A[~equal]), p.l[~equal], p.u[~equal]
    return by_columns(p.P), p.q, *rows, p.lower, p.upper


def run_piqp(arguments):
    solver = piqp.DenseSolver()
    solver.setup(*arguments)
    solver.solve()
    return solver.result.info.primal_obj


def lcp_row(family, n):
    problems = [family(n, seed) for seed in range(_SEEDS)]

    def ours():
        return [rv.solve(rv.LCP(M, q)) for M, q in problems]

    for problem, result in zip(problems, ours(), strict=True):
        check_lcp(*problem, result.x)
    times = race(_SEEDS, ours, lambda: [lcp_lemke(M, q) for M, q in problems])
    return [f"`{family.__name__}`", n, *cells(*times)]


def qp_row(family, n):
    problems = [family(n, seed) for seed in range(_SEEDS)]
    daqps, piqps = list(map(for_daqp, problems)), list(map(for_piqp, problems))
    runs = (
        lambda: [rv.solve(rv.QP(*problem)).objective for problem in problems],
        lambda: [daqp.solve(*arguments)[1] for arguments in daqps],
        lambda: [run_piqp(arguments) for arguments in piqps],
    )
    np.testing.assert_allclose(runs[0](), runs[2](), rtol=1e-6, atol=1e-6)
    return [f"`{family.__name__}`", n, *cells(*race(_SEEDS, *runs))]


def lcps():
    kinds = families.monotone_lcp, families.contact_lcp, families.stiff_lcp
    rows = [lcp_row(family, n) for family in kinds for n in (5, 20, 50)]
    return table(["Family", "n", "Resolvent", "Lemke", "Ratio"], rows)


def qps():
    names = "inequality_qp", "equality_qp", "box_qp", "stiff_qp", "singular_qp", "boxed_lp"
    rows = [qp_row(getattr(families, name), n) for name in names for n in (5, 20, 50)]
    return table(["Family", "n", "Resolvent", "DAQP", "Ratio", "PIQP", "Ratio"], rows)


def warm_lcp_row(family, spread):
    M, q = family(20, 0)
    path = q * (1 + spread * np.random.default_rng(1).normal(size=(200, 20)))
    if family is families.contact_lcp:
        # Any other change would leave most of them without a solution.
        path = q + (path - q) @ M / 20
    path, solver = list(path), rv.Solver(rv.LCP(M, q))

    def ours():
        return [solver.update(q=q).solve() for q in path]

    for q, result in zip(path, ours(), strict=True):
        check_lcp(M, q, result.x)
    times = race(len(path), ours, lambda: [lcp_lemke(M, q) for q in path])
    return [f"`{family.__name__}`, n = 20, q moves by {spread:.0%}", "Lemke", *cells(*times)]


def mpc_row(horizon):
    first, steps = families.mpc(horizon, 0)
    solver, model = rv.Solver(rv.QP(*first)), daqp.Model()
    model.setup(*for_daqp(first))
    stacked = [(q, np.r_[first.upper, u], np.r_[first.lower, l]) for q, l, u in steps]

    def step(q, high, low):
        model.update(f=q, bupper=high, blower=low)
        return model.solve()[1]

    runs = (
        lambda: [solver.update(q=q, l=l, u=u).solve().objective for q, l, u in steps],
        lambda: [step(*data) for data in stacked],
    )
    np.testing.assert_allclose(runs[0](), runs[1](), rtol=1e-4, atol=1e-4)
    return [f"`mpc`, horizon {horizon}", "warm DAQP", *cells(*race(len(steps), *runs))]


def warm():
    rows = [warm_lcp_row(families.monotone_lcp, spread) for spread in (0.05, 1.0)]
    rows += [warm_lcp_row(families.contact_lcp, 0.05), *map(mpc_row, (5, 10, 25))]
    return table(["Steps", "Peer", "Resolvent", "Peer's time", "Ratio"], rows)


def batch_rows(family):
    problems = [family(10, seed) for seed in range(_MEMBERS)]
    Ms, Q = map(np.array, zip(*problems, strict=True))

    def ours(jobs):
        return rv.solve_batch(rv.LCP(Ms[0], Q[0]), M=Ms, q=Q, jobs=jobs)

    for problem, x in zip(problems, ours(None).x, strict=True):
        check_lcp(*problem, x)
    runs = lambda: ours(1), lambda: ours(None), lambda: all(lcp_lemke(M, q) for M, q in problems)
    one, every, peer = race(_MEMBERS, *runs)
    name = f"`solve_batch`, `{family.__name__}`"
    yield [f"{name}, one thread", "Lemke", *cells(one, peer)]
    yield [f"{name}, all cores", "Lemke", *cells(every, peer)]


def batches():
    rows = [*batch_rows(families.monotone_lcp), *batch_rows(families.contact_lcp)]
    built = [rv.LCP(*families.monotone_lcp(10, seed)) for seed in range(2000)]
    times = race(len(built), lambda: list(rv.solve_many(built)), lambda: list(map(rv.solve, built)))
    rows.append(["`solve_many`, `monotone_lcp`", "`rv.solve`", *cells(*times)])
    return table(["Call", "Loop over", "Resolvent", "Loop's time", "Ratio"], rows)


def main():
    tables = {make.__name__: make for make in (lcps, qps, warm, batches)}
    run_tables("small", tables, __doc__)


if __name__ == "__main__":
    main()

"""Frictional contact beside Siconos, its convex relaxation beside SCS and Clarabel, and size.

python -m benchmarks.contact [--only {siconos,convex,large}] [--cap SECONDS] [--write]
"""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import resolvent as rv
from benchmarks import contact_scenes as scenes
from benchmarks.contact_measure import ACCEPTED, error, fastest
from benchmarks.tables import DATA, ROOT, duration, publish, table

_SICONOS = ("NSGS", "NSN_AC", "PROX")
_TOL = 1e-9
# Problems with fewer contacts are summed up apart: there the time is that of calling the solver.
_FEW = 20
# The conic solvers have their own measures, so each gets the loosest of these that passes ours.
_TOLERANCES = (1e-8, 1e-9, 1e-10, 1e-12, 1e-14)
_LARGE = {
    "Discs, shaken": partial(scenes.grains, 3700, 2),
    "Discs, nearly at rest": partial(scenes.grains, 3700, 2, 0.3, 1, 0.1),
    "Spheres, shaken": partial(scenes.grains, 2150, 3),
    "Spheres, nearly at rest": partial(scenes.grains, 2150, 3, 0.3, 1, 0.1),
    "Brick wall, shaken": partial(scenes.bricks, 30, 29),
    "Brick wall, nearly at rest": partial(scenes.bricks, 30, 29, 0.6, 1, 0.1),
    "Stacks of 10 boxes, shaken": partial(scenes.stacks, 175, 10),
    "Stacks of 50 boxes, nearly at rest": partial(scenes.stacks, 35, 50, 0.5, 1, 0.1),
    "Elastic strip": partial(scenes.elastic, 7000, 8, 2),
    "Elastic slab": partial(scenes.elastic, 50, 4, 3),
}


def shared():
    """Yield each FCLib problem's name, W, q and mu, in the local form and by size."""
    problems = [(path.stem, rv.read(path)) for path in sorted((DATA / "fclib").glob("*.hdf5"))]
    for name, problem in sorted(problems, key=lambda pair: pair[1].mu.size):
        W, q, bodies = problem.W, problem.q, problem._bodies
        if W is None:
            solve, H = splu(sp.csc_array(bodies.M)).solve, bodies.H
            W, q = H.T @ solve(H.toarray()), H.T @ solve(bodies.f) + bodies.w
        yield name, sp.csr_array(W), q, problem.mu, problem


def _ours(problem, judge, cap, tol=_TOL):
    """Time `solve`, after one run that compiles what it needs."""
    solve = partial(rv.solve, problem, tol=tol)
    solve()
    result, seconds = fastest(solve)
    passed = judge(result.x) <= ACCEPTED
    assert passed or not result.success, "a wrong answer was called solved"
    return seconds if passed and seconds <= cap else math.inf


def beside_siconos(cap):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, W, q, mu, problem in shared():
            path = Path(folder) / "problem.npz"
            np.savez(path, data=W.data, indices=W.indices, indptr=W.indptr, q=q, mu=mu)
            command = ["/usr/bin/python3", "-m", "benchmarks.contact_siconos", str(path), str(cap)]
            alone = {
                "PATH": os.environ["PATH"],
                "OPENBLAS_NUM_THREADS": "1",
                "OMP_NUM_THREADS": "1",
            }
            lines = subprocess.run(
                [*command, *_SICONOS], cwd=ROOT, env=alone, capture_output=True, check=True
            ).stdout.split()
            ours = _ours(problem, partial(error, W, q, mu), cap)
            rows.append((name, mu.size, ours, *map(float, lines)))
    return _report(rows, [f"Siconos {name}" for name in _SICONOS])


def _conic(W, q, mu, solver, tol, cap):
    """Return a function that sets up and solves min ½rᵀWr + qᵀr on the cones."""
    import clarabel
    import scs

    d = q.size // mu.size
    slopes = np.column_stack([mu, np.ones((mu.size, d - 1))]).ravel()
    P, A, b = sp.csc_matrix(sp.triu(W)), sp.csc_matrix(sp.diags_array(-slopes)), np.zeros(q.size)
    if solver == "SCS":
        data, cones = {"P": P, "A": A, "b": b, "c": q}, {"q": [d] * mu.size}
        options = {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": cap, "max_iters": 10**7}
        return lambda: scs.SCS(data, cones, verbose=False, **options).solve()["x"]
    settings, kinds = clarabel.DefaultSettings(), [clarabel.SecondOrderConeT(d)] * mu.size
    settings.verbose, settings.time_limit = False, cap
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    return lambda: clarabel.DefaultSolver(P, q, A, b, kinds, settings).solve().x


def _peer(W, q, mu, solver, cap):
    for tol in _TOLERANCES:
        r, seconds = fastest(_conic(W, q, mu, solver, tol, cap))
        if seconds >= cap:
            break
        if error(W, q, mu, np.array(r), convex=True) <= ACCEPTED:
            return seconds
    return math.inf


def convex(cap):
    rows = []
    for name, W, q, mu, _ in shared():
        W = sp.csr_array((W + W.T) / 2)
        cones = rv.sets.Product(rv.sets.SecondOrderCone(q.size // mu.size, slope) for slope in mu)
        ours = _ours(rv.VI(W, cones, q=q), partial(error, W, q, mu, convex=True), cap)
        rows.append((name, mu.size, ours, *(_peer(W, q, mu, s, cap) for s in ("SCS", "Clarabel"))))
    return _report(rows, ["SCS", "Clarabel"])


def large(cap):
    for shape in ((16, 6, 3), (60, 4, 2)):
        rv.solve(rv.Contact.from_dynamics(*scenes.elastic(*shape)), oracle="interior")
    rows = []
    for name, make in _LARGE.items():
        M, H, f, w, mu = data = make()
        result = rv.solve(rv.Contact.from_dynamics(*data), tol=_TOL, time_limit=cap)
        solve = splu(sp.csc_array(M), "MMD_AT_PLUS_A", 0.0).solve
        W = sp.linalg.aslinearoperator(H.T) @ sp.linalg.LinearOperator(M.shape, solve)
        found = error(W @ sp.linalg.aslinearoperator(H), W @ f + w, mu, result.x)
        sizes = f"{mu.size:,}", f"{f.size:,}"
        rows.append((name, *sizes, result.status, f"{found:.0e}", duration(result.seconds)))
    return table(("Scene", "Contacts", "Coordinates", "Status", "Error", "Time"), rows)


def _report(rows, peers):
    """Return a summary, and each problem's times."""
    times = np.array([row[2:] for row in rows])
    times = np.column_stack([times, times[:, 1:].min(axis=1)])
    few, summary = np.array([row[1] < _FEW for row in rows]), []
    for name, theirs in zip(
        ["Resolvent", *peers, "The fastest peer on each"], times.T, strict=True
    ):
        cells = [name, f"{np.isfinite(theirs).sum()} of {theirs.size}"]
        for chosen in (few, ~few, few | ~few):
            both = chosen & np.isfinite(theirs) & np.isfinite(times[:, 0])
            ratio = (
                math.exp(np.log(times[both, 0] / theirs[both]).mean()) if both.any() else math.nan
            )
            cells.append("" if name == "Resolvent" else f"{ratio:.2g} ({both.sum()})")
        summary.append(cells)
    ratios = (f"Ratio, below {_FEW} contacts", f"from {_FEW} up", "all")
    each = [(name, count, *map(duration, seconds)) for name, count, *seconds in rows]
    return "\n\n".join(
        [
            table(("Solver", "Passed", *ratios), summary),
            table(("Problem", "Contacts", "Resolvent", *peers), each),
        ]
    )


def main() -> None:
    parts = {"siconos": (beside_siconos, 2.0), "convex": (convex, 1.0), "large": (large, 10.0)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--cap", type=float, help="seconds for each solve")
    parser.add_argument("--write", action="store_true", help="put the tables in the manual")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        run, cap = parts[name]
        with threadpool_limits(1):
            print(markdown := run(arguments.cap or cap), flush=True)
        if arguments.write:
            publish("contact", name, markdown)


if __name__ == "__main__":
    main()

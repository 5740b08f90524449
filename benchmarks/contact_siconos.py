"""Run Siconos on saved contact problems. This needs Debian's Python, which has no Resolvent.

python3 -m benchmarks.contact_siconos PROBLEM.npz CAP SOLVER... prints the seconds of each, or inf.
"""

from __future__ import annotations

import math
import os
import signal
import sys

import numpy as np
import scipy.sparse as sp

from benchmarks.contact_measure import ACCEPTED, error, fastest

# Siconos has its own measure, so it gets the loosest of these with which it passes ours.
_TOLERANCES = (1e-8, 1e-9, 1e-11, 1e-13)
# Up to so many contacts dense storage is tried as well as blocks.
_DENSE_UP_TO = 110


def _prepared(numerics, W, q, mu, solver, dense, tol):
    """Return a function that solves. The Newton solvers get a plane problem as one in space."""
    d, places = q.size // mu.size, np.arange(q.size)
    if d == 2 and not (solver == "NSGS" and dense):
        places, n = places + places // 2, 3 * mu.size
        spread = sp.csr_matrix((np.ones(q.size), (places, np.arange(q.size))), (n, q.size))
        third = np.zeros(n)
        third[2::3] = W.diagonal()[1::2]
        W, q, d = spread @ W @ spread.T + sp.diags(third), spread @ q, 3
    if dense:
        stored = np.asfortranarray(W.toarray())
    else:
        stored = numerics.SBM_from_csparse(3, sp.csc_matrix(W))[1]
    problem = numerics.FrictionContactProblem(d, stored, q, mu)
    driver = numerics.fc3d_driver if d == 3 else numerics.fc2d_driver

    def run(_alive=stored):
        options = numerics.SolverOptions(getattr(numerics, f"SICONOS_FRICTION_{d}D_{solver}"))
        options.dparam[numerics.SICONOS_DPARAM_TOL] = tol
        options.iparam[numerics.SICONOS_IPARAM_MAX_ITER] = 10**7 if solver == "NSGS" else 1000
        r, u = np.zeros(q.size), np.zeros(q.size)
        return driver(problem, r, u, options), r

    return run, places


def _seconds(numerics, W, q, mu, solver, dense, cap):
    """Time one storage in a child process, which the clock ends."""
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            for tol in _TOLERANCES:
                run, places = _prepared(numerics, W, q, mu, solver, dense, tol)
                signal.setitimer(signal.ITIMER_REAL, cap + 0.03)
                (failed, r), seconds = fastest(run)
                signal.setitimer(signal.ITIMER_REAL, 0)
                if error(W, q, mu, r[places]) <= ACCEPTED:
                    os.write(writer, repr(seconds).encode())
                    break
                if failed:
                    break
        finally:
            os._exit(0)
    os.close(writer)
    os.waitpid(child, 0)
    return float(os.read(reader, 100) or "inf")


def main() -> None:
    from siconos import numerics

    saved, cap = np.load(sys.argv[1]), float(sys.argv[2])
    q, mu = saved["q"], saved["mu"]
    W = sp.csr_matrix((saved["data"], saved["indices"], saved["indptr"]), (q.size, q.size))
    for solver in sys.argv[3:]:
        best = math.inf
        for dense in (False, True)[: 1 + (mu.size <= _DENSE_UP_TO)]:
            best = min(best, _seconds(numerics, W, q, mu, solver, dense, min(cap, 3 * best + 0.1)))
        print(best, flush=True)


if __name__ == "__main__":
    main()

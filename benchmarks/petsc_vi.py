"""PETSc's solvers for variational inequalities on the large models, in Debian's Python.

Each line of input is a JSON list of a family, size, seed, solver and time limit. The answer is a
line with whether the model was solved, the seconds and the Jacobians.
"""

import json
import sys
import time

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from benchmarks.families import build, is_solution

# PETSc's own LU does not pivot. Of the packages that do, this one was the fastest here.
PACKAGE = "umfpack"
TOL = 1e-8


def solve(model, kind, time_limit, package=PACKAGE, search=None):
    """Return the last point, the seconds and the Jacobians. Allocating the matrix is not timed."""
    n, count = model.x0.size, 0
    nearby = np.clip(model.x0 + np.random.default_rng(0).uniform(0.01, 0.02, n), model.lower, None)
    pattern = sp.csr_array(abs(model.jacobian(nearby)) + sp.identity(n))
    matrix = PETSc.Mat().createAIJ((n, n), csr=(pattern.indptr, pattern.indices, pattern.data))
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATION_ERR, False)
    x, lower, upper = (
        PETSc.Vec().createWithArray(np.clip(array, PETSc.NINFINITY, PETSc.INFINITY))
        for array in (model.x0, model.lower, model.upper)
    )

    def function(_, point, f):
        f.array = model.F(point.array_r)

    def jacobian(_, point, J, __):
        nonlocal count
        values, count = model.jacobian(point.array_r), count + 1
        J.zeroEntries()
        J.setValuesCSR(values.indptr, values.indices, values.data)
        J.assemble()

    def converged(snes, *_):
        if model.residual(snes.getSolution().array_r) <= TOL:
            return PETSc.SNES.ConvergedReason.CONVERGED_FNORM_ABS
        late = time.process_time() - began > time_limit
        return PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT if late else 0

    began = time.process_time()
    snes = PETSc.SNES().create()
    snes.setType(kind)
    snes.setFunction(function, x.duplicate())
    snes.setJacobian(jacobian, matrix)
    snes.setVariableBounds(lower, upper)
    snes.setTolerances(max_it=1000, stol=0.0)
    snes.setMaxFunctionEvaluations(10**6)
    snes.setConvergenceTest(converged)
    PETSc.Options()["snes_linesearch_type"] = search or "bt"
    snes.setFromOptions()
    snes.getKSP().setType("preonly")
    snes.getKSP().getPC().setType("lu")
    snes.getKSP().getPC().setFactorSolverType(package)
    try:
        snes.solve(None, x)
    except PETSc.Error:
        x.array = model.x0
    seconds = time.process_time() - began
    snes.destroy()
    return x.array.copy(), seconds, count


if __name__ == "__main__":
    np.seterr(all="ignore")
    for line in sys.stdin:
        name, size, seed, kind, time_limit = json.loads(line)
        model = build(name, size, seed)
        x, seconds, count = solve(model, kind, time_limit)
        print(json.dumps([is_solution(name, model, x), seconds, count]), flush=True)

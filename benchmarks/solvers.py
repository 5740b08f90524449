"""Resolvent and its peers behind one call.

Each function takes a problem and a goal, converts the data to the solver's own layout, and returns
the call that is timed: the solver's set-up, its solve, and reading its answer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from benchmarks.problems import Answer, Complementarity, Goal, Problem, Program, as_program

Timed = Callable[[], Answer]
# Iteration limits are lifted: only the time limit stops a peer.
_MANY = 10**8


def _claim(solved: bool, infeasible: bool = False) -> str:
    return "solved" if solved else "infeasible" if infeasible else "gave up"


def _csc(matrix: sp.sparray) -> sp.csc_matrix:
    return sp.csc_matrix(matrix).sorted_indices()


def _bounds_as_rows(p: Program) -> tuple[sp.csr_matrix, np.ndarray, np.ndarray, Callable]:
    """Return rows with the bounds below them, and what splits their multipliers into y and z."""
    bounded = np.isfinite(p.lower) | np.isfinite(p.upper)
    picked = sp.identity(p.q.size, format="csr")[bounded]
    rows = sp.csr_matrix(sp.vstack([p.A, picked]))

    def split(multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = np.zeros(p.q.size)
        z[bounded] = multipliers[p.l.size :]
        return multipliers[: p.l.size], z

    return rows, np.r_[p.l, p.lower[bounded]], np.r_[p.u, p.upper[bounded]], split


def _merged(mask: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    whole = np.empty(mask.size)
    whole[mask], whole[~mask] = inside, outside
    return whole


def _from_zero(p: Complementarity) -> tuple[np.ndarray, np.ndarray]:
    """Return dense M and q for x − lower."""
    return p.M.toarray() if sp.issparse(p.M) else p.M, p.q + p.M @ p.lower


def resolvent(p: Problem, goal: Goal) -> Timed:
    import resolvent as rv

    if isinstance(p, Complementarity):
        state = partial(rv.LCP, p.M, p.q, p.lower)
    else:
        P, more = p.P if p.P.size else None, {"lower": p.lower, "upper": p.upper}
        state = partial(rv.QP, P, p.q, p.A, p.l, p.u, r=p.constant, **more)

    def run() -> Answer:
        r = rv.solve(state(), tol=goal.tol, rtol=goal.rtol, time_limit=goal.time_limit)
        return Answer(_claim(r.success, r.status == "infeasible"), r.x, r.y, r.z, r.certificate)

    return run


def piqp(problem: Problem, goal: Goal) -> Timed:
    import piqp

    p = as_program(problem)
    equal = p.l == p.u
    is_dense = not sp.issparse(problem.M if isinstance(problem, Complementarity) else problem.P)
    layout = (lambda matrix: _csc(matrix).toarray(order="F")) if is_dense else _csc
    data = layout(p.P), p.q, layout(p.A[equal]), p.l[equal], layout(p.A[~equal])
    data += p.l[~equal], p.u[~equal], p.lower, p.upper

    def run() -> Answer:
        solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = goal.tol
        settings.eps_rel, settings.eps_duality_gap_rel = 0.0, goal.rtol
        solver.setup(*data)
        status, r = solver.solve(), solver.result
        claim = _claim(status == piqp.PIQP_SOLVED, status == piqp.PIQP_PRIMAL_INFEASIBLE)
        return Answer(claim, r.x.copy(), _merged(equal, r.y, r.z_u - r.z_l), r.z_bu - r.z_bl)

    return run


def clarabel(problem: Problem, goal: Goal) -> Timed:
    import clarabel

    p = as_program(problem)
    rows, l, u, split = _bounds_as_rows(p)
    equal = l == u
    above, below = np.isfinite(u) & ~equal, np.isfinite(l) & ~equal
    pick = sp.identity(l.size, format="csr")
    pick = sp.vstack([pick[equal], pick[above], -pick[below]])
    data = _csc(sp.triu(p.P)), p.q, _csc(pick @ rows), np.r_[u[equal], u[above], -l[below]]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas, settings.tol_gap_abs, settings.tol_gap_rel = goal.tol, goal.tol, goal.rtol

    def run() -> Answer:
        r = clarabel.DefaultSolver(*data, cones, settings).solve()
        status = str(r.status).removeprefix("Almost")
        claim = _claim(status == "Solved", status == "PrimalInfeasible")
        return Answer(claim, np.array(r.x), *split(pick.T @ np.array(r.z)))

    return run


def osqp(problem: Problem, goal: Goal) -> Timed:
    import osqp

    p = as_program(problem)
    rows, l, u, split = _bounds_as_rows(p)
    data = _csc(sp.triu(p.P)), p.q, _csc(rows), l, u

    def run() -> Answer:
        solver = osqp.OSQP()
        solver.setup(
            *data, eps_abs=goal.tol, eps_rel=0, max_iter=_MANY, polishing=True, verbose=False
        )
        r = solver.solve(raise_error=False)
        claim = _claim(r.info.status == "solved", r.info.status == "primal infeasible")
        return Answer(claim, r.x, *split(r.y))

    return run


def proxqp(problem: Problem, goal: Goal) -> Timed:
    from proxsuite import proxqp

    p = as_program(problem)
    rows, l, u, split = _bounds_as_rows(p)
    equal = l == u
    data = _csc(p.P), p.q, _csc(rows[equal]), l[equal], _csc(rows[~equal]), l[~equal], u[~equal]

    def run() -> Answer:
        r = proxqp.sparse.solve(
            *data,
            eps_abs=goal.tol,
            eps_rel=0.0,
            check_duality_gap=True,
            eps_duality_gap_abs=goal.tol,
            eps_duality_gap_rel=goal.rtol,
        )
        status = r.info.status.name
        claim = _claim(status == "PROXQP_SOLVED", status == "PROXQP_PRIMAL_INFEASIBLE")
        return Answer(claim, r.x.copy(), *split(_merged(equal, r.y, r.z)))

    return run


def highs(problem: Problem, goal: Goal, **options: str) -> Timed:
    import highspy

    p, model = as_program(problem), highspy.HighsModel()
    lp, A, P = model.lp_, _csc(p.A), _csc(sp.tril(p.P))
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = p.q, p.lower, p.upper
    lp.row_lower_, lp.row_upper_ = p.l, p.u
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    if P.nnz:
        hessian = model.hessian_
        hessian.dim_, hessian.start_ = p.q.size, P.indptr
        hessian.index_, hessian.value_ = P.indices, P.data
    tol = max(goal.tol, 1e-10)  # The least that HiGHS takes.
    settings = {"output_flag": False, "threads": 1, **options}
    settings |= {"primal_feasibility_tolerance": tol, "dual_feasibility_tolerance": tol}
    # Its default of 1e-7 is added to P, and would show in the dual residual.
    settings |= {"qp_regularization_value": tol / 1e4, "ipm_optimality_tolerance": tol / 100}

    def run() -> Answer:
        solver = highspy.Highs()
        for name, value in settings.items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        status, r = solver.getModelStatus().name, solver.getSolution()
        claim = _claim(status == "kOptimal", status == "kInfeasible")
        return Answer(claim, np.array(r.col_value), -np.array(r.row_dual), -np.array(r.col_dual))

    return run


def quantecon(p: Complementarity, goal: Goal) -> Timed:
    from quantecon.optimize import lcp_lemke

    M, q = _from_zero(p)

    def run() -> Answer:
        r = lcp_lemke(M, q)
        return Answer(_claim(r.success), r.z + p.lower)

    return run


def siconos(p: Complementarity, goal: Goal, method: str) -> Timed:
    from siconos import numerics

    M, q = _from_zero(p)
    M = np.asfortranarray(M)

    def run() -> Answer:
        options = numerics.SolverOptions(getattr(numerics, f"SICONOS_LCP_{method}"))
        options.dparam[numerics.SICONOS_DPARAM_TOL] = goal.tol
        z, w = np.zeros(q.size), np.zeros(q.size)
        failed = numerics.linearComplementarity_driver(numerics.LCP(M, q), z, w, options)
        return Answer(_claim(not failed), z + p.lower)

    return run


def petsc(p: Complementarity, goal: Goal) -> Timed:
    from petsc4py import PETSc

    if sp.issparse(M := p.M):
        matrix = PETSc.Mat().createAIJ(M.shape, csr=(M.indptr, M.indices, M.data))
    else:
        matrix = PETSc.Mat().createDense(M.shape, array=np.asfortranarray(M))
        matrix.assemble()
    q, lower, upper = (
        PETSc.Vec().createWithArray(array.copy())
        for array in (p.q, p.lower, np.full(p.q.size, PETSc.INFINITY))
    )

    def run() -> Answer:
        snes = PETSc.SNES().create()
        snes.setType("vinewtonrsls")
        snes.setFunction(lambda _, x, f: matrix.multAdd(x, q, f), q.duplicate())
        snes.setJacobian(lambda *_: None, matrix)
        snes.setVariableBounds(lower, upper)
        snes.setTolerances(rtol=0.0, atol=goal.tol, stol=0.0, max_it=10_000)
        # Full steps and loose linear solves are a third faster than PETSc's defaults.
        PETSc.Options()["snes_linesearch_type"] = "basic"
        snes.setFromOptions()
        krylov = snes.getKSP()
        if sp.issparse(p.M):
            krylov.setTolerances(rtol=1e-2)
            krylov.getPC().setType("hypre")
        else:
            krylov.setType("preonly")
            krylov.getPC().setType("lu")
        x = PETSc.Vec().createWithArray(np.maximum(p.lower, 0.0))
        snes.solve(None, x)
        solved = snes.getConvergedReason() > 0
        snes.destroy()
        return Answer(_claim(solved), x.array.copy())

    return run


@dataclass(frozen=True)
class Solver:
    """`package` is where its version is read. Debian's packages run in the system's Python."""

    label: str
    prepare: Callable[..., Timed]
    package: str
    debian: bool = False


SOLVERS = {
    "resolvent": Solver("Resolvent", resolvent, "resolvent"),
    "piqp": Solver("PIQP", piqp, "piqp"),
    "clarabel": Solver("Clarabel", clarabel, "clarabel"),
    "osqp": Solver("OSQP", osqp, "osqp"),
    "proxqp": Solver("ProxQP", proxqp, "proxsuite"),
    "highs": Solver("HiGHS default", highs, "highspy"),
    "highs-interior": Solver("HiGHS interior", partial(highs, solver="ipm"), "highspy"),
    "highs-bare-interior": Solver(
        "HiGHS interior, no crossover", partial(highs, solver="ipm", run_crossover="off"), "highspy"
    ),
    "quantecon": Solver("QuantEcon", quantecon, "quantecon"),
    "siconos": Solver(
        "Siconos Newton", partial(siconos, method="NEWTON_MIN_FBLSA"), "siconos", debian=True
    ),
    "siconos-lemke": Solver(
        "Siconos Lemke", partial(siconos, method="LEMKE"), "siconos", debian=True
    ),
    "petsc": Solver("PETSc", petsc, "petsc4py", debian=True),
}

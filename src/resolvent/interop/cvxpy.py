"""A CVXPY solver for LPs and QPs: `problem.solve(solver=Resolvent())`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.kinds.affine.problem import QP
from resolvent.related.solver import Solver
from resolvent.result import Result, Status

try:
    from cvxpy import settings
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
except ModuleNotFoundError as error:
    if error.name != "cvxpy":
        raise
    raise ModuleNotFoundError(
        'the CVXPY back end needs the cvxpy extra: pip install ".[cvxpy]" in a clone', name="cvxpy"
    ) from None

__all__ = ["Resolvent"]

_Keywords = dict[str, Any]

_OF_SOLVER = ("tol", "rtol", "method", "oracle")
_OF_SOLVE = ("max_iter", "time_limit", "callback")
# CVXPY hands this one of its own on to every solver.
_OF_CVXPY = ("use_quad_obj",)
_STATUSES = {
    Status.SOLVED: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.ITERATION_LIMIT: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.INTERRUPTED: settings.USER_LIMIT,
}


@dataclass(frozen=True)
class _Kept:
    """What a CVXPY problem remembers of its last solve."""

    solver: Solver
    data: _Keywords
    options: _Keywords


class Resolvent(QpSolver):  # type: ignore[misc]
    """Solves what CVXPY can state as an LP or a QP.

    The options are `tol`, `rtol`, `method`, `oracle`, `max_iter`, `time_limit` and `callback`, as
    in `resolvent.solve`. Give them here, or as keywords of `problem.solve`, which then win.
    CVXPY keeps the keyword `method` for itself, so that one must be given here.
    """

    BOUNDED_VARIABLES = True

    def __init__(self, **options: object) -> None:
        super().__init__()
        self._options = _known(options)

    def __eq__(self, other: object) -> bool:
        """CVXPY compiles afresh, and forgets the last solution, unless the solver is the same."""
        return type(other) is type(self) and self._options == other._options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        """Return the name that CVXPY prints."""
        return "RESOLVENT"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: object) -> str:
        """Return a BibTeX entry."""
        return "@misc{resolvent,\n  title = {resolvent: a solver for equilibrium problems}\n}"

    def solve_via_data(
        self,
        data: _Keywords,
        warm_start: bool,
        verbose: bool,
        solver_opts: _Keywords | None,
        solver_cache: dict[str, _Kept] | None = None,
    ) -> Result:
        """Solve, from the last solution and with its factors if `warm_start` allows."""
        options = self._options | _known(solver_opts or {})
        fixed = {key: options[key] for key in _OF_SOLVER if key in options}
        cache = {} if solver_cache is None else solver_cache
        new, kept = _statement(data), cache.get(self.name()) if warm_start else None
        if kept is None or kept.data["A"].shape != new["A"].shape:
            solver = Solver(QP(**new), **fixed)
        elif kept.options != fixed or (kept.data["P"] is None) != (new["P"] is None):
            last = kept.solver.result
            solver = Solver(QP(**new), last if last and last.success else None, **fixed)
        else:
            changes = {key: value for key, value in new.items() if _differ(value, kept.data[key])}
            solver = kept.solver.update(**changes)
        cache[self.name()] = _Kept(solver, new, fixed)
        return solver.solve(verbose=verbose, **{k: options[k] for k in _OF_SOLVE if k in options})

    def invert(self, solution: Result, inverse_data: _Keywords) -> Solution:
        """Return a result as CVXPY's `Solution`. A proof of infeasibility goes into the duals."""
        status = _STATUSES.get(solution.status, settings.SOLVER_ERROR)
        stats = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.nit,
            settings.EXTRA_STATS: solution,
        }
        y = solution.certificate if solution.status is Status.INFEASIBLE else solution.y
        rows = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = {} if y is None else get_dual_values(y.copy(), extract_dual_value, rows)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals if status == settings.INFEASIBLE else {})
        objective = np.nan if solution.objective is None else solution.objective
        values = {inverse_data[self.VAR_ID]: solution.x.copy()}
        return Solution(status, objective + inverse_data[settings.OFFSET], values, duals, stats)


def _known(options: _Keywords) -> _Keywords:
    for key in options:
        if key not in _OF_SOLVER + _OF_SOLVE + _OF_CVXPY:
            raise InputError(
                f"Resolvent has no option {key!r}; it takes {', '.join(_OF_SOLVER + _OF_SOLVE)}"
            )
    return dict(options)


def _statement(data: _Keywords) -> _Keywords:
    """Return the arguments of `QP`. CVXPY has Ax = b and Fx ≤ g."""
    P, b, g = csr_array(data[settings.P]), data[settings.B], data[settings.G]
    return {
        "P": (P + P.T) / 2 if P.nnz else None,
        "q": np.array(data[settings.Q]),
        "A": vstack([csr_array(data[settings.A]), csr_array(data[settings.F])], format="csr"),
        "l": np.concatenate([b, np.full(g.size, -np.inf)]),
        "u": np.concatenate([b, g]),
        "lower": _copied(data.get(settings.LOWER_BOUNDS)),
        "upper": _copied(data.get(settings.UPPER_BOUNDS)),
    }


def _copied(bounds: Vector | None) -> Vector | None:
    return None if bounds is None else np.array(bounds)


def _differ(new: Matrix, old: Matrix) -> bool:
    if isinstance(new, csr_array) or isinstance(old, csr_array):
        return bool((to_sparse(new) - to_sparse(old)).count_nonzero())
    return not np.array_equal(new, old)

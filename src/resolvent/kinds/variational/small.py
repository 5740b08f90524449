"""The shortcut for a small affine VI on cones and balls, where a plan would be most of the work."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from resolvent.arrays import Indices, Vector, as_rows
from resolvent.cones.blocks import SMALL, solve_small
from resolvent.cones.units import balance
from resolvent.jit import lean_kernel
from resolvent.kinds.variational.problem import VI
from resolvent.plans.shortcut import SOLVED, Restarting
from resolvent.result import Result
from resolvent.sets.product import Product
from resolvent.verdict.terms import Candidate

_EPS = float(np.finfo(float).eps)
# A residual of this share of x is rounding error, which confirms a point without more ado.
_ROUNDING = 1e-14
# Rounding in x − F may hide at most this share of the tolerance.
_HIDDEN = 1 / 16


class SmallVI(Restarting[VI]):
    """Takes only a point that passes the judge's tests in their plainest form."""

    strategy = "newton"

    def __init__(self, problem: VI) -> None:
        C, F = problem.C, problem.F
        plain = problem.resolvent is None and problem.q is not None and not callable(F)
        small = isinstance(C, Product) and C.n <= SMALL and plain and not hasattr(F, "matvec")
        self._rounds = C._rounds if small and isinstance(C, Product) else None
        self.fits = self._rounds is not None

    def solve(
        self, problem: VI, start: Candidate | None, tol: float, rtol: float, began: float
    ) -> Result | Candidate | None:
        """Return a solved result, or else a point that the plan should start from, if any."""
        rounds, q, rows = self._rounds, problem.q, as_rows(problem.F)
        assert rounds is not None and q is not None
        x = np.zeros(q.size) if start is None else start.x.copy()
        scale, sizes, lower, upper = balance(*rounds.blocks, *rows)
        edges, shapes = rounds.blocks.edges, rounds.blocks.shapes
        steps = solve_small(edges, shapes, sizes, lower, upper, *rows, q, scale, x)
        if steps < 0:
            return None
        f, plain, free = np.empty(q.size), np.empty(q.size), np.empty(q.size)
        size = _steps(*rows, q, x, f, plain, free)
        residual, error = _distance(x, rounds.project(plain)), _distance(x, rounds.project(free))
        if not (residual <= tol and _EPS * size <= _HIDDEN * tol and error <= _ROUNDING * size):
            return Candidate(x) if residual < np.inf else None
        self._last = x.copy()
        # A frozen dataclass's constructor would take longer than the solve.
        result = object.__new__(Result)
        vars(result).update(SOLVED, x=x, nfev=1, residual=residual, strategy=self.strategy, fun=f)
        vars(result).update(_inner=steps, _error=max(error, _EPS * size))
        vars(result)["seconds"] = perf_counter() - began
        return result


@lean_kernel
def _steps(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    q: Vector,
    x: Vector,
    f: Vector,
    plain: Vector,
    free: Vector,
) -> float:
    """Write F, x − F, and x − λF for a λ that is free of units. Return the largest entry of x."""
    size = force = slope = 0.0
    for i in range(x.size):
        f[i], row = q[i], 0.0
        for p in range(indptr[i], indptr[i + 1]):
            f[i] += data[p] * x[indices[p] if indices.size else p - indptr[i]]
            row = max(row, abs(data[p]))
        size, force, slope = max(size, abs(x[i])), max(force, abs(f[i])), max(slope, row)
    force += slope * size
    for i in range(x.size):
        plain[i], free[i] = x[i] - f[i], x[i] - (size or 1.0) * (f[i] / force if force else 0.0)
    return size


@lean_kernel
def _distance(x: Vector, y: Vector) -> float:
    largest = 0.0
    for i in range(x.size):
        gap = abs(x[i] - y[i])
        largest = max(largest, gap if gap < np.inf else np.inf)
    return largest

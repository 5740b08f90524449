"""The one check of every solver's answer. It shares no code with Resolvent's verdict.

Sums are taken in extended precision, so that the check's own rounding decides nothing.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from benchmarks.problems import Answer, Complementarity, Goal, Problem, Program

# With rtol > 0 a row may be off by this share of its terms' magnitudes, up to a multiple of tol.
_ROUNDING, _MOST_ROUNDING = 1e-14, 100
# An entry of a certificate's product is zero if it is below this share of its terms' magnitudes.
_CANCELLED = 1e-14


def excess(problem: Problem, answer: Answer, goal: Goal) -> float:
    """Return the largest residual as a multiple of what its row is allowed: at most 1 passes."""
    x = np.asarray(answer.x, dtype=np.longdouble)
    if isinstance(problem, Complementarity):
        natural = np.minimum(x - problem.lower, problem.M @ x + problem.q)
        rows = [(natural, problem.q, abs(problem.M) @ abs(x) + abs(problem.q))]
    else:
        rows = _program_rows(problem, x, answer)
    worst = 0.0
    for residual, scale, terms in rows:
        rounding = np.minimum(_ROUNDING * terms, _MOST_ROUNDING * goal.tol) * (goal.rtol > 0)
        share = abs(residual) / (goal.tol + goal.rtol * abs(scale) + rounding)
        worst = np.maximum(worst, np.max(share, initial=0.0))
    return float(worst) if np.isfinite(worst) else np.inf


def objective(program: Program, x: np.ndarray) -> float:
    """Return the objective at x, with its constant."""
    return float(x @ (program.P @ x) / 2 + program.q @ x + program.constant)


def proves_infeasible(problem: Problem, certificate: np.ndarray) -> bool:
    """Check a Farkas certificate."""
    w = certificate.astype(np.longdouble)
    if isinstance(problem, Complementarity):
        beyond = _support(_product(problem.M.T, w), problem.lower, np.inf)
        return bool((w >= 0).all() and problem.q @ w + beyond < 0)
    beyond = _support(-_product(problem.A.T, w), problem.lower, problem.upper)
    return bool(_support(w, problem.l, problem.u) + beyond < 0)


def _program_rows(p: Program, x: np.ndarray, answer: Answer) -> list[tuple]:
    """Return (residual, scale, size of terms) for the rows, the bounds, the gradient, the gap."""
    y, z = _signed(answer.y, p.l, p.u), _signed(answer.z, p.lower, p.upper)
    Ax, Px, size = p.A @ x, p.P @ x, abs(x)
    nearest_rows, nearest_x = np.clip(Ax, p.l, p.u), np.clip(x, p.lower, p.upper)
    curvature = abs(p.P) @ size
    gap = np.concatenate([x * Px, p.q * x, _terms(y, p.l, p.u), _terms(z, p.lower, p.upper)])
    return [
        (Ax - nearest_rows, nearest_rows, abs(p.A) @ size + abs(nearest_rows)),
        (x - nearest_x, nearest_x, size + abs(nearest_x)),
        (Px + p.q + p.A.T @ y + z, p.q, curvature + abs(p.q) + abs(p.A.T) @ abs(y) + abs(z)),
        (gap.sum(), objective(p, x) - p.constant, abs(gap).sum() + size @ (curvature - abs(Px))),
    ]


def _signed(multipliers: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Drop multipliers of bounds that do not exist. The dual residual then shows their loss."""
    least, most = np.where(lower > -np.inf, -np.inf, 0), np.where(upper < np.inf, np.inf, 0)
    return np.clip(np.asarray(multipliers, dtype=np.longdouble), least, most)


def _terms(w: np.ndarray, lower: np.ndarray, upper: np.ndarray | float) -> np.ndarray:
    return w * np.where(w > 0, upper, np.where(w < 0, lower, 0))


def _support(w: np.ndarray, lower: np.ndarray, upper: np.ndarray | float) -> float:
    return _terms(w, lower, upper).sum()


def _product(matrix: np.ndarray | sp.sparray, w: np.ndarray) -> np.ndarray:
    product = matrix @ w
    return np.where(abs(product) <= _CANCELLED * (abs(matrix) @ abs(w)), 0, product)

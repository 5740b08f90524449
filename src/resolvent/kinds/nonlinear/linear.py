"""The linear rows of a model, and the proof that they and the bounds cannot all hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Mask, Sparse, Vector, to_sparse
from resolvent.inputs.bounds import excusing_bounds
from resolvent.kinds.affine.problem import QP
from resolvent.kinds.affine.verdict.certificates import qp_proof
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.result import Status
from resolvent.verdict.terms import Ray


@dataclass(frozen=True, slots=True, eq=False)
class Linear:
    """F = Mx + q in the rows that are `known`. Fixed variables are part of q."""

    problem: MCP
    M: Sparse
    q: Vector
    known: Mask

    def feasible(self, low: Mask | bool = False, high: Mask | bool = False) -> QP:
        """Return the signs that F must have, as a linear program without an objective.

        If `low` and `high` are given, their variables are held there and the others have F = 0.
        """
        problem, q = self.problem, self.q
        lower, upper = excusing_bounds(problem.lower, problem.upper, problem.limits)
        may_rise, may_fall = lower > -np.inf, upper < np.inf
        if not isinstance(low, bool):
            fixed = problem.lower == problem.upper
            may_rise, may_fall = may_rise & (low | fixed), may_fall & (high | fixed)
        l = np.where(may_fall | ~self.known, -np.inf, -q)
        u = np.where(may_rise | ~self.known, np.inf, -q)
        bounds = np.where(high, upper, problem.lower), np.where(low, lower, problem.upper)
        names, rows = problem.names, problem.row_names
        return QP(None, np.zeros(q.size), self.M, l, u, *bounds, names=names, row_names=rows)


def degrees(problem: MCP) -> Vector | None:
    """Return the degree of each row in the variables that move, if the problem's model can tell."""
    if problem.model is None or problem.model.degrees is None:
        return None
    moving = problem.lower < problem.upper
    return np.asarray(problem.model.degrees(moving, np.where(moving, 0.0, problem.lower)))


def linear_rows(problem: MCP) -> Linear | None:
    """Return the rows that are linear, read off at the origin."""
    if (degree := degrees(problem)) is None or not callable(problem.jacobian):
        return None
    moving = problem.lower < problem.upper
    origin = np.where(moving, 0.0, problem.lower)
    with np.errstate(all="ignore"):
        q, M = problem.F(origin), to_sparse(problem.jacobian(origin))
        M.data[~moving[M.indices]] = 0.0
        known = (degree <= 1) & np.isfinite(q + abs(M) @ np.ones(q.size))
    M.data[~known.repeat(np.diff(M.indptr))] = 0.0
    M.eliminate_zeros()
    return Linear(problem, M, np.where(known, q, 0.0), known)


def linear_proof(problem: MCP, ray: Ray) -> str | None:
    """Check a certificate, which has a weight for each row, signed as an LCP's."""
    if ray.status is not Status.INFEASIBLE or (rows := linear_rows(problem)) is None:
        return None
    return qp_proof(rows.feasible(), Ray(ray.status, -ray.certificate), feasible=False)

"""Prepare somebody else's answer or certificate for the judge of an LCP or a QP."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from resolvent.arrays import Vector
from resolvent.inputs.arguments import as_vector
from resolvent.kinds.affine import cones
from resolvent.kinds.affine.multipliers import bound_multipliers, likely_multipliers
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.verdict.certificates import qp_proof
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.result import Result, Status
from resolvent.verdict.sums import support_point
from resolvent.verdict.survey import Survey
from resolvent.verdict.terms import Assessment, Candidate, Effort, Ray

Solve = Callable[..., Result]


def qp_survey(problem: QP, judge: QPJudge, claimed: Candidate, solve: Solve) -> Survey:
    """Judge a point, with the multipliers that it lacks supplied."""
    y = None if claimed.y is None else as_vector(claimed.y, "y", problem.m)
    y = _swept(y, problem.l, problem.u, judge.tol)
    given = Candidate(claimed.x, y, _swept(claimed.z, problem.lower, problem.upper, judge.tol))
    if given.y is not None and given.z is not None:
        return Survey(judge, given)
    if all(rows.within for rows in judge.primal_rows(given.x)):
        return Survey(judge, *_completed(problem, judge, given, partial(_solved, solve)))
    survey = Survey(judge, given, "The point is not feasible, so its optimality was not tested.")
    survey.blocks = [block for block in survey.blocks if block.kind in ("row", "bound")]
    survey.assessment = Assessment(False, survey.worst()[0].residual, survey.assessment.objective)
    return survey


def lcp_rays(problem: LCP, d: Vector) -> Iterator[Ray]:
    """Yield what the vector might prove."""
    for y in cones.tidied(cones.row_weights(problem.M, problem.lower, problem.upper), -d):
        yield Ray(Status.INFEASIBLE, -y)


def qp_rays(
    problem: QP, judge: QPJudge, d: Vector, x: Vector | None, solve: Solve
) -> Iterator[Ray]:
    """Yield what the vector might prove."""
    for y in cones.tidied(cones.row_weights(problem.A, problem.lower, problem.upper), d):
        yield Ray(Status.INFEASIBLE, y)
    for clean in cones.tidied(cones.directions(problem), d):
        if improves_for_ever(problem, clean):
            if x is None:
                sides = problem.A, problem.l, problem.u, problem.lower, problem.upper
                rows = QP(None, np.zeros(problem.n), *sides)
                x = _solved(solve, rows, tol=judge.tol, rtol=judge.rtol).x
            yield Ray(Status.UNBOUNDED, clean, x)


def improves_for_ever(problem: QP, d: Vector) -> bool:
    """Whether d would prove the QP unbounded, given a feasible point."""
    return qp_proof(problem, Ray(Status.UNBOUNDED, d), feasible=True) is not None


def _solved(
    solve: Solve, problem: QP, x0: Vector | None = None, *, tol: float, rtol: float
) -> Result:
    """Solve, but let Ctrl-C end the check rather than pass for a failed search."""
    result = solve(problem, x0, tol=tol, rtol=rtol)
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def _swept(w: Vector | None, low: Vector, high: Vector, tol: float) -> Vector | None:
    """Drop rounding dust of the wrong sign from multipliers: it would make the gap infinite."""
    if w is None:
        return None
    return np.where(np.isinf(support_point(w, low, high)) & (np.abs(w) <= tol), 0.0, w)


def _completed(
    problem: QP, judge: QPJudge, given: Candidate, solve: Solve
) -> tuple[Candidate, str]:
    """Supply the multipliers that suit x best. However they are found, the judge has the say."""
    x, tol, rtol = given.x, judge.tol, judge.rtol
    searched = given.y is None and problem.m > 0
    known = np.zeros(problem.m) if given.y is None else given.y
    best, note = given, "x is feasible, but no multipliers were found that make it optimal."
    for y in likely_multipliers(problem, x, tol, rtol, solve) if searched else [known]:
        for z in bound_multipliers(problem, x, y, tol) if given.z is None else [given.z]:
            candidate = Candidate(x, y, z)
            assessment = judge.assess(candidate)
            # In tiny units any multipliers pass the residual test, and zeros are tried first.
            if assessment.solved and (not rtol or judge.confirm(candidate, Effort()).confirmed):
                return candidate, "Multipliers were found for it." * searched
            if best is given or assessment.order < judge.assess(best).order:
                best = candidate
    return best, note * searched

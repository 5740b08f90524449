"""`check`: put anyone's answer or certificate before the verdict."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.kinds.affine.multipliers import bound_multipliers, likely_multipliers
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.kinds.two_stage.problem import TwoStage
from resolvent.plans.choice import make_plan
from resolvent.plans.request import Memory
from resolvent.result import Check, Diagnosis, Result, Status
from resolvent.solving import Problem, check_problem, make_request, nonnegative, solve
from resolvent.verdict.sums import support_point
from resolvent.verdict.survey import Survey, affine_judge
from resolvent.verdict.terms import Assessment, Candidate, Judge, Ray

# Other solvers leave entries this far below the largest where a certificate should have zeros.
_DUST = (0.0, 1e-12, 1e-9)
_NOT_FEASIBLE = "The point is not feasible, so its optimality was not tested."


@np.errstate(all="ignore")
def check(
    problem: Problem,
    x: ArrayLike | Result | None = None,
    *,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    certificate: ArrayLike | None = None,
    tol: float = 1e-8,
    rtol: float = 1e-9,
) -> Check:
    """Judge an answer by the same tests that `solve` has to pass.

    Args:
        problem: Any problem that `solve` takes.
        x: A point, or a `Result`, whose multipliers and certificate are then used too.
        y: Multipliers of the rows. If a QP's are left out, ones that suit x are looked for.
        z: Multipliers of a QP's bounds. If they are left out, they follow from x and y.
        certificate: A proof that an LCP or a QP is infeasible, or that a QP is unbounded.
        tol: The absolute residual allowed in every row.
        rtol: The residual allowed on top of that, as a share of the row's own scale.
    """
    check_problem(problem)
    tol, rtol = nonnegative(tol, "tol"), nonnegative(rtol, "rtol")
    bare = not isinstance(x, Result) and y is None and z is None
    if isinstance(x, Result):
        y, z = x.y if y is None else y, x.z if z is None else z
        certificate, x = x.certificate if certificate is None else certificate, x.x
    if certificate is not None:
        point = None if x is None else as_vector(x, "x", problem.n)
        return _check_proof(problem, as_vector(certificate, "certificate"), point, tol, rtol)
    if x is None:
        raise InputError("there is nothing to check: give x or a certificate")
    vector = as_vector(x, "x")
    if bare and isinstance(problem, QP) and problem.m == vector.size != problem.n:
        proof = _check_proof(problem, vector, None, tol, rtol)
        note = f" It was taken for one because its length is {problem.m}, and x's is {problem.n}."
        return proof if proof else dataclasses.replace(proof, message=proof.message + note)
    verdict = _check_point(problem, as_vector(vector, "x", problem.n), y, z, tol, rtol)
    if bare and not verdict and isinstance(problem, LCP | QP):
        proof = _check_proof(problem, vector, None, tol, rtol)
        if proof:
            message = f"This is no solution, but it is a certificate. {proof.message}"
            return dataclasses.replace(proof, accepted=False, message=message)
    return verdict


def _check_point(
    problem: Problem, x: Vector, y: ArrayLike | None, z: ArrayLike | None, tol: float, rtol: float
) -> Check:
    if isinstance(problem, TwoStage):
        request = make_request(problem, None, tol, rtol, None, None, None, Memory())
        return _verdict(make_plan(problem, request).judge.assess(Candidate(x)), Candidate(x))
    rows = None if y is None else as_vector(y, "y", problem.m if isinstance(problem, QP) else None)
    bounds = None if z is None else as_vector(z, "z", x.size)
    if isinstance(problem, QP):
        rows = _swept(rows, problem.l, problem.u, tol)
        bounds = _swept(bounds, problem.lower, problem.upper, tol)
    candidate, note = Candidate(x, rows, bounds), ""
    if isinstance(problem, QP) and (rows is None or bounds is None):
        candidate, note = _completed(problem, candidate, tol, rtol)
    survey = Survey(problem, candidate, tol, rtol)
    if note is _NOT_FEASIBLE:
        survey.blocks = [block for block in survey.blocks if block.kind in ("row", "bound")]
        worst = survey.worst()[0].residual
        survey.assessment = Assessment(False, worst, survey.assessment.objective)
    return _verdict(survey.assessment, candidate, survey, note)


def _solve(problem: QP, x0: Vector | None = None, *, tol: float, rtol: float) -> Result:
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


def _verdict(
    assessment: Assessment, candidate: Candidate, survey: Survey | None = None, note: str = ""
) -> Check:
    message, worst = "Every row is within tolerance.", survey.worst() if survey else ()
    if not assessment.solved:
        message = "This is not a solution."
    if not assessment.solved and survey and worst:
        count = survey.failing()
        message = (
            f"This is not a solution: {count} condition{' fails' if count == 1 else 's fail'}. "
            f"The worst is {worst[0].name}, with residual {worst[0].residual:.2g} "
            f"where {worst[0].allowed:.2g} is allowed."
        )
    return Check(
        accepted=assessment.solved,
        status=Status.SOLVED if assessment.solved else "rejected",
        message=f"{message} {note}".strip(),
        residual=assessment.residual,
        objective=assessment.objective,
        gap=assessment.gap,
        y=candidate.y if assessment.y is None else assessment.y,
        z=candidate.z if assessment.z is None else assessment.z,
        diagnosis=None if assessment.solved else Diagnosis(worst),
    )


def _completed(problem: QP, given: Candidate, tol: float, rtol: float) -> tuple[Candidate, str]:
    """Supply the multipliers that suit x best. However they are found, the judge has the say."""
    judge, x = QPJudge(problem, tol, rtol), given.x
    if not all(rows.within for rows in judge.primal_rows(x)):
        return given, _NOT_FEASIBLE
    searched = given.y is None and problem.m > 0
    known = np.zeros(problem.m) if given.y is None else given.y
    best, note = given, "x is feasible, but no multipliers were found that make it optimal."
    for y in likely_multipliers(problem, x, tol, rtol, _solve) if searched else [known]:
        for z in bound_multipliers(problem, x, y, tol) if given.z is None else [given.z]:
            candidate = Candidate(x, y, z)
            assessment = judge.assess(candidate)
            if assessment.solved:
                return candidate, "Multipliers were found for it." * searched
            if best is given or assessment.order < judge.assess(best).order:
                best = candidate
    return best, note * searched


def _check_proof(problem: Problem, d: Vector, x: Vector | None, tol: float, rtol: float) -> Check:
    if not isinstance(problem, LCP | QP):
        point = np.zeros(problem.n or 1) if x is None else x
        request = make_request(problem, point, tol, rtol, None, None, None, Memory())
        return _first_proof(make_plan(problem, request).judge, [Ray(Status.INFEASIBLE, d)])
    sizes = (problem.n,) if isinstance(problem, LCP) else (problem.m, problem.n)
    if d.size not in sizes:
        wanted = " or ".join(map(str, dict.fromkeys(sizes)))
        raise InputError(f"certificate has {d.size} entries, but {wanted} are needed")
    judge = affine_judge(problem, tol, rtol)
    verdict = _first_proof(judge, _rays(problem, d, x, tol, rtol))
    if verdict:
        return verdict
    hint = ""
    if judge.proof(Ray(Status.INFEASIBLE, -d)) is not None:
        hint = " Its negative does: the sign convention is the opposite one."
    elif isinstance(problem, QP) and _improves_for_ever(problem, d):
        hint = " The objective improves along it without end, but it needs a feasible x."
    return dataclasses.replace(verdict, message=verdict.message + hint)


def _first_proof(judge: Judge, rays: Iterable[Ray]) -> Check:
    for ray in rays:
        if (sentence := judge.proof(ray)) is not None:
            return Check(accepted=True, status=ray.status, message=sentence)
    return Check(accepted=False, status="rejected", message="The certificate proves nothing.")


def _rays(problem: LCP | QP, d: Vector, x: Vector | None, tol: float, rtol: float) -> Iterator[Ray]:
    """Yield what the vector might prove."""
    for share in _DUST:
        clean = np.where(np.abs(d) > share * np.abs(d).max(initial=0.0), d, 0.0)
        yield Ray(Status.INFEASIBLE, clean)
        if isinstance(problem, QP) and _improves_for_ever(problem, clean):
            if x is None:
                sides = problem.A, problem.l, problem.u, problem.lower, problem.upper
                x = _solve(QP(None, np.zeros(problem.n), *sides), tol=tol, rtol=rtol).x
            yield Ray(Status.UNBOUNDED, clean, x)


def _improves_for_ever(problem: QP, d: Vector) -> bool:
    from resolvent.kinds.affine.verdict.certificates import qp_proof

    return qp_proof(problem, Ray(Status.UNBOUNDED, d), feasible=True) is not None

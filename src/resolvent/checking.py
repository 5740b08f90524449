"""`check`: put anyone's answer or certificate before the verdict."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.problem import Problem
from resolvent.plans.kind import Kind, kind_of
from resolvent.result import Check, Diagnosis, Result, Status
from resolvent.solving import check_problem, new_request, nonnegative
from resolvent.verdict.ruling import UNCONFIRMED, rule
from resolvent.verdict.survey import Survey
from resolvent.verdict.terms import Candidate, Effort, Judge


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
    request = new_request(tol=tol, rtol=rtol)
    if certificate is not None:
        point = None if x is None else as_vector(x, "x", problem.n)
        start = Candidate(np.zeros(problem.n or 1) if point is None else point)
        kind = kind_of(problem, dataclasses.replace(request, start=start))
        return _check_proof(kind, as_vector(certificate, "certificate"), point)
    if x is None:
        raise InputError("there is nothing to check: give x or a certificate")
    vector = as_vector(x, "x")
    start = Candidate(vector if problem.n in (None, vector.size) else np.zeros(problem.n or 0))
    kind = kind_of(problem, dataclasses.replace(request, start=start))
    may_prove = bare and vector.size in kind.certificate_sizes()
    if may_prove and vector.size != problem.n:
        proof = _check_proof(kind, vector, None)
        note = f" It was taken for one because its length is {vector.size}, and x's is {problem.n}."
        return proof if proof else dataclasses.replace(proof, message=proof.message + note)
    claimed = Candidate(
        as_vector(vector, "x", problem.n),
        None if y is None else as_vector(y, "y"),
        None if z is None else as_vector(z, "z", vector.size),
    )
    verdict = _verdict(kind.judge, kind.survey(claimed))
    if may_prove and not verdict and (proof := _check_proof(kind, vector, None)):
        message = f"This is no solution, but it is a certificate. {proof.message}"
        return dataclasses.replace(proof, accepted=False, message=message)
    return verdict


def _verdict(judge: Judge, survey: Survey) -> Check:
    assessment, candidate, worst = survey.assessment, survey.candidate, survey.worst()
    passed, found = assessment.solved, rule(judge, candidate, assessment.solved, Effort())
    assessment = dataclasses.replace(assessment, solved=found.confirmed)
    message, causes = "Every row is within tolerance.", []
    if not assessment.solved:
        message = "This is not a solution."
    if passed and not assessment.solved:
        causes = [UNCONFIRMED if found.drift is None else found.drift.cause]
        message += f" {causes[0].message}"
    if not assessment.solved and worst:
        count = survey.failing()
        message = (
            f"This is not a solution: {count} condition{' fails' if count == 1 else 's fail'}. "
            f"The worst is {worst[0].name}, with residual {worst[0].residual:.2g} "
            f"where {worst[0].allowed:.2g} is allowed."
        )
    return Check(
        accepted=assessment.solved,
        status=Status.SOLVED if assessment.solved else "rejected",
        message=f"{message} {survey.note}".strip(),
        residual=assessment.residual,
        objective=assessment.objective,
        gap=assessment.gap,
        y=candidate.y if assessment.y is None else assessment.y,
        z=candidate.z if assessment.z is None else assessment.z,
        diagnosis=None if assessment.solved else Diagnosis(worst, tuple(causes)),
        error=found.error() if callable(found.error) else found.error,
    )


def _check_proof(kind: Kind[Problem], certificate: Vector, x: Vector | None) -> Check:
    sizes = kind.certificate_sizes()
    if sizes and certificate.size not in sizes:
        wanted = " or ".join(map(str, dict.fromkeys(sizes)))
        raise InputError(f"certificate has {certificate.size} entries, but {wanted} are needed")
    for ray in kind.rays(certificate, x):
        if (sentence := kind.judge.proof(ray)) is not None:
            return Check(accepted=True, status=ray.status, message=sentence)
    message = f"The certificate proves nothing. {kind.hint(certificate)}"
    return Check(accepted=False, status="rejected", message=message.strip())

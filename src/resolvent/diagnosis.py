"""Explain a solve that gave up: its worst rows, and what about the problem may be to blame."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from resolvent.arrays import Vector
from resolvent.inputs.problem import Problem
from resolvent.plans.kind import Kind, kind_of
from resolvent.report import is_said
from resolvent.result import Cause, Diagnosis, Result, Status
from resolvent.verdict.causes import Evidence
from resolvent.verdict.survey import Survey
from resolvent.verdict.terms import Candidate, Witness


def diagnosed(
    kind: Kind[Problem], result: Result, start: Vector, ends: Sequence[Vector], thorough: bool
) -> Result:
    """Return the result with a diagnosis, and with the likeliest cause in its message.

    `ends` has the last iterate of each strategy. Unless `thorough`, the work is one pass over the
    data or one evaluation of F.
    """
    if not kind.worth_surveying(thorough):
        return dataclasses.replace(result, diagnosis=Diagnosis())
    point = Candidate(result.x, result.y, result.z)
    # Afresh, so that nothing that the run remembers stands in for the user's functions.
    kind = kind_of(kind.problem, dataclasses.replace(kind.request, start=point))
    survey = Survey(kind.judge, point)
    found = list(kind.causes(Evidence(result, survey, start, ends, thorough)))
    causes = tuple(cause for cause in found if isinstance(cause, Cause))
    # A limit is its own cause, unless the run was going nowhere.
    blamed = [
        c for c in causes if result.status is Status.STALLED or c.kind in ("diverging", "jacobian")
    ]
    added = [cause.message for cause in blamed[:1] if not is_said(cause, result.message)]
    return dataclasses.replace(
        result,
        message=" ".join([result.message, *added]),
        diagnosis=Diagnosis(survey.worst(), causes),
        witness=next((w.points for w in found if isinstance(w, Witness)), result.witness),
        nfev=result.nfev + kind.tally.nfev,
        njev=result.njev + kind.tally.njev,
    )

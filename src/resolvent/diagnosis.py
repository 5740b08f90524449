"""Explain a solve that gave up: its worst rows, and what about the problem may be to blame."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence

from resolvent.arrays import Vector
from resolvent.inputs.problem import Problem
from resolvent.plans.kind import Kind, kind_of
from resolvent.report import is_said
from resolvent.result import Cause, Diagnosis, Result, Status
from resolvent.verdict.causes import Evidence
from resolvent.verdict.survey import Survey
from resolvent.verdict.terms import Candidate, Witness

# Fewer steps than this show no pattern.
_TELLING = 10


def diagnosed(
    kind: Kind[Problem], result: Result, start: Vector, ends: Sequence[Vector], thorough: bool
) -> Result:
    """Return the result with a diagnosis, and with the likeliest cause in its message.

    `ends` has the last iterate of each strategy. Unless `thorough`, the work is one pass over the
    data or one evaluation of F.
    """
    if not kind.worth_surveying(thorough):
        return dataclasses.replace(result, diagnosis=result.diagnosis or Diagnosis())
    point = Candidate(result.x, result.y, result.z)
    # Afresh, so that nothing that the run remembers stands in for the user's functions.
    kind = kind_of(kind.problem, dataclasses.replace(kind.request, start=point))
    survey = Survey(kind.judge, point)
    found = list(kind.causes(Evidence(result, survey, start, ends, thorough)))
    seen = result.diagnosis.causes if result.diagnosis else ()
    known = {cause.kind for cause in seen}
    causes = seen + tuple(c for c in found if isinstance(c, Cause) and c.kind not in known)
    # A limit is its own cause, unless the run was going nowhere.
    blamed = [
        c for c in causes if result.status is Status.STALLED or c.kind in ("diverging", "jacobian")
    ]
    added = [cause.message for cause in blamed[:1] if not is_said(cause, result.message)]
    if not any(cause.kind in ("diverging", "collapsing", "precision") for cause in causes):
        added += _holding_back(result)
    return dataclasses.replace(
        result,
        message=" ".join([result.message, *added]),
        diagnosis=Diagnosis(survey.worst(), causes),
        witness=next((w.points for w in found if isinstance(w, Witness)), result.witness),
        nfev=result.nfev + kind.tally.nfev,
        njev=result.njev + kind.tally.njev,
    )


def _holding_back(result: Result) -> list[str]:
    """Name the rows that most often had the largest residual, if the run was a long one."""
    counts = Counter(step.worst for step in result.history if step.worst is not None)
    if counts.total() < _TELLING or result.x.size < 2:
        return []
    (first, often), *second = counts.most_common(2)
    others = "".join(f" and {name} ({count})" for name, count in second)
    return [
        f"The largest residual was most often in {first} ({often} of {result.nit} steps){others}."
    ]

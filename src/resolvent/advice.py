"""What to try after a solve that gave up. It is chosen last, so that it fits the diagnosis."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Vector
from resolvent.driver import ENDINGS
from resolvent.result import Result, Status

# A point this near the start, as a share of its size, would lead the same way again.
_UNMOVED = 1e-6

_LIMITS = {Status.ITERATION_LIMIT: "max_iter", Status.TIME_LIMIT: "time_limit"}
_FIXED = {
    Status.STALLED: "Try a looser tol, another start, or units that bring the data nearer to 1.",
    Status.EVALUATION_ERROR: "Try another x0.",
}


def advised(result: Result, start: Vector) -> str:
    """Return the result's message, with advice after its first statement."""
    ending = ENDINGS[result.status]
    parts = ending, _advice(result, start), result.message.removeprefix(ending).strip()
    return " ".join(filter(None, parts))


def _advice(result: Result, start: Vector) -> str:
    if result.status in _FIXED:
        return _FIXED[result.status]
    causes = result.diagnosis.causes if result.diagnosis else ()
    # A limit's message names a cause only if more steps would not overcome it.
    if any(cause.kind != "not_monotone" and cause.message in result.message for cause in causes):
        return ""
    size = np.abs(start).max(initial=0.0)
    moved = np.abs(result.x - start).max(initial=0.0) > _UNMOVED * size
    if result.status in _LIMITS:
        return f"Raise {_LIMITS[result.status]}{', or start from this x' if moved else ''}."
    return "Start from it to go on." if moved else ""

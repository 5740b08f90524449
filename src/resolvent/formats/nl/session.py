"""Solve a translated model under a modelling language's options, and write the log."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from resolvent import __version__
from resolvent.arrays import Vector
from resolvent.errors import printable
from resolvent.formats.nl.listing import some
from resolvent.formats.nl.options import Options
from resolvent.formats.nl.saddles import ways_down
from resolvent.formats.nl.translation import Answer, Translation
from resolvent.formats.output import check_writable, write_bytes
from resolvent.kinds.affine.problem import QP
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.plans.request import Memory
from resolvent.result import Result, Status
from resolvent.solving import complete, make_limits, make_request
from resolvent.verdict.terms import Candidate

# The search for a solution that leans on no bound mostly fails, so it is kept to a few times the
# first solve's steps, or for a small model to this many steps times variables.
_EFFORT_FACTOR, _SMALL_EFFORT = 3, 20_000
_RTOL = 1e-9
# Saddles are left at most this often, each time for an objective that is better by this share.
_MOST_DESCENTS, _SAME_OBJECTIVE = 5, 1e-7


class Past:
    """What the last solve of a model leaves to the next."""

    def __init__(self) -> None:
        self._memory = Memory()
        self._shape: object = None
        self.solution: Vector | None = None

    def recall(self, translation: Translation) -> tuple[Memory, bool]:
        """Return the last solve's work if the problem is laid out alike, and whether it is warm."""
        problem, listing = translation.problem, translation.listing
        kinds = np.isinf(problem.lower), np.isinf(problem.upper), problem.lower == problem.upper
        shape = problem.names, problem.row_names, np.array(kinds).tobytes()
        if shape != self._shape:
            self._memory, self._shape, self.solution = Memory(), shape, None
        last = self.solution
        warm = last is not None and (listing.x0 == last)[listing.lower < listing.upper].all()
        return self._memory, bool(warm)


def run(
    translation: Translation, options: Options, verbose: bool, past: Past | None = None
) -> tuple[Result, Answer]:
    """Solve, and return the result with the model's notes in its message."""
    if options.logfile is not None:
        check_writable(options.logfile)
    past = past or Past()
    start = translation.start(options.tol) if options.steps < 1 else None
    result = _solve(translation.problem, options, verbose, *past.recall(translation), start)
    answer = translation.answer(result, options.tol)
    if options.steps < 1:
        result, answer = _unmoved(translation, result, answer, options.tol)
    elif (answer.leans or result.status is Status.STALLED) and (
        (written := translation.as_written) is not None
    ):
        effort = _EFFORT_FACTOR * result.nit + _SMALL_EFFORT // result.x.size
        second = _solve(written, _left(options, result, effort), False, Memory(), False)
        seconds = result.seconds + second.seconds
        if second.success:
            result, answer = second, translation.answer(second, options.tol)
        result = replace(result, seconds=seconds)
    elif answer.stationary:
        result, answer = _descend(translation, options, result, answer)
    past.solution = answer.x if result.success else None
    result = replace(result, message=" ".join([result.message, *answer.notes]))
    if options.logfile is not None:
        write_bytes(options.logfile, _log(result, answer, options).encode("utf-8", "replace"))
    return result, answer


def summary(result: Result, answer: Answer) -> list[str]:
    """Return the outcome in two lines."""
    objective = "" if answer.objective is None else f", objective {answer.objective:.12g}"
    return [
        f"resolvent {__version__}: {result.status}{objective}, residual {result.residual:.2e}, "
        f"{result.nit} iterations",
        result.message,
    ]


def _left(options: Options, spent: Result, effort: int) -> Options:
    return replace(
        options,
        max_iter=min(effort, options.steps - spent.nit),
        time_limit=max(options.time_limit - spent.seconds, 0.0),
    )


def _descend(
    translation: Translation, options: Options, result: Result, answer: Answer
) -> tuple[Result, Answer]:
    """Go on from a saddle or a maximum for as long as that leads to better stationary points."""
    problem, listing = translation.problem, translation.listing
    assert isinstance(problem, MCP)
    sense, effort = -1 if listing.objectives[0][1] else 1, _EFFORT_FACTOR * max(result.nit, 20)
    for _ in range(_MOST_DESCENTS):
        before = answer
        for starts in ways_down(problem, result.x, listing.n):
            for x0 in starts:
                other = _solve(
                    problem, _left(options, result, effort), False, Memory(), False, Candidate(x0)
                )
                spent = result.nit + other.nit, result.seconds + other.seconds
                found = translation.answer(other, options.tol)
                assert found.objective is not None and answer.objective is not None
                gain = sense * (answer.objective - found.objective)
                if other.success and gain > _SAME_OBJECTIVE * (1 + abs(answer.objective)):
                    result, answer = other, found
                result = replace(result, nit=spent[0], seconds=spent[1])
            if answer is not before:
                break
        if answer is before:
            break
    return result, answer


def _solve(
    problem: MCP | QP,
    options: Options,
    verbose: bool,
    memory: Memory,
    warm: bool,
    start: Candidate | None = None,
) -> Result:
    steps = None if options.steps == math.inf else int(options.steps)
    limits = make_limits(steps, options.time_limit)
    request = make_request(
        problem, None, options.tol, _RTOL, options.method, options.oracle, None, memory
    )
    return complete(problem, replace(request, start=start, warm=warm), limits, None, verbose)


def _unmoved(
    translation: Translation, result: Result, answer: Answer, tol: float
) -> tuple[Result, Answer]:
    """A start is judged within its bounds. If it lay outside them, it was no solution."""
    listing = translation.listing
    moved = listing.lower < listing.upper
    moved[translation.added] = False
    outside = np.flatnonzero(moved & (np.abs(answer.x - listing.x0) > tol))
    answer = replace(answer, x=np.where(moved, listing.x0, answer.x))
    if not outside.size:
        return result, answer
    note = f"The start is outside the bounds of {some(listing.names, outside)}."
    if result.success:
        result = replace(
            result, status=Status.ITERATION_LIMIT, message="Reached the iteration limit."
        )
    return result, replace(answer, notes=[note])


def _log(result: Result, answer: Answer, options: Options) -> str:
    lines = [f"warning: {warning}" for warning in options.warnings]
    lines.append(f"{'step':>6} {'residual':>9} {'inner':>5} {'seconds':>8}  strategy")
    lines += (
        f"{step.iteration:6d} {step.residual:9.2e} {step.inner:5d} {step.seconds:8.3f}  "
        + printable(step.strategy)
        for step in result.history
    )
    lines += summary(result, answer)
    if result.diagnosis is not None:
        lines.append(str(result.diagnosis))
    return "\n".join(lines) + "\n"

"""`solve_batch`: many LCPs or QPs of one shape, from stacked data to stacked answers."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from resolvent.arrays import Dense, Mask, Vector
from resolvent.driver import Limits
from resolvent.errors import InputError, several
from resolvent.inputs.problem import Problem
from resolvent.jit import threads
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.small import Small
from resolvent.kinds.affine.stacks import Answers, Stack
from resolvent.plans.request import Memory, Request
from resolvent.plans.shortcut import shortcut_of
from resolvent.related.changes import changed, check_data_name
from resolvent.result import Result, Status
from resolvent.solving import complete, make_limits, make_request


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BatchResult:
    """The answers of a batch. Each array has one entry, or one row, for each member."""

    x: Dense
    success: Mask
    status: NDArray[np.object_]
    """Each member's `Status`."""
    residual: Vector
    objective: Vector | None = None
    y: Dense | None = None
    z: Dense | None = None
    failures: Mapping[int, Result]
    """By index, the whole result of each member that is not solved."""

    def __repr__(self) -> str:
        tally = ", ".join(f"{n} {status}" for status, n in Counter(self.status).most_common())
        return f"<BatchResult of {several(len(self.x), 'problem')}{': ' if tally else ''}{tally}>"


def solve_batch(
    problem: LCP | QP,
    x0: ArrayLike | Result | None = None,
    *,
    tol: float = 1e-8,
    rtol: float = 1e-9,
    max_iter: int | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    **data: object,
) -> BatchResult:
    """Solve the problem once for each member of the stacked data.

    Args:
        problem: An `LCP` or `QP`. Data that are not given below are shared by all members.
        x0: A start for every member. It and the next four options are those of `solve`.
        jobs: The most threads. By default, one a core.
        data: Named as in `Solver.update`, each with a leading axis of the same length.
    """
    if jobs is not None and (not isinstance(jobs, numbers.Integral) or jobs < 1):
        raise InputError(f"jobs must be a whole number that is ≥ 1, not {jobs!r}")
    limits = make_limits(max_iter, time_limit)
    request = make_request(problem, x0, tol, rtol, None, None, None, Memory())
    small = shortcut_of(problem)
    if not isinstance(small, Small):
        raise InputError(
            f"solve_batch needs an LCP or a QP, not {type(problem).__name__}; use solve_many"
        )
    for name in data:
        check_data_name(problem, name)
    stack = Stack(problem, small, data)
    answers = _pivot(stack, request, limits, jobs)
    left = np.flatnonzero(~answers.passed).tolist()
    # No invalid member passes, so these are the ones to check, and before the slow work.
    for index in left:
        _member(problem, stack, index)
    status, failures = np.empty(stack.count, object), {}
    status.fill(Status.SOLVED)
    for index in left:
        # With a memory of its own, a member's answer does not depend on the others.
        own, limits = replace(request, memory=Memory()), make_limits(max_iter, time_limit)
        result = complete(_member(problem, stack, index), own, limits)
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        answers.enter(index, result)
        if not result.success:
            status[index], failures[index] = result.status, result
    x, y, z, success, residual, objective = answers
    found = BatchResult(x=x, success=success, status=status, residual=residual, failures=failures)
    return replace(found, y=y, z=z, objective=objective) if small.program else found


def pivot_all(
    problem: Problem, data: Mapping[str, object], request: Request, limits: Limits
) -> Answers | None:
    """Do only the compiled part of `solve_batch`. None for a kind of problem that has none."""
    small = shortcut_of(problem)
    if not isinstance(small, Small):
        return None
    return _pivot(Stack(problem, small, data), request, limits, None)


def _pivot(stack: Stack, request: Request, limits: Limits, jobs: int | None) -> Answers:
    """Answer every member that the kernels can, on up to this many threads."""
    answers = stack.blank(request.start)

    def run(part: slice) -> None:
        stack.solve(part, answers, request.tol, request.rtol)

    parts = stack.parts() if limits.max_iter > 0 and limits.time_limit > 0 else []
    workers = min(len(parts), jobs or threads()) if len(parts) > 1 else 1
    if workers == 1:
        for part in parts:
            run(part)
        return answers
    pool = ThreadPoolExecutor(workers)
    try:
        list(pool.map(run, parts))
    finally:
        pool.shutdown(cancel_futures=True)
    return answers


def _member(problem: LCP | QP, stack: Stack, index: int) -> LCP | QP:
    try:
        return changed(problem, stack.member(index))
    except InputError as error:
        raise InputError(f"member {index} of the batch: {error}") from None

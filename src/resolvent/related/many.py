"""`solve_many`: independent problems on many cores or machines."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Generator, Iterable, Sized
from typing import cast

import numpy as np

from resolvent.errors import InputError
from resolvent.inputs.problem import Problem
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.plans.request import Memory, Request
from resolvent.plans.shortcut import take_shortcut
from resolvent.protocols import Method, Oracle
from resolvent.related.bar import with_bar
from resolvent.related.pool import cores
from resolvent.related.stream import Failure, guarded, stream
from resolvent.result import Result, Status
from resolvent.solving import make_limits, make_request, solve

# What it takes a process to start and load its kernels,
_START_SECONDS = 1.5
# and what it takes to send it a problem, and each number in it.
_SEND_SECONDS, _ENTRY_SECONDS = 1e-3, 2e-8
# A problem with this many variables may take long, or all the memory, so it is never tried here.
_HUGE = 20_000
# The problems so far are taken to speak for at most this many times as many.
_FORESIGHT = 3.0


def solve_many(
    problems: Iterable[object],
    executor: object = None,
    *,
    jobs: int | None = None,
    progress: bool | None = None,
    tol: float = 1e-8,
    rtol: float = 1e-9,
    method: str | Method | None = None,
    oracle: str | Oracle | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> Generator[Result, None, None]:
    """Yield one `Result` for each problem, in input order, reading only a few problems ahead.

    A problem that is invalid, raises or kills its worker gives the status `evaluation_error`, an
    empty `x` and the cause in `message`. The other options are those of `solve`, for each problem.

    Args:
        problems: Each is a problem, a pair `(problem, x0)`, or a function of no arguments that
            returns either and is called on the worker.
        executor: A `concurrent.futures.Executor` or a Dask `Client`, which is left open. By
            default, processes on this machine with one BLAS thread each, or this process for
            LCPs and QPs that it finishes sooner.
        jobs: The number of those processes, or of the executor's workers to keep busy.
        progress: Whether to draw a bar on standard error. By default, if that is a terminal.
    """
    if not isinstance(problems, Iterable) or isinstance(problems, str):
        raise InputError(
            f"problems must be a list or other iterable of problems, not {type(problems).__name__}"
        )
    task = make_task(tol, rtol, method, oracle, max_iter, time_limit)
    total = len(problems) if isinstance(problems, Sized) else None
    here = _Here(task, total, jobs).answer if executor is None else None
    answers = stream(task, problems, executor, jobs, here)
    results = (failed(answer) if isinstance(answer, Failure) else answer for answer in answers)
    return with_bar(results, lambda result: result.success, total, progress)


def make_task(
    tol: float,
    rtol: float,
    method: str | Method | None,
    oracle: str | Oracle | None,
    max_iter: int | None,
    time_limit: float | None,
) -> Callable[[object], Result]:
    """Check the options once, rather than fail every problem, and bind them to a solve."""
    make_limits(max_iter, time_limit)
    request = make_request(LCP([[1.0]], [0.0]), None, tol, rtol, method, oracle, None, Memory())
    configured = functools.partial(
        solve,
        tol=tol,
        rtol=rtol,
        method=method,
        oracle=oracle,
        max_iter=max_iter,
        time_limit=time_limit,
    )
    return functools.partial(_solve_item, configured, request, (max_iter, time_limit))


def failed(failure: Failure) -> Result:
    """Return the result of a problem that could not be run."""
    return Result(
        x=np.zeros(0), status=Status.EVALUATION_ERROR, message=failure.message, residual=math.inf
    )


class _Here:
    """Solves LCPs and QPs in this process, until workers would finish the rest sooner.

    Other problems run the user's code, which could take the process down.
    """

    def __init__(
        self, task: Callable[[object], Result], total: int | None, jobs: int | None
    ) -> None:
        self._task, self._total, self._jobs = task, total, jobs
        self._seen, self._gain, self._outgrown = 0, 0.0, False

    def answer(self, item: object) -> Result | Failure | None:
        self._seen += 1
        problem = item[0] if isinstance(item, tuple) and item else item
        if self._outgrown or not isinstance(problem, (LCP, QP)) or problem.q.size >= _HUGE:
            return None
        began = time.perf_counter()
        answer = guarded(self._task, item)
        if (seconds := time.perf_counter() - began) > _SEND_SECONDS:
            self._weigh(problem, seconds)
        return answer

    def _weigh(self, problem: LCP | QP, seconds: float) -> None:
        """Add what workers would have saved, and see whether that would pay for their start."""
        if self._seen == 1:
            # Loading the kernels says nothing of the other problems.
            seconds = max(seconds - _START_SECONDS, 0.0)
        self._jobs = self._jobs or cores()
        entries = sum(getattr(part, "size", 0) for part in vars(problem).values())
        saved = seconds * (1 - 1 / self._jobs) - _SEND_SECONDS - _ENTRY_SECONDS * entries
        self._gain += max(saved, 0.0)
        ahead = 1.0 if self._total is None else (self._total - self._seen) / self._seen
        self._outgrown = min(ahead, _FORESIGHT) * self._gain > _START_SECONDS


def _solve_item(
    configured: Callable[..., Result],
    request: Request,
    limits: tuple[int | None, float | None],
    item: object,
) -> Result:
    if callable(item):
        item = item()
    if isinstance(item, tuple) and len(item) == 2:
        result = configured(*item)
    else:
        # The options are checked already, and checking them is a good part of a small solve.
        found = take_shortcut(cast(Problem, item), request, make_limits(*limits))
        result = found if isinstance(found, Result) else configured(item)
    if result.status is Status.INTERRUPTED:
        # Ctrl-C is meant for the whole sweep.
        raise KeyboardInterrupt
    return result

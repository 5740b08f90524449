"""`solve_many`: independent problems on many cores or machines."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Generator, Iterable, Sized
from typing import Any

import numpy as np

from resolvent.errors import InputError
from resolvent.kinds.affine.problem import LCP
from resolvent.plans.request import Memory
from resolvent.protocols import Method, Oracle
from resolvent.related.bar import with_bar
from resolvent.related.stream import Failure, stream
from resolvent.result import Result, Status
from resolvent.solving import make_limits, make_request, solve


def solve_many(
    problems: Iterable[Any],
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
            default, processes on this machine with one BLAS thread each.
        jobs: The number of those processes, or of the executor's workers to keep busy.
        progress: Whether to draw a bar on standard error. By default, if that is a terminal.
    """
    if not isinstance(problems, Iterable) or isinstance(problems, str):
        raise InputError(
            f"problems must be a list or other iterable of problems, not {type(problems).__name__}"
        )
    task = make_task(tol, rtol, method, oracle, max_iter, time_limit)
    answers = stream(task, problems, executor, jobs)
    total = len(problems) if isinstance(problems, Sized) else None
    results = (failed(answer) if isinstance(answer, Failure) else answer for answer in answers)
    return with_bar(results, lambda result: result.success, total, progress)


def make_task(
    tol: float,
    rtol: float,
    method: str | Method | None,
    oracle: str | Oracle | None,
    max_iter: int | None,
    time_limit: float | None,
) -> Callable[[Any], Result]:
    """Check the options once, rather than fail every problem, and bind them to a solve."""
    make_limits(max_iter, time_limit)
    make_request(LCP([[1.0]], [0.0]), None, tol, rtol, method, oracle, None, Memory())
    configured = functools.partial(
        solve,
        tol=tol,
        rtol=rtol,
        method=method,
        oracle=oracle,
        max_iter=max_iter,
        time_limit=time_limit,
    )
    return functools.partial(_solve_item, configured)


def failed(failure: Failure) -> Result:
    """Return the result of a problem that could not be run."""
    return Result(
        x=np.zeros(0), status=Status.EVALUATION_ERROR, message=failure.message, residual=math.inf
    )


def _solve_item(configured: Callable[..., Result], item: Any) -> Result:
    if callable(item):
        item = item()
    result = configured(*item) if isinstance(item, tuple) and len(item) == 2 else configured(item)
    if result.status is Status.INTERRUPTED:
        # Ctrl-C is meant for the whole sweep.
        raise KeyboardInterrupt
    return result

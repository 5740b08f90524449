"""`solve` and `iterate`: check the options, make a plan, and hand it to the driver."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Generator, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from resolvent.advice import advised
from resolvent.arrays import Vector
from resolvent.attempts import Plan
from resolvent.driver import Limits, Run
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.problem import Problem
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.plans.choice import make_plan, named_method, named_oracle, plan_for
from resolvent.plans.kind import Kind, kind_of
from resolvent.plans.request import Memory, Request
from resolvent.plans.shortcut import take_shortcut
from resolvent.progress import say, step_log
from resolvent.protocols import Method, Oracle
from resolvent.result import Iterate, Result, Status
from resolvent.verdict.terms import Candidate

Callback: TypeAlias = Callable[[Iterate], object]

# What a search for causes may need of the time limit.
_SPARE_SECONDS = 1.0


def solve(
    problem: Problem,
    x0: ArrayLike | Result | None = None,
    *,
    tol: float = 1e-8,
    rtol: float = 1e-9,
    method: str | Method | None = None,
    oracle: str | Oracle | None = None,
    nearest_to: ArrayLike | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> Result:
    """Solve a problem and return the best point found, with a verdict on it.

    Args:
        problem: An `LCP`, `MCP`, `QP`, `VI`, `Inclusion`, `Saddle`, `Contact` or `TwoStage`.
        x0: A starting point, or the `Result` of a nearby problem for a warm start.
        tol: The absolute residual allowed in every row.
        rtol: The residual allowed on top of that, as a share of the row's own scale.
        method: The outer iteration, by name or from `resolvent.methods`.
        oracle: The inner iteration, by name or from `resolvent.oracles`.
        nearest_to: Ask for the solution nearest to this point.
        max_iter: The most outer steps.
        time_limit: The most seconds.
        callback: Called after each outer step. Raise `StopIteration` in it to stop.
        verbose: Show progress on standard error.
    """
    limits = make_limits(max_iter, time_limit)
    request = make_request(problem, x0, tol, rtol, method, oracle, nearest_to, Memory())
    return complete(problem, request, limits, callback, verbose)


def iterate(
    problem: Problem,
    x0: ArrayLike | Result | None = None,
    *,
    tol: float = 1e-8,
    rtol: float = 1e-9,
    method: str | Method | None = None,
    oracle: str | Oracle | None = None,
    nearest_to: ArrayLike | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> Generator[Iterate, None, Result]:
    """Yield the outer steps that `solve` would take. The generator returns the `Result`."""
    limits = make_limits(max_iter, time_limit)
    request = make_request(problem, x0, tol, rtol, method, oracle, nearest_to, Memory())
    if isinstance(found := take_shortcut(problem, request, limits), Result):
        return _replayed(found)
    kind, plan = _begin(problem, found, limits)
    run = Run(plan, limits)

    def steps() -> Generator[Iterate, None, Result]:
        ends: dict[str, Vector] = {}
        remaining = run.steps()
        while True:
            # Left on across a yield, the setting would leak into the caller's loop.
            with np.errstate(all="ignore"):
                if (step := next(remaining, None)) is None:
                    return _conclude(kind, plan, run.result(), limits, ends.values())
            ends[step.strategy] = step.x
            yield _own(step)

    return steps()


def complete(
    problem: Problem,
    request: Request,
    limits: Limits,
    callback: Callback | None = None,
    verbose: bool = False,
) -> Result:
    """Run a validated request to its end."""
    if verbose:
        return _logged(functools.partial(complete, problem, request, limits), callback)
    _check_callback(callback)
    if isinstance(found := take_shortcut(problem, request, limits), Result):
        if callback is not None:
            with contextlib.suppress(KeyboardInterrupt, StopIteration):
                callback(next(_replayed(found)))
        return found
    kind, plan = _begin(problem, found, limits)
    result, ends = _run(plan, limits, callback)
    return _conclude(kind, plan, result, limits, ends)


def run_plan(
    plan: Plan, limits: Limits, callback: Callback | None = None, verbose: bool = False
) -> Result:
    """Run a plan that has a judge of its own, and so gets no diagnosis or advice."""
    if verbose:
        return _logged(functools.partial(run_plan, plan, limits), callback)
    return _run(plan, limits, callback)[0]


def check_problem(problem: object) -> None:
    """Refuse what is not a problem."""
    if not hasattr(problem, "_kind") or isinstance(problem, type):
        raise InputError(
            "problem must be an LCP, MCP, QP, VI, Inclusion, Saddle or Contact, "
            f"not {type(problem).__name__}; use resolvent.read for a file"
        )


def make_limits(max_iter: int | None, time_limit: float | None) -> Limits:
    """Check the limits and start the clock."""
    return Limits(
        math.inf if max_iter is None else nonnegative(max_iter, "max_iter", finite=False),
        math.inf if time_limit is None else nonnegative(time_limit, "time_limit", finite=False),
    )


def make_request(
    problem: Problem,
    x0: ArrayLike | Result | None,
    tol: float,
    rtol: float,
    method: str | Method | None,
    oracle: str | Oracle | None,
    nearest_to: ArrayLike | None,
    memory: Memory,
) -> Request:
    """Check the options. `problem.n` is None when only the start can tell the size."""
    check_problem(problem)
    start = None
    if isinstance(x0, Result):
        start = Candidate(as_vector(x0.x, "x0.x", problem.n), x0.y, x0.z)
    elif x0 is not None:
        start = Candidate(_point(x0, "x0", problem.n))
    return new_request(
        start=start,
        warm=isinstance(x0, Result),
        tol=nonnegative(tol, "tol"),
        rtol=nonnegative(rtol, "rtol"),
        method=named_method(method),
        oracle=named_oracle(oracle),
        nearest_to=None if nearest_to is None else _point(nearest_to, "nearest_to", problem.n),
        memory=memory,
    )


new_request = functools.partial(Request, solve=solve, make_plan=make_plan, box_problem=MCP)
"""Make a request from options that are already checked."""


def _replayed(result: Result) -> Generator[Iterate, None, Result]:
    """Yield the one step of a shortcut."""
    yield Iterate(**dataclasses.asdict(result.history[0]), x=result.x.copy())
    return result


def _begin(problem: Problem, request: Request, limits: Limits) -> tuple[Kind[Problem], Plan]:
    if min(limits.time_limit, limits.max_iter) < math.inf:
        request = dataclasses.replace(request, limits=limits)
    kind = kind_of(problem, request)
    return kind, plan_for(kind)


def _run(plan: Plan, limits: Limits, callback: Callback | None) -> tuple[Result, Iterable[Vector]]:
    """Return the result, and the last iterate of each strategy."""
    _check_callback(callback)
    run, ends = Run(plan, limits), {}
    if callback is not None:
        callback = np.errstate(**np.geterr())(callback)
    # Extreme data overflows somewhere, and the verdict rejects what comes of it.
    with np.errstate(all="ignore"):
        try:
            for step in run.steps():
                ends[step.strategy] = step.x
                if callback is not None:
                    callback(_own(step))
        except (KeyboardInterrupt, StopIteration):
            pass
        return run.result(), ends.values()


def _own(step: Iterate) -> Iterate:
    """Return a step whose x is the caller's to change."""
    return dataclasses.replace(step, x=step.x.copy())


def _logged(run: Callable[[Callback], Result], callback: Callback | None) -> Result:
    def both(step: Iterate) -> None:
        log(step)
        if callback is not None:
            callback(step)

    _check_callback(callback)
    with step_log() as log:
        result = run(both)
    say(f"{result.status}: {result.message}")
    return result


def _check_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {type(callback).__name__}")


def _conclude(
    kind: Kind[Problem], plan: Plan, result: Result, limits: Limits, ends: Iterable[Vector]
) -> Result:
    # The result is not shared yet, and a copy would cost a small solve several percent.
    vars(result)["_variables"] = kind.variables()
    result = kind.completed(result)
    if result.status is Status.SOLVED or result.certificate is not None:
        return result
    from resolvent.diagnosis import diagnosed

    left = limits.time_limit - limits.elapsed()
    # Whoever pressed Ctrl-C or set a time limit wants the answer now.
    thorough = result.status in (Status.STALLED, Status.ITERATION_LIMIT) and left > _SPARE_SECONDS
    with contextlib.suppress(KeyboardInterrupt), np.errstate(all="ignore"):
        result = diagnosed(kind, result, plan.start.x, list(ends), thorough)
    return dataclasses.replace(
        result, message=advised(result, plan.start.x), seconds=limits.elapsed()
    )


def _point(value: ArrayLike, name: str, size: int | None) -> Vector:
    if isinstance(value, numbers.Real) and size is not None:
        return as_vector(value, name).repeat(size)
    return as_vector(value, name, size)


def nonnegative(value: object, name: str, finite: bool = True) -> float:
    """Return an option that must be a number ≥ 0."""
    if type(value) is float and 0 <= value < math.inf:
        return value
    if (
        isinstance(value, numbers.Real)
        and float(value) >= 0
        and (not finite or float(value) < math.inf)
    ):
        return float(value)
    raise InputError(f"{name} must be a {'finite ' * finite}number that is ≥ 0, not {value!r}")

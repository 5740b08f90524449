"""`Solver`: one problem, solved again and again as its data change."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.inputs.problem import Problem
from resolvent.kinds.nonlinear.problem import MCP, sized
from resolvent.plans.request import Memory, Request
from resolvent.plans.shortcut import Shortcut, Taken
from resolvent.protocols import Method, Oracle
from resolvent.related.changes import changed
from resolvent.result import Iterate, Result, Status
from resolvent.solving import complete, make_limits, make_request
from resolvent.verdict.terms import Candidate

if TYPE_CHECKING:
    from resolvent.related.sensitivity import Sensitivity

# The points that these leave are worth going on from. Those of other failures may be anywhere.
_RESUMABLE = (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED)


class Solver:
    """Keeps a problem's scaling, symbolic analysis, factors and last solution between solves.

    The options are those of `resolvent.solve`. Use one `Solver` in one thread at a time.
    """

    def __init__(
        self,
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
    ) -> None:
        make_limits(max_iter, time_limit)
        self._request = make_request(problem, x0, tol, rtol, method, oracle, nearest_to, Memory())
        self._problem = problem
        self._max_iter, self._time_limit = max_iter, time_limit
        self._result: Result | None = None
        # What found the last solution, if a shortcut did. It then holds the next start.
        self._shortcut: Shortcut | None = None

    @property
    def problem(self) -> Any:
        """The problem as it now stands. An update makes a new one and leaves this one alone."""
        return self._problem

    @property
    def result(self) -> Result | None:
        """What `solve` returned for the problem as it now stands, or None."""
        return self._result

    def update(self, **data: object) -> Self:
        """Replace some data, named as in the problem's constructor. Sizes cannot change.

        An `LCP` takes `M`, `q`, `lower` and `upper`; a `QP` takes `P`, `q`, `A`, `l`, `u`,
        `lower`, `upper` and `r`; an `MCP` takes `parameters`, `lower` and `upper`. For a sparse
        matrix, a vector gives new values for the stored entries, in CSR order. If anything is
        invalid, nothing changes.
        """
        problem, start = self._problem, self._request.start
        if start is not None and isinstance(problem, MCP):
            problem = sized(problem, start.x.size)
        self._problem, self._result = changed(problem, data), None
        return self

    def solve(
        self,
        x0: ArrayLike | Result | None = None,
        *,
        max_iter: int | None = None,
        time_limit: float | None = None,
        callback: Callable[[Iterate], object] | None = None,
        verbose: bool = False,
    ) -> Result:
        """Solve from `x0` if given, and otherwise from the last solution."""
        max_iter = self._max_iter if max_iter is None else max_iter
        time_limit = self._time_limit if time_limit is None else time_limit
        shortcut, request = self._shortcut, self._request
        if shortcut is not None:
            if x0 is None and callback is None and not verbose and _may_step(max_iter, time_limit):
                self._result = shortcut.resume(self._problem, request.tol, request.rtol)
                if self._result is not None:
                    return self._result
            self._request = request = replace(request, start=shortcut.last(), warm=True)
            self._shortcut = None
        limits = make_limits(max_iter, time_limit)
        request = request if x0 is None else self._starting_at(x0)
        request.memory.keep(taken := Taken())
        self._result = result = complete(self._problem, request, limits, callback, verbose)
        self._shortcut = taken.shortcut
        if result.success or (result.status in _RESUMABLE and result.strategy is not None):
            # Copies, because the result's arrays are the caller's to change.
            start = Candidate(result.x.copy(), copy(result.y), copy(result.z))
            self._request = replace(request, start=start, warm=True)
        return result

    def sensitivity(
        self, *, parameter_jacobian: Callable[[Vector, Vector], object] | None = None
    ) -> Sensitivity:
        """Differentiate the solution, as `resolvent.sensitivity` does, solving first if need be."""
        from resolvent.related.sensitivity import differentiate  # needs SuperLU

        result = self.solve() if self._result is None else self._result
        return differentiate(self._problem, result, parameter_jacobian, self._request.memory)

    def _starting_at(self, x0: ArrayLike | Result) -> Request:
        old = self._request
        return make_request(
            self._problem, x0, old.tol, old.rtol, old.method, old.oracle, old.nearest_to, old.memory
        )

    def __repr__(self) -> str:
        return f"<Solver of {self._problem!r}>"


def _may_step(max_iter: int | None, time_limit: float | None) -> bool:
    if max_iter is None and time_limit is None:
        return True
    limits = make_limits(max_iter, time_limit)
    return limits.max_iter > 0 and not limits.overdue()

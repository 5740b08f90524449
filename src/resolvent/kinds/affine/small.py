"""The shortcut for small LCPs and QPs: one call that pivots and judges, and a bare result.

At this size each line of Python costs as much as a pivot, so nothing is done that can wait.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from time import perf_counter
from typing import ClassVar, Generic, TypeAlias, TypeVar

import numpy as np

from resolvent.arrays import Dense, Indices, Matrix, Vector, to_dense
from resolvent.jit import soonest
from resolvent.kinds.affine.pivots import EMPTY, FACTORED, MET, PASSED, RAY, settle
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.tableau import workspace
from resolvent.kinds.affine.verdict.small import distance
from resolvent.plans.shortcut import SOLVED
from resolvent.result import Result, Status, Variables
from resolvent.verdict.terms import Candidate, Ray

_Problem = TypeVar("_Problem", LCP, QP)
Arrays: TypeAlias = tuple[Dense, Vector, Dense, Vector, Vector, Vector, Vector]

# Pivoting costs about (basic variables)² · (variables + rows). Beyond this the plan is as quick.
_MOST_WORK, _MOST_PAIRS = 2e7, 1000
_NO_ROWS = np.zeros(0)
_SOLVED = SOLVED | {"nfev": 1, "strategy": "pivoting"}


class Small(ABC, Generic[_Problem]):
    """Holds the dense matrices, the factors and the last solution of one small problem."""

    strategy = "pivoting"
    names: ClassVar[tuple[str, ...]]
    """The problem's name for each of its `arrays`."""
    program: ClassVar[bool]
    sense = 1.0

    _held = EMPTY
    _space: tuple[Dense, Indices]
    _last: tuple[Vector, Vector]

    def __init__(self, n: int, m: int) -> None:
        self.n, self.m, pairs = n, m, n + m
        basic = pairs if m < n else 2 * n
        self.fits = n > 0 and pairs <= _MOST_PAIRS and basic * basic * pairs <= _MOST_WORK

    @abstractmethod
    def arrays(self, problem: _Problem) -> Arrays:
        """Return the data as the kernels take them, and forget the factors of other matrices."""

    def solve(
        self, problem: _Problem, start: Candidate | None, tol: float, rtol: float, began: float
    ) -> Result | Candidate | Ray | None:
        """Return a solved result, or else what the usual judge should see, if anything."""
        self._space, self._held = workspace(self.n, self.m), EMPTY
        self._settle = soonest(settle, self.n + self.m)
        x, y = self.starting(start)
        return self._run(problem, self.arrays(problem), x, y, tol, rtol, began)

    def resume(self, problem: _Problem, tol: float, rtol: float) -> Result | None:
        """Solve from the last solution, with its factors, or return None."""
        began, (x, y) = perf_counter(), self._last
        y = y.copy() if self.program else y
        found = self._run(problem, self.arrays(problem), x.copy(), y, tol, rtol, began)
        return found if isinstance(found, Result) else None

    def last(self) -> Candidate:
        """Return the last solution."""
        x, y = self._last
        return Candidate(x, y if self.program else None)

    def starting(self, start: Candidate | None) -> tuple[Vector, Vector]:
        """Return new arrays for x and y, with whatever can be used of a start."""
        x = np.zeros(self.n) if start is None else start.x.copy()
        y = np.zeros(self.m) if self.program else _NO_ROWS
        if start is not None and start.y is not None and start.y.shape == y.shape:
            y = np.nan_to_num(start.y.astype(float), posinf=0.0, neginf=0.0)
        return x, y

    def _run(
        self, problem: _Problem, arrays: Arrays, x: Vector, y: Vector,
        tol: float, rtol: float, began: float,
    ) -> Result | Candidate | Ray | None:  # fmt: skip
        M, q, A, l, u, lower, upper = arrays
        z, (work, basis), sense, program = np.empty(self.n), self._space, self.sense, self.program
        held, self._held = self._held, EMPTY
        end, pivots, residual, gap, value = self._settle(
            M, q, A, l, u, lower, upper, x, y, z, sense, program, tol, rtol, held, work, basis
        )
        if end == MET:
            return Candidate(x, y, z) if program else Candidate(x)
        if end != PASSED:
            return _ray(y if program else x) if end == RAY else None
        # Copies, because the result's arrays are the caller's to change.
        self._held, self._last = FACTORED, (x.copy(), y.copy() if program else y)
        result = _blank(Result)
        fields = result.__dict__
        fields.update(_SOLVED)
        fields["x"], fields["residual"], fields["_inner"] = x, float(residual), int(pivots)
        fields["_variables"] = _tuple(Variables, (problem.names, lower, upper))
        if program:
            fields["y"], fields["z"], fields["gap"] = y, z, float(gap)
            fields["objective"] = fields["fun"] = float(value) + vars(problem)["r"]
        else:
            fields["fun"] = z
        fields["_error"] = partial(distance, arrays, sense, self._last)
        fields["seconds"] = perf_counter() - began
        return result


class SmallLCP(Small[LCP]):
    """An LCP is the case without rows."""

    names, program = ("M", "q", "", "", "", "lower", "upper"), False
    _M: Matrix | None = None

    def __init__(self, problem: LCP) -> None:
        super().__init__(problem.q.size, 0)

    def arrays(self, problem: LCP) -> Arrays:
        if problem.M is not self._M:
            self._M, self._dense, self._held = problem.M, to_dense(problem.M), EMPTY
        return self._dense, problem.q, _NO_A, _NO_ROWS, _NO_ROWS, problem.lower, problem.upper


class SmallQP(Small[QP]):
    """A QP or an LP."""

    names, program = ("P", "q", "A", "l", "u", "lower", "upper"), True
    _P: Matrix | None = None
    _A: Matrix | None = None

    def __init__(self, problem: QP) -> None:
        super().__init__(problem.q.size, problem.l.size)
        self.sense = -1.0 if problem.maximize else 1.0

    def arrays(self, problem: QP) -> Arrays:
        if problem.P is not self._P or problem.A is not self._A:
            self._P, self._A, self._held = problem.P, problem.A, EMPTY
            P = np.zeros((self.n, self.n)) if problem.P is None else to_dense(problem.P)
            self._dense = P, to_dense(problem.A) if self.m else _NO_A
        P, A = self._dense
        return P, problem.q, A, problem.l, problem.u, problem.lower, problem.upper


# A frozen dataclass's constructor, or a named tuple's, would take longer than the solve.
_blank, _tuple = object.__new__, tuple.__new__
_NO_A = np.zeros((0, 0))


def _ray(direction: Vector) -> Ray | None:
    size = np.abs(direction).max(initial=0.0)
    return Ray(Status.INFEASIBLE, direction / size) if 0 < size < np.inf else None

"""A way to a verdict for problems so small that making a plan would be most of the work."""

from __future__ import annotations

import dataclasses
import functools
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from time import perf_counter
from typing import Generic, Protocol, TypeVar

import numpy as np

from resolvent.arrays import Vector
from resolvent.driver import ENDINGS, Limits
from resolvent.inputs.problem import Problem
from resolvent.plans.kind import kind_of
from resolvent.plans.request import Request
from resolvent.result import Result, Status, Step
from resolvent.verdict.terms import Candidate, Ray

_Problem = TypeVar("_Problem")

SOLVED = {"status": Status.SOLVED, "message": ENDINGS[Status.SOLVED], "nit": 1}
"""The fields that every shortcut's result has."""


class Shortcut(Protocol):
    """Serves one problem, and others that differ from it only in their data."""

    fits: bool
    """Whether the problem is small enough."""
    strategy: str

    def solve(
        self, problem: Problem, start: Candidate | None, tol: float, rtol: float, began: float
    ) -> Result | Candidate | Ray | None:
        """Return a solved result, or else what the usual judge should see, if anything."""

    def resume(self, problem: Problem, tol: float, rtol: float) -> Result | None:
        """Solve from the last solution, with its factors, or return None."""

    def last(self) -> Candidate:
        """Return the last solution."""


class Restarting(ABC, Generic[_Problem]):
    """A shortcut that keeps nothing but its last solution."""

    _last: Vector

    @abstractmethod
    def solve(
        self, problem: _Problem, start: Candidate | None, tol: float, rtol: float, began: float
    ) -> Result | Candidate | None:
        """Return a solved result, or else a point that the plan should start from, if any."""

    def resume(self, problem: _Problem, tol: float, rtol: float) -> Result | None:
        """Solve from the last solution, or return None."""
        found = self.solve(problem, self.last(), tol, rtol, perf_counter())
        return found if isinstance(found, Result) else None

    def last(self) -> Candidate:
        """Return the last solution."""
        return Candidate(self._last)


@dataclasses.dataclass(slots=True)
class Taken:
    """Whoever keeps this in `Memory` is handed the shortcut, if one solves the problem."""

    shortcut: Shortcut | None = None


def shortcut_of(problem: object) -> Shortcut | None:
    """Return a new shortcut, if the problem names one as it names its kind."""
    home = getattr(problem, "_shortcut", None)
    return None if home is None else _load(home)(problem)


def take_shortcut(problem: Problem, request: Request, limits: Limits) -> Result | Request:
    """Return the result, or else the request that a plan should go on with."""
    plain = request.method is None and request.oracle is None and request.nearest_to is None
    shortcut = shortcut_of(problem) if plain and limits.max_iter > 0 else None
    if shortcut is None or not shortcut.fits or limits.overdue():
        return request
    found = shortcut.solve(problem, request.start, request.tol, request.rtol, limits.began)
    if isinstance(found, Result):
        if taken := request.memory.recall(Taken):
            taken.shortcut = shortcut
        return found
    if isinstance(found, Candidate):
        return dataclasses.replace(request, start=found, warm=True)
    return (found and _proved(problem, request, limits, found, shortcut.strategy)) or request


@np.errstate(all="ignore")
def _proved(
    problem: Problem, request: Request, limits: Limits, ray: Ray, strategy: str
) -> Result | None:
    kind = kind_of(problem, request)
    if (sentence := kind.judge.proof(ray)) is None:
        return None
    start = kind.plan().start
    assessment = kind.judge.assess(start)
    seconds = limits.elapsed()
    return Result(
        x=start.x,
        status=ray.status,
        message=sentence,
        residual=assessment.residual,
        nit=1,
        seconds=seconds,
        history=(Step(1, assessment.residual, 0.0, 1, False, strategy, 0, seconds),),
        strategy=strategy,
        certificate=ray.certificate,
        objective=assessment.objective,
        y=start.y,
        z=start.z,
        gap=assessment.gap,
        fun=assessment.objective if assessment.fun is None else assessment.fun,
        _variables=kind.variables(),
    )


_load: Callable[[str], Callable[[object], Shortcut]] = functools.cache(pkgutil.resolve_name)

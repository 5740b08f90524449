"""Solve one problem in the service of another, a step at a time, so that the limits still hold."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Generator

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Plan
from resolvent.driver import Limits, Run
from resolvent.protocols import GraphPoint, Subproblem
from resolvent.result import Result, Status
from resolvent.verdict.terms import Candidate, Ray


class Nested(Run):
    """A run of a plan on the caller's clock, with a limit of its own on the steps."""

    def __init__(self, plan: Plan, limits: Limits, max_iter: float = math.inf) -> None:
        super().__init__(plan, dataclasses.replace(limits, max_iter=max_iter))
        self._steps = self.steps()

    def step(self) -> bool:
        """Take one outer step. Return False if the run has ended."""
        if next(self._steps, None) is not None:
            return True
        if self.result().status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return False


class _Relay:
    """Stands for both method and oracle in an attempt whose steps are taken elsewhere."""

    def __init__(self, step: Callable[[], bool], point: GraphPoint) -> None:
        self._step, self._point = step, point

    def pose(self, mu: float) -> Subproblem:
        return Subproblem(self._point.y, mu, lambda _: True)

    def advance(self, trial: GraphPoint) -> bool:
        return False

    def propose(self, accepted: bool) -> float:
        return 0.0

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        return self._point if self._step() else None


def relay(
    strategy: str, nested: Nested, view: Callable[[Candidate], Candidate]
) -> Generator[Attempt, None, Result]:
    """Yield an attempt that shows each step of the nested run through `view`; return its result."""
    yield stepping(strategy, nested.step, lambda: view(nested.latest), nested.latest.x)
    return nested.result()


def stepping(
    strategy: str,
    step: Callable[[], bool],
    claim: Callable[[], Candidate | Ray],
    x0: Vector,
    budget: float = math.inf,
) -> Attempt:
    """Return an attempt that calls `step` until it gives False, and makes a claim after each."""
    both = _Relay(step, GraphPoint(x0, x0))
    return Attempt(strategy, both, both, lambda _: [claim()], budget)


def submit(strategy: str, claim: Candidate | Ray) -> Attempt:
    """Return an attempt that puts one claim before the verdict."""
    x = claim.certificate if isinstance(claim, Ray) else claim.x
    return stepping(strategy, lambda: True, lambda: claim, x, budget=1)

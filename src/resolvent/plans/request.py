"""What the caller asked of a solve, validated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar, cast

from resolvent.arrays import Vector
from resolvent.attempts import Plan
from resolvent.driver import Limits
from resolvent.inputs.problem import Problem
from resolvent.protocols import Method, Oracle
from resolvent.result import Result
from resolvent.verdict.terms import Candidate

_Kept = TypeVar("_Kept")
_NO_LIMITS = Limits()


class Memory:
    """Work that a plan keeps for the next solve of a related problem: one object of each type."""

    def __init__(self) -> None:
        self._kept: dict[type, object] = {}

    def recall(self, kind: type[_Kept]) -> _Kept | None:
        """Return what was kept. The caller checks that it still fits the problem."""
        return cast("_Kept | None", self._kept.get(kind))

    def keep(self, work: object) -> None:
        """Replace what was kept of this type."""
        self._kept[type(work)] = work


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """The options of one solve. None leaves the choice to the plan."""

    solve: Callable[..., Result]
    """`resolvent.solve`, for the layers below it that need a problem solved."""
    make_plan: Callable[[Problem, Request], Plan]
    """The same for a problem that is to be solved a step at a time."""
    box_problem: Callable[..., Problem]
    """`resolvent.MCP`, since a curved pull makes even an affine problem on a box nonlinear."""
    start: Candidate | None = None
    warm: bool = False
    """Whether `start` is the solution of a nearby problem, rather than a guess."""
    tol: float = 1e-8
    rtol: float = 1e-9
    """With `tol`, for the problem's judge. A plan that needs either asks the judge."""
    method: Method | None = None
    oracle: Oracle | None = None
    nearest_to: Vector | None = None
    limits: Limits = _NO_LIMITS
    """The caller's clock, for runs inside the run."""
    memory: Memory = field(default_factory=Memory)

    def plain(self) -> Request:
        """Return a request with these tolerances and no other option, which can be pickled."""
        return Request(
            solve=self.solve,
            make_plan=self.make_plan,
            box_problem=self.box_problem,
            tol=self.tol,
            rtol=self.rtol,
        )

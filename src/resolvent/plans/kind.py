"""All that the engine asks of a kind of problem."""

from __future__ import annotations

import functools
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from resolvent.arrays import Matrix, Vector
from resolvent.attempts import Move, Plan, Progress
from resolvent.errors import InputError
from resolvent.inputs.calls import Function, Tally
from resolvent.inputs.problem import Problem
from resolvent.oracles.needs import Needs
from resolvent.plans.request import Request
from resolvent.protocols import GraphPoint
from resolvent.result import Cause, Result, Status, Variables
from resolvent.verdict.survey import Survey
from resolvent.verdict.terms import Candidate, Judge, Ray, Witness

if TYPE_CHECKING:
    from resolvent.operators.conditions import Conditions
    from resolvent.operators.pulled import Pull
    from resolvent.operators.split import Split
    from resolvent.verdict.causes import Evidence

_Problem_co = TypeVar("_Problem_co", bound=Problem, covariant=True)


def graph_candidate(point: GraphPoint) -> Candidate:
    """Return the claim that a graph point is a solution."""
    return Candidate(point.y, v=point.v, eps=point.eps)


@dataclass(frozen=True)
class Posed:
    """A problem as F + B, with the way back to the user's variables."""

    operator: Split
    x0: Vector
    candidate: Callable[[GraphPoint], Candidate] = graph_candidate
    variables: int | None = None
    """The number of the user's variables, if multipliers may follow them."""
    dear: bool = False
    """Whether each projection takes a solve."""


class Kind(ABC, Generic[_Problem_co]):
    """One problem under one request, as its kind serves it.

    The constructor sets `judge` and does nothing costly. Only `plan`, `split` and `pulled` have to
    be written; the other members are what few kinds have.
    """

    judge: Judge

    def __init__(self, problem: _Problem_co, request: Request) -> None:
        self.problem, self.request, self.tally = problem, request, Tally()

    @abstractmethod
    def plan(self) -> Plan:
        """Return the kind's own plan."""

    @abstractmethod
    def split(self, balanced: bool = False) -> Posed:
        """State the problem for any method and oracle: in the user's units, unless `balanced`."""

    @abstractmethod
    def pulled(self, pull: Pull, operator: Split) -> Problem:
        """Return the proximal subproblem of `split().operator`, where B is a normal cone."""

    def serves(self, needs: Needs | None, in_user_units: bool) -> bool:
        """Whether `plan` honours the request's oracle, and a method that has units of its own.

        If not, they are run on `split`. `needs` is None if no oracle was asked for.
        """
        return not in_user_units and (needs is None or needs.jacobian)

    def proofs(self, progress: Progress) -> Iterable[Move]:
        """Yield a search for a certificate, after steps on `split` have found no solution."""
        return ()

    def variables(self) -> Variables | None:
        """Return what a printed result shows beside x."""
        return None

    def completed(self, result: Result) -> Result:
        """Return the result with whatever else the kind has to tell of x."""
        return result

    # For `nearest_to`.

    def check_monotone(self) -> None:
        """Raise `InputError` if the data show that the solutions need not form a convex set."""

    def anchored(self, pull: Pull, operator: Split) -> Problem:
        """Like `pulled`, for a pull on the user's variables alone."""
        return self.pulled(pull, operator)

    def faces(self) -> Callable[[Candidate, Vector, Matrix | None], Problem] | None:
        """Return a function of a solution, an anchor and a metric that states the projection."""
        return None

    # For the diagnosis and `check`.

    def worth_surveying(self, thorough: bool) -> bool:
        """Whether to diagnose a failure. Unless `thorough`, that may take one evaluation."""
        return True

    def causes(self, evidence: Evidence) -> Iterable[Cause | Witness]:
        """Yield the likely causes of a failure, the likeliest first."""
        from resolvent.verdict.causes import Search

        return Search(evidence).causes()

    def survey(self, claimed: Candidate) -> Survey:
        """Judge somebody's answer, which may lack its multipliers."""
        return Survey(self.judge, claimed)

    def certificate_sizes(self) -> tuple[int, ...]:
        """Return the lengths that a certificate may have, if a bare vector can be one."""
        return ()

    def rays(self, certificate: Vector, x: Vector | None) -> Iterable[Ray]:
        """Yield what somebody's certificate might prove."""
        return [Ray(Status.INFEASIBLE, certificate)]

    def hint(self, certificate: Vector) -> str:
        """Say what a certificate that proves nothing may have been meant to show."""
        return ""

    # For sensitivities.

    def conditions(self, parameter_jacobian: Function | None) -> Conditions:
        """Return the equations that a solution is differentiated on."""
        raise InputError(f"sensitivities need an LCP, QP or MCP, not {type(self.problem).__name__}")


def kind_of(problem: Problem, request: Request) -> Kind[Problem]:
    """Put a problem in the hands of its kind, which is loaded on first use."""
    return _load(problem._kind)(problem, request)


_load: Callable[[str], type[Kind[Problem]]] = functools.cache(pkgutil.resolve_name)

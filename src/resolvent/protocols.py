"""What methods and oracles exchange, and what a user's own must provide.

An oracle improves a trial point for a subproblem and knows no method. A method poses the
subproblem, accepts or rejects trials and moves the centre, and knows no oracle. Both are immutable
values whose `start` returns the state of one run.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from resolvent.arrays import Matrix, Vector

if TYPE_CHECKING:
    from resolvent.operators.split import Split

__all__ = [
    "BoxOperator",
    "Geometry",
    "GraphPoint",
    "Method",
    "MethodRun",
    "Oracle",
    "OracleRun",
    "Subproblem",
]


@dataclass(frozen=True, slots=True)
class GraphPoint:
    """A pair with v in the ε-enlargement of T at y. Its arrays are never changed afterwards."""

    y: Vector
    v: Vector
    eps: float = 0.0


class Geometry(Protocol):
    """The strongly monotone map G that measures a proximal step."""

    def gradient(self, x: Vector) -> Vector:
        """Return G(x)."""


@dataclass(frozen=True, slots=True)
class Subproblem:
    """Find y with 0 ∈ T(y) + mu · (G(y) − G(centre)), well enough that `accepts` holds.

    G is the identity when `geometry` is None. `accepts` has no side effects.
    """

    centre: Vector
    mu: float
    accepts: Callable[[GraphPoint], bool]
    geometry: Geometry | None = None


class MethodRun(Protocol):
    """The state of a method during one solve."""

    def pose(self, mu: float) -> Subproblem:
        """Return the subproblem at the current centre. `mu` is the oracle's proposal."""

    def advance(self, trial: GraphPoint) -> bool:
        """Move the centre using an accepted trial. Return whether the move was a projection."""


@runtime_checkable
class Method(Protocol):
    """An outer iteration."""

    def start(self, x0: Vector) -> MethodRun:
        """Begin a run with the centre at x0."""


class OracleRun(Protocol):
    """The state of an oracle during one solve."""

    def propose(self, accepted: bool) -> float:
        """Return the weight μ to use next, given whether the last trial was accepted.

        It is called before every trial, the first time with True. The method may overrule it.
        """

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Take one inner step and return the new trial, or None when it can do no better."""


@runtime_checkable
class Oracle(Protocol):
    """A source of graph points."""

    def start(self, operator: Split, x0: Vector) -> OracleRun:
        """Begin a run near x0. Raise `InputError` if the operator is not of a kind it serves."""


@runtime_checkable
class BoxOperator(Protocol):
    """T = F + the normal cone of [lower, upper], as the second-order oracles see it."""

    @property
    def lower(self) -> Vector:
        """Lower bounds, −inf where there is none."""

    @property
    def upper(self) -> Vector:
        """Upper bounds, +inf where there is none. They may equal the lower ones."""

    @property
    def affine(self) -> bool:
        """Whether the Jacobian is constant, and F defined everywhere."""

    def value(self, x: Vector) -> Vector:
        """Return F(x) for x in the box, with NaN in rows that are undefined there."""

    def jacobian(self, x: Vector) -> Matrix:
        """Return F′(x) as an array or a CSR array, which the caller must not change."""

"""What a solve returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, cast

from resolvent import report
from resolvent.arrays import Vector
from resolvent.plots import convergence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Estimate: TypeAlias = float | Callable[[], float | None] | None
"""A distance, or a function that works it out without calling any of the user's."""


class Status(StrEnum):
    """How a solve ended. The first three are verdicts; the rest mean that it gave up."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    EVALUATION_ERROR = "evaluation_error"
    INTERRUPTED = "interrupted"


class Variant(str):
    """The name of one run of a strategy that has many, such as a restart."""

    family: str

    def __new__(cls, name: str, family: str = "") -> Variant:
        variant = super().__new__(cls, name)
        variant.family = family or name
        return variant


@dataclass(frozen=True, slots=True)
class Step:
    """One outer step, as `Result.history` records it."""

    iteration: int
    """The step's number, from 1."""
    residual: float
    """That of the step's trial point."""
    mu: float
    """The proximal weight."""
    inner: int
    """The oracle's steps within this one."""
    projected: bool
    """Whether the centre moved by a projection, and not to the trial point."""
    strategy: str
    nfev: int
    """The evaluations of F so far."""
    seconds: float
    """The time so far."""
    worst: str | None = field(default=None, kw_only=True)
    """For an MCP, the name of the row with the largest residual."""


@dataclass(frozen=True, slots=True)
class Iterate(Step):
    """A step with its trial point in the user's variables, for callbacks and `iterate`."""

    x: Vector


@dataclass(frozen=True, slots=True)
class Row:
    """One condition that a point fails."""

    name: str
    kind: str
    """What is measured: complementarity; row, bound, dual or gap; variable or constraint."""
    residual: float
    """How far it is from holding."""
    allowed: float
    """The residual that would have passed."""
    value: float | None = None
    """The variable, or the row's Ax."""
    lower: float | None = None
    upper: float | None = None
    F: float | None = None
    """F in this row; for "dual", the derivative of the Lagrangian."""


@dataclass(frozen=True, slots=True)
class Cause:
    """Something about the problem that is likely to be why it was not solved."""

    kind: Literal[
        "precision", "jacobian", "empty", "diverging", "collapsing", "not_monotone", "dependent",
        "scale",
    ]  # fmt: skip
    message: str


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """The worst rows at a point, and the likely causes with the likeliest first."""

    rows: tuple[Row, ...] = ()
    causes: tuple[Cause, ...] = ()

    def __str__(self) -> str:
        return report.as_text(report.of_diagnosis(self))


class Variables(NamedTuple):
    """What a printed result shows beside x. The arrays are the problem's own."""

    names: tuple[str, ...] | None
    lower: Vector
    upper: Vector


class _OneStep:
    """The history of a result that was filled in directly, made when it is first read."""

    def __get__(self, result: Result | None, owner: type) -> tuple[Step, ...]:
        if result is None:
            return ()
        work = vars(result)["_inner"], False, str(result.strategy), result.nfev, result.seconds
        history = vars(result)["history"] = (Step(1, result.residual, 0.0, *work),)
        return history


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The best point found, and the verdict on it."""

    x: Vector
    """The best point found, which is a solution only if `success`."""
    status: Status
    """The verdict, or why there is none."""
    message: str
    """The same in words, with what to try after a failure."""
    residual: float
    """The largest residual of a row at x."""
    nit: int = 0
    """The outer steps taken."""
    nfev: int = 0
    """The evaluations of F."""
    njev: int = 0
    """The evaluations of its Jacobian."""
    seconds: float = 0.0
    """The time taken, compilation included."""
    history: tuple[Step, ...] = cast("tuple[Step, ...]", _OneStep())
    """One record for each outer step."""
    strategy: str | None = None
    """The strategy that found x."""
    certificate: Vector | None = None
    """The proof, if the status is `infeasible` or `unbounded`."""
    objective: float | None = None
    """The objective at x, for a problem that has one."""
    y: Vector | None = None
    """Multipliers of the rows."""
    z: Vector | None = None
    """Multipliers of the bounds."""
    gap: float | None = None
    """The duality gap of a QP, or a VI's gap function where it was computed."""
    distance: float | None = None
    """With `nearest_to`, the estimated distance from x to the nearest solution."""
    witness: tuple[Vector, Vector] | None = None
    """Two points that show that the operator is not monotone."""
    diagnosis: Diagnosis | None = None
    """For a solve that gave up, the worst rows and the likely causes."""
    fun: Vector | float | None = None
    """F(x), or the objective of a QP or of `minimize`."""
    _variables: Variables | None = None
    _error: Estimate = None

    @property
    def error(self) -> float | None:
        """An estimate of the largest distance of an entry of x from a solution, if there is one.

        If the verdict needed no factorisation, the first reading of this takes one.
        """
        error = self._error
        if callable(error):
            error = vars(self)["_error"] = error()
        return None if error is None else float(error)

    @property
    def success(self) -> bool:
        """Whether the verdict accepted x."""
        return self.status is Status.SOLVED

    def _listing(self, rest: str) -> Iterable[report.Block] | None:
        """Return what a report shows of x, or None for the table of variables."""
        return None

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the residual at each step with Matplotlib, and return the axes."""
        return convergence(self.history, ax)

    def __repr__(self) -> str:
        return report.as_text(report.of_result(self))

    def _repr_html_(self) -> str:
        return report.as_html(report.of_result(self))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Check:
    """The verdict on an answer from elsewhere. It is true if the answer is what it claims to be."""

    accepted: bool
    """Whether the answer is what it was given as: a solution, or a proof."""
    status: Status | Literal["rejected"]
    """What was shown: solved, infeasible or unbounded. If nothing was, rejected."""
    message: str
    """The verdict in words, with the worst row if it is rejected."""
    residual: float | None = None
    """The largest residual of a point. None for a certificate."""
    objective: float | None = None
    """The objective at x, for a problem that has one."""
    gap: float | None = None
    """The duality gap of a QP."""
    y: Vector | None = None
    """With `z`, the multipliers that x was judged with."""
    z: Vector | None = None
    diagnosis: Diagnosis | None = None
    """The worst rows of a point that is no solution."""
    error: float | None = None
    """An estimate of the largest distance of an entry of x from a solution, if there is one."""

    @property
    def success(self) -> bool:
        """Whether x is a solution."""
        return self.status == "solved"

    def __bool__(self) -> bool:
        return self.accepted

    def __repr__(self) -> str:
        return report.as_text(report.of_check(self))

    def _repr_html_(self) -> str:
        return report.as_html(report.of_check(self))

"""What is put before the verdict, and what it answers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Indices, Vector
from resolvent.inputs.arguments import label
from resolvent.result import Cause, Estimate, Row, Status

# x must be within this many times tol of a solution, as a share of its size,
_NEAR = 100.0
# and however loose tol is, within this share.
_LOOSEST = 0.1


@dataclass(frozen=True, slots=True)
class Candidate:
    """A claimed solution in the user's variables and units."""

    x: Vector
    y: Vector | None = None
    """Multipliers of the rows."""
    z: Vector | None = None
    """Multipliers of the bounds."""
    v: Vector | None = None
    """With `eps`, a graph point at x, for operators that can be judged in no other way."""
    eps: float = 0.0
    distance: float | None = None
    """The estimated distance from the solution nearest to an anchor."""


@dataclass(frozen=True, slots=True)
class Ray:
    """A claimed proof that there is no solution. `status` is infeasible or unbounded."""

    status: Status
    certificate: Vector
    x: Vector | None = None
    """The feasible point that a proof of unboundedness needs."""


@dataclass(frozen=True, slots=True)
class Witness:
    """Two points that show that the operator is not monotone."""

    points: tuple[Vector, Vector]
    sentence: str = ""


@dataclass(frozen=True, slots=True)
class Assessment:
    """The verdict on a candidate."""

    solved: bool
    residual: float
    """The largest residual of any row; infinite where the problem is undefined."""
    objective: float | None = None
    gap: float | None = None
    y: Vector | None = None
    """With `z`, multipliers that the judge derived for a candidate that came without them."""
    z: Vector | None = None
    rank: float | None = None
    """Orders candidates in place of the residual, when more than the residual is asked of them."""
    fun: Vector | None = None
    """F(x), where the judge has it."""
    worst: str | None = None
    """The name of the row with the largest residual, where the judge gives it."""

    @property
    def order(self) -> tuple[bool, float]:
        """A key that is smaller for the better candidate."""
        return not self.solved, self.residual if self.rank is None else self.rank


@dataclass(frozen=True, slots=True)
class Rows:
    """One kind of condition, row by row, for reports."""

    kind: str
    """What the rows measure, such as "complementarity", "row", "bound", "dual" or "gap"."""
    residual: Vector
    allowed: Vector
    value: Vector
    """F for complementarity, Ax for a row, x for a bound, and otherwise the signed residual."""
    sizes: Vector
    """The sums of the magnitudes of each row's terms."""

    @property
    def within(self) -> bool:
        """Whether every row is within what it is allowed."""
        return bool((self.residual <= self.allowed).all())

    @classmethod
    def plain(cls, kind: str, residual: Vector, value: Vector, allowed: Vector | float) -> Rows:
        """Return rows of which no terms are known but their values."""
        return cls(kind, residual, np.full(residual.size, allowed), value, np.abs(value))

    def row(self, i: int, name: str, *state: float) -> Row:
        """Report row i. `state` is the leading part of value, lower, upper and F."""
        residual = math.inf if np.isnan(self.residual[i]) else float(self.residual[i])
        return Row(name, self.kind, residual, float(self.allowed[i]), *map(float, state))


@dataclass(frozen=True, slots=True)
class Effort:
    """What a confirmation may spend, and what it is to show."""

    overdue: Callable[[], bool] = lambda: False
    start: Vector | None = None
    """Where the solve began."""
    sparing: bool = False
    """Whether to answer `UNDECIDED` rather than factor a large affine problem."""
    floor: bool = False
    """Whether the candidate failed the residual test, and rounding error is to excuse that."""


@dataclass(frozen=True, slots=True)
class Drift:
    """Variables that Newton's corrections take to no solution, the largest first."""

    variables: Indices
    cause: Cause

    @property
    def collapsing(self) -> bool:
        """Whether they fall towards a point where F is undefined. If not, they run off."""
        return self.cause.kind == "collapsing"


@dataclass(frozen=True, slots=True)
class Confirmation:
    """Whether a candidate is near a solution, relative to its own size."""

    confirmed: bool
    error: Estimate = None
    """The largest distance of an entry of x from a solution."""
    better: Candidate | None = None
    """Where the corrections ended, if that is worth judging in its turn."""
    drift: Drift | None = None
    doubtful: bool = False
    """Whether it is confirmed only for lack of evidence, so that more steps might do better."""


UNDECIDED = Confirmation(False)


class Judge(ABC):
    """The verdict for one problem at one tolerance."""

    lingering = 3
    """How many steps may go to looking for a lucky last digit, once rounding error is all."""

    def __init__(self, tol: float, rtol: float = 0.0) -> None:
        self.tol, self.rtol = tol, rtol

    @abstractmethod
    def assess(self, candidate: Candidate) -> Assessment:
        """Measure a candidate."""

    def review(self, candidate: Candidate) -> Assessment:
        """Measure a point that no step will improve. This may excuse what `assess` does not."""
        return self.assess(candidate)

    @property
    def nearness(self) -> float:
        """The share of its own size by which x may miss a solution."""
        return min(max(_NEAR * self.tol, self.rtol if self.rtol else 1e-6), _LOOSEST)

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        """Say whether a candidate that has passed is near a solution, in any units.

        A judge whose residual has no units can leave this as it is.
        """
        return Confirmation(not effort.floor)

    def error(self, candidate: Candidate, effort: Effort) -> Estimate:
        """Estimate the error of a candidate that has passed and needs no confirming."""
        return self.confirm(candidate, effort).error

    def near_floor(self, candidate: Candidate) -> bool:
        """Whether a candidate may be failing by rounding error alone. `confirm` can then tell."""
        return False

    def proof(self, ray: Ray) -> str | None:
        """Return a sentence that names what carries the proof, or None if it does not hold."""
        return None

    def rows(self, candidate: Candidate) -> list[Rows]:
        """Return each condition's residual and what `review` allows it."""
        return []

    def describe(self, rows: Rows, i: int, x: Vector) -> Row:
        """Report one of the `rows` of the point x, in the model's names."""
        if rows.kind == "variable":
            return rows.row(i, label(None, i), x[i])
        return rows.row(i, label(None, i, rows.kind))

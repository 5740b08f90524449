"""The two-stage stochastic complementarity problem."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.nonlinear.problem import MCP

Scenario: TypeAlias = LCP | MCP

# Probabilities written with six digits pass, and are then made to sum to 1.
_SUM_TOLERANCE = 1e-4


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TwoStage:
    """Scenarios whose first variables must be chosen before it is known which one occurs.

    Scenario s is an `LCP` or `MCP` in (x, yₛ). A solution satisfies the rows of yₛ in each
    scenario, and the rows of x in expectation. Its variables are (x, y₀, y₁, …).

    Args:
        scenarios: The problems, or a function that builds the one of a given index. A function
            is called where its scenario is solved, and all its problems have one size.
        first_stage: The number of variables in x. They have the same bounds in every scenario.
        probabilities: One for each scenario; by default they are equal.
        count: The number of scenarios that a function builds, if there are no probabilities.
    """

    scenarios: tuple[Scenario, ...] | Callable[[int], Scenario]
    first_stage: int
    probabilities: Vector
    lower: Vector
    upper: Vector
    """With `lower`, the bounds of x."""
    offsets: NDArray[np.intp]
    """Where each yₛ starts in a solution, and where the last one ends."""

    _kind: ClassVar[str] = "resolvent.kinds.two_stage.kind:TwoStageKind"

    def __init__(
        self,
        scenarios: Iterable[Scenario] | Callable[[int], Scenario],
        first_stage: int,
        probabilities: ArrayLike | None = None,
        *,
        count: int | None = None,
    ) -> None:
        if not isinstance(first_stage, numbers.Integral) or first_stage < 1:
            raise InputError(f"first_stage must be a whole number that is ≥ 1, not {first_stage!r}")
        if not callable(scenarios):
            if not isinstance(scenarios, Iterable):
                raise InputError("scenarios must be a list of problems or a function of an index")
            scenarios = tuple(scenarios)
            if count not in (None, len(scenarios)):
                raise InputError(f"count is {count!r}, but there are {len(scenarios)} scenarios")
            count = len(scenarios)
        weights = _probabilities(probabilities, count)
        built = (scenarios(0),) if callable(scenarios) else scenarios
        sizes = [_size(scenario, s, first_stage) for s, scenario in enumerate(built)]
        second = np.broadcast_to(np.array(sizes) - first_stage, weights.size)
        vars(self).update(
            scenarios=scenarios,
            first_stage=int(first_stage),
            probabilities=weights,
            lower=built[0].lower[:first_stage],
            upper=built[0].upper[:first_stage],
            offsets=np.cumsum([first_stage, *second]),
        )
        for s, scenario in enumerate(built):
            self._check(scenario, s)

    @property
    def n(self) -> int:
        """The number of variables in x and all the yₛ."""
        return int(self.offsets[-1])

    @property
    def count(self) -> int:
        """The number of scenarios."""
        return self.probabilities.size

    def scenario(self, index: int) -> Scenario:
        """Return one scenario, building it if need be."""
        if not callable(self.scenarios):
            return self.scenarios[index]
        scenario = self.scenarios(index)
        self._check(scenario, index)
        return scenario

    def split(self, solution: ArrayLike) -> tuple[Vector, list[Vector]]:
        """Return x and the list of the yₛ."""
        x, *second = np.split(as_vector(solution, "solution", self.n), self.offsets[:-1])
        return x, second

    def _check(self, scenario: Scenario, index: int) -> None:
        k = self.first_stage
        size, wanted = _size(scenario, index, k), k + self.offsets[index + 1] - self.offsets[index]
        if size != wanted:
            raise InputError(f"scenario {index} has {size} variables, but scenario 0 has {wanted}")
        unlike = (scenario.lower[:k] != self.lower) | (scenario.upper[:k] != self.upper)
        if unlike.any():
            raise InputError(
                f"x[{np.argmax(unlike)}] is in the first stage, but has other bounds in "
                f"scenario {index} than in scenario 0"
            )

    def __repr__(self) -> str:
        return f"<TwoStage with {self.count} scenarios and {self.n} variables>"


def _probabilities(value: ArrayLike | None, count: int | None) -> Vector:
    if count is not None and (not isinstance(count, numbers.Integral) or count < 1):
        raise InputError(f"there must be at least one scenario, not {count!r}")
    if value is None:
        if count is None:
            raise InputError("scenarios is a function, so count or probabilities is needed")
        return np.full(count, 1 / count)
    weights = as_vector(value, "probabilities", count)
    if (weights <= 0).any():
        s = int(np.argmax(weights <= 0))
        raise InputError(f"probabilities[{s}] is {weights[s]:g}; it must be positive")
    if abs(weights.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"probabilities sum to {weights.sum():.6g}, not 1")
    return weights / float(weights.sum())


def _size(scenario: object, index: int, first_stage: int) -> int:
    if not isinstance(scenario, LCP | MCP):
        raise InputError(f"scenario {index} must be an LCP or MCP, not {type(scenario).__name__}")
    if scenario.n is None:
        raise InputError(f"scenario {index} does not know its size: give its bounds as arrays")
    if scenario.n < first_stage:
        raise InputError(
            f"scenario {index} has {scenario.n} variables, fewer than first_stage = {first_stage}"
        )
    return scenario.n

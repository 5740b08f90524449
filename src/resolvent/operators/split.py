"""An operator as the first-order oracles see it: T = F + B, in the user's own units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Matrix, Vector
from resolvent.protocols import GraphPoint, Subproblem


@dataclass(frozen=True, kw_only=True, eq=False)
class Split:
    """T = F + B, where F is evaluated and B is known by its resolvent. None means absent.

    No function here may change its argument, or an array that it has returned.
    """

    value: Callable[[Vector], Vector] | None = None
    """F(x), with NaN where it is undefined."""
    resolvent: Callable[[Vector, float], Vector] | None = None
    """Given z and λ, the y with z ∈ y + λB(y)."""
    graph: Callable[[Subproblem], GraphPoint | None] | None = None
    """One more inner step on a subproblem of all of T, when its resolvent is only inexact."""
    project: Callable[[Vector], Vector] | None = None
    """The projection on a closed convex set C that holds the solutions and where F is defined."""
    normal_cone: bool = False
    """Whether B is the normal cone of C, so that `resolvent` is `project` for every λ."""
    affine: bool = False
    """Whether F is known to be affine."""
    jacobian: Callable[[Vector], Matrix] | None = None
    """F′(x), if it can be had as a matrix."""
    support: Callable[[Vector], float] | None = None
    """Given w, the largest ⟨w, c⟩ over C. Only for a bounded C whose normal cone is B."""
    bounds: tuple[Vector, Vector] | None = None
    """The lower and upper bounds, if B is the normal cone of a box."""
    simplices: tuple[tuple[int, float], ...] = ()
    """The size and total of each factor, if B is the normal cone of a product of simplices."""


class Remembered:
    """A function that keeps its last two answers, so that an oracle and the verdict share them."""

    def __init__(self, function: Callable[[Vector], Vector]) -> None:
        self._function = function
        self._known: list[tuple[Vector, Vector]] = []

    def __call__(self, x: Vector) -> Vector:
        for point, answer in self._known:
            if (point == x).all():
                return answer
        answer = self._function(x)
        # A copy, because a callback may write into the point that it is shown.
        self._known = [(x.copy(), answer), *self._known[:1]]
        return answer


def on_box(
    value: Callable[[Vector], Vector],
    jacobian: Callable[[Vector], Matrix],
    lower: Vector,
    upper: Vector,
    affine: bool,
) -> Split:
    """Return F plus the normal cone of a box."""

    def project(z: Vector) -> Vector:
        return np.minimum(np.maximum(z, lower), upper)

    def support(w: Vector) -> float:
        return float(w @ np.where(w > 0, upper, lower))

    return Split(
        value=value,
        resolvent=lambda z, _: project(z),
        project=project,
        normal_cone=True,
        affine=affine,
        jacobian=jacobian,
        support=support if np.isfinite(upper - lower).all() else None,
        bounds=(lower, upper),
    )

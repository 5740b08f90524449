"""Smooth convex constraints."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.sets.projection import as_function, as_set
from resolvent.sets.protocol import ConvexSet, as_count, as_point, size_of
from resolvent.sets.solved import project_by_solving


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Constraints:
    """The x with g(x) ≤ 0, for a smooth g whose entries are convex.

    Args:
        g: Returns a number or a vector.
        jacobian: Returns g′(x), one row a constraint. Without it, differences are used.
        hessian: Given x and multipliers y, returns Σ yᵢ ∇²gᵢ(x).
        within: Another set that x must lie in, such as bounds or a polyhedron.
        n: The number of variables, if nothing else tells it.
    """

    g: Callable[[Vector], Any]
    jacobian: Callable[[Vector], object] | None
    hessian: Callable[[Vector, Vector], object] | None
    within: ConvexSet
    n: int | None
    _explicit = False

    def __init__(
        self,
        g: Callable[[Vector], Any],
        jacobian: Callable[[Vector], object] | None = None,
        hessian: Callable[[Vector, Vector], object] | None = None,
        *,
        within: object = None,
        n: int | None = None,
    ) -> None:
        base = as_set(within, "within")
        size = size_of(base) if n is None else as_count(n, "n")
        if size_of(base) not in (None, size):
            raise InputError(f"within has {size_of(base)} variables, but n is {size}")
        vars(self).update(
            g=as_function(g, "g"),
            jacobian=None if jacobian is None else as_function(jacobian, "jacobian"),
            hessian=None if hessian is None else as_function(hessian, "hessian"),
            within=base,
            n=size,
        )

    def project(self, x: ArrayLike) -> Vector:
        """Return the nearest point that meets the constraints. Each call is a solve."""
        return project_by_solving(self, as_point(x, self.n))

    def __repr__(self) -> str:
        return f"<Constraints on {self.n or 'any number of'} variables>"

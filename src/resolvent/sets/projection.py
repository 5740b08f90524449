"""A set known by the user's own projection."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.sets.box import Box
from resolvent.sets.protocol import ConvexSet, as_count, as_point, size_of


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Projection:
    """The closed convex set on which `project` projects.

    `derivative` and `support` are optional, and are those of `ConvexSet`.
    """

    n: int | None
    derivative: Callable[[Vector], object] | None
    support: Callable[[Vector], float] | None
    _project: Callable[[Vector], object]

    def __init__(
        self,
        project: Callable[[Vector], object],
        n: int | None = None,
        *,
        derivative: Callable[[Vector], object] | None = None,
        support: Callable[[Vector], float] | None = None,
    ) -> None:
        vars(self).update(
            _project=as_function(project, "project"),
            n=None if n is None else as_count(n, "n"),
            derivative=None
            if derivative is None
            else _Apart(as_function(derivative, "derivative")),
            support=None if support is None else _Apart(as_function(support, "support")),
        )

    def project(self, x: ArrayLike) -> Vector:
        """Call the user's projection on a copy of x, which it may overwrite."""
        x = as_point(x, self.n)
        return as_output(self._project(x.copy()), "the projection", x.size)

    def __repr__(self) -> str:
        return f"<Projection in {self.n or 'any number of'} variables>"


@dataclass(frozen=True)
class _Apart:
    """A user's function that gets a copy of x, and whose array is copied in its turn."""

    function: Callable[[Vector], object]

    def __call__(self, x: Vector) -> object:
        answer = self.function(np.array(x))
        return (
            copy.deepcopy(answer) if isinstance(answer, np.ndarray) or issparse(answer) else answer
        )


def as_set(value: object, name: str) -> ConvexSet:
    """Accept a set, a user's object with `project`, a projection, or None for the whole space."""
    if value is None:
        return Box()
    if isinstance(value, type):
        raise InputError(f"{name} is the class {value.__name__}; call it to make a set")
    if isinstance(value, ConvexSet):
        if type(value).__module__.startswith(f"{__package__}."):
            return value
        extras = {key: getattr(value, key, None) for key in ("derivative", "support")}
        methods = {key: extra for key, extra in extras.items() if callable(extra)}
        return Projection(value.project, size_of(value), **methods)
    if hasattr(value, "prox"):
        raise InputError(
            f"{name} has a prox, which need not be a projection. Pass it as the prox or the "
            "resolvent or, if it does stand for a set, as lambda x: operator.prox(x, 1.0)"
        )
    if callable(value):
        return Projection(value)
    raise InputError(
        f"{name} must be a set from resolvent.sets, an object with a project method or a "
        f"projection function, not {type(value).__name__}"
    )


def as_function(value: object, name: str) -> Callable[..., Any]:
    """Check that an argument can be called."""
    if not callable(value):
        raise InputError(f"{name} must be a function, not {type(value).__name__}")
    return value


def as_output(value: Any, name: str, size: int) -> Vector:
    """Copy the vector that a user's function returned. It may hold NaN."""
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind not in "biufO":
            raise TypeError
        vector = array.astype(np.float64).reshape(-1)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must return {size} real numbers, but returned {type(value).__name__}"
        ) from None
    if vector.size != size:
        raise InputError(f"{name} returned {vector.size} entries, but {size} are needed")
    return vector

"""Call what a user gave for a set-valued operator, and check what comes back."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.protocols import GraphPoint
from resolvent.sets.projection import as_output
from resolvent.sets.protocol import size_of
from resolvent.sets.prox import L1Norm, L2Norm


class Resolvent:
    """The map (x, λ) ↦ (I + λB)⁻¹x, from a function or from an object with `prox(x, tau)`."""

    def __init__(self, given: Any) -> None:
        self.given = given
        self._function = getattr(given, "prox", given)
        if not callable(self._function) or isinstance(given, type):
            raise InputError(
                "the resolvent must be a function of (x, λ) or an object with prox(x, tau), "
                f"not {type(given).__name__}"
            )
        if _arguments(self._function)[1] < 2:
            raise InputError("the resolvent must take two arguments: a point x and a step λ")
        built_in = isinstance(given, L1Norm | L2Norm)
        # Other libraries' operators have attributes of these names with other meanings.
        self.n = size_of(given) if built_in else None
        self.derivative = given.derivative if built_in else None

    def __call__(self, x: Vector, lam: float) -> Vector:
        """Call the user's function on a copy of x, which it may overwrite."""
        return as_output(self._function(x.copy(), lam), "the resolvent", x.size)


def looks_set_valued(given: object) -> bool:
    """Whether this has a `prox`, or is a function that needs a step as well as a point."""
    if hasattr(given, "prox"):
        return True
    return callable(given) and not hasattr(given, "matvec") and _arguments(given)[0] == 2


def graph_points(
    graph: Callable[[Vector, float], Any], x: Vector, lam: float
) -> Iterator[GraphPoint]:
    """Yield the user's graph points for one proximal step, up to the first that is undefined."""
    answer = graph(x.copy(), lam)
    for given in answer if isinstance(answer, Iterator) else [answer]:
        entries = (given.y, given.v, given.eps) if isinstance(given, GraphPoint) else given
        if not isinstance(entries, tuple | list) or len(entries) not in (2, 3):
            raise InputError(
                f"graph must return or yield (y, v) or (y, v, eps), not {type(given).__name__}"
            )
        y, v = (as_output(entry, "graph", x.size) for entry in entries[:2])
        eps = float(as_output(entries[2], "graph's eps", 1)[0]) if len(entries) == 3 else 0.0
        if not (np.isfinite(y).all() and np.isfinite(v).all() and np.isfinite(eps)):
            return
        # An ε that is zero in theory may come out a little below it.
        yield GraphPoint(y, v, abs(eps))


def _arguments(function: Callable[..., object]) -> tuple[float, float]:
    """Return the least and the most positional arguments that a function takes."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 0, np.inf
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    endless = any(p.kind is p.VAR_POSITIONAL for p in parameters)
    return sum(p.default is p.empty for p in positional), np.inf if endless else len(positional)

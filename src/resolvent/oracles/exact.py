"""Graph points straight from the user's resolvent, exact or inexact."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.operators.geometry import backward, dual_point
from resolvent.operators.split import Split
from resolvent.oracles.needs import Needs
from resolvent.protocols import GraphPoint, OracleRun, Subproblem

# The step is lengthened by this factor whenever the last one failed to divide ‖v‖ by as much.
_LENGTHEN = 2.0
# Longer steps would make the user's I + λT singular in floating point, and shorter ones would
# leave x − y to rounding error.
_LIGHTEST, _HEAVIEST = 1e-10, 1e6
# A subproblem that took at most this many inner steps was cheap.
_CHEAP = 10


@dataclass(frozen=True)
class Exact:
    """y = J(x) and v = (x − y)/λ, with λ growing from 1 for as long as progress is slow.

    For an operator given by an inexact resolvent or by graph points, it asks the user's function
    again until the method accepts.
    """

    _needs: ClassVar = Needs()

    def start(self, operator: object, x0: Vector) -> OracleRun:
        """Begin a run near x0."""
        if not isinstance(operator, Split) or (operator.value and not operator.graph):
            raise InputError(
                "the exact oracle needs the resolvent of the whole operator, but this problem "
                "gives F by its values; use oracle='forward-backward'"
            )
        return _ExactRun(operator)


class _ExactRun:
    def __init__(self, operator: Split) -> None:
        self._operator = operator
        self._mu, self._lightest = 1.0, _LIGHTEST
        self._last: GraphPoint | None = None
        self._before = self._size = math.inf
        self._tries = 0

    def propose(self, accepted: bool) -> float:
        # An inexact resolvent costs more the longer the step, so only a cheap one earns a longer.
        if accepted:
            if _LENGTHEN * self._size > self._before and self._tries <= _CHEAP:
                self._mu = max(self._mu / _LENGTHEN, self._lightest)
            self._before, self._tries = self._size, 0
        return self._mu

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        operator, centre, geometry = self._operator, subproblem.centre, subproblem.geometry
        self._tries += 1
        if operator.graph is None:
            dual = dual_point(geometry, centre)
            trial = GraphPoint(*backward(operator, geometry, dual, 1 / subproblem.mu, centre))
        elif geometry is not None:
            raise InputError(
                "an inexact resolvent or a source of graph points solves the Euclidean subproblem "
                "only, so it cannot serve a metric or a Bregman kernel"
            )
        elif (answer := operator.graph(subproblem)) is None:
            return self._retreat(subproblem.mu)
        else:
            trial = answer
        self._size = math.sqrt(np.vdot(trial.v, trial.v))
        if not math.isfinite(self._size):
            return self._retreat(subproblem.mu)
        self._last = trial
        return trial

    def _retreat(self, mu: float) -> GraphPoint | None:
        """Shorten a step that the user's function could not take, if the method allows it."""
        if mu != self._mu or mu >= _HEAVIEST:
            return None
        self._mu = self._lightest = _LENGTHEN * mu
        return self._last

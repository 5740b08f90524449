"""A game whose players choose points of convex sets, as a variational inequality."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError, printable
from resolvent.inputs.calls import guarded
from resolvent.inputs.slopes import slopes
from resolvent.kinds.variational.problem import VI
from resolvent.models.coupling import Coupling
from resolvent.result import Result, Status
from resolvent.sets.box import Box
from resolvent.sets.description import Description, sized
from resolvent.sets.product import Product
from resolvent.sets.projection import as_function, as_output, as_set

# A derivative this much larger than its error presses against a constraint whatever the error is.
_CLEAR = 1e3


@dataclass(frozen=True, eq=False)
class Player:
    """One who chooses a point of a set to minimise a cost that is convex in that point.

    `cost` and `gradient` are functions of all the players' variables, end to end. `gradient`
    returns the derivatives in this player's own; without it they come from differences of `cost`.
    A set that does not tell its size has one variable.
    """

    set: Any
    _: KW_ONLY
    cost: Callable[[Vector], Any] | None = None
    gradient: Callable[[Vector], Any] | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        as_set(self.set, "set")
        if self.cost is None and self.gradient is None:
            raise InputError("a Player needs a cost or its gradient")
        for name in ("cost", "gradient"):
            if getattr(self, name) is not None:
                as_function(getattr(self, name), name)


class ContinuousGame:
    """The players' own gradients, stacked, on the product of their sets cut by the shared ones."""

    def __init__(self, players: Sequence[Any], shared: Any) -> None:
        for p, player in enumerate(players):
            if not isinstance(player, Player):
                raise InputError(f"players[{p}] must be a Player, not {type(player).__name__}")
        self._players = players
        self._names = tuple(str(q.name or f"Player {p + 1}") for p, q in enumerate(players))
        sets = [sized(as_set(player.set, "set"), 1) for player in players]
        edges = list(accumulate((C.n for C in sets), initial=0))
        self._blocks = [slice(*ends) for ends in pairwise(edges)]
        C, n = Product(sets), edges[-1]
        bases = [Description.apart(own, own.n).base for own in sets]
        boxes = [b if isinstance(b, Box) else Box(n=s.n) for b, s in zip(bases, sets, strict=True)]
        self._lower = np.concatenate([box.lower for box in boxes])
        self._upper = np.concatenate([box.upper for box in boxes])
        absent = shared is None or (isinstance(shared, list | tuple) and not shared)
        self._coupling = None if absent else Coupling(C, shared)
        feasible = C if self._coupling is None else self._coupling.set
        self.vi = VI(lambda x: self._gradients(x)[0], feasible, n=n)

    def fields(self, result: Result, tol: float) -> dict[str, Any]:
        """Return what a game's result adds to the engine's, or changes in it."""
        x = result.x
        costs = [self._cost(p, x) for p in range(len(self._players))]
        fields: dict[str, Any] = {
            "strategies": tuple(x[block].copy() for block in self._blocks),
            "payoffs": -np.array(costs),
            "players": self._names,
            "strategy_names": None,
            "prices": None if self._coupling is None else self._coupling.prices(x, result.y),
        }
        gradient, error = self._gradients(x)
        doubtful = (error > tol) & (_CLEAR * error > np.abs(gradient))
        if doubtful.any() and result.status in (Status.SOLVED, Status.STALLED):
            fields["status"] = Status.STALLED
            fields["message"] = (
                f"Differences give the derivative in x[{doubtful.argmax()}] only to about "
                f"{error[doubtful.argmax()]:.0e}. Give the player's gradient, or a looser tol."
            )
        return fields

    def _gradients(self, x: Vector) -> tuple[Vector, Vector]:
        """Return the stacked gradients, and the estimated error of each entry."""
        values, errors = np.full(x.size, np.nan), np.zeros(x.size)
        for p, (player, block) in enumerate(zip(self._players, self._blocks, strict=True)):
            if player.gradient is None:
                cost = functools.partial(self._cost_of_move, p, x)
                found = slopes(cost, x[block], self._lower[block], self._upper[block])
                values[block], errors[block] = (entries[0] for entries in found)
            elif (value := guarded(player.gradient, x.copy())) is not None:
                name = f"the gradient of {printable(self._names[p])}"
                values[block] = as_output(value, name, block.stop - block.start)
        return values, errors

    def _cost_of_move(self, p: int, x: Vector, move: Vector) -> Vector:
        moved = x.copy()
        moved[self._blocks[p]] = move
        return np.array([self._cost(p, moved)])

    def _cost(self, p: int, x: Vector) -> float:
        cost = self._players[p].cost
        if cost is None or (value := guarded(cost, x.copy())) is None:
            return math.nan
        return float(as_output(value, f"the cost of {printable(self._names[p])}", 1)[0])

"""A game whose players choose points of convex sets, as a variational inequality."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Mask, Matrix, Vector
from resolvent.errors import InputError, printable
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.calls import guarded
from resolvent.inputs.differences import Differences
from resolvent.inputs.slopes import slopes, units_of
from resolvent.kinds.variational.problem import VI
from resolvent.models.coupling import Coupling
from resolvent.models.outcome import NashResult
from resolvent.models.own_constraints import OwnConstraints
from resolvent.result import Iterate, Result, Status
from resolvent.sets.box import Box
from resolvent.sets.description import Description, sized
from resolvent.sets.product import Product
from resolvent.sets.projection import as_function, as_output, as_set

# A derivative this much larger than its error presses against a constraint whatever the error is.
_CLEAR = 1e3
# x is moved by this share to see how the derivatives change. An error that is worth less than the
# second share of x is rounding, in any units of cost; one worth more than the third hides x.
_PROBE, _ROUNDING, _NEAR = 0.1, 1e-11, 1e-6


@dataclass(frozen=True, eq=False)
class Player:
    """One who chooses a point of a set to minimise a cost that is convex in that point.

    `cost` and `gradient` are functions of all the players' variables, end to end. `gradient`
    returns the derivatives in this player's own; without it they come from differences of `cost`.
    A set that does not tell its size has one variable. `constraints` bind this player alone, but
    may depend on the others' choices: they take all the variables, in the forms that `shared` does.
    """

    set: object
    _: KW_ONLY
    cost: Callable[[Vector], object] | None = None
    gradient: Callable[[Vector], object] | None = None
    name: str | None = None
    constraints: object = None

    def __post_init__(self) -> None:
        as_set(self.set, "set")
        if self.cost is None and self.gradient is None:
            raise InputError("a Player needs a cost or its gradient")
        for name in ("cost", "gradient"):
            if getattr(self, name) is not None:
                as_function(getattr(self, name), name)


class ContinuousGame:
    """The players' own gradients, stacked, on the product of their sets cut by the shared ones.

    The multipliers of the players' own constraints follow x as further variables, and the rows
    that belong to them are the constraints' slacks. These are each player's optimality conditions.
    """

    def __init__(
        self, players: Sequence[Any], shared: object, x0: ArrayLike | Result | None
    ) -> None:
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
        self._n = n
        self._coupling = None if _is_absent(shared) else Coupling(C, shared)
        feasible = C if self._coupling is None else self._coupling.set
        self._units: dict[int, Vector] = {}
        self._own: dict[int, tuple[OwnConstraints, slice]] = {}
        self.start, jacobian = x0, None
        if not all(_is_absent(player.constraints) for player in players):
            point = self._add_multipliers(x0)
            # A result is a warm start, where an array is only a guess.
            self.start = replace(x0, x=point) if isinstance(x0, Result) else point
            floors = np.concatenate([own.lower for own, _ in self._own.values()])
            feasible = Product([feasible, Box(floors)]) if floors.size else feasible
            n += floors.size
            # Given values alone, the engine would first try steps that need a monotone operator.
            upper = np.append(self._upper, np.full(floors.size, np.inf))
            differences = Differences(np.append(self._lower, floors), upper, None)
            jacobian = functools.partial(self._jacobian, differences)
        self.vi = VI(self._operator, feasible, jacobian, n=n)

    def watched(
        self, callback: Callable[[Iterate], object] | None
    ) -> Callable[[Iterate], object] | None:
        """Return the user's callback as one that is shown x without the multipliers."""
        if callback is None or not self._own:
            return callback
        return lambda step: callback(replace(step, x=step.x[: self._n]))

    def fields(self, result: Result, tol: float) -> dict[str, object]:
        """Return what a game's result adds to the engine's, or changes in it."""
        x = result.x[: self._n]
        costs = [self._cost(p, x) for p in range(len(self._players))]
        fields: dict[str, object] = {
            "x": x,
            "fun": result.fun[: self._n] if isinstance(result.fun, np.ndarray) else None,
            "strategies": tuple(x[block].copy() for block in self._blocks),
            "payoffs": -np.array(costs),
            "players": self._names,
            "strategy_names": None,
            "prices": None if self._coupling is None else self._coupling.prices(x, result.y),
        }
        if self._own:
            found = {p: own.reported(result.x[rows]) for p, (own, rows) in self._own.items()}
            fields["multipliers"] = tuple(found.get(p, np.zeros(0)) for p in range(len(costs)))
        doubtful, error = self._doubts(result.x, tol)
        if doubtful.any() and result.status in (Status.SOLVED, Status.STALLED):
            fields["status"] = Status.STALLED
            fields["message"] = (
                f"Differences give the derivative in x[{doubtful.argmax()}] only to about "
                f"{error[doubtful.argmax()]:.0e}. Give the player's gradient"
                f"{' and the jacobian of the constraints' * bool(self._own)}, or a looser tol."
            )
        return fields

    def _doubts(self, point: Vector, tol: float) -> tuple[Mask, Vector]:
        """Return which derivatives are too coarse to vouch for the point, and their errors."""
        gradient, error = self._gradients(point)
        unclear = _CLEAR * error > np.abs(gradient)
        if not unclear.any():
            return unclear, error

        def change(sizes: Vector) -> Vector:
            x, moved = point[: self._n], point.copy()
            step = _PROBE * sizes * np.random.default_rng(0).uniform(0.5, 1.0, x.size)
            step = np.where(x + step > self._upper, -step, step)
            moved[: self._n] = np.clip(x + step, self._lower, self._upper)
            return np.nan_to_num(np.abs(self._gradients(moved)[0] - gradient), posinf=0.0)

        # Set against the derivative's change as x moves by its own size, an error has no units.
        sizes = np.abs(point[: self._n])
        coarse = (error > tol) & (error > _ROUNDING * change(sizes) / _PROBE)
        far = change(np.maximum(sizes, 1.0))
        drowned = (far > error) & (error > max(100 * tol, _NEAR) * far / _PROBE)
        return unclear & (coarse | drowned), error

    def _add_multipliers(self, x0: ArrayLike | Result | None) -> Vector:
        """Set up the players' own constraints, and return the start with their multipliers."""
        given = x0.x if isinstance(x0, Result) else 0.0 if x0 is None else x0
        x = as_vector(np.full(self._n, given) if np.ndim(given) == 0 else given, "x0", self._n)
        earlier = (x0.multipliers if isinstance(x0, NashResult) else None) or ()
        parts, end = [np.clip(x, self._lower, self._upper)], self._n
        for p, player in enumerate(self._players):
            if _is_absent(player.constraints):
                continue
            name, bounds = (
                f"the constraints of {printable(self._names[p])}",
                (self._lower, self._upper),
            )
            own = OwnConstraints(player.constraints, name, self._blocks[p], bounds, parts[0])
            self._own[p] = own, slice(end, end := end + own.lower.size)
            parts.append(own.restored(earlier[p] if p < len(earlier) else np.zeros(0)))
        return np.concatenate(parts)

    def _operator(self, point: Vector) -> Vector:
        slacks = (-own.values(point[: self._n]) for own, _ in self._own.values())
        return np.concatenate([self._gradients(point)[0], *slacks])

    def _jacobian(self, differences: Differences, point: Vector) -> Matrix:
        return differences.jacobian(self._operator, point, self._operator(point))

    def _gradients(self, point: Vector) -> tuple[Vector, Vector]:
        """Return the stacked gradients of the Lagrangians, and each entry's estimated error."""
        x = point[: self._n]
        values, errors = np.full(x.size, np.nan), np.zeros(x.size)
        for p, (player, block) in enumerate(zip(self._players, self._blocks, strict=True)):
            if player.gradient is None:
                cost = functools.partial(self._cost_of_move, p, x)
                where = x[block], self._lower[block], self._upper[block]
                if p not in self._units:
                    self._units[p] = units_of(cost, *where)
                found = slopes(cost, *where, self._units[p])
                values[block], errors[block] = (entries[0] for entries in found)
            elif (value := guarded(player.gradient, x.copy())) is not None:
                name = f"the gradient of {printable(self._names[p])}"
                values[block] = as_output(value, name, block.stop - block.start)
        for p, (own, rows) in self._own.items():
            force, error = own.force(x, point[rows])
            values[self._blocks[p]] += force
            errors[self._blocks[p]] += error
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


def _is_absent(constraints: object) -> bool:
    return constraints is None or (isinstance(constraints, list | tuple) and not constraints)

"""What the models return: the engine's result, in the terms of a game or a road network."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from resolvent import report
from resolvent.arrays import Vector
from resolvent.result import Result, Status

Names: TypeAlias = tuple[str, ...]
_Dressed = TypeVar("_Dressed", bound=Result)

# A report lists up to this many links, or strategies of a player; of more, the most used.
_LISTED = 12
# The engine's own messages advise a warm start, which these models do not take.
_GAVE_UP = {
    Status.ITERATION_LIMIT: "Reached the iteration limit. This is the best point so far.",
    Status.TIME_LIMIT: "Reached the time limit. This is the best point so far.",
    Status.INTERRUPTED: "Interrupted. This is the best point so far.",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NashResult(Result):
    """A `Result` whose x is parted by player. In a finite game `residual` is the largest gain."""

    strategies: tuple[Vector, ...]
    """Each player's probabilities, or in a continuous game their variables."""
    payoffs: Vector
    """Expected payoffs. In a continuous game minus the costs, NaN where none was given."""
    players: Names
    strategy_names: tuple[Names, ...] | None
    """The names of each player's pure strategies. None in a continuous game."""
    prices: Vector | None = None
    """The multipliers of the shared constraints, which all players face alike."""
    multipliers: tuple[Vector, ...] | None = None
    """Those of each player's own constraints, if any player has some."""

    def __repr__(self) -> str:
        return report.as_text(_of_game(self))

    def _repr_html_(self) -> str:
        return report.as_html(_of_game(self))


def message(status: Status, own: Mapping[Status, str], notes: Iterable[str] = ()) -> str:
    """Return a result's message in a model's own terms."""
    return " ".join([{**_GAVE_UP, **own}[status], *notes])


def dressed(kind: type[_Dressed], result: Result, **fields: Any) -> _Dressed:
    """Return the result as a model's own kind, with these fields added or replaced."""
    kept = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return kind(**kept | fields)


def _of_game(result: NashResult) -> Iterator[report.Block]:
    names = result.strategy_names
    yield f"{result.status}: {result.message}"
    measure = "largest gain from deviating" if names else "residual"
    yield f"{measure} {result.residual:.1e}, {work(result)}"
    rows: list[tuple[str | float | None, ...]] = []
    for p, own in enumerate(result.strategies):
        shown = most_used(np.abs(own))
        cells = [(names[p][i] if names else str(i), own[i]) for i in shown]
        if len(shown) < own.size:
            cells.append((f"({own.size - len(shown)} others)", np.delete(own, shown).sum()))
        payoff = None if np.isnan(result.payoffs[p]) else result.payoffs[p]
        rows.append((result.players[p], payoff, *cells[0]))
        rows += [("", None, *rest) for rest in cells[1:]]
    header = ("strategy", "probability") if names else ("variable", "value")
    yield report.Table(("player", "payoff", *header), rows)


def most_used(amounts: Vector) -> list[int]:
    """Return the entries that a report lists."""
    if amounts.size <= _LISTED:
        return list(range(amounts.size))
    return sorted(int(i) for i in np.argsort(-amounts, kind="stable")[:_LISTED] if amounts[i] > 0)


def work(result: Result) -> str:
    """Return the steps and the time, for a report."""
    return f"{result.nit} step{'s' * (result.nit != 1)} in {result.seconds:.2g} s"

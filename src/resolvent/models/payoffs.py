"""Turn users' payoff tables and files into a game, or say what is wrong."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from resolvent.arrays import Dense
from resolvent.errors import InputError
from resolvent.formats.matrices import parse_matrix
from resolvent.formats.nfg import is_nfg, parse_nfg
from resolvent.formats.npy import NPY_MAGIC, ZIP_MAGIC
from resolvent.formats.text import FilePath, decode, read_bytes, suffix
from resolvent.inputs.arguments import as_matrix, as_vector
from resolvent.kinds.game.problem import MAX_PLAYERS, Game
from resolvent.models.outcome import Names

# Two sparse tables are made dense, as their game's Jacobian will be, up to this many entries.
_DENSE_ENTRIES = 3000**2
# The rows and the columns of an operator that are read to bound its range from below.
_SAMPLES = 4
# Textbooks put both players' payoffs in one cell. A file that ends in such a cell is suspect.
_PAIR = re.compile(rb'"\(?[-+]?[\d.]+, *[-+]?[\d.]+\)?"\s*\Z')
_LAST_CELL = 100
_ONE_A_CELL = "A cell holds one payoff: if the game is not zero-sum, give a file for each player."


def finite_game(given: Sequence[Any], notes: list[str]) -> tuple[Game, Names, tuple[Names, ...]]:
    """Return the game, with the names of its players and of their strategies. May add notes."""
    tables: list[Any] = []
    players: Sequence[str] = ()
    names: Sequence[Sequence[object] | None] = ()
    for entry in given:
        if isinstance(entry, str | os.PathLike):
            entry, labels, players = _read(entry, notes if len(given) == 1 else [])
            if players and len(given) > 1:
                raise InputError("an .nfg file holds every player's payoffs, so give it alone")
        else:
            labels = [entry.index, entry.columns] if hasattr(entry, "iloc") else []
        if len(names) == len(labels) > 0:
            _check_order(names, labels)
        tables.append(entry)
        names = names or labels
    if players or (len(tables) == 1 and _holds_all(tables[0])):
        tables = list(tables[0])
    game = _zero_sum(tables[0]) if len(tables) == 1 and not players else _general(tables)
    strategies = zip(names or [None] * len(game.sizes), game.sizes, strict=True)
    return (
        game,
        _filled(players or None, len(game.sizes), "Player "),
        tuple(_filled(labels, size, "") for labels, size in strategies),
    )


def _read(
    path: FilePath, notes: list[str]
) -> tuple[Any, Sequence[Sequence[str] | None], Sequence[str]]:
    data = read_bytes(path)
    if not data.startswith((NPY_MAGIC, ZIP_MAGIC)) and suffix(path) != ".npy":
        text = decode(data, path)
        if suffix(path) in (".nfg", ".efg") or is_nfg(text):
            named = parse_nfg(text, path)
            return named.payoffs, named.strategies, named.players
    paired = _PAIR.search(data[-_LAST_CELL:])
    try:
        table = parse_matrix(data, path)
    except InputError as error:
        if paired:
            error.args = (f"{error}. {_ONE_A_CELL}",)
        raise
    if paired:
        notes.append(f"Commas in cells were read as part of a number. {_ONE_A_CELL}")
    return table.values, [table.row_labels, table.column_labels], ()


def _check_order(first: Sequence[Any], second: Sequence[Any]) -> None:
    for ours, theirs in zip(first, second, strict=True):
        if ours is not None and theirs is not None:
            ours, theirs = list(map(str, ours)), list(map(str, theirs))
            if ours != theirs and sorted(ours) == sorted(theirs):
                raise InputError("the two tables list the same strategies in different orders")


def _holds_all(table: Any) -> bool:
    """Whether this is a list or a stack of the players' tables, rather than one matrix."""
    if isinstance(table, list | tuple) and table:
        first = table[0]
        nested = isinstance(first, list | tuple) and first and hasattr(first[0], "__len__")
        return bool(nested and not isinstance(first[0], str)) or getattr(first, "ndim", 1) > 1
    return isinstance(table, np.ndarray) and table.ndim > 2 and len(table) > 0


def _zero_sum(A: Any) -> Game:
    if hasattr(A, "matvec"):
        from scipy.sparse.linalg import aslinearoperator

        A, level = aslinearoperator(A), 0.0
        spread = _sampled_range(A)
    else:
        A = _table(A, "the payoff matrix", 2)
        # With every entry stored, the matrix may have a level to take out.
        if not isinstance(A, np.ndarray) and A.nnz == math.prod(A.shape):
            A = A.toarray()
        level, spread = _level_and_range(A)
        A = A if issparse(A) else A - level
    return Game((A, None), np.array([level, -level]), np.array([spread, spread]))


def _general(tables: list[Any]) -> Game:
    count = len(tables)
    if not 0 < count <= MAX_PLAYERS:
        raise InputError(f"a game needs the payoffs of 1 to {MAX_PLAYERS} players, not {count}")
    tables = [_table(table, f"payoffs[{p}]", count) for p, table in enumerate(tables)]
    for p, table in enumerate(tables):
        if table.shape != tables[0].shape:
            raise InputError(
                f"payoffs[{p}] has shape {table.shape}, but payoffs[0] has {tables[0].shape}; "
                "in every table the first player chooses the row"
            )
        if not isinstance(table, np.ndarray) and math.prod(table.shape) > _DENSE_ENTRIES:
            raise InputError(
                f"payoffs[{p}] has shape {table.shape}, past the limit of {_DENSE_ENTRIES:,} "
                "entries for a game of two sparse tables; give a zero-sum game as one matrix"
            )
    tables = [table if isinstance(table, np.ndarray) else table.toarray() for table in tables]
    levels, ranges = np.array([_level_and_range(table) for table in tables]).T
    return Game(tuple(t - level for t, level in zip(tables, levels, strict=True)), levels, ranges)


def _table(value: Any, name: str, axes: int) -> Any:
    if hasattr(value, "matvec"):
        raise InputError(f"{name} is an operator, which can only be a zero-sum game's one matrix")
    try:
        shape = np.shape(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if len(shape) != axes or 0 in shape:
        raise InputError(
            f"{name} has shape {shape}, but needs an axis for each of the {axes} players, "
            "with at least one strategy"
        )
    if axes == 2:
        return as_matrix(value, name, *shape)
    table: Dense = as_vector(np.ravel(value), f"{name}.flat").reshape(shape)
    return table


def _level_and_range(table: Any) -> tuple[float, float]:
    low, high = float(table.min()), float(table.max())
    if high - low == np.inf:
        raise InputError(f"payoffs from {low:g} to {high:g} have a range past the largest number")
    return 0.0 if issparse(table) else low + (high - low) / 2, high - low


def _sampled_range(A: Any) -> float:
    """Every entry, and every average of entries, lies within the range."""
    if 0 in A.shape:
        raise InputError(f"the payoff operator has shape {A.shape}; each player needs a strategy")
    seen = []
    for side in (A, A.T):
        n = side.shape[1]
        picks = [np.arange(n) == j for j in np.linspace(0, n - 1, _SAMPLES).astype(int)]
        for mix in (*picks, np.ones(n)):
            try:
                product = side @ (mix / mix.sum())
            except NotImplementedError:
                raise InputError("the payoff operator needs rmatvec as well as matvec") from None
            seen.append(as_vector(product, "a product with the payoff operator"))
    return float(np.ptp(np.concatenate(seen)))


def _filled(labels: Sequence[object] | None, size: int, stem: str) -> Names:
    """Number from 1 whatever has no name."""
    own = [""] * size if labels is None else list(map(str, labels))
    return tuple(name or f"{stem}{i + 1}" for i, name in enumerate(own))

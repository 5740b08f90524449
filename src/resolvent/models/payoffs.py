"""Turn users' payoff tables and files into a game, or say what is wrong."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from resolvent.arrays import Dense, Matrix, to_dense
from resolvent.errors import InputError, warn
from resolvent.formats.account import listed
from resolvent.formats.margins import is_index_heading
from resolvent.formats.matrices import parse_matrix
from resolvent.formats.matrix_market import has_banner
from resolvent.formats.nfg import is_nfg, parse_nfg
from resolvent.formats.npy import NPY_MAGIC, ZIP_MAGIC
from resolvent.formats.pairs import ONE_A_CELL, parse_payoffs
from resolvent.formats.table import edge_doubts, without_totals
from resolvent.formats.text import FilePath, decode, fault, read_bytes, suffix
from resolvent.formats.workbook import is_workbook
from resolvent.inputs.arguments import as_matrix, as_vector
from resolvent.kinds.game.problem import MAX_PLAYERS, Game
from resolvent.models.outcome import Names

# Two sparse tables are made dense, as their game's Jacobian will be, up to this many entries.
_DENSE_ENTRIES = 3000**2
# The rows and the columns of an operator that are read to bound its range from below.
_SAMPLES = 4


def finite_game(given: Sequence[object], notes: list[str]) -> tuple[Game, Names, tuple[Names, ...]]:
    """Return the game, with the names of its players and of their strategies. May add notes."""
    if len(given) == 1 and isinstance(given[0], list | tuple) and _are_named(given[0]):
        given = given[0]
    tables: list[Any] = []
    players: Sequence[str] = ()
    names: Sequence[Sequence[str] | None] = ()
    for p, entry in enumerate(given):
        labels: Sequence[Sequence[str] | None] = []
        if isinstance(entry, str | os.PathLike):
            entry, labels, players = _read(entry, notes, alone=len(given) == 1)
        elif hasattr(entry, "iloc") and hasattr(entry, "columns"):
            entry, labels = _from_frame(entry, f"payoffs[{p}]")
        if len(names) == len(labels) > 0:
            _check_labels(names, labels)
            labels = [ours or theirs for ours, theirs in zip(names, labels, strict=True)]
        tables.append(entry)
        names = labels or names
    if players or (len(tables) == 1 and _holds_all(tables[0])):
        tables = list(tables[0])
    game = _zero_sum(tables[0]) if len(tables) == 1 and not players else _general(tables)
    strategies = zip(names or [None] * len(game.sizes), game.sizes, strict=True)
    return (
        game,
        _filled(players or None, len(game.sizes), "Player "),
        tuple(_filled(labels, size, "") for labels, size in strategies),
    )


def _are_named(entries: Sequence[object]) -> bool:
    """Whether a list holds files or data frames, whose labels count."""
    named = (isinstance(e, str | os.PathLike) or hasattr(e, "columns") for e in entries)
    return any(named)


def _read(
    path: FilePath, notes: list[str], *, alone: bool
) -> tuple[object, Sequence[Sequence[str] | None], Sequence[str]]:
    """Return a file's table or tables, the strategies' names and the players'."""
    data, kind = read_bytes(path), suffix(path)
    binary = data.startswith((NPY_MAGIC, ZIP_MAGIC)) and not is_workbook(data)
    text = "" if binary or kind == ".npy" else decode(data, path)
    if kind in (".nfg", ".efg") or is_nfg(text):
        if not alone:
            raise InputError("an .nfg file holds every player's payoffs, so give it alone")
        named = parse_nfg(text, path)
        return named.payoffs, named.strategies, named.players
    if binary or kind in (".npy", ".npz", ".mtx", ".mm") or has_banner(text):
        return parse_matrix(data, path).values, [], ()
    tables, suspect = parse_payoffs(text, path)
    if len(tables) > 1 and not alone:
        raise fault(path, None, "its cells hold both players' payoffs, so give it alone")
    if suspect and alone:
        notes.append(f"Each cell was read as one number. {ONE_A_CELL}")
    values = [table.values for table in tables]
    return values if values[1:] else values[0], [tables[0].row_labels, tables[0].column_labels], ()


def _from_frame(frame: Any, name: str) -> tuple[Dense, list[list[str] | None]]:
    """Return a data frame's payoffs and labels, with the account that a file's edges get."""
    rows: list[str] | None = list(map(str, frame.index))
    columns: list[str] | None = list(map(str, frame.columns))
    values = _table(frame, name, 2)
    indexed = rows != list(map(str, range(len(values))))
    if columns and not indexed and is_index_heading(columns[0]):
        warn(f"{name}: the column {listed(columns[:1])} may be an index, but is read as data")
    values, rows, columns = without_totals(values, rows, columns)
    for doubt in edge_doubts(values, rows, columns, indexed=True):
        warn(f"{name}: {doubt}")
    return values, [rows, columns]


def _check_labels(
    first: Sequence[Sequence[str] | None], second: Sequence[Sequence[str] | None]
) -> None:
    for ours, theirs in zip(first, second, strict=True):
        if ours is None or theirs is None or len(ours) != len(theirs):
            continue
        mine, other = ([label.casefold() for label in labels] for labels in (ours, theirs))
        if mine != other and sorted(mine) == sorted(other):
            raise InputError("the two tables list the same strategies in different orders")
        if mine != other and list(map(str, range(len(mine)))) not in (mine, other):
            warn(
                f"the second table has {listed(theirs)} where the first has {listed(ours)}; "
                "they are matched by position, and in both the first player chooses the row"
            )


def _holds_all(table: object) -> bool:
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
    tables = [to_dense(table) for table in tables]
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


def _level_and_range(table: Matrix) -> tuple[float, float]:
    low, high = float(table.min()), float(table.max())
    if high - low == np.inf:
        raise InputError(f"payoffs from {low:g} to {high:g} have a range past the largest number")
    # The middle of the range would round all ordinary payoffs away beside one huge penalty.
    return 0.0 if issparse(table) else min(max(0.0, low), high), high - low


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

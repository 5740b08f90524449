"""The entries of a road table's columns, as labels or numbers. Faults name their row."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Indices, Mask, Vector
from resolvent.errors import InputError, printable
from resolvent.formats.columns import Table

_BLANKS = frozenset({"", "nan", "null", "none", "na", "<na>"})


def count_rows(table: Table) -> int:
    """Return the length of the column that begins a table of links, of demand, or of else."""
    name = next((key for key in ("init_node", "origin") if key in table), next(iter(table)))
    first = table[name]
    return len(first) if hasattr(first, "__len__") and not isinstance(first, str) else 1


def column(table: Table, name: str) -> NDArray[Any]:
    """Return a column as long as the table. A lone value stands for every row."""
    value, rows = table[name], count_rows(table)
    entries = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if entries.shape not in ((), (rows,)):
        raise InputError(f"{table.source}: {name} has shape {entries.shape}, but needs {rows} rows")
    return np.broadcast_to(entries, rows)


def blanks(table: Table, name: str) -> Mask:
    """Return which cells say nothing. All do in a column that is absent."""
    if name not in table:
        return np.ones(count_rows(table), bool)
    entries = column(table, name)
    if entries.dtype.kind in "biuf":
        return np.asarray(np.isnan(entries))
    return np.array([str(entry).strip().lower() in _BLANKS for entry in entries.tolist()], bool)


def as_label(entry: object) -> object:
    """Return a node's or zone's name, so that 7 and 7.0 are one. None if it can be no name."""
    if isinstance(entry, numbers.Integral):
        return int(entry)
    if isinstance(entry, numbers.Real) and math.isfinite(entry):
        return int(float(entry)) if float(entry).is_integer() else entry
    return entry if isinstance(entry, str) and entry else None


def coded(table: Table, name: str) -> tuple[list[object], Indices]:
    """Return a column's distinct labels, and which of them each row holds."""
    entries = column(table, name)
    if entries.dtype.kind in "iuf":
        values = np.unique(entries)
        distinct, codes = values.tolist(), np.searchsorted(values, entries).astype(np.int32)
    else:
        known: dict[object, int] = {}
        # What cannot be a key is no name either.
        given = (None if type(e).__hash__ is None else e for e in entries.tolist())
        codes = np.fromiter((known.setdefault(e, len(known)) for e in given), np.int32)
        distinct = list(known)
    names = list(map(as_label, distinct))
    if None in names:
        i = int(np.array([label is None for label in names])[codes].argmax())
        entry = printable(repr(entries[i : i + 1].tolist()[0]))
        raise table.error(i, f"{name} is {entry}, not a number or a name")
    return names, codes


def labels(table: Table, name: str) -> list[object]:
    """Return each row's label."""
    names, codes = coded(table, name)
    return [names[code] for code in codes.tolist()]


def reals(
    table: Table, name: str, *, signed: bool = False, infinite: bool = False, gaps: bool = False
) -> Vector:
    """Return a column of numbers, checked. With `gaps`, blank cells are allowed and become NaN."""
    if gaps and name not in table:
        return np.full(count_rows(table), np.nan)
    entries, blank = column(table, name), blanks(table, name) if gaps else np.False_
    if gaps:
        entries = np.where(blank, np.nan, entries.astype(object))
    if entries.dtype.kind not in "biuf":
        given = entries.tolist()
        if not all(issubclass(kind, numbers.Real) for kind in set(map(type, given))):
            i = next(i for i, entry in enumerate(given) if not isinstance(entry, numbers.Real))
            raise table.error(i, f"{name} is {printable(repr(given[i]))}, not a number")
    values = entries.astype(np.float64)
    right = ((np.isfinite(values) | infinite) & ((values >= 0) | signed)) | blank
    if not right.all():
        i = int(right.argmin())
        wanted = "finite" if signed else "≥ 0" if infinite else "finite and ≥ 0"
        raise table.error(i, f"{name} is {values[i]:g}; it must be {wanted}")
    return values


def words(table: Table, name: str) -> list[str]:
    """Return a column's cells as words in lower case: "1" for 1.0, and "" for a blank."""
    cells = zip(column(table, name).tolist(), blanks(table, name), strict=True)
    return ["" if blank else str(as_label(cell)).strip().lower() for cell, blank in cells]

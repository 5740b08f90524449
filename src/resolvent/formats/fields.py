"""An affine problem as named arrays, which is how .json, .npz and .mat files hold one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array, issparse

from resolvent.arrays import Matrix
from resolvent.errors import InputError, printable, warn
from resolvent.formats.account import account_for, is_harmless
from resolvent.formats.conventions import restate
from resolvent.formats.json_file import with_numbers
from resolvent.formats.spellings import LCP_KEYS, QP_KEYS, is_grave, not_understood, roles
from resolvent.formats.text import check_dimension
from resolvent.inputs.arguments import as_vector
from resolvent.kinds.affine.problem import LCP, QP

FORMAT_VERSION = 1
MATRICES = ("M", "P", "A")
_BLOCKS = (*MATRICES, "G", "Aeq")
_TEXTS = ("names", "row_names", "sense")


def from_fields(stored: Mapping[str, object], size: int, source: str) -> LCP | QP:
    """Build the problem that a file of `size` bytes holds, and name what is left over.

    A value that could not be read stands as its `InputError`.
    """
    stored, outside = _unwrapped(stored)
    keys = roles(stored)
    if "format_version" in keys:
        _check_version(_value(stored, keys.pop("format_version"), "format_version", size))
    fields = {role: _value(stored, key, role, size) for role, key in keys.items()}
    if "q" not in keys or (len(keys) == 1 and "P" not in stored):
        found = printable(", ".join(stored)) or "neither"
        raise InputError(f"it must hold M and q, or P, q, A, l and u, but has {found}")
    left = {k: v for k, v in stored.items() if k not in keys.values()}
    left = {k: v for k, v in left.items() if k.lower() != "format_version"}
    for key, value in left.items():
        if key != "m" and is_grave(key) and not is_harmless(key, value):
            raise not_understood(key)
    doubts = restate(fields, keys, stored)
    for role in ("names", "row_names"):
        if isinstance(fields.get(role), InputError):
            doubts.append(f"{fields.pop(role)}, so it is not used")
    problem, rows = _problem(fields)
    for doubt in doubts:
        warn(f"{source}: {doubt}")
    counts = [key for key, count in (("n", problem.n), ("m", rows)) if _is(left.get(key), count)]
    account_for(source, "key", outside | left, counts, known=[k for k in QP_KEYS if k not in keys])
    return problem


def _unwrapped(stored: Mapping[str, object]) -> tuple[Mapping[str, object], dict[str, object]]:
    """Return the file's keys, or those of its one struct that is a problem; and any beside it."""
    inner = {k: v for k, v in stored.items() if isinstance(v, Mapping) and "q" in roles(v)}
    own = roles(stored)
    if len(inner) != 1 or own.get("q") == "q" or ("q" in own and {"M", "P"} & set(own)):
        return stored, {}
    return next(iter(inner.values())), {k: v for k, v in stored.items() if k not in inner}


def _check_version(value: object) -> None:
    if (version := as_vector(value, "format_version", 1)[0]) != FORMAT_VERSION:
        raise InputError(
            f"it has format version {version:g}, and this release reads {FORMAT_VERSION}; "
            "upgrade resolvent"
        )


def _value(stored: Mapping[str, object], key: str, role: str, size: int) -> object:
    value, key, shape = stored[key], printable(key), getattr(stored[key], "shape", ())
    if issparse(value) and role not in _BLOCKS and (role in _TEXTS or min(shape) > 1):
        raise InputError(f"{key} must be a vector, but is a sparse matrix")
    if role in _TEXTS:
        if isinstance(value, np.ndarray):
            value = value.ravel()
            return np.char.decode(value, "utf-8", "replace") if value.dtype.kind == "S" else value
        if isinstance(value, list):
            return [f"{name:.15g}" if isinstance(name, float) else name for name in value]
        return value
    for part in value.values() if isinstance(value, Mapping) else [value]:
        if isinstance(part, InputError):
            raise part
    value = with_numbers(value, key)
    if isinstance(value, Mapping):
        if role not in _BLOCKS:
            raise InputError(f"{key} must be a list of numbers, not an object with keys")
        return from_triplets(value, key, size)
    # MATLAB has no scalars, only 1 by 1 matrices.
    lone = role in ("l", "u", "lower", "upper") and shape == (1, 1)
    return value[0, 0] if lone else value  # type: ignore[index]


def _problem(fields: dict[str, Any]) -> tuple[LCP | QP, int]:
    """Return the problem and its number of rows."""
    if "M" in fields:
        if extra := [key for key in fields if key not in LCP_KEYS]:
            keys = ", ".join(LCP_KEYS)
            raise InputError(f"it holds M, so it is an LCP, which has no {extra[0]}; it has {keys}")
        lcp = LCP(fields.pop("M"), **fields)
        return lcp, lcp.n
    maximize = as_vector(fields.pop("maximize", 0), "maximize", 1)[0]
    if maximize not in (0, 1):
        raise InputError(f"maximize must be true or false, not {maximize:g}")
    qp = QP(fields.pop("P", None), **fields, maximize=bool(maximize))
    return qp, qp.m


def _is(value: object, count: int) -> bool:
    lone = isinstance(value, float) or (isinstance(value, np.ndarray) and value.size == 1)
    return lone and np.ravel(np.asarray(value)).tolist() == [count]


def to_fields(problem: object) -> dict[str, Any]:
    """Return all that `from_fields` needs to build the problem again."""
    if not isinstance(problem, LCP | QP):
        raise InputError(f"only an LCP or a QP can be saved, not {type(problem).__name__}")
    keys = LCP_KEYS if isinstance(problem, LCP) else QP_KEYS
    fields = {key: getattr(problem, key) for key in keys if getattr(problem, key) is not None}
    return {"format_version": FORMAT_VERSION, **fields}


def to_triplets(matrix: Matrix) -> dict[str, Any]:
    """Return a matrix as the `shape`, `row`, `col` and `data` of its entries."""
    entries = coo_array(matrix)
    return {"shape": entries.shape, "row": entries.row, "col": entries.col, "data": entries.data}


def from_triplets(parts: Mapping[str, object], name: str, size: int) -> object:
    """Return the sparse matrix that `to_triplets` describes, in a file of `size` bytes."""
    parts = {key.lower(): value for key, value in parts.items()}
    if set(parts) != {"shape", "row", "col", "data"}:
        raise InputError(f"a sparse {name} needs the keys shape, row, col and data")
    shape = as_vector(parts["shape"], f"{name}.shape", 2)
    data = as_vector(parts["data"], f"{name}.data")
    places = []
    for key, length in zip(("row", "col"), shape, strict=True):
        check_dimension(length, f"rows or columns in {name}", size)
        index = as_vector(parts[key], f"{name}.{key}", data.size)
        wrong = (index < 0) | (index >= int(length)) | (index != np.floor(index))
        if wrong.any():
            k = int(np.argmax(wrong))
            raise InputError(
                f"{name}.{key}[{k}] is {index[k]:.15g}, not from 0 to {length - 1:.0f}"
            )
        places.append(index.astype(np.int32))
    return coo_array((data, (places[0], places[1])), shape=(int(shape[0]), int(shape[1])))

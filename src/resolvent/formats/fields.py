"""An affine problem as named arrays, which is how .json, .npz and .mat files hold one."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array, issparse

from resolvent.arrays import Matrix
from resolvent.errors import InputError, printable
from resolvent.formats.text import check_dimension
from resolvent.inputs.arguments import as_vector
from resolvent.kinds.affine.problem import LCP, QP

FORMAT_VERSION = 1
MATRICES = ("M", "P", "A")
TEXTS = ("names", "row_names")

_LCP = ("M", "q", "lower", "upper", "names")
_QP = ("P", "q", "A", "l", "u", "lower", "upper", "r", "maximize", "names", "row_names")
_KEYS = {key.lower(): key for key in (*_LCP, *_QP, "format_version")}
_KEYS |= {"lb": "lower", "ub": "upper"}
# Other tools' names for data that would change the answer if it were passed over.
_FOREIGN = {"G", "h", "b", "H", "C", "Aeq", "beq", "Aineq", "bineq", "A_eq", "b_eq", "A_ub", "b_ub"}
_FOREIGN |= {"rl", "ru", "lo", "hi", "sense", "integrality", "intcon", "vtype"}
# "uper" or "lower_bounds" is a slip, where "remarks" is only a note.
_LOOKALIKE = re.compile(
    r"low|up+r?e?r|bound|bnd|maxim|^[lu]b_|^x_?(min|max|[lu]b?)$", re.IGNORECASE
)


def is_field(key: str) -> bool:
    """Whether a variable of this name has to be read."""
    return key.lower() in _KEYS


def matters(key: str) -> bool:
    """Whether a variable of this name is a field, or must not be passed over in silence."""
    return is_field(key) or key in _FOREIGN or bool(_LOOKALIKE.match(key))


def from_fields(stored: Mapping[str, Any], size: int) -> LCP | QP:
    """Build the problem that a file of `size` bytes holds."""
    fields = _recognised(stored)
    version = fields.pop("format_version", FORMAT_VERSION)
    if (version := as_vector(version, "format_version", 1)[0]) != FORMAT_VERSION:
        raise InputError(
            f"it has format version {version:g}, and this release reads {FORMAT_VERSION}; "
            "upgrade resolvent"
        )
    if "q" not in fields or len(fields) == 1:
        found = printable(", ".join(stored)) or "neither"
        raise InputError(f"it must hold M and q, or P, q, A, l and u, but has {found}")
    for key, value in fields.items():
        wide = key in TEXTS or min(getattr(value, "shape", ()), default=0) > 1
        if wide and issparse(value) and key not in MATRICES:
            raise InputError(f"{key} must be a vector, but is a sparse matrix")
    for key in MATRICES:
        if isinstance(fields.get(key), Mapping):
            fields[key] = from_triplets(fields[key], key, size)
    for key in TEXTS:
        if isinstance(names := fields.get(key), np.ndarray):
            names = names.ravel()
            fields[key] = (
                np.char.decode(names, "utf-8", "replace") if names.dtype.kind == "S" else names
            )
    for key in ("l", "u", "lower", "upper"):
        # MATLAB has no scalars, only 1 by 1 matrices.
        if getattr(fields.get(key), "shape", None) == (1, 1):
            fields[key] = fields[key][0, 0]
    if "M" in fields:
        if extra := [key for key in fields if key not in _LCP]:
            raise InputError(f"it holds M, so it is an LCP, which has no {extra[0]}; {_help(_LCP)}")
        return LCP(fields.pop("M", None), **fields)
    maximize = as_vector(fields.pop("maximize", 0), "maximize", 1)[0]
    if maximize not in (0, 1):
        raise InputError(f"maximize must be true or false, not {maximize:g}")
    return QP(fields.pop("P", None), **fields, maximize=bool(maximize))


def to_fields(problem: object) -> dict[str, Any]:
    """Return all that `from_fields` needs to build the problem again."""
    if not isinstance(problem, LCP | QP):
        raise InputError(f"only an LCP or a QP can be saved, not {type(problem).__name__}")
    keys = _LCP if isinstance(problem, LCP) else _QP
    fields = {key: getattr(problem, key) for key in keys if getattr(problem, key) is not None}
    return {"format_version": FORMAT_VERSION, **fields}


def to_triplets(matrix: Matrix) -> dict[str, Any]:
    """Return a matrix as the `shape`, `row`, `col` and `data` of its entries."""
    entries = coo_array(matrix)
    return {"shape": entries.shape, "row": entries.row, "col": entries.col, "data": entries.data}


def _recognised(stored: Mapping[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in stored.items():
        name = _KEYS.get(key.lower())
        # Q beside q is another tool's P. m beside M, or as a lone number, counts rows.
        clash = name != key and name in stored
        if key == "m" and (clash or (not isinstance(value, Mapping | list) and _size(value) == 1)):
            continue
        if _is_absent(value) and name not in ("q", "M"):
            continue
        if name is not None and not clash and name not in fields:
            fields[name] = value
        elif matters(key):
            raise InputError(f"'{printable(key)}' is not understood; {_help(_LCP, _QP)}")
    if "P" in stored and "M" not in fields:
        fields.setdefault("P", None)
    return fields


def _help(*kinds: tuple[str, ...]) -> str:
    return "the keys are " + " or ".join(f"({', '.join(keys)})" for keys in kinds)


def _size(value: Any) -> int:
    return int(math.prod(getattr(value, "shape", ())))


def _is_absent(value: Any) -> bool:
    """MATLAB writes [] for an argument that is left out."""
    return value is None or (isinstance(value, list) and not value) or _size(value) == 0


def from_triplets(parts: Mapping[str, Any], name: str, size: int) -> object:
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

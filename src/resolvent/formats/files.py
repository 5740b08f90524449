"""`read` and `write`: choose the format of a problem file."""

from __future__ import annotations

import io
import re
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import issparse

from resolvent.errors import InputError, printable, warn
from resolvent.formats.fclib import parse_fclib
from resolvent.formats.fields import MATRICES, from_fields, to_fields, to_triplets
from resolvent.formats.hdf5 import is_hdf5
from resolvent.formats.json_file import parse_json
from resolvent.formats.lp.program import parse_lp
from resolvent.formats.mat import parse_mat
from resolvent.formats.mat73 import parse_mat73
from resolvent.formats.matrices import parse_matrix, parse_vector
from resolvent.formats.npy import ZIP_MAGIC, npz_members, parse_npy
from resolvent.formats.output import write_bytes, write_json
from resolvent.formats.scipy_sparse import is_scipy_sparse
from resolvent.formats.spellings import may_matter
from resolvent.formats.text import FilePath, blaming, decode, display, fault, read_bytes, suffix
from resolvent.formats.workbook import is_workbook
from resolvent.kinds.affine.problem import LCP, QP

if TYPE_CHECKING:
    from resolvent.kinds.contact.problem import Contact
    from resolvent.kinds.nonlinear.problem import MCP

_WHOLE = (".mps", ".qps", ".lp", ".json", ".npz", ".mat", ".nl", ".hdf5")
_MATRIX = (".mtx", ".mm", ".csv", ".tsv", ".xlsx", ".npy")
_OTHER_COMMANDS = {".nfg": "game", ".tntp": "traffic", ".omx": "traffic"}
_HALF = "a matrix is half of an LCP; give the file that holds q as well"
_MPS_START = re.compile(r"^[ \t]*(NAME|ROWS)\b", re.IGNORECASE | re.MULTILINE)
_LP_START = re.compile(r"(\s*+\\.*+)*+\s*+(min|max)(imi[sz]e|imum)?\s", re.IGNORECASE)


def read(path: FilePath, q_path: FilePath | None = None) -> LCP | QP | MCP | Contact:
    """Read a problem from a file, which may be compressed with gzip.

    Args:
        path: An .mps, .qps, .lp, .nl, .json, .npz, .mat or FCLib .hdf5 file; or an LCP's M as
            .mtx, .csv, .xlsx, .npy or the .npz of `scipy.sparse.save_npz`.
        q_path: The q that goes with such an M.
    """
    kind = suffix(path)
    with blaming(path), np.errstate(all="ignore"):
        if q_path is not None:
            if kind in _WHOLE and kind != ".npz":
                raise InputError("it holds a whole problem, so it takes no second file")
            return _read_pair(path, q_path)
        if kind == ".nl":
            from resolvent.formats.nl import read_nl

            return read_nl(path)
        data = read_bytes(path)
        kind = kind if kind in _WHOLE else _guess(data, path, kind)
        if kind == ".mat":
            modern = data.startswith(b"MATLAB 7.3") and is_hdf5(data)
            stored = parse_mat73(data, may_matter) if modern else parse_mat(data)
            return from_fields(stored, len(data), display(path))
        if kind == ".hdf5":
            return parse_fclib(data, path)
        if kind == ".npz":
            return _read_npz(data, path)
        if kind == ".json":
            return _read_json(decode(data, path), path)
        if kind == ".lp":
            return parse_lp(decode(data, path), path)
        from resolvent.formats.mps.program import parse_mps  # needs Numba

        return parse_mps(decode(data, path), path)


def write(problem: LCP | QP, path: FilePath) -> None:
    """Save an LCP or a QP as .npz or .json, so that `read` gives it back exactly."""
    if isinstance(problem, str) and isinstance(path, LCP | QP):
        raise InputError("write takes the problem first, then the path")
    fields, kind = to_fields(problem), suffix(path)
    matrices = [key for key in MATRICES if key in fields]
    if kind == ".json":
        # Strict JSON has no infinity, and `read` takes the null that replaces it as no bound.
        write_json(
            path, fields | {k: to_triplets(fields[k]) for k in matrices if issparse(fields[k])}
        )
    elif kind == ".npz":
        for key in (key for key in matrices if issparse(fields[key])):
            fields |= {f"{key}.{part}": v for part, v in to_triplets(fields.pop(key)).items()}
        buffer = io.BytesIO()
        # Uncompressed, since a regular matrix can shrink more than `read` allows.
        np.savez(buffer, **fields)
        write_bytes(path, buffer.getvalue())
    else:
        raise fault(path, None, "a problem is saved as .npz or .json")


def _guess(data: bytes, path: FilePath, kind: str) -> str:
    """Tell the format by the content, for a file whose extension does not."""
    if kind in _MATRIX or is_workbook(data):
        raise InputError(_HALF)
    if kind in _OTHER_COMMANDS:
        raise InputError(f"this is a file for `resolvent {_OTHER_COMMANDS[kind]}`")
    if data.startswith(b"MATLAB"):
        return ".mat"
    if is_hdf5(data):
        return ".hdf5"
    if data.startswith(ZIP_MAGIC) and b".npy" in data[:100]:
        return ".npz"
    try:
        head = decode(data[: 2**16], path)
    except InputError:
        head = ""
    if head.lstrip().startswith("{"):
        return ".json"
    if _LP_START.match(head):
        return ".lp"
    if _MPS_START.search(head):
        return ".mps"
    raise InputError(
        f"unknown format; a problem is read from {', '.join(_WHOLE)}, "
        "or from two .mtx, .csv, .xlsx or .npy files that hold M and q"
    )


def _read_pair(path: FilePath, q_path: FilePath) -> LCP:
    data, q_data = read_bytes(path), read_bytes(q_path)
    table = parse_matrix(data, path, lambda rows, columns: rows == columns, backed=len(q_data))
    n, columns = table.values.shape
    if n != columns:
        hint = "M comes first, then q" if 1 in (n, columns) else "is the file cut short?"
        raise fault(path, table.last_line, f"M must be square, not {n} by {columns}; {hint}")
    q, labels = parse_vector(q_data, q_path, "q", (n,))
    M, rows, columns = table.values, table.row_labels, table.column_labels
    if (order := _places(rows, columns)) is not None:
        M, columns = M[:, order], rows
    if (order := _places(rows, labels)) is not None:
        q = q[order]
    elif rows is None and _places(columns, labels) is not None:
        message = "its labels are not in the order of M's columns; label M's rows, or reorder q"
        raise fault(q_path, None, message)
    elif (own := rows or columns) and labels and _folded(own) != _folded(labels):
        warn(fault(q_path, None, "its labels are not those of M, so q is taken in the order given"))
    return LCP(M, q, names=columns or rows or labels)


def _folded(labels: tuple[str, ...]) -> set[str]:
    return {label.casefold() for label in labels}


def _places(wanted: tuple[str, ...] | None, given: tuple[str, ...] | None) -> list[int] | None:
    """Return where each wanted label is, if the same ones are given in another order."""
    if wanted is None or given is None:
        return None
    keys, places = [w.casefold() for w in wanted], {g.casefold(): k for k, g in enumerate(given)}
    if len(places) < len(given):
        keys, places = list(wanted), {g: k for k, g in enumerate(given)}
    return (
        [places[key] for key in keys] if set(keys) == set(places) and keys != list(places) else None
    )


def _read_npz(data: bytes, path: FilePath) -> LCP | QP:
    members = npz_members(data)
    if is_scipy_sparse(members):
        raise InputError(_HALF)
    stored: dict[str, Any] = {}
    for name, content in members.items():
        key, _, part = name.partition(".")
        try:
            value: object = parse_npy(content)
        except InputError as error:
            value = InputError(f"in the array {printable(key)}, {error}")
        if part and isinstance(stored.setdefault(key, {}), dict):
            stored[key][part] = value
        else:
            stored[key] = value
    return from_fields(stored, sum(map(len, members.values())), display(path))


def _read_json(text: str, path: FilePath) -> LCP | QP:
    stored = parse_json(text, path)
    if not isinstance(stored, dict):
        raise InputError("it must hold a JSON object with the keys M and q, or P, q, A, l and u")
    return from_fields(stored, len(text), display(path))

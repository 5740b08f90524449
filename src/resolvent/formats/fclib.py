"""Frictional contact problems in the HDF5 layout of FCLib."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.formats.account import account_for
from resolvent.formats.hdf5 import Node, open_hdf5
from resolvent.formats.text import FilePath, display
from resolvent.kinds.contact.problem import Contact

_LOCAL, _GLOBAL = "fclib_local", "fclib_global"
# The matrices and the vectors of each form, and the same of its equality constraints.
_PARTS = {_LOCAL: (("W",), ("q", "mu")), _GLOBAL: (("M", "H"), ("f", "w", "mu"))}
_EQUALITIES = {_LOCAL: ("V", "R", "vectors/s"), _GLOBAL: ("G", "vectors/b")}
# What `nz` is in place of a count of triplets.
_BY_COLUMNS, _BY_ROWS = -1, -2


def parse_fclib(data: bytes, path: FilePath) -> Contact:
    """Read the local or the global form. Stored solutions and guesses are no part of a problem."""
    with open_hdf5(data) as root:
        forms = [form for form in _PARTS if form in root]
        if len(forms) != 1:
            raise InputError(_not_one_form(root, forms))
        group, (matrices, vectors) = root[forms[0]], _PARTS[forms[0]]
        if found := [name for name in _EQUALITIES[forms[0]] if _has(group, name)]:
            raise InputError(
                f"it has equality constraints ({', '.join(found)} in {group.path}), which are not "
                "supported; eliminate them first"
            )
        given = {name: _vector(group[f"vectors/{name}"]) for name in vectors}
        d = _integer(group["spacedim"])
        n = given["q" if "q" in given else "w"].size
        if d not in (2, 3):
            raise InputError(f"{group.path}/spacedim is {d}, but must be 2 or 3")
        if n != d * given["mu"].size:
            raise InputError(
                f"{given['mu'].size} contacts in {d} dimensions need {d * given['mu'].size} "
                f"entries in {'q' if 'q' in given else 'w'}, but it has {n}"
            )
        bodies = given["f"].size if "f" in given else 0
        shapes = {"W": (n, n), "M": (bodies, bodies), "H": (bodies, n)}
        stored = [_matrix(group[name], shapes[name]) for name in matrices]
        for node, used in (
            (root, (*forms, "solution", "guesses")),
            (group, (*matrices, "vectors", "spacedim", "info")),
            (group["vectors"], vectors),
        ):
            account_for(display(path), "member", dict.fromkeys(node.names(), ...), used)
    if forms == [_LOCAL]:
        return Contact(stored[0], given["q"], given["mu"], dimension=d)
    M, H = stored
    return Contact.from_dynamics(M, H, given["f"], given["w"], given["mu"], dimension=d)


def _not_one_form(root: Node, forms: list[str]) -> str:
    if forms:
        return f"it has both {_LOCAL} and {_GLOBAL}, so it is not clear which problem is meant"
    if "fclib_global_rolling" in root:
        return "it is a problem with rolling friction, which is not supported"
    return f"an HDF5 file must hold a contact problem, in a group {_LOCAL} or {_GLOBAL}"


def _has(node: Node, path: str) -> bool:
    first, _, rest = path.partition("/")
    return first in node and (not rest or rest in node[first])


def _vector(node: Node) -> Vector:
    values = node.read()
    if values.dtype.kind not in "iuf" or sum(length > 1 for length in values.shape) > 1:
        raise InputError(f"{node.path} must be a list of numbers")
    return values.reshape(-1).astype(np.float64)


def _integers(node: Node) -> NDArray[np.int64]:
    values = _vector(node)
    if not ((values == np.floor(values)) & (np.abs(values) < 2.0**31)).all():
        raise InputError(f"{node.path} must hold whole numbers below 2^31")
    return values.astype(np.int64)


def _integer(node: Node) -> int:
    values = _integers(node)
    if values.size != 1:
        raise InputError(f"{node.path} must be one number, but has {values.size}")
    return int(values[0])


def _matrix(group: Node, shape: tuple[int, int]) -> coo_array[np.float64]:
    """Read any of the three kinds of storage. Arrays may be longer than the entries in use."""
    rows, columns, kind = (_integer(group[name]) for name in ("m", "n", "nz"))
    if (rows, columns) != shape:
        raise InputError(f"{group.path} has shape {rows, columns}, but the vectors need {shape}")
    p, i, x = _integers(group["p"]), _integers(group["i"]), _vector(group["x"])
    count = kind
    if kind in (_BY_COLUMNS, _BY_ROWS):
        lines = columns if kind == _BY_COLUMNS else rows
        lengths = np.diff(p[: lines + 1])
        if p.size <= lines or p[0] != 0 or (lengths < 0).any() or p[lines] > x.size:
            raise InputError(f"{group.path}/p must be {lines + 1} starts that rise from 0 within x")
        count, p = int(p[lines]), np.repeat(np.arange(lines), lengths)
    elif kind < 0:
        raise InputError(f"{group.path}/nz is {kind}, but must be -2, -1 or a count")
    if min(p.size, i.size, x.size) < count:
        raise InputError(f"{group.path} has {count} entries, but its p, i or x is shorter")
    places = (p[:count], i[:count]) if kind == _BY_ROWS else (i[:count], p[:count])
    for indices, size, noun in zip(places, shape, ("row", "column"), strict=True):
        if (outside := indices[(indices < 0) | (indices >= size)]).size:
            raise InputError(f"{group.path} has an entry in {noun} {outside[0]}, of only {size}")
    return coo_array((x[:count], places), shape=shape)

"""MATLAB's version 7.3 .mat files, which are HDF5 with every array stored transposed."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from resolvent.errors import InputError
from resolvent.formats.hdf5 import Node, open_hdf5
from resolvent.formats.mat import DEEPEST, as_strings, compressed_columns
from resolvent.formats.text import check_dimension

_NUMERIC = {"double", "single", "logical", "canonical empty", None}
_NUMERIC |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
# Up to this many entries, a variable that nobody asked for is read to see whether it is a note.
_NOTE = 10_000


def parse_mat73(data: bytes, wanted: Callable[[str], bool]) -> dict[str, object]:
    """Return what `parse_mat` does, with `...` for a large variable that is not wanted."""
    with open_hdf5(data) as root:
        return _Reader(wanted, len(data)).members(root, 0)


class _Reader:
    def __init__(self, wanted: Callable[[str], bool], size: int) -> None:
        self._wanted, self._size = wanted, size

    def members(self, group: Node, depth: int) -> dict[str, object]:
        found: dict[str, object] = {}
        # #refs# and #subsystem# hold the contents of cell arrays and objects.
        for name in (name for name in group.names() if not name.startswith("#")):
            try:
                found[name] = self._value(group[name], self._wanted(name), depth)
            except InputError as error:
                found[name] = error
        return found

    def _value(self, node: Node, wanted: bool, depth: int) -> object:
        stated = node.attribute("MATLAB_class")
        kind = None if stated is None else str(stated)
        if node.is_group and (rows := node.attribute("MATLAB_sparse")) is not None:
            return self._sparse(node, rows) if wanted else ...
        if node.is_group:
            return self.members(node, depth + 1) if depth < DEEPEST else ...
        if _is_empty(node):
            # The array holds the dimensions of the empty one.
            return np.zeros((0, 0))
        if not wanted and math.prod(node.shape) > _NOTE:
            return ...
        if kind == "cell":
            return [self._name(cell) for cell in node.referents()]
        if len(node.shape) > 2:
            raise InputError(f"{node.path} must be a vector or a matrix")
        if kind == "char":
            return as_strings(np.atleast_2d(node.read().T))
        if kind not in _NUMERIC:
            raise InputError(f"{node.path} must hold numbers or names")
        return node.read().T

    def _name(self, cell: Node) -> str:
        if _is_empty(cell):
            return ""
        if str(cell.attribute("MATLAB_class")) != "char":
            raise InputError(f"{cell.path} must hold numbers or names")
        return "".join(as_strings(cell.read().reshape(1, -1)))

    def _sparse(self, node: Node, rows: object) -> object:
        if not isinstance(rows, int):
            raise InputError(f"{node.path} is damaged")
        # A matrix of zeros has only jc.
        starts, places, values = (_flat(node, part) for part in ("jc", "ir", "data"))
        size = self._size + starts.nbytes + values.nbytes
        check_dimension(rows, f"rows or columns in {node.path}", size)
        return compressed_columns(values, places, starts, [rows, starts.size - 1])


def _is_empty(node: Node) -> bool:
    flag = node.attribute("MATLAB_empty")
    return isinstance(flag, int) and flag != 0


def _flat(node: Node, part: str) -> NDArray[np.generic]:
    return node[part].read().ravel() if part in node else np.zeros(0, np.int64)

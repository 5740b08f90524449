"""MATLAB's level 5 .mat files, which `save -v6` and `save -v7` write.

SciPy's reader trusts the sizes and indices in a file, and a damaged one can crash the process.
This one checks each against the bytes that are there.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from resolvent.errors import InputError, printable
from resolvent.formats.text import MAX_EXPANSION, check_dimension, inflate

# A problem may be a struct, and its matrix a struct of triplets.
DEEPEST = 2

_HEADER = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_DAMAGED = "it is damaged or cut short"

_Elements = Iterator[tuple[int, memoryview]]


def parse_mat(data: bytes) -> dict[str, object]:
    """Return every variable, and a struct as a dict.

    One that cannot be read stands as its `InputError`, to be raised if the variable is needed.
    """
    mark = data[_HEADER - 4 : _HEADER]
    if mark not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise InputError("it is not a MAT-file of version 5 to 7.3; save it with save('-v7', ...)")
    reader = _Reader("<" if mark.endswith(b"IM") else ">")
    found: dict[str, object] = {}
    spent = 0
    for kind, content in reader.elements(memoryview(data)[_HEADER:]):
        if kind == _COMPRESSED:
            expanded = inflate(content, gzip=False, spent=spent)
            spent += len(expanded) - MAX_EXPANSION * len(content)
            kind, content = _take(reader.elements(memoryview(expanded)))
        if kind != _MATRIX:
            raise InputError(_DAMAGED)
        reader.size = max(reader.size, len(data), len(content))
        # The variable without a name holds the insides of objects.
        if name := reader.name(content):
            found[name] = reader.variable(content, name, 0)
    return found


def compressed_columns(
    values: NDArray[np.generic],
    rows: NDArray[np.generic],
    starts: NDArray[np.generic],
    shape: list[int],
) -> csc_array:
    """Return MATLAB's sparse matrix, whose indices are checked first."""
    kinds = {rows.dtype.kind, starts.dtype.kind}
    if not kinds <= set("iu") or values.dtype.kind not in "biuf" or not starts.size:
        raise InputError(_DAMAGED)
    rows, starts = rows.astype(np.int64), starts.astype(np.int64)
    if starts.size != shape[1] + 1 or starts[0] != 0 or (starts[1:] < starts[:-1]).any():
        raise InputError(_DAMAGED)
    count = int(starts[-1])
    rows, values = rows[:count], values[:count]
    if not rows.size == values.size == count or ((rows < 0) | (rows >= shape[0])).any():
        raise InputError(_DAMAGED)
    return csc_array((values.astype(np.float64), rows, starts), shape=(shape[0], shape[1]))


def as_strings(codes: NDArray[np.generic]) -> list[str]:
    """Return the rows of a matrix of character codes."""
    if codes.dtype.kind not in "iu":
        raise InputError(_DAMAGED)
    rows = codes.astype("<u4")[: codes.size]
    return [row.tobytes().decode("utf-32-le", "replace").rstrip(" \0") for row in rows]


class _Reader:
    def __init__(self, order: str) -> None:
        self._order = order
        self.size = 0

    def elements(self, data: memoryview) -> _Elements:
        at = 0
        while at < len(data):
            if at + 8 > len(data):
                raise InputError(_DAMAGED)
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:
                # A small element packs its size, type and data into eight bytes.
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                size = 0
            elif at + 8 + size > len(data):
                raise InputError(_DAMAGED)
            else:
                yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def name(self, content: memoryview) -> str:
        parts = self.elements(content)
        flags = self._integers(parts)
        # An object, such as a table or a string, has no dimensions before its name.
        if not flags.size or flags[0] & 0xFF != _OPAQUE:
            _take(parts)
        return _ascii(_take(parts)[1])

    def variable(self, content: memoryview, name: str, depth: int) -> object:
        try:
            return self._value(content, name, depth)
        except InputError as error:
            return error

    def _fields(self, parts: _Elements, depth: int) -> dict[str, object]:
        width, packed = self._integers(parts), _take(parts)[1]
        if width.size != 1 or width[0] < 1:
            raise InputError(_DAMAGED)
        names = (_ascii(packed[k : k + width[0]]) for k in range(0, len(packed), width[0]))
        return {name: self.variable(_take(parts)[1], name, depth) for name in names}

    def _value(self, content: memoryview, name: str, depth: int) -> object:
        if not len(content):
            return np.zeros((0, 0))
        parts = self.elements(content)
        flags, shape = self._integers(parts), self._integers(parts).tolist()
        _take(parts)
        if not flags.size or len(shape) != 2:
            raise InputError(f"{printable(name)} must be a vector or a matrix")
        for length in shape:
            check_dimension(length, f"rows or columns in {printable(name)}", self.size)
        kind = int(flags[0]) & 0xFF
        if flags[0] & _COMPLEX:
            raise InputError(f"{printable(name)} is complex; only real numbers are supported")
        if kind in _NUMERIC:
            return _shaped(self._array(*_take(parts)), shape)
        if kind == _SPARSE:
            return self._sparse(parts, shape, bool(flags[0] & _LOGICAL))
        if kind == _CHAR:
            return self._strings(parts, shape)
        if kind == _STRUCT and shape == [1, 1] and depth < DEEPEST:
            return self._fields(parts, depth + 1)
        if kind == _CELL and depth <= DEEPEST:
            count = math.prod(shape)
            cells = [self._value(_take(parts)[1], name, DEEPEST + 1) for _ in range(count)]
            if all(isinstance(cell, list) for cell in cells):
                return ["".join(cell) for cell in cells]  # type: ignore[arg-type]
        raise InputError(f"{printable(name)} must hold numbers or names")

    def _sparse(self, parts: _Elements, shape: list[int], logical: bool) -> object:
        rows, starts = self._integers(parts), self._integers(parts)
        kind, content = _take(parts)
        # MATLAB tags the bytes of a logical sparse matrix as doubles.
        values = np.ones(rows.size) if logical else self._array(kind, content)
        return compressed_columns(values, rows, starts, shape)

    def _strings(self, parts: _Elements, shape: list[int]) -> list[str]:
        kind, content = _take(parts)
        if kind == _UTF8:
            codes = np.frombuffer(str(content, "utf-8", "replace").encode("utf-32-le"), "<u4")
        else:
            codes = self._array(kind, content)
        return as_strings(_shaped(codes, shape))

    def _integers(self, parts: _Elements) -> NDArray[np.int64]:
        array = self._array(*_take(parts))
        if array.dtype.kind == "f":
            raise InputError(_DAMAGED)
        return array.astype(np.int64)

    def _array(self, kind: int, content: memoryview) -> NDArray[np.generic]:
        if kind not in _TYPES:
            raise InputError(_DAMAGED)
        dtype = np.dtype(self._order + _TYPES[kind])
        return np.frombuffer(content, dtype, len(content) // dtype.itemsize)


def _take(parts: _Elements) -> tuple[int, memoryview]:
    element = next(parts, None)
    if element is None:
        raise InputError(_DAMAGED)
    return element


def _shaped(array: NDArray[np.generic], shape: list[int]) -> NDArray[np.generic]:
    if array.size != math.prod(shape):
        raise InputError(_DAMAGED)
    return array.reshape(shape, order="F")


def _ascii(content: memoryview) -> str:
    return bytes(content).partition(b"\0")[0].decode("ascii", "replace")

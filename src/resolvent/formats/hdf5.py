"""HDF5 files, read without leaving the file or passing the limits on size.

An HDF5 file can name other files, load filter plugins, and declare terabytes in a few bytes.
Readers see it only through `Node`, which allows none of that.
"""

from __future__ import annotations

import io
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resolvent.errors import InputError, printable
from resolvent.formats.extras import library
from resolvent.formats.text import check_expansion

_MAGIC = b"\x89HDF\r\n\x1a\n"
# The signature follows a user's block of one of these sizes. MATLAB's has 512 bytes.
_STARTS = (0, *(512 << k for k in range(12)))
_DEFLATE, _SHUFFLE, _CHECKSUM, _LZF = 1, 2, 3, 32000
_LINKS_IN_A_ROW = 8
# Texts of any length may all share one long string, so they are counted as they come.
_TEXTS_AT_ONCE = 32
# h5py turns the library's errors into all of these.
_FAILURES = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, zlib.error)


def is_hdf5(data: bytes) -> bool:
    """Whether this is the content of an HDF5 file."""
    return any(data.startswith(_MAGIC, start) for start in _STARTS)


def h5py() -> ModuleType:
    """Return the library, for writing, or name the extra that installs it."""
    return library("h5py", "hdf5", "an HDF5 file")


@contextmanager
def open_hdf5(data: bytes) -> Iterator[Node]:
    """Give the root group of a file's content. All that goes wrong is an `InputError`."""
    if not is_hdf5(data):
        raise InputError("it is not an HDF5 file")
    opener = h5py().File
    with _guarded():
        file = opener(io.BytesIO(data), "r")
    with file:
        with _guarded():
            root = file["/"]
        yield Node(root, "", _Budget(len(data)))


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _FAILURES:
        raise InputError("its HDF5 data is damaged or cut short") from None


@dataclass(slots=True)
class _Budget:
    """The bytes of a file, and those that have been read out of it."""

    packed: int
    spent: int = 0

    def spend(self, size: int) -> None:
        check_expansion(self.spent + size, self.packed)
        self.spent += size


class Node:
    """A group or an array. It is valid while its file is open."""

    def __init__(self, item: Any, path: str, budget: _Budget) -> None:
        self._item, self._budget = item, budget
        self.path = path
        """Its place in the file, such as "data/trips", safe to print."""
        self.is_group = isinstance(item, h5py().Group)

    def names(self) -> list[str]:
        """Return the names of a group's members. An array has none."""
        with _guarded():
            return [name for name in self._item if isinstance(name, str)] if self.is_group else []

    def __contains__(self, name: str) -> bool:
        with _guarded():
            return self.is_group and bool(self._item.id.links.exists(name.encode()))

    def __getitem__(self, name: str) -> Node:
        """Return a member, or with a path such as "W/p" a member's member."""
        return self._walk(name, _LINKS_IN_A_ROW)

    def attribute(self, name: str) -> object:
        """Return a small attribute as a str, a number or an array, or None if it is absent."""
        with _guarded():
            if name not in self._item.attrs:
                return None
            stored = self._item.attrs.get_id(name)
            if stored.shape is None or stored.dtype.kind not in "biufSO":
                return None
            count = math.prod(stored.shape)
            if stored.dtype.kind == "O" and (count > 1 or not self._is_text(stored.dtype)):
                return None
            self._budget.spend(count * stored.dtype.itemsize)
            value = np.asarray(self._item.attrs[name])
            single = value.item() if value.size == 1 else value
        return single.decode("utf-8", "replace") if isinstance(single, bytes) else single

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array, which costs no reading."""
        if not isinstance(self._item, h5py().Dataset):
            raise InputError(f"{self.path or 'its root'} must be an array, not a group")
        with _guarded():
            return (0,) if self._item.shape is None else tuple(self._item.shape)

    def read(self) -> NDArray[Any]:
        """Return an array of real numbers, or of str."""
        shape = self.shape
        with _guarded():
            dtype = self._item.dtype
            if dtype.kind not in "biuf" and not self._is_text(dtype):
                cause = "is complex" if dtype.kind == "c" or dtype.names else "holds other objects"
                raise InputError(f"{self.path} {cause}; only real numbers and text are read")
            self._admit()
            if 0 in shape:
                return np.zeros(shape)
            if dtype.kind == "O":
                return self._texts()
            values = np.asarray(self._item[()])
            return np.char.decode(values, "utf-8", "replace") if dtype.kind == "S" else values

    def referents(self) -> Iterator[Node]:
        """Yield what an array of references points to, as in a MATLAB cell array."""
        if 0 in self.shape:
            return
        with _guarded():
            if h5py().check_ref_dtype(self._item.dtype) is not h5py().Reference:
                raise InputError(f"{self.path} must hold references")
            self._admit()
            for reference in np.asarray(self._item[()]).flat:
                yield Node(self._item.file[reference], self.path, self._budget)

    def _walk(self, path: str, links: int) -> Node:
        node = self
        for name in filter(None, path.split("/")):
            place = f"{node.path}/{printable(name)}".lstrip("/")
            if name not in node:
                raise InputError(f"it has no {place}")
            with _guarded():
                link = node._item.get(name, getlink=True)
                if isinstance(link, h5py().HardLink):
                    node = Node(node._item[name], place, self._budget)
                elif not isinstance(link, h5py().SoftLink):
                    raise InputError(f"{place} is a link to another file, which is never followed")
                elif links <= 0:
                    raise InputError(f"{place} is a link that leads through too many others")
                else:
                    # The library would follow the path through a link to another file.
                    root = Node(node._item.file["/"], "", self._budget)
                    start = root if link.path.startswith("/") else node
                    node = start._walk(link.path, links - 1 - link.path.count("/"))
        return node

    def _admit(self) -> None:
        """Refuse an array that lies outside the file, or would take too much memory."""
        item = self._item
        layout = item.id.get_create_plist()
        if item.is_virtual or layout.get_external_count():
            raise InputError(f"{self.path} is stored in another file, which is never opened")
        filters = [layout.get_filter(k)[0] for k in range(layout.get_nfilters())]
        if not set(filters) <= {_DEFLATE, _SHUFFLE, _CHECKSUM, _LZF}:
            raise InputError(f"{self.path} is compressed in an unusual way; save it with zlib")
        width = max(item.dtype.itemsize, 16 * (item.dtype.kind == "O"))
        chunk = math.prod(item.chunks or (0,)) * width
        # Small integers become doubles in the end.
        self._budget.spend(max(math.prod(self.shape) * max(width, 8), chunk))
        if _DEFLATE in filters:
            self._check_chunks(chunk, filters.index(_DEFLATE))

    def _check_chunks(self, size: int, stage: int) -> None:
        """The library expands a chunk to its end, whatever size the array declares."""
        places: list[tuple[int, ...]] = []
        self._item.id.chunk_iter(lambda chunk: places.append(chunk.chunk_offset))
        for place in places:
            skipped, packed = self._item.id.read_direct_chunk(place)
            if not skipped >> stage & 1:
                stream = zlib.decompressobj()
                # A checksum may have been added before the compression.
                stream.decompress(packed, size + 8)
                if not stream.eof:
                    raise InputError(f"the compressed data of {self.path} is damaged")

    def _texts(self) -> NDArray[np.generic]:
        stored, shape = self._item.asstr("utf-8", "replace"), self.shape
        if len(shape) > 1 and math.prod(shape[1:]) > _TEXTS_AT_ONCE:
            raise InputError(f"{self.path} must be a list of texts, not a table")
        if not shape:
            return np.array(stored[()], dtype=object)
        pieces = []
        for start in range(0, shape[0], _TEXTS_AT_ONCE):
            pieces.append(stored[start : start + _TEXTS_AT_ONCE])
            self._budget.spend(sum(map(len, pieces[-1].flat)))
        return np.concatenate(pieces)

    @staticmethod
    def _is_text(dtype: object) -> bool:
        return h5py().check_string_dtype(dtype) is not None

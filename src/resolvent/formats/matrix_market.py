"""Matrix Market files: coordinate or array; real, integer or pattern; any real symmetry."""

from __future__ import annotations

import io
import itertools
import re

import numpy as np
from scipy.sparse import coo_array

from resolvent.arrays import Dense, Matrix, to_sparse
from resolvent.errors import InputError, printable
from resolvent.formats.text import (
    FilePath,
    check_dimension,
    fault,
    filled_lines,
    line_at,
    parse_number,
)

BANNER = re.compile(r"^[^\S\n]*%+[^\S\n]*matrixmarket\b(.*)", re.IGNORECASE | re.MULTILINE)
# A banner comes first, but for blank lines and stray comments.
_HEAD = 4096
_CONTENT = re.compile(r"^[^\S\n]*[^%\s].*", re.MULTILINE)
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
# The factor between an entry and its mirror image.
_MIRRORS = {"general": 0.0, "symmetric": 1.0, "hermitian": 1.0, "skew-symmetric": -1.0}


def has_banner(text: str) -> bool:
    """Whether a file's content shows it to be in this format."""
    return BANNER.search(text, 0, _HEAD) is not None


def parse_matrix_market(text: str, path: FilePath, backed: int = 0) -> Matrix:
    """Return the matrix. `backed` is a dimension that another file has already justified."""
    banner = BANNER.search(text)
    if banner is None:
        raise fault(path, 1, "a Matrix Market file starts with '%%MatrixMarket matrix ...'")
    sparse, pattern, mirror = _kind(banner[1], path, line_at(text, banner.start()))
    sizes = _CONTENT.search(text, banner.end())
    if sizes is None:
        raise fault(path, _last_line(text), "the file ends before the line of sizes")
    line = line_at(text, sizes.start())
    rows, columns, *declared = _sizes(sizes[0], 2 + sparse, path, line, len(text) + backed)
    if mirror and rows != columns:
        raise fault(path, line, f"a symmetric matrix cannot be {rows} by {columns}")
    body = _Body(text, sizes.end(), path)
    if sparse:
        return _coordinate(body, body.read(3 - pattern, declared[0]), (rows, columns), mirror)
    if not mirror:
        return np.ascontiguousarray(body.read(None, rows * columns).reshape(columns, rows).T)
    values = body.read(None, rows * (rows + int(mirror)) // 2).ravel()
    matrix = np.zeros((rows, rows))
    j, i = np.triu_indices(rows, k=int(mirror < 0))
    matrix[j, i], matrix[i, j] = mirror * values, values
    return matrix


class _Body:
    """The entries that follow the line of sizes."""

    def __init__(self, text: str, start: int, path: FilePath) -> None:
        self._text, self._start, self._path = text, start, path

    def read(self, width: int | None, count: int) -> Dense:
        """Return `count` entries of `width` numbers a line; None lets single numbers share one."""
        entries = self._quickly(width or 1)
        if entries is None:
            entries = self._carefully(width)
        if len(entries) < count:
            message = f"the file ends after {len(entries)} of its {count} entries"
            raise fault(self._path, _last_line(self._text), message)
        if len(entries) > count:
            raise self.fault(count, f"more entries than the {count} declared")
        return entries

    def fault(self, entry: int, message: str) -> InputError:
        """Return the error for the line of an entry."""
        lines = (
            line for line, content in filled_lines(self._text, self._start) if content[0] != "%"
        )
        line = next(itertools.islice(lines, entry, None), _last_line(self._text))
        return fault(self._path, line, message)

    def _quickly(self, width: int) -> Dense | None:
        if not _CONTENT.search(self._text, self._start):
            return np.zeros((0, width))
        stream = io.BytesIO(self._text[self._start :].strip().encode("ascii", "replace"))
        try:
            entries = np.loadtxt(stream, comments="%", ndmin=2)
        except ValueError:
            return None
        return entries if entries.shape[1] == width and np.isfinite(entries).all() else None

    def _carefully(self, width: int | None) -> Dense:
        numbers = []
        for line, content in filled_lines(self._text, self._start):
            words = content.partition("%")[0].split()
            if words and width not in (None, len(words)):
                message = f"an entry needs {width} numbers, not {len(words)}; is it cut short?"
                raise fault(self._path, line, message)
            for word in words:
                number = parse_number(word)
                if number is None or not abs(number) < np.inf:
                    raise fault(self._path, line, f"'{printable(word)}' is not a finite number")
                numbers.append(number)
        return np.array(numbers).reshape(-1, width or 1)


def _kind(banner: str, path: FilePath, line: int) -> tuple[bool, bool, float]:
    words = banner.lower().split()
    if "complex" in words:
        raise fault(path, line, "the matrix is complex; only real numbers are supported")
    thing, layout, field, symmetry, *_ = [*words, *["general"] * 4]
    known = thing == "matrix" and layout in ("coordinate", "array") and field in _FIELDS
    if not known or symmetry not in _MIRRORS or (layout, field) == ("array", "pattern"):
        raise fault(
            path, line, f"unknown kind of Matrix Market file: '{printable(banner.strip())}'"
        )
    return layout == "coordinate", field == "pattern", _MIRRORS[symmetry]


def _sizes(content: str, count: int, path: FilePath, line: int, size: int) -> list[int]:
    numbers = [parse_number(word) for word in content.partition("%")[0].split(maxsplit=3)]
    sizes = [int(n) for n in numbers if n is not None and n >= 0 and n.is_integer()]
    if not len(sizes) == len(numbers) == count:
        wanted = "rows, columns and entries" if count == 3 else "rows and columns"
        raise fault(path, line, f"expected the numbers of {wanted}, not '{printable(content)}'")
    try:
        check_dimension(sizes[0], "rows", size)
        check_dimension(sizes[1], "columns", size)
    except InputError as error:
        raise fault(path, line, str(error)) from None
    return sizes


def _coordinate(body: _Body, entries: Dense, shape: tuple[int, int], mirror: float) -> Matrix:
    places = entries[:, :2]
    wrong = ((places < 1) | (places > shape) | (places != np.floor(places))).any(axis=1)
    if wrong.any():
        k = int(np.argmax(wrong))
        place = f"({places[k, 0]:.15g}, {places[k, 1]:.15g})"
        raise body.fault(k, f"{place} is not in a {shape[0]} by {shape[1]} matrix counted from 1")
    i, j = (places.astype(np.int32) - 1).T
    values = entries[:, 2] if entries.shape[1] == 3 else np.ones(len(entries))
    if mirror:
        wide = np.int64(shape[0])
        twice = (i > j) & np.isin(i * wide + j, (j * wide + i)[i < j])
        if mirror < 0:
            twice |= (i == j) & (values != 0)
        if twice.any():
            message = "this entry's mirror image is stored too; call the matrix 'general'"
            raise body.fault(int(np.argmax(twice)), message)
        off = i != j
        i, j = np.concatenate([i, j[off]]), np.concatenate([j, i[off]])
        values = np.concatenate([values, mirror * values[off]])
    return to_sparse(coo_array((values, (i, j)), shape=shape))


def _last_line(text: str) -> int:
    return line_at(text, len(text.rstrip()))

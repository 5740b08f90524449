"""Turn what users pass into the package's arrays, or say what is wrong and where."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from resolvent.arrays import Mask, Matrix, Vector, from_csr, to_dense, to_sparse
from resolvent.errors import InputError, printable

# Modelling tools write an absent bound as 1e20 or more, at times rounded down a little.
INFINITE_BOUND = 9e19
# How many variables or rows a message names.
MOST_NAMED = 5
DOUBLE = np.dtype(np.float64)


def label(names: Sequence[str] | None, index: int, stem: str = "x") -> str:
    """Return what a message calls a variable or a row."""
    return f"{stem}[{index}]" if names is None else printable(names[index])


def listed(indices: NDArray[Any], names: Sequence[str] | None, stem: str = "x") -> str:
    """Return "a, b and c" for the first few of these variables or rows, and how many more."""
    words = [label(names, int(i), stem) for i in indices[:MOST_NAMED]]
    if indices.size > MOST_NAMED:
        words.append(f"{indices.size - MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def every(mask: Mask) -> bool:
    """Like `mask.all()`, which on a small array takes five times as long."""
    return 0 not in mask.tobytes()


def filled(size: int, value: float) -> Vector:
    """Like `np.full`, in half the time."""
    vector = np.empty(size)
    vector.fill(value)
    return vector


def as_vector(value: object, name: str, size: int | None = None) -> Vector:
    """Copy a finite vector. A row, a column or a lone number will do."""
    vector = _flat(value, name)
    if size is not None and vector.size != size:
        raise InputError(f"{name} has {vector.size} entries, but {size} are needed")
    if not every(np.isfinite(vector)):
        i = int(np.argmin(np.isfinite(vector)))
        raise InputError(f"{name}[{i}] is {vector[i]}; it must be finite")
    return vector


def as_matrix(value: Any, name: str, rows: int | None, columns: int) -> Matrix:
    """Copy a finite matrix. Sparse stays sparse."""
    if type(value) is not np.ndarray and issparse(value):
        return _sparse(value, name, rows, columns)
    dense = as_numbers(value, name)
    if dense.ndim < 2 and dense.size == 0 and not (rows and columns):
        dense = dense.reshape(rows or 0, columns)
    elif dense.ndim < 2 and dense.size == columns and rows in (1, None):
        dense = dense.reshape(1, columns)
    _check_shape(dense.shape, name, rows, columns)
    if not every(np.isfinite(dense)):
        i, j = np.argwhere(~np.isfinite(dense))[0]
        raise InputError(f"{name}[{i}, {j}] is {dense[i, j]}; it must be finite")
    return dense


def as_bounds(
    lower: object,
    upper: object,
    size: int,
    names: Sequence[str] | None = None,
    arguments: tuple[str, str] = ("lower", "upper"),
    stem: str = "x",
) -> tuple[Vector, Vector]:
    """Copy a pair of bounds. A number applies to every entry, and None means no bound."""
    low = _bound(lower, arguments[0], size, -np.inf)
    high = _bound(upper, arguments[1], size, np.inf)
    if every(low < high):
        return low, high
    wrong = (low > high) | (low == np.inf) | (high == -np.inf)
    if not every(~wrong):
        i = int(np.argmax(wrong))
        place = f"{label(names, i, stem)} has lower bound {low[i]:.15g}"
        source = f"({arguments[0]}[{i}] and {arguments[1]}[{i}])"
        if low[i] > high[i]:
            raise InputError(f"{place} above its upper bound {high[i]:.15g} {source}")
        raise InputError(f"{place} and upper bound {high[i]:g}, which no number meets {source}")
    return low, high


def as_names(value: Iterable[object] | None, name: str, size: int) -> tuple[str, ...] | None:
    """Copy one name for each variable or row."""
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of {size} names")
    names = tuple(map(str, value))
    if len(names) != size:
        raise InputError(f"{name} has {len(names)} entries, but {size} are needed")
    return names


def as_numbers(value: Any, name: str, copy: bool | None = True) -> NDArray[np.float64]:
    """Return an array of any shape. With `copy=None` it may be the caller's own."""
    if type(value) is np.ndarray and value.dtype is DOUBLE and copy:
        return value.copy()
    if value is None:
        raise InputError(f"{name} is missing")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(cast(Any, value).toarray() if issparse(value) else value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind == "c":
        raise _complex(array, name)
    if array.dtype.kind not in "biufO":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name} values")
    try:
        return np.array(array, dtype=np.float64, order="C", copy=copy)
    except (TypeError, ValueError, OverflowError):
        for index, entry in np.ndenumerate(array):
            try:
                float(entry)
            except (TypeError, ValueError, OverflowError):
                place = f"{name}{list(index) or ''}"
                raise InputError(f"{place} is {printable(repr(entry))}, not a number") from None
        raise InputError(f"{name} must hold real numbers") from None


def _complex(array: NDArray[Any], name: str) -> InputError:
    found = np.argwhere(np.atleast_1d(array).imag != 0)
    place = f"{name}{found[0].tolist()}" if found.size else name
    return InputError(f"{place} is complex; only real numbers are supported")


def _flat(value: object, name: str) -> Vector:
    array = as_numbers(value, name)
    if array.ndim == 1:
        return array
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(f"{name} must be a vector, but has shape {array.shape}")
    return array.reshape(-1)


def _bound(value: object, name: str, size: int, absent: float) -> Vector:
    if value is None:
        return filled(size, absent)
    if isinstance(value, (list, tuple)):
        value = [absent if entry is None else entry for entry in value]
    bound = _flat(value, name)
    if bound.size != size and np.ndim(value) > 0:  # type: ignore[arg-type]
        raise InputError(f"{name} has {bound.size} entries, but {size} are needed")
    # One product shows both a NaN and a huge entry. It overflows without a warning.
    if not (squares := np.vdot(bound, bound)) < INFINITE_BOUND**2:
        if squares != squares:
            i = int(np.argmax(np.isnan(bound)))
            raise InputError(f"{name}[{i}] is nan; use {absent} for no bound")
        bound[bound >= INFINITE_BOUND if absent > 0 else bound <= -INFINITE_BOUND] = absent
    return bound if bound.size == size else filled(size, bound[0])


def _sparse(value: Any, name: str, rows: int | None, columns: int) -> Matrix:
    if value.ndim == 1:
        value = value.reshape(1, -1)
    _check_shape(value.shape, name, rows, columns)
    if value.dtype.kind == "c":
        entries = value.tocoo()
        found = np.flatnonzero(entries.data.imag)[:1]
        place = "".join(f"[{entries.row[k]}, {entries.col[k]}]" for k in found)
        raise InputError(f"{name}{place} is complex; only real numbers are supported")
    if max(value.nnz, *value.shape) >= 2**31 - 1:
        raise InputError(f"{name} has more than 2^31 rows, columns or stored entries")
    if value.format in ("csr", "csc"):
        _check_structure(value, name)
    # Cast first: duplicates of a small integer type would overflow as they are summed.
    matrix = to_sparse(value.astype(np.float64, copy=False))
    if not every(np.isfinite(matrix.data)):
        k = int(np.argmin(np.isfinite(matrix.data)))
        i = int(np.searchsorted(matrix.indptr, k, side="right")) - 1
        raise InputError(f"{name}[{i}, {matrix.indices[k]}] is {matrix.data[k]}; it must be finite")
    return matrix


def _check_structure(value: Any, name: str) -> None:
    """SciPy lets a compressed matrix hold indices out of range, and kernels would follow them."""
    indptr, indices = value.indptr, value.indices
    width = value.shape[value.format == "csr"]
    sized = indptr.size == value.shape[value.format != "csr"] + 1 and indptr[0] == 0
    ordered = sized and every(indptr[1:] >= indptr[:-1])
    used = indices[: indptr[-1] if ordered else 0]
    whole = ordered and indptr[-1] <= min(indices.size, value.data.size)
    if not (whole and every((used >= 0) & (used < width))):
        raise InputError(f"{name} is a damaged sparse matrix: its indices are out of range")


def _check_shape(shape: tuple[int, ...], name: str, rows: int | None, columns: int) -> None:
    if len(shape) != 2 or shape[1] != columns or rows not in (None, shape[0]):
        wanted = f"{columns} columns" if rows is None else f"shape ({rows}, {columns})"
        raise InputError(f"{name} has shape {tuple(map(int, shape))}, but needs {wanted}")


def like_matrix(value: Any, name: str, old: Matrix) -> Matrix:
    """Copy a matrix of the same shape and storage. A vector gives a sparse one's stored values."""
    rows, columns = old.shape
    if isinstance(old, np.ndarray):
        matrix = as_matrix(value, name, rows, columns)
        return to_dense(matrix)
    if not issparse(value) and _is_flat(value) and (rows != 1 or len(value) != columns):
        data = as_vector(value, f"{name}.data", old.nnz)
        return from_csr(old.indptr, old.indices, data, columns)
    matrix = as_matrix(value, name, rows, columns)
    return to_sparse(matrix) if isinstance(matrix, np.ndarray) else matrix


def _is_flat(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return not value or np.isscalar(value[0])
    return getattr(value, "ndim", None) == 1

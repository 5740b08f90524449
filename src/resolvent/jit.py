"""Compile kernels with Numba. Defining one imports Numba, unless it is deferred, so do it late."""

from __future__ import annotations

import functools
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import isfunction
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

# In a hot loop, an index cast to this type skips the test for negative values, which would
# otherwise keep the loop from vectorising. Do no arithmetic on the result.
unsigned = cast(Callable[[Any], int], np.uint64)

# Unlike the other fast-math flags, these keep the meaning of NaN and infinity.
_REORDER = ("reassoc", "contract", "nsz")
# Up to this many variables and rows, the interpreter is done before a kernel would be loaded.
_INTERPRETED = 40

_brief = ContextVar("brief", default=False)
_announcers: ContextVar[list[Callable[[bool], None]]] = ContextVar("announcers")
# Deferred kernels that Numba has not been told of yet, each with its fast-math flags.
_deferred: list[tuple[Callable[..., object], set[str] | bool]] = []
_telling = threading.Lock()


@functools.cache
def _numba() -> ModuleType:
    """Import Numba, and listen for it to compile."""
    import numba.extending

    def on_start(_self: object, started: numba.core.event.Event) -> None:
        pending, kernel = _announcers.get([]), started.data["dispatcher"]
        if pending and kernel.py_func.__module__.startswith("resolvent."):
            pending.pop()(kernel.stats.cache_path is not None)

    event, methods = numba.core.event, {"on_start": on_start, "on_end": lambda _self, _event: None}
    event.register("numba:compile", type("Notice", (event.Listener,), methods)())
    return cast(ModuleType, numba)


def _compile(function: _Function, **options: object) -> _Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, _numba().njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the install folder nor the user's cache folder can be written.
        return cast(_Function, _numba().njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile on first call, cache on disk, release the GIL, and divide as NumPy does.

    Numba's cache watches only the kernel's own file, so a kernel calls none from another file.
    """
    return _compile(function)


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` that neither creates nor returns arrays.

    It needs no reference counts, and without them it compiles in two thirds of the time.
    """
    return _compile(function, _nrt=False)


def lean_vector_kernel(function: _Function) -> _Function:
    """Both lean and free to reorder sums."""
    return _compile(function, _nrt=False, fastmath=set(_REORDER))


def deferred_kernel(function: _Function) -> _Function:
    """Leave a function as it is, for `compiled` and for deferred kernels that import it."""
    _deferred.append((function, set(_REORDER)))
    return function


def exact_deferred_kernel(function: _Function) -> _Function:
    """A `deferred_kernel` for others to call, whose arithmetic is done just as it is written."""
    _deferred.append((function, False))
    return function


def compiled(function: _Function) -> _Function:
    """Return a deferred kernel as a `lean_vector_kernel`."""
    return cast(_Function, _compiled(function))


@functools.cache
def _compiled(function: Callable[..., object]) -> Callable[..., object]:
    register = functools.partial(_numba().extending.register_jitable, error_model="numpy")
    with _telling:
        while _deferred:
            callee, flags = _deferred.pop()
            register(_nrt=False, fastmath=flags)(callee)
    # Numba watches only the kernel's own file, but it names the cache after the function.
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__name__}_{_callees_digest(function):x}"
    return lean_vector_kernel(named)


def _callees_digest(function: Callable[..., object]) -> int:
    """Return a checksum of the files from which this function's module imports functions."""
    files = {f.__code__.co_filename for f in function.__globals__.values() if isfunction(f)}
    return zlib.crc32(b"".join(Path(f).read_bytes() for f in sorted(files) if Path(f).is_file()))


def soonest(function: _Function, size: int) -> _Function:
    """Return a deferred kernel compiled, or as it is for a tiny task of a `brief` process."""
    if size <= _INTERPRETED and _brief.get():
        return np.errstate(all="ignore")(function)
    return _compiled(function)  # type: ignore[return-value]


@contextmanager
def brief() -> Iterator[None]:
    """Say that the process ends after one solve, so loading a kernel for a tiny task cannot pay."""
    token = _brief.set(True)
    try:
        yield
    finally:
        _brief.reset(token)


def threads() -> int:
    """Count the cores that this process may use, or return NUMBA_NUM_THREADS if that is set."""
    return int(_numba().config.NUMBA_NUM_THREADS)


@contextmanager
def on_first_compile(announce: Callable[[bool], None]) -> Iterator[None]:
    """Call `announce` once if one of the package's kernels has to be compiled in the block.

    It is told whether the compiled code will be kept for later runs.
    """
    if "numba" in sys.modules:
        _numba()
    token = _announcers.set([announce])
    try:
        yield
    finally:
        _announcers.reset(token)

"""Compile kernels with Numba. Importing this module imports Numba, so do it late."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

# In a hot loop, an index cast to this type skips the test for negative values, which would
# otherwise keep the loop from vectorising. Do no arithmetic on the result.
unsigned = cast(Callable[[Any], int], np.uint64)

# Unlike the other fast-math flags, these keep the meaning of NaN and infinity.
_REORDER = ("reassoc", "contract", "nsz")
# Up to this many variables and rows, the interpreter is done before a kernel would be loaded.
_INTERPRETED = 40


def _compile(function: _Function, **options: object) -> _Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the install folder nor the user's cache folder can be written.
        return cast(_Function, numba.njit(**options)(function))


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


def vector_kernel(function: _Function) -> _Function:
    """Like `kernel`, but sums may be reordered and fused so that loops vectorise."""
    return _compile(function, fastmath=set(_REORDER))


def lean_vector_kernel(function: _Function) -> _Function:
    """Both lean and free to reorder sums."""
    return _compile(function, _nrt=False, fastmath=set(_REORDER))


def inner_kernel(function: _Function) -> _Function:
    """A `lean_vector_kernel` that only other kernels call, and that is cached as part of them."""
    options = {"_nrt": False, "fastmath": set(_REORDER), "error_model": "numpy"}
    return cast(_Function, register_jitable(**options)(function))


def soonest(function: _Function, size: int, brief: bool) -> _Function:
    """Return the kernel, or its source if that ends a `brief` process sooner.

    The kernel may call only an `inner_kernel`, and must take well under `size` ** 4 steps.
    """
    if brief and size <= _INTERPRETED:
        return cast(_Function, np.errstate(all="ignore")(getattr(function, "py_func", function)))
    return function


def threads() -> int:
    """Count the cores that this process may use, or return NUMBA_NUM_THREADS if that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def on_first_compile(announce: Callable[[bool], None]) -> Iterator[None]:
    """Call `announce` once if one of the package's kernels has to be compiled in the block.

    It is told whether the compiled code will be kept for later runs.
    """
    pending = [announce]

    def on_start(_self: object, started: event.Event) -> None:
        compiled = started.data["dispatcher"]
        if pending and compiled.py_func.__module__.startswith("resolvent."):
            pending.pop()(compiled.stats.cache_path is not None)

    methods = {"on_start": on_start, "on_end": lambda _self, _event: None}
    with event.install_listener("numba:compile", type("Notice", (event.Listener,), methods)()):
        yield

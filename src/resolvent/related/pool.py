"""This machine's cores as an executor: processes with one BLAS thread each."""

from __future__ import annotations

import functools
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import TypeVar, cast

import loky

_Answer = TypeVar("_Answer")

# Each linear algebra library reads one of these as it loads.
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)

# A worker takes about a second to start, so a loop over `solve_many` should find it waiting.
_IDLE_SECONDS = 30.0

# How long a worker may outlive a parent that was killed.
_ORPHAN_SECONDS = 0.5

# Pools that nobody is using, by owner, size and folder. Taking one out makes it private.
_idle: dict[tuple[int, int, str], loky.ProcessPoolExecutor] = {}
_busy: set[LocalPool] = set()


def cores() -> int:
    """Count the cores that this process may use, under any affinity mask or container limit."""
    return int(loky.cpu_count())


class LocalPool(Executor):
    """Worker processes that need no `__main__` guard and never outlive their parent."""

    def __init__(self, workers: int) -> None:
        self._key = (os.getpid(), workers, os.getcwd())
        self._pool = _idle.pop(self._key, None) or loky.ProcessPoolExecutor(
            workers,
            timeout=_IDLE_SECONDS,
            initializer=_serve,
            initargs=(os.getpid(),),
            env=_ONE_THREAD,
        )

    def submit(
        self, fn: Callable[..., _Answer], /, *args: object, **kwargs: object
    ) -> Future[_Answer]:
        """Run `fn` on a worker."""
        future = self._pool.submit(fn, *args, **kwargs)
        _busy.add(self)
        _kill_at_exit()
        return cast("Future[_Answer]", future)

    def release(self) -> None:
        """Leave the workers, which must be idle, to the next pool of this size."""
        _busy.discard(self)
        _idle[self._key] = self._pool

    def kill(self) -> None:
        """End the workers, whatever they are doing."""
        _busy.discard(self)
        if self._key[0] == os.getpid():
            self._pool.shutdown(kill_workers=True)


@functools.cache
def _kill_at_exit() -> None:
    """Python waits at exit for every queued task, even if a traceback has ended the script.

    Only this hook runs before that wait, and only if it is set after the first task was sent.
    """

    def kill() -> None:
        for pool in list(_busy):
            pool.kill()

    threading._register_atexit(kill)  # type: ignore[attr-defined]


def _serve(parent: int) -> None:
    # Ctrl-C reaches the whole process group, and the parent decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == first_parent:
            time.sleep(_ORPHAN_SECONDS)
        os._exit(1)

    # A Windows virtual environment puts a launcher in between.
    first_parent = parent if os.name == "posix" else os.getppid()
    threading.Thread(target=watch, daemon=True).start()

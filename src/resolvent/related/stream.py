"""Map a task over items on any executor: in order, in bounded memory, through lost workers."""

from __future__ import annotations

import functools
import logging
import numbers
import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar, cast

import cloudpickle
from threadpoolctl import ThreadpoolController

from resolvent.errors import InputError
from resolvent.related.pool import LocalPool, cores

_log = logging.getLogger("resolvent")
_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_Call: TypeAlias = Callable[[], object]
# The answers of a bundle of calls, and the seconds that they took on a worker.
_Sent: TypeAlias = Future[tuple[Sequence[object], float]]

# Items in flight for each worker: enough that it never waits for its next.
_AHEAD = 4
# While the oldest item is slow the other workers go on, until this many each are held up by it.
_HELD_UP = 16

# Quick items travel to this machine's workers in bundles of about this much work, up to so many.
_BUNDLE_SECONDS, _BUNDLE_ITEMS = 0.02, 32

# Workers join and leave a cluster, but asking after every solve would cost more than it gains.
_RECOUNT_SECONDS = 2.0
# Longer than a worker takes to restart.
_PATIENT_SECONDS = 10.0

_DIED = "Its worker process died each time it was tried. It may need more memory."


@dataclass(frozen=True, slots=True)
class Failure:
    """Stands in for the answer of a task that raised or that killed its worker."""

    message: str
    bad_input: bool = False


def stream(
    task: Callable[[_Item], _Answer],
    items: Iterable[_Item],
    executor: object = None,
    jobs: int | None = None,
    here: Callable[[_Item], _Answer | Failure | None] | None = None,
) -> Generator[_Answer | Failure, None, None]:
    """Check the arguments now, and return a generator of `task(item)` for each item.

    `here` sees each item first, and may answer it in this process.
    """
    return _Stream(task, executor, jobs).run(iter(items), here)


@dataclass(slots=True)
class _Job:
    calls: list[_Call]
    future: _Sent


class _Stream(Generic[_Item, _Answer]):
    def __init__(self, task: Callable[[_Item], _Answer], executor: Any, jobs: int | None) -> None:
        if jobs is not None and (not isinstance(jobs, numbers.Integral) or jobs < 1):
            raise InputError(f"jobs must be a whole number that is ≥ 1, not {jobs!r}")
        self._client = executor if is_dask_client(executor) else None
        if self._client is not None:
            executor = self._client.get_executor(pure=False)
        elif executor is not None and not isinstance(executor, Executor):
            raise InputError(
                "executor must be a concurrent.futures.Executor or a Dask Client, "
                f"not {type(executor).__name__}; use jobs= for a number of processes"
            )
        self._task = task
        self._executor: Executor | None = executor
        self._jobs = jobs
        # Executors do not publish their size, but the standard ones all keep it here.
        self._workers = int(jobs or getattr(executor, "_max_workers", None) or cores())
        self._recount_at = 0.0
        self._window: deque[_Job] = deque()
        self._bundle: list[_Call] = []
        self._bundle_size = 1

    def run(
        self, items: Iterator[_Item], here: Callable[[_Item], _Answer | Failure | None] | None
    ) -> Generator[_Answer | Failure, None, None]:
        window, fault, more = self._window, None, True
        try:
            while more or window:
                while more and (not window or self._wait_for_room()):
                    try:
                        item = next(items)
                    except StopIteration:
                        more = False
                    except Exception as error:
                        # The answers that come before it are still owed.
                        more, fault = False, error
                    else:
                        if here is None or (answer := here(item)) is None:
                            self._start(item)
                        elif window or self._bundle:
                            self._hold(answer)
                        else:
                            yield answer
                self._send()
                if window:
                    if self._lost(window[0].future):
                        self._recover()
                    yield from self._answers(window.popleft())
            if fault is not None:
                raise fault
        finally:
            self._close()

    def _answers(self, job: _Job) -> Iterator[_Answer | Failure]:
        answers, seconds = job.future.result()
        if seconds and isinstance(self._executor, LocalPool):
            fitting = int(_BUNDLE_SECONDS * len(answers) / seconds)
            self._bundle_size = max(min(fitting, 2 * len(answers), _BUNDLE_ITEMS), 1)
        unpacked = (pickle.loads(item) if isinstance(item, bytes) else item for item in answers)
        return cast("Iterator[_Answer | Failure]", unpacked)

    def _wait_for_room(self) -> bool:
        """Wait until another item should start (True) or the oldest is to be delivered (False)."""
        if self._client is not None and not self._jobs and time.monotonic() > self._recount_at:
            self._workers = max(sum(self._client.nthreads().values()), 1)
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        window, ahead = self._window, _AHEAD * self._workers
        if len(window) < ahead:
            return True
        while len(window) < _HELD_UP * self._workers and not window[0].future.done():
            running = [job.future for job in window if not job.future.done()]
            if len(running) < ahead:
                return True
            self._wait(running)
        return False

    def _start(self, item: _Item) -> None:
        call: _Call = functools.partial(guarded, self._task, item)
        if not isinstance(self._executor, ThreadPoolExecutor):
            try:
                # At once, since a generator's lambdas share variables that it goes on to change.
                call = functools.partial(_unpack, cloudpickle.dumps(call))
            except Exception as error:
                _log.info("solving in this process a problem that cannot be sent: %s", error)
                self._hold(call())
                return
        self._bundle.append(call)
        if len(self._bundle) >= self._bundle_size:
            self._send()

    def _hold(self, answer: object) -> None:
        """Queue an answer behind those that are still to come."""
        self._send()
        self._window.append(_Job([], _finished(answer)))

    def _send(self) -> None:
        if self._bundle:
            self._window.append(_Job(self._bundle, self._submit(self._bundle)))
            self._bundle = []

    def _submit(self, calls: list[_Call]) -> _Sent:
        if self._executor is None:
            self._executor = LocalPool(self._workers)
        try:
            return self._executor.submit(_run_all, calls, os.getpid())
        except BrokenExecutor as error:
            future: _Sent = Future()
            future.set_exception(error)
            return future

    def _wait(self, futures: list[_Sent]) -> None:
        """Wait for one of them. A cluster without workers may yet get some, but say so."""
        warned = False
        while not wait(futures, _PATIENT_SECONDS, FIRST_COMPLETED).done:
            if not warned and self._client is not None and not self._client.nthreads():
                _log.warning("the cluster has no workers; waiting for some to join")
                warned = True

    def _lost(self, future: _Sent) -> bool:
        """Wait for a future, and say whether its worker died."""
        if not future.done():
            self._wait([future])
        error = future.exception()
        return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"

    def _recover(self) -> None:
        """Run again what went down with a worker, one at a time, so that the cause is found."""
        lost = [job for job in self._window if self._lost(job.future)]
        if len(lost) == 1 and not isinstance(lost[0].future.exception(), BrokenExecutor):
            # Dask has retried it already, and no other task shares the blame.
            lost[0].future = _finished(Failure(_DIED))
            return
        _log.warning("a worker died; running %d tasks again", sum(len(j.calls) for j in lost))
        self._drop_if_broken(lost[0].future)
        for job in lost:
            job.future = _finished(*map(self._alone, job.calls))

    def _alone(self, call: _Call) -> object:
        future = self._submit([call])
        if self._lost(future):
            self._drop_if_broken(future)
            return Failure(_DIED)
        (answer,), _ = future.result()
        return answer

    def _drop_if_broken(self, future: _Sent) -> None:
        """Dask replaces its own workers. A process pool is useless once it has lost one."""
        if isinstance(future.exception(), BrokenExecutor):
            if isinstance(self._executor, LocalPool):
                self._executor.kill()
            self._executor = None

    def _close(self) -> None:
        running = [job.future for job in self._window if not job.future.done()]
        if not isinstance(self._executor, LocalPool):
            for future in running:
                future.cancel()
        elif running:
            self._executor.kill()
        else:
            self._executor.release()


def is_dask_client(value: object) -> bool:
    """Tell a Dask `Client` without importing Dask."""
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(value, distributed.Client)


def _finished(*answers: object) -> _Sent:
    future: _Sent = Future()
    future.set_result((answers, 0.0))
    return future


def guarded(task: Callable[[_Item], _Answer], item: _Item) -> _Answer | Failure:
    """Return `task(item)`, or what went wrong with it."""
    try:
        return task(item)
    except InputError as error:
        return Failure(str(error), bad_input=True)
    except (Exception, SystemExit) as error:
        return Failure(f"{type(error).__name__}: {error}")


def _run_all(calls: list[_Call], sender: int) -> tuple[Sequence[object], float]:
    with nullcontext() if os.getpid() == sender else _blas().limit(limits=1):
        began = time.perf_counter()
        return [call() for call in calls], time.perf_counter() - began


def _unpack(parcel: bytes) -> bytes:
    """Run a packed call. Unpacking it here keeps a failure to do so from breaking the pool."""
    answer = guarded(lambda _: cast(bytes, cloudpickle.dumps(pickle.loads(parcel)())), None)
    return pickle.dumps(answer) if isinstance(answer, Failure) else answer


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # SciPy has its own BLAS, which must be loaded to be found.

    return ThreadpoolController()

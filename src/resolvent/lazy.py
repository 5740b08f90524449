"""Put off loading what may not be needed: a package's modules, and compiled kernels."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module

BRIEF = ContextVar("brief", default=False)


@contextmanager
def brief() -> Iterator[None]:
    """Say that the process ends after one solve, so loading a kernel for a tiny task cannot pay."""
    token = BRIEF.set(True)
    try:
        yield
    finally:
        BRIEF.reset(token)


def loader(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """Return a module `__getattr__` that finds each name in its home under `resolvent`."""

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"resolvent.{homes[name]}"), name)

    return load

"""The libraries that only some formats need."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from resolvent.errors import InputError


def library(name: str, extra: str, purpose: str) -> ModuleType:
    """Return an optional library, or say which extra installs it."""
    try:
        return import_module(name)
    except ImportError:
        how = f'pip install ".[{extra}]" in a clone'
        raise InputError(f"{purpose} needs {name}, from the {extra} extra: {how}") from None

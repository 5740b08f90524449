"""What the statements of all kinds of problem have in common."""

from __future__ import annotations

from typing import ClassVar, Protocol, TypeVar

_Problem = TypeVar("_Problem")


class Problem(Protocol):
    """A validated, immutable statement that holds its own copy of the data."""

    _kind: ClassVar[str]
    """Where its `Kind` is, as "module:name". Only a name, so that stating it loads no solver."""

    @property
    def n(self) -> int | None:
        """The number of variables, or None if only a start can tell."""


def with_fields(problem: _Problem, **fields: object) -> _Problem:
    """Return a copy with some fields replaced, unchecked."""
    copy = object.__new__(type(problem))
    vars(copy).update(vars(problem), **fields)
    return copy

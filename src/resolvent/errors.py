"""The exception and the warning for bad input, and how users' text gets into messages."""

import logging
import sys
import warnings

# Without a handler Python prints warnings, and the library is silent unless asked.
logging.getLogger("resolvent").addHandler(logging.NullHandler())

# Longer than any real name, and short enough that a message stays on a few lines.
_LONGEST_QUOTE = 80
_OURS = ("resolvent", "contextlib")


class InputError(ValueError):
    """The problem, file or option is invalid. The message names the cause and the place."""


class InputWarning(UserWarning):
    """Part of the input was not used, or was read in one of two possible ways."""


def warn(message: object) -> None:
    """Issue an `InputWarning` at the user's own line, and log it, which the commands print."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        level, frame = level + 1, frame.f_back
    logging.getLogger("resolvent").warning("%s", message)
    warnings.warn(str(message), InputWarning, stacklevel=level)


def several(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """Return a user's text, shortened, with control characters spelled out."""
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)

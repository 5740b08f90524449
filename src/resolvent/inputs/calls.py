"""Call users' functions quietly, and count the calls."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from resolvent.errors import InputError, printable

Function: TypeAlias = Callable[..., Any]

# What the math module says of an argument outside its domain; Python 3.14 changed the words.
_DOMAIN_ERROR = re.compile(r"math domain error|expected a .*(input|number|between)")


@dataclass(slots=True)
class Tally:
    """Counts of the user's function and Jacobian evaluations."""

    nfev: int = 0
    njev: int = 0


def guarded(function: Function, *arguments: object) -> Any:
    """Call a user's function quietly. Return None where it is undefined; other errors pass."""
    try:
        with np.errstate(all="ignore"):
            answer = function(*arguments)
    except (ZeroDivisionError, OverflowError, FloatingPointError):
        return None
    except ValueError as error:
        if _DOMAIN_ERROR.match(str(error)):
            return None
        raise
    if answer is None:
        name = printable(getattr(function, "__name__", "a function"))
        raise InputError(f"{name} returned None; it must return its values")
    return answer

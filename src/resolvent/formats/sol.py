"""Read the values of the variables from an AMPL .sol file in text form."""

from __future__ import annotations

import itertools
import re

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import printable
from resolvent.formats.text import FilePath, fault, filled_lines, line_at, parse_number

OPTIONS = re.compile(r"^[ \t]*options[ \t]*$", re.IGNORECASE | re.MULTILINE)


def parse_sol(text: str, path: FilePath, n: int) -> Vector:
    """Return x. After a message come the options, four counts, the duals and then x."""
    start = OPTIONS.search(text)
    if start is None:
        raise fault(path, None, "a .sol file has a line 'Options', and this has none")
    lines = filled_lines(text, start.end())

    def numbers(count: float) -> list[float]:
        found = []
        for line, word in itertools.islice(lines, int(min(max(count, 0), len(text)))):
            number = parse_number(word)
            if number is None or not abs(number) < np.inf:
                raise fault(path, line, f"'{printable(word)}' is not a finite number")
            found.append(number)
        if len(found) != count:
            last = line_at(text, len(text.rstrip()))
            raise fault(
                path, last, "the file does not hold the numbers it declares; is it cut short?"
            )
        return found

    (count,) = numbers(1)
    first = numbers(min(count, 2))
    # If the second option is 3 a tolerance follows the four counts, and is counted as two options.
    tolerance = count > 4 and first[1] == 3
    numbers(count - len(first) - 2 * tolerance)
    _, duals, _, given = numbers(4)
    numbers(tolerance + duals)
    if given != n:
        raise fault(path, None, f"it gives {given:.15g} values, but the problem has {n} variables")
    return np.array(numbers(n))

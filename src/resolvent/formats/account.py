"""Account for all that a reader was given: each part is used, is harmless, or is named.

A reader says what it used, never what it fears, so a key that nobody foresaw is named too.
"""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from resolvent.errors import printable, warn

# The last word of a heading that describes the data, and cannot be part of it.
_DESCRIPTIVE = re.compile(
    r"(name|label|title|note|comment|remark|description|desc|doc|readme|author|creator|citation"
    r"|reference|licen[cs]e|url|date|created|timestamp|geometry|geom|wkt)s?"
)
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# A setting such as "one way" or "not for trucks" is shorter than a sentence.
_SHORTEST_PROSE = 4
_MOST_NAMED = 12
# "lowr" is this much like "lower", and "floor" is not.
_ALIKE = 0.7


def account_for(
    source: str,
    noun: str,
    given: Mapping[str, object],
    used: Collection[str],
    *,
    known: Iterable[str] = (),
) -> None:
    """Warn of every part of `given` that is neither used nor plainly harmless.

    Args:
        source: What the message starts with: `display(path)`, or a word such as "links".
        noun: What one part is called: "key", "column", "sheet".
        given: Each part's content by its name. `...` stands for content that was not read.
        used: The parts that shaped the problem, and those that the format defines as inert.
        known: The names that the reader understands, to suggest the nearest.
    """
    left = [str(k) for k, value in given.items() if k not in used and not is_harmless(k, value)]
    if not left:
        return
    verb = f"{noun} {listed(left)} is" if len(left) == 1 else f"{noun}s {listed(left)} are"
    free = [name for name in known if name not in given]
    near = difflib.get_close_matches(left[0][:80].lower(), free, 1, _ALIKE) if not left[1:] else []
    warn(f"{source}: the {verb} not used" + "".join(f"; is it {name}?" for name in near))


def is_harmless(name: object, value: object) -> bool:
    """Whether a part is empty, is called a description, or is prose. Other text may be a switch."""
    words = _WORDS.findall(str(name)[-80:])
    if words and _DESCRIPTIVE.fullmatch(words[-1].lower()):
        return True
    return all(map(_says_nothing, _entries(value)))


def only_bounded(names: Collection[str]) -> str:
    """Return the warning for variables that nothing but a bound names, which may be misspelled."""
    verb = "has a bound but is" if len(names) == 1 else "have bounds but are"
    return f"{listed(names)} {verb} in no row and not in the objective"


def listed(names: Collection[object]) -> str:
    """Return users' names in quotes, as "'a', 'b' and 'c'", shortened if they are many."""
    quoted = [f"'{printable(str(name))}'" for name in itertools.islice(names, _MOST_NAMED)]
    if len(names) > _MOST_NAMED:
        quoted.append(f"{len(names) - _MOST_NAMED} more")
    return " and ".join(filter(None, (", ".join(quoted[:-1]), *quoted[-1:])))


def _entries(value: object) -> Iterable[object]:
    if isinstance(value, Mapping):
        return (None if is_harmless(key, entry) else ... for key, entry in value.items())
    if isinstance(value, list | tuple):
        return value
    return np.asarray(value).flat if hasattr(value, "__array__") else [value]


def _says_nothing(entry: object) -> bool:
    if isinstance(entry, list):
        return all(map(_says_nothing, entry))
    if isinstance(entry, bytes):
        entry = entry.decode("latin-1")
    if isinstance(entry, str):
        words = entry.split()
        return not words or sum(len(w) > 1 and w[:2].isalpha() for w in words) >= _SHORTEST_PROSE
    return entry is None or (isinstance(entry, float) and entry != entry)

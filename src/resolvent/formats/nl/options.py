"""Solver options as AMPL and Pyomo pass them, under PATH's names or this package's own."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from resolvent.errors import InputError, printable
from resolvent.formats.text import fault, parse_number, read_text


class _Option(NamedTuple):
    field: str
    names: tuple[str, ...]
    meaning: str


_OPTIONS = (
    _Option("tol", ("convergence_tolerance", "convtol", "tol"), "largest residual (default 1e-8)"),
    _Option(
        "max_iter",
        ("major_iteration_limit", "majiterlim", "max_iter"),
        "most steps; 0 only judges the start",
    ),
    _Option("max_total", ("cumulative_iteration_limit", "cumuliterlim"), "likewise"),
    _Option("time_limit", ("time_limit", "timelim"), "most seconds"),
    _Option("output", ("output", "outlev"), "yes or 1 prints every step, no or 0 nothing"),
    _Option("logfile", ("logfile",), "file to write the log to"),
    _Option("optfile", ("optfile",), "file of options, one on each line"),
    _Option("method", ("method",), "outer iteration, in place of the default sequence"),
    _Option("oracle", ("oracle",), "inner iteration, likewise"),
    _Option(
        "wantsol",
        ("wantsol",),
        "sum of 1 (write STUB.sol), 2 (print x), 4 (print duals), 8 (no message)",
    ),
    _Option("version", ("version",), "print the version"),
)
_FIELDS = {name: option.field for option in _OPTIONS for name in option.names}
# PATH's options that steer its own algorithm, log or licence: these, and all that begin so.
_FOREIGN = re.compile(
    r"(crash|lemke|nms|output_|out[cemolw][a-z]|gradient_|interior_|factorization_|restart|"
    r"prox|minor_|miniter|preprocess|merit_|return_best|chen_|domain_error|license|licence|"
    r"use_(start|basics)$|(debug|maxfwd|sideineq|sqwarn|statusfile|functimes)$)"
)
_ANSWERS = dict.fromkeys(("yes", "true", "on"), True) | dict.fromkeys(("no", "false", "off"), False)
_WORD = re.compile(r"""("[^"]*"|'[^']*'|=|[^\s=;]+)""")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that were understood, and the names of the others."""

    tol: float = 1e-8
    max_iter: float = math.inf
    max_total: float = math.inf
    time_limit: float = math.inf
    output: bool | None = None
    logfile: str | None = None
    method: str | None = None
    oracle: str | None = None
    wantsol: int = 0
    version: bool = False
    foreign: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()

    @property
    def steps(self) -> float:
        """The most steps."""
        return min(self.max_iter, self.max_total)

    @property
    def warnings(self) -> list[str]:
        """What has no effect. It is named without its value, which may be a licence."""
        found = [f'the option "{printable(name)}" is unknown and ignored' for name in self.unknown]
        names = ", ".join(f'"{printable(name)}"' for name in self.foreign)
        if len(self.foreign) == 1:
            found.append(f"the option {names} is PATH's, and has no effect here")
        elif self.foreign:
            found.append(f"the options {names} are PATH's, and have no effect here")
        return found


def described() -> list[str]:
    """Return a line for each name of each option."""
    return sorted(
        f"{name:<27} {option.meaning if name == option.names[0] else f'see {option.names[0]}'}"
        for option in _OPTIONS
        for name in option.names
    )


def phrases(text: str) -> Iterator[tuple[str, str]]:
    """Yield the names and values in a string like 'time_limit=60 output no'."""
    words = _WORD.findall(text)[::-1]
    while words:
        name, value = words.pop(), ""
        if name == "=":
            continue
        if assigned := words[-1:] == ["="]:
            words.pop()
        if words and (assigned or (words[-2:-1] != ["="] and _is_value(name, words[-1]))):
            value = words.pop().strip("\"'")
        if name.lower().startswith("licen"):
            # It may hold spaces, and no part of it must come back as an unknown name.
            while words and not _is_known(words[-1]):
                words.pop()
        yield name, value


def parse_options(pairs: Iterable[tuple[str, object]]) -> Options:
    """Check options. Of two with one meaning the later counts, and a file counts where named."""
    options = Options()
    for name, value in pairs:
        word = str(value).strip()
        if _field(name) != "optfile":
            options = _with(options, name, word)
            continue
        path = _file(name, word)
        for line, text in enumerate(read_text(path).split("\n"), 1):
            try:
                for pair in _in_line(text):
                    options = _with(options, *pair)
            except InputError as error:
                raise fault(path, line, str(error)) from None
    return options


def _in_line(line: str) -> Iterator[tuple[str, str]]:
    """A line holds an option, and whatever follows its value is a remark."""
    if line.strip()[:1] not in ("", "*", "#"):
        for k, (name, value) in enumerate(phrases(re.split(r"\s[*#]", line)[0])):
            if k and not _is_known(name):
                return
            yield name, value


def _with(options: Options, name: str, word: str) -> Options:
    field = _field(name)
    if field is None:
        group = "foreign" if _FOREIGN.match(name.lower()) else "unknown"
        names = getattr(options, group)
        return options if name in names else _set(options, group, (*names, name))
    if field == "optfile":
        raise InputError("a file of options cannot name another")
    if field == "version":
        return _set(options, field, True)
    if field == "logfile":
        return _set(options, field, _file(name, word))
    if field in ("method", "oracle"):
        return _set(options, field, word)
    number = 1.0 if field == "wantsol" and not word else parse_number(word)
    if field == "output":
        if number is None and word.lower() not in _ANSWERS:
            raise InputError(f'the option {name} must be yes or no, not "{printable(word)}"')
        return _set(options, field, _ANSWERS[word.lower()] if number is None else number > 0)
    if number is None or not number >= 0:
        raise InputError(f'the option {name} must be a number ≥ 0, not "{printable(word)}"')
    if field == "wantsol" and number not in range(16):
        raise InputError(f'the option {name} must be a whole number up to 15, not "{number:g}"')
    return _set(options, field, int(number) if field == "wantsol" else number)


def _set(options: Options, field: str, value: object) -> Options:
    return replace(options, **{field: value})  # type: ignore[arg-type]


def _field(name: str) -> str | None:
    """As in PATH, each word of a long name may be cut down to three letters."""
    name = name.lower()
    if name in _FIELDS or "_" not in name:
        return _FIELDS.get(name)
    parts = name.split("_")
    for full, field in _FIELDS.items():
        words = full.split("_")
        if len(words) == len(parts) and all(map(_abbreviates, parts, words)):
            return field
    return None


def _abbreviates(part: str, word: str) -> bool:
    return len(part) >= 3 and word.startswith(part)


def _is_known(word: str) -> bool:
    return _field(word) is not None or bool(_FOREIGN.match(word.lower()))


def _is_value(name: str, word: str) -> bool:
    """Whether a word that follows a name and a space is its value, or the next name."""
    field = _field(name)
    if field == "version":
        return False
    if re.match(r"""[-+.\d"']""", word) or word.lower() in _ANSWERS:
        return True
    return field not in (None, "wantsol") or (_is_known(name) and not _is_known(word))


def _file(name: str, word: str) -> str:
    if not word:
        raise InputError(f"the option {name} needs the name of a file")
    return word

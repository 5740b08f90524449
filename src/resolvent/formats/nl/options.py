"""Solver options as AMPL and Pyomo pass them, under PATH's names or this package's own."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from resolvent.errors import InputError, printable
from resolvent.formats.text import parse_number
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.result import Result
from resolvent.solving import solve

_FIELDS = {
    "convergence_tolerance": "tol",
    "major_iteration_limit": "max_iter",
    **{name: name for name in ("tol", "max_iter", "time_limit", "output", "method", "oracle")},
}
_ANSWERS = dict.fromkeys(("yes", "true", "on", "1"), True)
_ANSWERS |= dict.fromkeys(("no", "false", "off", "0"), False)
# A name, then "=" and anything, or a space and a number, an answer or quoted text, or nothing.
_PHRASE = re.compile(
    r"""([^\s=;]+)(?:\s*=\s*|\s+(?=[-+.\d"']|(?:yes|no|true|false|on|off)\b))"""
    r"""("[^"]*"|'[^']*'|[^\s;]*)|([^\s=;]+)""",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that were understood, and the names of the others."""

    tol: float = 1e-8
    max_iter: float = math.inf
    time_limit: float = math.inf
    output: bool | None = None
    method: str | None = None
    oracle: str | None = None
    unknown: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        """One sentence for each option that has no effect."""
        return [f'the option "{printable(name)}" is unknown and ignored' for name in self.unknown]

    def solve(self, problem: MCP, verbose: bool) -> Result:
        """Solve with these options."""
        return solve(
            problem,
            tol=self.tol,
            method=self.method,
            oracle=self.oracle,
            max_iter=None if self.max_iter == math.inf else int(self.max_iter),
            time_limit=self.time_limit,
            verbose=verbose,
        )


def phrases(text: str) -> Iterator[tuple[str, str]]:
    """Yield the names and values in a string like 'time_limit=60 output no'."""
    for name, value, lone in _PHRASE.findall(text):
        yield name or lone, value.strip("\"'")


def parse_options(pairs: Iterable[tuple[str, object]]) -> Options:
    """Check options. Of two with one meaning, the later counts."""
    options = Options()
    for name, value in pairs:
        field, word = _FIELDS.get(name.lower()), str(value).strip()
        if field is None:
            # AMPL's own keyword asks for a .sol file, which is always written.
            if name not in (*options.unknown, "wantsol"):
                options = replace(options, unknown=(*options.unknown, name))
        elif field == "output":
            if word.lower() not in _ANSWERS:
                raise InputError(f'the option {name} must be yes or no, not "{printable(word)}"')
            options = replace(options, output=_ANSWERS[word.lower()])
        elif field in ("method", "oracle"):
            options = replace(options, **{field: word})  # type: ignore[arg-type]
        else:
            number = parse_number(word)
            if number is None or not number >= 0:
                raise InputError(f'the option {name} must be a number ≥ 0, not "{printable(word)}"')
            options = replace(options, **{field: number})  # type: ignore[arg-type]
    return options

"""`resolvent STUB -AMPL`: the solver protocol of "Hooking Your Solver to AMPL"."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from resolvent import __version__
from resolvent.arrays import Vector
from resolvent.errors import InputError, printable
from resolvent.formats.nl.header import Header
from resolvent.formats.nl.options import described, parse_options, phrases
from resolvent.formats.nl.reader import read_listing
from resolvent.formats.nl.session import run, summary
from resolvent.formats.nl.translation import Answer, translate
from resolvent.formats.output import check_writable, write_bytes
from resolvent.formats.text import blaming
from resolvent.result import Status

# AMPL's solve_result_num: the hundreds say solved, infeasible, unbounded, limit or failure.
_RESULT_CODES = {
    Status.SOLVED: 0,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INTERRUPTED: 402,
    Status.STALLED: 500,
    Status.EVALUATION_ERROR: 501,
}
# What AMPL writes unless told otherwise.
_USUAL_OPTIONS = [1, 1, 0]
# The bits of `wantsol`.
_WRITE, _VALUES, _DUALS, _QUIET = 1, 2, 4, 8
_GAVE_UP, _NO_SOLUTION = 1, 3
_TEXTS = {
    "-v": f"resolvent {__version__}",
    "-=": "\n".join([*described(), "", "PATH's other options are accepted, and have no effect."]),
    "-?": """usage: resolvent [flags] STUB [-AMPL] [name=value ...]

Solve STUB.nl. With -AMPL, write STUB.sol. Options also come from $resolvent_options.

  -=  list the options
  -?  show this text
  -e  accepted; options are never echoed
  -s  write STUB.sol, also without -AMPL
  -v  show the version
  --  end the flags

resolvent --help lists the other commands.""",
}


def main(arguments: Sequence[str]) -> int:
    """Solve STUB.nl. The status is 0 whenever STUB.sol holds the outcome."""
    words = [word for word in arguments if word not in ("-AMPL", "-s", "-e")]
    if words and words[0].startswith("-"):
        flag = words.pop(0)
        if flag in _TEXTS:
            print(_TEXTS[flag])
            return 0
        if flag != "--":
            raise InputError(f"the flag {printable(flag)} is unknown; resolvent -? lists them")
    if not words:
        raise InputError("the stub is missing: run resolvent STUB -AMPL to solve STUB.nl")
    path = words[0] if words[0].lower().endswith(".nl") else words[0] + ".nl"
    environment = os.environ.get("resolvent_options", "")  # noqa: SIM112
    options = parse_options([*phrases(environment), *phrases(" ".join(_quoted(words[1:])))])
    wanted = options.wantsol | _WRITE * ("-AMPL" in arguments or "-s" in arguments)
    if options.version:
        print(_TEXTS["-v"])
    if options.output is not False or options.unknown:
        for warning in options.warnings:
            print(f"warning: {warning}", file=sys.stderr)
    with blaming(path):
        header, listing = read_listing(path)
        translation = translate(listing, verbatim=True)
    target = path[: -len(".nl")] + ".sol"
    if wanted & _WRITE:
        check_writable(target)
    result, answer = run(translation, options, verbose=options.output is True)
    message = summary(result, answer)
    if wanted & _WRITE:
        notes = [f"warning: {warning}" for warning in options.warnings]
        write_bytes(target, _solution(message + notes, header, answer, result.status))
    if options.output is not False and not wanted & _QUIET:
        print(*message, sep="\n")
    if wanted & _VALUES:
        _show("variable", listing.names, "value", answer.x)
    if wanted & _DUALS:
        _show("constraint", listing.row_names, "dual value", answer.duals[: header.rows])
    if wanted & _WRITE or result.success:
        return 0
    return _GAVE_UP if result.certificate is None else _NO_SOLUTION


def _quoted(words: Sequence[str]) -> Iterator[str]:
    """The shell has taken the quotes off a value with spaces, such as the path of a file."""
    before = ""
    for word in words:
        name, equals, value = word.partition("=")
        names_file = before.lower() in ("logfile", "optfile")
        if equals and " " not in name and " " in value and not re.search("[=\"']", value):
            word = f'{name}="{value}"'
        elif names_file and " " in word:
            word = f'"{word}"'
        yield (before := word)


def _show(kind: str, names: Sequence[str], heading: str, values: Vector) -> None:
    labels = [kind, *map(printable, names[: values.size])]
    width = max(map(len, labels))
    cells = [heading, *(f"{value:.12g}" for value in (values + 0.0).tolist())]
    print("", *(f"{a:<{width}}  {b}" for a, b in zip(labels, cells, strict=True)), sep="\n")


def _solution(message: list[str], header: Header, answer: Answer, status: Status) -> bytes:
    """Return a .sol file: the message, AMPL's options, four counts, duals, x and the code."""
    count, *rest = header.options or [0]
    whole = count in range(1, len(rest) + 1) and all(
        value.is_integer() for value in rest[: int(count)]
    )
    echoed = [int(value) for value in rest[: int(count)]] if whole else _USUAL_OPTIONS
    # When the second option is 3 a tolerance follows the counts, and is counted as two options.
    tolerance = [*rest[len(echoed) :], 0.0][:1] if echoed[1:2] == [3] else []
    lines = [
        *(" ".join(line.split()) for line in message),
        "",
        "Options",
        len(echoed) + 2 * len(tolerance),
        *echoed,
        *(header.rows, header.rows, header.variables, header.variables),
        *tolerance,
        *np.nan_to_num(answer.duals[: header.rows] + 0.0).tolist(),
        *answer.x.tolist(),
        f"objno 0 {_RESULT_CODES[status]}",
    ]
    # Readers take the file in their own locale's encoding, and only ASCII is safe in all.
    return "".join(f"{line}\n" for line in lines).encode("ascii", "backslashreplace")

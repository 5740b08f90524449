"""The `resolvent` command: dispatch, and the one place where errors become exit statuses."""

from __future__ import annotations

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from resolvent import __version__
from resolvent.errors import InputError, InputWarning

# Each is a module of this package with a function `command`.
_COMMANDS = ("solve", "check", "game", "traffic", "batch")
_GAVE_UP, _BAD_INPUT = 1, 2
# Imports make many lasting objects, and collecting at the usual pace slows a short run by much.
_ALLOCATIONS_PER_COLLECTION = 500_000


def main() -> None:
    """Run the command line of this process, and exit with its status."""
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal's encoding lacks must not cost the whole report.
            stream.reconfigure(errors="backslashreplace")
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, and Python would complain again as it closed the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = _GAVE_UP
    # Spares the exit a last walk over everything that Numba and SciPy hold.
    gc.freeze()
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    if arguments and arguments[0] in ("-v", "--version"):
        print(f"resolvent {__version__}")
        return 0
    handler = logging.StreamHandler()
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("resolvent").addHandler(handler)
    try:
        # The handler prints these, and Python would print them again.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            if _is_for_ampl(arguments):
                return int(import_module("resolvent.cli.ampl").main(list(arguments)))
            return _dispatch(arguments)
    except InputError as error:
        return _fail(str(error), _BAD_INPUT)
    except MemoryError:
        return _fail("there is not enough memory for this problem", _GAVE_UP)
    except KeyboardInterrupt:
        return _fail("interrupted", _GAVE_UP)
    finally:
        logging.getLogger("resolvent").removeHandler(handler)


def _is_for_ampl(arguments: Sequence[str]) -> bool:
    """An AMPL solver's line has -AMPL, or begins with one of its flags or the stub of a file."""
    first = arguments[0] if arguments else ""
    if "-AMPL" in arguments or first in ("-=", "-?", "-s", "-e"):
        return True
    file = first if first.lower().endswith(".nl") else f"{first}.nl"
    return first not in _COMMANDS and os.path.isfile(file)


def _dispatch(arguments: Sequence[str]) -> int:
    import typer

    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_overview)
    # Loading only the command that was asked for keeps the start short.
    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        app.command(name)(import_module(f"resolvent.cli.{name}").command)
    try:
        app(list(arguments), prog_name="resolvent")
    except SystemExit as stop:
        # Typer turns Ctrl-C into the shell's 130.
        if stop.code == 130:
            raise KeyboardInterrupt from None
        return stop.code if isinstance(stop.code, int) else _GAVE_UP
    return 0


def _overview() -> None:
    """Solve complementarity problems, convex programs, games and traffic equilibria.

    Exit status: 0 solved, 1 gave up, 2 bad input, 3 proved to have no solution.

    `resolvent STUB -AMPL` runs as an AMPL solver, and `resolvent --version` prints the version.
    """


def _fail(message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return status

"""Show a solve's progress on standard error: as a log of steps, or as one line that updates."""

from __future__ import annotations

import math
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from resolvent.errors import printable
from resolvent.result import Step

# A second-order solve fits in this many lines. After them the log prints one a second.
_EVERY_STEP = 50
# Faster than this, the eye cannot follow the live line.
_REFRESH = 0.1
_STRATEGY_WIDTH = len("interior, projected")
_COMPILING = "Compiling numerical kernels. This is done once, and later runs reuse them."
_COMPILING_AGAIN = (
    "Compiling numerical kernels. No cache folder can be written, so every run does this again: "
    "set NUMBA_CACHE_DIR to a writable folder to keep them."
)

_watching = ContextVar("watching", default=False)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say, once, if the block has to wait for the compiler."""
    if _watching.get():
        yield
        return
    from resolvent.jit import on_first_compile

    token = _watching.set(True)
    try:
        with on_first_compile(lambda kept: say(_COMPILING if kept else _COMPILING_AGAIN)):
            yield
    finally:
        _watching.reset(token)


@contextmanager
def step_log() -> Iterator[Callable[[Step], None]]:
    """Give a callback that prints a table of steps. The last step is always in it."""
    shown = -math.inf
    skipped: Step | None = None

    def show(step: Step) -> None:
        nonlocal shown, skipped
        if shown == -math.inf:
            last = _ending("strategy", step.worst and "worst row")
            say(f"{'step':>6} {'residual':>9} {'mu':>8} {'inner':>5} {'seconds':>8}  {last}")
        skipped = step
        if step.iteration <= _EVERY_STEP or step.seconds >= shown + 1:
            shown, skipped = step.seconds, None
            say(_row(step))

    try:
        with compile_notice():
            yield show
    finally:
        if skipped is not None:
            say(_row(skipped))


@contextmanager
def live_line(measure: str = "residual") -> Iterator[Callable[[Step], None] | None]:
    """Give a callback that keeps one line up to date, or None if there is no terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    shown, width = 0.0, 0

    def show(step: Step) -> None:
        nonlocal shown, width
        if step.seconds >= shown + _REFRESH:
            line = f"step {step.iteration}  {measure} {step.residual:.2e}  {step.seconds:.1f} s"
            line += printable(f"  {step.strategy}" + f"  worst: {step.worst}" * bool(step.worst))
            line = line[: shutil.get_terminal_size().columns - 1]
            say(line.ljust(width), end="\r")
            shown, width = step.seconds, len(line)

    try:
        yield show
    finally:
        if width:
            # Two more, for the ^C that a terminal echoes.
            say("\r" + " " * (width + 2), end="\r")


def say(text: str, end: str = "\n") -> None:
    """Print to standard error, if there is one."""
    if sys.stderr is not None:
        print(text, end=end, file=sys.stderr, flush=True)


def _row(step: Step) -> str:
    last = _ending(step.strategy + ", projected" * step.projected, step.worst)
    return (
        f"{step.iteration:6d} {step.residual:9.2e} {step.mu:8.1e} {step.inner:5d} "
        f"{step.seconds:8.3f}  {last}"
    )


def _ending(strategy: str, worst: str | None) -> str:
    return printable(f"{strategy:<{_STRATEGY_WIDTH}}  {worst}" if worst else strategy)

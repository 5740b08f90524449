"""Convergence plots. Matplotlib is an extra, and is imported only here."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from resolvent.errors import InputError, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from resolvent.result import Step

_FORMATS = ("png", "svg", "pdf")
# Beyond this many steps markers run together.
_MOST_MARKERS = 100
# Matplotlib has this many colours, and a longer legend would hide the lines.
_MOST_LINES = 10


def convergence(history: Sequence[Step], ax: Axes | None = None, label: str | None = None) -> Axes:
    """Draw the residual of each outer step: a line for each strategy, or one line named `label`."""
    _need_matplotlib()
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    lines = _lines(history, label)
    # A logarithmic axis has no zero: draw an exact answer below everything else.
    floor = min([1e-16, *(step.residual / 10 for step in history if step.residual > 0)])
    for name, steps in lines.items():
        points: list[tuple[float, float]] = []
        for step in steps:
            # A strategy that returns later is not joined across the others' steps.
            if points and step.iteration > points[-1][0] + 1:
                points.append((math.nan, math.nan))
            points.append((step.iteration, max(step.residual, floor)))
        ax.plot(
            *zip(*points, strict=True),
            marker="." if len(steps) <= _MOST_MARKERS else "",
            label=printable(name).replace("$", r"\$"),
        )
    ax.set(xlabel="outer step", ylabel="residual", yscale="log")
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    if lines:
        ax.legend(loc="upper right")
    return ax


def _lines(history: Sequence[Step], label: str | None) -> dict[str, list[Step]]:
    """Group the steps by strategy. Of too many, the first and the last keep their own lines."""
    steps = [step for step in history if math.isfinite(step.residual)]
    names = [label or getattr(step.strategy, "family", step.strategy) for step in steps]
    order = list(dict.fromkeys(names))
    own = order if len(order) <= _MOST_LINES else [*order[: _MOST_LINES - 2], order[-1]]
    lines: dict[str, list[Step]] = {}
    for name, step in zip(names, steps, strict=True):
        lines.setdefault(name if name in own else "others", []).append(step)
    return lines


def image_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a file's name asks for, or say why it cannot be drawn."""
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in _FORMATS:
        raise InputError(
            f"cannot draw {printable(os.fspath(path))}: the name must end in .png, .svg or .pdf"
        )
    _need_matplotlib()
    return suffix


def image(history: Sequence[Step], path: str | os.PathLike[str]) -> bytes:
    """Return the plot as the contents of a file of this name. It needs no display."""
    kind = image_format(path)
    from matplotlib.figure import Figure

    figure, contents = Figure(layout="constrained"), io.BytesIO()
    convergence(history, figure.add_subplot())
    figure.savefig(contents, format=kind)
    return contents.getvalue()


def _need_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError('plots need Matplotlib: install the plot extra (pip install ".[plot]")')

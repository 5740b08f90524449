"""Lay out results as paragraphs and tables, for a terminal or a notebook.

The output is plain text or escaped HTML, so a name from a file can never act as markup.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.errors import printable

if TYPE_CHECKING:
    from resolvent.result import Cause, Check, Diagnosis, Result

# With its other lines, a report then fits a screen.
LISTED = 12
# The farthest that a variable can be from a bound and still count as on it.
_ON_BOUND = 1e-6


@dataclass(frozen=True, slots=True)
class Table:
    """Cells under a header. Numbers are set to the right, and None is left blank."""

    header: tuple[str, ...]
    rows: list[tuple[str | float | None, ...]]


Block: TypeAlias = str | Table


def of_result(
    result: Result, f: Vector | None = None, rest: str = "x has them all"
) -> Iterator[Block]:
    """Yield the report on a solve. `f` is F at x, and `rest` says where unlisted values are."""
    yield f"{result.status}: {result.message}"
    work = f"{result.nit} step{'s' * (result.nit != 1)} in {_duration(result.seconds)}"
    facts = [] if result.certificate is not None else _facts(result)
    if result.distance is not None:
        facts.append(f"about {result.distance:.1e} from the nearest solution")
    yield ", ".join([*facts, work + (f" ({result.strategy})" if result.strategy else "")])
    if result.diagnosis is not None:
        yield from of_diagnosis(result.diagnosis, said=result.message)
    if result.diagnosis is not None and result.diagnosis.rows:
        return
    if result.certificate is None and result.x.size:
        yield from result._listing(rest) or _of_point(result, f, rest)


def of_check(check: Check) -> Iterator[Block]:
    """Yield the report on someone's answer."""
    yield f"{check.status}: {check.message}"
    if facts := _facts(check):
        yield ", ".join(facts)
    if check.diagnosis is not None:
        yield from of_diagnosis(check.diagnosis)


def of_diagnosis(diagnosis: Diagnosis, said: str = "") -> Iterator[Block]:
    """Yield the worst rows, and the causes that are not already in `said`."""
    if diagnosis.rows:
        mixed = any(row.kind not in ("complementarity", "variable") for row in diagnosis.rows)
        yield Table(
            ("worst rows", "kind", "value", "lower", "upper", "F", "residual", "allowed"),
            [
                (
                    r.name,
                    r.kind * mixed,
                    r.value,
                    r.lower,
                    r.upper,
                    r.F,
                    *_rough(r.residual, r.allowed),
                )
                for r in diagnosis.rows
            ],
        )
    for cause in diagnosis.causes:
        if not is_said(cause, said):
            yield f"Possible cause: {cause.message}"


def is_said(cause: Cause, message: str) -> bool:
    """Whether a result's message already gives this cause."""
    # A run that meets a witness by itself says so in its own words.
    return ("not monotone" if cause.kind == "not_monotone" else cause.message) in message


def as_text(blocks: Iterable[Block]) -> str:
    """Return the blocks for a terminal."""
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Table):
            lines += ["", *_aligned(block), ""]
        else:
            lines.append(block if block.isprintable() else "".join(map(printable, block)))
    return "\n".join(lines).strip("\n")


def _escaped(text: str) -> str:
    from html import escape  # loads two thousand entities, which only a notebook should wait for

    return escape(text)


def as_html(blocks: Iterable[Block]) -> str:
    """Return the blocks for a notebook."""
    parts = []
    for block in blocks:
        if isinstance(block, Table):
            header, *rows = _cells(block)[0]
            parts.append(f"<table>{_tagged(header, 'th')}")
            parts += [*(_tagged(row, "td") for row in rows), "</table>"]
        else:
            parts.append(f"<p>{_escaped(block)}</p>")
    # The classes keep MathJax from typesetting what lies between two $ in names.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _facts(answer: Result | Check) -> list[str]:
    facts = [] if answer.objective is None else [f"objective {answer.objective:.12g}"]
    if answer.residual is not None:
        facts.append(f"residual {answer.residual:.1e}")
    if answer.error is not None:
        facts.append(f"error about {answer.error:.0e}")
    return facts


def _of_point(result: Result, f: Vector | None, rest: str) -> Iterator[Block]:
    x, known = result.x, result._variables
    shown = range(min(x.size, LISTED))
    more = f" The first {LISTED} are listed; {rest}." * (x.size > LISTED)
    if known is None:
        yield Table(("variable", "value"), [(f"x[{i}]", x[i]) for i in shown])
        yield f"{x.size} variable{'s' * (x.size != 1)}.{more}"
        return
    lower, upper = (np.broadcast_to(bound, x.shape) for bound in (known.lower, known.upper))
    low, high = _on(x, lower, result.residual), _on(x, upper, result.residual)
    column = ("F", f) if f is not None else ("multiplier", result.z)
    rows: list[tuple[str | float | None, ...]] = []
    for i in shown:
        name = f"x[{i}]" if known.names is None else known.names[i]
        active = ("", "lower", "upper", "fixed")[int(low[i]) + 2 * int(high[i])]
        extra = None if column[1] is None else column[1][i]
        rows.append((name, x[i], lower[i], upper[i], extra, active))
    yield Table(("variable", "value", "lower", "upper", column[0], "active bound"), rows)
    counts = {
        "at a lower bound": low & ~high,
        "at an upper bound": high & ~low,
        "fixed": low & high,
    }
    parts = [f"{mask.sum()} {where}" for where, mask in counts.items() if mask.any()]
    summary = ", ".join(parts) or "none at a bound"
    yield f"{x.size} variable{'s' * (x.size != 1)}: {summary}.{more}"


def _on(x: Vector, bound: Vector, residual: float) -> Mask:
    with np.errstate(invalid="ignore"):
        return np.abs(x - bound) <= min(max(residual, 1e-12), _ON_BOUND)


def _rough(*numbers: float) -> list[float]:
    return [float(f"{number:.2g}") for number in numbers]


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


def _cells(table: Table) -> tuple[list[list[str]], list[bool]]:
    """Return the header and rows as text, without empty columns, and which columns are numbers."""
    columns = range(len(table.header))
    kept = [k for k in columns if any(row[k] not in (None, "") for row in table.rows)]
    numeric = [not any(isinstance(row[k], str) for row in table.rows) for k in kept]
    return [[_cell(row[k]) for k in kept] for row in (table.header, *table.rows)], numeric


def _cell(value: str | float | None) -> str:
    if value is None:
        return ""
    return printable(value) if isinstance(value, str) else f"{value + 0.0:.8g}"


def _aligned(table: Table) -> Iterator[str]:
    rows, numeric = _cells(table)
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        pads = (" " * (width - _columns(cell)) for cell, width in zip(row, widths, strict=True))
        cells = zip(row, pads, numeric, strict=True)
        yield "  ".join(pad + c if right else c + pad for c, pad, right in cells).rstrip()


def _columns(text: str) -> int:
    """The width on a terminal, where Chinese, Japanese and Korean letters take two columns."""
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def _tagged(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{_escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

"""Account for what lies at the edges of a table: indices, totals, and cells taken for labels.

Each function returns or yields sentences on what may have been meant otherwise.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Dense
from resolvent.errors import printable
from resolvent.formats.account import is_harmless, listed
from resolvent.formats.cells import Row

_TOTAL = re.compile(
    r"(\w+ )?((sub|grand)?-?tota(l|ls|le|al|ux)|sums?|summe|somme|suma|gesamt\w*)\b.*|[σ∑]",
    re.IGNORECASE,
)
_STATISTICS = (("sum", np.sum), ("mean", np.mean), ("minimum", np.min), ("maximum", np.max))
_SUMMARY = re.compile(r"\b(all|mean|av(era)?ge?|expected|min|max|worst|best)", re.IGNORECASE)
_INDEX = re.compile(
    r"unnamed: 0|index|id|no\.?|#|names?|labels?|rows?|strateg(y|ies)|actions?|zones?|origins?"
    r"|od|taz|from|.+[/\\].+",
    re.IGNORECASE,
)
# "$3", "50%", "(3)", "3 kg" or a date: a number to its writer, though not to the reader.
_NEARLY_A_NUMBER = re.compile(r"[\W\d]*\d[\W\d]*(\w{1,3}\W*)?|(usd|eur|gbp|chf)\W*\d[\W\d]*", re.I)
_YEARS = np.arange(1900, 2101)
_UNITS = re.compile(r"\W*(units?)?\W*", re.IGNORECASE)


def counts(line: ArrayLike) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3... A lone 0 or 1 is as likely to be data."""
    numbers = np.asarray(line)
    if numbers.size < 2 or numbers[0] not in (0, 1):
        return False
    return bool((numbers == numbers[0] + np.arange(numbers.size)).all())


def is_index_heading(cell: str) -> bool:
    """Whether a corner cell, such as "O/D" or "strategy", announces labels below it."""
    return _INDEX.fullmatch(cell[:80]) is not None


def ends_in_total(values: Dense, labels: Sequence[str] | None) -> bool:
    """Whether the last row is called a total, and is the sum of the others."""
    if not labels or len(values) < 2 or not _TOTAL.fullmatch(labels[-1][:80]):
        return False
    with np.errstate(all="ignore"):
        return bool(np.allclose(values[:-1].sum(0), values[-1], atol=0))


def summaries(values: Dense, labels: Sequence[str] | None, noun: str) -> Iterator[str]:
    """Point out the rows that are kept as data, but whose names or numbers sum up the others."""
    ending = "but is read as data; remove it if it is not"
    if called := [label for label in labels or () if _TOTAL.fullmatch(label[:80])]:
        yield f"the {noun} {listed(called)} may be a total, {ending}"
        return
    for end, others in ((-1, values[:-1]), (0, values[1:])) if len(values) > 2 else ():
        named = bool(labels and _SUMMARY.search(labels[end][:80]))
        # Without a name to go by, only a sum of some length is more than chance.
        if named or (end and values.shape[1] > 1 and others.any(axis=1).sum() > 1):
            for name, statistic in _STATISTICS if named else _STATISTICS[:1]:
                with np.errstate(all="ignore"):
                    found = statistic(others, axis=0)
                    alike = np.allclose(found, values[end], rtol=1e-2 if named else 1e-9, atol=0)
                if alike and (named or found.any()):
                    which = f"{noun} '{printable(labels[end])}'" if labels else f"last {noun}"
                    yield f"the {which} is the {name} of the others, {ending}"
                    break


def numbering(values: Dense, noun: str, meaning: str) -> Iterator[str]:
    """Point out a first row that counts, or rises evenly as years and prices do."""
    with np.errstate(all="ignore"):
        steps = np.diff(values[0])
        even = steps.size > 1 and steps[0] > 0 and np.allclose(steps, steps[0], atol=0)
    years = steps.size > 0 and (steps > 0).all() and np.isin(values[0], _YEARS).all()
    if len(values) > 2 and (even or years or counts(values[0])):
        shown = ", ".join(f"{number:g}" for number in values[0, :3]) + "..." * (values.shape[1] > 3)
        yield (
            f"the first {noun}, {shown}, may be {meaning}, but is read as data; "
            "remove it if it is not, or label the rows and columns"
        )


def left_above(
    above: list[Row], header: Row | None, width: int, labels: int, noted: bool
) -> Iterator[str]:
    """Point out the rows over the numbers that are not plainly a title, names or units.

    `noted` says that a column of words follows the numbers.
    """
    for row in above:
        cells = row.cells
        if row is header:
            vouched = labels and (len(cells) < width or not cells[0] or is_index_heading(cells[0]))
            if not vouched and (near := _nearly_numbers(cells[-(width - labels) :])):
                yield f"line {row.line}, with '{printable(near)}', is read as a header, not as data"
            extra = [cell for cell in cells[width + noted :] if not is_harmless(cell, ...)]
            if extra and not _is_title(cells):
                yield f"line {row.line} has {listed(extra)} over no numbers"
            # Labelled rows without a header may start with one whose numbers are missing.
            lone = len(cells) == 1 < width - labels
            if not ((1 < len(cells) < width - labels) or (lone and labels and " " not in cells[0])):
                continue
        elif header is not None and row.line > header.line:
            if labels and _UNITS.fullmatch(cells[0]):
                continue
            if not labels and len(set(cells)) == 1 and not _nearly_numbers(cells):
                continue
        elif len(cells) < width or len(cells) == 1 or not all(cells[1:]):
            continue
        if not _is_title(cells) or (header is not None and row.line > header.line and cells[1:]):
            yield f"line {row.line}, with {listed(list(filter(None, cells))[:3])}, is not used"


def left_beside(cells: list[str], heading: str | None, k: int, *, names: bool) -> Iterator[str]:
    """Point out a column outside the numbers, unless it plainly labels or describes the rows.

    `names` says that the cells became the rows' names, and `heading` is None without a header.
    """
    if heading and not any(cells) and not (is_index_heading(heading) or is_harmless(heading, ...)):
        yield f"the column '{printable(heading)}' is empty, and is not used"
    if heading == "" or (heading and is_index_heading(heading)) or is_harmless(heading, cells):
        return
    which = f"the column '{printable(heading)}'" if heading else f"column {k + 1}"
    if near := _nearly_numbers(cells):
        if not all(map(str.isdecimal, cells)) or not counts([float(cell) for cell in cells]):
            yield f"{which}, with '{printable(near)}', is read as labels, not as data"
    elif not names:
        yield f"{which}, with '{printable(cells[0])}', is not used"


def _is_title(cells: list[str]) -> bool:
    """Whether a line is prose, which its own commas or spaces may have cut into cells."""
    return bool(cells[0]) and is_harmless("", " ".join(cells))


def _nearly_numbers(cells: Sequence[str]) -> str | None:
    """Return the first cell, if most of them look like numbers."""
    near = [cell for cell in cells if len(cell) < 40 and _NEARLY_A_NUMBER.fullmatch(cell)]
    return near[0] if 2 * len(near) > len(cells) else None

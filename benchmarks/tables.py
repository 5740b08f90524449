"""Find the public data, format Markdown tables, and publish them in the manual."""

from __future__ import annotations

import argparse
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGES = ROOT / "docs" / "benchmarks"
DATA = Path(os.environ.get("RESOLVENT_DATA", ROOT.parent / "shared" / "data"))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table whose first column is set left and the others right."""
    rule = ["---"] + ["---:"] * (len(header) - 1)
    lines = [[str(cell).replace("|", "\\|") for cell in row] for row in (header, rule, *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def duration(seconds: float) -> str:
    """Write a time with three significant digits and its unit."""
    if not math.isfinite(seconds):
        return "–"
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 999.5 else f"{seconds:.0f} s"


def publish(page: str | Path, key: str, markdown: str) -> None:
    """Replace what stands between `<!-- table: KEY -->` and `<!-- end -->` in a page.

    A bare name such as "traffic" or "traffic.md" means a page in docs/benchmarks. Any other path
    is taken from the project's root.
    """
    path = Path(page)
    path = PAGES / path.with_suffix(".md") if len(path.parts) == 1 else ROOT / path
    opening, closing = f"<!-- table: {key} -->", "<!-- end -->"
    text, found = re.subn(
        f"{re.escape(opening)}.*?{closing}",
        lambda _: f"{opening}\n\n{markdown.strip()}\n\n{closing}",
        path.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    if found != 1:
        raise LookupError(f"{path} must hold {opening} ... {closing} once, not {found} times")
    draft = path.with_suffix(".draft")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def run_tables(page: str, tables: Mapping[str, Callable[[], str]], description: str | None) -> None:
    """Print the tables that the command line names, and with --write put them in the page."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--write", action="store_true", help=f"refresh docs/benchmarks/{page}.md")
    options = parser.parse_args()
    if unknown := set(options.names) - set(tables):
        parser.error(f"no table is named {unknown.pop()}")
    for name in options.names or tables:
        print(markdown := tables[name](), end="\n\n", flush=True)
        if options.write:
            publish(page, name, markdown)

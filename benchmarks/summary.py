"""The README's figures, from the stored runs and the other benchmarks' tables. It solves nothing.

python -m benchmarks.summary [--write]
"""

from __future__ import annotations

import argparse
import csv
import math
import re
import textwrap
from statistics import geometric_mean

from benchmarks.tables import PAGES, ROOT, publish, table

_UNITS = {"µs": 1e-6, "ms": 1e-3, "s": 1.0}
_MISSING = ("not measured", "", "")


def _ratio(value: float) -> str:
    return f"{value:.0f}" if value >= 9.95 else f"{value:#.2g}"


def _passed(ours: int, theirs: int, count: int) -> str:
    return "all" if ours == theirs == count else f"{ours} and {theirs} of {count}"


def race(times: list[tuple[float, float]]) -> tuple[str, str, str]:
    """Return what each side passed, and the mean and the worst ratio where both did.

    Each pair is our time and the peer's, infinite for a failure.
    """
    ratios = [ours / theirs for ours, theirs in times if math.isfinite(ours + theirs)]
    if not ratios:
        return _MISSING
    ours, theirs = (sum(map(math.isfinite, side)) for side in zip(*times, strict=True))
    return _passed(ours, theirs, len(times)), _ratio(geometric_mean(ratios)), _ratio(max(ratios))


def seconds(cell: str) -> float:
    """Read a time as `tables.duration` writes it. Anything else is a failure."""
    found = re.match(r"([\d.e+-]+) (µs|ms|s)\b", cell)
    return float(found[1]) * _UNITS[found[2]] if found else math.inf


def published(page: str, key: str, last: bool = False) -> list[dict[str, str]]:
    """Return the rows of a block's last table. Of like headings the first counts, or the `last`."""
    text, order = (PAGES / f"{page}.md").read_text("utf-8"), 1 if last else -1
    block = text.partition(f"<!-- table: {key} -->")[2].partition("<!-- end -->")[0]
    tables = re.findall(r"(?:^\|.*\n)+", block, re.MULTILINE)
    lines = [line[2:-2].split(" | ")[::order] for line in "".join(tables[-1:]).splitlines()]
    return [dict(zip(lines[0], row, strict=True)) for row in lines[2:]]


def stored(key: str, *peers: str) -> tuple[str, str, str]:
    """Race the fastest of the peers, on each problem that one of them ran.

    If they were stopped at a time limit, we are held to it too.
    """
    with (PAGES / "runs" / f"{key}.csv").open(newline="") as file:
        runs = list(csv.DictReader(file))
    stopped = (run for run in runs if run["solver"] in peers and run["outcome"] == "time limit")
    limit = min((float(run["seconds"]) for run in stopped), default=math.inf)
    times: dict[str, dict[str, float]] = {}
    for run in runs:
        passed = run["outcome"] == "passed" and float(run["seconds"]) <= limit
        time = float(run["seconds"]) if passed else math.inf
        times.setdefault(run["problem"], {})[run["solver"]] = time
    theirs = {name: [each[p] for p in peers if p in each] for name, each in times.items()}
    count, *ratios = race([(times[k]["resolvent"], min(ran)) for k, ran in theirs.items() if ran])
    return count + (f", in {limit:g} s" if limit < math.inf else ""), *ratios


def small(key: str) -> tuple[str, str, str]:
    return race([(float(row["Ratio"]), 1.0) for row in published("small", key)])


def contact() -> tuple[str, str, str]:
    peers, rows = ("NSGS", "NSN_AC", "PROX"), published("contact", "siconos")
    best = [min(seconds(row[f"Siconos {peer}"]) for peer in peers) for row in rows]
    return race(list(zip((seconds(row["Resolvent"]) for row in rows), best, strict=True)))


def nonlinear() -> tuple[str, str, str]:
    """The benchmark fails unless we solve all. Its last row is the total, and PETSc comes last."""
    total = published("economies", "peers", last=True)[-1]
    theirs, count = map(int, total["PETSc solved"].split(" of "))
    ratios = (_ratio(float(total[column])) for column in ("Where both solve", "Worst"))
    return f"{_passed(count, theirs, count)}, in 10 × our time", *ratios


def traffic() -> str:
    def passes(key: str) -> list[float]:
        rows = published("models", key)
        return [float(row["Passes"]) for row in rows if "the last" not in row["Network"]]

    congested, jammed = passes("congested"), passes("jammed")
    gains = [float(row["Ratio"].rstrip("×")) for row in published("models", "frank-wolfe")]
    return textwrap.fill(
        "[Traffic](docs/benchmarks/models.md) on 39,000 congested links reaches a gap of 1e-6, on "
        f"two cores, in the time of {min(congested):.0f} to {max(congested):.0f} shortest-path "
        f"passes; a smaller, jammed lattice takes {max(jammed):.0f}. On small networks it is "
        f"{min(gains):.0f} to {max(gains):.0f} times as fast as AequilibraE, whose Frank-Wolfe "
        "method is far from the fastest known.",
        width=100,
    )


def summary() -> str:
    def row(problems: str, page: str, peer: str, cells: tuple[str, str, str]) -> tuple[str, ...]:
        return f"[{problems}](docs/benchmarks{page})", peer, *cells

    highs, lemke = "HiGHS's default", "QuantEcon's Lemke"
    dense = stored("dense", "quantecon", "siconos", "siconos-lemke", "petsc", "piqp")
    programs, public = stored("maros-meszaros-6", "piqp"), stored("lcp", "quantecon")
    rows = [
        row("Netlib LPs", ".md#linear-programs", highs, stored("netlib", "highs")),
        row("Infeasible LPs", ".md#infeasible-ones", highs, stored("netlib-infeasible", "highs")),
        row("Maros-Mészáros QPs", ".md#quadratic-programs", "PIQP", programs),
        row("QPs of 5 to 50 variables", "/small.md", "DAQP", small("qps")),
        row("LCPs of 5 to 50", "/small.md", lemke, small("lcps")),
        row("Siconos's small LCPs", ".md#small-complementarity-problems", lemke, public),
        row("Dense LCPs to 1,000", ".md#dense-complementarity-problems", "best of five", dense),
        row("Obstacles on grids", ".md#grids", "PETSc with hypre", stored("grids", "petsc")),
        row("Our large nonlinear families", "/economies.md", "PETSc", nonlinear()),
        row("Frictional contact", "/contact.md", "Siconos's best of three", contact()),
    ]
    header = "Problems", "Peer", "Passed by us and by it", "Our time ÷ its", "Worst"
    return f"{table(header, rows)}\n\n{traffic()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the figures in the README")
    write = parser.parse_args().write
    print(markdown := summary())
    if write:
        publish(ROOT / "README.md", "summary", markdown)


if __name__ == "__main__":
    main()

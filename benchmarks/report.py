"""Turn the records of a comparison into tables and a performance profile."""

from __future__ import annotations

import csv
import enum
import math
import os
import platform
import re
import shlex
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.problems import Goal
from benchmarks.solvers import SOLVERS
from benchmarks.tables import PAGES, duration, publish, table

PAGE = PAGES.with_suffix(".md")
# Added to every time in a geometric mean, so that the smallest problems do not decide it.
SHIFT = 0.01


class Outcome(enum.StrEnum):
    PASSED = "passed"
    REJECTED = "rejected"
    """The solver claimed what the check denies."""
    WITHIN_TOLERANCE = "within tolerance"
    """An infeasible problem was solved to the tolerance asked, which is not wrong."""
    GAVE_UP = "gave up"
    TIME_LIMIT = "time limit"


@dataclass(frozen=True)
class Record:
    problem: str
    solver: str
    outcome: Outcome
    seconds: float = math.inf
    memory: float = math.nan

    @property
    def score(self) -> float:
        """The time if the answer passed, and infinity if not."""
        return self.seconds if self.outcome is Outcome.PASSED else math.inf


def best_peer(records: list[Record]) -> float:
    """Return the least time in which a peer passed."""
    return min((r.score for r in records if r.solver != "resolvent"), default=math.inf)


@dataclass(frozen=True)
class Entry:
    version: str
    warm_up: float
    time_limit: float


@dataclass
class Results:
    goal: Goal
    itemised: bool
    solvers: dict[str, Entry] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    readings: list[tuple[str, str, int, float]] = field(default_factory=list)
    """A problem, the format of its file, its number of entries, and the seconds to read it."""
    notes: list[str] = field(default_factory=list)

    def of(self, solver: str) -> list[Record]:
        return [record for record in self.records if record.solver == solver]

    def scores(self, solver: str) -> np.ndarray:
        found = {record.problem: record.score for record in self.of(solver)}
        return np.array([found.get(record.problem, math.inf) for record in self.of("resolvent")])


def shifted_mean(seconds: np.ndarray) -> float:
    """Return the shifted geometric mean, or NaN if there are no times."""
    return float(np.exp(np.log(seconds + SHIFT).mean()) - SHIFT) if seconds.size else math.nan


def progress(record: Record) -> str:
    """Describe a record in a few words."""
    passed = record.outcome is Outcome.PASSED
    return f"{record.solver} {duration(record.seconds)}" + (
        "" if passed else f" ({record.outcome})"
    )


def machine() -> str:
    """Name the hardware and the BLAS kernel that NumPy runs on it."""
    from threadpoolctl import threadpool_info

    processor = platform.processor() or platform.machine()
    with suppress(OSError, TypeError):
        facts = Path("/proc/cpuinfo").read_text()
        processor = re.search(r"model name\s*: (.*)", facts)[1]
        # A virtual machine gives every generation the same name.
        processor += " of family " + re.search(r"cpu family\s*: (.*)", facts)[1]
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    kernels = {f"{pool['internal_api']} with {pool.get('architecture')} kernels" for pool in pools}
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, {', '.join(sorted(kernels))}"
    )


def markdown(results: Results, arguments: list[str]) -> str:
    """Return the command, the tables and the conditions of one comparison."""
    goal = results.goal
    warm_ups = ", ".join(
        f"{SOLVERS[name].label} {entry.version} ({duration(entry.warm_up)})".replace("  ", " ")
        for name, entry in results.solvers.items()
    )
    parts = [
        f"```text\npython -m benchmarks.compare {shlex.join(arguments)}\n```",
        _by_problem(results) if results.itemised else _by_solver(results),
        *_shortfalls(results),
        *results.notes,
        *([_reading(results)] if results.readings else []),
        f"tol {goal.tol:g}, rtol {goal.rtol:g}, one thread. "
        f"{machine()}. Versions, with the warm-up that is not counted: {warm_ups}.",
    ]
    return "\n\n".join(parts)


def table_keys() -> list[str]:
    """Return the tables that the page has room for."""
    return re.findall(r"<!-- table: (\S+) -->", PAGE.read_text(encoding="utf-8"))


def write(results: Results, arguments: list[str], key: str) -> None:
    """Refresh a table in the page, with its profile and its file of every record."""
    (PAGES / "runs").mkdir(parents=True, exist_ok=True)
    with (PAGES / "runs" / f"{key}.csv").open("w", newline="") as file:
        rows = [(r.problem, r.solver, r.outcome, f"{r.seconds:.3g}") for r in results.records]
        header = "problem", "solver", "outcome", "seconds"
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    text = f"{markdown(results, arguments)} [Every run](benchmarks/runs/{key}.csv)."
    if not results.itemised:
        _draw_profile(results, PAGES / "runs" / f"{key}.png")
        text += f"\n\n![Performance profile](benchmarks/runs/{key}.png)"
    publish(PAGE, key, text)


def _by_solver(results: Results) -> str:
    ours, rows = results.scores("resolvent"), []
    names = np.array([record.problem for record in results.of("resolvent")])
    for name, entry in results.solvers.items():
        scores, in_time = results.scores(name), ours <= entry.time_limit
        both = np.isfinite(scores) & in_time
        rejected = sum(record.outcome is Outcome.REJECTED for record in results.of(name))
        mine, theirs = shifted_mean(ours[both]), shifted_mean(scores[both])
        own = [f"{entry.time_limit:g} s", np.isfinite(scores).sum(), rejected, duration(theirs)]
        plain = float(np.exp(np.log(ours[both] / scores[both]).mean())) if both.any() else math.nan
        versus = [in_time.sum(), _ratio(mine, theirs), _ratio(plain, 1.0)]
        versus.append(f"{(ours[both] > scores[both]).sum()} of {both.sum()}")
        versus.append(_worst(names[both], ours[both] / scores[both]))
        rows.append([SOLVERS[name].label, *own, *(versus if name != "resolvent" else [""] * 5)])
    header = ["Solver", "Limit", f"Passed, of {ours.size}", "Claims rejected", "Mean time"]
    header += ["Resolvent passes in that limit", "Resolvent's time ÷ peer's", "The same, unshifted"]
    return table([*header, "Resolvent is slower on", "Worst"], rows)


def _worst(names: np.ndarray, ratios: np.ndarray) -> str:
    return f"{_ratio(ratios.max(), 1.0)} ({names[ratios.argmax()]})" if ratios.size else "–"


def _by_problem(results: Results) -> str:
    rows, gains = [], []
    for ours in results.of("resolvent"):
        found = {r.solver: r for r in results.records if r.problem == ours.problem}
        best = best_peer(list(found.values()))
        gains.append(best / ours.score)
        cells = [_cell(found.get(name)) for name in results.solvers]
        rows.append([ours.problem, *cells, _ratio(best, ours.score), f"{ours.memory / 1e9:.2f} GB"])
    labels = [SOLVERS[name].label for name in results.solvers]
    gains = np.array(gains)[np.isfinite(gains) & (np.array(gains) > 0)]
    if gains.size > 1:
        mean = _ratio(float(np.exp(np.log(gains).mean())), 1.0)
        rows.append(["Geometric mean", *[""] * len(labels), mean, ""])
        rows.append(["Worst", *[""] * len(labels), _ratio(gains.min(), 1.0), ""])
    return table(["Problem", *labels, "Best peer ÷ Resolvent", "Resolvent's peak memory"], rows)


def _ratio(above: float, below: float) -> str:
    if not math.isfinite(above + below):
        return "–"
    return f"{above / below:.3g}" if above < 100 * below else f"{above / below:.0f}"


def _cell(record: Record | None) -> str:
    if record is None:
        return "not run"
    if record.outcome is Outcome.TIME_LIMIT:
        return f"> {duration(record.seconds)}"
    return duration(record.seconds) if record.outcome is Outcome.PASSED else record.outcome


def _shortfalls(results: Results) -> list[str]:
    missed = [f"{r.problem} ({r.outcome})" for r in results.of("resolvent") if r.score == math.inf]
    return [f"Resolvent does not pass {', '.join(missed)}."] if missed else []


def _reading(results: Results) -> str:
    solving, rows = {r.problem: r.seconds for r in results.of("resolvent")}, []
    for kind in sorted({reading[1] for reading in results.readings}):
        files = sorted((r for r in results.readings if r[1] == kind), key=lambda r: r[2])
        larger = files[len(files) // 2 :]
        shares = {name: seconds / solving[name] for name, _, _, seconds in larger}
        worst, quicker = max(shares, key=shares.get), sum(share < 1 for share in shares.values())
        median = np.median(list(shares.values()))
        rows.append([kind, f"{quicker} of {len(larger)}", f"{median:.2f}"])
        rows[-1].append(f"{shares[worst]:.2f} ({worst})")
    header = ["Larger half of the files", "Read faster than solved", "Median read ÷ solve", "Worst"]
    return table(header, rows)


def _draw_profile(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure

    scores = {name: results.scores(name) for name in results.solvers}
    best = np.min(list(scores.values()), axis=0)
    figure = Figure(figsize=(6.4, 3.2), layout="constrained")
    axes, reach = figure.subplots(), 100
    for name, own in scores.items():
        ratios = np.sort(own[np.isfinite(own)] / best[np.isfinite(own)])
        counts = np.r_[np.arange(ratios.size + 1), ratios.size]
        factors, width = np.r_[1, ratios, ratios.max(initial=reach)], 1.2 + (name == "resolvent")
        axes.step(factors, counts, where="post", label=SOLVERS[name].label, linewidth=width)
    axes.set(xscale="log", xlim=(1, reach), ylim=(0, best.size * 1.02), ylabel="Problems passed")
    axes.set_xlabel("Time allowed, as a multiple of the fastest solver's")
    axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], map(str, ticks))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    figure.savefig(path, dpi=100)

"""Run a problem set on Resolvent and its peers, and print the tables.

Every solver gets one thread, the same data and the same check. See docs/benchmarks.md.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path

from benchmarks import check, report
from benchmarks.problems import Answer, Goal, Problem, save
from benchmarks.report import Outcome, Record, best_peer
from benchmarks.sets import SETS, Case
from benchmarks.solvers import SOLVERS
from benchmarks.worker import UNTIMED_LIMIT, Failure, Worker

# Peers measure residuals in their own ways. One whose answer is rejected runs again with its
# tolerances times the next of these, and only the run that passes is timed.
_TIGHTENINGS = (1.0, 1e-2, 1e-4)
# A solve is repeated, and the fastest kept, up to this many seconds or this many times.
_REPEAT_SECONDS, _REPEATS = 1.0, 2
# With few problems in a set, each time is a figure of its own and deserves more care.
_ITEMISED_SECONDS, _ITEMISED_REPEATS = 1.0, 20
_OBJECTIVE_ERROR = 1e-6
_PEERS = [name for name in SOLVERS if name != "resolvent"]
# In a family of growing problems, a peer this many times slower than another is not run on the
# larger ones. At twice that it is stopped, though never before this many seconds.
_FAR_BEHIND, _LEAST_WAIT = 2.0, 2.0


class Contestant:
    """A solver with its worker, warmed up again whenever the worker has had to be killed."""

    def __init__(self, name: str, goal: Goal, folder: Path) -> None:
        self.name, self._goal = name, goal
        self._tightenings: dict[str, tuple[float, ...]] = {}
        self.worker = Worker(name, folder)
        self._warm_ups = sorted(folder.glob("warm-up-*"))[: None if name == "resolvent" else 1]
        began = time.perf_counter()
        self.version = self._start()
        self.warm_up = time.perf_counter() - began
        """Seconds to start, import, compile if need be, and solve one small problem."""

    def run(self, case: Case, problem: Problem, path: Path, earlier: list[Record]) -> Record:
        """Solve, judge and time one problem, on which other solvers have the `earlier` records."""
        goal, family = self._goal, case.family or case.name
        if case.family:
            enough = max(_LEAST_WAIT, 2 * _FAR_BEHIND * best_peer(earlier))
            goal = replace(goal, time_limit=min(goal.time_limit, enough))
        factors = self._tightenings.get(
            family, (1.0,) if self.name == "resolvent" else _TIGHTENINGS
        )
        try:
            if not self.worker.running:
                self._start()
            for k, factor in enumerate(factors):
                self._tightenings[family] = factors[k:]
                asked = replace(goal, tol=goal.tol * factor, rtol=goal.rtol * factor)
                self.worker.prepare(path, asked)
                answer, seconds, memory = self.worker.solve(goal.time_limit)
                outcome = judge(case, problem, answer, goal)
                if outcome is not Outcome.REJECTED:
                    break
            if seconds > goal.time_limit:
                outcome, seconds = Outcome.TIME_LIMIT, goal.time_limit
        except Failure as failure:
            if str(failure) == Outcome.TIME_LIMIT:
                return Record(case.name, self.name, Outcome.TIME_LIMIT, goal.time_limit)
            print(f"{self.name} on {case.name}: {failure}", file=sys.stderr)
            return Record(case.name, self.name, Outcome.GAVE_UP)
        return Record(case.name, self.name, outcome, seconds, memory)

    def _start(self) -> str:
        version = self.worker.start()
        for path in self._warm_ups:
            self.worker.prepare(path, replace(self._goal, time_limit=UNTIMED_LIMIT))
            self.worker.solve(UNTIMED_LIMIT)
        return version


def repeated(record: Record, worker: Worker, itemised: bool) -> Iterator[Record]:
    """Yield the record, and again with the least time so far after each repeat of a pass."""
    budget = _ITEMISED_SECONDS if itemised else _REPEAT_SECONDS
    times, most = [record.seconds], _ITEMISED_REPEATS if itemised else _REPEATS
    yield record
    with suppress(Failure):
        while record.outcome is Outcome.PASSED and sum(times) < budget and len(times) < most:
            times.append(worker.solve(UNTIMED_LIMIT)[1])
            yield replace(record, seconds=min(times))


def in_turns(repeats: list[Iterator[Record]]) -> list[Record]:
    """Return the last record of each. They alternate, so a drift in the machine meets them all."""
    turns = chain.from_iterable(zip_longest(*repeats))
    return list({record.solver: record for record in turns if record is not None}.values())


def judge(case: Case, problem: Problem, answer: Answer, goal: Goal) -> Outcome:
    """Check a claim against the problem's data and its reference."""
    if answer.claim == "infeasible":
        proof = answer.certificate is None or check.proves_infeasible(problem, answer.certificate)
        return Outcome.PASSED if case.infeasible and proof else Outcome.REJECTED
    if answer.claim != "solved":
        return Outcome.GAVE_UP
    if check.excess(problem, answer, goal) > 1:
        return Outcome.REJECTED
    if case.infeasible:
        return Outcome.WITHIN_TOLERANCE
    if case.objective is not None:
        error = abs(check.objective(problem, answer.x) - case.objective)
        if error > _OBJECTIVE_ERROR * max(1.0, abs(case.objective)):
            return Outcome.REJECTED
    return Outcome.PASSED


def far_behind(records: list[Record]) -> set[str]:
    """Return the solvers that failed or were far slower than a peer on one problem."""
    return {r.solver for r in records if not r.score < _FAR_BEHIND * best_peer(records)}


def reading_time(path: Path) -> float:
    """Return the lesser of two times that Resolvent takes to read a file."""
    import resolvent as rv

    times = []
    for _ in range(2):
        began = time.perf_counter()
        rv.read(path)
        times.append(time.perf_counter() - began)
    return min(times)


def run_set(options: argparse.Namespace, folder: Path) -> report.Results:
    problems = SETS[options.set]
    tol, rtol = options.tol or problems.tol, problems.rtol
    results = report.Results(Goal(tol, rtol, options.time_limit), problems.itemised)
    for k, make in enumerate(problems.warm_ups):
        save(folder / f"warm-up-{k}.npz", make())
    peers = map(_peer, problems.peers) if options.peers is None else options.peers
    contestants: list[Contestant] = []
    try:
        for name, limit in [("resolvent", None), *peers]:
            goal = replace(results.goal, time_limit=limit or options.time_limit)
            try:
                contestants.append(entry := Contestant(name, goal, folder))
                results.solvers[name] = report.Entry(entry.version, entry.warm_up, goal.time_limit)
            except Failure as failure:
                if name == "resolvent":
                    raise
                results.notes.append(f"{SOLVERS[name].label} could not be run ({failure}).")
        dropped: dict[str, set[str]] = {}
        for case in problems.cases():
            if options.only and case.name not in options.only:
                continue
            problem, path = case.make(), folder / "problem.npz"
            save(path, problem)
            out = dropped.setdefault(case.family or case.name, set())
            records: list[Record] = []
            for entry in contestants:
                if entry.name == "resolvent" or (entry.name not in out and case.with_peers):
                    records.append(entry.run(case, problem, path, records))
            workers = {entry.name: entry.worker for entry in contestants}
            records = in_turns([repeated(r, workers[r.solver], problems.itemised) for r in records])
            out |= far_behind(records)
            results.records += records
            for file in case.files:
                kind, entries = "".join(file.suffixes), problem.P.nnz + problem.A.nnz
                results.readings.append((case.name, kind, entries, reading_time(file)))
            print(case.name, *map(report.progress, records), sep="  ", file=sys.stderr)
    finally:
        for contestant in contestants:
            contestant.worker.stop()
    return results


def _peer(text: str) -> tuple[str, float | None]:
    name, _, limit = text.partition(":")
    if name not in _PEERS:
        raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(_PEERS)}")
    return name, _positive(limit) if limit else None


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1e6:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number below 1e6")


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    parser.add_argument("set", choices=SETS)
    parser.add_argument(
        "--tol", type=_positive, help="the absolute tolerance, if not the set's own"
    )
    parser.add_argument("--time-limit", type=_positive, default=60.0, help="seconds for each solve")
    parser.add_argument(
        "--peers",
        nargs="*",
        type=_peer,
        metavar="NAME[:SECONDS]",
        help=f"instead of the set's, each with its own limit if given: {', '.join(_PEERS)}",
    )
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help="run just these problems")
    parser.add_argument("--write", metavar="KEY", help="refresh this table in docs/benchmarks.md")
    options = parser.parse_args(arguments)
    try:
        names = {case.name for case in SETS[options.set].cases()}
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing; set RESOLVENT_DATA to the data folder")
    if unknown := set(options.only or ()) - names:
        parser.error(f"{options.set} has no problem named {min(unknown)!r}")
    if options.write and options.write not in report.table_keys():
        parser.error(f"--write takes one of {', '.join(report.table_keys())}")
    with tempfile.TemporaryDirectory() as folder:
        results = run_set(options, Path(folder))
    print(report.markdown(results, arguments))
    if options.write:
        report.write(results, arguments, options.write)


if __name__ == "__main__":
    main(sys.argv[1:])

"""Count right, wrong and missing verdicts on generated problems with planted answers.

python -m benchmarks.campaign [units | rows | traps | errors] [--count N] [--first 0] [--write]
"""

import argparse
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import resolvent as rv
from benchmarks.ill_conditioned import ill_conditioned
from benchmarks.in_units import in_units
from benchmarks.planted import planted, upheld
from benchmarks.tables import publish, table
from benchmarks.traps import trap

VERDICTS = ("solved", "infeasible", "unbounded")
OUTCOMES = ("right", "wrong", "no verdict")
# Nothing proves that a nonlinear problem has no solution, so such a run is cut short.
STEPS_WITHOUT_SOLUTION = 300
COUNTS = {"units": 10_000, "rows": 10_000, "traps": 650, "errors": 400}


def outcome(case):
    """Judge the verdict on a problem from `planted`."""
    result = rv.solve(case.problem, time_limit=60)
    if result.status not in VERDICTS:
        return "no verdict"
    return "right" if result.status == case.answer and upheld(case.problem, result) else "wrong"


def outcome_in_units(case, steps=STEPS_WITHOUT_SOLUTION):
    """Judge the verdict on a problem from `in_units` or `trap`."""
    result = rv.solve(case.problem, case.x0, max_iter=steps * (1 if case.answer == "none" else 10))
    if result.status not in VERDICTS:
        return "right" if case.answer == "none" else "no verdict"
    return "right" if case.is_right(result) else "wrong"


def judged(make, judge, seed):
    case = make(seed)
    return case.kind, case.answer, judge(case)


def verdicts(make, judge, seeds):
    counts = defaultdict(Counter)
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(judged, make, judge), seeds, chunksize=10))
    for seed, (kind, answer, found) in zip(seeds, outcomes, strict=True):
        counts[kind, answer][found] += 1
        if found != "right":
            print(f"seed {seed}: {kind}, {answer}: {found}", flush=True)
    groups = [*sorted(counts.items()), (("all", ""), sum(counts.values(), Counter()))]
    rows = [[*key, str(c.total()), *(str(c[name]) for name in OUTCOMES)] for key, c in groups]
    return table(["problem", "planted answer", "count", *OUTCOMES], rows)


def error_ratio(seed):
    """Return the kind of an ill-conditioned problem, and `Result.error` over the true error."""
    kind, problem, x, tol = ill_conditioned(seed)
    result = rv.solve(problem, tol=tol, max_iter=3000)
    true = max(np.abs(result.x - x).max(), np.finfo(float).epsneg * x.max())
    return kind, np.nan if result.error is None else result.error / true


def errors(seeds):
    ratios = defaultdict(list)
    for kind, ratio in map(error_ratio, seeds):
        ratios[kind].append(ratio)
    rows = []
    for kind, found in [*ratios.items(), ("all", np.concatenate(list(ratios.values())))]:
        r = np.array(found)
        counts = r.size, ((r >= 0.1) & (r <= 100)).sum(), (r < 0.1).sum(), (r > 100).sum()
        rows.append([kind, *map(str, [*counts, np.isnan(r).sum()]), f"{np.nanmedian(r):.2f}"])
    header = ["problem", "count", "0.1 to 100", "below", "above", "no estimate", "median"]
    return table(header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", nargs="?", choices=list(COUNTS), default="units")
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--write", action="store_true", help="refresh the table in docs/")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + (arguments.count or COUNTS[arguments.which]))
    if arguments.which == "errors":
        markdown = errors(seeds)
    elif arguments.which == "rows":
        markdown = verdicts(planted, outcome, seeds)
    else:
        markdown = verdicts(
            trap if arguments.which == "traps" else in_units, outcome_in_units, seeds
        )
    print(markdown)
    if arguments.write:
        publish("verdicts", arguments.which, markdown)


if __name__ == "__main__":
    main()

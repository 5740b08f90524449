"""How often the hybrid method projects, and what becomes of Newton's steps without a proximal term.

python -m benchmarks.proximal [projections] [programs] [contact] [--write]
"""

from __future__ import annotations

import argparse
import statistics
import warnings
from unittest import mock

import resolvent as rv
from benchmarks import monotone_families
from benchmarks.tables import DATA, publish, table
from resolvent.cones.newton import Newton
from resolvent.kinds.contact.motion import motion_of
from resolvent.oracles import damping

# Larger files would take most of the time, and change no count by much.
_LARGEST_FILE = 60_000
_MOST_STEPS = 200
_ACCEPTED = 1e-9
# Far below rounding error in any entry of a scaled matrix.
_NO_WEIGHT = 1e-30
# On the scaled contact problems this is rounding error, and keeps a zero pivot from ending the run.
_NEGLIGIBLE = 1e-14
_HALVINGS = 20


def _read(folder, pattern, largest=_LARGEST_FILE):
    paths = [p for p in sorted((DATA / folder).glob(pattern)) if p.stat().st_size <= largest]
    if not paths:
        raise SystemExit(f"no {pattern} in {DATA / folder}; set RESOLVENT_DATA")
    with warnings.catch_warnings(action="ignore", category=rv.InputWarning):
        return [rv.read(path) for path in paths]


def _programs():
    return {
        "Netlib LPs": _read("netlib", "*.mps.gz"),
        "Maros-Mészáros QPs": _read("maros_meszaros", "*.mat"),
    }


def projections():
    """Count the outer steps of default solves that end in a projection."""
    sets = {name: [(p, None) for p in problems] for name, problems in _programs().items()}
    sets["Nonlinear models (.nl)"] = [(p, None) for p in _read("mcp", "*.nl")]
    families = monotone_families.game(100), monotone_families.skew(200), monotone_families.cournot()
    sets["VIs from values of F alone"] = [(f.problem(f.F), f.x0) for f in families]
    rows = []
    for name, problems in sets.items():
        results = [rv.solve(problem, x0, tol=1e-6, max_iter=5000) for problem, x0 in problems]
        counts = [sum(step.projected for step in result.history) for result in results]
        steps = sum(result.nit for result in results)
        rows.append((name, len(results), f"{steps:,}", f"{sum(counts):,}", sum(map(bool, counts))))
    return table(("Set", "Problems", "Outer steps", "Projections", "Problems with any"), rows)


def programs():
    """Run the interior oracle alone, with its weight on the diagonal and without."""

    def solved(problems):
        options = {"tol": 1e-6, "oracle": "interior", "max_iter": _MOST_STEPS}
        return {k for k, problem in enumerate(problems) if rv.solve(problem, **options).success}

    rows = []
    for name, problems in _programs().items():
        weighted = solved(problems)
        with mock.patch.multiple(damping, _FIRST=_NO_WEIGHT, _LEAST=_NO_WEIGHT, _MOST=_NO_WEIGHT):
            plain = solved(problems)
        rows.append((name, len(problems), len(weighted), len(plain), len(plain - weighted)))
    return table(("Set", "Problems", "Solved with the weight", "Without", "Only without"), rows)


def _proximal(scaled, x):
    run = Newton(scaled, x, 1e-2, _MOST_STEPS)
    while not _ended(scaled) and run.advance() is not None:
        pass


def _full_steps(scaled, x):
    while not _ended(scaled):
        scaled.measure(x, x, _NEGLIGIBLE)
        x = x + scaled.newton(_NEGLIGIBLE)
        scaled.residual_at(x)


def _line_search(scaled, x):
    while not _ended(scaled):
        before = scaled.measure(x, x, _NEGLIGIBLE)[1]
        step = scaled.newton(_NEGLIGIBLE)
        for _ in range(_HALVINGS):
            if scaled.residual_at(x + step) < before:
                break
            step = step / 2
        x = x + step


def _passed(scaled):
    return scaled.residual <= _ACCEPTED * scaled.drive


def _ended(scaled):
    return _passed(scaled) or scaled.factorisations >= _MOST_STEPS


def contact():
    """Take Newton steps on the FCLib problems from the same start, in three ways."""
    problems = _read("fclib", "*.hdf5", largest=float("inf"))
    ways = {
        "Inside a proximal point loop": _proximal,
        "Full steps": _full_steps,
        "With a line search": _line_search,
    }
    counts = {name: {} for name in ways}
    for k, problem in enumerate(problems):
        for name, steps in ways.items():
            scaled = motion_of(problem).scaled(bool)
            start = scaled.swept(scaled.best, 20)
            if _passed(scaled):
                break
            steps(scaled, start)
            counts[name][k] = scaled.factorisations if _passed(scaled) else None
    rows = []
    for name, each in counts.items():
        passed = [count for count in each.values() if count is not None]
        rows.append((name, f"{len(passed)} of {len(each)}", f"{statistics.median(passed):g}"))
    return table(("Newton's method", "Solved", "Median factorisations on those"), rows)


def main() -> None:
    parts = {part.__name__: part for part in (projections, programs, contact)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--write", action="store_true", help="put the tables in the manual")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    for name in arguments.parts or parts:
        print(markdown := parts[name](), end="\n\n", flush=True)
        if arguments.write:
            publish("proximal", name, markdown)


if __name__ == "__main__":
    main()

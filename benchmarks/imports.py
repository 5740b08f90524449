"""Time `import resolvent`, and a small solve from the command line, each in a new process."""

from __future__ import annotations

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time

from benchmarks.report import PAGE, machine
from benchmarks.tables import ROOT, duration, publish, table

_STATEMENTS = (
    "import numpy, scipy.sparse",
    "import resolvent",
    "from resolvent import LCP, QP, solve",
    "import resolvent as rv; rv.solve(rv.LCP([[2.0]], [-1.0]))",
)
_PROCESSES = {
    f"`resolvent solve {path}`": ["-m", "resolvent", "solve", path]
    for path in ("examples/market.json", "examples/bakery.mps")
} | {"A script with that `rv.solve`": ["-c", _STATEMENTS[-1]]}
_ROUNDS = 5


def seconds(statement: str) -> float:
    timed = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-c", timed]))


def first_and_later(name: str) -> list[str]:
    """Time whole processes, the first with no compiled kernels."""
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(1 + _ROUNDS):
            began, command = time.perf_counter(), [sys.executable, *_PROCESSES[name]]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(command, env=environment, check=True, capture_output=True)
            times.append(time.perf_counter() - began)
    return [name, duration(times[0]), duration(max(times[1:]))]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.imports", description=__doc__)
    parser.add_argument("--write", action="store_true", help="refresh docs/benchmarks.md")
    options = parser.parse_args()
    # As an installer does. Otherwise each process may have to compile the source.
    compileall.compile_dir(ROOT / "src", quiet=1)
    rounds = [[seconds(statement) for statement in _STATEMENTS] for _ in range(_ROUNDS)]
    times = [min(column) for column in zip(*rounds, strict=True)]
    rows = [
        [f"`{statement}`", duration(least), f"{least - times[0]:+.3f} s"]
        for statement, least in zip(_STATEMENTS, times, strict=True)
    ]
    text = table(["Statement", f"Least of {_ROUNDS}", "Beyond NumPy and scipy.sparse"], rows)
    header = ["Whole process", "First ever", f"Slowest of the next {_ROUNDS}"]
    commands = table(header, map(first_and_later, _PROCESSES))
    print(text := f"{text}\n\n{commands}\n\n{machine()}.")
    if options.write:
        publish(PAGE, "imports", text)


if __name__ == "__main__":
    main()

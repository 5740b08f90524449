"""Damage valid files at random, and fail on anything but a result or `InputError`.

    NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python -m tests.support.mutation 2000 --solve

The cache must be empty, because Numba would reuse kernels that were compiled without the checks.
"""

import argparse
import functools
import logging
import random
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import resolvent as rv
from resolvent.formats.solution import read_solution, write_solution
from resolvent.models.payoffs import finite_game
from tests.support import samples

_WORDS = (
    b"", b"0", b"-1", b"1e308", b"-1e308", b"1e-320", b"1e999", b"nan", b"inf", b"2147483648",
    b"1000000000000", b"9" * 400, b"1.5", b"1,5", b".", b"-", b"1e", b"1D+", b'"', b"[", b"]",
    b"{}", b"[]", b"null", b"true", b"#", b"%", b"$", b"*", b"\n", b"\t", b";", b",", b"\xff",
    b"\x00", b"RHS", b"ENDATA", b"QSECTION", b"OBJNAME", b"'MARKER'", b"BV", b"FR", b"\x1b[31m",
)  # fmt: skip
_SHEET = "xl/worksheets/sheet1.xml"
_GAMES = {
    "pairs.csv": ',left,right\nup,"(3, 0)",(0,1/2)\ndown,"(0;4)","2,-1"\n',
    "totals.csv": "A game\nO/D,1,2,Total\n1,1/2,1,1.5\n2,2,0,2\nTotal,2.5,1,3.5\n",
}
_INTEGERS = (0, 1, 2, 5, 14, 15, 255, 65536, 2**31 - 1, 2**32 - 1)


def mutated(data, rng):
    """Return the data after one to three random changes."""
    for _ in range(rng.choice((1, 1, 2, 3))):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(8)
        if kind == 0:
            data = data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :]
        elif kind == 1:
            data = data[:at] if rng.random() < 0.5 else data[:at] + data[at + rng.randrange(20) :]
        elif kind == 2:
            data = data[:at] + rng.choice(_WORDS) + data[at:]
        elif kind == 3:
            at -= at % 4
            data = data[:at] + rng.choice(_INTEGERS).to_bytes(4, "little") + data[at + 4 :]
        elif kind == 4:
            lines = data.split(b"\n")
            line = lines[rng.randrange(len(lines))]
            if rng.random() < 0.6:
                lines.remove(line)
            if rng.random() < 0.6:
                lines.insert(rng.randrange(len(lines) + 1), line)
            data = b"\n".join(lines)
        elif words := list(re.finditer(rb"[\w.+-]+", data)):
            word = rng.choice(words)
            new = rng.choice(_WORDS) if kind < 7 else rng.choice(words)[0]
            data = data[: word.start()] + new + data[word.end() :]
    return data


def attempts(path, action, count):
    """Run `action` on `count` mutations of a file, and tally how they end."""
    original, tally = path.read_bytes(), Counter()
    for seed in range(count):
        change = functools.partial(mutated, rng=random.Random(f"{path.name} {seed}"))
        # An archive's checksums would keep all damage from the parser of the sheet.
        inside = path.suffix == ".xlsx" and seed % 4
        data = samples.repacked(original, _SHEET, change) if inside else change(original)
        path.write_bytes(data)
        try:
            action()
            tally["accepted"] += 1
        except rv.InputError as error:
            assert str(error).isprintable(), ascii(error)
            tally["refused"] += 1
        except Exception as error:
            error.add_note(f"{path.name}, seed {seed}: {data!r}")
            raise
    path.write_bytes(original)
    return tally


def campaign(folder, count, solve):
    def use(paths):
        problem = rv.read(*paths)
        if solve and problem.n < 1000:
            repr(rv.solve(problem, max_iter=60))

    def judge(path, problem):
        answer = read_solution(path, problem)
        if solve:
            repr(rv.check(problem, **answer))

    for paths in samples.problem_files(folder):
        for path in paths:
            yield path.name, attempts(path, lambda paths=paths: use(paths), count)
    qp = samples.sample_qp()
    result = rv.Result(x=qp.q, y=qp.q, z=qp.q, status=rv.Status.STALLED, message="", residual=1.0)
    answers = [folder / "answer.csv", folder / "answer.json"]
    for path in answers:
        write_solution(path, result, qp)
    others = {"answer.sol": samples.SOL, "highs.sol": samples.HIGHS, "pretty.sol": samples.PRETTY}
    for path in [*answers, *(samples.saved(folder, *entry) for entry in others.items())]:
        yield path.name, attempts(path, lambda path=path: judge(path, qp), count)
    for name, text in _GAMES.items():
        path = samples.saved(folder, name, text)
        yield name, attempts(path, lambda path=path: finite_game([path], []), count)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, help="mutations of each file")
    parser.add_argument("--solve", action="store_true", help="also solve what is accepted")
    options = parser.parse_args()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", rv.InputWarning)
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for name, tally in campaign(Path(scratch), options.count, options.solve):
            print(name, tally["accepted"], tally["refused"], flush=True)

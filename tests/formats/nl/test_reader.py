import gzip
import math
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import resolvent as rv
from resolvent.formats.nl import read_nl, tape
from tests.support.nl import nl_bytes, sample

FREE, POSITIVE, ZERO = (-math.inf, math.inf), (0, math.inf), (0, 0)
POINT = np.array([0.7, 0.3, 1.1, 2.0])


@pytest.fixture
def read(tmp_path):
    def read(data, columns=None, rows=None):
        (tmp_path / "model.nl").write_bytes(data)
        for extension, names in ((".col", columns), (".row", rows)):
            if names:
                (tmp_path / f"model{extension}").write_text("\n".join(names) + "\n")
        return read_nl(tmp_path / "model.nl")

    return read


def same(a, b):
    parts = (lambda p: p.F(POINT), lambda p: p.x0, lambda p: p.lower, lambda p: p.upper)
    return all(np.array_equal(part(a), part(b)) for part in parts)


@pytest.mark.parametrize("order", [None, "<", ">"])
def test_text_and_both_binary_forms_give_the_known_solution(read, order):
    problem = read(sample(order))
    assert problem.x0.tolist() == [1.25, 0.5, 1, 3]
    result = rv.solve(problem)
    assert result.success
    assert result.x == pytest.approx([1, 0, 2, 4], abs=1e-7)


RESAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace("problem", "problème").encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "fortran": lambda text: text.replace("0.0015", "1.5D-3").replace("11.0", "1.1d1").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("way", RESAVED)
def test_an_ordinary_file_reads_the_same_however_it_was_saved(read, way):
    assert same(read(RESAVED[way](sample().decode())), read(sample()))


def test_a_text_file_cut_at_any_line_is_an_error_with_a_line(read):
    lines = sample().splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(rv.InputError, match=r"model\.nl, line \d+"):
            read(b"".join(lines[:count]))


def test_a_binary_file_cut_at_any_byte_is_an_error(read):
    data = sample("<")
    for size in range(len(data)):
        with pytest.raises(rv.InputError, match=r"model\.nl"):
            read(data[:size])


@pytest.mark.parametrize("line", [{2: " 1000000000000 1 0 0 0"}, {10: " 0 1000000000000 0 0 0"}])
def test_a_tiny_file_that_declares_a_huge_model_is_refused(read, line):
    with pytest.raises(rv.InputError, match="declares 1000000000000"):
        read(nl_bytes([(0, {0: 1}, 0)], [POSITIVE], header=line))


def test_defined_variables_cannot_imply_a_jacobian_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(tape, "MAX_IMPLIED_ENTRIES", 1000)
    n = 60
    chain = [(f"v{n + k - 1}" if k else 0, {k: 1}) for k in range(n)]
    with pytest.raises(rv.InputError, match="limit of 1,000"):
        read(nl_bytes([(f"v{n + j}", {}, j) for j in range(n)], [POSITIVE] * n, defined=chain))


def test_nesting_has_no_limit(read):
    tree = "v0"
    for _ in range(20_000):
        tree = (0, tree, 1e-4)
    assert rv.solve(read(nl_bytes([(tree, {}, ZERO)], [FREE]))).x == pytest.approx([-2])


def test_names_come_from_the_files_beside_it(read):
    problem = read(sample(), ["a", "b[1, 'x y']", "c", "d"], ["r1", "r2", "root", "sum"])
    assert problem.names == ("a", "b[1, 'x y']", "c", "d")
    assert problem.row_names == ("r1", "r2", "root", "sum")


def test_names_left_from_another_model_are_not_used(read):
    assert read(sample(), ["a", "b"]).names == ("x[0]", "x[1]", "x[2]", "x[3]")


def test_a_model_pickles(read):
    problem = read(sample())
    assert same(pickle.loads(pickle.dumps(problem)), problem)


TWO = [POSITIVE, FREE]
REFUSED = {
    "integer variables are not supported: stock": nl_bytes(
        [(0, {0: 1}, 0), (0, {1: 1}, ZERO)], TWO, header={7: " 0 1 0 0 0"}
    ),
    "has an objective (cost)": nl_bytes(
        [(0, {0: 1}, 0), (0, {1: 1}, ZERO)],
        TWO,
        extra=[("O", 0, 0), ("n", 0.0), ("G", 0, 1), ("", 0, 1.0)],
        header={2: " 2 2 1 0 0"},
    ),
    "clearing calls gamma": nl_bytes(
        [(0, {0: 1}, 0), (0, {1: 1}, ZERO)], TWO, extra=[("F", 0, 0, 1, "gamma")]
    ).replace(b"C0\nn0.0", b"C0\nf0 1\nv0"),
    "balance uses round": nl_bytes([(0, {0: 1}, 0), ((57, "v1", 0), {}, ZERO)], TWO),
    "None is left for stock": nl_bytes([(0, {0: 1, 1: 1}, 0)], TWO),
    "price is complementary to several rows: clearing and balance": nl_bytes(
        [(0, {0: 1}, 0), (0, {1: 1}, 0)], TWO
    ),
    "price has lower bound 0 above its upper bound -1": nl_bytes(
        [(0, {0: 1}, 0), (0, {1: 1}, ZERO)], [(0, -1), FREE]
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_supported_is_refused_by_name(read, message):
    with pytest.raises(rv.InputError, match=re.escape(message)):
        read(REFUSED[message], ["price", "stock"], ["clearing", "balance", "cost"])


def test_a_constant_objective_is_no_objective(read):
    extra, header = [("O", 0, 0), ("n", 1.0)], {2: " 1 1 1 0 0"}
    problem = read(nl_bytes([(-3, {0: 1}, 0)], [POSITIVE], extra=extra, header=header))
    assert rv.solve(problem).x == pytest.approx([3])


def test_a_start_outside_the_bounds_is_moved_inside(read):
    problem = read(nl_bytes([((43, "v0"), {}, 0)], [(0.5, 4)], start=[-7]))
    assert rv.solve(problem).x == pytest.approx([1])


@pytest.mark.parametrize("redundant", [[], [(0, {0: 1}, (2, 2))], [(0, {0: 1}, (2, 2))] * 2])
def test_a_fixed_variable_may_have_any_number_of_redundant_equations(read, redundant):
    problem = read(nl_bytes([*redundant, (0, {0: -3, 1: 1}, ZERO)], [(2, 2), FREE]))
    assert rv.solve(problem).x == pytest.approx([2, 6])


def test_an_equation_that_a_fixed_variable_breaks_is_not_solved(read):
    problem = read(nl_bytes([(0, {0: 1}, (3, 3)), (0, {0: -3, 1: 1}, ZERO)], [(2, 2), FREE]))
    result = rv.solve(problem, max_iter=30)
    assert not result.success
    assert result.residual == pytest.approx(1)


def test_a_surplus_equation_that_the_others_imply_is_met(read):
    rows = [(0, {1: 1, 2: 1}, (3, 3)), (0, {1: 2, 2: 2}, (6, 6)), ((2, "v1", "v2"), {0: -2}, ZERO)]
    result = rv.solve(read(nl_bytes(rows, [(1, 1), FREE, FREE], start=[1, 3, 0.5])))
    assert result.success
    assert sorted(result.x[1:]) == pytest.approx([1, 2])


def test_the_bound_of_an_equations_variable_excuses_nothing(read):
    result = rv.solve(read(nl_bytes([(1, {0: 1}, ZERO)], [POSITIVE])), max_iter=30)
    assert not result.success
    assert result.residual == pytest.approx(1)


def test_a_bounded_equation_is_solved_past_a_point_that_only_its_bound_holds(read):
    problem = read(nl_bytes([((1, 4, (5, "v0", 2)), {}, ZERO)], [POSITIVE], start=[0]))
    assert rv.solve(problem).x == pytest.approx([2])


def test_slacks_are_left_out_of_the_solve_and_filled_in(read):
    rows = [((16, (44, "v0")), {1: 2}, (3, 3)), (0, {1: 1}, 0)]
    problem = read(nl_bytes(rows, [POSITIVE, FREE], start=[5]))
    assert problem.model.reduction(problem.lower, problem.upper).problem.n == 1
    assert rv.solve(problem).x == pytest.approx([0, 2])


MUTATE = """
import random, sys
import numpy as np
import resolvent as rv
from resolvent.formats.nl import read_nl
from tests.support.nl import sample

dice, path, read = random.Random(0), sys.argv[1], 0
words = [b"-1", b"0", b"1", b"2", b"5", b"54", b"35", b"99", b"1e308", b"inf", b"nan"]
words.append(b"4294967296")
for case in range(int(sys.argv[2])):
    data = bytearray(sample([None, None, "<"][case % 3]))
    for _ in range(dice.randint(1, 3)):
        at, lines = dice.randrange(len(data)), data.split(b"\\n")
        kind, i = dice.randrange(5), dice.randrange(len(lines))
        if kind == 0:
            data[at] = dice.choice([0, 1, 2, 3, 255, dice.randrange(256)])
        elif kind == 1:
            data[at : at + 1] = dice.choice(words)
        else:
            changes = [[], [dice.choice(lines)], [lines[i][:1] + dice.choice(words)]]
            lines[i : i + 1] = changes[kind - 2]
            data = bytearray(b"\\n".join(lines))
    with open(path, "wb") as file:
        file.write(data)
    try:
        problem = read_nl(path)
    except rv.InputError:
        continue
    read += 1
    problem.F(np.ones(problem.n))
    problem.jacobian(np.ones(problem.n)).check_format()
    if sys.argv[3:]:
        rv.solve(problem, max_iter=40)
print(read)
"""


def test_mutated_files_give_a_model_or_an_input_error_with_bounds_checks_on(tmp_path, pytestconfig):
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [
        sys.executable,
        "-W",
        "error::RuntimeWarning",
        "-c",
        MUTATE,
        tmp_path / "m.nl",
        "4000",
    ]
    run = subprocess.run(
        command, env=environment, cwd=pytestconfig.rootpath, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert int(run.stdout) > 100

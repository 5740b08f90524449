import numpy as np
import pyomo.environ as pyo
import pytest

import resolvent as rv
from resolvent.formats.lp.program import parse_lp
from tests.support.samples import LP, assert_same, sample_qp

INF = np.inf
pytestmark = pytest.mark.filterwarnings("error::resolvent.InputWarning")


def small(objective="x + y", rows="r: x + y <= 4", rest=""):
    return parse_lp(f"Minimize\n {objective}\nSubject To\n {rows}\n{rest}\nEnd\n", "a.lp")


def test_every_part_is_read():
    assert_same(parse_lp(LP, "a.lp"), sample_qp())


@pytest.mark.parametrize(
    ("objective", "q", "r", "P"),
    [
        ("", [0, 0], 0, None),
        ("obj:", [0, 0], 0, None),
        ("obj: 5", [0, 0], 5, None),
        ("-x+2.5e-1y - -1", [-1, 0.25], 1, None),
        ("3 x + x\n + 2 * y \\ + 9 y", [4, 2], 0, None),
        ("x + [ 2 x^2 + 2 x * y + 4 y ^2 ]/2 -2.5", [1, 0], -2.5, [[2, 1], [1, 4]]),
        ("[ x * x + y * y ]", [0, 0], 0, [[2, 0], [0, 2]]),
        ("0 x - [ - x ^ 2 ] / 2", [0, 0], 0, [[1, 0], [0, 0]]),
    ],
)
def test_an_objective_may_be_written_in_many_ways(objective, q, r, P):
    problem = small(objective)
    assert (problem.q.tolist(), problem.r) == (q, r)
    assert (None if problem.P is None else problem.P.toarray().tolist()) == P


@pytest.mark.parametrize(
    ("row", "name", "a", "sides"),
    [
        ("x - y =< 4", "c1", [1, -1], (-INF, 4)),
        ("1:\n+1 x\n=> -2", "1", [1, 0], (-2, INF)),
        ("max-load : x + 1 = 3", "max-load", [1, 0], (2, 2)),
        ("end: 5 >= 2 y >= -infinity", "end", [0, 2], (-INF, 5)),
        ("2 <= x", "c1", [1, 0], (2, INF)),
        ("empty: >= -1", "empty", [0, 0], (-1, INF)),
        ("flow[a,1]: 0 <= 4", "flow[a,1]", [0, 0], (-INF, 4)),
    ],
)
def test_a_row_may_be_written_in_many_ways(row, name, a, sides):
    problem = small(rows=row)
    assert (problem.row_names, problem.A.toarray().tolist()) == ((name,), [a])
    assert (problem.l[0], problem.u[0]) == sides


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [("x FREE", (-INF, INF)), ("x = 2", (2, 2)), ("-Inf <= x <= -1", (-INF, -1)),
     ("x >= -1e30\n x < 3", (-INF, 3)), ("3 >= x", (0, 3)), ("1<=x\n 2 <= y", (1, INF))],
)  # fmt: skip
def test_each_form_of_bound_is_read(lines, bounds):
    problem = small(rest=f"Bounds\n {lines}\nGenerals\nBinaries\nSemi-Continuous")
    assert (problem.lower[0], problem.upper[0]) == bounds


def test_variables_may_be_named_like_keywords_and_have_indices():
    problem = small("e1 + x[0,1] +\n st", "max + bin <= 4", "Bounds\n bin free\n max <= 2")
    assert problem.names == ("e1", "x[0,1]", "st", "max", "bin")
    assert (problem.upper[3], problem.lower[4]) == (2, -INF)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"rest": "General\n y"}, "line 6: variable 'y' is integer"),
        ({"rest": "Binary y"}, "line 5: variable 'y' is binary"),
        ({"rest": "SOS\n s1: S1:: x:1 y:2"}, "special ordered sets"),
        ({"rows": "x + [ y ^ 2 ] <= 1"}, "quadratic constraints"),
        ({"rows": "x = 1 -> y <= 1"}, "indicator"),
        ({"rows": "x >= 2 - y\n - x <= 3"}, "line 4: expected a new line"),
        ({"rows": "x y <= 3"}, "found 'y'"),
        ({"rows": "1 <= x >= 3"}, "a range"),
        ({"objective": "x y"}, "line 2: expected .* found 'y'"),
        ({"objective": "x ^ 2"}, "found '\\^'"),
        ({"objective": "[ x ^ 3 ] / 2"}, "found '3'"),
        ({"objective": "1e999 x"}, "a finite number"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name_and_line(parts, message):
    with pytest.raises(rv.InputError, match=message):
        small(**parts)


def test_names_that_highs_starts_with_a_digit_are_not_numbers():
    text = (
        "\\ File written by HiGHS .lp file handler\nmin\n obj: +2 10 -1\n 1E5 + [ +2 10 * 10 ]/2 "
        "+3\nst\n 7: +1 10 +1 .Z >= +1\nbounds\n 10 <= 4\n 0 <= 10\n 1 <= 1E5 <= 2\n .Z free\nend\n"
    )
    names = {"names": ["10", "1E5", ".Z"], "row_names": ["7"]}
    bounds = [0, 1, -INF], [4, 2, INF]
    expected = rv.QP(np.diag([2, 0, 0]), [2, -1, 0], [[1, 0, 1]], 1, None, *bounds, r=3, **names)
    assert_same(parse_lp(text, "a.lp"), expected)


def test_a_file_cut_anywhere_is_refused():
    for end in range(len(LP) - 1):
        with pytest.raises(rv.InputError):
            parse_lp(LP[:end], "a.lp")


@pytest.mark.parametrize(
    ("rest", "message"), [("Bounds\n z <= 1", "'z' has a bound"), ("End\n x <= 1", "line 6: what")]
)
def test_what_has_no_effect_is_named(rest, message):
    with pytest.warns(rv.InputWarning, match=message):
        small(rest=rest)


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_pyomos_files_hold_the_model(tmp_path, name):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(["a b", "c"], bounds=(0, 4)), pyo.Var()
    a, c = m.x.values()
    m.gain = pyo.Objective(expr=5 - (a - 3) ** 2 - (m.y - c) ** 2 - m.y**2 + c, sense=pyo.maximize)
    m.range = pyo.Constraint(expr=(1, a + c, 2.5))
    m.write(str(tmp_path / name), io_options={"symbolic_solver_labels": True})
    if all(pair in (tmp_path / name).read_text() for pair in ("x(c) y 2", "y x(c) 2")):
        # Older versions of Pyomo write both triangles under QUADOBJ, which has two readings.
        with pytest.raises(rv.InputError, match="rename it QMATRIX"):
            rv.read(tmp_path / name)
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("QUADOBJ", "QMATRIX"))
    problem = rv.read(tmp_path / name)
    x = dict(zip(problem.names, (result := rv.solve(problem)).x, strict=True))
    assert [x["x(a_b)"], x["x(c)"], x["y"]] == pytest.approx([2.5, 0, 0], abs=1e-7)
    assert result.objective == pytest.approx(4.75)

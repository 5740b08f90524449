import numpy as np
import pytest

import resolvent as rv
from resolvent.formats.solution import read_solution, write_solution
from tests.support.samples import HIGHS, PRETTY, SOL, sample_qp, saved

X = [0.6, 0.0, 1.0]


@pytest.mark.parametrize("name", ["s.csv", "s.json", "s.csv.gz"])
@pytest.mark.parametrize("names", [None, ["=A1", "#1;2", "3"], ["a", "a", 'x[1,"b"]\n']])
@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_a_written_answer_is_read_back_exactly(tmp_path, name, names, status):
    problem = rv.QP(None, [1, 2, 3], np.ones((2, 3)), names=names, row_names=names and names[:2])
    rng = np.random.default_rng(0)
    parts = {"x": rng.random(3), "y": rng.random(2), "z": -rng.random(3)}
    if status != "solved":
        parts["certificate"] = rng.random(2 if status == "infeasible" else 3)
    result = rv.Result(**parts, status=rv.Status(status), message="", residual=np.inf)
    write_solution(tmp_path / name, result, problem)
    np.testing.assert_equal(read_solution(tmp_path / name, problem), parts)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("x.txt", "0.6 0 1"),
        ("x.csv", "0,6\n0\n1\n"),
        ("x.csv", "café,1\nwheat,0.6\nmaize,0"),
        ("x.csv", "My answer\nValue;Name\n1;café\n0,6;wheat\n0;maize"),
        ("x.json", "[0.6, 0, 1]"),
        ("x.json", '{"X": [0.6, 0, 1], "y": null}'),
        ("x.json", '{"x": {"café": 1, "wheat": 0.6, "maize": 0}}'),
        ("x.json", '{"café": 1, "wheat": 0.6, "maize": 0}'),
        ("x.json", '{"x": [1, 0.6, 0], "names": ["café", "wheat", "maize"]}'),
        ("x.mtx", "%%MatrixMarket matrix array real general\n3 1\n0.6\n0\n1"),
        ("x.sol", SOL),
        (
            "x.sol",
            "Problem: p\nRows: 3\nNo. Column name\n1 café NL 1 0\n2 wheat\n B 0.6\n3 maize 0",
        ),
        ("x.sol", HIGHS[: HIGHS.index("# Col")] + "# Columns -2\nwheat 0.6 0\ncafé 1 2\n"),
        ("x.sol", "c Problem: p\ns bas 3 3 f f 7\nj 1 b 0.6 0\nj 2 b 0 0\nj 3 b 1 0\ne o f"),
        ("x.sol", "done\n\nOptions\n5\n1\n3\n0\n1\n1\n3\n3\n1e-9\n7\n0.6\n0\n1\n"),
        ("x.sol", "# Objective value = 1\nwheat 0.6\ncafé 1\nmaize 0\n"),
    ],
)
def test_other_peoples_answers_are_read_in_the_problems_order(tmp_path, name, content):
    assert read_solution(saved(tmp_path, name, content), sample_qp())["x"].tolist() == X


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.txt", "1 2", "3 numbers"),
        ("x.sol", HIGHS[: HIGHS.index("café")], "line 7: .* cut short"),
        ("x.sol", "Model status\nInfeasible\n\n# Primal solution values\nNone", "no values"),
        ("x.csv", "name,value\nwheat,1\nmaize,2\n", "line 3: the problem has 3 variables"),
        ("x.csv", "maize,1\nwheat,2\nrye,3", "'rye' is not among them"),
        ("x.json", '{"status": "solved"}', "neither x nor a certificate"),
        ("x.sol", SOL[: SOL.index("0.6") + 4], "line 12: .* cut short"),
    ],
)
def test_an_answer_that_does_not_fit_is_refused(tmp_path, name, content, message):
    with pytest.raises(rv.InputError, match=message):
        read_solution(saved(tmp_path, name, content), sample_qp())


@pytest.mark.parametrize("content", [HIGHS, PRETTY])
def test_the_duals_of_highs_change_sign_when_minimising(tmp_path, content):
    answer = read_solution(saved(tmp_path, "x.sol", content), sample_qp())
    np.testing.assert_equal(answer, {"x": X, "y": [-1, 0, 3], "z": [0, 0, -2]})


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("x.json", '{"x": [0.6, 0, 1], "duals": [1, 2, 3]}', "key 'duals'"),
        ("x.csv", "name,value,dual\nwheat,0.6,1\nmaize,0,1\ncafé,1,1", "column 'dual'"),
        ("x.csv", "a,0.6\nb,0\nc,1", "has no 'a', 'b' and 'c'"),
    ],
)
def test_what_an_answer_holds_in_vain_is_named(tmp_path, name, content, words):
    with pytest.warns(rv.InputWarning, match=words):
        assert read_solution(saved(tmp_path, name, content), sample_qp())["x"].tolist() == X

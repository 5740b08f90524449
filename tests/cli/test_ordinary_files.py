"""Small files as people write them: each gives the right answer, or names what is in doubt."""

import json
from pathlib import Path

import pytest

from resolvent.cli.main import run

FOLDER = Path(__file__).resolve().parents[1] / "data" / "ordinary"


def command(capsys, verb, *names):
    status = run([verb, *(str(FOLDER / name) for name in names), "--json"])
    out, err = capsys.readouterr()
    return status, json.loads(out or "null"), err


@pytest.mark.parametrize(
    ("verb", "name", "x"),
    [
        ("game", "game_fractions.csv", [0.6, 0.4, 0.8, 0.2, 0]),
        ("game", "game_pairs.csv", [0.8, 0.2, 0.4, 0.6]),
        ("game", "game_total_column.csv", [0.5, 0.5, 0.3, 0.7]),
        ("game", "game_total_row.csv", [1 / 3, 2 / 3] * 2),
        ("game", "game.xlsx", [1 / 3, 2 / 3] * 2),
        ("solve", "lcp_x_lower.npz", [3, 2]),
        ("solve", "qp_lbx.mat", [1, 2]),
        ("solve", "qp_lbA.npz", [1, 1]),
        ("solve", "qp_row_lower.json", [1, 1]),
        ("solve", "lcp_path.mat", [1.5, 1]),
        ("solve", "lcp_v73.mat", [1, 2]),
        ("solve", "pyomo_square.mps", [2, 1]),
        ("solve", "plan.lp", [3, 1]),
    ],
)
def test_the_right_answer_comes_without_a_warning(capsys, verb, name, x):
    status, answer, err = command(capsys, verb, name)
    assert (status, answer["x"]) == (0, pytest.approx(x, abs=1e-8))
    assert "warning" not in err
    if objective := {"pyomo_square.mps": 4, "plan.lp": 11}.get(name):
        assert answer["objective"] == pytest.approx(objective)


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("game_missing.csv", 2, "line 2: cell 2 holds 'n/a'"),
        ("game_pandas_header.csv", 0, "the first row, 0, 1, 2, may be a header"),
        ("game_pandas_index.csv", 0, "the first column, 0, 1, 2, may be an index"),
    ],
)
def test_what_is_in_doubt_is_named_once(capsys, name, status, words):
    found, _, err = command(capsys, "game", name)
    assert (found, err.count(words)) == (status, 1)


def test_a_variable_that_only_has_a_bound_is_kept_and_named(capsys):
    status, answer, err = command(capsys, "solve", "bounds_only.mps")
    assert (status, answer["names"], answer["x"]) == (0, ["x", "spare"], pytest.approx([2, 3]))
    assert "'spare' has a bound but is in no row" in err


@pytest.mark.parametrize("problem", ["plan.mps", "plan.lp"])
def test_a_solution_of_highs_passes_with_its_own_multipliers(capsys, problem):
    status, verdict, err = command(capsys, "check", problem, "plan_highs.sol")
    assert (status, verdict["y"], verdict["z"]) == (0, [2, 0], [1, 0])
    assert "warning" not in err


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [("lathe 2\n", "lathe 2.0001\n", 0, "multipliers miss"), ("x 3\n", "x 2\n", 1, "")],
)
def test_x_decides_where_foreign_multipliers_are_rough(capsys, tmp_path, old, new, status, words):
    path = tmp_path / "a.sol"
    path.write_text((FOLDER / "plan_highs.sol").read_text().replace(old, new, 1))
    found, _, err = command(capsys, "check", "plan.mps", path)
    assert found == status and words in err

import json
import re
import subprocess
import sys

import numpy as np
import pytest

import resolvent as rv
from resolvent.cli.main import run
from tests.support import samples
from tests.support.samples import EXAMPLES, saved

MARKET, BAKERY = EXAMPLES / "market.json", EXAMPLES / "bakery.mps"


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        return run(list(map(str, arguments))), *capsys.readouterr()

    return call


def test_the_report_names_the_variables_and_their_active_bounds(cli):
    status, out, _ = cli("solve", MARKET)
    assert status == 0
    assert "north_to_valley 0 0 inf 11 lower" in " ".join(out.split())


def test_json_is_one_strict_object_with_the_results_fields(cli):
    status, out, err = cli("solve", BAKERY, "--json", "--verbose")
    fields = json.loads(out, parse_constant=pytest.fail)
    assert (status, fields["status"], fields["success"]) == (0, "solved", True)
    assert fields["names"] == ["bread", "rolls", "cakes"]
    np.testing.assert_allclose(fields["x"], [94 / 7, 86 / 7, 8])
    wanted = "message nit nfev njev residual seconds history certificate objective y z"
    assert set(wanted.split()) <= set(fields)
    assert {"residual", "mu", "inner", "projected"} <= set(fields["history"][0])
    assert "residual" in err


def test_a_pair_of_files_is_solved_and_checked(cli, tmp_path):
    pair = saved(tmp_path, "M.mtx", samples.MTX), saved(tmp_path, "q.csv", samples.Q_CSV)
    assert cli("solve", *pair, "-o", tmp_path / "x.csv")[0] == 0
    lines = (tmp_path / "x.csv").read_text("utf-8-sig").split()
    assert [line.split(",")[0] for line in lines] == ["name", "café", "steel", "coal"]
    assert cli("check", *pair, tmp_path / "x.csv")[0] == 0
    assert cli("check", *pair, saved(tmp_path, "x.sol", samples.SOL))[0] == 0
    status, out, _ = cli("check", *pair, saved(tmp_path, "x.txt", "0.6 0 2"), "--json")
    assert (status, json.loads(out)["diagnosis"]["rows"][0]["name"]) == (1, "coal")


@pytest.mark.parametrize(
    ("problem", "options", "status"),
    [
        (samples.sample_qp(), [], 0),
        (samples.sample_qp(), ["--max-iter", 1, "--oracle", "interior"], 1),
        (samples.sample_qp(), ["--time-limit", 0], 1),
        (rv.LCP([[0, 1], [-1, 0]], [-1, -1]), [], 3),
        (rv.QP(None, [1, 1], [[1, 1], [1, 1]], [2, -5], [5, 1]), [], 3),
        (rv.QP(None, [-1, 0], [[1, -1], [0, 1]], [1, 0], [1, np.inf]), [], 3),
        (rv.LCP(np.zeros((0, 0)), []), [], 0),
    ],
)
def test_check_agrees_with_solve_on_all_that_solve_writes(cli, tmp_path, problem, options, status):
    rv.write(problem, path := tmp_path / "p.npz")
    assert cli("solve", path, *options, "-o", tmp_path / "a.json")[0] == status
    code, out, _ = cli("solve", path, *options, "-o", tmp_path / "a.csv", "--json")
    assert code == status
    for answer in (tmp_path / "a.json", tmp_path / "a.csv", saved(tmp_path, "piped", out)):
        assert cli("check", path, answer)[0] == status


def test_method_oracle_and_plot_are_honoured(cli, tmp_path):
    plot = tmp_path / "steps.svg"
    options = "--method", "inertial", "--oracle", "interior", "--plot", plot, "--json"
    status, out, _ = cli("solve", MARKET, *options)
    expected = rv.solve(rv.read(MARKET), method="inertial", oracle="interior")
    assert (status, json.loads(out)["x"]) == (0, expected.x.tolist())
    assert "<svg" in plot.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.mps"], "absent.mps: cannot be read"),
        (["solve", MARKET, BAKERY], "takes no second file"),
        (["solve", MARKET, "--tol", "nan"], "tol must be"),
        (["solve", MARKET, "--tol", "abc"], "--tol"),
        (["solve", MARKET, "--method", "magic"], "hybrid"),
        (["solve", MARKET, "-o", "answer.xlsx"], ".json or .csv"),
        (["solve", MARKET, "-o", "absent/answer.csv"], "folder does not exist"),
        (["solve", MARKET, "-o", MARKET], "would be overwritten"),
        (["solve", MARKET, "--plot", "steps.doc"], "png"),
        (["check", MARKET], "and then the solution"),
        (["check", MARKET, MARKET], "neither x nor a certificate"),
        (["dance"], "No such command"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_no_output(cli, arguments, message):
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_hostile_names_reach_neither_the_terminal_nor_a_spreadsheet(cli, tmp_path):
    names = ["\x1b]0;title\x07", "=cmd|'/c calc'!A1", "[/red]\ud800"]
    path = saved(
        tmp_path, "p.json", json.dumps({"M": np.eye(3).tolist(), "q": [-1] * 3, "names": names})
    )
    status, out, _ = cli("solve", path, "-o", tmp_path / "x.csv")
    written = (tmp_path / "x.csv").read_text()
    assert (status, "[/red]" in out, "\n'=cmd" in written) == (0, True, True)
    assert (out + written).replace("\n", "").isprintable()


def test_help_lists_every_command(cli):
    status, out, _ = cli("--help")
    assert status == 0
    assert re.findall(r"^  ([a-z]+)  ", out, re.MULTILINE) == [
        "solve",
        "check",
        "game",
        "traffic",
        "batch",
    ]


def test_the_version_is_printed_without_loading_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "resolvent", "-v"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert done.stdout == f"resolvent {rv.__version__}\n"
    assert "numpy" not in done.stderr

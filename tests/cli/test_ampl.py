import math

import pytest

from resolvent.cli.main import run
from tests.support.nl import nl_bytes, sample


@pytest.fixture
def ampl(tmp_path, monkeypatch):
    """Run on a file's content, and return the exit status and the lines of the .sol file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("resolvent_options", raising=False)

    def ampl(data, *options, stub="stub"):
        (tmp_path / "stub.nl").write_bytes(data)
        status, answer = run([stub, "-AMPL", *options]), tmp_path / "stub.sol"
        return status, answer.read_text().splitlines() if answer.exists() else None

    return ampl


@pytest.mark.parametrize(("stub", "order"), [("stub", None), ("stub.nl", "<")])
def test_the_sol_file_has_the_options_the_counts_duals_x_and_the_result_code(ampl, stub, order):
    status, lines = ampl(sample(order), stub=stub)
    assert status == 0
    assert lines[-19:-9] == ["", "Options", "3", "1", "1", "0", "4", "4", "4", "4"]
    assert list(map(float, lines[-9:-5])) == pytest.approx([0, 2.0015, 0, 0], abs=1e-7)
    assert list(map(float, lines[-5:-1])) == pytest.approx([1, 0, 2, 4], abs=1e-7)
    assert lines[-1] == "objno 0 0"


def test_a_tolerance_among_ampls_options_is_handed_back(ampl):
    _, lines = ampl(sample().replace(b"g3 1 1 0", b"g3 1 3 0 1e-05"))
    assert lines[-19:-9] == ["Options", "5", "1", "3", "0", "4", "4", "4", "4", "1e-05"]


@pytest.mark.parametrize(
    ("data", "options", "code"),
    [
        (sample(), ["major_iteration_limit=1"], 400),
        (sample(), ["TIME_LIMIT", "0"], 401),
        (sample(), ["major_iteration_limit = 0", "convergence_tolerance=1d3"], 0),
        (nl_bytes([((77, "v0"), {}, (-1, -1))], [(-math.inf, math.inf)]), [], 500),
        (nl_bytes([((43, "v0"), {}, 0)], [(-5, -1)]), [], 501),
    ],
)
def test_each_outcome_has_its_code_and_the_command_still_succeeds(ampl, data, options, code):
    status, lines = ampl(data, *options)
    assert (status, lines[-1]) == (0, f"objno 0 {code}")


def test_the_command_line_overrules_the_environment(ampl, monkeypatch):
    monkeypatch.setenv("resolvent_options", "output no  major_iteration_limit=1")
    assert ampl(sample())[1][-1] == "objno 0 400"
    assert ampl(sample(), "major_iteration_limit=100")[1][-1] == "objno 0 0"


def test_output_can_be_turned_off_and_up(ampl, capsys):
    ampl(sample(), "output=no")
    assert capsys.readouterr() == ("", "")
    ampl(sample(), "output=yes")
    assert "newton" in capsys.readouterr().err


def test_an_unknown_option_gets_a_warning(ampl, capsys):
    status, lines = ampl(sample(), "crash_method=pnewton")
    assert (status, lines[-1]) == (0, "objno 0 0")
    assert 'warning: the option "crash_method"' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [(sample(), ["time_limit=soon"], "time_limit"), (sample()[:-30], [], "stub.nl, line")],
)
def test_bad_input_writes_no_sol_file(ampl, capsys, data, options, message):
    assert ampl(data, *options) == (2, None)
    assert message in capsys.readouterr().err

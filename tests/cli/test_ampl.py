import math
from pathlib import Path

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


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("majiterlim=0", 400),
        ("cumuliterlim 1", 400),
        ("majiterlim 0 convtol 1e3", 0),
        ("maj_ite_lim 1", 400),
        ("timelim=0", 401),
        ("optfile path.opt", 400),
        ("optfile=path.opt majiterlim=99", 0),
    ],
)
def test_paths_short_names_and_its_option_file_take_effect(ampl, tmp_path, options, code):
    (tmp_path / "path.opt").write_text(
        "* Only check.\nmajor_iteration_limit 0\ncrash_method none\n"
    )
    assert ampl(sample(), *options.split())[1][-1] == f"objno 0 {code}"


def test_a_limit_of_zero_steps_returns_the_start(ampl):
    assert ampl(sample(), "cumuliterlim=0")[1][-5:-1] == ["1.25", "0.5", "1.0", "3.0"]


def test_a_quiet_run_still_writes_its_log(ampl, tmp_path, capsys):
    ampl(sample(), "outlev=0", "logfile=run.log", "crash_method=none")
    assert capsys.readouterr() == ("", "")
    assert "solved" in (tmp_path / "run.log").read_text()


@pytest.mark.parametrize(
    "license", ["license=2830898829&Some One&&&USR&45321", "license ABC&45321"]
)
def test_a_license_gets_one_note_and_is_never_echoed(ampl, tmp_path, monkeypatch, capsys, license):
    monkeypatch.setenv("resolvent_options", f"{license} nms=no majiterlim=1")
    lines = ampl(sample(), "logfile=run.log")[1]
    out, err = capsys.readouterr()
    assert (lines[-1], err.count("warning")) == ("objno 0 400", 1)
    assert "45321" not in "".join([*lines, out, err, (tmp_path / "run.log").read_text()])


@pytest.mark.parametrize(
    ("flag", "text"), [("-=", "convtol"), ("-?", "-AMPL"), ("-v", "resolvent")]
)
def test_the_flags_that_only_print(capsys, flag, text):
    assert run([flag]) == 0
    assert text in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "written"), [("-s m", True), ("m -s", True), ("m wantsol=1", True), ("m", False)]
)
def test_without_ampl_the_sol_file_is_written_on_request(tmp_path, monkeypatch, words, written):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.nl").write_bytes(sample())
    assert run(words.split()) == 0
    assert (tmp_path / "m.sol").exists() == written


def test_an_answer_with_nine_options_and_no_tolerance_is_checked(tmp_path):
    folder = Path(__file__).resolve().parents[1] / "data" / "ordinary"
    model, answer = (folder / f"nine_options.{kind}" for kind in ("nl", "sol"))
    assert run(["check", str(model), str(answer)]) == 0
    (tmp_path / "wrong.sol").write_text(answer.read_text().replace("1\n2\nobjno", "2\n1\nobjno"))
    assert run(["check", str(model), str(tmp_path / "wrong.sol")]) == 1


@pytest.mark.parametrize("options", ["9 2 1 0 0 20240101 0 4 0 496", "9 2 3 0 0 7 0 4 0 496 1e-7"])
def test_check_reads_what_the_command_writes(ampl, options):
    assert ampl(sample().replace(b"g3 1 1 0", b"g" + options.encode()))[1][-1] == "objno 0 0"
    assert run(["check", "stub.nl", "stub.sol"]) == 0

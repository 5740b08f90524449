import sys

import numba

from resolvent.progress import compile_notice, live_line, step_log
from resolvent.result import Step


def step(k, seconds):
    return Step(k, 1 / k, 1e-6, 1, False, "newton", k, seconds)


def fresh_kernel(cache):
    def one():
        return 1

    one.__module__ = "resolvent.jit"
    return numba.njit(cache=cache)(one)


def test_compiling_is_announced_once_however_the_notices_nest(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with compile_notice():
        numba.njit(lambda: "the user's own")()
    assert capsys.readouterr().err == ""
    with compile_notice(), compile_notice():
        fresh_kernel(cache=True)()
        fresh_kernel(cache=False)()
    (line,) = capsys.readouterr().err.splitlines()
    assert "done once" in line


def test_without_a_cache_the_notice_says_that_every_run_compiles(capsys):
    with compile_notice():
        fresh_kernel(cache=False)()
    notice = capsys.readouterr().err
    assert "every run" in notice
    assert "NUMBA_CACHE_DIR" in notice
    assert "once" not in notice


def test_a_long_log_thins_out_but_keeps_its_last_step(capsys):
    with step_log() as show:
        for k in range(1, 3001):
            show(step(k, k / 1000))
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) < 60
    assert lines[-1].split()[0] == "3000"


def test_the_live_line_needs_a_terminal_and_erases_itself(capsys, monkeypatch):
    with live_line() as show:
        assert show is None
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with live_line() as show:
        show(step(4, 2.0))
    first, *rest = capsys.readouterr().err.split("\r")
    assert first == "step 4  residual 2.50e-01  2.0 s  newton"
    assert not "".join(rest).strip()

"""What a release offered keeps working, and what it saved still opens.

Each folder in released/ is named for a commit. It has that commit's names, arguments and flags in
surface.txt, and files that it saved.
"""

import contextlib
import dataclasses
import functools
import inspect
import io
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import resolvent as rv
from resolvent.cli.main import run

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
ARGUMENT = re.compile(r"(.+)\((\w+)\)(?: at (\d+)| (optional))?")
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def parameters(path):
    return inspect.signature(pkgutil.resolve_name(path)).parameters


@functools.cache
def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        run([command, "--help"])
    return set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text.getvalue()))


def has_argument(path, name, place, optional):
    found = parameters(path)
    if name not in found:
        return False
    if place is not None:
        return found[name].kind in POSITIONAL and list(found).index(name) == int(place)
    return not optional or found[name].default is not inspect.Parameter.empty


def holds(line):
    try:
        if line.startswith("resolvent "):
            _, command, flag = line.split()
            return flag in flags(command)
        if argument := ARGUMENT.fullmatch(line):
            return has_argument(*argument.groups())
        path, _, value = line.partition(" = ")
        home, name = path.rsplit(".", 1)
        owner = pkgutil.resolve_name(home)
        if dataclasses.is_dataclass(owner) and name in owner.__dataclass_fields__:
            return True
        member = getattr(owner, name)
        return not value or member.value == value
    except AttributeError:
        return False


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """A copy of a release's folder, as the current one."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "copy"))


@pytest.fixture
def surface(release):
    pytest.importorskip("jax")
    return Path("surface.txt").read_text().splitlines()


def test_no_name_argument_or_flag_is_lost(surface):
    assert [line for line in surface if not holds(line)] == []


def test_no_function_has_gained_a_required_argument(surface):
    known = {match.groups()[:2] for line in surface if (match := ARGUMENT.fullmatch(line))}
    gained = [
        f"{path}({name})"
        for path in {path for path, _ in known}
        for name, p in parameters(path).items()
        if (path, name) not in known and p.default is p.empty and "VAR" not in p.kind.name
    ]
    assert gained == []


@pytest.mark.parametrize(
    "line",
    [
        "resolvent.absent",
        "resolvent.Result.absent",
        "resolvent.solve(absent)",
        "resolvent.solve(x0) at 0",
        "resolvent.solve(problem) optional",
        "resolvent.Status.SOLVED = done",
        "resolvent solve --absent",
        "resolvent absent --tol",
    ],
)
def test_a_loss_would_be_noticed(line):
    assert not holds(line)


@pytest.mark.usefixtures("release")
@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_saved_problems_have_their_solutions(suffix):
    np.testing.assert_allclose(rv.solve(rv.read(f"lcp.{suffix}")).x, [1, 2.5, 1.5], atol=1e-7)
    program = rv.solve(rv.read(f"qp.{suffix}"))
    np.testing.assert_allclose([*program.x, program.objective], [1, 1, -0.5], atol=1e-7)
    assert rv.solve(rv.read("infeasible.json")).status == "infeasible"


@pytest.mark.usefixtures("release")
@pytest.mark.parametrize("suffix", ["json", "csv"])
@pytest.mark.parametrize("name", ["lcp", "qp", "infeasible"])
def test_saved_answers_pass_the_check(name, suffix, capsys):
    status, code = ("infeasible", 3) if name == "infeasible" else ("solved", 0)
    assert run(["check", f"{name}.json", f"{name}_answer.{suffix}"]) == code
    assert f"{status}: " in capsys.readouterr().out


@pytest.mark.usefixtures("release")
def test_a_saved_batch_has_nothing_left_to_do():
    before = Path("batch.jsonl").read_bytes()
    run(["batch", "lcp.json", "qp.npz", "infeasible.json", "-o", "batch.jsonl"])
    assert Path("batch.jsonl").read_bytes() == before


def test_the_types_that_users_receive_are_exported():
    problem = rv.MCP(lambda x: x**3 - 2, jacobian=lambda x: -np.eye(1), names=["p"])
    failure = rv.solve(problem, [1.0], max_iter=0)
    received = {
        rv.Check: rv.check(problem, [1.0]),
        rv.Diagnosis: failure.diagnosis,
        rv.Row: failure.diagnosis.rows[0],
        rv.Cause: rv.solve(rv.MCP(lambda x: x**2 + 1), [1.0]).diagnosis.causes[0],
        rv.Iterate: next(rv.iterate(problem, [1.0])),
        rv.Step: rv.solve(problem, [1.0], max_iter=1).history[0],
        rv.Sensitivity: rv.sensitivity(rv.LCP([[1.0]], [-1.0])),
        rv.Mismatches: rv.check_jacobian(problem),
        rv.Mismatch: rv.check_jacobian(problem)[0],
    }
    assert [type(value) for value in received.values()] == list(received)


def test_stating_a_problem_loads_no_solver():
    code = """
import sys, resolvent
assert "numpy" not in sys.modules
from resolvent import LCP, QP, solve
LCP([[1.0]], [1.0])
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)

import json
import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

import resolvent as rv
from resolvent.cli.ledger import Ledger
from resolvent.cli.main import run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("batch")


@pytest.fixture
def files(folder, monkeypatch):
    """Three problems in the current folder, which stays the same so that workers are reused."""
    monkeypatch.chdir(folder)
    Path("out.jsonl").unlink(missing_ok=True)
    for k in range(3):
        rv.write(rv.LCP([[1]], [-k]), f"{k}.json")
    return ["0.json", "1.json", "2.json"]


def batch(*arguments):
    return run(["batch", *arguments, "-o", "out.jsonl", "--jobs", "1"])


def records():
    return [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]


def test_each_file_gets_one_line_in_order_however_often_it_is_named(files, capsys):
    assert batch(*files, "./1.json", "out.jsonl") == 0
    assert [(r["file"], r["status"], r["format_version"]) for r in records()] == [
        (file, "solved", 1) for file in files
    ]
    assert [r["x"][0] for r in records()] == pytest.approx([0, 1, 2])
    assert capsys.readouterr().out == "out.jsonl: 3 solved\n"


def test_the_exit_status_is_that_of_the_worst_file(files, capsys):
    rv.write(rv.LCP([[0]], [-1]), "none.json")
    Path("broken.json").write_text("{")
    assert batch("none.json", *files) == 3
    assert batch("broken.json", "none.json", *files) == 2
    assert records()[-1]["status"] == "bad_input"
    assert "broken.json" in capsys.readouterr().err
    Path("out.jsonl").unlink()
    assert batch("none.json", *files, "--max-iter", "0") == 1


@pytest.mark.parametrize("cut", [1, 2, 40, 10**6])
def test_a_line_cut_short_is_done_again_and_whole_ones_are_kept(files, cut):
    batch(*files[:2])
    first, second = Path("out.jsonl").read_bytes().splitlines(keepends=True)
    Path("out.jsonl").write_bytes(first + (second[:-cut] or second[:3]))
    assert batch(*files) == 0
    assert [r["file"] for r in records()] == files
    assert Path("out.jsonl").read_bytes().startswith(first)


def test_a_changed_file_is_solved_again_and_its_old_line_goes(files):
    batch(*files)
    rv.write(rv.LCP([[1]], [-7]), "1.json")
    assert batch(*files) == 0
    assert [r["x"][0] for r in records()] == pytest.approx([0, 2, 7])


def test_a_batch_resumes_from_another_folder(files, folder, monkeypatch):
    batch(*files)
    before = Path("out.jsonl").read_bytes()
    monkeypatch.chdir(folder.parent)
    paths = [os.path.join(folder.name, file) for file in files]
    assert run(["batch", *paths, "-o", str(folder / "out.jsonl")]) == 0
    assert (folder / "out.jsonl").read_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes", "not a batch's result"),
        ('{"M": [[1]], "q": [1]}\n', "not a batch's result"),
        ('{"format_version": 2}\n', "needs a newer resolvent"),
    ],
)
def test_another_kind_of_file_is_never_written_to(files, content, message, capsys):
    Path("out.jsonl").write_text(content)
    assert batch(*files) == 2
    assert message in capsys.readouterr().err
    assert Path("out.jsonl").read_text() == content


def test_results_at_two_tolerances_are_not_mixed(files, capsys):
    batch(files[0])
    assert batch(*files, "--tol", "1e-3") == 2
    assert "another --tol" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="no file locks")
def test_two_batches_cannot_share_a_file(files, capsys):
    with closing(Ledger("out.jsonl", [], {})):
        assert batch(*files) == 2
    assert "another batch" in capsys.readouterr().err


def test_a_killed_and_resumed_batch_has_each_file_exactly_once(files):
    names = [f"many{k}.json" for k in range(400)]
    for k, name in enumerate(names):
        Path(name).write_text(json.dumps({"M": [[1]], "q": [-k]}))
    script = "from resolvent.cli.main import main; main()"
    command = [sys.executable, "-c", script, "batch", *names, "-o", "out.jsonl", "--jobs", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not (
            Path("out.jsonl").exists() and Path("out.jsonl").stat().st_size
        ):
            time.sleep(0.005)
        process.kill()
        # The pipes close only when the worker, too, has gone.
        process.communicate(timeout=60)
    assert 0 < Path("out.jsonl").read_text().count("\n") < len(names)
    assert batch(*names) == 0
    assert [r["file"] for r in records()] == names
    assert [r["x"][0] for r in records()] == pytest.approx(range(400))


def test_retry_solves_again_only_the_files_that_gave_up(files):
    rv.write(rv.LCP([[0]], [-1]), "none.json")
    assert batch("none.json", files[1]) == 3
    done = Path("out.jsonl").read_bytes()
    assert batch("none.json", *files[1:], "--max-iter", "0") == 1
    assert batch("none.json", *files[1:]) == 1
    assert batch("none.json", *files[1:], "--retry", "--tol", "1e-3") == 2
    assert batch("none.json", *files[1:], "--retry", "--method", "hybrid") == 3
    assert Path("out.jsonl").read_bytes().startswith(done)
    assert [r["status"] for r in records()] == ["infeasible", "solved", "solved"]

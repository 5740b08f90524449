"""Run every example in the README, the manual and examples/, and compare what they print."""

import re
import runpy
import shlex
import shutil
from code import InteractiveConsole
from pathlib import Path

import pytest

from resolvent.cli.main import run

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
# A block of code, and the block of output that may follow it.
BLOCK = re.compile(
    r"^```(python|sh)\n(.*?)^```$(?:\n\n```output\n(.*?)^```$)?", re.MULTILINE | re.DOTALL
)
# What differs between machines: a result's line of work done, and sizes such as 2e+17.
VARYING = re.compile(r"^residual .*|\d(\.\d+)?e[+-]\d\d", re.MULTILINE)


def short(path):
    return str(path.relative_to(ROOT))


def steady(output):
    return VARYING.sub("…", output).split()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


def run_commands(code):
    for line in code.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if line.startswith("resolvent "):
            status = re.search(r"# exit (\d)", line)
            assert run(words[1:]) == (int(status[1]) if status else 0), line
        elif line.startswith("python examples/"):
            runpy.run_path(words[1], run_name="__main__")


@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=short
)
def test_a_pages_examples_run_and_print_what_it_shows(page, capsys):
    namespace, text = {"__name__": "__main__"}, page.read_text("utf-8")
    blocks = BLOCK.findall(text)
    assert sum(bool(shown) for *_, shown in blocks) == text.count("```output\n")
    for language, code, shown in blocks:
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        else:
            run_commands(code)
        printed = capsys.readouterr().out
        assert not shown or steady(printed) == steady(shown)


def test_the_tutorial_can_be_pasted_into_a_console():
    """There a statement that is indented must be followed by a blank line."""
    console, text = InteractiveConsole(), (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    console.runcode = lambda _: None
    console.showsyntaxerror = lambda *_, **__: pytest.fail(f"it stumbles on {console.buffer}")
    for _, code, _ in BLOCK.findall(text):
        for line in code.split("\n"):
            console.push(line)


GALLERY = (ROOT / "docs" / "gallery.md").read_text("utf-8")
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))


@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize(
    "script", [s for s in SCRIPTS if f"python examples/{s.name}" not in GALLERY], ids=short
)
def test_an_example_that_the_gallery_does_not_run_prints_its_answer(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def targets(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    return [(page.parent / t).resolve() for t in re.findall(r"\]\((?!https?:)([^)#]+)", prose)]


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links_lead_to_files(page):
    assert [target for target in targets(page) if not target.exists()] == []


def test_every_page_picture_and_run_is_linked_to():
    linked = {target for page in PAGES for target in targets(page)}
    assert [short(path) for path in (ROOT / "docs").rglob("*.*") if path not in linked] == []

"""The API reference covers every public name, and says what the docstrings say."""

import inspect
import re
from importlib import import_module

import pytest

import resolvent as rv
from tools import reference

SUBMODULES = [name for name in rv.__all__ if inspect.ismodule(getattr(rv, name))]
BRIDGES = ["interop.cvxpy", "interop.jax", "interop.pyomo"]


@pytest.mark.parametrize("name", ["resolvent", *(f"resolvent.{m}" for m in SUBMODULES + BRIDGES)])
def test_no_public_name_lacks_an_entry(name):
    page = (reference.FOLDER / f"{name.rpartition('.')[2]}.md").read_text("utf-8")
    exported = set(import_module(name).__all__) - set(SUBMODULES)
    headings = re.findall(r"^## (?:class )?`(\w+)`$", page, re.MULTILINE)
    assert exported
    assert [entry for entry in sorted(exported) if entry not in headings] == []


def test_the_pages_are_those_that_the_docstrings_give():
    pages = {path.name: path.read_text("utf-8") for path in reference.FOLDER.glob("*.md")}
    assert pages == reference.pages(), "run: python -m tools.reference"


def test_a_method_without_a_docstring_is_refused(monkeypatch):
    monkeypatch.setattr(rv.Solver.update, "__doc__", None)
    with pytest.raises(LookupError, match=r"Solver\.update"):
        reference.pages()

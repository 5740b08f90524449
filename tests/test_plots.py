import math
import pickle

import numpy as np
import pytest

import resolvent as rv
from resolvent import plots
from resolvent.result import Step

Figure = pytest.importorskip("matplotlib.figure").Figure

HISTORY = [
    Step(k, residual, 1.0, 1, False, strategy, k, 0.0)
    for k, (residual, strategy) in enumerate(
        [(math.inf, "first"), (1.0, "first"), (1e-3, "$x^$"), (0.0, "$x^$")], start=1
    )
]


def test_each_strategy_gets_a_line_and_zero_is_drawn_below_the_rest():
    first, second = plots.convergence(HISTORY, Figure().add_subplot()).lines
    assert first.get_xydata().tolist() == [[2, 1.0]]
    assert second.get_xydata().tolist() == [[3, 1e-3], [4, 1e-16]]


@pytest.mark.parametrize(
    ("name", "mark"), [("a.PNG", b"PNG"), ("a.svg", b"<svg"), ("a.pdf", b"PDF")]
)
def test_the_name_gives_the_format_and_text_is_not_read_as_mathematics(name, mark):
    assert mark in plots.image(HISTORY, name)[:400]


def test_a_run_without_steps_can_be_drawn():
    assert b"<svg" in plots.image([], "a.svg")


def test_an_unknown_format_or_a_missing_matplotlib_is_explained(monkeypatch):
    with pytest.raises(rv.InputError, match=r"\.png, \.svg or \.pdf"):
        plots.image_format("a.txt")
    monkeypatch.setattr(plots, "find_spec", lambda _: None)
    with pytest.raises(rv.InputError, match="plot extra"):
        plots.image_format("a.png")


def test_restarts_share_one_entry_of_the_legend():
    result = rv.solve(rv.MCP(lambda p: [p[0] - 2, -1 - np.exp(-p[1])], lower=0), [0, 0])
    entries = [text.get_text() for text in result.plot(Figure().add_subplot()).get_legend().texts]
    assert len(entries) <= 10
    assert not any("restart " in entry or "then newton" in entry for entry in entries)
    assert pickle.loads(pickle.dumps(result.history)) == result.history


def test_of_many_strategies_the_last_keeps_its_line_and_no_step_is_lost():
    history = [Step(k, 1 / k, 1.0, 1, False, f"way {k}", k, 0.0) for k in range(1, 31)]
    lines = plots.convergence(history, Figure().add_subplot()).lines
    assert [line.get_label() for line in lines][7:] == ["way 8", "others", "way 30"]
    assert sum(len(line.get_xdata()) for line in lines) == 30

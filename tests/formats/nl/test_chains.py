"""Long chains of defined variables cost no more than their length."""

import json

import numpy as np
import pytest

import resolvent as rv
from resolvent.cli.main import run
from resolvent.formats.nl import tape
from tests.support.nl import chain, crossed_chains


def test_the_command_solves_a_running_sum_of_ten_thousand_links(tmp_path, capsys):
    (tmp_path / "chain.nl").write_bytes(chain(10_000))
    assert run(["solve", str(tmp_path / "chain.nl"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([1] * 10_000)


@pytest.mark.parametrize(("file", "full_rows"), [(chain, 1), (crossed_chains, 2)])
def test_nothing_is_stored_but_the_jacobian(tmp_path, monkeypatch, file, full_rows):
    n = 400
    monkeypatch.setattr(tape, "MAX_IMPLIED_ENTRIES", 20 * n)
    (tmp_path / "chain.nl").write_bytes(file(n))
    problem = rv.read(tmp_path / "chain.nl")
    x, step = np.random.default_rng(0).uniform(0.5, 1.5, (2, n))
    jacobian = problem.jacobian(x)
    assert jacobian.nnz <= (1 + full_rows) * n
    slope = (problem.F(x + 1e-6 * step) - problem.F(x - 1e-6 * step)) / 2e-6
    assert jacobian @ step == pytest.approx(slope, rel=1e-6)
    assert rv.solve(problem).x == pytest.approx(1)

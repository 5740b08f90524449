import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from benchmarks.families import FAMILIES, build, is_solution, shuffled
from resolvent.arrays import to_sparse
from resolvent.linalg import ordering
from resolvent.linalg.clock import OutOfTime
from resolvent.linalg.jacobians import JacobianSystem
from resolvent.linalg.multifrontal import Multifrontal


def solve(model, start=None, **options):
    problem = rv.MCP(model.F, model.lower, model.upper, model.jacobian)
    return rv.solve(problem, model.x0 if start is None else start, **options)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_model_takes_few_jacobians_in_any_order_of_its_equations(name):
    model = build(name, 1000, 1)
    for stated in (model, shuffled(model, 1)):
        result = solve(stated)
        assert result.success and is_solution(name, model, result.x)
        assert result.njev <= 20


@pytest.mark.parametrize("seed", [0, 2, 18])
def test_a_game_that_is_far_from_monotone_takes_few_jacobians(seed):
    model = build("trajectory", 4000, seed)
    result = solve(model)
    assert result.success and is_solution("trajectory", model, result.x)
    assert result.njev <= 100


def test_a_jacobian_serves_several_steps():
    result = solve(build("storage", 1000, 0))
    assert result.success
    assert 2 * result.njev < sum(step.inner for step in result.history)


def test_a_model_that_suits_newton_is_left_to_it():
    model = build("power", 1000, 0)
    result = solve(model, np.clip(solve(model).x * (1 + 1e-6), model.lower, model.upper))
    assert result.success and result.strategy.startswith("newton")
    assert result.njev <= 3


def test_a_factorisation_that_cannot_end_in_time_is_not_begun(monkeypatch):
    n, random = 6000, np.random.default_rng(0)
    places = np.repeat(np.arange(n), 5), random.integers(0, n, 5 * n)
    matrix = to_sparse(sp.coo_array((random.standard_normal(5 * n), places), (n, n)))
    monkeypatch.setattr(Multifrontal, "factor", lambda *_: pytest.fail("it was begun"))
    system = JacobianSystem(matrix, lambda: 1e-3)
    assert not system.factor(np.zeros(n))
    assert system.late


def test_an_interrupted_analysis_is_not_used_again(monkeypatch):
    monkeypatch.setattr(ordering, "SLICE", 100)
    n, random = 400, np.random.default_rng(0)
    first, second = (
        to_sparse(sp.random_array((n, n), density=0.01, rng=random) + 9 * sp.eye_array(n))
        for _ in range(2)
    )
    system = JacobianSystem(first)
    assert system.factor(np.zeros(n))
    system.clock.overdue = lambda: True
    with pytest.raises(OutOfTime):
        system.update(second)
    system.clock.overdue = None
    assert system.factor(np.zeros(n))
    assert second @ system.solve(np.ones(n)) == pytest.approx(np.ones(n))


def test_the_log_names_the_row_that_holds_the_solve_back(capsys):
    problem = rv.MCP(lambda x: [x[0] - 1, x[1] ** 2 + 3], names=["wage", "rent"])
    result = rv.solve(problem, [1, 1], verbose=True, max_iter=30)
    lines = [line for line in capsys.readouterr().err.splitlines() if line.startswith(" ")]
    assert lines[0].endswith("worst row") and lines[1].endswith("rent")
    assert "most often in rent" in result.message

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from benchmarks.families import FAMILIES, build, is_solution, shuffled
from benchmarks.families.algebra import assemble, join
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


def hanging_chain(links, seed):
    """Beads on slack strings over a wavy floor. The rows of the strings are in relative units."""
    random, n, zero = np.random.default_rng(seed), links - 1, np.zeros(1)
    length, weight = random.uniform(1.3, 2) / links, random.uniform(0.5, 1.5, n) / n
    along = np.arange(1, links) / links

    def conditions(x, y, tension):
        dx, dy = (
            (join(x, zero + 1) - join(zero, x)) / length,
            (join(y, zero) - join(zero, y)) / length,
        )
        across, up = tension * dx, tension * dy
        return [across[:-1] - across[1:], weight + up[:-1] - up[1:], 1 - dx * dx - dy * dy]

    return assemble(
        conditions,
        x=(along, -np.inf, np.inf),
        y=(np.zeros(n), 0.05 * np.sin(9 * along) - 0.3, np.inf),
        tension=(np.ones(links), 0, np.inf),
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_constraints_in_other_units_than_their_multipliers_take_few_jacobians(seed):
    model = hanging_chain(3000, seed)
    result = solve(model, max_iter=100)
    assert result.success and is_solution("chain", model, result.x)
    assert result.njev <= 60


def test_a_small_model_that_newton_solves_is_never_paired(monkeypatch):
    def unchanged(jacobian, loose, *_):
        assert not loose.any()
        return np.arange(loose.size), np.ones(loose.size)

    monkeypatch.setattr("resolvent.operators.pairing.pair", unchanged)
    result = rv.solve(rv.MCP(lambda x: [2 - x[1], x[0] ** 2 - 9]), [3.1, 1])
    assert result.success and result.x == pytest.approx([3, 2])

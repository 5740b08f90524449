import numpy as np
import pytest

import resolvent as rv
from resolvent.methods import Hybrid

M, Q = np.array([[2.0, 1], [1, 2]]), np.array([-3.0, 1])
PROBLEMS = {
    "LCP": rv.LCP(M, Q),
    "QP": rv.QP(M, Q, [[1, 1]], u=[5], lower=0),
    "MCP": rv.MCP(lambda x: M @ x + Q, lower=[0, 0]),
    "VI": rv.VI(M, rv.sets.Box(0, np.inf), q=Q),
}


def strategies(result):
    return [step.strategy for step in result.history]


@pytest.mark.parametrize("sigma", [0.1, 0.89])
@pytest.mark.parametrize(
    ("problem", "start"),
    [
        (rv.MCP(lambda x: np.exp(-x) - 2), 5.0),
        (rv.MCP(lambda x: (x - 1) ** 2 - 1.01, lower=0), 0.0),
    ],
)
def test_a_change_of_sigma_keeps_the_sequence_of_strategies(problem, start, sigma):
    result = rv.solve(problem, [start], method=Hybrid(sigma=sigma))
    assert result.success
    assert strategies(result)[0] == strategies(rv.solve(problem, [start]))[0]


@pytest.mark.parametrize("players", [1, 2])
def test_a_change_of_sigma_keeps_the_strategies_of_a_game(players):
    payoffs = np.random.default_rng(3).standard_normal((players, 5, 5))
    changed = rv.models.nash(*payoffs, method=Hybrid(sigma=0.89))
    assert changed.success
    assert changed.strategy == rv.models.nash(*payoffs).strategy


def test_only_a_failure_says_that_the_sequence_was_left_out():
    said = "leave them out to try every strategy"
    hard, payoffs = rv.MCP(lambda x: x**2 + 1), np.random.default_rng(3).standard_normal((2, 5, 5))
    assert said in rv.solve(hard, [1.0], method="inertial", max_iter=3).message
    assert said in rv.models.nash(*payoffs, method="inertial", max_iter=1).message
    assert said not in rv.solve(hard, [1.0], max_iter=3).message
    assert said not in rv.solve(PROBLEMS["MCP"], method="inertial").message


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("name", ["Interior", "Newton", "Semismooth", "Krylov", "ForwardBackward"])
def test_a_subclass_of_an_oracle_takes_the_same_steps(name, kind):
    base = getattr(rv.oracles, name)
    mine = rv.solve(PROBLEMS[kind], oracle=type("Mine", (base,), {})())
    assert mine.success
    np.testing.assert_array_equal(mine.x, rv.solve(PROBLEMS[kind], oracle=base()).x)


def test_a_method_and_an_oracle_cannot_change_places_even_as_subclasses():
    with pytest.raises(rv.InputError, match=r"oracle must be one of .* not Mine"):
        rv.solve(PROBLEMS["LCP"], oracle=type("Mine", (Hybrid,), {})())
    with pytest.raises(rv.InputError, match=r"method must be one of .* not Mine"):
        rv.solve(PROBLEMS["LCP"], method=type("Mine", (rv.oracles.Exact,), {})())

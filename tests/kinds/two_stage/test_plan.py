import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import resolvent as rv
from examples.capacity_investment import scenario
from resolvent.kinds.two_stage.hedging import ProgressiveHedging
from tests.support.two_stage import monolithic, random_scenarios


def rounds(result):
    return sum(step.inner for step in result.history)


either_way = pytest.mark.parametrize("oracle", [None, "hedging"])


@either_way
def test_a_hundred_scenarios_match_the_monolithic_solution(oracle):
    problem = rv.TwoStage(scenario, 4, count=100)
    result, whole = rv.solve(problem, oracle=oracle), rv.solve(monolithic(problem))
    assert ("hedging" in result.strategy) == (oracle is not None)
    assert result.success
    assert whole.success
    np.testing.assert_allclose(result.x, whole.x, rtol=0, atol=1e-5)
    assert rounds(result) < 150


@either_way
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_unequal_sizes_and_probabilities_match_the_monolithic_solution(oracle, seed):
    scenarios = [random_scenarios(1, 2, size, seed + size)[0] for size in (0, 3, 1, 5)]
    scenarios[1] = rv.LCP(sp.csr_array(scenarios[1].M), scenarios[1].q)
    problem = rv.TwoStage(scenarios, 2, np.random.default_rng(seed).dirichlet([3] * 4))
    result = rv.solve(problem, oracle=oracle)
    assert result.success
    np.testing.assert_allclose(result.x, rv.solve(monolithic(problem)).x, atol=1e-5)
    assert [y.size for y in problem.split(result.x)[1]] == [0, 3, 1, 5]


def test_without_acceleration_the_iterates_are_those_of_classical_hedging():
    scenarios, r, p = random_scenarios(3, 3, 0), 0.7, np.array([0.2, 0.3, 0.5])
    oracle = ProgressiveHedging(penalty=r, accelerate=False)
    x, w = np.zeros(3), np.zeros((3, 3))
    steps = list(rv.iterate(rv.TwoStage(scenarios, 3, p), oracle=oracle, max_iter=8))
    assert len(steps) == 8
    for step in steps:
        parts = [
            rv.LCP(s.M + r * np.eye(3), s.q + ws - r * x)
            for s, ws in zip(scenarios, w, strict=True)
        ]
        copies = np.array([rv.solve(part).x for part in parts])
        x = p @ copies
        w += r * (copies - x)
        np.testing.assert_allclose(step.x, x, atol=1e-8)


def test_acceleration_saves_most_rounds():
    problem = rv.TwoStage(scenario, 4, count=5)
    fast, plain = (
        rv.solve(problem, oracle=ProgressiveHedging(penalty=1, accelerate=choice))
        for choice in (True, False)
    )
    assert fast.success
    assert plain.success
    assert rounds(fast) < rounds(plain) / 2


def test_the_penalty_adapts_to_each_variables_units():
    units = np.array([1e-2, 1, 1e2, 1, 1, 1, 1])
    scenarios = [rv.LCP(units[:, None] * s.M * units, units * s.q) for s in random_scenarios(5)]
    result = rv.solve(rv.TwoStage(scenarios, 3), oracle="hedging")
    assert result.success
    assert rounds(result) < 80


@pytest.mark.parametrize(
    "method", ["inertial", rv.methods.Hybrid(fast=False), rv.methods.Hybrid(mu=3.0)], ids=str
)
def test_other_methods_drive_it_too(method):
    problem = rv.TwoStage(random_scenarios(3), 3)
    result = rv.solve(problem, method=method)
    assert result.success
    np.testing.assert_allclose(result.x, rv.solve(monolithic(problem)).x, atol=1e-5)


def test_nonlinear_scenarios_meet_the_expected_first_stage_condition():
    def build(index):
        return rv.MCP(lambda z: [z[0] ** 3 - z[1], z[1] + z[0] - 4 * index - 6], [0, 0])

    result = rv.solve(rv.TwoStage(build, 1, count=3))
    assert result.success
    np.testing.assert_allclose(result.x, [2, 4, 8, 12], atol=1e-7)


@either_way
def test_hedging_restarts_from_the_multipliers_of_any_result(oracle):
    problem = rv.TwoStage(random_scenarios(5), 3, [0.1, 0.1, 0.2, 0.25, 0.35])
    first = rv.solve(problem, tol=1e-10, rtol=0, oracle=oracle)
    assert rounds(rv.solve(problem, first, oracle="hedging")) == 1


def test_scenarios_too_large_to_join_are_hedged(monkeypatch):
    monkeypatch.setattr("resolvent.kinds.two_stage.plan.MOST_ENTRIES", 100)
    result = rv.solve(rv.TwoStage(random_scenarios(3), 3))
    assert result.success and result.history[0].strategy == "hedging"


def test_a_limit_gives_the_best_point_with_its_true_residual():
    problem = rv.TwoStage(random_scenarios(4), 3)
    result = rv.solve(problem, max_iter=3, oracle="hedging")
    x, second = problem.split(result.x)
    F = np.array(
        [s.M @ np.append(x, y) + s.q for s, y in zip(problem.scenarios, second, strict=True)]
    )
    natural = np.minimum(result.x, np.append(F[:, :3].mean(axis=0), F[:, 3:]))
    assert result.status == "iteration_limit"
    assert result.residual == pytest.approx(np.abs(natural).max())


def test_a_scenario_without_a_solution_is_named():
    fine, hopeless = rv.LCP(np.eye(2), [-1, -1]), rv.LCP([[1, 0], [0, 0]], [-1, -1])
    result = rv.solve(rv.TwoStage([fine, hopeless], 1))
    assert result.status == "stalled"
    assert "Scenario 1 ended as infeasible" in result.message


def test_scenarios_that_cannot_agree_are_never_solved():
    at_least_two = rv.LCP([[0, -1], [1, 0]], [0, -2])
    at_most_one = rv.LCP([[0, 1], [-1, 0]], [0, 1])
    result = rv.solve(rv.TwoStage([at_least_two, at_most_one], 1))
    assert result.status == "stalled" and "contradict each other" in result.message


ONE = rv.LCP(np.eye(2), [1, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rv.TwoStage([], 1), "at least one scenario"),
        (lambda: rv.TwoStage([ONE], 3), "fewer than first_stage"),
        (lambda: rv.TwoStage([ONE], 0), "first_stage must be"),
        (lambda: rv.TwoStage([ONE, None], 1), "scenario 1 must be an LCP or MCP"),
        (lambda: rv.TwoStage([ONE, ONE], 1, [0.5, 0.6]), "sum to 1.1"),
        (lambda: rv.TwoStage([ONE, ONE], 1, [1, 0]), r"probabilities\[1\] is 0"),
        (lambda: rv.TwoStage([ONE, rv.LCP([[1]], [1], -1)], 1), "other bounds in scenario 1"),
        (lambda: rv.TwoStage(lambda s: ONE, 1), "count or probabilities"),
        (
            lambda: rv.solve(rv.TwoStage([ONE, rv.LCP([[1]], [1])].__getitem__, 1, count=2)),
            "scenario 1 has 1 variables",
        ),
        (lambda: rv.solve(rv.TwoStage([ONE], 1), oracle="interior"), "ProgressiveHedging"),
        (lambda: rv.solve(ONE, oracle=ProgressiveHedging()), "TwoStage"),
        (lambda: ProgressiveHedging(penalty=0), "penalty must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rv.InputError, match=message):
        call()

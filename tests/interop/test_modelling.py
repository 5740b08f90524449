"""What a model means, through the plugin and through an .nl file, in any order."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("pyomo.environ")
import pyomo.environ as pyo

import tests.support.path_models  # noqa: F401
from tests.support.modelling import MODELS, assert_right, build, by_file, by_plugin

CASES = {name: build(name)[1] for name in MODELS}
WAYS = [
    pytest.param(name, way, id=f"{name} {way.__name__}")
    for name, case in CASES.items()
    for way in (by_plugin, by_file)[: 1 + case.writable]
]


@pytest.mark.parametrize(("name", "way"), WAYS)
def test_a_model_has_its_answer_in_any_order_and_in_like_steps(name, way, tmp_path):
    m, case = build(name)
    options = ["majiterlim=60"] * (case.ends == "unsolved")
    ends, message, steps = way(m, tmp_path, *options)
    assert_right(m, case, ends, message)

    @settings(max_examples=4)
    @given(st.integers(0, 10**6))
    def shuffled(seed):
        m, case = build(name, seed, way)
        ends, message, taken = way(m, tmp_path, *options)
        assert_right(m, case, ends, message)
        assert max(taken, steps) <= 3 * max(min(taken, steps), 1)

    shuffled()


def test_a_file_that_keeps_bounds_from_their_condition_is_not_solved_and_says_why(tmp_path):
    ends, message, _ = by_file(build("bounds_opposite_a_lone_price")[0], tmp_path)
    assert ends == "infeasible"
    assert "side second" in message


def test_each_of_many_separate_periods_may_have_a_redundant_equation():
    m, periods = pyo.ConcreteModel(), range(2600)
    m.p, m.q = (pyo.Var(periods, initialize=0.5) for _ in range(2))
    m.rows = pyo.ConstraintList()
    for t in periods:
        spent = ((2 + t % 5) * m.p[t] + m.q[t]) / 2
        for row in (spent / m.p[t] == 2 + t % 5, spent / m.q[t] == 1, m.p[t] + m.q[t] == 1):
            m.rows.add(row)
    assert by_plugin(m)[0] == "optimal"
    assert [m.p[t].value for t in periods] == pytest.approx([1 / (3 + t % 5) for t in periods])


@pytest.mark.parametrize("way", [by_plugin, by_file])
@pytest.mark.parametrize(
    "name",
    ["linear_program", "duals_of_a_maximum", "smooth_objective", "linear_objective_on_a_disc"],
)
def test_a_limit_of_zero_steps_finds_the_multipliers_of_a_programs_start(name, way, tmp_path):
    m, case = build(name)
    for variable, value in case.values:
        variable.value = value
    assert_right(m, case, *way(m, tmp_path, "majiterlim=0")[:2])
    variable.value = value - 0.125
    assert way(m, tmp_path, "majiterlim=0")[0] == "maxIterations"
    assert variable.value == value - 0.125

import math

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from resolvent.inputs.calls import Tally
from resolvent.kinds.nonlinear.evaluation import Evaluator


@pytest.mark.parametrize("oracle", [None, "interior", "semismooth"])
def test_f_is_called_only_inside_the_bounds_even_when_every_strategy_runs(oracle):
    lower, upper, seen = np.array([0, -1, 2, 0.1, -np.inf]), np.array([1, 1e-9 - 1, 2, 7, 3]), []

    def F(x):
        seen.append(x.copy())
        return np.append(x[:4] - [5, 0, 0, -1], 2 + np.sin(x[4]))

    result = rv.solve(rv.MCP(F, lower, upper), [9, 9, 9, -9, 9], oracle=oracle, max_iter=300)
    assert not result.success
    assert ((lower <= seen) & (seen <= upper)).all()


@pytest.mark.parametrize(
    "F",
    [
        lambda x: np.log(x) + 3,
        lambda x: math.log(x[0]) + 3,
        lambda x: float(x[0]) ** 0.5 - math.exp(-1.5),
        lambda x: np.where(x > 0, np.log(abs(x)) + 3, -np.inf),
        lambda x: math.exp(3) - 1 / max(float(x[0]), 0.0),
    ],
)
def test_an_undefined_trial_point_shortens_the_step(F):
    result = rv.solve(rv.MCP(F), 5)
    assert result.x == pytest.approx([math.exp(-3)])


def test_a_start_on_a_bound_where_f_is_undefined_moves_inside():
    assert rv.solve(rv.MCP(lambda x: 1 - 2 / x, 0), 0).x == pytest.approx([2])


def test_a_start_where_f_stays_undefined_names_the_row():
    problem = rv.MCP(lambda x: [x[0], np.log(x[1] - 10)], 0, names=["wage", "price"])
    result = rv.solve(problem)
    assert result.status == "evaluation_error"
    assert "price" in result.message
    assert "wage" not in result.message


@pytest.mark.parametrize("error", [ValueError("my own"), KeyError("steel")])
def test_other_errors_in_the_users_code_propagate(error):
    def F(x):
        if x[0] != 1:
            raise error
        return x

    with pytest.raises(type(error)) as caught:
        rv.solve(rv.MCP(F), 1)
    assert caught.value is error


def test_an_infinite_derivative_on_a_bound_is_no_obstacle():
    problem = rv.MCP(lambda x: np.sqrt(x) - [2, -1], 0, None, lambda x: np.diag(0.5 / np.sqrt(x)))
    assert rv.solve(problem, [0, 0]).x == pytest.approx([4, 0])


def test_f_may_overwrite_its_argument_and_reuse_its_result():
    buffer = np.empty(2)

    def F(x):
        x **= 3
        return np.subtract(x, [8, 27], out=buffer)

    assert rv.solve(rv.MCP(F), [1, 1]).x == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("F", "jacobian", "message"),
    [
        (lambda x: x[:1], None, r"F returned shape \(1,\)"),
        (lambda x: None, None, "returned None"),
        (lambda x: ["a", "b"], None, "F must return an array"),
        (np.exp, np.exp, r"jacobian returned shape \(2,\)"),
    ],
)
def test_a_wrong_answer_from_a_function_is_explained(F, jacobian, message):
    with pytest.raises(rv.InputError, match=message):
        rv.solve(rv.MCP(F, jacobian=jacobian), [1, 1])


@pytest.mark.parametrize(
    ("n", "coloured", "calls"), [(600, True, 4), (600, False, 601), (5, False, 6)]
)
def test_differences_cost_one_call_a_colour_and_stay_sparse(n, coloured, calls):
    A = sp.diags_array([1.0, -2.0, 3.0], offsets=[-1, 0, 1], shape=(n, n))
    tally, x = Tally(), np.linspace(0, 1, n)
    problem = rv.MCP(lambda x: A @ np.exp(x), np.zeros(n), 1, sparsity=A if coloured else None)
    estimate = Evaluator(problem, tally).jacobian(x)
    assert sp.issparse(estimate) == (n > 5)
    assert abs(sp.csr_array(estimate) - A * np.exp(x)).max() < 1e-6
    assert tally.nfev == calls


@pytest.mark.parametrize("sparsity", [None, sp.eye_array(4)])
@pytest.mark.parametrize("side", [1, -1])
def test_differences_follow_a_logarithm_up_to_its_bound(side, sparsity):
    x, bounds = side * np.array([1, 1e-7, 1e-12, 1e-100]), (0, None)[::side]
    problem = rv.MCP(lambda x: np.log(side * x), *bounds, sparsity=sparsity, names=range(4))
    slopes = Evaluator(problem, Tally()).jacobian(x).diagonal()
    np.testing.assert_allclose(slopes, 1 / x, rtol=0.03)


def test_a_smooth_function_keeps_its_slopes_next_to_a_bound():
    M, x = np.random.default_rng(0).standard_normal((40, 40)), np.logspace(0, -20, 40)
    slopes = Evaluator(rv.MCP(lambda x: M @ x + 1, np.zeros(40)), Tally()).jacobian(x)
    np.testing.assert_allclose(slopes, M, rtol=0.01, atol=1e-5)


def test_a_function_in_single_precision_gets_steps_that_it_can_see():
    M, q = np.float32([[3, 1], [-1, 2]]), np.float32([-5, -3])
    result = rv.solve(rv.MCP(lambda x: M @ x.astype(np.float32) + q, 0), [4, 4], tol=1e-5)
    assert result.success and result.njev < 10 and result.x == pytest.approx([1, 2], abs=1e-5)


@pytest.mark.parametrize("n", [30, 2600])
def test_shares_far_below_the_difference_step_are_found_without_a_jacobian(n):
    costs = np.linspace(0, 40, n)
    result = rv.solve(rv.VI(lambda x: np.log(x) + costs, rv.sets.Simplex(n)), max_iter=2000)
    assert result.success and result.njev < 50
    np.testing.assert_allclose(result.x, np.exp(-costs) / np.exp(-costs).sum(), atol=1e-7)

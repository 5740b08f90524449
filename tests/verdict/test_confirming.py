"""`solved` means near a solution, in any units, and right answers are not refused."""

import json
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from resolvent import sets
from resolvent.formats.output import strict_json
from resolvent.formats.solution import result_fields

pytestmark = pytest.mark.usefixtures("planned")

DISC, HALF = sets.Ball(np.zeros(2), 1), sets.Halfspace([1, -1], 0)


def string(n=3000, unit=1e-2):
    """A loaded string over a floor, whose rows are so small that any smooth shape passes."""
    K = unit * sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    s = np.arange(1, n + 1) / (n + 1)
    exact = 2.5 * np.maximum(0.2 - np.minimum(s, 1 - s), 0) ** 2 - 0.1
    return K, np.full(n, 5 * unit / (n + 1) ** 2), np.full(n, -0.1), exact


def economy(v):
    """Two sectors and two factors, with a tax and no numeraire."""
    share, taste, tax = np.array([0.3, 0.7]), np.array([0.4, 0.6]), np.array([0.8, 0])
    output, price, (wage, rent), income = v[:2], v[2:4], v[4:6], v[6]
    cost = wage**share * rent ** (1 - share)
    spent = cost * output
    factors = np.array([share @ spent / wage, (1 - share) @ spent / rent])
    markets = np.r_[output - taste * income / price, 100 - factors]
    return np.r_[cost * (1 + tax) - price, markets, income - 100 * (wage + rent) - tax @ spent]


@pytest.mark.parametrize(
    ("problem", "x0", "cause"),
    [
        (rv.MCP(lambda p: -1 / (1 + p), 0), [1], "diverging"),
        (rv.MCP(lambda x: np.exp(-x * x)), [1], "diverging"),
        (rv.MCP(lambda x: np.exp(-x)), [900], "diverging"),
        (rv.MCP(lambda x: 1 - np.tanh(x)), [30], "diverging"),
        (rv.MCP(lambda x: [x[1] - 1 - 1 / (1 + x[0]), x[1] - 1], 0), [1e9, 1], "diverging"),
        (rv.MCP(lambda x: x - np.sqrt(x * x + 2), 0), [2e8], None),
        (
            rv.MCP(lambda x: np.tanh(x) - 1, 0, jacobian=lambda x: np.cosh(x) ** -2),
            [25],
            "diverging",
        ),
        (rv.VI(lambda x: [x[0] - 1, -np.exp(-x[1])], HALF), [1, 40], "diverging"),
        (rv.VI(lambda x: -np.exp(-x), sets.SecondOrderCone(2)), [1, 0], None),
        (rv.MCP(lambda x: 1e-10 * (x * x + 1)), [1], None),
        (rv.MCP(lambda x: 1e-10 * np.array([x[0] - x[1] + 1, x[1] - x[0] + 1])), [1, 1], None),
    ],
)
def test_a_small_residual_without_a_solution_is_not_solved(problem, x0, cause):
    result = rv.solve(problem, x0, max_iter=70)
    assert not result.success
    assert result.error is None
    if cause:
        assert result.diagnosis.causes[0].kind == cause
        assert "x[" in result.message


@pytest.mark.parametrize(
    ("problem", "x0", "solution"),
    [
        (rv.MCP(lambda x: 1e-10 * (x**3 - 8), 0), [1], 2),
        (rv.MCP(lambda x: 1e-12 * (x - 2) ** 3), [1], 2),
        (rv.MCP(lambda x: np.log(x * 1e12), 0), [1e-9], 1e-12),
        (rv.MCP(lambda x: 1e-10 * (np.exp(x * 1e10) - 3), 0), [0], 1e-10 * np.log(3)),
        (rv.MCP(lambda p: 1e-12 - 1 / (1 + p), 0), [1], 1e12),
        (rv.MCP(lambda x: (x - 1) * np.exp(-x), 0), [30], 1),
        (rv.MCP(lambda x: [1e-12 * (x[0] ** 3 - 8), x[1] - 1e6]), [1, 1e6], [2, 1e6]),
        (rv.LCP(1e-12 * np.eye(2), [-1e-12, -2e-12]), None, [1, 2]),
        (rv.QP(np.eye(2), [-1e-10, -2e-10], [[1, 1]], u=[2e-10]), None, [5e-11, 1.5e-10]),
        (rv.QP(None, [-1e-12, -2e-12], [[1, 1]], u=[3], lower=1), None, [1, 2]),
        (rv.VI(lambda x: np.array([3e-10, 4e-10]), DISC), [0.3, 0.2], [-0.6, -0.8]),
        (rv.VI(lambda x: x * 1e9 + [3, 4], sets.Ball(None, 1e-9)), [0, 0], [-6e-10, -8e-10]),
        (rv.VI(lambda x: 1e-10 * (x - 3), resolvent=sets.L1Norm(1e-10)), [0, 0], 2),
        (rv.VI(lambda x: 1e-10 * (x - 3), DISC, resolvent=sets.L1Norm(1e-10)), [0, 0], 0.5**0.5),
        (rv.VI(lambda x: 1e-10 * (x**3 - 8), sets.Polyhedron([[1, 1]], u=[2])), [0, 0], 1),
        (rv.Inclusion(lambda x, lam: (x + 3e-10 * lam) / (1 + 1e-10 * lam), n=2), [0, 0], 3),
    ],
)
def test_a_refused_point_leads_on_to_the_right_answer(problem, x0, solution):
    result = rv.solve(problem, x0)
    assert result.success
    assert np.allclose(result.x, solution, rtol=1e-5, atol=0)
    assert rv.check(problem, result)
    assert not rv.check(problem, result.x * 0.9, y=result.y, z=result.z)


@pytest.mark.parametrize(
    ("F", "lower", "x0", "solution"),
    [
        (lambda x: x**3, None, [1], 0),
        (lambda x: (x - 2) ** 9, None, [1], 2),
        (lambda x: x**3 - 3 * x * x + 3 * x - 1, None, [2], 1),
        (lambda x: [(x[0] - 1) ** 3, (x[1] - 2) ** 2, x[2] - x[0]], None, [2, 3, 1], [1, 2, 1]),
        (lambda x: 1 - np.cos(x), None, [1], 0),
        (lambda x: np.exp(x) - 1, None, [1, 2], 0),
        (lambda x: abs(x - 1), None, [3], 1),
        (np.sqrt, 0, [3], 0),
        (lambda x: np.maximum(x - 1, 0) ** 2, None, [3], 1),
        (lambda x: 0 * x, None, [3, 1], [3, 1]),
        (lambda x: x**3 - 8 + 1e-9 * np.sin(1e12 * x), None, [3], 2),
    ],
)
def test_singular_roots_zeros_kinks_and_noise_stay_solved(F, lower, x0, solution):
    problem = rv.MCP(F, lower)
    result = rv.solve(problem, x0)
    assert result.success
    assert np.allclose(result.x, solution, atol=1e-4)
    assert rv.check(problem, result)


def test_check_accepts_a_multiple_root_to_the_accuracy_that_it_allows():
    verdict = rv.check(rv.MCP(lambda x: (x - 0.05) ** 3), [0.052])
    assert verdict
    assert verdict.error == pytest.approx(0.002, rel=0.1)
    assert not rv.check(rv.MCP(lambda x: 1e-9 * (x - 0.05) ** 3), [1.05])


def test_a_row_that_only_says_a_slack_is_zero_does_not_make_dust_an_error():
    problem = rv.MCP(lambda v: [v[1], v[1] - (v[0] ** 2 - 4)])
    assert rv.check(problem, [2 + 1e-10, 4e-10])


@pytest.mark.parametrize("statement", ["LCP", "QP", "rows", "MCP", "VI"])
def test_a_fine_string_is_solved_however_it_is_stated(statement):
    K, q, floor, exact = string()
    problem = {
        "LCP": lambda: rv.LCP(K, q, floor),
        "QP": lambda: rv.QP(K, q, lower=floor),
        "rows": lambda: rv.QP(K, q, sp.eye_array(q.size), l=floor),
        "MCP": lambda: rv.MCP(lambda x: K @ x + q, floor, jacobian=lambda x: K),
        "VI": lambda: rv.VI(K, sets.Box(floor, np.inf), q=q),
    }[statement]()
    result = rv.solve(problem)
    assert result.success
    assert np.abs(result.x - exact).max() < 1e-6


def test_check_rejects_a_smooth_wrong_shape_whose_backward_error_is_tiny():
    K, q, floor, exact = string()
    lifted = exact + 1e-3 * np.sin(np.linspace(0, np.pi, q.size + 2)[1:-1])
    assert rv.check(rv.LCP(K, q, floor), lifted, rtol=0)
    verdict = rv.check(rv.LCP(K, q, floor), lifted)
    assert not verdict
    assert "far from any solution" in verdict.message


def test_without_rtol_the_test_is_absolute():
    result = rv.solve(rv.MCP(lambda x: 1e-10 * (x - 3)), [1], rtol=0)
    assert (result.success, result.x[0]) == (True, 1)
    assert result.error == pytest.approx(2, rel=1e-3)


def test_an_economy_without_a_numeraire_gets_the_outputs_of_one_with_it():
    lower, upper = np.zeros(7), np.full(7, np.inf)
    free = rv.solve(rv.MCP(economy, lower), np.ones(7))
    lower[4] = upper[4] = 1
    fixed = rv.solve(rv.MCP(economy, lower, upper), np.ones(7))
    assert free.success and fixed.success
    assert free.x[:2] == pytest.approx(fixed.x[:2], rel=1e-6)
    assert ("was held at its starting value 1" in free.message) == ("held" in free.strategy)


def test_a_run_off_is_followed_by_a_start_on_the_near_side_of_the_hump():
    unit = 1e-3
    result = rv.solve(rv.MCP(lambda x: (x / unit - 1) * np.exp(-x / unit), 0), [30 * unit] * 3)
    assert result.strategy.startswith("retreat")
    assert result.x == pytest.approx(unit, rel=1e-6)


def test_a_slack_variable_does_not_hide_the_rounding_floor():
    # Modelling languages pair x with a slack, and add an equation that defines the slack.
    def F(v):
        return [v[1], v[1] - 1e13 * (v[0] ** 3 - 5) - 1 / 3]

    result = rv.solve(
        rv.MCP(F, [0, -np.inf], jacobian=lambda v: [[0, 1], [-3e13 * v[0] ** 2, 1]]), [1, 0]
    )
    assert result.success
    assert result.x[0] == pytest.approx(5 ** (1 / 3), rel=1e-12)


def test_a_small_residual_beside_huge_variables_counts_by_what_it_adds_to_the_objective():
    n = 200
    A, unit = sp.diags_array([1, -0.87], offsets=[0, -1], shape=(n, n)), np.eye(n)
    result = rv.solve(rv.QP(None, -unit[-1], A, u=1e12 * unit[0], lower=0))
    assert result.x[-1] == pytest.approx(1e12 * 0.87 ** (n - 1), rel=1e-4)


def test_prices_that_must_collapse_are_named():
    # Homogeneous, and the second row is positive at every pair of positive prices.
    problem = rv.MCP(lambda p: [p[0] / p[1] - 2, p[0] + p[1]], 0, names=["corn", "iron"])
    result = rv.solve(problem, [1, 1], max_iter=400)
    assert not result.success
    assert result.diagnosis.causes[0].kind == "collapsing"
    assert "corn and iron collapse" in result.message


def test_accounts_in_dollars_are_solved_to_their_rounding_error():
    rng = np.random.default_rng(0)
    A, output = rng.uniform(0, 0.03, (30, 30)), rng.uniform(1e11, 1e12, 30)
    demand = output - A @ output**0.99 + 1 / 3
    problem = rv.MCP(lambda x: x - demand - A @ x**0.99, 0)
    result = rv.solve(problem, demand)
    assert result.success and rv.check(problem, result)
    assert result.x == pytest.approx(output, rel=1e-11)
    assert result.nit < 100
    assert not rv.check(problem, result.x * (1 + 1e-10))


@pytest.mark.parametrize(
    "problem",
    [rv.MCP(lambda x: [x[0] - x[1] + 1, x[1] - x[0] + 1]), rv.LCP([[1, -1], [-1, 1]], [-1, -1])],
)
def test_a_runaway_point_gets_no_excuse_from_its_huge_terms(problem):
    assert not rv.check(problem, [1e15, 1e15])


@pytest.mark.parametrize("miss", [1, 1e-3])
def test_contradictory_equations_get_no_excuse_far_along_their_null_space(miss):
    def F(x):
        return np.array([x[0] + x[1] - 1, 2 * (x[0] + x[1] - 1) - miss])

    far = [-1e14 * miss, 1e14 * miss + 1 + 0.375 * miss]
    for problem in (rv.MCP(F, jacobian=lambda x: [[1, 1], [2, 2]]), rv.MCP(F), rv.VI(F, HALF)):
        assert not rv.check(problem, far)
        assert not rv.solve(problem, far, max_iter=40).success


def test_a_stiff_matrix_is_followed_to_the_exact_solution():
    links = np.eye(3) - np.eye(3, k=-1)
    M, x = links.T @ np.diag([1, 2.0**40, 1]) @ links, np.array([3.0, 5, 4])
    assert rv.check(rv.LCP(M, -M @ x), x)
    assert rv.solve(rv.LCP(M, -M @ x), x + 1e-4, method="hybrid").x == pytest.approx(x, rel=1e-6)


@pytest.mark.parametrize(
    ("problem", "most"),
    [
        (rv.MCP(lambda x: 1e10 * (x**3 - [2, 3]) + 0.3), 30),
        (rv.LCP([[3e10, 1e10], [1e10, 7e10]], [-1.1e10, -2.3e10]), 150),
    ],
)
def test_a_run_stops_at_the_rounding_floor_and_says_so(problem, most):
    result = rv.solve(problem, [3, 3], tol=1e-12, rtol=0)
    assert result.status == "stalled"
    assert "rounding floor" in result.message
    assert result.nit < most


def test_scenarios_in_tiny_units_are_confirmed_too():
    def scenario(demand, affine):
        M, q = 1e-11 * np.array([[2.0, 1], [-1, 1]]), -1e-11 * np.array([4, demand])
        return rv.LCP(M, q) if affine else rv.MCP(lambda z: M @ z + q, [0, 0], jacobian=lambda z: M)

    for affine in (True, False):
        problem = rv.TwoStage([scenario(0.5, affine), scenario(1.5, affine)], first_stage=1)
        assert rv.check(problem, [1, 1.5, 2.5])
        assert not rv.check(problem, [1, 1, 1])
        result = rv.solve(problem)
        assert result.success
        assert result.x == pytest.approx([1, 1.5, 2.5], rel=1e-5)


def test_fun_is_f_or_the_objective():
    assert rv.solve(rv.MCP(lambda x: x - [-1, 1], 0), [1, 2]).fun == pytest.approx([1, 0], abs=1e-8)
    assert rv.solve(rv.LCP(np.eye(2), [1, -1])).fun == pytest.approx([1, 0], abs=1e-8)
    assert rv.solve(rv.VI(np.eye(2), DISC, q=[-2, 0])).fun == pytest.approx([-1, 0], abs=1e-7)
    assert rv.solve(rv.QP([[2]], [-2], r=5)).fun == pytest.approx(4)


def test_the_error_is_printed_saved_and_pickled():
    result = rv.solve(rv.LCP([[2, 1], [1, 3]], [-1, -1]), tol=1e-3, oracle="forward-backward")
    true = np.abs(result.x - [0.4, 0.2]).max()
    copy = pickle.loads(pickle.dumps(result))
    assert copy.error == result.error == pytest.approx(true, rel=0.01)
    assert f"error about {true:.0e}" in repr(result)
    saved = json.loads(strict_json(result_fields(result)))
    assert (saved["error"], saved["fun"]) == (result.error, result.fun.tolist())


def test_an_error_that_is_read_late_is_that_of_the_point_that_was_returned():
    result = rv.solve(rv.LCP([[2, 1], [1, 3]], [-1, -1]), rtol=0)
    result.x[:] = 7
    assert result.error < 1e-8

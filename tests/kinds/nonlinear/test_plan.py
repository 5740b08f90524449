import math
import pickle
import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import resolvent as rv
from benchmarks.nonlinear import bratu
from tests.support.nl import natural_residual


def billups(x):
    return (x - 1) ** 2 - 1.01


def kojima_shindo(x):
    a, b, c, d = x
    return [
        3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
        2 * a * a + a + b * b + 10 * c + 2 * d - 2,
        3 * a * a + a * b + 2 * b * b + 2 * c + 9 * d - 9,
        a * a + 3 * b * b + 2 * c + 3 * d - 3,
    ]


def test_one_variable_without_bounds_from_a_scalar_start():
    result = rv.solve(rv.MCP(lambda x: 2 * x - 1), 3)
    assert (result.status, result.strategy) == ("solved", "newton")
    assert result.x == pytest.approx([0.5])


def test_a_solution_need_not_be_a_root_and_holds_its_bounds_exactly():
    def F(x):
        return [2 * x[0] ** 3 + 5 * x[1] ** 2 - 2] * 2

    result = rv.solve(rv.MCP(F, [0.4, 0.2], [0.7, 0.4]))
    assert result.success
    assert result.x.tolist() == [0.7, 0.4]
    assert F(result.x)[0] == pytest.approx(-0.514)


def test_a_local_minimum_of_the_merit_function_is_left_by_another_strategy():
    result = rv.solve(rv.MCP(billups, 0), 0)
    assert result.x == pytest.approx([2.004987562], abs=1e-8)
    assert result.strategy != "newton"


@pytest.mark.parametrize("start", [0, 1, 100])
def test_kojima_shindo_is_solved_from_its_usual_starts(start):
    result = rv.solve(rv.MCP(kojima_shindo, np.zeros(4)), start)
    assert result.success
    assert natural_residual(result.x, kojima_shindo(result.x), 0, np.inf) <= 1e-8


FAR = [
    (np.arctan, 1e12, 0),
    (np.tanh, 1e6, 0),
    (np.cbrt, 5, 0),
    (lambda x: np.arctan(x - 1e7), 0, 1e7),
    (lambda x: np.exp(x) - 1, 700, 0),
    (lambda x: np.exp(x) - 1, -800, 0),
    (lambda x: x**21 - 1, 1e10, 1),
    (lambda x: np.clip(x - 50, -1, 1), 0, 50),
]


@pytest.mark.parametrize(("F", "start", "answer"), FAR)
def test_a_monotone_equation_is_solved_from_far_away(F, start, answer):
    result = rv.solve(rv.MCP(F), start)
    assert result.success
    assert result.x == pytest.approx([answer], abs=1e-7)


def planted_monotone(seed, n=8):
    """Skew plus the gradient of a convex function, with every kind of bound."""
    random = np.random.default_rng(seed)
    S, A, x = random.standard_normal((n, n)), random.standard_normal((n // 2, n)), np.ones(n)
    g = [np.arctan, lambda t: t**3, np.sinh][seed % 3]
    lower, upper = np.resize([-np.inf, 1, 0, -np.inf], n), np.resize([np.inf, np.inf, 1, 3], n)

    def raw(x):
        return (S - S.T) @ x + A.T @ g(A @ x)

    shift = np.resize([0, 1, -1, 0], n) - raw(x)
    return rv.MCP(lambda x: raw(x) + shift, lower, upper), 5 * random.standard_normal(n)


@pytest.mark.parametrize("oracle", [None, "semismooth", "newton", "interior"])
@pytest.mark.parametrize("seed", range(6))
def test_each_second_order_oracle_solves_monotone_problems(seed, oracle):
    problem, start = planted_monotone(seed)
    result = rv.solve(problem, start, oracle=oracle)
    assert result.success
    assert natural_residual(result.x, problem.F(result.x), problem.lower, problem.upper) <= 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_a_random_problem_on_a_bounded_box_is_solved(seed):
    random = np.random.default_rng(seed)
    M, q = random.standard_normal((25, 25)), random.standard_normal(25)
    x = rv.solve(rv.MCP(lambda x: M @ x + q, np.zeros(25), 1, lambda x: M)).x
    assert natural_residual(x, M @ x + q, 0, 1) <= 1e-8


def test_a_problem_without_a_solution_names_the_variable_that_runs_away():
    problem = rv.MCP(lambda x: [x[0] - 1, -1 - 1 / (1 + x[1])], 0, names=["wage", "price"])
    result = rv.solve(problem)
    assert result.status == "stalled"
    assert "diverge" in result.message
    assert "price" in result.message
    assert "wage" not in result.message


def test_a_failure_returns_the_best_point_and_is_the_same_every_time():
    first, second = (rv.solve(rv.MCP(lambda x: (x - 2) ** 2 + 1), 7) for _ in range(2))
    assert first.status == "stalled"
    assert first.residual == pytest.approx(1, abs=1e-3)
    assert (first.x.tolist(), first.nfev) == (second.x.tolist(), second.nfev)


def test_a_start_that_is_a_solution_costs_one_evaluation():
    result = rv.solve(rv.MCP(lambda x: x + 1, 0), [0, 0])
    assert (result.success, result.nfev, result.njev) == (True, 1, 0)


def test_the_counts_are_the_calls_that_were_made():
    calls = {"F": 0, "J": 0}

    def counted(name, function):
        return lambda x: calls.update({name: calls[name] + 1}) or function(x)

    result = rv.solve(rv.MCP(counted("F", billups), 0, None, counted("J", lambda x: 2 * x - 2)), 0)
    assert (result.nfev, result.njev) == (calls["F"], calls["J"])


def test_a_sparse_jacobian_may_change_its_pattern():
    def jacobian(x):
        return sp.coo_matrix(np.diag(3 * x**2 + 1) + np.diag(2 * np.maximum(x[1:] - 2, 0), 1))

    def F(x):
        return x**3 + x - 2 + np.append(np.maximum(x[1:] - 2, 0) ** 2, 0)

    assert rv.solve(rv.MCP(F, 0, None, jacobian), np.arange(9.0)).x == pytest.approx(np.ones(9))


def test_empty_and_all_fixed_problems_are_solved():
    assert rv.solve(rv.MCP(lambda x: x, [], [])).success
    assert rv.solve(rv.MCP(lambda x: x - 9, [1, 2], [1, 2])).x.tolist() == [1, 2]


def test_parameters_reach_both_functions():
    problem = rv.MCP(lambda x, p: p * x - 1, 0, None, lambda x, p: np.diag(p), parameters=[2, 4])
    assert rv.solve(problem, [1, 1]).x == pytest.approx([0.5, 0.25])


def test_eight_threads_get_the_answers_of_one():
    problem = pickle.loads(pickle.dumps(rv.MCP(np.arctan, -np.ones(3), math.inf)))
    starts = [[k, 2 * k, -k] for k in range(1, 17)]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda x: rv.solve(problem, x).x.tolist(), starts))
    assert together == [rv.solve(problem, x).x.tolist() for x in starts]


@pytest.mark.corpus
@pytest.mark.parametrize(("folder", "count"), [("mcp_pyomo", 18), ("mcp", 45)])
def test_every_public_model_is_solved_by_an_independent_measure(corpus, folder, count):
    judge_of = runpy.run_path(str(corpus.parent / "tools" / "nlcheck.py"))["read_nl"]
    paths = sorted((corpus / folder).glob("*.nl"))
    results = {path: rv.solve(rv.read(path)) for path in paths}
    assert len(paths) == count
    assert [p.stem for p, r in results.items() if not r.success] == []
    assert [p.stem for p, r in results.items() if judge_of(p).residual(r.x) > 2e-8] == []


@pytest.mark.corpus
@pytest.mark.parametrize("name", ["CPS_2", "CPS_3", "Pang_isolated_sol", "enum_fails", "tobenna"])
def test_the_public_lcps_that_are_not_monotone_are_solved(corpus, name):
    M, q = (
        sp.coo_array(scipy.io.mmread(corpus / "lcp" / f"{name}_{p}.mtx")).toarray() for p in "Mq"
    )
    q = q.ravel()
    for problem in (rv.LCP(M, q), rv.MCP(lambda x: M @ x + q, 0 * q, None, lambda x: M)):
        result = rv.solve(problem)
        assert result.success
        assert natural_residual(result.x, M @ result.x + q, 0, np.inf) <= 1e-6


def test_an_obstacle_problem_on_a_fine_mesh_takes_few_jacobians():
    problem = bratu(100)
    result = rv.solve(problem)
    assert natural_residual(result.x, problem.F(result.x), 0, 0.5) <= 1e-8
    assert (result.x == 0.5).any()
    assert result.njev <= 9

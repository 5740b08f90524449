import dataclasses
import importlib
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import resolvent as rv
from benchmarks import small_families as families
from benchmarks.planted import planted, upheld
from resolvent.jit import brief, compiled
from resolvent.kinds.affine.verdict import small as verdict
from resolvent.verdict import sums
from tests.support.sweeps import lcp_data, qp_data

seeds = st.integers(0, 10**6)


def pivoted(problem, *start, **options):
    result = rv.solve(problem, *start, **options)
    assert (result.status, result.strategy) == ("solved", "pivoting")
    assert getattr(problem, "maximize", False) or upheld(problem, result)
    return result


@pytest.mark.parametrize("n", [3, 20, 50])
@pytest.mark.parametrize(
    "family",
    ["monotone_lcp", "contact_lcp", "stiff_lcp", "inequality_qp", "equality_qp", "singular_qp"],
)
def test_small_problems_need_no_plan(family, n):
    Problem = rv.LCP if family.endswith("lcp") else rv.QP
    for seed in range(5):
        pivoted(Problem(*getattr(families, family)(n, seed)))


@given(seeds, st.booleans(), st.booleans())
def test_the_result_is_that_of_the_interior_method(seed, sparse, maximize):
    data, sense = qp_data(seed, sparse=sparse), -1 if maximize else 1
    data |= {"P": sense * data["P"], "q": sense * data["q"]}
    problem = rv.QP(**data, r=3, maximize=maximize)
    ours, other = pivoted(problem), rv.solve(problem, oracle="interior", tol=1e-11, rtol=0)
    for name in ("x", "y", "z", "objective"):
        np.testing.assert_allclose(getattr(ours, name), getattr(other, name), atol=1e-6)


@given(seeds, st.integers(-10, 10), st.integers(-10, 0))
def test_the_answer_does_not_depend_on_units(seed, of_x, of_F):
    (M, q), rng = families.monotone_lcp(12, seed), np.random.default_rng(seed)
    columns, rows = 10.0 ** (np.array([[of_x], [of_F]]) + rng.uniform(-3, 3, (2, 12)))
    found = pivoted(rv.LCP(rows[:, None] * M / columns, rows * q)).x / columns
    np.testing.assert_allclose(found, rv.solve(rv.LCP(M, q), oracle="newton").x, atol=1e-7)


@pytest.mark.parametrize("cost", [1e-9, 1, 1e9])
def test_an_lp_is_pivoted_whatever_the_unit_of_its_costs(cost):
    for seed in range(10):
        _, q, *rest = families.singular_qp(15, seed)
        expected = rv.solve(rv.QP(None, q, *rest), oracle="interior").objective
        assert pivoted(rv.QP(None, cost * q, *rest)).objective / cost == pytest.approx(expected)


def test_repeated_equations_and_fixed_variables_are_no_obstacle():
    A, b = [[1, 1, 1], [2, 2, 2], [1, -1, 0], [2, 0, 1]], [3, 6, 0, 3]
    problem = rv.QP(np.diag([1, 1, 0]), [0, 0, 0], A, b, b, [0, 0, 2], [5, 5, 2])
    np.testing.assert_allclose(pivoted(problem).x, [0.5, 0.5, 2])


def test_a_matrix_that_is_not_monotone_is_solved_on_a_box():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        pivoted(rv.LCP(rng.normal(size=(8, 8)), rng.normal(size=8), -1, 1))


def test_planted_problems_get_true_verdicts_and_most_need_no_plan():
    quick = 0
    for seed in range(90):
        case = planted(seed)
        if case.answer != "unbounded" and (result := rv.solve(case.problem)).strategy == "pivoting":
            assert result.status == case.answer and upheld(case.problem, result), seed
            quick += 1
    assert quick > 55


def test_a_start_chooses_among_solutions():
    problem = rv.LCP([[-1.0]], [1.0])
    assert [pivoted(problem, x0).x[0] for x0 in (0.0, 0.9)] == [0, 1]


def test_a_ray_is_a_checked_proof():
    problem = rv.QP(np.eye(2), [0, 0], [[1, 1]], 3, None, 0, 1, row_names=["demand"])
    result = rv.solve(problem)
    assert (result.status, result.strategy) == ("infeasible", "pivoting")
    assert "demand" in result.message and rv.check(problem, certificate=result.certificate)


def test_what_pivoting_does_not_finish_goes_on_to_the_plan():
    assert rv.solve(rv.QP(None, [-1.0], lower=0)).status == "unbounded"
    assert rv.solve(rv.LCP([[3.0]], [-1.0]), tol=0, rtol=0).strategy != "pivoting"


def test_limits_callbacks_and_iterate_see_one_step():
    problem, seen = rv.LCP(**lcp_data(0)), []
    assert rv.solve(problem, max_iter=0).status == "iteration_limit"
    assert rv.solve(problem, time_limit=0).status == "time_limit"
    result = pivoted(problem, callback=seen.append, max_iter=1)
    (step,), (shown,), (yielded,) = result.history, seen, rv.iterate(problem)
    assert step.inner == shown.inner == yielded.inner > 0
    assert step.residual == result.residual and (shown.x == result.x).all()


def test_the_result_is_a_whole_dataclass():
    result = pivoted(rv.QP(**qp_data(0), names=["a", "b", "c", "d", "e", "f"]))
    copies = pickle.loads(pickle.dumps(result)), dataclasses.replace(result)
    assert all(repr(copy) == repr(result) and copy.history == result.history for copy in copies)
    assert rv.Result(x=result.x, status=result.status, message="", residual=0).history == ()


def test_warm_steps_keep_the_factors():
    first, steps = families.mpc(8, 0)
    solver, warm, cold = rv.Solver(rv.QP(*first)), 0, 0
    for q, l, u in steps:
        result, fresh = solver.update(q=q, l=l, u=u).solve(), pivoted(solver.problem)
        np.testing.assert_allclose(result.x, fresh.x, atol=1e-7)
        warm, cold = warm + result.history[0].inner, cold + fresh.history[0].inner
    assert warm < cold / 2


def test_a_warm_solver_honours_limits_and_new_starts():
    solver = rv.Solver(rv.LCP([[-1.0]], [1.0]), 0.9)
    assert solver.solve().x[0] == 1
    assert solver.update(q=[2]).solve(max_iter=0).status == "iteration_limit"
    assert [solver.solve().x[0], solver.solve(0.0).x[0], solver.solve().x[0]] == [2, 0, 0]


def judged(problem, x, y=(), z=None, tol=1e-8):
    program, none = hasattr(problem, "P"), np.zeros(0)
    if program:
        data = problem.P, problem.q, problem.A, problem.l, problem.u
    else:
        data = problem.M, problem.q, np.zeros((0, 0)), none, none
    point = [np.array(part, float) for part in (x, y, x if z is None else z)]
    judge = compiled(verdict.judge)
    return judge(*data, problem.lower, problem.upper, *point, 1.0, program, tol, 1e-9)[0]


def test_the_compiled_verdict_refuses_each_kind_of_wrong_point():
    tiny = rv.LCP([[1e-12, 0], [0, 1]], [-1e-12, 1])
    assert judged(tiny, [1, 0])
    assert not any(judged(tiny, x) for x in ([0, 0], [1.001, 0], [1, -1], [np.nan, 0], [1, np.inf]))
    assert not judged(rv.LCP([[1, -1], [-1, 1]], [-1e-12, -1e-12]), [1e4, 1e4])
    problem = rv.QP([[1]], [-2], [[1]], None, 1, 0, 5)
    assert judged(problem, [1], [1], [0])
    wrong = ([2], [0], [0]), ([0.5], [1.5], [0]), ([1], [0], [1]), ([3], [-1], [0]), ([0], [0], [2])
    assert not any(judged(problem, *point, tol=10.0) for point in wrong)


def test_the_compiled_verdict_has_the_usual_constants():
    for name in ("ROUNDING_SHARE", "ROUNDING_CAP", "DOUBT"):
        assert getattr(verdict, name) == getattr(sums, name)


@given(seeds)
def test_the_interpreter_gives_the_compiled_answers(seed):
    for make in (lambda: rv.LCP(**lcp_data(seed)), lambda: rv.QP(**qp_data(seed))):
        with brief():
            result = pivoted(make())
        np.testing.assert_allclose(result.x, pivoted(make()).x, atol=1e-10)


def test_the_first_command_does_not_even_load_numba(pytestconfig):
    script = (
        "import sys; from resolvent.cli.main import run\n"
        "assert run(['solve', 'examples/market.json']) == 0 and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=pytestconfig.rootpath)


@pytest.mark.parametrize("k", [1e3 / 3, 1e6 / 3, 1e8 / 3])
def test_the_error_is_the_distance_from_the_exact_solution(k):
    M, q = 1e-9 * np.array([[k, -k], [-k, k + 1]]), np.array([-1e-9, -3e-9])
    (a, b), (c, d), (e, f) = ([Fraction(entry) for entry in row] for row in (*M, -q))
    exact = (d * e - b * f) / (a * d - b * c), (a * f - c * e) / (a * d - b * c)
    for problem in (rv.LCP(M, q), rv.QP(-M, -q, [[1, 1]], l=0, maximize=True)):
        result = pivoted(problem)
        error = max(abs(Fraction(x) - value) for x, value in zip(result.x, exact, strict=True))
        result.x[:] = 0
        assert vars(result)["_error"]() == pytest.approx(float(error), rel=0.01, abs=0)


def chain(stiffness, seed):
    """Five springs in a row, of which one is stiff. All the numbers are whole, and so exact."""
    rng, stretch = np.random.default_rng(seed), np.eye(5) - np.eye(5, k=-1)
    springs, x = rng.integers(1, 4, 5) * [1, 1, stiffness, 1, 1], rng.integers(1, 9, 5)
    M = stretch.T @ (springs[:, None] * stretch)
    return M, -M @ x, x


@pytest.mark.parametrize("units", [1, 2.0**-40, 2.0 ** np.array([0, -40, -9, -60, -20])])
def test_a_stiff_problem_is_solved_to_more_digits_than_its_residual_shows(units):
    for seed in range(10):
        (M, q, x), rows = chain(1e10, seed), units * np.ones(5)
        lcp, qp = rv.LCP(rows[:, None] * M, rows * q), rv.QP(rows[1] * M, rows[1] * q, lower=0)
        for problem in (lcp, qp):
            np.testing.assert_allclose(rv.solve(problem).x, x, rtol=1e-10)
            np.testing.assert_allclose(rv.solve_batch(problem, q=[problem.q]).x[0], x, rtol=1e-10)
        with brief():
            np.testing.assert_allclose(rv.solve(lcp).x, x, rtol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_a_warm_start_follows_a_change_that_hardly_shows_in_the_residual(seed):
    (M, q, x), step = chain(2.0**32, seed), 2.0**-16
    solver = rv.Solver(rv.LCP(2.0**-40 * M, 2.0**-40 * q))
    first = solver.solve()
    solver.update(q=-(2.0**-40) * M @ (x + step))
    for result in (solver.solve(), rv.solve(solver.problem, first)):
        np.testing.assert_allclose(result.x, x + step, rtol=1e-10)


def test_a_pivot_too_small_to_use_is_no_proof():
    stretch = np.eye(5) - np.eye(5, k=-1)
    for seed in range(20):
        rng = np.random.default_rng([seed, 13])
        springs = rng.uniform(1, 2, 5) * [1, 1, 1e13, 1, 1]
        M, q = stretch.T @ (springs[:, None] * stretch), -rng.random(5)
        problem = rv.LCP(block_diag(2.0**-40 * M, 1), [*(2.0**-40 * q), -1])
        assert rv.solve(problem, max_iter=1).status != "infeasible"


def test_nearly_parallel_equations_are_both_met():
    A = np.array([[3, 5, 7], [3, 5, 7]]) + 2.0**-16 * np.array([[0, 0, 0], [1, -1, 3]])
    x = A.T @ [-(2.0**16), 2.0**16]
    found = pivoted(rv.QP(2.0**-30 * np.eye(3), np.zeros(3), A, A @ x, A @ x))
    np.testing.assert_allclose(found.x, [1, -1, 3], rtol=1e-12)


@pytest.mark.parametrize(("family", "most"), [("boxed_lp", 400), ("singular_qp", 300)])
def test_a_problem_with_little_curvature_takes_a_short_path(family, most):
    for seed in range(6):
        assert pivoted(rv.QP(*getattr(families, family)(50, seed))).history[0].inner < most


def test_an_lp_stays_clear_of_bounds_that_stand_for_none_and_keeps_its_start():
    for sign, lower in ((-1, 0), (1, -1e9)):
        problem = rv.QP(None, [1, sign], [[1, sign]], 0.1, None, lower, 1e9)
        assert np.abs(pivoted(problem).x).sum() == pytest.approx(0.1)
    problem = rv.QP(None, *families.singular_qp(12, 0)[1:5], 0, 1)
    assert pivoted(problem, pivoted(problem)).history[0].inner == 0


def test_the_cache_of_a_kernel_watches_the_files_that_it_imports_from(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    head = "from resolvent.jit import deferred_kernel\n@deferred_kernel\n"
    (tmp_path / "caller.py").write_text(f"from callee import g\n{head}def f(): return g()")
    for value in (1, 22):
        (tmp_path / "callee.py").write_text(f"{head}def g(): return {value}")
        importlib.invalidate_caches()
        assert compiled(importlib.import_module("caller").f)() == value
        del sys.modules["caller"], sys.modules["callee"]


def test_the_error_counts_a_variable_that_only_seems_to_rest_on_its_bound():
    M, exact = np.array([[1, -1], [-1, 1 + 2.0**-30]]), np.array([1 + 2.0**-21, 2.0**-21])
    data = M, -M @ exact, np.zeros((0, 0)), *np.zeros((2, 0)), np.zeros(2), np.full(2, np.inf)
    error = verdict.distance(data, 1.0, (np.array([1.0, 0.0]), np.zeros(0)))
    assert error == pytest.approx(2.0**-21, rel=1e-3)


def test_the_error_of_degenerate_and_constrained_solutions_is_rounding():
    for seed in range(5):
        lcp, qp = families.contact_lcp(12, seed), families.singular_qp(12, seed)
        for problem in (rv.LCP(*lcp), rv.QP(*qp), rv.LCP([[1]], [1])):
            assert vars(pivoted(problem))["_error"]() < 1e-11


FAULTS = [np.nan, np.inf, -np.inf, 1e20, -1e20, -7.0, 7.0, 0.0]


@given(seeds, st.sampled_from(["P", "q", "A", "l", "u", "lower", "upper"]), st.sampled_from(FAULTS))
def test_arrays_are_admitted_or_refused_just_as_sparse_input_is(seed, name, value):
    data = qp_data(seed)
    data[name].flat[seed % data[name].size] = value

    def stated(store):
        try:
            problem = rv.QP(**data | {"P": store(data["P"])})
        except rv.InputError as error:
            return str(error)
        assert not any(np.shares_memory(getattr(problem, k), data[k]) for k in data if k != "P")
        return [sp.coo_array(getattr(problem, key)).toarray().tolist() for key in data]

    assert stated(np.array) == stated(sp.csr_array)


def test_rounding_in_p_is_evened_out_and_true_faults_are_not():
    P = np.array([[2, 1 + 2e-16, 0], [1, 2, 0], [0, 0, 0]])
    stored = rv.QP(P, np.zeros(3)).P
    assert (stored == stored.T).all() and P[0, 1] != P[1, 0]
    for wrong in ([[1, 2], [2, 1]], [[0, 1e-3], [1e-3, 1]], [[1, 0.5], [0, 1]], [[1, 0], [0, -1]]):
        with pytest.raises(rv.InputError, match="P is not"):
            rv.QP(np.array(wrong, float), np.zeros(2))

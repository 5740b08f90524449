import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import resolvent as rv
from resolvent.linalg.system import System
from resolvent.methods.hybrid import Hybrid
from resolvent.operators.box import AffineBox
from resolvent.oracles.newton import ActiveSet, Newton
from resolvent.protocols import Subproblem


def planted(seed, n, rank, skew):
    """A monotone problem with every kind of bound, around a solution that may be degenerate."""
    rng = np.random.default_rng(seed)
    A, B = rng.standard_normal((n, rank)), rng.standard_normal((n, n))
    M = A @ A.T / n + skew * (B - B.T) / np.sqrt(n)
    x = rng.standard_normal(n)
    lower = x - rng.choice([0.0, 1.0, np.inf], n)
    upper = x + rng.choice([0.0, 1.0, np.inf], n, p=[0.2, 0.3, 0.5])
    force = rng.choice([0.0, 1.0, 2.0], n) * ((x == lower) * 1.0 - (x == upper))
    return rv.LCP(M, force - M @ x, lower, upper)


def box(problem):
    return AffineBox(System(problem.M), problem.q, problem.lower, problem.upper)


def trials(operator, x0):
    """Every trial of a bare run, each with the centre at the last."""
    run = ActiveSet().start(operator, x0)
    for _ in range(100):
        trial = run.improve(Subproblem(x0, run.propose(True), lambda _: True))
        if trial is None:
            return
        x0 = trial.y
        yield trial


def residual(problem, x):
    return np.abs(x - np.clip(x - problem.M @ x - problem.q, problem.lower, problem.upper)).max()


@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([1e-3, 1.0]))
def test_every_trial_is_a_graph_point_and_the_last_solves_the_subproblem(seed, n, mu):
    problem = planted(seed, n, 6 * n, 0.3)
    centre = np.random.default_rng(seed).standard_normal(n)
    run = ActiveSet().start(box(problem), centre)
    while trial := run.improve(Subproblem(centre, mu, lambda _: False)):
        y, normal = trial.y, trial.v - problem.M @ trial.y - problem.q
        assert (problem.lower <= y).all() and (y <= problem.upper).all()
        assert (normal[y > problem.lower] >= -1e-12).all()
        assert (normal[y < problem.upper] <= 1e-12).all()
        error = trial.v + mu * (y - centre)
    assert np.abs(error).max() < 1e-9


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_a_well_behaved_problem_takes_few_steps_and_ends_exactly_on_bounds(layout):
    rng = np.random.default_rng(0)
    A, B, q = rng.standard_normal((200, 200)), rng.standard_normal((200, 200)), rng.random(200)
    problem = rv.LCP(layout(A @ A.T / 200 + (B - B.T) / 200**0.5), q - 0.5)
    result = rv.solve(problem)
    assert result.strategy in ("newton", "relaxation") and result.nfev <= 8
    assert ((result.x == 0) | (np.abs(problem.M @ result.x + problem.q) < 1e-8)).all()


def test_an_unchanged_active_set_is_not_factored_again():
    problem = rv.LCP([[2.0, 1.0], [1.0, 2.0]], [-3.0, -3.0])
    operator = box(problem)
    for start in (np.zeros(2), np.full(2, 1.1)):
        np.testing.assert_allclose(list(trials(operator, start))[-1].y, 1.0)
    assert operator.system.factorisations == 1


def test_the_bare_steps_give_up_quickly_when_they_cycle():
    problem = planted(0, 60, 1, 1.0)
    found = list(trials(box(problem), np.clip(0.0, problem.lower, problem.upper)))
    assert len(found) <= 12
    assert all(residual(problem, trial.y) > 1e-3 for trial in found)
    assert rv.solve(problem).success


def test_no_step_is_taken_along_a_null_vector():
    problem = rv.LCP([[1.0, -1.0], [-1.0, 1.0]], [-1.0, -1.0])
    assert not list(trials(box(problem), np.zeros(2)))


@pytest.mark.parametrize(
    "method", ["hybrid", Hybrid(fast=False), Hybrid(mu=0.1), "inertial", "classical"], ids=str
)
@pytest.mark.parametrize(("rank", "skew"), [(40, 1.0), (5, 0.0), (2, 1.0), (0, 1.0)])
def test_by_name_it_solves_singular_and_skew_problems(method, rank, skew):
    for seed in range(4):
        problem = planted(seed, 20, rank, skew)
        result = rv.solve(problem, method=method, oracle="newton", tol=1e-7, rtol=0)
        assert result.success and residual(problem, result.x) <= 1e-7


def test_by_name_it_solves_a_linear_program():
    problem = rv.QP(None, [-1, -2], [[1, 1], [1, 3]], u=[4, 6], lower=0)
    np.testing.assert_allclose(rv.solve(problem, oracle="newton").x, [3, 1], atol=1e-7)


def test_by_name_it_solves_a_nonlinear_problem():
    result = rv.solve(rv.MCP(lambda x: x**3 - [8, -1], 0), [1.0, 1.0], oracle=Newton())
    np.testing.assert_allclose(result.x, [2, 0], atol=1e-7)


def test_an_operator_without_a_box_is_refused():
    with pytest.raises(rv.InputError, match="bounds"):
        Newton().start(object(), np.zeros(1))


@pytest.mark.parametrize("reach", [0.0, 1e-2, 1e9])
def test_large_dense_trials_are_graph_points_from_near_and_far(reach):
    """Near the solution F is updated through a few columns, which must cost it no digits."""
    rng = np.random.default_rng(0)
    A, q = rng.standard_normal((320, 640)), rng.standard_normal(320)
    problem = rv.LCP(A @ A.T / 640, q)
    x0 = np.maximum(rv.solve(rv.LCP(problem.M, q + 0.02)).x + reach * rng.standard_normal(320), 0)
    for trial in trials(box(problem), x0):
        inside, size = trial.y > 0, max(trial.y.max(), 1)
        wrong = trial.v - problem.M @ trial.y - q
        assert np.abs(wrong[inside]).max(initial=0) < 1e-13 * size
    assert residual(problem, trial.y) < 1e-12

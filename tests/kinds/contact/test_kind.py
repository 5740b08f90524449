import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import resolvent as rv
from benchmarks import contact_scenes as scenes
from benchmarks.contact_measure import error
from tests.support.contact import planted

seeds, dimensions = st.integers(0, 10**6), st.sampled_from([2, 3])


@pytest.mark.parametrize(
    ("q", "mu", "r", "u", "state"),
    [
        ([2, 3, 4], 0.5, [0, 0, 0], [2, 3, 4], "separates"),
        ([-2, 0.3, 0.4], 0.5, [2, -0.3, -0.4], [0, 0, 0], "sticks"),
        ([-2, 3, 4], 0.5, [2, -0.6, -0.8], [0, 2.4, 3.2], "slides"),
        ([-2, 3, 4], 0, [2, 0, 0], [0, 3, 4], "slides"),
        ([-2, 0, 0], 0, [2, 0, 0], [0, 0, 0], "sticks"),
        ([-2, -3], 0.5, [2, 1], [0, -2], "slides"),
    ],
)
def test_one_contact_obeys_coulombs_law(q, mu, r, u, state):
    result = rv.solve(rv.Contact(np.eye(len(q)), q, mu))
    assert result.success and list(result.states) == [state] and result.body_velocities is None
    assert np.allclose(result.x, r, atol=1e-12) and np.allclose(result.velocities, u, atol=1e-12)
    assert f"1 contact: 1 {state}." in repr(result)


@given(st.integers(1, 25), dimensions, seeds, st.booleans(), st.sampled_from([None, "interior"]))
def test_planted_reactions_and_states_are_found(count, d, seed, sparse, oracle):
    W, q, mu, r, u, states = planted(count, d, seed, skew=0.1)
    result = rv.solve(rv.Contact(sp.csr_array(W) if sparse else W, q, mu), oracle=oracle)
    assert result.success and np.array_equal(result.states, states)
    assert np.allclose(result.x, r, atol=1e-5) and np.allclose(result.velocities, u, atol=1e-5)


@given(st.integers(3, 20), dimensions, seeds)
def test_a_singular_w_is_solved(count, d, seed):
    W, q, mu, *_ = planted(count, d, seed, rank=count)
    result = rv.solve(rv.Contact(W, q, mu), tol=1e-9)
    assert result.success and error(W, q, mu, result.x) <= 1e-9


@pytest.mark.parametrize("scene", [(60, 3, 0.7, 1, 2.0), (150, 2, 0.8, 2, 3.0, 0.1)])
def test_a_shaken_heap_is_solved(scene):
    data = scenes.grains(*scene)
    result = rv.solve(rv.Contact.from_dynamics(*data), tol=1e-9)
    assert result.success and error(*scenes.condensed(*data), result.x) <= 1e-9


@pytest.mark.parametrize(("shape", "stiffness"), [((40, 5, 2), 1e3), ((6, 3, 3), 1e6)])
@pytest.mark.parametrize("oracle", [None, "interior"])
def test_an_elastic_body_agrees_with_its_local_form(shape, stiffness, oracle):
    M, H, f, w, mu = scenes.elastic(*shape, stiffness=stiffness)
    result = rv.solve(rv.Contact.from_dynamics(M, H, f, w, mu), tol=1e-9, oracle=oracle)
    inverse = np.linalg.inv(M.toarray())
    assert result.success and error(H.T @ inverse @ H, H.T @ inverse @ f, mu, result.x) <= 1e-8
    assert np.allclose(result.body_velocities, inverse @ (H @ result.x + f), atol=1e-8)
    assert np.allclose(result.velocities, H.T @ result.body_velocities)


def test_a_large_singular_m_is_named():
    M, H, f, w, mu = scenes.elastic(40, 5, 2)
    with pytest.raises(rv.InputError, match="M is singular"):
        rv.solve(rv.Contact.from_dynamics(M - sp.eye_array(f.size), H, f, w, mu))


def test_a_solver_follows_every_change_of_the_data():
    W, q, mu, *_ = planted(12, 3, 0)
    solver = rv.Solver(rv.Contact(W, q, mu))
    for change in ({}, {"q": q + 0.01}, {"mu": 0.2}, {"W": sp.csr_array(2 * W)}):
        result, now = solver.update(**change).solve(), solver.problem
        assert result.success and error(now.W, now.q, now.mu, result.x) <= 1e-8
    with pytest.raises(rv.InputError, match="its data are W, q, mu"):
        solver.update(f=q)


@pytest.mark.parametrize("data", [scenes.bricks(2, 2), scenes.elastic(40, 4, 2)])
def test_a_solver_follows_every_change_of_the_dynamics(data):
    now = dict(zip(("M", "H", "f", "w", "mu"), data, strict=True))
    solver = rv.Solver(rv.Contact.from_dynamics(**now))
    solver.solve()
    for name in now:
        now[name] = now[name] + 1e-4 if name == "w" else 1.1 * now[name]
        result = solver.update(**{name: now[name]}).solve()
        assert result.success and rv.check(rv.Contact.from_dynamics(**now), result.x)


def test_a_start_near_the_solution_saves_steps_and_a_solution_stays():
    W, q, mu = scenes.condensed(*scenes.grains(150, 2, seed=3))
    cold = rv.solve(rv.Contact(W, q, mu))
    warm = rv.solve(rv.Contact(W, 1.001 * q, mu), cold.x)
    assert warm.success and warm.nit < cold.nit / 3
    assert np.allclose(rv.solve(rv.Contact(W, q, mu), cold).x, cold.x, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    "options", [{"oracle": "forward-backward"}, {"oracle": "krylov"}, {"method": "inertial"}]
)
def test_other_methods_and_oracles_solve_mild_friction(options):
    W, q, mu, r, *_ = planted(4, 3, 1)
    assert np.allclose(rv.solve(rv.Contact(W, q, mu), **options).x, r, atol=1e-5)


def test_the_nearest_solution_is_offered_only_without_friction():
    W, q = np.kron(np.ones((2, 2)), np.eye(2)), [-2, 0, -2, 0]
    assert np.allclose(rv.solve(rv.Contact(W, q, 0), nearest_to=[1, 0, 0, 0]).x, [1.5, 0, 0.5, 0])
    with pytest.raises(rv.InputError, match="convex set"):
        rv.solve(rv.Contact(W, q, 0.5), nearest_to=0)


def test_limits_end_a_solve_with_a_whole_result():
    problem = rv.Contact.from_dynamics(*scenes.grains(150, 2, seed=3))
    assert rv.solve(problem, time_limit=0).status == "time_limit"
    result = pickle.loads(pickle.dumps(rv.solve(problem, max_iter=1)))
    assert result.status == "iteration_limit" and result.states.size == problem.mu.size
    assert result.diagnosis.rows[0].name.startswith("contact ")


def test_a_step_without_contacts_moves_the_bodies_freely():
    result = rv.solve(rv.Contact.from_dynamics([2, 4], np.zeros((2, 0)), [1, 1], [], 0.3))
    assert result.success and result.x.size == 0 and list(result.body_velocities) == [0.5, 0.25]

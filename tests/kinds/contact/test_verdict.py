import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import resolvent as rv
from tests.support.contact import planted

powers = st.integers(-10, 10).map(lambda k: 10.0**k)


@given(st.integers(0, 10**6), powers, powers)
def test_no_units_change_the_answer_or_excuse_a_wrong_one(seed, force, speed):
    W, q, mu, r, _, states = planted(8, 3, seed)
    problem = rv.Contact(W * speed / force, q * speed, mu)
    result = rv.solve(problem)
    assert result.success and np.allclose(result.x / force, r, atol=1e-6)
    assert np.array_equal(result.states, states) and rv.check(problem, result)
    assert result.error <= 1e-6 * force
    for wrong in (0 * r, 1.001 * r):
        verdict = rv.check(problem, force * wrong)
        assert not r.any() or (not verdict and verdict.diagnosis.rows)


@given(st.integers(0, 10**6))
def test_each_contact_may_have_units_of_its_own(seed):
    W, q, mu, r, *_ = planted(8, 2, seed)
    unit = np.repeat(10 ** np.random.default_rng(seed).uniform(-5, 5, 8), 2)
    result = rv.solve(rv.Contact(unit[:, None] * W * unit, unit * q, mu))
    assert result.success and np.allclose(unit * result.x, r, atol=1e-5)


def test_the_answer_of_the_convex_relaxation_is_rejected():
    relaxed = rv.sets.SecondOrderCone(3, 0.5).project([2, -3, -4])
    verdict = rv.check(rv.Contact(np.eye(3), [-2, 3, 4], 0.5), relaxed)
    assert not verdict and "contact 0" in verdict.message


def test_small_errors_in_many_contacts_add_up():
    problem = rv.Contact(np.eye(800), np.tile([-1e-3, 0], 400), np.full(400, 0.5))
    near = np.tile([1e-3 + 9e-9, 0], 400)
    assert not rv.check(problem, near, rtol=0)
    assert rv.check(problem, np.append(near[:2], np.tile([1e-3, 0], 399)), rtol=0)


@pytest.mark.parametrize("rtol", [0, 1e-9])
@pytest.mark.parametrize("speed", [1, 1e-6])
def test_a_body_wedged_between_walls_is_never_solved(rtol, speed):
    W = np.kron([[1, -1], [-1, 1]], np.eye(2))
    problem = rv.Contact(W, speed * np.array([-1, 0, -1, 0]), 0.5)
    assert rv.solve(problem, rtol=rtol).status == "stalled"
    for huge in ([1e20, 0, 1e20, 0], [1e20, 5e19, 1e20, 5e19]):
        assert not rv.check(problem, huge, rtol=rtol)


def test_a_small_residual_far_from_the_solution_is_not_enough():
    W = np.kron([[1, 1 - 1e-9], [1 - 1e-9, 1]], np.eye(2))
    r = np.array([3.0, 0, 1, 0])
    problem = rv.Contact(W, -W @ r, 0.5)
    assert not rv.check(problem, [2, 0, 2, 0])
    assert np.allclose(rv.solve(problem).x, r, atol=1e-4)


def conditioned(seed, values):
    """Return a W with these eigenvalues, and its eigenvectors."""
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((values.size,) * 2))[0]
    return (turn * values) @ turn.T, turn


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_a_point_beside_one_of_many_solutions_is_accepted(seed, d):
    _, _, mu, r, u, _ = planted(10, d, seed)
    W = conditioned(seed, np.repeat([1.0, 0.0], 5 * d))[0]
    near = r * (1 + 1e-11 * np.random.default_rng(seed).standard_normal(r.size))
    assert rv.check(rv.Contact(W, u - W @ r, mu), near)


@given(st.integers(0, 10**6), st.integers(4, 11), powers, powers)
@example(98735, 9, 1.0, 1.0)
@example(3, 11, 1.0, 1.0)
def test_the_error_is_known_where_w_is_ill_conditioned(seed, digits, force, speed):
    W, turn = conditioned(seed, np.logspace(0, -digits, 63))
    r = force * np.tile([1.5, 0.2, -0.1], 21)
    problem = rv.Contact(W * speed / force, -W @ r * speed / force, np.full(21, 0.8))
    assert not rv.check(problem, r + 0.1 * force * turn[:, -1])
    result = rv.solve(problem, tol=1e-5)
    missed = np.abs(result.x - r).max()
    assert result.success and missed <= 2e-3 * force
    assert missed <= 100 * result.error + 1e-14 * 10**digits * force

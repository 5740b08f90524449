import numpy as np
import pytest

import resolvent as rv
from resolvent import methods

M = np.array([[1.0, 2], [-2, 1]])
X0 = np.array([1.0, 3.0])


def resolvent(x, lam):
    return np.linalg.solve(np.eye(2) + lam * M, x)


def trials(method, count=5):
    steps = rv.iterate(rv.Inclusion(resolvent=resolvent), X0, method=method, max_iter=count, tol=0)
    return list(steps)


@pytest.mark.parametrize("name", ["Hybrid", "Inertial", "Anchored", "Bregman", "Classical"])
@pytest.mark.parametrize(
    "problem",
    [rv.Inclusion(resolvent=resolvent, n=2), rv.LCP(M, [-1, 1]), rv.MCP(lambda x: M @ x + x**3)],
    ids=["resolvent", "LCP", "MCP"],
)
def test_mu_may_be_a_function_of_the_step(name, problem):
    method = getattr(methods, name)(mu=lambda k: 9 / k)
    history = rv.solve(problem, X0, method=method, max_iter=3).history
    assert [step.mu for step in history] == [9, 4.5, 3]


def test_a_schedule_that_leaves_its_range_is_refused_with_the_step():
    with pytest.raises(rv.InputError, match=r"mu must be positive .* at step 3"):
        trials(methods.Classical(mu=lambda k: 3 - k))
    with pytest.raises(rv.InputError, match=r"alpha\(4\) must be in \[0, 1\)"):
        trials(methods.Inertial(alpha=lambda k: k / 4))


def test_the_inertial_method_follows_its_formula_from_two_starting_points():
    before, x = np.array([2.0, -1.0]), X0
    settings = {"alpha": lambda k: 0.5 / k, "mu": lambda k: 1 + k, "sigma": 0, "restart": False}
    for k, step in enumerate(trials(methods.Inertial(previous=before, **settings)), 1):
        before, x = x, resolvent(x + 0.5 / k * (x - before), 1 / (1 + k))
        np.testing.assert_allclose(step.x, x)


def test_qins_form_follows_its_formula_with_a_bounded_sequence():
    def f(k):
        return np.array([np.sin(k), 1.0])

    x = X0
    for k, step in enumerate(trials(methods.Anchored(mu=2.0).qin(f)), 1):
        y, alpha = resolvent(x, 0.5), 1 / (k + 1)
        np.testing.assert_allclose(step.x, y)
        x = alpha * X0 + (1 - alpha - alpha**2) * y + alpha**2 * f(k)


@pytest.mark.parametrize(
    "method",
    [methods.Inertial(previous=[5e3, 1]), methods.Anchored(alpha=0).qin(lambda k: [1, (-1) ** k])],
    ids=["previous", "sequence"],
)
def test_points_are_given_for_a_programs_variables_alone(method):
    program = rv.QP(np.eye(2), [-2, 0], [[1, 1]], u=[1])
    result = rv.solve(program, method=method, tol=1e-5, rtol=0)
    assert result.success
    np.testing.assert_allclose(result.x, [1.5, -0.5], atol=1e-4)

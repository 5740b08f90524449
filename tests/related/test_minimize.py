import numpy as np
import pytest

import resolvent as rv
from resolvent import sets

_rng = np.random.default_rng(0)
A, B = _rng.standard_normal((15, 20)), _rng.standard_normal(15)
START = np.zeros(20)


def squares(x):
    return (A @ x - B) @ (A @ x - B) / 2


def gradient(x):
    return A.T @ (A @ x - B)


def lasso_as_a_qp(limit):
    """Minimise squares(x) + 2‖x‖₁ with |x| ≤ limit, in the positive and negative parts of x."""
    both = np.hstack([A, -A])
    result = rv.solve(rv.QP(both.T @ both, 2 - B @ both, lower=0, upper=limit, r=B @ B / 2))
    return result.x[:20] - result.x[20:], result.objective


@pytest.mark.parametrize("limit", [np.inf, 0.1])
@pytest.mark.parametrize(
    ("fun", "derivatives"),
    [
        (squares, {}),
        (squares, {"jac": gradient}),
        (squares, {"jac": gradient, "hess": lambda x: A.T @ A}),
        (lambda x: (squares(x), gradient(x)), {"jac": True}),
    ],
)
def test_a_lasso_agrees_with_its_qp_and_has_exact_zeros(fun, derivatives, limit):
    x, objective = lasso_as_a_qp(limit)
    box = sets.Box(-limit, limit)
    result = rv.minimize(fun, START, prox=sets.L1Norm(2), over=box, **derivatives)
    assert result.success
    assert result.x == pytest.approx(x, abs=1e-6)
    assert result.objective == pytest.approx(objective)
    assert np.array_equal(result.x == 0, np.abs(x) < 1e-7)


def test_pyproximal_operators_work_as_they_are():
    pyproximal = pytest.importorskip("pyproximal")
    x, objective = lasso_as_a_qp(None)
    result = rv.minimize(squares, START, jac=gradient, prox=pyproximal.L1(sigma=2.0))
    assert (result.x, result.objective) == (pytest.approx(x, abs=1e-6), pytest.approx(objective))
    result = rv.minimize(squares, START, jac=gradient, prox=pyproximal.Box(0, 1))
    assert result.objective == squares(result.x)
    assert rv.solve(rv.Inclusion(pyproximal.L2(b=B)), 0 * B).x == pytest.approx(B)


def test_a_prox_term_alone_is_minimised_over_a_set():
    result = rv.minimize(None, [1, 2, 3], prox=sets.L1Norm(), over=sets.Halfspace([1, 2, 4], -1))
    assert result.x == pytest.approx([0, 0, -0.25], abs=1e-7)
    assert result.objective == pytest.approx(0.25)


def test_the_objective_is_unknown_when_a_term_has_no_value():
    result = rv.minimize(squares, START, jac=gradient, prox=lambda x, tau: x / (1 + tau))
    assert result.x == pytest.approx(np.linalg.solve(A.T @ A + np.eye(20), A.T @ B))
    assert result.objective is None


def test_differences_stay_in_the_domain_of_the_entropy():
    result = rv.minimize(lambda x: x @ np.log(x), [0.7, 0.2, 0.1], over=sets.Simplex(3))
    assert result.success
    assert result.x == pytest.approx(np.full(3, 1 / 3))


def test_a_gradient_lost_in_rounding_is_not_taken_for_zero():
    assert not rv.minimize(lambda x: 1e20 + x @ x, [1, 2], max_iter=50).success


@pytest.mark.parametrize(
    ("fun", "options", "message"),
    [
        (None, {}, "nothing to minimise"),
        (gradient, {}, "fun returned 20 entries"),
        (squares, {"jac": True}, "must return a pair"),
        (squares, {"jac": A}, "jac must be a function"),
    ],
)
def test_bad_input_names_the_cause(fun, options, message):
    with pytest.raises(rv.InputError, match=message):
        rv.minimize(fun, START, **options)


def double_well(x):
    return np.sum((x**2 - 1) ** 2), 4 * x * (x**2 - 1), np.diag(12 * x**2 - 4)


def egg_box(x):
    return (
        np.sum(np.cos(3 * x) + x**2 / 20),
        x / 10 - 3 * np.sin(3 * x),
        np.diag(0.1 - 9 * np.cos(3 * x)),
    )


def bell(x):
    height = np.exp(-x @ x)
    hessian = height * (4 * np.outer(x, x) - 2 * np.eye(x.size)) + 0.2 * np.eye(x.size)
    return height + x @ x / 10, x * (0.2 - 2 * height), hessian


def shrink(x, tau):
    return np.sign(x) * np.maximum(np.abs(x) - 0.01 * tau, 0)


@pytest.mark.parametrize("surface", [double_well, egg_box, bell])
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"over": rv.sets.Ball(np.zeros(2), 0.9)},
        {"over": rv.sets.Polyhedron([[1, 1]], u=[1.2])},
        {"prox": rv.sets.L1Norm(0.01)},
        {"prox": shrink},
    ],
    ids=["free", "ball", "polyhedron", "norm", "bare prox"],
)
def test_a_hilltop_near_the_start_is_not_returned(surface, order, terms):
    def height(x):
        return surface(x)[0] + 0.01 * np.abs(x).sum() * ("prox" in terms)

    given = {"jac": lambda x: surface(x)[1], "hess": lambda x: surface(x)[2]}
    start, seen = np.array([0.12, 0.07]), []
    derivatives = dict(list(given.items())[:order])
    result = rv.minimize(
        lambda x: surface(x)[0], start, callback=seen.append, tol=1e-7, **derivatives, **terms
    )
    assert result.success
    assert height(result.x) < height(start) - 0.1
    steps = list(range(1, result.nit + 1))
    assert [s.iteration for s in seen] == [s.iteration for s in result.history] == steps


@pytest.mark.parametrize("most", range(8))
def test_a_run_that_is_cut_short_is_no_higher_than_the_start(most):
    f, jac, hess = (lambda x, k=k: double_well(x)[k] for k in range(3))
    start = np.array([0.2, 0.1])
    result = rv.minimize(f, start, jac=jac, hess=hess, max_iter=most)
    assert result.nit <= most
    assert result.objective == f(result.x) <= f(start)


def test_noise_in_f_does_not_spoil_a_start_beside_the_minimum():
    result = rv.minimize(
        lambda x: x @ x - 2e3 * x.sum() + 2e6, [1e3 + 1e-7] * 2, jac=lambda x: 2 * x - 2e3
    )
    assert result.success
    np.testing.assert_allclose(result.x, 1e3, atol=1e-8, rtol=0)

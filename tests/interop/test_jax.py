import numpy as np
import pytest

import resolvent as rv
from tests.support.sweeps import cournot, lcp_data, qp_data

jax = pytest.importorskip("jax")
jnp = jax.numpy

from resolvent.interop.jax import differentiable  # noqa: E402


@pytest.fixture(params=[True, False], ids=["float64", "float32"])
def atol(request):
    with jax.enable_x64(request.param):
        yield 1e-9 if request.param else 1e-4


def test_grad_jit_and_vmap_compose(atol):
    data = lcp_data(1)
    solve, qs = differentiable(rv.LCP(**data)), np.random.default_rng(0).standard_normal((3, 6))

    def loss(M, q):
        return jnp.sum(solve(M=M, q=q) ** 2) / 2

    by_M, by_q = jax.jit(jax.vmap(jax.grad(loss, (0, 1)), (None, 0)))(data["M"], qs)
    for k, q in enumerate(qs):
        result = rv.solve(problem := rv.LCP(**data | {"q": q}))
        derivatives = rv.sensitivity(problem, result)
        np.testing.assert_allclose(by_M[k], derivatives.reverse(result.x, "M"), atol=atol)
        np.testing.assert_allclose(by_q[k], derivatives.reverse(result.x, "q"), atol=atol)


@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_both_modes_give_the_jacobian_in_a_sparse_matrix(mode, atol):
    problem = rv.QP(**qp_data(3, sparse=True))
    solve, expected = differentiable(problem), rv.sensitivity(problem).jacobian("A")
    assert np.abs(expected).max() > 0.1
    found = mode(lambda A: solve(A=A, u=problem.u))(problem.A.data)
    np.testing.assert_allclose(found, expected, atol=atol)


@pytest.mark.parametrize("options", [{}, {"xp": jnp, "jacobian": "jax"}], ids=["numpy", "jax"])
def test_an_mcp_is_differentiated_in_its_parameters(options, atol):
    costs = np.array([20.0, 22, 26, 2])
    solve = differentiable(cournot(costs, **options), 10.0)
    gradient = jax.jit(jax.grad(lambda costs: solve(parameters=costs)[0]))(costs)
    moved = [
        [rv.solve(cournot(costs + h), 10.0, tol=1e-12).x[0] for h in sign * 1e-4 * np.eye(4)]
        for sign in (1, -1)
    ]
    np.testing.assert_allclose(gradient, np.subtract(*moved) / 2e-4, atol=max(atol, 1e-6))


def test_a_failed_solve_is_nan_in_its_own_lane_only():
    solve = differentiable(rv.LCP([[1.0]], [-1.0]))
    lanes = jax.vmap(jax.value_and_grad(lambda m: solve(M=m.reshape(1, 1))[0]))
    with pytest.warns(UserWarning, match="is NaN") as caught:
        x, slope = jax.block_until_ready(lanes(jnp.array([2.0, 0.0, jnp.nan])))
    np.testing.assert_allclose(x, [0.5, np.nan, np.nan])
    np.testing.assert_allclose(slope, [-0.25, np.nan, np.nan])
    assert "infeasible" in " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["eager", "jit"])
@pytest.mark.parametrize(
    ("problem", "q", "said"),
    [
        (rv.LCP([[1.0]], [0.0]), [0.0], "one-sided"),
        (rv.LCP(np.ones((2, 2)), [-1.0, -1.0]), [-1.0, -1.0], "not be unique"),
    ],
)
def test_an_irregular_derivative_gives_a_warning(problem, q, said, wrap):
    solve = differentiable(problem)
    with pytest.warns(UserWarning, match=said):
        slopes = np.asarray(wrap(jax.grad(lambda q: solve(q=q)[0]))(jnp.array(q)))
    assert np.isfinite(slopes).all()


def test_second_derivatives_are_refused_rather_than_wrong():
    solve = differentiable(rv.LCP([[1.0]], [-1.0]))
    with pytest.raises(ValueError, match="do not support JVP"):
        jax.grad(jax.grad(lambda m: solve(M=m.reshape(1, 1))[0]))(2.0)


def test_wrong_names_and_shapes_are_refused_while_tracing():
    solve = jax.jit(differentiable(rv.LCP(**lcp_data(0))))
    with pytest.raises(rv.InputError, match=r"q has shape \(2,\), but needs \(6,\)"):
        solve(q=jnp.ones(2))
    with pytest.raises(rv.InputError, match="no data named 'P'"):
        solve(P=jnp.ones(2))


def test_nested_lanes_are_solved_as_one_batch(monkeypatch, atol):
    data, rng = qp_data(0, sparse=True), np.random.default_rng(0)
    solve, qs, us = differentiable(rv.QP(**data)), rng.normal(size=(3, 6)), rng.random((2, 4))
    monkeypatch.setattr("resolvent.interop.jax.complete", None)

    def one(q, u):
        return solve(q=q, u=u, A=2 * data["A"].data, r=1.0)

    found = jax.jit(jax.vmap(jax.vmap(one, (None, 0)), (0, None)))(qs, us)
    for i, j in np.ndindex(3, 2):
        expected = rv.solve(rv.QP(**data | {"q": qs[i], "u": us[j], "A": 2 * data["A"]}))
        np.testing.assert_allclose(found[i, j], expected.x, atol=atol)

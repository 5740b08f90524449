import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from resolvent.kinds.nonlinear.evaluation import Evaluator

jnp = pytest.importorskip("jax.numpy")
pytest.importorskip("asdex")


def chain(x, theta):
    return jnp.exp(x) - theta * jnp.append(x[1:], 0.0) - 2


@pytest.mark.parametrize("n", [3, 200])
def test_the_jacobian_is_exact_in_double_precision_and_sparse_when_large(n):
    problem, x = rv.MCP(chain, np.zeros(n), None, "jax", parameters=[0.1]), np.linspace(0, 1, n)
    jacobian = Evaluator(problem).jacobian(x)
    exact = np.diag(np.exp(x)) - 0.1 * np.eye(n, k=1)
    assert np.abs(jacobian - exact).max() < 1e-14
    assert n == 3 or (sp.issparse(jacobian) and jacobian.nnz == 2 * n - 1)
    assert jnp.ones(1).dtype == np.float32


def test_a_function_that_branches_on_its_argument_is_solved():
    problem = rv.MCP(lambda x: x**2 - 2 if x[0] > 0 else x - 2, jacobian="jax")
    assert rv.solve(problem, -1, tol=1e-13).x == pytest.approx([2**0.5], abs=1e-13)


def test_numpy_calls_are_explained():
    with pytest.raises(rv.InputError, match=r"jax\.numpy"):
        rv.solve(rv.MCP(lambda x: np.exp(x) - 2, jacobian="jax"), 1)

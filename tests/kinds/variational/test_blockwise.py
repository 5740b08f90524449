import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import resolvent as rv
from resolvent.arrays import as_rows
from resolvent.cones.interior import Interior
from resolvent.cones.scaled import Scaled
from resolvent.kinds.variational import plan
from resolvent.sets import Ball, Box, Product, SecondOrderCone, Simplex

seeds = st.integers(0, 10**6)


@pytest.fixture(autouse=True, scope="module")
def _without_the_general_steps():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan.Planner, "_proximal", lambda *_, **__: iter(()))
        yield


def planted(seed, sizes, count=15):
    """Return the factors of a set, a monotone matrix, a point, and F there if it is to solve."""
    rng, factors = np.random.default_rng(seed), [SecondOrderCone(sizes[0], 0.5)]
    for kind, n in zip(rng.integers(3, size=count), rng.choice(sizes, count), strict=True):
        sides = rng.choice([-np.inf, -1, 0], n), rng.choice([0, 1, np.inf], n)
        ball = Ball(rng.standard_normal(n), rng.choice([0, 0.5, 2]))
        factors.append([SecondOrderCone(int(n), rng.uniform(0.2, 3)), ball, Box(*sides)][kind])
    z = [2 * rng.standard_normal(factor.n) for factor in factors]
    x = np.concatenate([factor.project(part) for factor, part in zip(factors, z, strict=True)])
    A, B = (sp.random_array((x.size,) * 2, density=3 / x.size, rng=rng) for _ in range(2))
    M = sp.csr_array(A @ A.T + B - B.T + 0.1 * sp.eye_array(x.size))
    return factors, M, x, x - np.concatenate(z)


@given(seeds, st.sampled_from([(2,), (3,), (1, 2, 3, 6)]), st.booleans())
def test_an_affine_problem_is_solved_by_blockwise_steps(seed, sizes, dense):
    factors, M, x, f = planted(seed, sizes)
    result = rv.solve(rv.VI(M.toarray() if dense else M, Product(factors), q=f - M @ x))
    assert result.success and np.allclose(result.x, x, atol=1e-5)


@given(seeds, st.sampled_from([(3,), (2, 3, 5)]))
def test_interior_steps_alone_approach_the_solution(seed, sizes):
    factors, M, x, f = planted(seed, sizes)
    rounds = Product(factors)._rounds
    scaled = Scaled(as_rows(M.toarray()), f - M @ x, rounds.blocks, rounds.width)
    run = Interior(scaled, 30, 1, 30)
    run.goal = 1e-6
    while run.advance() is not None:
        pass
    assert np.allclose(scaled.answer(run.x), x, atol=1e-2)


@given(seeds, st.sampled_from([(3,), (2, 3, 5)]))
def test_a_smooth_problem_is_solved_with_few_jacobians_and_within_the_set(seed, sizes):
    factors, M, x, f = planted(seed, sizes)
    C, called = Product(factors), []

    def jacobian(y):
        called.append(np.abs(C.project(y) - y).max())
        return M + sp.diags_array(3 * y**2)

    result = rv.solve(rv.VI(lambda y: M @ (y - x) + y**3 - x**3 + f, C, jacobian), C.project(0 * x))
    assert result.success and np.allclose(result.x, x, atol=1e-5)
    assert result.njev <= 20 and max(called) < 1e-12


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
@pytest.mark.parametrize("others", [[], [Simplex(2)]])
def test_a_product_projects_as_its_factors_do(size, others):
    C = Product(*planted(0, (1, 2, 4), 40)[0], *others)
    x = size * np.random.default_rng(0).standard_normal(C.n)
    each = [factor.project(part) for factor, part in zip(C.factors, C.split(x), strict=True)]
    assert np.allclose(C.project(x), np.concatenate(each), rtol=1e-12, atol=1e-14 * min(size, 1))


def test_balls_side_by_side_have_the_derivative_and_support_of_each():
    balls = [Ball([1, 2], 1), Ball([0.0, 0, 0], 9), Ball([3.0], 0), Ball([1.0], 0.5)]
    C, (x, d) = Product(balls), np.random.default_rng(0).standard_normal((2, 7))
    parts = list(zip(balls, C.split(x), C.split(d), strict=True))
    assert np.allclose(
        C.derivative(x) @ d, np.concatenate([b.derivative(y) @ e for b, y, e in parts])
    )
    assert np.isclose(C.support(d), sum(b.support(e) for b, _, e in parts))

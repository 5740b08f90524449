import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from benchmarks.large_families import american_put
from resolvent.kinds.affine.scaled import ScaledAffine
from resolvent.oracles.chain import along_chain

pytestmark = pytest.mark.usefixtures("planned")


def chain(rng, n=60):
    left, right = rng.uniform(0, 2, (2, n - 1)) * (rng.random((2, n - 1)) < 0.9)
    own = np.r_[0, left] + np.r_[right, 0] + 0.01
    return sp.diags_array([-left, own, -right], offsets=[-1, 0, 1], format="csr")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("side", [1, -1])
def test_one_pass_finds_a_planted_solution_with_many_contacts(seed, side):
    rng = np.random.default_rng(seed)
    M, x, held = chain(rng), rng.normal(size=60), rng.random(60) < 0.3
    bound = x - side * np.where(held, 0, rng.choice([0.1, 1, np.inf], 60))
    bounds = (bound, np.inf) if side > 0 else (-np.inf, bound)
    result = rv.solve(rv.LCP(M, side * held - M @ x, *bounds))
    assert result.success and (result.strategy, result.nit) == ("elimination", 1)
    np.testing.assert_allclose(result.x, x, atol=1e-10)


def test_other_matrices_and_bounds_on_both_sides_are_left_alone():
    M, q = chain(np.random.default_rng(0)), -np.ones(60)
    ring = sp.csr_array(([-0.001], ([0], [59])), shape=M.shape)
    others = [rv.LCP(other, q) for other in (abs(M), M + ring, M - sp.eye_array(60))]
    for problem in (*others, rv.LCP(M, q, 0, 1)):
        assert along_chain(ScaledAffine(problem).operator) is None


def test_the_steps_for_an_option_do_not_grow_with_the_mesh():
    put = american_put(20_000)
    result = rv.solve(rv.LCP(put.M, put.q))
    assert result.success and result.nit == 1

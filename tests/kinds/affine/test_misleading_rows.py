"""Small problems whose rows hold to rounding error far from any solution."""

import numpy as np
import pytest

import resolvent as rv


def chain(seed, stiffness):
    """Springs in a row, of which one is stiff. All the numbers are whole, and so exact."""
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 13)
    stretch, springs = np.eye(n) - np.eye(n, k=-1), rng.integers(1, 3, n) * 1.0
    springs[rng.integers(1, n)] = np.round(stiffness * rng.uniform(0.5, 1))
    M, x = stretch.T @ (springs[:, None] * stretch), rng.integers(1, 9, n)
    return M, -M @ x, x


def contradictory(seed, gap):
    """M·w = 0 exactly for weights w > 0, and q·w = −gap."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 8)
    w = np.append(rng.integers(1, 5, n - 1), 1.0)
    J, q = rng.integers(-9, 10, (n, n - 1)) * 1.0, rng.integers(-9, 10, n) * 1.0
    J[-1], q[-1] = -w[:-1] @ J[:-1], -w[:-1] @ q[:-1] - gap
    return J @ J.T, q, w


@pytest.mark.parametrize("method", [None, "hybrid"])
@pytest.mark.parametrize("unit", [1, 2.0**-40])
def test_the_stiffest_chains_are_solved(unit, method):
    for seed in range(20):
        M, q, x = chain(seed, 1e13)
        for problem in (rv.LCP(unit * M, unit * q), rv.QP(unit * M, unit * q, lower=0)):
            result = rv.solve(problem, method=method)
            assert result.success
            np.testing.assert_allclose(result.x, x, atol=1e-5)


def test_a_start_that_is_off_only_along_the_soft_springs_is_corrected():
    for seed in range(20):
        M, q, x = chain(seed, 1e13)
        stiff = np.diag(M) > 1e12
        start = x + np.linalg.solve(M, 1e-2 * stiff)
        np.testing.assert_allclose(rv.solve(rv.LCP(M, q), start).x, x, atol=1e-5)


@pytest.mark.parametrize("far", [1e8, 1e12])
@pytest.mark.parametrize("lower", [0, -np.inf])
def test_a_distant_start_hides_no_contradiction(lower, far):
    for seed in range(6):
        M, q, w = contradictory(seed, 2.0**-20)
        assert rv.solve(rv.LCP(M, q, lower), far * w).status in ("infeasible", "stalled")


def test_tiny_units_hide_no_contradiction():
    for seed in range(6):
        M, q, w = contradictory(seed, 2.0**-10)
        M, q = 2.0**-40 * M, 2.0**-40 * q
        assert rv.solve(rv.QP(M, q)).status == "unbounded"
        assert rv.solve(rv.LCP(M, q), 1e8 * w).status == "infeasible"


def test_a_distant_start_on_a_ray_of_solutions_is_no_contradiction():
    for seed in range(6):
        M, q, w = contradictory(seed, 0)
        assert rv.solve(rv.LCP(M / 3, q / 7, -np.inf), 1e6 * w).success

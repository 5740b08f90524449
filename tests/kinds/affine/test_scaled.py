import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv

pytestmark = pytest.mark.usefixtures("planned")


def wealth(rng, periods=200):
    factor = rng.uniform(1.13, 1.15)
    A = sp.diags_array([1.0, -factor], offsets=[0, -1], shape=(periods, periods))
    first = np.eye(periods)[0]
    return rv.QP(None, -first[::-1], A, u=first, lower=0), -(factor ** (periods - 1))


def assets(rng, periods=120, choices=4):
    returns, each = rng.uniform(1.05, 1.3, (periods, choices)), np.ones((1, choices))
    earned = sp.kron(sp.eye_array(periods, k=-1), each) @ sp.diags_array(returns.ravel())
    q = np.append(np.zeros(returns.size - choices), -returns[-1])
    A = sp.kron(sp.eye_array(periods), each) - earned
    return rv.QP(None, q, A, u=np.eye(periods)[0], lower=0), -returns.max(axis=1).prod()


def parts_list(rng, levels=40):
    needs, costs = rng.uniform(1.7, 2.3, levels - 1), rng.uniform(1, 2, levels)
    A = sp.diags_array([np.ones(levels), -needs], offsets=[0, -1])
    return rv.QP(None, costs, A, l=np.eye(levels)[0], lower=0), costs @ np.append(
        1, needs.cumprod()
    )


def sectors(rng, periods=55):
    """No single entry is above 1: growth comes from their sums."""
    B, first = rng.uniform(0.45, 0.65, (3, 3)), np.repeat(np.eye(periods)[0], 3)
    A = sp.eye_array(3 * periods) - sp.kron(sp.eye_array(periods, k=-1), B)
    most = np.linalg.matrix_power(B, periods - 1).sum()
    return rv.QP(None, -first[::-1], A, u=first, lower=0), -most


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("make", [wealth, assets, parts_list, sectors])
def test_growth_over_twelve_orders_of_magnitude_is_followed(make, seed):
    problem, optimum = make(np.random.default_rng(seed))
    result = rv.solve(problem)
    assert abs(optimum) > 1e10 and result.success
    assert result.objective == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_without_linear_costs_dust_in_idle_multipliers_is_not_taken_for_data(seed):
    rng = np.random.default_rng(seed)
    A, P = rng.uniform(0, 1, (4, 12)), np.diag(rng.uniform(1, 5, 12))
    b = A @ rng.uniform(0, 20, 12)
    sides = np.r_[b, np.zeros(12)], np.r_[b, np.full(12, np.inf)]
    assert rv.solve(rv.QP(P, np.zeros(12), np.vstack([A, np.eye(12)]), *sides)).success


@pytest.mark.parametrize("r", [1e-3, -1e9, 1e15, "cancelling"])
def test_a_constant_changes_nothing_but_the_objective(r):
    rng = np.random.default_rng(0)
    B, A = rng.normal(size=(2, 30, 40))
    data = B.T @ B, 1e4 * rng.normal(size=40), A, -1e3, 1e3, -1e4, 1e4
    plain = rv.solve(rv.QP(*data))
    r = -plain.objective if r == "cancelling" else r
    moved = rv.solve(rv.QP(*data, r=r))
    assert plain.success and moved.success and moved.objective == plain.objective + r
    assert (moved.nit, moved.residual) == (plain.nit, plain.residual)
    np.testing.assert_array_equal(np.r_[moved.x, moved.y], np.r_[plain.x, plain.y])

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import resolvent as rv
from benchmarks.check import proves_infeasible
from benchmarks.problems import Program
from resolvent.arrays import to_sparse
from resolvent.kinds.affine.propagation import contradiction


def spring(k, n=2):
    """A chain of stiff springs whose last body alone is tied to the ground."""
    links = np.diff(np.eye(n), axis=0)
    return rv.LCP(k * links.T @ links + np.diag(np.eye(n)[-1]), -np.ones(n))


@pytest.mark.parametrize("k", [1e9, 1e11, 3e12])
@pytest.mark.parametrize("n", [2, 5])
def test_a_stiff_spring_is_not_taken_for_a_rigid_one(k, n):
    problem = spring(k, n)
    assert not rv.check(problem, certificate=np.ones(n))
    assert not rv.check(rv.QP(problem.M, problem.q), np.zeros(n), certificate=np.ones(n))
    for stated in (problem, rv.QP(problem.M, problem.q), rv.QP(problem.M, problem.q, lower=0)):
        result = rv.solve(stated)
        assert result.success
        np.testing.assert_allclose(result.x, n, rtol=1e-6)


@pytest.mark.parametrize("k", [1e10, 1e12])
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_stiff_penalties_are_solved_to_the_last_digits(k, layout):
    rng = np.random.default_rng(0)
    C, x = rng.integers(-2, 3, (5, 20)), np.r_[1, rng.integers(1, 5, 19)]
    C[:, 0] -= C @ x
    result = rv.solve(rv.LCP(layout(k * C.T @ C + np.eye(20)), -x))
    assert result.success
    np.testing.assert_allclose(result.x, x, rtol=1e-12)


@pytest.mark.parametrize("slant", [1e-9, 1e-12])
def test_nearly_parallel_rows_are_not_taken_for_parallel_ones(slant):
    problem = rv.QP(None, [0, 0], [[1, 1], [1, 1 + slant]], [-np.inf, 1], [0, np.inf])
    assert not rv.check(problem, certificate=[1, -1])


def planted(rng, m=12, n=8):
    """Free variables, and rows that y adds up to 0 ≤ −1."""
    A, y = rng.normal(size=(m, n)), rng.uniform(0.5, 2, m)
    A[-1], u = -y[:-1] @ A[:-1] / y[-1], rng.normal(size=m)
    return A, u - (1 + u @ y) / y.sum(), y


@pytest.mark.parametrize(("noise", "accepted"), [(1e-9, True), (1e-3, False)])
def test_check_cleans_a_certificate_of_rounding_but_does_not_repair_it(noise, accepted):
    rng = np.random.default_rng(0)
    A, u, y = planted(rng)
    rough, (m, n) = y * (1 + noise * rng.uniform(-1, 1, y.size)), A.shape
    assert bool(rv.check(rv.QP(None, np.zeros(n), A, u=u), certificate=rough)) is accepted
    assert bool(rv.check(rv.QP(None, u, A.T, 0, 0, lower=0), certificate=rough)) is accepted
    M = np.block([[np.zeros((n, n)), A.T], [-A, np.zeros((m, m))]])
    mixed = rv.LCP(M, np.r_[np.zeros(n), u], np.r_[np.full(n, -np.inf), np.zeros(m)])
    assert bool(rv.check(mixed, certificate=np.r_[np.zeros(n), rough])) is accepted


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("curved", [False, True])
def test_infeasibility_is_noticed_in_the_first_run(seed, curved):
    A, u, _ = planted(rng := np.random.default_rng(seed), 40, 25)
    result = rv.solve(rv.QP(np.eye(25) if curved else None, -A.T @ rng.random(40), A, u=u))
    assert result.status == "infeasible"
    assert {step.strategy for step in result.history} == {"interior"} and result.nfev <= 8


def test_a_demand_beyond_a_chain_of_capacities_is_refuted_before_any_step(monkeypatch):
    monkeypatch.setattr("resolvent.linalg.system.System.factor", lambda *_: pytest.fail("factored"))
    n = 500
    A = sp.diags_array([-0.99, 1.0], offsets=[0, 1], shape=(n - 1, n))
    lower, upper = np.eye(n)[-1], np.r_[100, np.full(n - 1, np.inf)]
    result = rv.solve(rv.QP(sp.eye_array(n), np.ones(n), A, u=0, lower=lower, upper=upper))
    assert result.status == "infeasible" and (result.certificate > 0).all()


def test_a_contradiction_within_the_tolerance_does_not_stop_the_solve():
    problem = rv.QP(None, [1, 1], [[1, 1]], u=-1e-6, lower=0)
    assert rv.solve(problem, tol=1e-4, rtol=0).success
    assert rv.solve(problem).status == "infeasible"


def test_whatever_passing_bounds_finds_is_a_proof():
    found = []

    @settings(max_examples=150)
    @given(st.integers(0, 10**6))
    def run(seed):
        rng, inf = np.random.default_rng(seed), np.inf
        A = to_sparse(rng.normal(size=(8, 8)) * (rng.random((8, 8)) < 0.3))
        centre, room = rng.normal(size=16) / 2, rng.choice([0, 1, 2, inf], (2, 16))
        (l, lower), (u, upper) = np.split(centre - room[0], 2), np.split(centre + room[1], 2)
        if (y := contradiction(A, l, u, lower, upper, 10)) is not None:
            found.append(np.count_nonzero(y))
            assert proves_infeasible(Program(0 * A, np.zeros(8), A, l, u, lower, upper), y)

    run()
    assert max(found) >= 3


@pytest.mark.parametrize("unit", [1e-7, 1.0, 1e7])
def test_unboundedness_is_proved_whatever_the_size_of_the_objective(unit):
    rng = np.random.default_rng(0)
    d, B, A = rng.uniform(0.5, 1, 6), rng.normal(size=(3, 6)), rng.normal(size=(9, 6))
    B -= np.outer(B @ d, d) / (d @ d)
    A *= -np.sign(A @ d)[:, None]
    result = rv.solve(rv.QP(unit * B.T @ B, -unit * d, A, u=1))
    assert result.status == "unbounded"

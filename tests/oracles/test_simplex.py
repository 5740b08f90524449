import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import resolvent as rv
from benchmarks.large_families import multicommodity, transportation, transshipment


def reference(p):
    return milp(p.q, constraints=LinearConstraint(p.A, p.l, p.u), bounds=Bounds(p.lower, p.upper))


def stated(p):
    return rv.QP(None, p.q, p.A, p.l, p.u, p.lower, p.upper)


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr("resolvent.oracles.simplex._HEAVY_FILL", 0)
    monkeypatch.setattr("resolvent.oracles.simplex._HEAVY", 0)
    monkeypatch.setattr("resolvent.oracles.simplex._PIVOT_SHARE", 1e9)


def degenerate(rng, m=15, n=25):
    """Whole numbers, every kind of bound and of row, and an optimum at a planted point."""
    A, x = rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.3), rng.integers(-2, 3, n)
    room = rng.choice([0, 0, 1, np.inf], (2, m + n))
    push = rng.integers(0, 3, (2, m + n)) * (room == 0)
    y, z = np.split(push[1] - push[0], [m])
    low, high = np.append(A @ x, x) - room[0], np.append(A @ x, x) + room[1]
    problem = rv.QP(None, -A.T @ y - z, A, low[:m], high[:m], low[m:], high[m:])
    return problem, problem.q @ x


def test_pivots_alone_reach_the_planted_optimum_of_degenerate_programs(always):
    @settings(max_examples=40)
    @given(st.integers(0, 10**6))
    def run(seed):
        problem, least = degenerate(np.random.default_rng(seed))
        result = rv.solve(problem)
        assert result.success and result.strategy.startswith("simplex")
        assert result.objective == pytest.approx(least, abs=1e-9)

    run()


@pytest.mark.parametrize(
    "program", [multicommodity(60, 10), transshipment(1500), transportation(60)]
)
def test_a_network_that_is_wide_or_whose_factors_fill_in_is_pivoted(program):
    result = rv.solve(stated(program))
    assert result.success and result.history[-1].strategy == "simplex"
    assert result.objective == pytest.approx(reference(program).fun, rel=1e-9)


def test_a_dual_step_without_end_proves_infeasibility(monkeypatch):
    monkeypatch.setattr("resolvent.kinds.affine.proofs.contradiction", lambda *_: None)
    p = multicommodity(60, 10)
    narrow = np.where(np.isinf(p.l), p.u / 30, p.u)
    result = rv.solve(rv.QP(None, p.q, p.A, p.l, narrow, 0))
    assert result.status == "infeasible" and result.history[-1].strategy == "simplex"


def test_interior_steps_take_over_when_the_budget_is_spent(monkeypatch):
    monkeypatch.setattr("resolvent.oracles.simplex._WIDE_READS", 0)
    monkeypatch.setattr("resolvent.oracles.simplex._PIVOT_SHARE", 0)
    program = multicommodity(60, 10)
    result = rv.solve(stated(program))
    assert result.success and result.history[0].strategy == "interior"


def test_an_unbounded_program_is_left_to_the_search_for_a_proof(always):
    assert (
        rv.solve(rv.QP(None, [-1, 0, 1], [[1, -1, 1], [1, -2, 0]], u=1, lower=0)).status
        == "unbounded"
    )

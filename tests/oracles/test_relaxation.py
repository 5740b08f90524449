import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from benchmarks.large import market
from benchmarks.large_families import cournot, svm_dual
from resolvent.linalg.system import System
from resolvent.operators.box import AffineBox
from resolvent.oracles.relaxation import Sweeps
from resolvent.protocols import Subproblem


def problem(skew, layout=np.asarray):
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((2, 120, 120))
    M = A @ A.T / 120 + skew * (B - B.T) / np.sqrt(120)
    return rv.LCP(layout(M), rng.standard_normal(120), upper=1.5)


def guess(p, x0):
    sweeps = Sweeps(AffineBox(System(p.M), p.q, p.lower, p.upper), x0)
    sweeps.improve(Subproblem(x0, 1e-15, lambda _: True))
    return sweeps.guess


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("skew", [0.0, 1.0])
def test_sweeps_find_nearly_all_of_the_active_set(skew, layout):
    p, x0 = problem(skew, layout), np.zeros(120)
    x, result = guess(p, x0), rv.solve(p)
    assert np.sum((x == 0) != (result.x == 0)) + np.sum((x == 1.5) != (result.x == 1.5)) <= 3
    assert result.nfev <= 3 and not x0.any()


@pytest.mark.parametrize("case", ["complements", "warm", "free"])
def test_a_dominant_network_is_solved_without_any_analysis(case, monkeypatch):
    monkeypatch.setattr("resolvent.linalg.system.fastest", lambda *_: pytest.fail("analysed"))
    p = market(10_000, coupling=-1 if case == "complements" else 1)
    problem = rv.LCP(p.M, p.q, -np.inf if case == "free" else 0)
    start = rv.solve(rv.LCP(p.M, 1.1 * p.q + 1)) if case == "warm" else None
    assert rv.solve(problem, start).success


def test_a_solution_stays_where_it_is():
    p = problem(1.0)
    x = rv.solve(p).x
    np.testing.assert_allclose(guess(p, x), x, atol=1e-9)


@pytest.mark.parametrize("skew", [30.0, 1e200])
def test_sweeps_that_diverge_are_discarded(skew):
    p = problem(skew)
    p, x0 = rv.LCP(p.M, p.q), np.zeros(120)
    assert guess(p, x0) is x0


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_numbers_beyond_single_precision_are_still_solved(unit):
    p = problem(1.0)
    result = rv.solve(rv.LCP(p.M, unit * p.q), tol=1e-10 * unit, rtol=0)
    assert result.success
    np.testing.assert_allclose(result.x / unit, rv.solve(rv.LCP(p.M, p.q)).x, atol=1e-7)


@pytest.mark.parametrize("coupling", [1.0, -1.0])
@pytest.mark.parametrize("upper", [np.inf, 0.5])
def test_a_dominant_diagonal_on_a_random_network_is_never_analysed(coupling, upper, monkeypatch):
    monkeypatch.setattr(System, "factor", lambda *_: pytest.fail("factored"))
    monkeypatch.setattr("resolvent.linalg.static.fill_reducing_order", lambda *_: pytest.fail())
    market = cournot(5000)
    own = sp.diags_array(market.M.diagonal())
    M = own + coupling * (market.M - own)
    result = rv.solve(rv.LCP(M, market.q, upper=upper))
    assert result.success and result.strategy == "relaxation"
    assert np.abs(result.x - np.clip(result.x - M @ result.x - market.q, 0, upper)).max() < 1e-12


@pytest.mark.parametrize("equations", [1, 4])
def test_a_dense_program_with_a_few_equations_needs_no_interior_steps(equations):
    p = svm_dual(300)
    A = np.vstack([p.A, np.random.default_rng(0).normal(size=(equations - 1, 300))])
    problem = rv.QP(p.P, p.q, A, 0, 0, 0, 1)
    result = rv.solve(problem)
    assert result.success and {step.strategy for step in result.history} == {"newton"}
    assert result.objective == pytest.approx(rv.solve(problem, oracle="interior").objective)

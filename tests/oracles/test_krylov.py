import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import resolvent as rv
from benchmarks import matrix_free
from resolvent import sets
from resolvent.operators.split import Split
from resolvent.oracles import Krylov
from resolvent.protocols import Subproblem
from tests.support.variational import monotone_matrix, planted


def test_the_linear_solve_stops_when_the_method_accepts():
    M, counts = monotone_matrix(80, 0) + np.eye(80), []
    for share in (0.5, 1e-3, 1e-6):
        calls = []

        def value(x, calls=calls):
            calls.append(x)
            return M @ x + 1

        def accepts(trial, share=share):
            return np.linalg.norm(trial.v + 0.1 * trial.y) <= share

        run = Krylov().start(Split(value=value), np.zeros(80))
        assert accepts(run.improve(Subproblem(np.zeros(80), 0.1, accepts)))
        counts.append(len(calls))
    assert counts[0] < counts[1] < counts[2]


def test_an_obstacle_problem_is_solved_without_a_matrix_and_faster_with_a_preconditioner():
    plain, eased = (matrix_free.measure(row, 60) for row in ("operator", "preconditioned"))
    assert max(plain["residual"], eased["residual"]) <= 1e-6
    assert plain["contact"] > 0
    assert 3 * eased["evaluations"] < plain["evaluations"] < 700


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator, lambda M: M.__matmul__])
def test_a_preconditioner_may_be_a_matrix_an_operator_or_a_function(form):
    M, q, x = planted(sets.Box(), 60, 1)
    oracle = Krylov(preconditioner=form(np.linalg.inv(M)), restart=5)
    problem = rv.VI(aslinearoperator(M), q=q)
    result = rv.solve(problem, oracle=oracle)
    assert result.x == pytest.approx(x, abs=1e-6)
    # Both counts include the verdict's own products, which no oracle's preconditioner shortens.
    assert result.nfev < rv.solve(problem, oracle=Krylov(restart=5)).nfev / 10


def test_values_alone_are_enough_on_a_complementarity_problem():
    M, q, x = planted(sets.Box(0), 40, 2)
    problem = rv.VI(lambda w: M @ w + q + np.sinh(w - x), sets.Box(0))
    result = rv.solve(problem, np.full(40, 9.0), oracle="krylov")
    assert result.x == pytest.approx(x, abs=1e-6)
    assert result.njev == 0
    assert rv.solve(rv.LCP(M, q), oracle="krylov").x == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize("method", ["inertial", "classical", rv.methods.Hybrid(fast=False)])
@pytest.mark.parametrize("oracle", ["krylov", "newton"])
def test_other_methods_run_on_the_normal_map(oracle, method):
    M, q, x = planted(sets.Ball(), 20, 3)
    result = rv.solve(rv.VI(M, sets.Ball(), q=q), method=method, oracle=oracle)
    assert result.x == pytest.approx(x, abs=1e-6)


def test_a_singular_skew_operator_is_no_obstacle():
    K = np.random.default_rng(4).standard_normal((30, 20))
    game = rv.Saddle(aslinearoperator(K), sets.Simplex(30), sets.Simplex(20))
    x, y = game.split(rv.solve(game, oracle="krylov").x)
    assert (x @ K).max() - (K @ y).min() <= 1e-7


def test_what_it_cannot_serve_is_refused_with_the_reason():
    with pytest.raises(rv.InputError, match="needs a single-valued F"):
        rv.solve(rv.Inclusion(sets.L1Norm()), [1], oracle="krylov")
    with pytest.raises(rv.InputError, match=r"preconditioner has shape \(3, 3\)"):
        rv.solve(rv.VI(np.eye(2), q=[1, 1]), oracle=Krylov(preconditioner=np.eye(3)))
    with pytest.raises(rv.InputError, match="preconditioner must be"):
        Krylov(preconditioner="ilu")

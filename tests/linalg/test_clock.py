import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from benchmarks.large_families import cournot, multicommodity
from benchmarks.sets import obstacle
from resolvent.arrays import to_sparse
from resolvent.linalg.clock import Clock, OutOfTime
from resolvent.linalg.ordering import Tangled
from resolvent.linalg.sparse_krylov import SparseKrylov
from resolvent.linalg.static import StaticPivots
from resolvent.linalg.system import System

SLICES = ["ordering.SLICE", "elimination.SLICE", "supernodal.BLAS_SLICE"]


def factored(clock):
    matrix = to_sparse(obstacle(70).M @ obstacle(70).M)
    ones = np.ones(matrix.shape[0])
    factors = StaticPivots(matrix, ones, clock=clock)
    factors.factor(ones, None)
    return factors.solve(ones, 0.0)


@pytest.mark.parametrize("name", SLICES)
def test_work_in_slices_gives_the_same_factors_and_can_be_stopped(name, monkeypatch):
    whole, asked = factored(Clock(lambda: True)), []
    monkeypatch.setattr(f"resolvent.linalg.{name}", 1000)
    np.testing.assert_array_equal(factored(Clock(lambda: asked.append(1))), whole)
    assert len(asked) > 20
    with pytest.raises(OutOfTime):
        factored(Clock(lambda: True))


@pytest.mark.parametrize("name", SLICES)
def test_a_solve_interrupted_in_its_linear_algebra_ends_at_the_time_limit(name, monkeypatch):
    monkeypatch.setattr(f"resolvent.linalg.{name}", 1000)
    monkeypatch.setattr(Clock, "late", property(lambda clock: clock.overdue is not None))
    p = multicommodity(60, 10)
    problem = rv.QP(sp.diags_array(p.q), p.q, p.A, p.l, p.u, 0)
    result = rv.solve(problem, time_limit=1e6)
    assert result.status == "time_limit" and result.nit == 0


def test_an_ordering_stops_at_a_dense_block_and_krylov_steps_take_over(monkeypatch):
    matrix = to_sparse(cournot(15_000).M)
    with pytest.raises(Tangled):
        StaticPivots(matrix, None, largest=100)
    monkeypatch.setattr("resolvent.linalg.static.Elimination", lambda *_: pytest.fail("analysed"))
    assert isinstance(System(matrix).fast, SparseKrylov)


@pytest.mark.parametrize("kind", ["definite", "saddle", "general"])
def test_dense_factors_by_panels_are_the_same_and_can_be_stopped(kind, monkeypatch):
    monkeypatch.setattr("resolvent.linalg.dense._AT_ONCE", 20)
    monkeypatch.setattr("resolvent.linalg.dense._PANEL", 16)
    B, ones = np.random.default_rng(0).normal(size=(50, 50)), np.ones(50)
    M = B.copy() if kind == "general" else B @ B.T
    if kind == "saddle":
        M[30:, :30] *= -1
    system = System(M, clock=Clock(lambda: False, 1.0))
    assert system.factor(ones)
    np.testing.assert_allclose(system.solve_unchecked(ones), np.linalg.solve(M + np.eye(50), ones))
    system.clock.overdue = lambda: True
    with pytest.raises(OutOfTime):
        system.factor(2 * ones)

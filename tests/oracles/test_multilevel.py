import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from tests.support.diffusion import MATRICES, laplacian

SIDE = 96
H = 1 / (SIDE + 1)
S, T = (axis.ravel() for axis in np.meshgrid(*2 * [H * np.arange(1, SIDE + 1)]))
FLOOR = -0.3 + 0.2 * np.sin(3 * np.pi * S) * np.sin(3 * np.pi * T)
EDGE = np.minimum.reduce([S, T, 1 - S, 1 - T])
K, LOAD = laplacian(SIDE, SIDE), np.full(SIDE**2, 10 * H * H)
INSULATED = K - sp.diags_array(K.sum(axis=1))

MEMBRANES = {
    "obstacle": (K, LOAD, FLOOR, None),
    "in physical units": (K / H**2, LOAD / H**2, FLOOR, None),
    "far from zero": (K, LOAD - K @ np.full(SIDE**2, 300.0), FLOOR + 300, None),
    "torsion": (K, -LOAD, -EDGE, EDGE),
    "singular": (INSULATED, LOAD, FLOOR, None),
    "fixed edge": (
        INSULATED,
        LOAD,
        np.where(EDGE < 1.5 * H, 0.1, FLOOR),
        np.where(EDGE < 1.5 * H, 0.1, np.inf),
    ),
    "thin obstacle": (K, LOAD, np.where(S[SIDE // 2] == S, FLOOR, -np.inf), None),
}


def assert_solved_in_few_steps(problem, most):
    result = rv.solve(problem, rtol=0)
    x, f = result.x, problem.M @ result.x + problem.q
    assert np.abs(x - np.clip(x - f, problem.lower, problem.upper)).max() <= 1e-8
    assert result.success
    assert {step.strategy for step in result.history} == {"multilevel newton"}
    assert sum(step.inner for step in result.history) <= most


@pytest.mark.parametrize("name", MEMBRANES)
def test_a_membrane_takes_a_few_steps_on_its_own_mesh(name):
    assert_solved_in_few_steps(rv.LCP(*MEMBRANES[name]), 8)


@pytest.mark.parametrize("kind", MATRICES)
def test_every_kind_of_diffusion_takes_a_few_steps(kind, monkeypatch):
    # Sweeps alone would finish some of them.
    monkeypatch.setattr("resolvent.oracles.relaxation._ROUNDS_TO_FINISH", 1)
    M = MATRICES[kind]()
    load = np.sin(np.arange(M.shape[0]) / 200) + 0.1
    assert_solved_in_few_steps(rv.LCP(M, load * M.diagonal() / 100), 12)


def test_a_quadratic_program_with_bounds_alone_takes_the_same_path():
    result = rv.solve(rv.QP(K, LOAD, lower=FLOOR))
    assert result.success and result.history[0].strategy == "multilevel newton"
    np.testing.assert_allclose(result.x, rv.solve(rv.LCP(K, LOAD, FLOOR)).x, atol=1e-6)


def test_a_membrane_that_nothing_holds_down_is_proved_infeasible():
    assert rv.solve(rv.LCP(INSULATED, -LOAD, FLOOR)).status == "infeasible"


def test_a_matrix_that_defeats_multigrid_is_solved_by_factorisations():
    rows = sp.diags_array(10 ** np.random.default_rng(0).uniform(-3, 3, SIDE**2))
    result = rv.solve(rv.LCP(rows @ K, rows @ LOAD, FLOOR), tol=1e-12, rtol=1e-7)
    assert result.success and result.history[0].strategy == "interior"
    np.testing.assert_allclose(result.x, rv.solve(rv.LCP(K, LOAD, FLOOR)).x, atol=1e-6)

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.arrays import to_sparse
from resolvent.linalg.clock import Clock
from resolvent.linalg.hierarchy import Level
from resolvent.linalg.multigrid import Multigrid, suits
from tests.support.diffusion import MATRICES, laplacian


def relative_residual(matrix, shift, free, x, rhs):
    return np.linalg.norm((matrix @ x + shift * x - rhs)[free]) / np.linalg.norm(rhs[free])


@pytest.mark.parametrize("kind", MATRICES)
def test_one_hierarchy_serves_any_shift_and_free_block_in_few_cycles(kind):
    matrix, rng = MATRICES[kind](), np.random.default_rng(0)
    n, kept = matrix.shape[0], matrix.copy()
    assert suits(matrix)
    backend, everything = Multigrid(matrix), np.ones(n, dtype=bool)
    patches = np.sin(np.arange(n) / 300) * np.sin(np.arange(n) / 7) > 0.2
    for shift, free in [
        (np.zeros(n), everything),
        (1e6 * patches, everything),
        (10 ** rng.uniform(-9, 3, n), everything),
        (np.full(n, 1e-11), ~patches),
        (np.zeros(n), np.arange(n) == 17),
    ]:
        rhs, backend.cycles = rng.standard_normal(n), 0
        assert backend.factor(shift, free)
        x = backend.solve(rhs, 1e-8)
        assert relative_residual(matrix, shift, free, x, rhs) < 1.1e-8
        assert not x[~free].any()
        assert backend.cycles <= 25 and not backend.retired
    assert (matrix != kept).nnz == 0


def test_a_loose_tolerance_takes_fewer_cycles():
    backend, rhs = Multigrid(laplacian(70, 70)), np.ones(4900)
    backend.factor(np.zeros(4900), None)
    backend.solve(rhs, 1e-2)
    assert 0 < backend.cycles <= 3
    assert not backend.solve(0 * rhs, 1e-2).any()


def test_coarse_levels_are_galerkin_products():
    level = Level(MATRICES["convection"](), Clock())
    level.matrix.data[level.diagonal] += np.random.default_rng(1).random(level.diagonal.size)
    assert level.refresh()
    p = level.prolongation
    assert abs(p.T @ level.matrix @ p - level.coarser.matrix).max() < 1e-12


def test_an_indefinite_matrix_is_given_up_quickly():
    matrix = to_sparse(laplacian(70, 70) - 0.07 * sp.eye_array(4900))
    backend = Multigrid(matrix)
    backend.factor(np.zeros(4900), None)
    backend.solve(np.ones(4900), 1e-8)
    assert backend.retired and backend.cycles < 30


@pytest.mark.parametrize(
    "make",
    [
        lambda: laplacian(20, 20),
        lambda: laplacian(9000),
        lambda: laplacian(3, 3000),
        lambda: laplacian(70, 70) @ laplacian(70, 70),
        lambda: laplacian(70, 70) - 2 * sp.eye_array(4900),
        lambda: abs(laplacian(70, 70)),
        lambda: sp.block_array([[laplacian(70, 70), sp.eye(4900)], [-sp.eye(4900), None]]),
    ],
    ids=["small", "chain", "strip", "plate", "waves", "positive", "saddle"],
)
def test_other_matrices_are_left_to_factorisations(make):
    assert not suits(to_sparse(make()))

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.arrays import to_sparse
from resolvent.linalg import multifrontal
from resolvent.linalg.multifrontal import Multifrontal


def scattered(n, seed, density=0.02):
    """Nonsingular, with nothing on the diagonal but what chance puts there."""
    random = np.random.default_rng(seed)
    cycle = sp.csr_array((random.uniform(2, 3, n), (np.arange(n), random.permutation(n))))
    noise = sp.random_array((n, n), density=density, rng=random, data_sampler=random.normal)
    return to_sparse(cycle + noise)


def backward_error(factors, matrix, shift, free=None):
    free = np.ones(shift.size, bool) if free is None else free
    assert factors.factor(shift, free)
    rhs = np.cos(np.arange(shift.size)) * free
    x = factors.solve(rhs, 0.0)
    assert not x[~free].any()
    terms = abs(matrix) @ np.abs(x) + np.abs(shift * x) + 1
    return np.abs((matrix @ x + shift * x - rhs) * free).max() / terms.max()


@pytest.mark.parametrize(("n", "density"), [(1, 1), (7, 0.3), (60, 0.02), (400, 0.01), (200, 0.5)])
@pytest.mark.parametrize("seed", range(3))
def test_a_matrix_without_a_diagonal_is_solved_stably(n, density, seed):
    matrix = scattered(n, seed, density)
    assert backward_error(Multifrontal(matrix), matrix, np.zeros(n)) < 1e-11


@pytest.mark.parametrize("seed", range(3))
def test_a_block_is_solved_with_shifts_of_any_size(seed):
    matrix, random = scattered(300, seed), np.random.default_rng(seed)
    shift, free = 10 ** random.uniform(-6, 12, 300), random.random(300) < 0.7
    # Threshold pivoting allows some growth, which refinement makes up for.
    assert backward_error(Multifrontal(matrix), matrix, shift, free) < 1e-9


def test_a_dense_row_and_column_cause_no_fill_even_beside_tiny_pivots():
    n = 3000
    border = np.ones((1, n))
    matrix = to_sparse(sp.block_array([[1e-9 * sp.eye_array(n), border.T], [-border, None]]))
    factors = Multifrontal(matrix)
    assert backward_error(factors, matrix, np.zeros(n + 1)) < 1e-6
    assert factors._values.size < 30 * n


def test_the_analysis_is_kept_while_entries_come_and_go(monkeypatch):
    whole = scattered(200, 0)
    part, orders = to_sparse(sp.triu(whole)), []
    order = multifrontal.fill_reducing_order
    monkeypatch.setattr(
        multifrontal, "fill_reducing_order", lambda *g: orders.append(1) or order(*g)
    )
    factors = Multifrontal(part)
    for matrix in (whole, part, to_sparse(sp.tril(whole)), whole):
        factors.update(matrix)
        assert backward_error(factors, matrix, np.full(200, 5.0)) < 1e-12
    assert len(orders) == 2


def test_a_singular_but_consistent_system_gets_a_finite_solution():
    matrix = to_sparse(np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 0]]))
    factors = Multifrontal(matrix)
    assert factors.factor(np.zeros(3), None)
    assert matrix @ factors.solve(np.array([2.0, 2, 0]), 0.0) == pytest.approx([2, 2, 0])


def test_the_clock_stops_a_factorisation_and_the_next_is_sound(monkeypatch):
    monkeypatch.setattr(multifrontal, "_BETWEEN_LOOKS", 1e3)
    matrix, looks = scattered(300, 1), []
    factors = Multifrontal(matrix)
    assert not factors.factor(np.zeros(300), None, lambda: looks.append(1) or len(looks) > 5)
    assert backward_error(factors, matrix, np.zeros(300)) < 1e-11

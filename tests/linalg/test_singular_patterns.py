import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.arrays import to_sparse
from resolvent.linalg import pivoting


def test_superlu_is_given_no_block_whose_pattern_is_singular(monkeypatch):
    monkeypatch.setattr(pivoting, "splu", lambda *_, **__: pytest.fail("it may crash"))
    two_rows_in_one_column = to_sparse(np.array([[0, 0, 1.0], [0, 0, 2], [1, 3, 0]]))
    assert not pivoting.SuperLU(two_rows_in_one_column, None).factor(np.zeros(3), None)


def test_an_empty_diagonal_is_no_obstacle():
    backend = pivoting.SuperLU(to_sparse(sp.csr_array([[0, 2.0], [4, 0]])), None)
    assert backend.factor(np.zeros(2), None)
    assert backend.solve(np.array([2.0, 8]), 0.0) == pytest.approx([2, 1])


def test_a_pattern_is_singular_when_generic_values_in_it_are():
    rng, seen = np.random.default_rng(0), set()
    for n in rng.integers(1, 12, 200):
        matrix = rng.uniform(1, 2, (n, n)) * (rng.random((n, n)) < 0.3)
        singular = np.linalg.matrix_rank(matrix) < n
        assert pivoting.singular_pattern(sp.csc_array(matrix)) == singular
        seen.add(singular)
    assert seen == {True, False}

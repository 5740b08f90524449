import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from resolvent.arrays import to_sparse
from resolvent.linalg.basis import Basis


def solved(basis, rhs, transposed=False):
    values, places, found = (
        rhs[None].copy(),
        np.zeros((1, rhs.size + 2), np.int32),
        rhs.nonzero()[0],
    )
    places[0, : found.size], places[0, -1] = found, found.size
    basis.solve(values, places, transposed)
    assert sorted(places[0, : places[0, -1]]) == list(values[0].nonzero()[0])
    return values[0], places[0]


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1, 7, 70]), st.sampled_from([1.5, 4]))
def test_solves_match_the_dense_ones_through_exchanges_and_new_factors(seed, m, entries):
    rng = np.random.default_rng(seed)
    others = rng.uniform(0.5, 2, (3 * m, m)) * (rng.random((3 * m, m)) < entries / m)
    columns = np.vstack([np.eye(m), others])
    basis, basic = Basis(to_sparse(columns)), np.arange(m, dtype=np.int32)
    for step, new in enumerate(rng.permutation(3 * m) + m):
        if step % 25 == 0 or basis.full:
            assert basis.factor(basic)
        B, rhs = columns[basic].T, rng.normal(size=m) * (rng.random(m) < 0.2)
        np.testing.assert_allclose(B @ solved(basis, rhs)[0], rhs, atol=1e-7)
        np.testing.assert_allclose(B.T @ solved(basis, rhs, True)[0], rhs, atol=1e-7)
        values, places = solved(basis, columns[new])
        if np.abs(values).max() > 0.5:
            basic[position := int(np.abs(values).argmax())] = new
            basis.exchange(position, values, places)


@pytest.mark.parametrize("block", [[[1, 2], [2, 4]], [[1, 0], [1, 0]], [[0, 0], [1, 1]]])
def test_singular_columns_are_refused(block):
    columns = to_sparse(sp.block_diag([np.eye(2), to_sparse(np.array(block))]))
    assert not Basis(columns).factor(np.arange(4, dtype=np.int32))

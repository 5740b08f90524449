import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.arrays import to_sparse


@pytest.mark.parametrize("dense", [[[1, 0, 2], [0, 0, 3]], [[1, 2, 3], [4, 5, 6]], [[0, 0]]])
@pytest.mark.parametrize("layout", [np.array, sp.csr_array, sp.csr_matrix, sp.csc_array])
def test_a_matrix_made_without_checks_is_the_one_that_scipy_makes(dense, layout):
    ours, theirs = to_sparse(layout(dense)), sp.csr_array(np.array(dense, float))
    theirs.sum_duplicates()
    assert vars(ours).keys() == vars(theirs).keys()
    ours.check_format()
    np.testing.assert_array_equal((ours.T @ ours).toarray(), (theirs.T @ theirs).toarray())


def test_a_copy_sums_duplicates_sorts_and_drops_unused_room():
    source = sp.csr_array(([1.0, 2, 4, 8], [1, 0, 1, 0], [0, 4]), shape=(1, 2))
    source.indptr[-1] = 3
    copy = to_sparse(source)
    assert copy.data.tolist() == [2, 5] and copy.indices.tolist() == [0, 1]
    assert source.data.tolist() == [1, 2, 4, 8]

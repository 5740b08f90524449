import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv


def F(x):
    return np.array([1e6 * x[0] ** 2 + x[1], np.log(x[1]) * x[2], np.sin(40 * x[2])])


def exact(x):
    return np.array(
        [[2e6 * x[0], 1, 0], [0, x[2] / x[1], np.log(x[1])], [0, 0, 40 * np.cos(40 * x[2])]]
    )


@pytest.mark.parametrize("x", [None, [0, 1, 0], [3, 1e-4, 5], [1e3, 5, 2]])
def test_a_right_jacobian_has_no_mismatch_on_the_bounds_or_off_them(x):
    found = rv.check_jacobian(rv.MCP(F, [0, 1e-4, 0], [1e3, 5, 5], exact), x)
    assert len(found) == 0
    assert "agrees" in str(found)


def test_wrong_and_missing_entries_are_named_worst_first():
    def jacobian(x):
        return exact(x) * [[1, 0, 1], [1, 1.001, 1], [1, 1, 1]]

    found = rv.check_jacobian(rv.MCP(F, 0, None, jacobian, names=["a", "b", "c"]), [1, 2, 3])
    assert [(entry.row, entry.column) for entry in found] == [(0, 1), (1, 1)]
    assert (found[1].given, found[1].estimate) == pytest.approx((1.5015, 1.5))
    assert "jacobian[0, 1] (row a, variable b) is 0" in str(found)


def test_one_wrong_entry_of_a_large_problem_is_found_in_few_evaluations():
    n, calls = 20_000, []
    A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    wrong = A + sp.csr_array(([0.01], ([7], [15_000])), shape=(n, n))
    problem = rv.MCP(lambda x: calls.append(1) or A @ x, np.zeros(n), None, lambda x: wrong)
    assert [(entry.row, entry.column) for entry in rv.check_jacobian(problem)] == [(7, 15_000)]
    assert len(calls) < 500


def test_a_pattern_that_lacks_an_entry_is_caught():
    found = rv.check_jacobian(rv.MCP(F, 0, sparsity=np.eye(3)), [1, 2, 3])
    assert {(0, 1), (1, 2)} <= {(entry.row, entry.column) for entry in found}


def test_there_must_be_something_to_check_and_a_value_to_check_it_at():
    with pytest.raises(rv.InputError, match="neither"):
        rv.check_jacobian(rv.MCP(F), [1, 2, 3])
    with pytest.raises(rv.InputError, match=r"F\[1\] is undefined"):
        rv.check_jacobian(rv.MCP(F, jacobian=exact), [1, -2, 3])


@pytest.mark.parametrize(("factor", "wrong"), [(1, 0), (1.1, 4), (0.9, 4)])
def test_a_logarithm_is_checked_right_up_to_its_bound(factor, wrong):
    problem = rv.MCP(np.log, np.zeros(4), jacobian=lambda x: np.diag(factor / x))
    assert (
        len({entry.column for entry in rv.check_jacobian(problem, [1, 1e-5, 1e-8, 1e-14])}) == wrong
    )

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import resolvent as rv
from benchmarks.small_families import contact_lcp, monotone_lcp
from tests.support.sweeps import cournot, lcp_data, qp_data


@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.data())
def test_each_member_gets_the_answer_of_its_own_solve(seed, sparse, program, draw):
    make, Problem = (qp_data, rv.QP) if program else (lcp_data, rv.LCP)
    shared, *others = (
        make(seed + k, sparse=sparse) | ({"r": k} if program else {}) for k in range(4)
    )
    names = draw.draw(st.sets(st.sampled_from(sorted(shared)), min_size=1))
    batch = rv.solve_batch(Problem(**shared), **{k: [data[k] for data in others] for k in names})
    assert batch.success.all() and (batch.status == "solved").all() and not batch.failures
    for index, data in enumerate(others):
        alone = rv.solve(Problem(**shared | {k: data[k] for k in names}))
        for field in ("x", "residual", "y", "z", "objective"):
            if (expected := getattr(alone, field)) is None:
                assert getattr(batch, field) is None
            else:
                np.testing.assert_allclose(getattr(batch, field)[index], expected, atol=1e-9)


def test_threads_and_order_change_no_digit_even_where_solutions_are_many():
    Ms, Q = map(np.array, zip(*(contact_lcp(10, seed) for seed in range(1500)), strict=True))
    problem = rv.LCP(Ms[0], Q[0])
    one = rv.solve_batch(problem, M=Ms, q=Q, jobs=1)
    many = rv.solve_batch(problem, M=Ms[::-1], q=Q[::-1], jobs=3)
    assert one.success.all() and (one.x == many.x[::-1]).all()
    assert np.abs(np.minimum(one.x, np.einsum("kij,kj->ki", Ms, one.x) + Q)).max() < 1e-8


def test_a_member_without_a_solution_has_its_own_verdict():
    lp = rv.QP(None, [1], [[1]], lower=0)
    batch = rv.solve_batch(lp, q=[[-1], [1], [-1], [-1]], u=[[2], [-1], [1e20], [3]])
    assert batch.status.tolist() == ["solved", "infeasible", "unbounded", "solved"]
    assert batch.success.tolist() == [True, False, False, True]
    assert batch.objective[batch.success].tolist() == pytest.approx([-2, -3])
    assert sorted(batch.failures) == [1, 2] and batch.failures[1].certificate is not None
    assert repr(batch) == "<BatchResult of 4 problems: 2 solved, 1 infeasible, 1 unbounded>"


def test_members_too_large_to_pivot_are_solved_in_turn():
    M, q = monotone_lcp(300, 0)
    batch = rv.solve_batch(rv.LCP(M, q), q=[q, 2 * q])
    assert batch.success.all()
    np.testing.assert_allclose(batch.x[1], 2 * batch.x[0], atol=1e-6)


def test_data_may_come_in_any_layout_and_are_left_alone():
    problem, Q = rv.QP(sp.eye_array(2), [0, 0]), np.array([[-4, -8], [-6, -6]], np.float32).T
    P, upper = np.broadcast_to([2.0, 2.0], (2, 2)), np.array([[1e20], [1.0]])
    batch = rv.solve_batch(problem, P=P, q=Q, upper=upper)
    np.testing.assert_allclose(batch.x, [[2, 3], [1, 1]])
    assert upper[0, 0] == 1e20
    assert rv.solve_batch(problem, q=np.zeros((0, 2))).x.shape == (0, 2)


def test_options_reach_every_member():
    problem, Q = rv.LCP([[-1.0]], [1.0]), [[1], [2]]
    assert rv.solve_batch(problem, 0.9, q=Q).x.tolist() == [[1], [2]]
    assert (rv.solve_batch(problem, 0.5, q=Q, max_iter=0).status == "iteration_limit").all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({}, "needs stacked data"),
        ({"M": np.ones((3, 2, 2))}, "no data named 'M'"),
        ({"q": np.ones(2)}, r"q has shape \(2,\), but needs \(B, 2\)"),
        ({"q": np.ones((2, 2)), "lower": np.zeros(2)}, "belongs in the problem"),
        ({"q": np.ones((3, 2)), "r": [1, 2]}, "r has 2 members, but q has 3"),
        ({"q": [[1, 1], [1]]}, "rows of different lengths"),
        ({"q": [[1, 1], [1, np.inf]]}, r"member 1 of the batch: q\[1\] is inf"),
        ({"A": [[[1, 1]], [[np.nan, 1]]]}, r"member 1 of the batch: A\[0, 0\] is nan"),
        ({"r": [np.nan]}, "member 0 of the batch: r"),
        ({"l": [[0], [np.nan]]}, r"member 1 of the batch: l\[0\] is nan"),
        ({"u": [[np.nan]]}, r"u\[0\] is nan"),
        ({"upper": [[1, 1], [1, -1]]}, r"member 1 of the batch: x\[1\] has lower bound 0 above"),
        ({"P": [np.eye(2), -np.eye(2)]}, "member 1 of the batch: P is not positive semidefinite"),
        ({"P": [[[1, 1], [0, 1]]]}, "P is not symmetric"),
        ({"q": np.ones((1, 2)), "jobs": 0}, "jobs must be"),
    ],
)
def test_bad_data_are_named_with_their_member(data, message):
    with pytest.raises(rv.InputError, match=message):
        rv.solve_batch(rv.QP(np.eye(2), [1, 1], [[1, 1]], u=5, lower=0), **data)


def test_other_kinds_are_sent_to_solve_many():
    with pytest.raises(rv.InputError, match="not MCP; use solve_many"):
        rv.solve_batch(cournot([1.0, 2.0]), lower=np.zeros((3, 2)))

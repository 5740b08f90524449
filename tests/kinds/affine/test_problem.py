import dataclasses

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import resolvent as rv

M, Q, X = np.array([[2, 1], [1, 2]]), np.array([-3, 1]), [1.5, 0.0]


def read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


def halves(matrix):
    rows, columns = np.nonzero(matrix)
    data = np.tile(matrix[rows, columns] / 2, 2)
    return sp.coo_array((data, (np.tile(rows, 2), np.tile(columns, 2))))


FORMS = [
    np.ndarray.tolist, np.asfortranarray, np.float32, np.int8, read_only, halves, pd.DataFrame,
    sp.csr_matrix, sp.csc_array, sp.lil_array, sp.dok_array, sp.dia_array, sp.bsr_array,
    lambda a: pd.DataFrame(a, dtype="Int64"),
]  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_any_ordinary_matrix_works(form):
    for problem in rv.LCP(form(M), Q), rv.QP(form(M), Q, form(np.eye(2, dtype=int)), [0, 0]):
        np.testing.assert_allclose(rv.solve(problem).x, X, atol=1e-8)


@pytest.mark.parametrize("form", [list, tuple, pd.Series, read_only, np.atleast_2d, np.vstack])
def test_any_ordinary_vector_works(form):
    np.testing.assert_allclose(rv.solve(rv.LCP(M, form(Q))).x, X, atol=1e-8)


def test_small_integer_duplicates_do_not_overflow():
    twice = sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))
    assert rv.solve(rv.LCP(twice, [-200])).x == pytest.approx([1])


def test_inputs_are_neither_changed_nor_shared():
    matrix, q, upper = halves(M), Q.astype(float), np.array([1e20, 5.0])
    problem = rv.LCP(matrix, q, upper=upper)
    rv.solve(problem)
    assert matrix.nnz == 8
    assert upper[0] == 1e20
    q[0] = 99
    assert problem.q[0] == -3
    assert problem.upper[0] == np.inf
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.q = q


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (lambda: rv.LCP(np.zeros((0, 0)), []), []),
        (lambda: rv.LCP([], []), []),
        (lambda: rv.LCP(sp.csr_array((0, 0)), []), []),
        (lambda: rv.QP(None, []), []),
        (lambda: rv.QP(None, [], np.zeros((1, 0)), [-1], [1]), []),
        (lambda: rv.QP(M, Q, np.zeros((0, 2)), [], [], lower=0), X),
        (lambda: rv.LCP(M, Q, [1, 2], [1, 2]), [1, 2]),
        (lambda: rv.QP(M, Q, [[1, 1]], 3, 3, [1, 2], [1, 2]), [1, 2]),
        (lambda: rv.LCP(np.zeros((2, 2)), [1, -1], upper=[None, 4]), [0, 4]),
        (lambda: rv.LCP(2, -1), [0.5]),
    ],
)
def test_empty_and_fixed_problems_just_work(problem, x):
    result = rv.solve(problem())
    assert result.success
    np.testing.assert_allclose(result.x, x, atol=1e-8)


def damaged():
    matrix = sp.csr_array(np.eye(2))
    matrix.indices[1] = 7
    return matrix


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lambda: rv.LCP(M, Q, 0, [1, -1]), r"x\[1\] has lower bound 0 above its upper bound -1"),
        (lambda: rv.LCP(M, Q, upper=-1, names=["steel", "oil"]), "steel has lower bound 0"),
        (lambda: rv.LCP(M, Q, lower=np.inf), r"x\[0\] has lower bound inf"),
        (lambda: rv.QP(M, Q, M, [0, 2], [1, 1]), r"row\[1\] has lower bound 2"),
        (lambda: rv.LCP(M, [0, np.nan]), r"q\[1\] is nan"),
        (lambda: rv.LCP(M, Q, [0, np.nan]), r"lower\[1\] is nan"),
        (lambda: rv.LCP([[1, 0], [np.inf, 1]], Q), r"M\[1, 0\] is inf"),
        (lambda: rv.LCP(sp.csc_array([[1, 0], [np.nan, 1]]), Q), r"M\[1, 0\] is nan"),
        (lambda: rv.LCP([[1, 1j], [0, 1]], Q), r"M\[0, 1\] is complex"),
        (lambda: rv.LCP(sp.csr_array([[1, 1j], [0, 1]]), Q), r"M\[0, 1\] is complex"),
        (lambda: rv.LCP([[1, 2], [3]], Q), "M has rows of different lengths"),
        (lambda: rv.LCP(np.eye(3), Q), r"M has shape \(3, 3\), but needs shape \(2, 2\)"),
        (lambda: rv.LCP(M, M), "q must be a vector"),
        (lambda: rv.LCP(M, ["a", "b"]), "q must hold real numbers"),
        (lambda: rv.LCP(M, pd.Series([1, pd.NA])), r"q\[1\] is"),
        (lambda: rv.LCP(M, Q, [0, 0, 0]), "lower has 3 entries"),
        (lambda: rv.LCP(damaged(), Q), "M is a damaged sparse matrix"),
        (lambda: rv.QP(M, Q, l=[0, 0]), "there is no A"),
        (lambda: rv.QP(M, Q, np.eye(3)), "needs 2 columns"),
        (lambda: rv.QP([[-1]], [0]), "P is not positive semidefinite"),
        (lambda: rv.QP([[1e9, 0], [0, -1e-3]], Q), r"P\[1, 1\] is -0.001"),
        (lambda: rv.QP([[1, 1.001], [1.001, 1]], Q), "P is not positive semidefinite"),
        (lambda: rv.QP([[0, 1], [1, 5]], Q), "P is not positive semidefinite"),
        (lambda: rv.QP(M, Q, maximize=True), "not concave"),
        (lambda: rv.QP(np.triu(M), Q), "one triangle only"),
        (lambda: rv.QP(sp.tril(M), Q), "one triangle only"),
        (lambda: rv.QP([[1e9, 1], [0, 1e9]], Q), "one triangle only"),
        (lambda: rv.QP([[2, 1], [0.5, 2]], Q), r"P\[0, 1\] is 1 but P\[1, 0\] is 0.5"),
    ],
)
def test_bad_input_names_its_place(problem, message):
    with pytest.raises(rv.InputError, match=message):
        problem()


def test_a_large_sparse_indefinite_matrix_is_refused():
    P = sp.diags_array([-1.0, 1.99, -1.0], offsets=[-1, 0, 1], shape=(500, 500))
    with pytest.raises(rv.InputError, match="not positive semidefinite"):
        rv.QP(P, np.ones(500))


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_singular_product_passes_despite_its_rounding(precision):
    rng = np.random.default_rng(0)
    root, weights = rng.standard_normal((5, 40)).astype(precision), rng.random(5).astype(precision)
    problem = rv.QP((root.T * weights) @ root, rng.standard_normal(40), lower=0, upper=1)
    np.testing.assert_array_equal(problem.P, problem.P.T)
    assert rv.solve(problem).success


def test_finite_entries_whose_sum_overflows_are_accepted():
    assert rv.LCP(np.full((2, 2), 1e308), [1, 1]).M.max() == 1e308


def labelled(rows, columns=None):
    if columns is None:
        return pd.Series(np.arange(len(rows)), index=list(rows))
    return pd.DataFrame(np.eye(len(rows), len(columns)), index=list(rows), columns=list(columns))


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: rv.LCP(labelled("ab", "ab"), labelled("ba")), "M's rows and of q"),
        (lambda: rv.LCP(labelled("ab", "ba"), [1, 2]), "M's rows and of M's columns"),
        (lambda: rv.LCP(np.eye(2), labelled("ab"), upper=labelled("ba")), "q and of upper"),
        (lambda: rv.QP(None, labelled("ab"), labelled("r", "ba"), u=1), "A's columns and of q"),
        (lambda: rv.QP(None, [1], labelled("rs", "a"), u=labelled("sr")), "A's rows and of u"),
    ],
)
def test_the_same_labels_in_another_order_are_named(build, named):
    with pytest.warns(rv.InputWarning, match=named):
        build()


@pytest.mark.filterwarnings("error")
def test_labels_that_agree_or_are_unrelated_draw_no_warning():
    assert rv.LCP(labelled("ab", "ab"), labelled("ab")).q.tolist() == [0, 1]
    assert rv.LCP(labelled("rs", "ab"), pd.Series([3, 4])).q.tolist() == [3, 4]

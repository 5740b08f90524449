import json

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from tests.support.samples import assert_same, mat73_bytes, mat_bytes, sample_qp, saved

I, Q, ROW, INF = [[1, 0], [0, 1]], [1, -1], [[1, 2]], np.inf
pytestmark = pytest.mark.filterwarnings("error::resolvent.InputWarning")


@pytest.fixture(params=["json", "npz", "mat", "mat73"])
def read(request, tmp_path):
    def read(**arrays):
        if request.param == "npz":
            np.savez(tmp_path / "p.npz", **arrays)
            return rv.read(tmp_path / "p.npz")
        encode = {"json": json.dumps, "mat": mat_bytes, "mat73": mat73_bytes}[request.param]
        return rv.read(saved(tmp_path, "p." + request.param.removesuffix("73"), encode(arrays)))

    return read


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"M": I, "q": Q, "l": [0, 1], "u": 5}, lambda: rv.LCP(I, Q, [0, 1], 5)),
        ({"M": I, "q": Q, "xmin": -1, "x_max": 1, "n": 2}, lambda: rv.LCP(I, Q, -1, 1)),
        ({"M": I, "q": Q, "UpperBounds": [1, 2], "l": []}, lambda: rv.LCP(I, Q, 0, [1, 2])),
        (
            {"H": I, "g": Q, "A": ROW, "lbA": 1, "ubA": 2, "lbx": 0, "ubx": 3},
            lambda: rv.QP(I, Q, ROW, 1, 2, 0, 3),
        ),
        (
            {"col_cost": Q, "col_lower": 0, "A": ROW, "row_upper": 2, "offset": 3, "sense": "MAX"},
            lambda: rv.QP(None, Q, ROW, u=2, lower=0, r=3, maximize=True),
        ),
        (
            {"H": I, "f": Q, "A": I, "b": [1, 2], "Aeq": ROW, "beq": [3]},
            lambda: rv.QP(I, Q, I + ROW, [-INF, -INF, 3], [1, 2, 3]),
        ),
        (
            {"P": I, "q": Q, "G": I, "h": [1, 2], "A": ROW, "b": [3]},
            lambda: rv.QP(I, Q, ROW + I, [3, -INF, -INF], [3, 1, 2]),
        ),
        (
            {"c": Q, "A_ub": ROW, "b_ub": [3], "bounds": [[0, 1], [2, 3]]},
            lambda: rv.QP(None, Q, ROW, u=3, lower=[0, 2], upper=[1, 3]),
        ),
    ],
)
def test_other_tools_names_are_understood(read, arrays, expected):
    notes = {"note": "v2", "bounds_why": "as agreed with the plant"}
    assert_same(read(**arrays, **notes), expected())


@pytest.mark.parametrize(
    "extra", [{"floor": 3}, {"cap": [1, 2]}, {"goal": "max"}, {"n": 7}, {"c": Q}]
)
def test_a_key_that_nobody_foresaw_is_named(read, extra):
    with pytest.warns(rv.InputWarning, match=f"the key '{next(iter(extra))}' is not used"):
        assert_same(read(P=I, q=Q, **extra), rv.QP(I, Q))


@pytest.mark.parametrize(
    ("arrays", "message", "expected"),
    [
        ({"Q": I, "c": Q}, "'Q' is read as the P", lambda: rv.QP(I, Q)),
        ({"c": Q, "A_eq": ROW, "b_eq": 1}, "x ≥ 0", lambda: rv.QP(None, Q, ROW, 1, 1, 0)),
    ],
)
def test_a_convention_that_had_to_be_assumed_is_named(read, arrays, message, expected):
    with pytest.warns(rv.InputWarning, match=message):
        assert_same(read(**arrays), expected())


@pytest.mark.parametrize(
    ("extra", "key"),
    [({"A": ROW, "b": 1}, "b"), ({"Aeq": ROW}, "Aeq"), ({"lb": 0, "xl": 1}, "xl"),
     ({"xmin": Q}, "xmin"), ({"sense": -1}, "sense"), ({"intcon": [1]}, "intcon")],
)  # fmt: skip
def test_a_key_with_two_meanings_is_refused(read, extra, key):
    with pytest.raises(rv.InputError, match=f"'{key}' is not understood"):
        read(P=I, q=Q, **extra)


@pytest.mark.parametrize("encode", [mat_bytes, mat73_bytes])
def test_a_struct_is_read_and_what_lies_beside_it_is_named(tmp_path, encode):
    qp = sample_qp()
    fields = vars(qp) | {key: np.array(vars(qp)[key], object) for key in ("names", "row_names")}
    path = saved(tmp_path, "p.mat", encode({"model": fields, "lb": 3, "big": np.ones((200, 200))}))
    with pytest.warns(rv.InputWarning, match="keys '(lb|big)' and '(lb|big)' are not used"):
        assert_same(rv.read(path), qp)


@pytest.mark.parametrize("M", [sp.csc_array([[2.0, 1], [0, 2]]), sp.csc_array((2, 2))])
def test_a_sparse_matrix_of_version_73_is_not_transposed(tmp_path, M):
    problem = rv.read(saved(tmp_path, "p.mat", mat73_bytes({"M": M, "q": Q})))
    assert sp.issparse(problem.M)
    assert_same(problem, rv.LCP(M, Q))

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from benchmarks import contact_scenes as scenes

EYE, ONES = np.eye(9), np.ones(9)


def spoiled(array, *place):
    array = array.copy()
    array[place] = np.nan
    return array


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((EYE, ONES, [0.1, 0.2, -0.3]), "contact 2 has the coefficient of friction -0.3"),
        ((EYE, ONES, -1), "every contact has the coefficient of friction -1"),
        ((EYE, ONES, [0.1, np.nan, 0.3]), r"contact 1: mu\[1\] is nan"),
        ((EYE, spoiled(ONES, 7), 0.5), r"contact 2: q\[7\] is nan"),
        ((spoiled(EYE, 4, 3), ONES, 0.5), r"contact 1: W\[4, 3\] is nan"),
        ((sp.csr_array(spoiled(EYE, 8, 8)), ONES, 0.5), r"contact 2: W\[8, 8\] is nan"),
        ((EYE, ONES, [0.1, 0.2]), "mu is for 2 contacts, so q needs 2 or 3 entries for each"),
        ((np.eye(7), np.ones(7), 0.5), "contact 2 is incomplete"),
        ((np.eye(6), ONES, 0.5), r"W has shape \(6, 6\), but needs shape \(9, 9\)"),
        ((EYE, ONES, "rough"), "mu must hold real numbers"),
        ((EYE, [[1, 2, 3], [4]], 0.5), "q has rows of different lengths"),
    ],
)
def test_bad_data_is_refused_with_its_place(arguments, message):
    with pytest.raises(rv.InputError, match=message):
        rv.Contact(*arguments)


@pytest.mark.parametrize(
    ("M", "H", "message"),
    [
        ([1, 0], np.ones((2, 9)), r"M\[1, 1\] is 0"),
        (np.ones((2, 2)), np.ones((2, 9)), "M is singular"),
        ([1, 1], spoiled(np.ones((2, 9)), 0, 6), r"contact 2: H\[0, 6\] is nan"),
        ([1, 1], np.ones((9, 2)), r"H has shape \(9, 2\), but needs shape \(2, 9\)"),
    ],
)
def test_bad_dynamics_are_refused(M, H, message):
    with pytest.raises(rv.InputError, match=message):
        rv.Contact.from_dynamics(M, H, [0, 1], np.zeros(9), 0.5)


def test_a_size_that_fits_both_dimensions_is_taken_as_3d_with_a_warning():
    with pytest.warns(UserWarning, match="could be 3 in 2"):
        assert rv.Contact(np.eye(6), np.ones(6), 0.5).dimension == 3
    assert rv.Contact(np.eye(6), np.ones(6), 0.5, dimension=2).mu.size == 3
    assert rv.Contact(np.eye(4), np.ones(4), 0.5).dimension == 2
    assert rv.Contact(np.eye(6), np.ones((3, 2)), [0.5] * 3).dimension == 2


def test_w_is_formed_for_rigid_bodies_and_not_for_an_elastic_one():
    M, H, f, w, mu = scenes.grains(80, 2)
    blocks = sp.block_diag([[[1, 0, 0.2], [0, 1, 0], [0.2, 0, 1]]] * 80)
    order = np.random.default_rng(0).permutation(240)
    M = sp.csr_array(blocks + M)[order][:, order]
    rigid = rv.Contact.from_dynamics(M, H[order], f[order], w, mu)
    expected = H[order].T @ np.linalg.solve(M.toarray(), H[order].toarray())
    assert np.allclose(rigid.W.toarray(), expected)
    assert rv.Contact.from_dynamics(*scenes.elastic(60, 4, 2)).W is None


def test_w_is_not_formed_where_one_body_touches_all_the_others():
    H = sp.vstack([sp.eye_array(1200), -sp.hstack([sp.eye_array(3)] * 400)])
    f = np.append(np.tile([-1, 0.1, 0], 400), np.zeros(3))
    problem = rv.Contact.from_dynamics(np.ones(1203), H, f, np.zeros(1200), np.full(400, 0.5))
    result = rv.solve(problem)
    assert problem.W is None and result.success
    assert np.allclose(result.body_velocities.reshape(-1, 3), np.array([-1, 0.1, 0]) * 400 / 401)

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

from benchmarks.families import FAMILIES, build, shuffled
from resolvent.arrays import to_sparse
from resolvent.linalg.assignment import assign
from resolvent.linalg.clock import Clock, OutOfTime
from resolvent.linalg.matching import pair


def paired(matrix, loose):
    order, signs = pair(matrix, np.asarray(loose))
    return signs[:, None] * matrix[order]


def test_shuffled_equations_get_back_their_variables_and_signs():
    M = 4 * np.eye(5) + np.eye(5, k=1)
    assert (paired(M[[3, 0, 4, 1, 2]] * np.c_[[1, -1, -1, 1, -1]], [True] * 5) == M).all()


def test_multipliers_get_the_constraints_that_make_the_problem_monotone():
    A = np.array([[1.0, 1, 0], [0, -1, 1]])
    kkt = np.block([[np.eye(3), A.T], [-A, np.zeros((2, 2))]])
    mixed = kkt[[0, 1, 2, 4, 3]] * np.c_[[1, 1, 1, -1, 1]]
    assert (paired(mixed, np.arange(5) > 2) == kkt).all()


@pytest.mark.parametrize("curvature", [[1.0, 2], [-1.0, 2], [-3.0, -0.5]])
def test_optimality_conditions_take_their_signs_from_the_constraints(curvature):
    A = np.array([[1.0, 0], [2, -1], [0, 3]])
    kkt = np.block([[np.diag(curvature), -A.T], [A, np.zeros((3, 3))]])
    mixed = kkt[[1, 0, 2, 3, 4]] * np.c_[[-1, 1, 1, 1, 1]]
    assert (paired(mixed, np.arange(5) < 2) == kkt).all()


def test_a_monotone_matrix_is_left_alone_however_weak_its_diagonal():
    S = np.random.default_rng(0).standard_normal((6, 6))
    M = S - S.T + 1e-3 * np.eye(6)
    assert (paired(M, [True] * 6) == M).all()


def test_an_equation_finds_a_variable_that_it_reaches_only_through_others():
    # Row 2 sees x0, whose row sees x1, whose row sees x2. Rows 3 to 5 are a copy.
    M = np.kron(np.eye(2), [[1.0, 1, 0], [0, 1, -1], [-1, 0, 0]])
    mixed = M[[0, 1, 5, 3, 4, 2]] * np.c_[[1, 1, -1, 1, 1, 1]]
    result = paired(mixed, np.arange(6) % 3 == 2)
    assert (np.abs(result) == np.abs(M)).all()
    assert np.linalg.det(result[:3, :3]) > 0
    assert np.linalg.det(result[3:, 3:]) > 0


@pytest.mark.parametrize("name", FAMILIES)
def test_a_shuffled_model_is_paired_just_as_the_original_is(name):
    model = build(name, 400, seed=1)
    loose, values = np.isinf(model.lower) & np.isinf(model.upper), []
    x = model.x0 + 0.01 * np.random.default_rng(0).random(loose.size)
    for version in (model, shuffled(model, 2)):
        order, signs = pair(version.jacobian(model.x0), loose, model.lower < model.upper)
        values.append(signs * version.F(x)[order])
    assert (values[0] == values[1]).all()


@pytest.mark.parametrize("seed", range(20))
def test_any_pattern_gives_a_permutation_that_moves_only_loose_rows(seed):
    random = np.random.default_rng(seed)
    matrix = sp.random_array((30, 30), density=0.06, rng=random, data_sampler=random.normal)
    loose = random.random(30) < 0.7
    order, signs = pair(matrix.tocsr(), loose)
    assert sorted(order) == list(range(30))
    assert (order[~loose] == np.flatnonzero(~loose)).all()
    assert (signs[~loose] == 1).all()
    assert (np.abs(signs) == 1).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_matching_is_the_cheapest(seed):
    random = np.random.default_rng(seed)
    costs = random.uniform(1, 9, (25, 25)) * (random.random((25, 25)) < 0.3) + 9 * np.eye(25)
    graph = to_sparse(costs)
    ends, _ = assign(graph, graph.data, np.ones(25, bool))
    best = linear_sum_assignment(np.where(costs > 0, costs, np.inf))
    assert costs[np.arange(25), ends].sum() == pytest.approx(costs[best].sum())


def test_a_matching_goes_on_after_each_look_at_the_clock(monkeypatch):
    random = np.random.default_rng(0)
    M, loose = random.standard_normal((40, 40)), np.arange(40) % 4 > 0
    whole = pair(M, loose)
    monkeypatch.setattr("resolvent.linalg.assignment._SLICE", 10)
    assert np.array_equal(pair(M, loose, clock=Clock(lambda: False)), whole)
    with pytest.raises(OutOfTime):
        pair(M, loose, clock=Clock(lambda: True))

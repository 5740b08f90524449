import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.operators.rescaled import Rescaled


def view(M, lower, units, loose=None):
    problem = rv.MCP(lambda x: M @ x, lower, None, lambda x: M)
    return Rescaled(Evaluator(problem), np.full(len(lower), 300.0), units, loose)


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("units", ["symmetric", "balanced", "relative", "rows"])
def test_a_view_has_the_jacobian_of_its_values_and_exact_bounds(form, units):
    M, lower = form(np.array([[1e6, 2, 0], [0, 0, -3e-4], [5, 7, 0.0]])), [0.1, -np.inf, -np.inf]
    scaled, z = view(M, lower, units, np.isinf(lower)), np.array([1e9, 2, 3])
    assert scaled.jacobian(z) @ z == pytest.approx(scaled.value(z))
    assert (scaled.lower * scaled.columns).tolist() == lower


def test_shuffled_equations_get_back_their_variables_and_signs():
    M = (4 * np.eye(5) + np.eye(5, k=1))[[3, 0, 4, 1, 2]] * np.array([[1], [-1], [-1], [1], [-1]])
    paired = view(M, [-np.inf] * 5, "rows", np.ones(5, dtype=bool)).jacobian(np.ones(5))
    assert paired == pytest.approx(np.eye(5) + np.eye(5, k=1) / 4)


def test_multipliers_get_the_constraints_that_make_the_problem_monotone():
    A = np.array([[1.0, 1, 0], [0, -1, 1]])
    kkt = np.block([[np.eye(3), A.T], [-A, np.zeros((2, 2))]])
    shuffled, lower = (
        kkt[[0, 1, 2, 4, 3]] * np.array([[1], [1], [1], [-1], [1]]),
        [0] * 3 + [-np.inf] * 2,
    )
    assert view(shuffled, lower, "rows", np.isinf(lower)).jacobian(np.ones(5)) == pytest.approx(kkt)

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.operators.rescaled import Rescaled


def view(M, lower, units):
    problem = rv.MCP(lambda x: M @ x, lower, None, lambda x: M)
    return Rescaled(Evaluator(problem), np.full(len(lower), 300.0), units)


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("units", ["symmetric", "balanced", "relative", "rows"])
def test_a_view_has_the_jacobian_of_its_values_and_exact_bounds(form, units):
    M, lower = form(np.array([[1e6, 2, 0], [0, 0, -3e-4], [5, 7, 0.0]])), [0.1, -np.inf, -np.inf]
    scaled, z = view(M, lower, units), np.array([1e9, 2, 3])
    assert scaled.jacobian(z) @ z == pytest.approx(scaled.value(z))
    assert (scaled.lower * scaled.columns).tolist() == lower

import numpy as np
import pytest

import resolvent as rv
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.linalg.jacobians import JacobianSystem
from resolvent.oracles.continuation import ContinuationRun, smooth_projection
from tests.support.nl import natural_residual


def test_the_smooth_projection_stays_inside_and_has_the_derivatives_that_it_claims():
    lower = np.repeat([0, -np.inf, -1, -np.inf, 1], 7)
    upper = np.repeat([np.inf, 2, 2, np.inf, 1], 7)
    z, h = np.tile([-3, -1, 0, 0.5, 1, 2, 4.0], 5), 1e-6

    def point(z, radius):
        return smooth_projection(z, radius, lower, upper)[0]

    y, slope, spread = smooth_projection(z, 0.3, lower, upper)
    assert ((lower <= y) & (y <= upper)).all()
    assert slope == pytest.approx((point(z + h, 0.3) - point(z - h, 0.3)) / (2 * h), abs=1e-7)
    assert spread == pytest.approx((point(z, 0.3 + h) - point(z, 0.3 - h)) / (2 * h), abs=1e-7)
    assert point(z, 1e-12) == pytest.approx(np.clip(z, lower, upper), abs=1e-11)


def test_the_path_is_followed_round_its_turning_points():
    random = np.random.default_rng(0)
    M, q = random.standard_normal((25, 25)), random.standard_normal(25)
    problem = rv.MCP(lambda x: M @ x + q, np.zeros(25), 1, lambda x: M)
    run, weights = ContinuationRun(Evaluator(problem), np.zeros(25), JacobianSystem(M)), []
    while (trial := run.improve(None)) is not None:
        weights.append(run.propose(True))
        y = trial.y
    assert (np.diff(weights) > 0).any()
    assert natural_residual(y, M @ y + q, 0, 1) < 1e-6

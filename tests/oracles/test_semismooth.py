import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import resolvent as rv
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.oracles.fischer import enlarge, reformulate
from resolvent.oracles.semismooth import Semismooth
from resolvent.protocols import Subproblem
from tests.support.nl import natural_residual

LOWER, UPPER = np.array([0, -np.inf, -1, -np.inf]), np.array([np.inf, 2, 2, np.inf])
SEEDS = st.integers(0, 10**6)


@given(SEEDS)
def test_the_reformulation_has_the_derivatives_that_it_claims(seed):
    random, h = np.random.default_rng(seed), 1e-6
    y, g, weights = random.uniform(0.1, 1.9, 4), random.standard_normal(4), random.uniform(1, 3, 4)

    def phi(y, g):
        return reformulate(y, g, weights, LOWER, UPPER)[1]

    _, _, a, b = reformulate(y, g, weights, LOWER, UPPER)
    assert a == pytest.approx((phi(y + h, g) - phi(y - h, g)) / (2 * h), abs=1e-4)
    assert b == pytest.approx((phi(y, g + h) - phi(y, g - h)) / (2 * h), abs=1e-4)


def test_the_reformulation_vanishes_just_at_solutions_and_a_huge_x_hides_nothing():
    def phi(y, g):
        return reformulate(np.array(y, float), np.array(g, float), np.ones(4), LOWER, UPPER)[1]

    assert not phi([0, 2, 2, 5], [3, -3, -1, 0]).any()
    assert phi([0, 2, 2, 5], [-3, 3, 1, 1]).all()
    assert phi([1e20, -1e20, 0, 1e20], [-1e-3, 1e-3, 1e-3, 1e-3]).all()


@given(SEEDS)
def test_a_trial_lies_in_the_enlargement_of_the_normal_cone(seed):
    random = np.random.default_rng(seed)
    y, z = np.clip(2 * random.standard_normal((2, 4)), LOWER, UPPER)
    f, g = 3 * random.standard_normal((2, 4))
    v, eps = enlarge(y, f, g, 0.1, LOWER, UPPER)
    assert (v - f) @ (z - y) <= eps + 1e-12


@given(SEEDS)
def test_inner_steps_converge_to_the_proximal_point(seed):
    random = np.random.default_rng(seed)
    S, centre = random.standard_normal((4, 4)), 10 * random.standard_normal(4)
    problem = rv.MCP(lambda x: (S - S.T) @ x + np.arctan(x), LOWER, UPPER)
    run = Semismooth(mu=0.5, adaptive=False).start(Evaluator(problem), centre)
    subproblem = Subproblem(centre, 0.5, lambda trial: False)
    for _ in range(60):
        if (trial := run.improve(subproblem)) is None:
            break
        y = trial.y
    assert natural_residual(y, problem.F(y) + 0.5 * (y - centre), LOWER, UPPER) < 1e-9


@pytest.mark.parametrize("arguments", [{"mu": 0}, {"mu": np.inf}, {"memory": 0}])
def test_bad_parameters_are_refused(arguments):
    with pytest.raises(rv.InputError, match=next(iter(arguments))):
        Semismooth(**arguments)

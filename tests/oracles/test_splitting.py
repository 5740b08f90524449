import numpy as np
import pytest

import resolvent as rv
from resolvent.methods import Hybrid
from resolvent.oracles import ForwardBackward, Split
from resolvent.protocols import Subproblem
from tests.support.monotone import Linear
from tests.support.pairings import X0, cubic, shrink

FB = {"oracle": "forward-backward"}


@pytest.mark.parametrize("mu", [0.05, 50.0])
def test_trials_are_graph_points_that_tend_to_the_proximal_point(mu):
    run = ForwardBackward().start(Split(value=cubic, resolvent=shrink), X0)
    subproblem = Subproblem(X0, mu, lambda _: False)
    for _ in range(400):
        trial = run.improve(subproblem)
        assert shrink(trial.y + trial.v - cubic(trial.y), 1.0) == pytest.approx(trial.y)
    assert trial.v == pytest.approx(mu * (X0 - trial.y), abs=1e-8)


@pytest.mark.parametrize("slope", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("size", [1e-4, 1e6])
def test_no_lipschitz_constant_is_needed(slope, size):
    T = Linear(1)
    problem = rv.VI(lambda x: slope * size * T(x / size))
    result = rv.solve(problem, np.zeros(6), tol=1e-8 * slope * size, **FB)
    assert result.x / size == pytest.approx(T.solution, abs=1e-6)
    assert result.nfev < 300


@pytest.mark.parametrize("method", ["hybrid", "inertial", "anchored", "bregman", "classical"])
def test_f_is_called_only_in_the_set_and_every_call_is_counted(method):
    calls = []

    def F(x):
        calls.append(x.copy())
        return cubic(x)

    problem = rv.VI(F, rv.sets.Box(np.zeros(6), 0.4))
    result = rv.solve(problem, -X0, method=method, tol=1e-5, **FB)
    assert result.success
    # The verdict's share is a call for each candidate, and a Jacobian to confirm the last.
    assert result.nfev == len(calls) <= 2 * sum(step.inner for step in result.history) + 50
    assert 0 <= np.min(calls) <= np.max(calls) <= 0.4


@pytest.mark.parametrize("method", ["hybrid", "inertial", "bregman", Hybrid(fast=False)])
def test_it_retreats_from_points_where_f_is_undefined(method):
    problem = rv.VI(lambda x: np.log(x) + np.array([4.0, -1.0]), rv.sets.Box(np.zeros(2), np.inf))
    result = rv.solve(problem, [5.0, 5.0], method=method, tol=1e-6, **FB)
    assert result.x == pytest.approx(np.exp([-4, 1]), rel=1e-4)


def test_f_that_is_undefined_at_the_start_is_an_evaluation_error():
    assert rv.solve(rv.VI(np.log), [-1.0], **FB).status == "evaluation_error"


@pytest.mark.parametrize("F", [np.ones_like, lambda x: np.sign(x - 0.3) + 0.5])
def test_a_problem_it_cannot_solve_ends_without_a_claim(F, monkeypatch):
    monkeypatch.setattr("resolvent.plans.proximal._FIRST_ORDER_PATIENCE", 1500)
    result = rv.solve(rv.VI(F), [1.0], **FB)
    assert result.status == "stalled"
    assert np.isfinite(result.x).all()

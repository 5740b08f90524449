import numpy as np
import pytest

import resolvent as rv

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402
from cvxpy.tests import test_qp_solvers as qp_cases  # noqa: E402

from resolvent.interop.cvxpy import Resolvent  # noqa: E402

STANDARD = {
    name + suite.__name__[12:14]: getattr(suite, name)
    for suite in (
        standard.StandardTestLPs,
        standard.StandardTestQPs,
        standard.StandardTestInfeasibleProblems,
    )
    for name in vars(suite)
    if name.startswith(("test_lp", "test_qp"))
}
MODELS = """quad_over_lin abs power power_matrix square_affine quad_form rep_quad_form control
maximize_problem quad_form_coeff quad_form_bound regression_1 regression_2
affine_problem sparse_system smooth_ridge huber_small huber equivalent_forms_1 equivalent_forms_2
equivalent_forms_3""".split()  # noqa: SIM905


@pytest.mark.parametrize("name", STANDARD)
def test_cvxpys_standard_cases_pass(name):
    if name.startswith("test_lp_7"):
        pytest.importorskip("sdpap", reason="the case needs SDPA's multiple precision")
    STANDARD[name](solver=Resolvent())


@pytest.mark.parametrize("name", MODELS)
def test_cvxpys_quadratic_models_pass(name):
    case = qp_cases.QPTestBase()
    case.setUp()
    case.solve_QP = lambda problem, solver: problem.solve(solver=solver)
    getattr(case, name)(Resolvent())


@pytest.fixture
def portfolio():
    rng = np.random.default_rng(0)
    x, gain, risk = cp.Variable(30, nonneg=True), cp.Parameter(30), cp.Parameter(nonneg=True)
    weights, cap = cp.Parameter(30), cp.Parameter()
    gain.value, risk.value, weights.value, cap.value = rng.random(30), 1.0, np.ones(30), 0.2
    objective = cp.Maximize(gain @ x - risk * cp.sum_squares(rng.standard_normal((40, 30)) @ x) + 7)
    return cp.Problem(objective, [weights @ x == 1, x <= cap]), (gain, risk, weights, cap)


@pytest.mark.usefixtures("planned")
def test_every_parameter_is_followed_from_a_warm_start(portfolio):
    problem, parameters = portfolio
    problem.solve(solver=Resolvent())
    cold = problem.solver_stats.num_iters
    for parameter in parameters:
        parameter.value = parameter.value * 1.01
        value = problem.solve(solver=Resolvent())
        assert problem.status == "optimal" and problem.solver_stats.num_iters < cold
        duals = [np.copy(constraint.dual_value) for constraint in problem.constraints]
        other = cp.Problem(problem.objective, problem.constraints)
        assert np.isclose(value, other.solve(solver="CLARABEL"))
        for dual, constraint in zip(duals, problem.constraints, strict=True):
            assert np.allclose(dual, constraint.dual_value, atol=1e-4)
    problem.solve(solver=Resolvent(), warm_start=False)
    assert problem.solver_stats.num_iters >= cold - 2


def test_a_parameter_may_turn_a_qp_into_an_lp_and_back():
    x, weight = cp.Variable(), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(weight * x**2 - x))
    for weight.value, status in ((1, "optimal"), (0, "unbounded"), (2, "optimal")):
        problem.solve(solver=Resolvent())
        assert problem.status == status
    assert np.isclose(x.value, 0.25)


@pytest.mark.usefixtures("planned")
def test_options_reach_the_solver(portfolio, capsys):
    problem, steps = portfolio[0], []
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Resolvent(), max_iter=1, callback=steps.append, verbose=True)
    assert problem.status == "user_limit" and len(steps) == 1
    assert "residual" in capsys.readouterr().err
    problem.solve(solver=Resolvent(), tol=1e-11, rtol=0)
    assert problem.solver_stats.extra_stats.residual <= 1e-11
    with pytest.raises(rv.InputError, match="no option 'eps_abs'; it takes tol"):
        problem.solve(solver=Resolvent(), eps_abs=1e-3)
    with pytest.raises(rv.InputError, match="unknown method"):
        problem.solve(solver=Resolvent(method="simplex"))


def test_cones_and_integers_are_refused():
    x, k = cp.Variable(2), cp.Variable(integer=True)
    for problem in (cp.Problem(cp.Minimize(cp.norm(x - 1))), cp.Problem(cp.Minimize(k), [k >= 0])):
        with pytest.raises(cp.SolverError):
            problem.solve(solver=Resolvent())

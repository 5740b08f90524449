from types import SimpleNamespace

import numpy as np
import pytest

import resolvent as rv
from resolvent.methods import Anchored, Hybrid
from tests.support.flats import fifty, singular_lcp
from tests.support.monotone import Kinked, Linear


def reaches(problem, u, expected, x0=None, **options):
    result = rv.solve(problem, x0, nearest_to=u, **options)
    assert result.success, result.message
    assert np.linalg.norm(result.x - expected) <= 1e-6
    assert result.distance <= 1e-5
    return result


def test_fifty_affine_problems_give_the_independent_projection():
    for _, _, problem, u, expected in fifty():
        reaches(problem, u, expected)


def test_the_path_alone_also_reaches_it(monkeypatch):
    monkeypatch.setattr("resolvent.plans.nearest._FACE_TOLERANCES", ())
    for _, _, problem, u, expected in list(fifty())[:10]:
        result = rv.solve(problem, nearest_to=u)
        assert result.strategy == "nearest path"
        # The distance is an estimate, not a bound.
        assert np.linalg.norm(result.x - expected) <= min(2 * result.distance, 1e-6)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", ["mcp", "differences", "vi", "matrix", "polyhedron", "sum"])
def test_any_statement_of_a_problem_gives_the_same_point(kind, seed):
    lcp, u, expected = singular_lcp(seed)
    M, q, orthant = lcp.M, lcp.q, rv.sets.Box(lcp.lower, np.inf)

    def F(x):
        return M @ x + q

    problem = {
        "mcp": rv.MCP(F, lcp.lower, jacobian=lambda x: M),
        "differences": rv.MCP(F, lcp.lower),
        "vi": rv.VI(F, orthant),
        "matrix": rv.VI(M, orthant, q=q),
        "polyhedron": rv.VI(M, rv.sets.Polyhedron(np.eye(24), lcp.lower), q=q),
        "sum": rv.Inclusion(F, lambda z, lam: np.maximum(z, 0)),
    }[kind]
    reaches(problem, u, expected)


@pytest.mark.parametrize("T", [Linear(0, nullity=2), Linear(2, nullity=2), Kinked(0)])
def test_an_operator_given_by_its_resolvent_or_by_graph_points(T):
    def graph(x, lam):
        y = T.resolvent(x, lam)
        return y, (x - y) / lam

    u = 2 * np.cos(np.arange(6))
    reaches(rv.Inclusion(resolvent=T.resolvent), u, T.nearest(u), T.start)
    reaches(rv.Inclusion(graph=graph), u, T.nearest(u), T.start)


def test_a_nonlinear_problem_on_a_ball():
    problem = rv.VI(lambda x: np.array([np.sinh(x[0] - 0.6), 0.0]), rv.sets.Ball([0, 0], 1))
    reaches(problem, [-2.0, 3.0], [0.6, 0.8])
    reaches(problem, [-2.0, 0.3], [0.6, 0.3])


def test_a_game_with_a_repeated_strategy():
    A = np.array([[1.0, -1.0], [-1.0, 1.0], [-1.0, 1.0]])
    C = rv.sets.Product(rv.sets.Simplex(3), rv.sets.Simplex(2))
    problem = rv.VI(lambda z: np.append(A @ z[3:], -z[:3] @ A), C)
    reaches(problem, [0, 0.3, 0.1, 1, 0], [0.5, 0.35, 0.15, 0.5, 0.5])


def test_without_an_error_bound_the_path_is_summed_as_a_series():
    problem = rv.MCP(lambda x: [x[0] ** 3, 0], jacobian=lambda x: np.diag([3 * x[0] ** 2, 0]))
    reaches(problem, [1.0, 2.0], [0, 2], x0=[5.0, 5.0])


LINE = rv.QP(None, [1, 1], [[1, 1]], l=[5])


@pytest.mark.parametrize("method", ["hybrid", "inertial", "anchored", "bregman", "classical"])
def test_any_method_may_be_named(method):
    reaches(LINE, [1, 0], [3, 2], method=method)
    reaches(rv.VI(lambda x: np.full(2, x.sum() - 5)), [1, 0], [3, 2], [9, 9], method=method)


@pytest.mark.parametrize("problem", [LINE, rv.VI(lambda x: np.full(2, x.sum() - 5))])
def test_nearest_is_in_the_method_s_metric(problem):
    reaches(problem, [0, 0], [4, 1], method=Hybrid(metric=[1.0, 4.0]))


def test_a_maximum_keeps_its_objective_and_multipliers():
    problem = rv.QP(None, [1, 1], [[1, 1]], u=[5], maximize=True)
    result = reaches(problem, [1, 0], [3, 2])
    assert (result.objective, result.y[0]) == pytest.approx((5, 1))


def test_without_an_objective_it_is_the_projection_on_the_constraints():
    reaches(rv.QP(None, [0, 0], [[1, 1]], l=[5], upper=[2, 9]), [1, 0], [2, 3])
    reaches(rv.LCP(np.zeros((2, 2)), [0, 0]), [1, -1], [1, 0])


def test_a_solution_that_may_not_be_the_nearest_is_not_called_solved():
    problem, u, _ = singular_lcp(0)
    steps = rv.solve(problem, nearest_to=u).nit
    result = rv.solve(problem, nearest_to=u, max_iter=steps - 1)
    assert (result.status, result.distance) == ("iteration_limit", None)
    assert result.residual < 1e-8


def test_a_problem_without_a_solution_keeps_its_proof():
    assert rv.solve(rv.LCP([[0.0]], [-1.0]), nearest_to=[1]).status == "infeasible"
    assert rv.solve(rv.QP(None, [1.0]), nearest_to=[1]).status == "unbounded"


def test_what_cannot_be_meant_is_refused():
    with pytest.raises(rv.InputError, match="monotone"):
        rv.solve(rv.LCP([[-1.0]], [1.0]), nearest_to=[1])
    with pytest.raises(rv.InputError, match="anchor differ"):
        rv.solve(LINE, nearest_to=[1, 0], method=Anchored(anchor=[0, 0]))
    with pytest.raises(rv.InputError, match="nearest_to has 3 entries"):
        rv.solve(rv.VI(np.sinh), [0, 0], nearest_to=[1, 2, 3])


@pytest.mark.parametrize("method", [None, rv.methods.Hybrid(metric=np.ones((3, 3)))])
def test_with_no_time_nothing_is_factored(method):
    """Either factorisation would refuse this problem or this metric."""
    problem = rv.LCP(-np.eye(3), np.ones(3))
    assert rv.solve(problem, nearest_to=0, method=method, time_limit=0).status == "time_limit"


@pytest.mark.parametrize("options", [{"nearest_to": 0}, {"method": "anchored"}], ids=str)
def test_a_run_inside_the_run_reads_the_callers_clock(options, monkeypatch):
    calls = []

    def jacobian(x):
        calls.append(x)
        return np.diag(3 * x**2)

    monkeypatch.setattr("resolvent.driver.time", SimpleNamespace(perf_counter=lambda: len(calls)))
    # Undefined at its root, so inner steps are rejected one after another.
    problem = rv.MCP(lambda x: np.where(x > 40, x**3 - 8, np.nan), jacobian=jacobian)
    for allowed in range(1, 12):
        calls.clear()
        assert rv.solve(problem, [50.0], time_limit=allowed, **options).status == "time_limit"
        assert len(calls) <= allowed + 1

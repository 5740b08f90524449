import importlib.util
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import resolvent as rv
from resolvent import sets
from resolvent.kinds.variational.statement import Statement
from tests.support.variational import CENTER, EXPLICIT, ROWS, N, monotone_matrix, planted

FORMS = ["matrix", "sparse", "operator", "function", "jacobian", "jacobian operator"]


def stated(form, C, M, q, solution, **more):
    """Return the VI in one of the ways to give F. The cubic term leaves the solution as it is."""
    if form in FORMS[:3]:
        wrap = {"matrix": np.array, "sparse": sp.csr_array, "operator": aslinearoperator}[form]
        return rv.VI(wrap(M), C, q=q, **more)

    def jacobian(x):
        J = M + np.diag(3 * (x - solution) ** 2)
        return J if form == "jacobian" else aslinearoperator(J)

    given = None if form == "function" else jacobian
    return rv.VI(lambda x: M @ x + q + (x - solution) ** 3, C, given, n=q.size, **more)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", EXPLICIT)
def test_every_form_of_f_is_solved_on_every_set(name, form):
    C, contains = EXPLICIT[name]
    M, q, x = planted(C, N, 0)
    result = rv.solve(stated(form, C, M, q, x))
    assert result.success
    assert contains(result.x)
    assert result.x == pytest.approx(x, abs=1e-6)
    assert form == "function" or result.nit <= 30


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "C",
    [
        sets.Constraints(lambda x: (x - CENTER) @ (x - CENTER) - 4),
        sets.Constraints(lambda x: (x - CENTER) @ (x - CENTER) - 4, lambda x: 2 * (x - CENTER)),
        sets.Constraints(
            lambda x: [(x - CENTER) @ (x - CENTER) - 4],
            lambda x: sp.csr_array([2 * (x - CENTER)]),
            lambda x, y: 2 * y[0] * sp.eye_array(N),
        ),
    ],
)
def test_a_ball_given_as_a_constraint_has_the_same_solution_and_a_multiplier(C, form):
    M, q, x = planted(EXPLICIT["ball"][0], N, 1)
    result = rv.solve(stated(form, C, M, q, x))
    assert result.success
    assert result.x == pytest.approx(x, abs=1e-6)
    assert result.y == pytest.approx([np.linalg.norm(M @ x + q) / 4])


@pytest.mark.parametrize("oracle", [None, "interior", "newton", "krylov", "forward-backward"])
@pytest.mark.parametrize("form", ["matrix", "function"])
def test_a_polyhedron_gives_multipliers_with_a_qps_signs(form, oracle):
    x, y, z = np.linspace(0, 1, N), np.array([2.0, -1.0, -3.0]), np.zeros(N)
    z[0], z[-1] = -1, 2
    M, level = monotone_matrix(N, 2), ROWS @ x
    C = sets.Polyhedron(ROWS, level - [1, 0, 0], level + np.array([0, 1, 0]), 0, 1)
    result = rv.solve(stated(form, C, M, -M @ x - y @ ROWS - z, x), oracle=oracle)
    assert result.success
    for found, wanted in [(result.x, x), (result.y, y), (result.z, z)]:
        assert found == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("form", ["matrix", "function"])
@pytest.mark.parametrize(
    ("name", "A"), [("simplex", np.ones((1, N))), ("halfspace", ROWS[:1]), ("affine", ROWS)]
)
def test_sets_with_a_projection_give_multipliers_too(name, A, form):
    C = EXPLICIT[name][0]
    M, q, x = planted(C, N, 3)
    result = rv.solve(stated(form, C, M, q, x))
    assert M @ x + q + result.y @ A + result.z == pytest.approx(np.zeros(N), abs=1e-6)
    assert (result.z <= 0).all()
    assert result.z @ x == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_a_product_may_mix_constraints_with_cones(form):
    tail = sets.SecondOrderCone(3), sets.Simplex(2)
    M, q, x = planted(sets.Product(sets.Ball(np.zeros(2), 1), sets.Simplex(2), *tail), N, 4)
    disc = sets.Constraints(lambda x: x @ x - 1, lambda x: 2 * x, n=2)
    C = sets.Product(disc, sets.Polyhedron([1, 1], 1, 1, 0), *tail)
    result = rv.solve(stated(form, C, M, q, x))
    assert result.success
    assert result.x == pytest.approx(x, abs=1e-6)
    assert result.y.size == 3


def test_a_users_own_set_may_overwrite_its_argument_and_give_a_derivative():
    class Orthant:
        calls = 0

        def project(self, x):
            x[x < 0] = 0
            return x

        def derivative(self, x):
            self.calls += 1
            return np.diag(x > 0).astype(float)

    M, q, x = planted(sets.Box(0), N, 5)
    C = Orthant()
    assert rv.solve(rv.VI(M, C, q=q)).x == pytest.approx(x, abs=1e-6)
    assert C.calls > 0


def test_newton_needs_few_steps_on_many_friction_cones():
    C = sets.Product([sets.SecondOrderCone(3, 0.4)] * 40)
    M, q, x = planted(C, C.n, 6)
    result = rv.solve(rv.VI(M, C, q=q))
    assert result.x == pytest.approx(x, abs=1e-6)
    assert sum(step.inner for step in result.history) <= 20


def test_an_ill_conditioned_function_is_finished_by_newton_with_one_jacobian():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 30)))[0]
    M, x = Q * np.logspace(-4, 2, 30) @ Q.T, np.linspace(1, 2, 30)
    result = rv.solve(rv.VI(lambda w: M @ (w - x), sets.Ball(radius=50)), np.zeros(30))
    assert result.success
    assert result.nfev < 1500


def test_f_is_called_only_within_the_bounds_of_the_set():
    def F(x):
        assert (x >= 0).all()
        return np.log(x) + np.array([0, 1, 5])

    weights = np.exp([0, -1, -5])
    assert rv.solve(rv.VI(F, sets.Simplex(3))).x == pytest.approx(weights / weights.sum())


def test_the_kkt_matrix_is_as_dense_or_sparse_as_the_data():
    C, x = sets.Product([sets.Simplex(100)] * 2), np.zeros(200)
    for M, dense in [(monotone_matrix(200, 0), True), (sp.eye_array(200), False)]:
        kkt = Statement(rv.VI(M, C), x).kkt.lcp()
        assert (kkt.n, isinstance(kkt.M, np.ndarray)) == (202, dense)


@pytest.mark.parametrize("F", [np.eye(2), lambda x: x**3])
def test_an_empty_polyhedron_is_proved_empty(F):
    result = rv.solve(rv.VI(F, sets.Polyhedron([[1, 1], [2, 2]], [2, None], [None, 3])))
    assert result.status == "infeasible"
    assert result.certificate / result.certificate[1] == pytest.approx([-2, 1])


def test_inconsistent_equations_are_proved_so():
    assert rv.solve(rv.VI(np.eye(2), sets.Affine([[1, 1], [1, 1]], [1, 2]))).status == "infeasible"


def test_an_affine_problem_without_a_solution_is_proved_to_have_none():
    assert rv.solve(rv.VI(C=sets.Halfspace([1, 0], 1), q=[1, 0])).status == "infeasible"


@pytest.mark.parametrize("C", [sets.SecondOrderCone(2), lambda x: np.maximum(x, 0)])
def test_iterates_that_run_away_are_never_called_a_solution(C):
    assert not rv.solve(rv.VI(C=C, q=[-1, 0]), [1e18, 0], max_iter=300).success


def test_an_f_that_is_undefined_at_the_start_is_reported():
    assert rv.solve(rv.VI(np.log, sets.Ball()), [-0.5]).status == "evaluation_error"


def test_data_too_large_for_tol_is_solved_to_its_rounding_error():
    M, q, x = planted(sets.Box(0), N, 7)
    result = rv.solve(rv.VI(1e8 * M, sets.Box(0), q=1e8 * q))
    assert result.success
    assert result.x == pytest.approx(x, abs=1e-12)


def test_a_result_is_a_warm_start_with_its_multipliers():
    C = sets.Polyhedron(ROWS, -1, 1, 0)
    M, q = monotone_matrix(N, 8), -np.arange(N)
    first = rv.solve(rv.VI(M, C, q=q))
    second = rv.solve(rv.VI(M, C, q=q + 1e-4), first)
    assert second.success
    assert second.nit <= 2 < first.nit


def test_the_interior_oracle_says_why_it_cannot_serve_a_cone():
    with pytest.raises(rv.InputError, match="use oracle='newton'"):
        rv.solve(rv.VI(np.eye(2), sets.Ball(), q=[1, 1]), oracle="interior")


def test_one_problem_is_solved_from_eight_threads_alike():
    C = EXPLICIT["product"][0]
    problem = stated("function", C, *planted(C, N, 9))
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: rv.solve(problem).x, range(8)))
    assert all(np.array_equal(x, rv.solve(problem).x) for x in answers)


def test_an_inexact_resolvent_is_asked_only_until_a_point_passes():
    M, q, x = planted(sets.Box(), N, 10)
    drawn = []

    def graph(centre, lam):
        y = centre
        while True:
            half = y - (M @ y + q + (y - centre) / lam) / (4 + 1 / lam)
            y = y - (M @ half + q + (half - centre) / lam) / (4 + 1 / lam)
            drawn.append(y)
            yield y, M @ y + q

    result = rv.solve(rv.Inclusion(graph=graph, n=N))
    assert result.x == pytest.approx(x, abs=1e-6)
    assert len(drawn) == sum(step.inner for step in result.history)


@pytest.fixture(scope="module")
def example():
    path = Path(__file__).parents[3] / "examples" / "set_valued.py"
    spec = importlib.util.spec_from_file_location("set_valued", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize("method", ["anchored", "Qin's form", None])
@pytest.mark.parametrize("given", ["resolvent", "graph points"])
def test_the_set_valued_example_is_solved_from_several_starts(example, given, method):
    tol = 1e-4 if method else 1e-8
    for start in example.starts:
        result = rv.solve(
            example.problems[given], start, method=example.methods.get(method), tol=tol
        )
        assert result.success
        assert result.x == pytest.approx(example.SOLUTION, abs=10 * tol)


def test_many_badly_scaled_rows_take_few_jacobians():
    rng = np.random.default_rng(2)
    A = rng.standard_normal((60, 30)) * 10 ** rng.uniform(-2, 2, (60, 1))
    C = sets.Polyhedron(A, None, np.abs(A).mean(axis=1), -1, 1)
    M, q = 0.1 * monotone_matrix(30, 11), rng.standard_normal(30)
    result = rv.solve(rv.VI(lambda x: M @ x + q, C, lambda x: M))
    assert result.success
    assert result.njev <= 30


def test_a_start_far_up_an_exponential_constraint_is_no_obstacle():
    C = sets.Constraints(lambda x: np.exp(x).sum() - 2, np.exp)
    result = rv.solve(rv.VI(lambda x: x - 1, C), [900, 500])
    assert result.x == pytest.approx([0, 0], abs=1e-7)
    assert result.nit <= 40


def test_the_counts_are_the_calls_that_were_made():
    calls = {"F": 0, "J": 0}

    def counted(name, function):
        def call(x):
            calls[name] += 1
            return function(x)

        return call

    F, J = counted("F", lambda x: x**3 - [1, 2]), counted("J", lambda x: np.diag(3 * x**2))
    result = rv.solve(rv.VI(F, sets.Simplex(2), J))
    assert (result.nfev, result.njev) == (calls["F"], calls["J"])


@pytest.mark.parametrize("unit", [1e-9, 1e4, 1e9])
@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_the_units_of_a_row_do_not_change_the_answer(unit, form):
    target = np.array([3, -2, 0.5, 0.1])
    C = sets.Polyhedron(form(unit * np.eye(4)), u=unit)
    result = rv.solve(rv.VI(lambda x: x - target, C))
    assert result.success
    assert result.x == pytest.approx(np.minimum(target, 1), abs=1e-7)


def test_a_steep_constraint_that_is_slack_does_not_push():
    C = sets.Constraints(lambda x: 1e8 * (x @ x - 1), lambda x: 2e8 * x)
    result = rv.solve(rv.VI(lambda x: x - [0.3, 0.4], C), [0, 0])
    assert result.success and result.x == pytest.approx([0.3, 0.4], abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_far_start_on_a_cone_does_not_creep_along_its_boundary(seed):
    rng, C = np.random.default_rng(seed), sets.SecondOrderCone(16)
    L, z = rng.standard_normal((16, 4)), rng.standard_normal(16)
    M, x = 1e4 * L @ L.T, C.project(z)
    result = rv.solve(rv.VI(M, C, q=x - z - M @ x), 1e6 * rng.standard_normal(16), max_iter=400)
    assert result.success


def test_iterates_that_run_away_end_the_solve_soon():
    result = rv.solve(rv.Inclusion(lambda x: np.full(2, 2.0), sets.L1Norm()), [1, 1])
    assert result.status == "stalled" and result.nit < 3000


@pytest.mark.parametrize("oracle", [None, "newton"])
def test_newton_copes_with_one_dominant_direction(oracle):
    rng = np.random.default_rng(1)
    A = rng.standard_normal((30, 60)) + 10 * rng.standard_normal((30, 1))
    b = A[:, :3].sum(axis=1) + 0.1 * rng.standard_normal(30)
    weight = 1e-3 * np.abs(A.T @ b).max()
    lasso = rv.Inclusion(A.T @ A, sets.L1Norm(weight), q=-A.T @ b)
    result = rv.solve(lasso, oracle=oracle, max_iter=150)
    slope = A.T @ (A @ result.x - b)
    assert result.success and np.abs(slope).max() <= weight + 1e-7
    assert slope @ result.x == pytest.approx(-weight * np.abs(result.x).sum())


@pytest.mark.parametrize("seed", range(3))
def test_a_steep_map_does_not_shorten_the_steps_along_a_sphere(seed):
    rng = np.random.default_rng(seed)
    L = rng.standard_normal((16, 4)) * 10 ** rng.uniform(-2, 2, (16, 1))
    x = sets.Ball().project(rng.standard_normal(16))
    result = rv.solve(rv.VI(L @ L.T, sets.Ball(), q=-0.01 * x - L @ L.T @ x), max_iter=40)
    assert result.success and result.x == pytest.approx(x, abs=1e-4)

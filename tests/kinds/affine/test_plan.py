import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from benchmarks.planted import planted, upheld

RANDOM = np.random.RandomState(0)
ROOT = RANDOM.standard_normal((10, 10))
KNOWN = {
    "zero diagonal": (
        [[0, 0, -1, -1], [0, 0, 1, -2], [1, -1, 2, -2], [1, 2, -2, 4]],
        [2, 2, -2, -6],
        [2.8, 0, 0.8, 1.2],
    ),
    "positive definite": (
        ROOT.T @ ROOT + np.eye(10),
        RANDOM.standard_normal(10),
        [0, 0.006788, 0.215191, 0, 0.005668, 0, 0, 0.222430, 0, 0],
    ),
    "ties": ([[2.57023, -0.580137], [-0.580137, 2.59027]], [-0.938699] * 2, [0.470818, 0.467842]),
}


@pytest.mark.parametrize("oracle", [None, "interior", "newton"])
@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("name", KNOWN)
def test_problems_that_trip_other_solvers(name, fast, oracle):
    M, q, x = KNOWN[name]
    result = rv.solve(rv.LCP(M, q), method=rv.methods.Hybrid(fast=fast), oracle=oracle)
    assert result.success
    np.testing.assert_allclose(result.x, x, atol=1e-6)


def test_rows_with_no_interior_are_not_infeasible():
    result = rv.solve(rv.QP([[2]], [0], [[1], [1]], [-np.inf, 1], [1, np.inf]))
    assert result.success
    assert result.x == pytest.approx([1])
    assert result.y.sum() == pytest.approx(-2)


def test_barely_infeasible_rows_are_proved_so():
    rows = rv.QP(None, [1], [[1], [1]], [-np.inf, 1e-4], [0, np.inf], row_names=["cap", "floor"])
    result = rv.solve(rows)
    assert result.status == "infeasible"
    np.testing.assert_allclose(result.certificate, [1, -1])
    assert "cap and floor" in result.message


def test_an_unbounded_program_comes_with_a_feasible_point_and_a_direction():
    problem = rv.QP(np.diag([2, 0]), [0, -1], [[1, -1]], u=-3, lower=0, names=["a", "b"])
    result = rv.solve(problem)
    assert result.status == "unbounded"
    assert upheld(problem, result)
    np.testing.assert_array_equal(result.certificate, [0, 1])
    assert "through b" in result.message


def test_a_program_that_is_infeasible_on_both_sides_is_called_infeasible():
    assert rv.solve(rv.QP(None, [-1, -1], [[1, -1], [-1, 1]], u=-1)).status == "infeasible"


def test_multipliers_are_positive_at_upper_bounds_and_the_objective_has_its_constant():
    result = rv.solve(rv.QP(np.eye(3), [-4, -4, 1], [[1, 1, 0]], 1, 2, lower=0, r=10))
    np.testing.assert_allclose(result.x, [1, 1, 0], atol=1e-9)
    np.testing.assert_allclose([*result.y, *result.z], [3, 0, 0, -1], atol=1e-9)
    assert result.objective == pytest.approx(3)


def test_a_maximum_is_reported_in_the_users_sign():
    result = rv.solve(rv.QP([[-2]], [4], upper=1, r=1, maximize=True))
    assert (result.x[0], result.objective, result.z[0]) == pytest.approx((1, 4, 2))


def test_the_last_step_puts_variables_exactly_on_their_bounds():
    result = rv.solve(rv.QP(None, [-1, -2, 1], [[1, 1, 1]], u=1.5, lower=0.1, upper=0.9))
    assert result.history[0].strategy == "interior"
    assert result.x[1:].tolist() == [0.9, 0.1]


def test_multipliers_far_larger_than_the_data_are_reached():
    """Fitting a convex curve: second differences make the rows nearly dependent."""
    n = 3000
    curve = np.sqrt(np.linspace(0, 1, n)) + 0.1 * np.sin(np.arange(n))
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    result = rv.solve(rv.QP(sp.eye_array(n), -curve, A, l=0))
    assert result.success
    assert abs(result.y).max() > 1e4
    assert result.nit < 60


def test_a_large_objective_does_not_bar_a_tight_absolute_gap():
    rng = np.random.default_rng(0)
    A, x = rng.random((30, 60)), 1e3 * rng.random(60)
    result = rv.solve(rv.QP(None, 300 * rng.random(60), A, A @ x, A @ x, 0), tol=1e-9, rtol=0)
    assert result.success
    assert result.objective > 1e6


def test_eight_threads_give_the_answers_of_one():
    problems = [planted(seed).problem for seed in range(48)]
    alone = [rv.solve(problem) for problem in problems]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(rv.solve, problems))
    for one, other in zip(alone, together, strict=True):
        assert one.status == other.status
        np.testing.assert_array_equal(one.x, other.x)


def test_planted_answers_are_found_and_none_is_wrong():
    cases = [planted(seed) for seed in range(300)]
    verdicts = [(case, rv.solve(case.problem, max_iter=1000)) for case in cases]
    definite = [
        pair for pair in verdicts if pair[1].status in ("solved", "infeasible", "unbounded")
    ]
    assert [case for case, result in definite if result.status != case.answer] == []
    assert [case for case, result in definite if not upheld(case.problem, result)] == []
    assert len(definite) >= 0.99 * len(cases)


def references(folder):
    with open(folder / "reference.csv") as file:
        return list(csv.DictReader(file))


@pytest.mark.corpus
def test_the_smaller_public_programs_reach_their_published_objectives(corpus):
    for folder, suffix, tol in ("netlib", ".mps.gz", 1e-7), ("maros_meszaros", ".mat", 1e-6):
        for row in references(corpus / folder):
            if int(row["n"]) + int(row["m"]) < 1500:
                result = rv.solve(rv.read(corpus / folder / (row["name"] + suffix)), tol=tol)
                assert result.success, row["name"]
                expected = pytest.approx(float(row["objective"]), rel=1e-6, abs=2e-6)
                assert result.objective == expected, row["name"]


@pytest.mark.corpus
@pytest.mark.parametrize("seed", range(3))
def test_a_gap_that_rounding_in_f_holds_up_is_closed_in_any_order_of_the_rows(corpus, seed):
    p = rv.read(corpus / "maros_meszaros" / "STADAT1.mat")
    k = np.random.default_rng(seed).permutation(p.m)
    shuffled = rv.QP(p.P, p.q, p.A[k], p.l[k], p.u[k], p.lower, p.upper)
    result = rv.solve(shuffled, tol=1e-6, rtol=0)
    assert result.success and result.objective == pytest.approx(-28526864.045, abs=0.01)


@pytest.mark.corpus
def test_public_problems_without_a_solution_are_proved_so(corpus):
    folder = corpus / "netlib_infeasible"
    rows = [row for row in references(folder) if int(row["n"]) < 1000 and row["name"] != "cplex2"]
    wanted = {folder / f"{row['name']}.mps.gz": "infeasible" for row in rows}
    for path, status in {**wanted, corpus / "mps_dialects" / "gas11.mps": "unbounded"}.items():
        problem = rv.read(path)
        result = rv.solve(problem)
        assert result.status == status, path.name
        assert upheld(problem, result), path.name


@pytest.mark.corpus
def test_public_lcps_are_solved_if_they_can_be(corpus):
    folder = corpus / "lcp"
    for row in references(folder):
        problem = rv.read(*sorted(folder.glob(row["name"] + "[._][Mq].mtx")))
        result = rv.solve(problem)
        assert result.status == ("solved" if row["feasible"] == "1" else "infeasible"), row["name"]
        assert upheld(problem, result), row["name"]


@pytest.mark.parametrize("maximize", [False, True])
def test_a_full_hessian_with_every_kind_of_row_gives_what_its_sparse_twin_does(
    maximize, monkeypatch
):
    rng, n, sense = np.random.default_rng(0), 160, -1 if maximize else 1
    B, A = rng.normal(size=(n, n)), rng.normal(size=(5, n))
    A[4, 1:] = 0
    P = sense * (B * rng.random(n)) @ B.T
    rows = A, [0, -np.inf, 1, -1, 0.1], [0, -1, np.inf, 1, 0.2]
    problem = rv.QP(P, rng.normal(size=n), *rows, -1, 1, maximize=maximize)
    dense = rv.solve(problem)
    monkeypatch.setattr("resolvent.kinds.affine.kkt.is_full", lambda *_: False)
    assert dense.success and np.array_equal(problem.P, problem.P.T)
    np.testing.assert_allclose(dense.x, rv.solve(problem).x, atol=1e-7)

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import resolvent as rv
from benchmarks.planted import planted
from resolvent.arrays import to_sparse
from resolvent.kinds.affine.verdict.lcp import LCPJudge
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.verdict.sums import Sums
from resolvent.verdict.terms import Candidate, Ray

INFEASIBLE, UNBOUNDED = rv.Status.INFEASIBLE, rv.Status.UNBOUNDED


def judge(problem, tol=1e-8, rtol=1e-9):
    return (LCPJudge if isinstance(problem, rv.LCP) else QPJudge)(problem, tol, rtol)


def solves(problem, *vectors, **tolerances):
    candidate = Candidate(*(np.array(vector, float) for vector in vectors))
    return judge(problem, **tolerances).assess(candidate).solved


def proves(problem, status, certificate, x=None):
    point = None if x is None else np.array(x, float)
    return judge(problem).proof(Ray(status, np.array(certificate, float), point)) is not None


@given(st.integers(0, 10**6), st.sampled_from([np.array, to_sparse]), st.booleans())
def test_sums_are_exact_where_plain_arithmetic_cancels(seed, store, transpose):
    rng = np.random.default_rng(seed)
    M, x = rng.standard_normal((6, 6)), 1e9 * rng.standard_normal(6)
    rows = M.T if transpose else M
    start = -(rows @ x)
    exact = [
        sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True)) + Fraction(s)
        for row, s in zip(rows, start, strict=True)
    ]
    sums = Sums(start).add_product(store(M), x, transpose)
    np.testing.assert_allclose(sums.values, np.array(exact, float), atol=1e-20)


@given(st.integers(0, 10**6))
def test_the_quick_measure_agrees_with_the_rows(seed):
    case, rng = planted(seed), np.random.default_rng(seed)
    p = case.problem
    candidate = Candidate(rng.standard_normal(p.n))
    if case.kind != "LCP":
        y = np.where(np.isfinite(p.u), 1.0, np.where(np.isfinite(p.l), -1.0, 0.0))
        candidate = Candidate(candidate.x, y, np.isfinite(p.upper) * 1.0)
    worst = max(part.residual.max() for part in judge(p).rows(candidate))
    assert judge(p).assess(candidate).residual == pytest.approx(worst, rel=1e-9)


def test_a_huge_x_does_not_absorb_the_residual():
    assert not solves(rv.LCP([[0]], [-1]), [1e20])


def test_a_huge_x_does_not_round_the_residual_away():
    problem = rv.LCP([[1, 1, -1], [0, 0, 0], [0, 0, 0]], [0, 0, 0])
    assert solves(problem, [1e17, 0, 1e17])
    assert not solves(problem, [1e17, 1, 1e17])


def test_a_large_row_does_not_excuse_a_small_one():
    problem = rv.LCP(np.eye(2), [-1e9, -1])
    assert solves(problem, [1e9 + 0.5, 1])
    assert not solves(problem, [1e9, 1 + 1e-7])
    assert not solves(problem, [1e9 + 0.5, 1], rtol=0)


def test_the_rounding_allowance_is_capped_and_needs_rtol():
    problem = rv.LCP([[1, -1], [0, 0]], [0, 0])
    assert solves(problem, [1e8 + 5e-7, 1e8])
    assert not solves(problem, [1e8 + 5e-7, 1e8], rtol=0)
    assert not solves(problem, [1e10 + 1e-5, 1e10])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_undefined_points_are_never_solved(bad):
    assert not solves(rv.LCP([[0]], [0]), [bad])
    program = rv.QP(None, [0], [[0]], -1, 1)
    assert solves(program, [0], [0], [0])
    for vectors in ([bad], [0], [0]), ([0], [bad], [0]), ([0], [0], [bad]):
        assert not solves(program, *vectors)


def test_a_program_needs_all_three_residuals():
    problem = rv.QP(None, [1, 0], [[1, 0], [0, 1]], [1, 0], [np.inf, 1])
    assert solves(problem, [1, 0], [-1, 0], [0, 0])
    assert not solves(problem, [1, 2], [-1, 0], [0, 0])
    assert not solves(problem, [1, 0], [-1, -1], [0, 0])
    assert not solves(problem, [2, 0], [-1, 0], [0, 0])
    assert not solves(problem, [1, 0], [-1, 0], [0, 1e-30])


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_proofs_of_infeasibility_do_not_depend_on_units(unit):
    def rows(tilt):
        return rv.QP(
            None, [0, 0], unit * np.array([[1, 1], [1, 1 + tilt]]), [None, unit], [0, None]
        )

    assert proves(rows(0), INFEASIBLE, [1, -1])
    assert not proves(rows(1e-6), INFEASIBLE, [1, -1])
    for wrong in [-1, 1], [0, 0], [1, np.nan], [1]:
        assert not proves(rows(0), INFEASIBLE, wrong)


def test_an_entry_that_counts_as_zero_cannot_hide_a_far_bound():
    met = rv.QP(None, [0, 0], [[1, -1], [1 + 1e-9, -1]], [None, 1], [0, None], 0, 1e12)
    assert not proves(met, INFEASIBLE, [1, -1])


def test_a_margin_of_rounding_size_proves_nothing():
    problem = rv.QP(None, [0], [[1], [1]], [None, 0.1 + 0.2], [0.3, None])
    assert not proves(problem, INFEASIBLE, [1, -1])


def test_unboundedness_needs_feasibility_descent_flatness_and_room():
    def program(P=None, q=(0, -1), u=None, upper=None):
        return rv.QP(P, q, [[1, 1]], 1, u, upper=upper)

    assert proves(program(), UNBOUNDED, [0, 1], [1, 0])
    assert not proves(program(), UNBOUNDED, [0, 1])
    assert not proves(program(), UNBOUNDED, [0, 1], [0, 0])
    for spoiled in program(q=(1, 0)), program(P=1e-20 * np.eye(2)), program(u=9), program(upper=9):
        assert not proves(spoiled, UNBOUNDED, [0, 1], [1, 0])


def test_an_lcp_certificate_must_point_at_no_bound():
    M, q = [[1, -1], [-1, 1]], [-1, -1]
    assert proves(rv.LCP(M, q), INFEASIBLE, [1, 1])
    assert not proves(rv.LCP(M, q), INFEASIBLE, [1, 0])
    assert not proves(rv.LCP(M, q, upper=[5, None]), INFEASIBLE, [1, 1])
    assert not proves(rv.LCP(M, [1, -1]), INFEASIBLE, [1, 1])

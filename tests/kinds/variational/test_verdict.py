import numpy as np
import pytest

import resolvent as rv
from resolvent import sets
from resolvent.kinds.variational.statement import Statement
from resolvent.kinds.variational.verdict import VariationalJudge
from resolvent.result import Status
from resolvent.verdict.terms import Candidate, Ray


def assess(problem, x, rtol=0.0, **claims):
    x = np.array(x, dtype=float)
    claims = {key: np.array(value, dtype=float) for key, value in claims.items()}
    return VariationalJudge(Statement(problem, x), 1e-8, rtol=rtol).review(Candidate(x, **claims))


def test_the_residual_is_the_natural_one():
    verdict = assess(rv.VI(lambda x: np.array([0.0, 0.5]), sets.Simplex(2)), [0.5, 0.5])
    assert (verdict.solved, verdict.residual) == (False, 0.25)


@pytest.mark.parametrize("size", [1e10, 1e20, 1e100])
@pytest.mark.parametrize(
    "C",
    [
        sets.Box(0),
        sets.Ball(radius=1e200),
        sets.L1Ball(radius=1e200),
        sets.SecondOrderCone(2),
        sets.Halfspace([-1, 0], 0),
        sets.Polyhedron([1, 1], 0),
        sets.Product(sets.Box([0]), sets.Ball([0], 1e200)),
        lambda x: np.maximum(x, 0),
    ],
)
def test_a_huge_x_does_not_cancel_a_small_f(C, size):
    assert not assess(rv.VI(lambda x: np.array([1e-7, 0]), C), [size, size / 2]).solved


def test_a_middling_entry_does_not_hide_behind_a_huge_one():
    problem = rv.VI(lambda x: np.array([0, 1e-7]), lambda x: np.maximum(x, [0, 1e10 - 1]))
    assert not assess(problem, [1e100, 1e10]).solved


def test_a_huge_x_may_still_be_a_solution():
    assert assess(rv.VI(lambda x: np.array([0.3]), lambda x: np.maximum(x, 1e12)), [1e12]).solved


def test_a_huge_x_does_not_cancel_a_resolvents_step():
    assert not assess(rv.Inclusion(lambda x, lam: x - lam), [1e20], v=[0]).solved


def test_a_claimed_graph_point_is_checked_against_the_resolvent():
    problem = rv.Inclusion(sets.L1Norm())
    assert assess(problem, [0], v=[0]).solved
    assert not assess(problem, [1], v=[0]).solved
    assert not assess(problem, [0], v=[0.5]).solved
    assert not assess(problem, [0], v=[0], eps=1e-3).solved


def test_a_users_graph_point_must_lie_in_the_set():
    problem = rv.VI(None, sets.Simplex(2), graph=lambda x, lam: (x, 0 * x))
    assert assess(problem, [0.5, 0.5], v=[0, 0]).solved
    assert not assess(problem, [1, 1], v=[0, 0]).solved


@pytest.mark.parametrize(
    "C", [sets.Polyhedron([1], u=1), sets.Constraints(lambda x: x - 1, lambda x: [1])]
)
def test_every_kkt_condition_counts(C):
    pushing, pulling = rv.VI(lambda x: x - 3, C), rv.VI(lambda x: x, C)
    assert assess(pushing, [1], y=[2]).solved
    assert assess(pushing, [1]).y == pytest.approx([2])
    assert not assess(pushing, [1], y=[1]).solved
    assert not assess(pushing, [3], y=[0]).solved
    assert not assess(pushing, [0], y=[3]).solved
    assert not assess(pulling, [1], y=[-1]).solved


def test_with_a_set_and_a_prox_the_subgradient_must_be_one():
    problem = rv.VI(lambda x: x - 3, sets.Box(0, 5), resolvent=sets.L1Norm())
    assert assess(problem, [2], y=[1]).solved
    assert not assess(problem, [1], y=[2]).solved


def test_an_undefined_f_is_no_solution():
    assert assess(rv.VI(np.log, sets.Ball()), [-1]).residual == np.inf


def test_only_an_affine_problem_is_allowed_its_rounding_error():
    x = [1 + 4e-16]
    assert assess(rv.VI([[1e8]], q=[-1e8]), x, rtol=1e-9).solved
    assert not assess(rv.VI([[1e8]], q=[-1e8]), x).solved
    assert not assess(rv.VI(lambda x: 1e8 * x - 1e8), x, rtol=1e-9).solved


def test_a_false_certificate_proves_nothing():
    problem = rv.VI(np.eye(2), sets.Polyhedron([[1, 1], [1, 1]], [0, None], [None, 1]))
    judge = VariationalJudge(Statement(problem, np.zeros(2)), 1e-8)
    assert judge.proof(Ray(Status.INFEASIBLE, np.array([-1.0, 1.0]))) is None

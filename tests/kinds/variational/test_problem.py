import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import resolvent as rv
from resolvent import sets

ROCK_PAPER_SCISSORS = np.array([[0.0, 2, -1], [-1, 0, 1], [1, -1, 0]])


def test_a_problem_holds_its_own_copy_and_pickles():
    M, q = np.eye(2), np.array([-3.0, -4.0])
    problem = pickle.loads(pickle.dumps(rv.VI(M, sets.Ball(), q=q, resolvent=sets.L2Norm())))
    M[:] = q[:] = 0
    assert rv.solve(problem).x == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_a_matrix_game_is_a_saddle_problem(form):
    game = rv.Saddle(form(ROCK_PAPER_SCISSORS), sets.Simplex(3), sets.Simplex(3))
    result = rv.solve(pickle.loads(pickle.dumps(game)))
    x, y = game.split(result.x)
    assert result.success
    assert x == pytest.approx(np.array([3, 4, 5]) / 12)
    assert y == pytest.approx(np.array([4, 3, 5]) / 12)
    assert result.objective == pytest.approx(1 / 12)


@pytest.mark.parametrize("hessian", [None, np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("paired", [True, False])
def test_a_saddle_point_minimises_in_x_and_maximises_in_y(paired, hessian):
    # L = x² + xy − y²/2 + 6y with y ≤ 2, which would be 4 if it were free.
    parts = (lambda x, y: 2 * x + y, lambda x, y: x - y + 6)
    problem = rv.Saddle(
        parts if paired else lambda x, y: [part(x, y) for part in parts],
        1,
        sets.Box(upper=[2]),
        hessian=hessian and (lambda x, y: hessian(np.array([[2.0, 1], [1, -1]]))),
        value=lambda x, y: x**2 + x * y - y**2 / 2 + 6 * y,
    )
    result = rv.solve(problem)
    assert result.x == pytest.approx([-1, 2])
    assert result.objective == pytest.approx(9)


def test_linear_terms_enter_a_bilinear_saddle_with_their_signs():
    assert rv.solve(rv.Saddle([[2]], c=[4], d=[-6])).x == pytest.approx([3, -2])


def shifted(x, lam):
    return (x + 3 * lam) / (1 + lam)


@pytest.mark.parametrize(
    "problem",
    [
        rv.Inclusion(shifted),
        rv.Inclusion(resolvent=shifted),
        rv.Inclusion(prox=shifted),
        rv.Inclusion(lambda x: x - 4, sets.L1Norm()),
        rv.Inclusion(lambda x: x - 4, sets.Box(0, 3)),
        rv.Inclusion(np.eye(2), sets.L1Norm(), q=[-4, -4]),
        rv.VI(shifted, sets.Ball(radius=10)),
    ],
)
def test_each_way_to_state_an_inclusion_is_understood(problem):
    assert rv.solve(problem, [0, 7]).x == pytest.approx([3, 3])


def identity(x):
    return x


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rv.VI(np.ones((2, 3)), sets.Ball()), "must be square"),
        (lambda: rv.VI(np.eye(2), sets.Simplex(3)), "C has 3 variables, but F has 2"),
        (lambda: rv.VI([[1, np.nan], [0, 1]]), r"F\[0, 1\] is nan"),
        (lambda: rv.VI("F", sets.Ball()), "F must be a function"),
        (lambda: rv.VI(identity, [0, 1]), "C must be a set"),
        (lambda: rv.VI(identity, sets.L1Norm()), "need not be a projection"),
        (lambda: rv.VI(np.eye(2), jacobian=identity), "a matrix needs neither"),
        (lambda: rv.VI(identity, graph=shifted), "leave F and resolvent out"),
        (lambda: rv.Inclusion(), "there is no operator"),
        (lambda: rv.Inclusion(identity, identity), "two arguments"),
        (lambda: rv.Inclusion(B=shifted, prox=shifted), "only one of them"),
        (lambda: rv.Saddle(shifted, sets.Ball(), 2), "the size of X is unknown"),
        (lambda: rv.Saddle(np.eye(2), sets.Simplex(3)), "the matrix needs 2"),
        (lambda: rv.solve(rv.Saddle(lambda x, y: x, 1, 1)), "must return a pair"),
        (lambda: rv.solve(rv.VI(identity, sets.Ball())), "x0 is needed"),
        (lambda: rv.solve(rv.VI(identity, sets.Simplex(3)), [1, 0]), "x0 has 2 entries"),
        (lambda: rv.solve(rv.Inclusion(graph=shifted), [1, 0]), r"return or yield \(y, v\)"),
    ],
)
def test_bad_input_names_the_cause(make, message):
    with pytest.raises(rv.InputError, match=message):
        make()


def test_a_set_alone_is_the_inclusion_of_its_normal_cone():
    result = rv.solve(rv.Inclusion(sets.Ball()), [3, 4])
    assert result.success and np.linalg.norm(result.x) <= 1 + 1e-8


def test_a_users_set_cannot_alter_the_solve_through_its_arguments():
    ball, called = rv.sets.Ball(np.zeros(3), 1), set()

    def spoiling(name):
        def call(x):
            answer = getattr(ball, name)(x.copy())
            x[:] = np.nan
            called.add(name)
            return answer

        return call

    C = rv.sets.Projection(
        spoiling("project"), 3, derivative=spoiling("derivative"), support=spoiling("support")
    )
    x = np.ones(3)
    assert np.isclose(C.support(x), 3**0.5) and (x == 1).all()
    problem = rv.VI(np.diag([1.0, 2, 3]), C, q=[-3, 4, 1])
    result = rv.solve(problem, oracle="newton")
    assert result.success and called == {"project", "derivative", "support"}
    assert np.allclose(result.x, rv.solve(rv.VI(problem.F, ball, q=problem.q)).x, atol=1e-6)

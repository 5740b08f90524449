"""In any units and for each kind, `solve` finds the answer and `check` tells it from others."""

import numpy as np
import pytest

import resolvent as rv
from resolvent import sets

M, X = np.array([[2.0, 1], [1, 3]]), np.array([1.0, 2])


def stated(kind, s, t):
    """Return a problem whose only solution is s · X, with F in the unit t."""
    A, q, slope = t / s * M, -t * M @ X, t / s

    def F(x):
        return t * ((x / s) ** 3 - X**3) + A @ x + q

    def resolvent(z, lam):
        return np.linalg.solve(np.eye(2) + lam * A, z - lam * q)

    def graph(z, lam):
        y = resolvent(z, lam)
        return y, A @ y + q

    def gradients(x, y):
        return slope * (x + y) - 3 * t, slope * (x - y) + t

    ball = sets.Constraints(lambda x: [(x / s) @ (x / s) - 5], lambda x: [2 * x / s**2], n=2)
    return {
        "LCP": lambda: rv.LCP(A, q),
        "QP": lambda: rv.QP(A, q - t, [[1, 1]], u=[3 * s]),
        "LP": lambda: rv.QP(None, [-t, -t], M, u=s * M @ X),
        "MCP": lambda: rv.MCP(F, [0, 0]),
        "simplex": lambda: rv.VI(F, sets.Simplex(2, 3 * s)),
        "polyhedron": lambda: rv.VI(lambda x: F(x) - t, sets.Polyhedron([[1, 1]], u=[3 * s])),
        "constraints": lambda: rv.VI(lambda x: F(x) - t * X, ball),
        "resolvent": lambda: rv.Inclusion(resolvent, n=2),
        "graph": lambda: rv.Inclusion(graph=graph, n=2),
        "saddle": lambda: rv.Saddle(gradients, 1, 1),
        "two-stage": lambda: rv.TwoStage([rv.LCP(A, q)], first_stage=1),
        "contact": lambda: rv.Contact(A, q, mu=3.0, dimension=2),
    }[kind]()


@pytest.mark.parametrize(("s", "t"), [(1, 1e-10), (1e-9, 1), (1e-9, 1e-9), (1e6, 1e-6)])
@pytest.mark.parametrize(
    "kind",
    ["LCP", "QP", "LP", "MCP", "simplex", "polyhedron", "constraints", "resolvent", "graph",
     "saddle", "two-stage", "contact"],
)  # fmt: skip
def test_solve_and_check_agree_with_the_known_answer(kind, s, t):
    problem = stated(kind, s, t)
    result = rv.solve(problem, max_iter=1000)
    assert result.success
    assert result.x == pytest.approx(s * X, rel=1e-5, abs=0)
    assert rv.check(problem, s * X)
    assert not rv.check(problem, s * X * [0.999, 1.0005])
    assert not rv.check(problem, np.zeros(2))

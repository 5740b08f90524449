"""Users' functions may write into what they are given, and return the same buffer each time."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import resolvent as rv
from resolvent import sets

M = np.array([[2.0, 1, 0], [-1, 2, 1], [0, -1, 3]])
Q, X0 = np.array([-4.0, 1, -5]), np.array([0.3, 0.2, 0.4])
ROADS = {"from": [1, 1], "to": [2, 2], "time": [1.0, 2.0], "capacity": [1.0, 1.0]}


def unruly(function):
    """The same function, but it spoils its arguments and reuses the array that it returns."""
    kept = []

    def call(*arguments):
        answer = function(*arguments)
        if isinstance(answer, np.ndarray | sp.csr_array):
            kept[:] = kept or [answer.copy()]
            if isinstance(answer, np.ndarray):
                kept[0][...] = answer
            else:
                kept[0].data[:] = answer.data
            answer = kept[0]
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                argument[...] = 77.0
        return answer

    return call


def F(x):
    return M @ x + Q + x**3


def jacobian(x):
    return M + np.diag(3 * x**2)


def shrink(x, lam):
    return np.sign(x) * np.maximum(np.abs(x) - lam / 2, 0)


def operator(w):
    return LinearOperator((3, 3), matvec=w(lambda x: M @ x), dtype=float)


def disc(w):
    return sets.Constraints(
        w(lambda x: np.array([x @ x - 1])),
        jacobian=w(lambda x: 2 * x[None]),
        hessian=w(lambda x, y: 2 * y[0] * np.eye(3)),
    )


def graph_point(x, lam):
    y = np.linalg.solve(np.eye(3) + lam * M, x - lam * Q)
    return y, M @ y + Q


PROBLEMS = {
    "LCP": lambda w: rv.LCP(M, Q),
    "QP": lambda w: rv.QP(M + M.T, Q, [[1, 1, 1]], u=[1], lower=0),
    "MCP": lambda w: rv.MCP(w(F), 0),
    "dense jacobian": lambda w: rv.MCP(w(F), 0, jacobian=w(jacobian)),
    "sparse jacobian": lambda w: rv.MCP(w(F), 0, jacobian=w(lambda x: sp.csr_array(jacobian(x)))),
    "parameters": lambda w: rv.MCP(w(lambda x, t: F(x) - t), 0, parameters=[1, 2, 3]),
    "VI": lambda w: rv.VI(w(F), sets.Simplex(3), w(jacobian)),
    "operator": lambda w: rv.VI(operator(w), sets.Ball(np.zeros(3), 1), q=Q),
    "projection": lambda w: rv.VI(w(F), w(lambda x: np.clip(x, 0, 1))),
    "constraints": lambda w: rv.VI(w(F), disc(w)),
    "prox": lambda w: rv.Inclusion(w(F), w(shrink)),
    "graph": lambda w: rv.Inclusion(graph=w(graph_point)),
    "saddle": lambda w: rv.Saddle(
        w(lambda x, y: (x**3 + x + y.sum(), x - y - 1)), 1, 2, value=w(lambda x, y: x[0] * y.sum())
    ),
    "two stages": lambda w: rv.TwoStage([rv.MCP(w(F), np.zeros(3))], 1),
}


def plain(function):
    return function


@pytest.mark.parametrize("options", [{}, {"method": "bregman", "max_iter": 15}], ids=str)
@pytest.mark.parametrize("name", PROBLEMS)
def test_unruly_functions_and_callbacks_change_nothing(name, options):
    if options and name == "two stages":
        options = {"oracle": "hedging"}
    expected = rv.solve(PROBLEMS[name](plain), X0, **options)
    result = rv.solve(PROBLEMS[name](unruly), X0, callback=lambda step: step.x.fill(9), **options)
    assert result.success or options
    assert (result.status, result.nit) == (expected.status, expected.nit)
    np.testing.assert_array_equal(result.x, expected.x)


@pytest.mark.parametrize("name", ["LCP", "MCP", "VI", "prox"])
def test_writing_into_an_iterate_changes_nothing(name):
    steps = rv.iterate(PROBLEMS[name](plain), X0)
    with pytest.raises(StopIteration) as end:
        while True:
            next(steps).x.fill(9)
    np.testing.assert_array_equal(end.value.value.x, rv.solve(PROBLEMS[name](plain), X0).x)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_minimize_takes_unruly_functions(order):
    def lowest(w):
        given = {"jac": lambda x: 4 * x * (x**2 - 1), "hess": lambda x: np.diag(12 * x**2 - 4)}
        derivatives = {name: w(given[name]) for name in list(given)[:order]}
        return rv.minimize(w(lambda x: np.sum((x**2 - 1) ** 2)), X0, tol=1e-7, **derivatives).x

    np.testing.assert_array_equal(lowest(unruly), lowest(plain))


def test_the_models_take_unruly_functions():
    def flows(w):
        cost = w(lambda flow: np.array([1.0, 2.0]) + flow**2)
        return rv.models.traffic(ROADS, {(1, 2): 3.0}, cost=cost, callback=scribble(w)).x

    def outputs(w):
        firms = [
            rv.models.Player(sets.Box(0), cost=w(lambda x, i=i: x[i] * (x.sum() - 9)))
            for i in (0, 1)
        ]
        return rv.models.nash(firms, tol=1e-7, callback=scribble(w)).x

    def scribble(w):
        return lambda step: w(np.sum)(step.x)

    for model in (flows, outputs):
        np.testing.assert_array_equal(model(unruly), model(plain))

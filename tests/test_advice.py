import numpy as np
import pytest

import resolvent as rv


@pytest.mark.parametrize(
    ("problem", "limit"),
    [
        (rv.MCP(lambda x: (x - 1) ** 2 - 1.01, lower=0), {"max_iter": 1}),
        (rv.MCP(lambda x: x**3 - 8), {"time_limit": 0}),
        (rv.LCP([[2.0]], [-1.0]), {"max_iter": 0}),
    ],
)
def test_a_run_that_returns_its_start_does_not_advise_starting_there(problem, limit):
    result = rv.solve(problem, [0.0], **limit)
    assert result.x == [0.0]
    assert f"Raise {next(iter(limit))}." in result.message
    assert "start from" not in result.message


@pytest.mark.parametrize(
    ("problem", "x"),
    [(rv.MCP(lambda x: x**3 - 8), [50.0]), (rv.MCP(lambda x: (x - 1) ** 2 - 1.01, lower=0), [0.0])],
)
def test_following_the_advice_to_start_again_comes_to_an_end(problem, x):
    for _ in range(30):
        result = rv.solve(problem, x, max_iter=5)
        x = result.x
        if "start from this x" not in result.message:
            return
    pytest.fail("the advice repeats")


@pytest.mark.parametrize("F", [lambda x: x**2 + 1, lambda x: np.cosh(x), lambda x: -1 - np.exp(-x)])
def test_more_steps_are_not_advised_where_there_may_be_no_solution(F):
    message = rv.solve(rv.MCP(F), [1.0], max_iter=500).message
    assert not ("There may be no solution" in message and "Raise max_iter" in message)


def test_a_run_that_was_getting_somewhere_advises_going_on():
    message = rv.solve(rv.MCP(lambda x: x**3 - 8), [50.0], max_iter=3).message
    assert "Raise max_iter, or start from this x." in message

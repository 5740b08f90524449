import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import resolvent as rv


@pytest.mark.parametrize(
    ("arguments", "n"),
    [
        ({}, None),
        ({"lower": 0, "upper": 1}, None),
        ({"lower": [0, None]}, 2),
        ({"lower": 0, "upper": pd.Series([1, 2, 3])}, 3),
        ({"lower": np.zeros((4, 1), dtype=np.float32)}, 4),
        ({"names": iter("abc")}, 3),
        ({"sparsity": sp.eye_array(5)}, 5),
        ({"sparsity": [[True, False], [False, True]]}, 2),
    ],
)
def test_the_size_comes_from_whichever_argument_has_one(arguments, n):
    assert rv.MCP(np.sin, **arguments).n == n


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"F": np.eye(2)}, "F must be a function"),
        ({"lower": 0, "upper": [1, -1], "names": ["a", "b"]}, "b has lower bound 0 above"),
        ({"lower": [0, np.nan]}, r"lower\[1\] is nan"),
        ({"lower": [0, 0], "upper": [1, 1, 1]}, "upper has 3 entries"),
        ({"lower": [[0, 0], [0]]}, "different lengths"),
        ({"lower": [0, 0], "sparsity": np.eye(3)}, "sparsity has shape"),
        ({"jacobian": "torch"}, "jacobian must be"),
        ({"jacobian": np.eye(2)}, "jacobian must be"),
        ({"names": "ab"}, "names must be a list"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(rv.InputError, match=message):
        rv.MCP(**{"F": np.sin} | arguments)


def test_a_problem_of_unknown_size_needs_a_start():
    with pytest.raises(rv.InputError, match="x0 is needed"):
        rv.solve(rv.MCP(np.sin, 0, 1))

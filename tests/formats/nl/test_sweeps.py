import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from resolvent.formats.nl import read_nl
from tests.support.nl import nl_bytes

pyo = pytest.importorskip("pyomo.environ")

UNARY = "sqrt exp log log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh abs neg"
TREES = st.recursive(
    st.sampled_from(["x0", "x1", "x2", "shared"]),
    lambda tree: (
        st.tuples(st.sampled_from(UNARY.split()), tree)
        | st.tuples(st.sampled_from(["+", "-", "*", "/", "^"]), tree, tree)
        | st.tuples(st.sampled_from(["+", "*", "/", "^"]), tree, st.sampled_from([-1.5, 0.3, 2, 3]))
        | st.tuples(st.sampled_from(["sum", "if"]), tree, tree, tree)
    ),
    max_leaves=8,
)
# The odd factors keep terms from cancelling exactly, where a root would have no derivative.
BUILD = {
    "+": lambda a, b: a + 0.9 * b,
    "-": lambda a, b: a - 0.7 * b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / (b + 0.1),
    "^": lambda a, b: a**b,
    "neg": lambda a: -a,
    "abs": abs,
    "acosh": lambda a: pyo.acosh(1 + a),
    "sum": lambda a, b, c: a + 0.8 * b + 0.6 * c,
    "if": lambda a, b, c: pyo.Expr_if(a <= 0.55, b, c),
}


def build(tree, model):
    if isinstance(tree, str):
        return model.shared if tree == "shared" else model.x[int(tree[1])]
    if not isinstance(tree, tuple):
        return tree
    function = BUILD.get(tree[0]) or getattr(pyo, tree[0])
    return function(*(build(operand, model) for operand in tree[1:]))


def pyomo_value(model, expression, x):
    model.x.set_values(dict(enumerate(x.tolist())))
    try:
        value = pyo.value(expression, exception=False)
    except ArithmeticError:
        value = None
    return value if isinstance(value, float | int) else math.nan


@settings(max_examples=120)
@given(TREES, st.integers(0, 10**6))
def test_values_and_gradients_agree_with_pyomo_and_differences(tmp_path_factory, tree, seed):
    from resolvent.formats.nl.translation import translate
    from resolvent.interop.pyomo_model import Recording, parts_of

    x = np.random.default_rng(seed).uniform(0.1, 0.9, 3)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), initialize=0.5)
    model.shared = pyo.Expression(expr=model.x[0] * pyo.sin(model.x[1]) + 0.5 * model.x[2])
    expression = build(tree, model) + 7 * sum(model.x.values())
    model.rows = pyo.ConstraintList()
    for body in (expression, model.x[1] + model.shared, model.x[2] - model.shared):
        model.rows.add(body == 0)
    value, steps = pyomo_value(model, expression, x), 1e-6 * np.eye(3)
    ahead, behind = (
        np.array([pyomo_value(model, expression, x + sign * h) for h in steps]) for sign in (1, -1)
    )
    # Keep to points where the function is defined and smooth.
    assume(abs(value) < 1e4 and np.abs(ahead - 2 * value + behind).max() < 1e-8)
    path = tmp_path_factory.getbasetemp() / "random.nl"
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    listing = Recording(parts_of(model)).listing()
    for problem in (read_nl(path), translate(listing, verbatim=False).problem):
        order, row = [int(name[2]) for name in problem.names], problem.row_names.index("rows[1]")
        assert problem.F(x[order])[row] == pytest.approx(value, rel=1e-10, abs=1e-12)
        gradient = problem.jacobian(x[order]).toarray()[row]
        assert gradient == pytest.approx(((ahead - behind) / 2e-6)[order], rel=1e-4, abs=1e-5)


LOG_OF_NEGATIVE = (43, (16, "v0"))
# At (3, 2): the operators that Pyomo never writes, and the edges of domains.
KNOWN = [
    ((11, "v0", "v1", 5), 2, [0, 1]),
    ((12, "v0", "v1", 3), 3, [1, 0]),
    ((12, "v0", -math.inf), 3, [1, 0]),
    ((48, "v0", "v1"), math.atan2(3, 2), [2 / 13, -3 / 13]),
    ((6, "v0", "v1"), 1, [1, -1]),
    ((6, "v1", "v0"), 0, [0, 0]),
    ((4, (2, 3, "v0"), "v1"), 1, [3, -4]),
    ((0, (13, (3, "v0", 2)), (14, (3, "v0", 2))), 3, [0, 0]),
    ((77, "v0"), 9, [6, 0]),
    ((76, (16, "v0"), 3), -27, [-27, 0]),
    ((78, 2, "v1"), 4, [0, 4 * math.log(2)]),
    ((5, (1, "v0", 3), "v1"), 0, [0, 0]),
    ((35, (29, "v0", "v1"), "v1", LOG_OF_NEGATIVE), 2, [0, 1]),
    ((35, (21, (28, "v0", 3), (34, (30, "v1", 2))), "v0", "v1"), 3, [1, 0]),
    ((35, (20, (24, "v0", 2), (23, "v0", "v1")), "v0", "v1"), 2, [0, 1]),
    ((35, (21, (22, "v0", 0), (22, LOG_OF_NEGATIVE, 1)), "v0", "v1"), 2, [0, 1]),
    ((35, (70, 1, (71, 0, 0, 1), 1), "v0", "v1"), 3, [1, 0]),
]
UNDEFINED = [
    LOG_OF_NEGATIVE,
    (44, (43, (1, "v0", 3))),
    (3, 1, (3, 1, (1, "v0", 3))),
    (5, LOG_OF_NEGATIVE, 0),
    (12, 1, LOG_OF_NEGATIVE),
    (35, (22, LOG_OF_NEGATIVE, 0), 1, 2),
]


def problem_of(tree, folder):
    (folder / "a.nl").write_bytes(nl_bytes([(tree, {}, 0), (0, {1: 1}, 1)], [(0, 9)] * 2))
    return read_nl(folder / "a.nl")


@pytest.mark.parametrize(("tree", "value", "gradient"), KNOWN)
def test_an_operator_has_its_known_value_and_gradient(tmp_path, tree, value, gradient):
    problem, x = problem_of(tree, tmp_path), np.array([3.0, 2.0])
    assert problem.F(x)[0] == pytest.approx(value)
    assert problem.jacobian(x).toarray()[0] == pytest.approx(gradient)


@pytest.mark.parametrize("tree", UNDEFINED)
def test_no_later_operator_hides_an_undefined_value(tmp_path, tree):
    f = problem_of(tree, tmp_path).F(np.array([3.0, 2.0]))
    assert np.isnan(f).tolist() == [True, False]

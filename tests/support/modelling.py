"""Small models as users of PATH write them, with answers worked out by hand.

Each is a function that declares its variables through `var` and returns a `Case`. So `build` can
put the components, and the two sides of each condition and equation, in any order.
"""

import math
import random
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression
from pyomo.mpec import Complementarity

import resolvent.interop.pyomo  # noqa: F401
from resolvent.cli.main import run

POSITIVE = {"within": pyo.NonNegativeReals}
MODELS = {}


@dataclass
class Case:
    rows: dict
    """A pair is a condition, a relation a constraint, and an Objective itself."""
    values: list = field(default_factory=list)
    """Pairs of an expression and its value at the solution."""
    ends: str = "optimal"
    """Or "infeasible", "unbounded", or "unsolved" for any failure."""
    duals: dict = field(default_factory=dict)
    says: str = ""
    writable: bool = True
    """Whether Pyomo's `mpec.nl` can write the model, and keeps its meaning in any order."""


def model(function):
    MODELS[function.__name__] = function
    return function


def build(name, seed=None, way=None):
    """Return the Pyomo model and its case. With a seed, in a random order."""
    dice, m, variables = random.Random(seed), pyo.ConcreteModel(), []

    def var(start=None, fix=None, **keywords):
        variable = pyo.Var(initialize=start, **keywords)
        variable.construct()
        if fix is not None:
            variable.fix(fix)
        variables.append(variable)
        return variable

    case = MODELS[name](var)
    parts = [*((f"x{j}", variable) for j, variable in enumerate(variables)), *case.rows.items()]
    if seed is not None:
        dice.shuffle(parts)
    for label, part in parts:
        swap = seed is not None and dice.random() < 0.5
        if isinstance(part, tuple):
            # Pyomo cannot write a condition whose second side is a fixed variable.
            swap &= not (way is by_file and part[0].is_fixed())
            part = Complementarity(expr=part[::-1] if swap else part)
        elif not isinstance(part, pyo.Var | pyo.Objective):
            flips = swap and isinstance(part, EqualityExpression)
            part = pyo.Constraint(expr=EqualityExpression(part.args[::-1]) if flips else part)
        m.add_component(label, part)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m, case


def by_plugin(m, folder=None, *options):
    """Solve in place, and return how it ended, the message and the steps."""
    solver = pyo.SolverFactory("resolvent").solve(m, options=" ".join(options)).solver
    return str(solver.termination_condition), solver.message, solver.iterations


def write(m, folder):
    """Write model.nl as Pyomo does for PATH, without names. Return its columns and rows."""
    copy = pyo.TransformationFactory("mpec.nl").create_using(m)
    symbols = copy.solutions.symbol_map[copy.write(str(Path(folder, "model.nl")))[1]].bySymbol
    return {symbol: part.name for symbol, part in symbols.items()}


def read_sol(folder):
    """Return the message, the result code, the duals and the values."""
    message, numbers = Path(folder, "model.sol").read_text().split("\nOptions\n")
    words = numbers.split()
    _, duals, _, values, *rest = words[int(words[0]) + 1 :]
    found = [float(word) for word in rest[: int(duals) + int(values)]]
    return message, int(rest[-1]), found[: int(duals)], found[int(duals) :]


def by_file(m, folder, *options):
    """The same through `resolvent model -AMPL`."""
    names = write(m, folder)
    assert run([str(Path(folder, "model")), "-AMPL", "outlev=0", *options]) == 0
    message, code, duals, values = read_sol(folder)
    for j, value in enumerate(values):
        if (variable := m.find_component(names[f"v{j}"])) is not None:
            variable.set_value(value, skip_validation=True)
    for i, value in enumerate(duals):
        if (row := m.find_component(names[f"c{i}"])) is not None:
            m.dual[row] = value
    ends = {0: "optimal", 200: "infeasible", 300: "unbounded", 400: "maxIterations"}
    steps = int(message.split(" iterations")[0].split()[-1])
    return ends.get(code, "noSolution"), message, steps


def assert_right(m, case, ends, message):
    if case.ends == "unsolved":
        assert ends != "optimal", message
    else:
        assert ends == case.ends, message
    found = [pyo.value(item) for item, _ in case.values] + [
        m.dual[m.component(k)] for k in case.duals
    ]
    right = [value for _, value in case.values] + list(case.duals.values())
    assert np.allclose(found, right, rtol=1e-6, atol=1e-6), (found, right)
    assert case.says in message


def market(var, start=1.0):
    """Supply 2p and demand 18/p clear at p = 3."""
    p = var(start)
    return p, {"clearing": (p >= 0, 2 * p >= 18 / p)}


def economy(var, fix=None, labour=4):
    """With L units of labour and one of capital: y = √L, p/w = √L and r/w = L."""
    y, p, w, r = var(1), var(1), var(1, fix), var(1)
    rows = {
        "profit": (y >= 0, pyo.sqrt(w * r) >= p),
        "good": (p >= 0, 2 * y >= (labour * w + r) / p),
        "labour": (w >= 0, y * p / w <= labour),
        "capital": (r >= 0, y * p / r <= 1),
    }
    root = math.sqrt(labour)
    return (y, p, w, r), rows, [(y, root), (p / w, root), (r / w, labour)]


@model
def economy_without_a_numeraire(var):
    return Case(*economy(var)[1:])


@model
def economy_with_a_fixed_numeraire(var):
    (*_, r), rows, values = economy(var, fix=2, labour=9)
    return Case(rows, [*values, (r, 18)])


@model
def economy_with_a_price_index(var):
    (_, p, w, r), rows, values = economy(var)
    return Case(rows | {"level": p + w + r == 14}, [*values, (w, 2)])


@model
def economy_with_the_numeraires_market_as_an_equation(var):
    (y, p, w, _), rows, values = economy(var, fix=1, labour=2.25)
    return Case(rows | {"labour": y * p / w == 2.25}, values)


def dispatch(var, rents, scale=1.0, demand=(55, 125, 105)):
    cost, capacity, rows, prices = [10, 50, 80], [50, 30, 50], {}, []
    for t, load in enumerate(demand):
        p, x = var(), [var(**POSITIVE) for _ in cost]
        for i, output in enumerate(x):
            rent = var(**rents)
            rows[f"limit{i}_{t}"] = rent >= 0, output <= scale * capacity[i]
            rows[f"profit{i}_{t}"] = output >= 0, cost[i] + rent >= p
        rows[f"balance{t}"] = sum(x) == scale * load
        prices.append(p)
    return rows, list(zip(prices, [50, 80, 80], strict=True))


@model
def dispatch_in_any_order(var):
    return Case(*dispatch(var, POSITIVE, scale=1000))


@model
def dispatch_with_free_rents(var):
    return Case(*dispatch(var, {}))


@model
def dispatch_with_the_total_as_a_redundant_equation(var):
    rows, values = dispatch(var, POSITIVE)
    total = sum(rows[f"balance{t}"].args[0] for t in range(3))
    return Case(rows | {"total": total == 285}, values)


@model
def dispatch_beyond_capacity(var):
    return Case(dispatch(var, POSITIVE, demand=(55, 131, 105))[0], ends="infeasible")


@model
def nonlinear_dispatch(var):
    """At the price 9 the first plant is full, and the second's cost 5 + x² gives x = 2."""
    x, y, rent, other, p = var(**POSITIVE), var(**POSITIVE), var(), var(), var(1)
    rows = {
        "limit_x": (rent >= 0, x <= 3),
        "limit_y": (other >= 0, y <= 10),
        "profit_x": (x >= 0, 1 + pyo.exp(x - 3) + rent >= p),
        "profit_y": (y >= 0, 5 + y**2 + other >= p),
        "balance": x + y == 14 - p,
    }
    return Case(rows, [(x, 3), (y, 2), (p, 9), (rent, 7)])


@model
def fixed_variable_drops_its_own_condition(var):
    x, rent, p = var(fix=2), var(1), var()
    rows = {"limit": (rent >= 0, x <= 5), "profit": (x >= 0, 10 + rent >= p), "d": p == 32 - x}
    return Case(rows, [(rent, 0), (p, 30)], writable=False)


@model
def fixed_variable_beside_a_limit_that_is_an_expression(var):
    x, rent, p = var(fix=2), var(1), var()
    rows = {"limit": (rent >= 0, 5 - x >= 0), "profit": (x >= 0, 10 + rent >= p), "d": p == 32 - x}
    return Case(rows, [(rent, 0), (p, 30)])


@model
def fixed_variable_with_a_floor(var):
    x, subsidy, p = var(fix=2), var(1), var()
    rows = {
        "floor": (subsidy >= 0, x >= 1),
        "profit": (x >= 0, p + subsidy <= 40),
        "d": p == 32 - x,
    }
    return Case(rows, [(subsidy, 0), (p, 30)], writable=False)


@model
def fixed_variable_opposite_a_slack(var):
    x, s, p = var(fix=2), var(), var()
    rows = {"profit": (x >= 0, s >= 0), "slack": s == 10 - p, "demand": p == 32 - x}
    return Case(rows, [(s, -20), (p, 30)], says="profit", writable=False)


@model
def fixed_variable_opposite_an_equation(var):
    x, p = var(fix=2), var()
    return Case({"profit": (x, p == 10), "demand": p == 32 - x}, [(p, 30)], writable=False)


@model
def fixed_price_of_zero(var):
    p, rows = market(var)
    q = var(fix=0)
    return Case(rows | {"other": (q >= 0, p >= 1 / q)}, [(p, 3)], writable=False)


@model
def fixed_variable_without_a_condition(var):
    imports, rent, p = var(fix=2), var(1), var()
    rows = {"quota": (rent >= 0, imports <= 5), "parity": p == 10 + rent}
    return Case(rows, [(rent, 0), (p, 10)], writable=False)


@model
def fixed_variable_without_a_condition_and_a_redundant_equation(var):
    case = fixed_variable_without_a_condition(var)
    (rent, _), (p, _) = case.values
    case.rows["again"] = 2 * p - 2 * rent == 20
    return case


@model
def fixed_variable_past_a_quota(var):
    imports, rent, p = var(fix=7), var(1), var()
    rows = {"quota": (rent >= 0, imports <= 5), "parity": p == 10 + rent}
    return Case(rows, ends="infeasible", says="quota", writable=False)


@model
def bounds_on_the_variable(var):
    x, p = var(bounds=(0, 4)), var()
    rows = {"profit": (x >= 0, 2 - p >= 0), "demand": p == 12 - x}
    return Case(rows, [(x, 4), (p, 8)], says="leans on the own bounds")


@model
def price_floor(var):
    p = var(5, bounds=(4, None))
    return Case({"clearing": (p >= 0, 2 * p >= 18 / p)}, [(p, 4)])


@model
def bound_that_need_not_be_leant_on(var):
    """F = (x − 1)(3 − x) is negative at the start x = 4, but 1 and 3 solve the model as written."""
    x = var(4, bounds=(2, 4))
    return Case({"c": (x >= 0, (x - 1) * (3 - x) >= 0)}, [(x, 3)], writable=False)


@model
def capacity_as_a_bound_and_as_a_condition(var):
    x, rent, p = var(bounds=(0, 5)), var(), var()
    rows = {"limit": (rent >= 0, x <= 5), "profit": (x >= 0, 10 + rent >= p), "d": p == 32 - x}
    return Case(rows, [(x, 5), (rent, 17)], writable=False)


@model
def infeasible_linear_model(var):
    x, rent, p = var(), var(), var()
    rows = {
        "profit": (2 + rent - p >= 0, x >= 0),
        "limit": (3 - x >= 0, rent >= 0),
        "demand": (x - 5 >= 0, p >= 0),
    }
    return Case(rows, ends="infeasible")


@model
def linear_model_infeasible_by_a_bound(var):
    x, p = var(), var(bounds=(0, 1))
    return Case({"profit": (x >= 0, x >= p), "price": p == 5 + x}, ends="infeasible")


@model
def linear_model_infeasible_by_a_side_row(var):
    x = var()
    return Case({"profit": (x >= 0, 2 * x >= 6), "side": x <= 2}, ends="infeasible")


@model
def contradictory_equations(var):
    x, y = var(), var()
    return Case({"a": x + y == 3, "b": x - y == 1, "c": x + 2 * y == 5}, ends="infeasible")


@model
def empty_row(var):
    (p, rows), rent = market(var), var(1)
    return Case(rows | {"limit": (rent >= 0, sum([]) <= 5)}, [(p, 3), (rent, 0)], writable=False)


@model
def empty_row_that_fails(var):
    (_, rows), rent = market(var), var(1)
    return Case(rows | {"need": (rent >= 0, sum([]) >= 5)}, ends="infeasible", writable=False)


@model
def infinite_bounds(var):
    x, rent, p, y = var(), var(1), var(), var()
    rows = {
        "limit": (rent >= 0, x <= math.inf),
        "profit": (x >= 0, 10 + rent >= p),
        "demand": p == 32 - x - y,
        "free": (y >= -math.inf, y + p >= 7),
        "nothing": (True, True),
    }
    return Case(rows, [(x, 25), (rent, 0), (p, 10), (y, -3)], writable=False)


@model
def sides_that_are_no_variables(var):
    x, y = var(1), var(1)
    rows = {"c": (x + y >= 2, pyo.exp(x) + y >= 9), "link": y * x == x}
    return Case(rows, [(x, math.log(8)), (y, 1)])


@model
def unused_variables(var):
    (p, rows), spare = market(var), var(7)
    var(bounds=(1, 2))
    return Case(rows | {"true": 0 * spare + p == p}, [(p, 3), (spare, 7)], writable=False)


@model
def dummy_objective(var):
    (p, rows), dummy = market(var), var()
    rows |= {"definition": dummy == 0, "objective": pyo.Objective(expr=dummy)}
    return Case(rows, [(p, 3), (dummy, 0)])


@model
def dummy_objective_in_nothing_else(var):
    (p, rows), dummy = market(var), var(2, bounds=(0, 5))
    rows["objective"] = pyo.Objective(expr=dummy, sense=pyo.maximize)
    return Case(rows, [(p, 3), (dummy, 5)])


@model
def constant_objective(var):
    p, rows = market(var)
    return Case(rows | {"objective": pyo.Objective(expr=1)}, [(p, 3)])


@model
def quadratic_objective_with_duals(var):
    x = var(**POSITIVE)
    rows = {"limit": x <= 3, "surplus": pyo.Objective(expr=10 * x - x**2, sense=pyo.maximize)}
    return Case(rows, [(x, 3)], duals={"limit": 4})


@model
def linear_program(var):
    x, y, z = var(**POSITIVE), var(**POSITIVE), var(fix=1)
    rows = {
        "need": x + y + z >= 5,
        "range": pyo.inequality(-10, x - y, 2),
        "slack": x <= 100,
        "cost": pyo.Objective(expr=x + 3 * y * z),
    }
    return Case(rows, [(x, 3), (y, 1)], duals={"need": 2, "range": -1, "slack": 0})


@model
def large_objective_constant(var):
    x, y, t = var(), var(), (1.1e5, 2.3e5)
    distance = pyo.Objective(expr=(x - t[0]) ** 2 + (y - t[1]) ** 2)
    rows = {"total": x + y == sum(t) + 1, "distance": distance}
    return Case(rows, [((x - t[0]) / 1e3, 5e-4), ((y - t[1]) / 1e3, 5e-4)])


@model
def unbounded_program(var):
    x, y = var(**POSITIVE), var(**POSITIVE)
    return Case({"row": x - y <= 1, "cost": pyo.Objective(expr=-x)}, ends="unbounded")


@model
def smooth_objective(var):
    x, y = var(1, **POSITIVE), var(1, **POSITIVE)
    rows = {"budget": x + y <= 8, "loss": pyo.Objective(expr=-pyo.log(x) - 3 * pyo.log(y))}
    return Case(rows, [(x, 2), (y, 6)], duals={"budget": -0.5}, says="stationary point")


@model
def linear_objective_on_a_disc(var):
    x, y = var(0.5), var(0.5)
    gain = pyo.Objective(expr=3 * x + 4 * y, sense=pyo.maximize)
    return Case({"disc": x**2 + y**2 <= 25, "gain": gain}, [(x, 3), (y, 4)], duals={"disc": 0.5})


@model
def quadratic_objective_that_is_not_concave(var):
    x, y = var(1, **POSITIVE), var(1, **POSITIVE)
    rows = {"budget": x + 2 * y == 8, "utility": pyo.Objective(expr=x * y, sense=pyo.maximize)}
    return Case(rows, [(x, 4), (y, 2)], duals={"budget": 2}, says="stationary point")


@model
def smooth_objective_with_infeasible_rows(var):
    x, y = var(1, **POSITIVE), var(1, **POSITIVE)
    rows = {"most": x + y <= 1, "least": x >= 2, "cost": pyo.Objective(expr=pyo.exp(x) + y**4)}
    return Case(rows, ends="infeasible")


@model
def side_inequality(var):
    p, rows = market(var)
    return Case(rows | {"side": 2 * p <= 10}, [(p, 3)])


@model
def side_inequality_that_fails(var):
    p, rows = market(var)
    return Case(rows | {"side": 2 * p <= 4}, ends="unsolved")


@model
def side_inequality_that_picks_a_root(var):
    x = var(-0.5)
    return Case({"root": x**2 == 4, "side": pyo.inequality(1, x, 9)}, [(x, 2)])


@model
def side_inequality_that_cuts_a_flat(var):
    """The two plants cost the same, so any split of the demand is an equilibrium."""
    x, y, p = var(), var(), var()
    rows = {"a": (x >= 0, p <= 5), "b": (y >= 0, p <= 5), "balance": x + y == 10}
    return Case(rows | {"least": x >= 9, "most": x <= 9}, [(x, 9), (y, 1), (p, 5)])


@model
def side_inequality_that_cuts_a_curve(var):
    x, y, p = var(1), var(1), var(1)
    rows = {"a": (x >= 0, p <= 5), "b": (y >= 0, p <= 5), "balance": p * (x + y) == 50}
    return Case(rows | {"least": x >= 9.9, "most": x <= 9.9}, [(x, 9.9), (y, 0.1), (p, 5)])


def exchange(var, level):
    p, q = var(0.5), var(0.5)
    income = 2 * p + q
    rows = {"first": 0.5 * income / p == 2, "second": 0.5 * income / q == 1}
    return p, q, rows | {"level": p + q == level}


@model
def redundant_equation(var):
    p, q, rows = exchange(var, 1)
    return Case(rows, [(p, 1 / 3), (q, 2 / 3)])


@model
def two_redundant_equations(var):
    p, q, rows = exchange(var, 6)
    return Case(rows | {"again": p * q == 8}, [(p, 2), (q, 4)])


@model
def surplus_equation_that_fails(var):
    p, q, rows = exchange(var, 1)
    return Case(rows | {"wrong": p * q == 0.25}, ends="unsolved")

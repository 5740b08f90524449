"""Models with an objective."""

import pyomo.environ as pyo

from tests.support.modelling import POSITIVE, Case, model
from tests.support.path_models.conditions import market
from tests.support.path_models.spare_rows import exchange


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
def objective_whose_terms_cancel(var):
    (p, rows) = market(var)
    return Case(rows | {"o": pyo.Objective(expr=p - p + 1)}, [(p, 3)])


@model
def objective_on_a_square_model_with_walras_law(var):
    p, q, rows = exchange(var, 1)
    u = var(1)
    return Case(
        rows | {"d": u == p * q, "o": pyo.Objective(expr=u, sense=pyo.maximize)},
        [(p, 1 / 3), (u, 2 / 9)],
    )


@model
def duals_of_a_maximum(var):
    x, y = var(), var()
    return Case(
        {
            "r": x + y >= 2,
            "s": 2 * x <= 1,
            "o": pyo.Objective(expr=-(x**2) - y**2, sense=pyo.maximize),
        },
        [(x, 0.5), (y, 1.5)],
        duals={"r": -3, "s": 1},
    )


@model
def objective_as_a_variable(var):
    x, z = var(**POSITIVE), var()
    return Case(
        {
            "limit": x <= 3,
            "def": z == 10 * x - x**2,
            "o": pyo.Objective(expr=z, sense=pyo.maximize),
        },
        [(x, 3), (z, 21)],
        duals={"limit": 4},
    )


@model
def hock_schittkowski_71(var):
    x = [var(s, bounds=(1, 5)) for s in (1, 5, 5, 1)]
    return Case(
        {
            "a": x[0] * x[1] * x[2] * x[3] >= 25,
            "b": sum(v * v for v in x) == 40,
            "o": pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]),
        },
        list(zip(x, (1, 4.74299963, 3.82114998, 1.37940829), strict=True)),
    )


@model
def start_beside_the_maximum_on_a_circle(var):
    x, y = var(3), var(3)
    rows = {"circle": x**2 + y**2 == 25, "cost": pyo.Objective(expr=3 * x + 4 * y)}
    return Case(rows, [(x, -3), (y, -4)], duals={"circle": -0.5})


@model
def start_at_a_saddle(var):
    x, y = var(**POSITIVE), var(**POSITIVE)
    rows = {"budget": x + 2 * y <= 8, "utility": pyo.Objective(expr=x * y, sense=pyo.maximize)}
    return Case(rows, [(x, 4), (y, 2)], duals={"budget": 2})


@model
def start_on_the_ridge_between_two_wells(var):
    """The slope is 12x(x + 1)(x − 2), so the wells are at −1 and 2."""
    x = var()
    return Case({"depth": pyo.Objective(expr=3 * x**4 - 4 * x**3 - 12 * x**2)}, [(x**2 - x, 2)])

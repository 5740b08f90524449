"""Models with conditions: economies, dispatch, fixed variables, bounds and empty rows."""

import math

import pyomo.environ as pyo

from tests.support.modelling import POSITIVE, Case, model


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
def lower_bound_on_the_variable(var):
    x, p = var(bounds=(11, None)), var()
    return Case({"profit": (x >= 0, 2 - p >= 0), "demand": p == 12 - x}, [(x, 11), (p, 1)])


@model
def bounds_in_a_nonlinear_model(var):
    x, p = var(1, bounds=(0, 4)), var(1, bounds=(1e-3, None))
    return Case(
        {"profit": (x >= 0, 1 + x**2 / 16 >= p), "demand": (p >= 0, x >= 36 / p)}, [(x, 4), (p, 9)]
    )


@model
def bounds_opposite_a_lone_price(var):
    x, p = var(bounds=(0, 4)), var()
    return Case(
        {"profit": (x >= 0, p <= 2), "demand": p == 12 - x}, [(x, 4), (p, 8)], writable=False
    )


@model
def fixed_variable_above_a_floor(var):
    imports, sub, p = var(fix=7), var(1), var()
    return Case({"quota": (sub >= 0, imports >= 5), "parity": p == 10 - sub}, [(sub, 0), (p, 10)])


@model
def fixed_price(var):
    x, rent, p = var(), var(1), var(fix=20)
    rows = {
        "limit": (rent >= 0, x <= 5),
        "profit": (x >= 0, 10 + rent >= p),
        "d": (p >= 0, x >= 32 - p),
    }
    return Case(rows, [(x, 5), (rent, 10)], writable=False)


@model
def demand_beyond_the_bounds(var):
    x, y, p = var(bounds=(0, 1)), var(bounds=(0, 2)), var()
    return Case(
        {"a": (x >= 0, 2 - p >= 0), "b": (y >= 0, 3 - p >= 0), "d": x + y == 5}, ends="infeasible"
    )


@model
def row_with_the_factor_zero(var):
    (p, rows), r = market(var), var(1)
    return Case(rows | {"l": (r >= 0, 0 * p <= 5)}, [(p, 3), (r, 0)], writable=False)

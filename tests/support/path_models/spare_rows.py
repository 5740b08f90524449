"""Models with side inequalities and redundant equations."""

import pyomo.environ as pyo

from tests.support.modelling import Case, model
from tests.support.path_models.conditions import economy, market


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


@model
def side_inequality_that_sets_the_price_level(var):
    (_, _, w, _), rows, vals = economy(var)
    return Case(rows | {"s": w >= 10}, vals)


@model
def every_equation_twice(var):
    x, y = var(1), var(1)
    return Case(
        {"a": x * y == 6, "a2": x * y == 6, "b": y == x + 1, "b2": 2 * y == 2 * x + 2},
        [(x, 2), (y, 3)],
    )


@model
def parallel_equations_that_disagree(var):
    x, y = var(), var()
    return Case({"a": x + y == 1, "b": 2 * x + 2 * y == 3}, ends="infeasible")


@model
def redundant_equation_with_a_nearly_free_good(var):
    p, q = var(0.5), var(0.5)
    income = 900 * p + 0.25 * q
    rows = {"first": 0.5 * income / p == 900, "second": 0.5 * income / q == 0.25}
    return Case(rows | {"level": p + q == 1}, [(q / p, 3600)])

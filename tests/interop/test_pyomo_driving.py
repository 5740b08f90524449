"""How the plugin is driven: keywords, copies, and solving a model again after a change."""

import itertools
import pickle

import pytest

pytest.importorskip("pyomo.environ")
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from resolvent.interop import pyomo as plugin


def solve(model, **keywords):
    return pyo.SolverFactory("resolvent").solve(model, **keywords)


def ends(model, **keywords):
    return str(solve(model, **keywords).solver.termination_condition)


def market(output=6.0, price=3.0):
    """The marginal cost is x/2 and demand 18/p, so x = 6 and p = 3."""
    m = pyo.ConcreteModel()
    m.income, m.floor = (pyo.Param(initialize=value, mutable=True) for value in (18, 0))
    m.x, m.p, m.tax = (pyo.Var(initialize=value) for value in (output, price, 0))
    m.tax.fix()
    m.cost = pyo.Expression(expr=m.x / 2)
    m.profit = Complementarity(expr=complements(m.x >= m.floor, m.cost + m.tax >= m.p))
    m.demand = pyo.Constraint(expr=m.x * m.p == m.income)
    return m


@pytest.mark.parametrize(("price", "right"), [(3.0, "optimal"), (2.0, "maxIterations")])
def test_a_limit_of_zero_steps_judges_the_start_and_moves_nothing(price, right):
    m = market(price=price)
    results = solve(m, options={"cumulative_iteration_limit": 0})
    assert str(results.solver.termination_condition) == right
    assert (m.x.value, m.p.value) == (6, price)
    assert results.conditions == {"profit": 3 - price}


def test_pyomos_usual_keywords_are_taken(tmp_path):
    assert ends(market(1), options="major_iteration_limit=0") == "maxIterations"
    assert ends(market(1), skip_trivial_constraints=True, keepfiles=False) == "optimal"
    assert ends(market(1), logfile=tmp_path / "run.log") == "optimal"
    assert "solved" in (tmp_path / "run.log").read_text()


@pytest.mark.parametrize("transformed", [False, True])
def test_a_solved_model_can_be_cloned_and_pickled(transformed):
    m = market(1)
    if transformed:
        pyo.TransformationFactory("mpec.nl").apply_to(m)
    solve(m)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        copy.income = 32
        assert ends(copy) == "optimal"
        assert (copy.p.value, m.p.value) == pytest.approx((4, 3))


def test_results_of_earlier_solves_can_still_be_loaded_and_stored():
    m = market()
    first = solve(m, load_solutions=False)
    m.income = 32
    second = solve(m)
    m.solutions.store_to(second)
    assert second.solution(0).variable["p"]["Value"] == pytest.approx(4)
    m.solutions.load_from(first)
    assert m.p.value == pytest.approx(3)


def replace_demand(m):
    m.demand.deactivate()
    m.flat = pyo.Constraint(expr=m.p == 5)


def free_the_tax(m):
    m.tax.unfix()
    m.target = pyo.Constraint(expr=m.x == 2)


# Each change with the output that it leads to.
NUMBERS = [
    (lambda m: m.income.set_value(50), 10),
    (lambda m: m.floor.set_value(9), 9),
    (lambda m: m.tax.fix(8), 2),
    (lambda m: m.x.setub(4), 4),
]
STRUCTURE = [
    (lambda m: m.x.fix(1), 1),
    (lambda m: m.cost.set_value(2 * m.x), 3),
    (lambda m: m.demand.set_value(m.p == 9 - m.x / 2), 9),
    (lambda m: m.profit.set_value(complements(m.x >= 0, m.p <= 1)), 18),
    (replace_demand, 10),
    (free_the_tax, 2),
]


@pytest.mark.parametrize(("change", "output"), NUMBERS + STRUCTURE)
def test_new_numbers_reuse_the_recording_and_a_new_structure_never_does(
    monkeypatch, change, output
):
    m, count, record = market(1), itertools.count(), plugin.Recording
    solve(m)
    monkeypatch.setattr(plugin, "Recording", lambda parts: (next(count), record(parts))[1])
    change(m)
    assert ends(m) == "optimal"
    assert m.x.value == pytest.approx(output)
    assert next(count) == ((change, output) in STRUCTURE)

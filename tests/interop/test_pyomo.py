import io
import math
import os
import sys

import pytest

import resolvent as rv

pyo = pytest.importorskip("pyomo.environ")
mpec = pytest.importorskip("pyomo.mpec")
pytest.importorskip("resolvent.interop.pyomo")
Condition = pyo.TerminationCondition


def model_of(*rules, **variable):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.5, **variable), pyo.Var(initialize=0.5)
    for k, rule in enumerate(rules):
        made = rule(m)
        pair = isinstance(made, tuple)
        m.add_component(f"c{k}", (mpec.Complementarity if pair else pyo.Constraint)(expr=made))
    return m


def market():
    """Its solution is x = 0, y = 2."""
    return model_of(lambda m: (m.x >= 0, m.x + m.y >= 1), lambda m: (m.y**2 >= 4 + m.x, m.y >= 0))


def solve(model, **keywords):
    return pyo.SolverFactory("resolvent").solve(model, **keywords)


def logical(model):
    model.on = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=model.on)


def layout(model):
    parts = [(part.name, part.ctype, part.active) for part in model.component_objects()]
    return parts, [(v.bounds, v.fixed) for v in model.component_data_objects(pyo.Var)]


def test_conditions_are_honoured_without_a_transformation_and_the_model_is_unchanged():
    model = market()
    before = layout(model)
    results = solve(model)
    assert pyo.check_optimal_termination(results)
    assert (model.x.value, model.y.value) == pytest.approx((0, 2))
    assert layout(model) == before
    assert results.resolvent.residual <= 1e-8
    results.write(ostream=io.StringIO())


FORMS = [
    (lambda m: (m.x >= 1, m.x + 3 >= 0), 1),
    (lambda m: (m.x >= 1, 2 * m.x >= 6), 3),
    (lambda m: (m.x <= 1, m.x - 3 <= 0), 1),
    (lambda m: (m.x <= 5, 3 - m.x >= 0), 3),
    (lambda m: (2 * m.x <= 6, m.x <= 5), 3),
    (lambda m: (-m.x <= 3, m.x >= -5), -3),
    (lambda m: (pyo.inequality(0, m.x, 2), m.x - 3), 2),
    (lambda m: (m.x + 3, pyo.inequality(0, m.x, 2)), 0),
    (lambda m: (pyo.inequality(0, m.x, 2), m.x - 1), 1),
    (lambda m: (pyo.inequality(0, 4 * m.x, 2), m.x - 3), 0.5),
    (lambda m: (pyo.inequality(1, m.x, math.inf), m.x + 3), 1),
    (lambda m: (pyo.exp(m.x) >= 2, m.x + 3 >= 0), math.log(2)),
    (lambda m: (m.x**3 == 8, m.x), 2),
    (lambda m: (m.x + 1 >= 0, m.x == 4), 4),
]


@pytest.mark.parametrize(("rule", "answer"), FORMS)
def test_every_form_of_condition_has_its_meaning(rule, answer):
    model = model_of(rule)
    assert pyo.check_optimal_termination(solve(model))
    assert model.x.value == pytest.approx(answer, abs=1e-7)


@pytest.mark.parametrize("fix", [lambda x: x.fix(5), lambda x: setattr(x, "bounds", (5, 5))])
def test_a_fixed_variable_drops_its_own_condition(fix):
    model = market()
    fix(model.x)
    assert pyo.check_optimal_termination(solve(model))
    assert (model.x.value, model.y.value) == pytest.approx((5, 3))


def test_two_equations_in_one_condition_are_both_met():
    model = model_of(lambda m: (m.x * m.y == 6, m.x == 2), lambda m: m.y - m.x == 1)
    assert pyo.check_optimal_termination(solve(model))
    assert (model.x.value, model.y.value) == pytest.approx((2, 3))


def test_a_bound_excuses_no_condition_that_is_not_its_variables():
    model = model_of(lambda m: (2 * m.x >= 0, 2 * m.x >= 6), bounds=(0, 2))
    assert solve(model).solver.termination_condition == Condition.infeasible


def test_indexed_conditions_blocks_parameters_and_named_expressions_are_read():
    m = pyo.ConcreteModel()
    m.cap, m.b = pyo.Param(mutable=True, initialize=2), pyo.Block()
    m.x = pyo.Var([1, 2, 3])
    m.e = pyo.Expression(
        [1, 2, 3], rule=lambda m, i: m.x[i] ** 3 + (m.e[i - 1] * 0.0 if i > 1 else 0)
    )
    m.b.c = mpec.Complementarity(
        [1, 2, 3], rule=lambda b, i: (pyo.inequality(0, m.x[i], m.cap), m.e[i] - i**3)
    )
    m.off = mpec.Complementarity(expr=mpec.complements(m.x[1] >= 9, m.x[2] >= 9))
    m.off.deactivate()
    for cap in (2, 2.5):
        m.cap = cap
        solve(m)
        assert [m.x[i].value for i in m.x] == pytest.approx([1, 2, cap])


def test_a_model_already_transformed_for_path_is_solved():
    model = market()
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    assert pyo.check_optimal_termination(solve(model))
    assert (model.x.value, model.y.value) == pytest.approx((0, 2))


def test_values_can_be_loaded_later():
    model = market()
    results = solve(model, load_solutions=False)
    assert model.y.value == 0.5
    model.solutions.load_from(results)
    assert model.y.value == pytest.approx(2)


def test_limits_and_undefined_starts_have_their_own_conditions(caplog):
    results = solve(market(), options={"major_iteration_limit": 1, "crash_method": "none"})
    assert results.solver.termination_condition == Condition.maxIterations
    assert "crash_method" in caplog.text
    assert solve(market(), timelimit=0).solver.termination_condition == Condition.maxTimeLimit
    results = solve(model_of(lambda m: pyo.log(m.x - 9) == 0))
    assert results.solver.termination_condition == Condition.error
    assert "c0" in results.solver.message


def test_it_prints_only_with_tee(capsys):
    solve(market())
    assert capsys.readouterr() == ("", "")
    solve(market(), tee=True)
    assert "residual" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.add_component("cost", pyo.Objective(expr=m.x)), r"\(cost\).* MPEC"),
        (lambda m: setattr(m.y, "domain", pyo.Integers), "integer variables are not supported: y"),
        (lambda m: m.c1.deactivate(), "left for y"),
        (lambda m: m.x.fix(-1), "x is fixed at -1"),
        (lambda m: m.add_component("logic", logical(m)), "logic is not"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(change, message):
    model = market()
    change(model)
    with pytest.raises(rv.InputError, match=message):
        solve(model)


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for the installed command is a script")
def test_pyomos_generic_asl_interface_drives_the_command(tmp_path):
    command = tmp_path / "resolvent"
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m resolvent "$@"\n')
    command.chmod(0o755)
    model = market()
    solver = pyo.SolverFactory("asl", solver=str(command))
    results = solver.solve(model, options={"convergence_tolerance": 1e-10})
    assert pyo.check_optimal_termination(results)
    assert (model.x.value, model.y.value) == pytest.approx((0, 2))

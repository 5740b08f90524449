"""Build the models of `path_models`, and solve them through the plugin or an .nl file.

Each is a function that declares its variables through `var` and returns a `Case`. So `build` can
put the components, and the two sides of each condition and equation, in any order.
"""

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

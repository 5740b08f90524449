"""Read a Pyomo model's constraints and complementarity conditions as they are."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as E
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.mpec import Complementarity

from resolvent.errors import InputError, printable
from resolvent.formats.nl.assembly import Listing, assemble, some
from resolvent.formats.nl.sweeps import TERM
from resolvent.formats.nl.tape import token
from resolvent.inputs.arguments import INFINITE_BOUND
from resolvent.interop.pyomo_expressions import Recorder, is_constant, is_variable, number
from resolvent.kinds.nonlinear.problem import MCP

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, Complementarity)


class _Side(NamedTuple):
    """lower ≤ Σ weight · term ≤ upper."""

    lower: float
    terms: list[tuple[float, Any]]
    upper: float

    @property
    def bounds(self) -> int:
        return math.isfinite(self.lower) + math.isfinite(self.upper)

    @property
    def is_equation(self) -> bool:
        return self.lower == self.upper

    @property
    def variable(self) -> Any:
        lone = len(self.terms) == 1 and is_variable(self.terms[0][1])
        return self.terms[0][1] if lone else None

    def slack(self, sign: float) -> list[tuple[float, Any]]:
        """Return sign times the amount by which the bound is met, or with none the bare sum."""
        if not self.bounds:
            return self.terms
        bound, sign = (self.lower, sign) if math.isfinite(self.lower) else (self.upper, -sign)
        return [(sign * weight, term) for weight, term in self.terms] + [(-sign, bound)]


def translate(model: Any) -> tuple[MCP, list[Any]]:
    """Return the model's MCP and its Pyomo variables, with None for each auxiliary."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        kind = type(model).__name__
        raise InputError(f"a ConcreteModel or an instance of a model is needed, not this {kind}")
    _refuse_unsupported(model)
    translator = _Translator(model)
    for condition in model.component_data_objects(Complementarity, active=True):
        translator.condition(condition)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        translator.constraint(constraint)
    return assemble(translator.listing()), translator.recorder.variables


def _refuse_unsupported(model: Any) -> None:
    for objective in model.component_data_objects(pyo.Objective, active=True):
        if not objective.is_fixed():
            raise InputError(
                f"the model has an objective ({printable(objective.name)}), which is not "
                "supported; deactivate it, or state its optimality conditions"
            )
    for kind in model.collect_ctypes(active=True) - set(_UNDERSTOOD):
        if issubclass(kind, ActiveComponent):
            for part in model.component_data_objects(kind, active=True):
                raise InputError(f"{kind.__name__} {printable(part.name)} is not supported")


class _Translator:
    def __init__(self, model: Any) -> None:
        self.recorder, self._model = Recorder(), model
        self._rows: list[bytearray] = []
        self._row_names: list[str] = []
        self._partners: list[int] = []
        self._inequalities: list[str] = []
        self._taken: set[int] = set()
        self._stated: dict[int, tuple[float, float]] = {}
        self._confined: list[tuple[Any, float, float]] = []
        self._auxiliaries: dict[int, tuple[str, float]] = {}
        self._by_id: dict[int, Any] = {}

    def condition(self, condition: Any) -> None:
        name = condition.name
        # Pyomo has no public way to the two sides.
        first, second = (_side(argument, name) for argument in condition._args)
        if second.is_equation and (not first.is_equation or first.variable is not None):
            first, second = second, first
        if first.is_equation and (second.variable is not None or not second.is_equation):
            # Against an equation the other side is slack, so a function there is left free.
            self._add(name, first.slack(1.0))
            if second.variable is not None:
                self._confined.append((second.variable, second.lower, second.upper))
            return
        if first.bounds + second.bounds > 2:
            raise InputError(f"{printable(name)} has more than two finite bounds")
        # The second side is the variable's, unless only the first can be.
        if first.bounds != second.bounds:
            swap = first.bounds > second.bounds
        else:
            swap = self._is_available(first) and not self._is_available(second)
        self._pair(name, *((second, first) if swap else (first, second)))

    def constraint(self, constraint: Any) -> None:
        name = constraint.name
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        side = _bounded(lower, [(1.0, body)], upper, name)
        if hasattr(constraint, "_vid"):
            # The model has been through the transformation mpec.nl, which leaves this mark.
            if not self._by_id:
                self._by_id = {
                    id(v): v for v in self._model.model().component_data_objects(pyo.Var)
                }
            variable = self._by_id[constraint._vid]
            if variable.fixed:
                return
            self._add(name, side.terms, self.recorder.slot(variable))
        elif side.is_equation:
            self._add(name, side.slack(1.0))
        elif side.bounds and not (
            _is_fixed(body) and side.lower <= number(body, name) <= side.upper
        ):
            self._inequalities.append(name)

    def listing(self) -> Listing:
        if names := self._inequalities:
            raise InputError(
                "the model is not square: these inequalities are complementary to no variable: "
                + some(names, range(len(names)))
            )
        recorder = self.recorder
        recorder.finish(self._rows)
        n = len(recorder.variables)
        names, x0, own = [], np.zeros(n), np.tile([-np.inf, np.inf], (n, 1))
        for j, variable in enumerate(recorder.variables):
            name, value = self._auxiliaries.get(j) or (variable.name, variable.value)
            names.append(name)
            x0[j] = value if value is not None and math.isfinite(value) else 0.0
            if variable is not None:
                own[j] = _bounded(variable.lb, [], variable.ub, name)[::2]
        integers = [
            j for j, v in enumerate(recorder.variables) if v is not None and not v.is_continuous()
        ]
        if integers:
            raise InputError(f"integer variables are not supported: {some(names, integers)}")
        slots = {id(variable): j for j, variable in enumerate(recorder.variables)}
        for variable, low, high in self._confined:
            if (slot := slots.get(id(variable))) is not None:
                own[slot] = max(own[slot, 0], low), min(own[slot, 1], high)
        stated = own.copy()
        for j, bounds in self._stated.items():
            stated[j] = bounds
        # Equal bounds fix a variable just as `fix` does.
        moving = own[:, 0] < own[:, 1]
        return Listing(
            names=names,
            lower=np.maximum(own[:, 0], stated[:, 0]),
            upper=np.minimum(own[:, 1], stated[:, 1]),
            x0=x0,
            defined=recorder.defined,
            row_names=self._row_names,
            rows=self._rows,
            partners=np.array(self._partners, dtype=np.int32),
            limits=((own[:, 0] > stated[:, 0]) & moving, (own[:, 1] < stated[:, 1]) & moving),
        )

    def _is_available(self, side: _Side) -> bool:
        return side.variable is not None and id(side.variable) not in self._taken

    def _pair(self, name: str, function: _Side, held: _Side) -> None:
        """Make one side the F of the other, which gets a variable of its own if it is not one."""
        if self._is_available(held):
            variable = held.variable
            self._taken.add(id(variable))
            if variable.fixed:
                if not held.lower <= number(variable, name) <= held.upper:
                    raise InputError(
                        f"{printable(variable.name)} is fixed at {variable.value}, "
                        f"outside its bounds in {printable(name)}"
                    )
                return
            j = self.recorder.slot(variable)
        else:
            j = self.recorder.slot(None)
            self._auxiliaries[j] = f"{name}.v", _present_value(held)
            self._add(f"{name}.e", [(-weight, term) for weight, term in held.terms])
            self._rows[-1] += token(TERM, j, 1.0)
        if held.bounds:
            self._stated[j] = held.lower, held.upper
        self._add(name, function.slack(1.0 if math.isfinite(held.lower) else -1.0), j)

    def _add(self, name: str, terms: list[tuple[float, Any]], partner: int = -1) -> None:
        self._rows.append(self.recorder.body(terms, name))
        self._row_names.append(name)
        self._partners.append(partner)


def _side(relation: Any, name: str) -> _Side:
    if isinstance(relation, bool):
        raise InputError(f"a side of {printable(name)} is the constant {relation}")
    if isinstance(relation, E.RangedExpression):
        low, body, high = relation.args
        if not (_is_fixed(low) and _is_fixed(high)):
            raise InputError(f"the bounds in {printable(name)} depend on variables")
        return _bounded(low, [(1.0, body)], high, name)
    if not isinstance(relation, E.InequalityExpression | E.EqualityExpression):
        return _Side(-math.inf, [(1.0, relation)], math.inf)
    (left, right), equal = relation.args, isinstance(relation, E.EqualityExpression)
    for is_bound in (is_constant, _is_fixed):
        if is_bound(left):
            return _bounded(left, [(1.0, right)], left if equal else None, name)
        if is_bound(right):
            return _bounded(right if equal else None, [(1.0, left)], right, name)
    return _Side(0.0, [(1.0, right), (-1.0, left)], 0.0 if equal else math.inf)


def _bounded(lower: Any, terms: list[tuple[float, Any]], upper: Any, name: str) -> _Side:
    low = -math.inf if lower is None else number(lower, name)
    high = math.inf if upper is None else number(upper, name)
    return _Side(
        -math.inf if low <= -INFINITE_BOUND else low,
        terms,
        math.inf if high >= INFINITE_BOUND else high,
    )


def _is_fixed(node: Any) -> bool:
    return is_constant(node) or bool(node.is_fixed())


def _present_value(side: _Side) -> float:
    try:
        return sum(weight * number(term, "") for weight, term in side.terms)
    except InputError:
        return 0.0

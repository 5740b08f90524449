"""Read a Pyomo model as it is: its structure once, and its numbers at every solve."""

from __future__ import annotations

import math
import operator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as E
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.pyomoobject import PyomoObject
from pyomo.mpec import Complementarity
from pyomo.mpec.complementarity import ComplementarityData

from resolvent.errors import InputError, printable
from resolvent.formats.nl.listing import Listing, Sides, some
from resolvent.inputs.arguments import as_bounds
from resolvent.interop.pyomo_expressions import Recorder, is_constant, number

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, Complementarity)
# What Pyomo's transformations put inside a condition: these define a variable, and those state it.
_DEFINITIONS, _STATEMENTS = ("bc", "e", "ve"), ("c", "ccon")


class Parts(NamedTuple):
    """A model's active components."""

    conditions: list[ComplementarityData]
    constraints: list[ConstraintData]
    objectives: list[ObjectiveData]
    definitions: list[ConstraintData]
    """The equations of variables that a transformation added. They are only filled in."""
    names: list[str]

    def statements(self) -> list[object]:
        """Return objects that stay the very same for as long as the structure does."""
        rows = [*self.constraints, *self.objectives, *self.definitions]
        # Pyomo has no public way to a condition's two sides.
        sides = [condition._args for condition in self.conditions]
        return [*self.conditions, *rows, *sides, *(row.expr for row in rows)]


def parts_of(model: BlockData) -> Parts:
    """Collect the components, and refuse those that cannot be solved."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        kind = type(model).__name__
        raise InputError(f"a ConcreteModel or an instance of a model is needed, not this {kind}")
    parts = Parts([], [], [], [], [])
    lists = {
        Complementarity: parts.conditions,
        pyo.Constraint: parts.constraints,
        pyo.Objective: parts.objectives,
    }
    for block in model.block_data_objects(active=True):
        # A transformation turns a condition into a block, but leaves it its two sides.
        transformed = isinstance(block, ComplementarityData)
        if transformed and getattr(block.component("c"), "active", True):
            parts.conditions.append(block)
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype
            if transformed and component.local_name in _DEFINITIONS:
                parts.definitions.append(component)
            elif kind in lists and not (transformed and component.local_name in _STATEMENTS):
                parts.names.append(component.name)
                lists[kind] += [part for part in component.values() if part.active]
            elif kind not in _UNDERSTOOD and issubclass(kind, ActiveComponent):
                for part in (part for part in component.values() if part.active):
                    raise InputError(f"{kind.__name__} {printable(part.name)} is not supported")
    return parts


class _Row(NamedTuple):
    """lower ≤ Σ weight · term ≤ upper. A bound is None, a number, or an expression of numbers."""

    lower: PyomoObject
    terms: list[tuple[float, PyomoObject]]
    upper: PyomoObject

    @property
    def sense(self) -> int:
        return 1 if self.lower is not None else -1 if self.upper is not None else 0


class Recording:
    """A model's structure. Its rows are both sides of each condition, then the other parts."""

    def __init__(self, parts: Parts) -> None:
        self.parts, self._statements = parts, parts.statements()
        self._recorder = recorder = Recorder()
        self.row_names: list[str] = []
        self._bounds: list[tuple[float, float]] = []
        self._varying: list[tuple[int, int, PyomoObject]] = []
        senses = []
        for condition in parts.conditions:
            name = condition.name
            senses.append([self._add(_side(side, name), name).sense for side in condition._args])
        self._senses = np.array(senses, dtype=np.float64)
        for constraint in parts.constraints:
            lower, body, upper = constraint.to_bounded_expression()
            self._add(_Row(lower, [(1.0, body)], upper), constraint.name)
        self._first_objective = len(self.row_names)
        for objective in parts.objectives:
            self._add(_Row(None, [(1.0, objective.expr)], None), objective.name)
        self.filled: list[tuple[PyomoObject, int]] = []
        """Each variable that a transformation added, and the row that gives its value."""
        for definition in parts.definitions:
            variable = definition.parent_block().component("v")
            if definition.local_name == "bc":
                variable = definition.parent_block().component("bv")
            terms = [(1.0, side) for side in definition.expr.args if side is not variable]
            self.filled.append((variable, len(self.row_names)))
            self._add(_Row(None, terms, None), definition.name)
        recorder.finish()
        self.variables = recorder.variables
        self._names = [variable.name for variable in self.variables]
        self._fixed = [variable.fixed for variable in self.variables]
        self.symbols = SymbolMap()
        """Labels for results: the variables, those that are filled in, conditions, constraints."""
        loaded = [*self.variables, *(variable for variable, _ in self.filled)]
        self.symbols.addSymbols((variable, f"v{j}") for j, variable in enumerate(loaded))
        rows = [*parts.conditions, *parts.constraints]
        self.symbols.addSymbols((row, f"c{i}") for i, row in enumerate(rows))

    def still_fits(self, parts: Parts) -> bool:
        """Whether nothing but numbers has changed."""
        statements = parts.statements()
        return (
            parts.names == self.parts.names
            and len(statements) == len(self._statements)
            and all(map(operator.is_, statements, self._statements))
            and all(named.expr is held for named, held in self._recorder.named)
            and self._fixed == [variable.fixed for variable in self.variables]
            and all(_is_fixed(bound) for _, _, bound in self._varying)
        )

    def listing(self) -> Listing:
        """Return the model with its present parameters, bounds and values."""
        variables, names, m = self.variables, self._names, len(self.row_names)
        x0 = np.array([variable.value for variable in variables], dtype=np.float64)
        own = np.array([variable.bounds for variable in variables], dtype=np.float64).reshape(-1, 2)
        own = np.where(np.isnan(own), [-np.inf, np.inf], own)
        fixed = np.array(self._fixed, dtype=bool)
        if (blank := np.flatnonzero(fixed & ~np.isfinite(x0))).size:
            raise InputError(f"a fixed variable has no value: {some(names, blank)}")
        own[fixed] = x0[fixed, None]
        if integers := [j for j, v in enumerate(variables) if not (v.fixed or v.is_continuous())]:
            raise InputError(f"integer variables are not supported: {some(names, integers)}")
        lower, upper = as_bounds(own[:, 0], own[:, 1], x0.size, names)
        ranges = np.array(self._bounds, dtype=np.float64).reshape(-1, 2)
        for row, end, bound in self._varying:
            ranges[row, end] = number(bound, self.row_names[row])
        row_lower, row_upper = as_bounds(ranges[:, 0], ranges[:, 1], m, self.row_names)
        defined, rows = self._recorder.bodies()
        pairs = np.arange(self._senses.size).reshape(-1, 2)
        senses = (objective.sense == pyo.maximize for objective in self.parts.objectives)
        return Listing(
            names=names,
            lower=lower,
            upper=upper,
            x0=np.where(np.isfinite(x0), x0, 0.0),
            defined=defined,
            row_names=self.row_names,
            rows=rows,
            row_lower=row_lower,
            row_upper=row_upper,
            partners=np.full(m, -1),
            sides=Sides(pairs, self._senses, np.zeros(pairs.shape, bool)) if pairs.size else None,
            objectives=tuple(enumerate(senses, self._first_objective)),
        )

    def _add(self, row: _Row, name: str) -> _Row:
        i, ends = self._recorder.row(row.terms, name), [-math.inf, math.inf]
        for end, bound in enumerate((row.lower, row.upper)):
            if bound is not None and type(bound) in E.native_types:
                ends[end] = number(bound, name)
            elif bound is not None:
                if not _is_fixed(bound):
                    raise InputError(f"the bounds in {printable(name)} depend on variables")
                self._varying.append((i, end, bound))
        self._bounds.append((ends[0], ends[1]))
        self.row_names.append(name)
        return row


def _side(relation: PyomoObject, name: str) -> _Row:
    if isinstance(relation, bool | np.bool_):
        # Python has already compared two numbers, as for an empty sum.
        return _Row(-math.inf, [(1.0, 1.0)], None) if relation else _Row(0.0, [(1.0, -1.0)], None)
    if isinstance(relation, E.RangedExpression):
        low, body, high = relation.args
        return _Row(low, [(1.0, body)], high)
    if not isinstance(relation, E.InequalityExpression | E.EqualityExpression):
        if relation is None or isinstance(relation, str | tuple):
            raise InputError(f"a side of {printable(name)} is {printable(repr(relation))}")
        return _Row(None, [(1.0, relation)], None)
    (left, right), equal = relation.args, isinstance(relation, E.EqualityExpression)
    for is_bound in (is_constant, _is_fixed):
        # Of two constants the upper is the bound, since a capacity may be infinite.
        if is_bound(left) and not is_constant(right):
            return _Row(left, [(1.0, right)], left if equal else None)
        if is_bound(right):
            return _Row(right if equal else None, [(1.0, left)], right)
    return _Row(0.0, [(1.0, right), (-1.0, left)], 0.0 if equal else None)


def _is_fixed(node: PyomoObject) -> bool:
    """Whether a node can serve as a bound. One that is undefined, as 1/p is at 0, cannot."""
    try:
        return is_constant(node) or (node.is_fixed() and not math.isnan(number(node, "")))
    except InputError:
        return False

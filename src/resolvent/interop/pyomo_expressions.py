"""Write Pyomo expressions onto a tape, without recursion and without touching the model.

Wherever a node is typed as a `PyomoObject`, Pyomo also allows a plain number.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyomo.core import expr as E
from pyomo.core.base.var import VarData
from pyomo.core.pyomoobject import PyomoObject

from resolvent.arrays import Vector
from resolvent.errors import InputError, printable
from resolvent.formats.nl import sweeps as op
from resolvent.formats.nl.bodies import TOKEN, Bodies, token

# Subclasses, such as LinearExpression, are found through their bases.
_OPERATORS = {
    E.SumExpression: op.SUM,
    E.ProductExpression: op.TIMES,
    E.DivisionExpression: op.DIVIDE,
    E.PowExpression: op.POWER,
    E.NegationExpression: op.NEGATE,
    E.Expr_ifExpression: op.IF,
    E.EqualityExpression: op.EQ,
    E.numeric_expr.MinExpression: op.MIN,
    E.numeric_expr.MaxExpression: op.MAX,
}
_FUNCTIONS = {
    name: getattr(op, name.upper())
    for name in "abs floor ceil sqrt exp log log10 sin cos tan sinh cosh tanh".split()  # noqa: SIM905
} | {
    f"a{name}": getattr(op, f"A{name.upper()}")
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}


def is_constant(node: PyomoObject) -> bool:
    """Whether a node is a number or a parameter, or is made only of those."""
    return type(node) in E.native_types or not node.is_potentially_variable()


def number(node: PyomoObject, place: str) -> float:
    """Return the present value of a parameter, a fixed variable, or an expression of those."""
    if type(node) is float:
        return node
    try:
        return float(E.value(node, exception=False))
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(
            f"{printable(place)} uses {printable(str(node))}, which has no value"
        ) from None


class Recorder:
    """Numbers variables and parameters as it meets them, so that their values can change later.

    Named expressions become defined variables.
    """

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.named: list[tuple[PyomoObject, PyomoObject]] = []
        """Each named expression, with what it held when it was recorded."""
        self._rows: list[bytearray] = []
        self._defined: list[bytearray] = []
        self._slots: dict[int, int] = {}
        self._parameters: list[tuple[PyomoObject, str]] = []
        # A token whose number is a multiple of a parameter: its body, its offset, the parameter.
        self._uses: list[tuple[bytearray, int, int]] = []

    def row(self, terms: list[tuple[float, PyomoObject]], place: str) -> int:
        """Record a weighted sum of expressions, and return its number."""
        body, terms = bytearray(), terms[::-1]
        while terms:
            weight, node = terms.pop()
            if type(node) in E.native_types:
                body += token(op.CONSTANT, 0, weight * number(node, place))
            elif node.is_variable_type():
                body += token(op.TERM, self._slot(node), weight)
            elif isinstance(node, E.SumExpression):
                terms += [(weight, term) for term in reversed(node.args)]
            elif isinstance(node, E.NegationExpression):
                terms.append((-weight, node.args[0]))
            elif isinstance(node, E.MonomialTermExpression) and _is_leaf(factor := node.args[0]):
                if type(factor) not in E.native_types:
                    self._use(factor, body, place)
                    factor = 1.0
                body += token(op.TERM, self._slot(node.args[1]), weight * factor)
            else:
                if weight != 1:
                    body += token(op.TIMES, 2, 0.0) + token(op.CONSTANT, 0, weight)
                self._tree(node, body, place)
        self._rows.append(body)
        return len(self._rows) - 1

    def finish(self) -> None:
        """Pack what was recorded."""
        bodies = [*self._defined, *self._rows]
        self._whole = Bodies.of(bodies)
        starts = dict(zip(map(id, bodies), self._whole.starts.tolist(), strict=False))
        uses = [(starts[id(body)] + offset, which) for body, offset, which in self._uses]
        self._tokens, self._sources = np.array(uses, dtype=np.intp).reshape(-1, 2).T
        self._split = len(self._defined)
        self._rows, self._defined, self._uses, self._slots = [], [], [], {}

    def bodies(self) -> tuple[Bodies, Bodies]:
        """Return the defined variables and the rows, with the parameters' present values."""
        values: Vector = np.array([number(*parameter) for parameter in self._parameters])
        whole, numbers = self._whole, self._whole.numbers.copy()
        numbers[self._tokens] *= values[self._sources]
        # A variable with the factor 0 is not in its row, just as it would not be in an .nl file.
        absent = (whole.codes == op.TERM) & (numbers == 0)
        codes, index = np.where(absent, op.CONSTANT, whole.codes), np.where(absent, 0, whole.index)
        return replace(whole, codes=codes, index=index, numbers=numbers).split(self._split)

    def _slot(self, variable: VarData) -> int:
        slot = self._slots.get(id(variable))
        if slot is None:
            slot = self._slots[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return slot

    def _use(self, parameter: PyomoObject, body: bytearray, place: str) -> None:
        """Have the body's next token multiplied by a parameter."""
        if id(parameter) not in self._slots:
            self._slots[id(parameter)] = len(self._parameters)
            self._parameters.append((parameter, place))
        self._uses.append((body, len(body) // TOKEN.itemsize, self._slots[id(parameter)]))

    def _tree(self, root: PyomoObject, body: bytearray, place: str) -> None:
        """Append a tree in prefix order. A named expression is set aside and written first."""
        frames: list[tuple[PyomoObject, bytearray, list[PyomoObject]]] = [(None, body, [root])]
        while frames:
            named, body, pending = frames[-1]
            if not pending:
                frames.pop()
                if named is not None:
                    self._defined.append(body)
                    self.named.append((named, named.expr))
                    self._slots[id(named)] = -len(self._defined)
                continue
            node = pending.pop()
            if type(node) is bytes:
                body += node
            elif type(node) in E.native_types:
                body += token(op.CONSTANT, 0, number(node, place))
            elif node.is_variable_type():
                body += token(op.VARIABLE, self._slot(node), 1.0)
            elif node.is_named_expression_type():
                if id(node) in self._slots:
                    body += token(op.VARIABLE, self._slots[id(node)], 1.0)
                else:
                    pending.append(node)
                    frames.append((node, bytearray(), [node.expr]))
            elif _is_leaf(node) or (_code(node) is None and is_constant(node)):
                self._use(node, body, place)
                body += token(op.CONSTANT, 0, 1.0)
            else:
                pending += reversed(_prefix(node, place))


def _is_leaf(node: PyomoObject) -> bool:
    return type(node) in E.native_types or not node.is_expression_type()


def _code(node: PyomoObject) -> int | None:
    """Return the operator of an expression, or None if the tape has none for it."""
    if (code := _OPERATORS.get(type(node))) is not None:
        return code
    if isinstance(node, E.RangedExpression):
        return op.AND
    if isinstance(node, E.InequalityExpression):
        return op.LT if node.strict else op.LE
    if isinstance(node, E.UnaryFunctionExpression):
        return _FUNCTIONS.get(node.getname())
    return next((_OPERATORS[kind] for kind in type(node).__mro__ if kind in _OPERATORS), None)


def _prefix(node: PyomoObject, place: str) -> list[PyomoObject]:
    """Return an operator's token followed by its operands."""
    operands, code = list(node.args), _code(node)
    if code == op.AND:
        low, middle, high = operands
        first, second = (token(op.LT if strict else op.LE, 2, 0.0) for strict in node.strict)
        return [token(op.AND, 2, 0.0), first, low, middle, second, middle, high]
    if code is None:
        what = "the external function " * isinstance(node, E.ExternalFunctionExpression)
        raise InputError(
            f"{printable(place)} uses {what}{printable(node.getname())}, which is not supported"
        )
    if code in (op.SUM, op.MIN, op.MAX) and len(operands) < 2:
        return operands or [0.0]
    return [token(code, len(operands), 0.0), *operands]

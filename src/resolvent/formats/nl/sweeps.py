"""The operators of an expression, and the compiled sweeps over a tape of them.

A tape lists tokens in prefix order, each with a code, an index and a number. A body is a stretch of
the tape, and its value is the sum of the trees in it. The codes are those of the .nl format.
"""

from __future__ import annotations

# Numba takes far longer to compile `code in (A, B)` than two comparisons.
# ruff: noqa: SIM109
import math

import numpy as np

from resolvent.arrays import Indices, Vector
from resolvent.jit import lean_kernel

# Leaves. TERM is number · variable[index] as a whole tree, and VARIABLE the same within one.
CONSTANT, VARIABLE, TERM = -1, -2, -3
# An operator's index is the count of its operands.
PLUS, MINUS, TIMES, DIVIDE, REMAINDER, POWER, LESS = range(7)
MIN, MAX, FLOOR, CEIL, ABS, NEGATE = range(11, 17)
OR, AND, LT, LE, EQ = range(20, 25)
GE, GT, NE = range(28, 31)
NOT, IF = 34, 35
TANH, TAN, SQRT, SINH, SIN, LOG10, LOG, EXP, COSH, COS = range(37, 47)
ATANH, ATAN2, ATAN, ASINH, ASIN, ACOSH, ACOS, SUM = range(47, 55)
SQUARE = 77


@lean_kernel
def _apply(code: int, a: float, b: float) -> float:
    if code == TIMES:
        return a * b
    if code == PLUS or code == SUM:
        return a + b
    if code == MINUS:
        return a - b
    if code == DIVIDE:
        return a / b
    if code == POWER:
        return a * a if b == 2 else math.pow(a, b)
    if code == NEGATE:
        return -a
    if code == SQUARE:
        return a * a
    if code == EXP:
        return math.exp(a)
    if code == LOG:
        return math.log(a)
    if code == SQRT:
        return math.sqrt(a)
    if code == ABS:
        return abs(a)
    if code == MIN:
        return a if a <= b else b
    if code == MAX:
        return a if a >= b else b
    if code == LESS:
        return a - b if a > b else 0.0
    if code == REMAINDER:
        return float(np.fmod(a, b))
    if code == FLOOR:
        return float(np.floor(a))
    if code == CEIL:
        return float(np.ceil(a))
    if code <= NOT:
        if code == OR:
            holds = a != 0 or b != 0
        elif code == AND:
            holds = a != 0 and b != 0
        elif code == NOT:
            holds = a == 0
        elif a == b:
            holds = code == LE or code == EQ or code == GE
        else:
            holds = code == NE or (
                (code == LT or code == LE) if a < b else (code == GE or code == GT)
            )
        return 1.0 if holds else 0.0
    if code == LOG10:
        return math.log10(a)
    if code == SIN:
        return math.sin(a)
    if code == COS:
        return math.cos(a)
    if code == TAN:
        return math.tan(a)
    if code == SINH:
        return math.sinh(a)
    if code == COSH:
        return math.cosh(a)
    if code == TANH:
        return math.tanh(a)
    if code == ASIN:
        return math.asin(a)
    if code == ACOS:
        return math.acos(a)
    if code == ATAN:
        return math.atan(a)
    if code == ASINH:
        return math.asinh(a)
    if code == ACOSH:
        return math.acosh(a)
    if code == ATANH:
        return math.atanh(a)
    return math.atan2(a, b)


@lean_kernel
def evaluate(
    codes: Indices,
    index: Indices,
    numbers: Vector,
    starts: Indices,
    scales: Vector,
    slots: Vector,
    nodes: Vector,
    after: Indices,
) -> None:
    """Fill in each token's value, where its tree ends, and each body's value.

    `slots` holds the variables and then the bodies, so a body can use those before it. An operator
    that overflows or leaves its domain gives NaN, and only a branch not taken can hide one.
    """
    n = slots.size - scales.size
    for body in range(scales.size):
        for k in range(starts[body + 1] - 1, starts[body] - 1, -1):
            code, end = codes[k], k + 1
            if code < 0:
                value = numbers[k] if code == CONSTANT else numbers[k] * slots[index[k]]
            elif code == IF:
                then = after[end]
                value = nodes[then] if nodes[end] != 0 else nodes[after[then]]
                value = math.nan if math.isnan(nodes[end]) else value
                end = after[after[then]]
            else:
                value, end = nodes[end], after[end]
                if index[k] == 1 and not math.isnan(value):
                    value = _apply(code, value, 0.0)
                for _ in range(1, index[k]):
                    other, end = nodes[end], after[end]
                    if (code == AND and value == 0) or (code == OR and abs(value) > 0):
                        value = 0.0 if code == AND else 1.0
                    elif math.isnan(value) or math.isnan(other):
                        value = math.nan
                    else:
                        value = _apply(code, value, other)
                value = math.nan if math.isinf(value) else value
            nodes[k], after[k] = value, end
        # Compensated, so that the verdict on a row does not depend on the order of its terms.
        total, lost, root = 0.0, 0.0, starts[body]
        while root < starts[body + 1]:
            both = total + nodes[root]
            share = both - total
            lost += (total - (both - share)) + (nodes[root] - share)
            total, root = both, after[root]
        slots[n + body] = scales[body] * (total + lost)


@lean_kernel
def _slopes(code: int, a: float, b: float, value: float) -> tuple[float, float]:
    """Return the derivatives of an operator's value in its operands a and b."""
    da, db = 0.0, 0.0
    if code == TIMES:
        da, db = b, a
    elif code == MINUS or (code == LESS and a > b):
        da, db = 1.0, -1.0
    elif code == DIVIDE:
        da, db = 1 / b, -value / b
    elif code == POWER:
        da = 0.0 if b == 0 else b * math.pow(a, b - 1)
        db = 0.0 if value == 0 else value * math.log(a)
    elif code == NEGATE:
        da = -1.0
    elif code == SQUARE:
        da = 2 * a
    elif code == EXP:
        da = value
    elif code == LOG or code == LOG10:
        da = 1 / a if code == LOG else 1 / (a * math.log(10.0))
    elif code == SQRT:
        da = 0.5 / value
    elif code == ABS:
        da = 1.0 if a >= 0 else -1.0
    elif code == REMAINDER:
        da, db = 1.0, (value - a) / b
    elif code == SIN or code == COS:
        da = math.cos(a) if code == SIN else -math.sin(a)
    elif code == SINH or code == COSH:
        da = math.cosh(a) if code == SINH else math.sinh(a)
    elif code == TAN or code == TANH:
        da = 1 + value * value if code == TAN else 1 / (math.cosh(a) * math.cosh(a))
    elif code == ASIN or code == ACOS:
        da = (1.0 if code == ASIN else -1.0) / math.sqrt(1 - a * a)
    elif code == ASINH or code == ACOSH:
        da = 1 / math.sqrt(a * a + (1.0 if code == ASINH else -1.0))
    elif code == ATAN or code == ATANH:
        da = 1 / (1 + a * a if code == ATAN else 1 - a * a)
    elif code == ATAN2:
        da, db = b / (a * a + b * b), -a / (a * a + b * b)
    return da, db


@lean_kernel
def link(
    codes: Indices, index: Indices, nodes: Vector, after: Indices, parents: Indices, slopes: Vector
) -> None:
    """Give each operand its operator and that operator's derivative in it.

    On entry the parents are −1 and the slopes 0.
    """
    for k in range(codes.size):
        code, operand = codes[k], k + 1
        if code < 0:
            continue
        first, second = operand, after[operand] if index[k] > 1 else operand
        share = 1.0
        for _ in range(index[k]):
            parents[operand] = k
            if code == PLUS or code == SUM:
                slopes[operand] = 1.0
            elif (code == MIN or code == MAX) and nodes[operand] == nodes[k]:
                slopes[operand], share = share, 0.0
            operand = after[operand]
        if code == IF:
            slopes[second if nodes[first] != 0 else after[second]] = 1.0
        elif not (code == PLUS or code == SUM or code == MIN or code == MAX):
            da, db = _slopes(code, nodes[first], nodes[second], nodes[k])
            slopes[second] = db
            slopes[first] = da


@lean_kernel
def differentiate(
    codes: Indices,
    index: Indices,
    numbers: Vector,
    starts: Indices,
    scales: Vector,
    parents: Indices,
    slopes: Vector,
    adjoints: Vector,
    turns: Indices,
    indptr: Indices,
    columns: Indices,
    data: Vector,
    row: Vector,
) -> None:
    """Write every head's gradient into a CSR pattern, by one reverse-mode pass.

    `turns` lists pairs of a head and a body, by head, and from last to first within one. `row` is
    zeroed work space for the variables and the bodies.
    """
    n = row.size - scales.size
    for turn in range(len(turns)):
        head, body = turns[turn, 0], turns[turn, 1]
        seed, row[n + body] = scales[body] * (1.0 if body == head else row[n + body]), 0.0
        for k in range(starts[body], starts[body + 1]):
            adjoint = seed if parents[k] < 0 else adjoints[parents[k]]
            if adjoint != 0 and parents[k] >= 0:
                adjoint *= slopes[k]
            adjoints[k], j = adjoint, index[k]
            if adjoint == 0 or codes[k] >= CONSTANT:
                continue
            # A defined variable without a stored gradient has its turn later, or is a constant.
            if j < n or indptr[j - n] == indptr[j - n + 1]:
                row[j] += adjoint * numbers[k]
            else:
                for p in range(indptr[j - n], indptr[j - n + 1]):
                    row[columns[p]] += adjoint * numbers[k] * data[p]
        if turn + 1 == len(turns) or turns[turn + 1, 0] != head:
            for p in range(indptr[head], indptr[head + 1]):
                data[p], row[columns[p]] = row[columns[p]], 0.0

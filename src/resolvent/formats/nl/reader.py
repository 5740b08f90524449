"""Read the segments of an .nl file, after David Gay's "Writing .nl Files"."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from resolvent.errors import InputError, printable
from resolvent.formats.nl import sweeps as op
from resolvent.formats.nl.bodies import Bodies, token
from resolvent.formats.nl.header import Header, open_nl, read_names
from resolvent.formats.nl.listing import Listing, some
from resolvent.formats.nl.records import CUT_SHORT, Parsed
from resolvent.formats.text import FilePath
from resolvent.inputs.arguments import as_bounds

_UNARY = [*range(op.FLOOR, op.NEGATE + 1), op.NOT, *range(op.TANH, op.SUM), op.SQUARE]
_BINARY = [*range(op.LESS + 1), *range(op.OR, op.EQ + 1), op.GE, op.GT, op.NE, op.ATAN2]
# Each opcode's operator and its count of operands, which is 0 where the next record gives it.
_OPCODES = {
    **{code: (code, 1) for code in _UNARY},
    **{code: (code, 2) for code in _BINARY},
    **{code: (code, 0) for code in (op.MIN, op.MAX, op.SUM)},
    op.IF: (op.IF, 3),
    70: (op.AND, 0),  # forall
    71: (op.OR, 0),  # exists
    72: (op.IF, 3),  # implies, else
    76: (op.POWER, 2),  # with a constant exponent
    78: (op.POWER, 2),  # with a constant base
}
_UNSUPPORTED = {
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    64: "a piecewise-linear term",
    73: "<==>",
    74: "alldiff",
}
# The fields after each kind of bound: both, upper, lower, none, equal.
_BOUND_FIELDS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}
_REAL_SUFFIX = 4
# A condition's first field says which of its variable's bounds it states.
_LOWER, _UPPER = 1, 2


def read_listing(path: FilePath) -> tuple[Header, Listing]:
    """Read the whole file. Its rows keep their order, and the objectives follow them."""
    return _Reader(path).read()


class _Reader:
    def __init__(self, path: FilePath) -> None:
        self._header, self._records = header, _ = open_nl(path)
        n, m = header.variables, header.rows
        self._names = read_names(path, ".col", n, "x")
        self._row_names = read_names(path, ".row", m, "row")
        self._rows = [bytearray() for _ in range(m)]
        self._defined: list[bytearray] = []
        self._objectives = [bytearray() for _ in range(header.objectives)]
        self._maximize = [False] * header.objectives
        # Defined variables are numbered anew in the order of their definitions.
        self._slots: dict[int, int] = {}
        self._functions: dict[int, str] = {}
        self._x0 = np.zeros(n)
        self._bounds: list[tuple[float, float]] = []
        self._ranges: list[tuple[float, float]] = []
        self._partners = np.full(m + header.objectives, -1)
        self._stated = np.zeros(n, dtype=np.intp)
        self._seen: set[tuple[str, int]] = set()
        self._entries = {"J": 0, "G": 0}
        self._place = ""

    def read(self) -> tuple[Header, Listing]:
        records, header = self._records, self._header
        if integers := sorted(j for stretch in header.integers for j in stretch):
            raise InputError(f"integer variables are not supported: {some(self._names, integers)}")
        segments: dict[str, Callable[[], None]] = {
            "c": self._row,
            "j": self._row_terms,
            "v": self._defined_variable,
            "x": self._start,
            "b": self._variable_bounds,
            "r": self._row_bounds,
            "o": self._objective_body,
            "g": self._objective_terms,
            "f": self._function,
            "l": self._logical_row,
            "s": self._suffix,
            "d": lambda: self._skip(records.fields("i")[0], "id"),
            "k": lambda: self._skip(records.fields("i")[0], "i"),
        }
        while (key := records.key()) is not None:
            if key not in segments:
                raise records.error(f'no segment begins with "{printable(key)}"')
            segments[key]()
        self._check_whole()
        return header, self._listing()

    def _row(self) -> None:
        i = self._first("C", self._records.fields("i")[0], self._header.rows)
        self._place = self._row_names[i]
        self._expression(self._rows[i])

    def _row_terms(self) -> None:
        i, count = self._records.fields("ii")
        self._terms(self._rows[self._first("J", i, self._header.rows)], count)
        self._entries["J"] += count

    def _defined_variable(self) -> None:
        j, count, _ = self._records.fields("iii")
        n, body = self._header.variables, bytearray()
        self._first("V", j, n + self._header.defined, n)
        self._place = f"defined variable {j}"
        self._terms(body, count)
        self._expression(body)
        self._slots[j] = -1 - len(self._defined)
        self._defined.append(body)

    def _start(self) -> None:
        for _ in range(self._count(*self._records.fields("i"))):
            j, value = self._records.plain("id")
            if not math.isfinite(value):
                raise self._records.error(f"a starting value must be finite, not {value}")
            self._x0[self._within(j, self._x0.size)] = value

    def _variable_bounds(self) -> None:
        self._records.fields("")
        self._first("b", 0, 1)
        self._bounds = [self._interval(self._records.key()) for _ in self._names]

    def _row_bounds(self) -> None:
        self._records.fields("")
        self._first("r", 0, 1)
        for i in range(self._header.rows):
            if (kind := self._records.key()) == "5":
                stated, j = self._records.fields("ii")
                self._partners[i] = self._within(j, self._header.variables + 1, 1) - 1
                self._stated[j - 1] = stated & (_LOWER | _UPPER)
                self._ranges.append((-math.inf, math.inf))
            else:
                self._ranges.append(self._interval(kind))

    def _objective_body(self) -> None:
        i, sense = self._records.fields("ii")
        self._maximize[self._first("O", i, self._header.objectives)] = sense != 0
        self._place = "the objective"
        self._expression(self._objectives[i])

    def _objective_terms(self) -> None:
        i, count = self._records.fields("ii")
        self._terms(self._objectives[self._first("G", i, self._header.objectives)], count)
        self._entries["G"] += count

    def _function(self) -> None:
        i, _, _, name = self._records.fields("iiin")
        self._functions[i] = name

    def _logical_row(self) -> None:
        i = self._header.rows + self._records.fields("i")[0]
        name = some(self._row_names, [i]) if 0 <= i < len(self._row_names) else f"row[{i}]"
        raise self._records.error(f"logical constraints are not supported: {name}")

    def _suffix(self) -> None:
        kind, count, _ = self._records.fields("iin")
        self._skip(count, "id" if kind & _REAL_SUFFIX else "ii")

    def _skip(self, count: int, kinds: str) -> None:
        for _ in range(self._count(count)):
            self._records.plain(kinds)

    def _interval(self, kind: str | None) -> tuple[float, float]:
        if kind is None or kind not in _BOUND_FIELDS:
            found = f'expected a bound, which begins with 0 to 4, not "{printable(kind or "")}"'
            raise self._records.error(found if kind else CUT_SHORT)
        values = self._records.fields(_BOUND_FIELDS[kind])
        return values[0] if kind in "024" else -math.inf, values[-1] if kind in "014" else math.inf

    def _terms(self, body: bytearray, count: int) -> None:
        for _ in range(self._count(count)):
            j, coefficient = self._records.plain("id")
            slot = self._slot(j)
            if math.isinf(coefficient):
                raise self._records.error(f"a coefficient must be finite, not {coefficient}")
            if coefficient:
                body += token(op.TERM, slot, coefficient)

    def _expression(self, body: bytearray) -> None:
        once, parse, missing = self._records.once, self._token, 1
        while missing:
            packed, operands = once(parse)
            body += packed
            missing += operands - 1

    def _token(self) -> Parsed:
        records = self._records
        key = records.key()
        if key in ("n", "l", "s"):
            return token(op.CONSTANT, 0, *records.fields({"n": "d", "l": "i", "s": "h"}[key])), 0
        if key == "v":
            return token(op.VARIABLE, self._slot(*records.fields("i")), 1.0), 0
        place = printable(self._place)
        if key == "f":
            name = printable(self._functions.get(records.fields("ii")[0], "f"))
            raise records.error(f"imported functions are not supported: {place} calls {name}")
        if key != "o":
            raise records.error(f"the expression of {place} is incomplete" if key else CUT_SHORT)
        (opcode,) = records.fields("i")
        if opcode not in _OPCODES:
            what = _UNSUPPORTED.get(opcode, f"operator {opcode}")
            raise records.error(f"{place} uses {what}, which is not supported")
        code, operands = _OPCODES[opcode]
        if not operands:
            operands = self._count(*records.plain("i"))
            if not operands and code != op.SUM:
                raise records.error(f"an operator in {place} has no operands")
            if operands <= 1:
                code = op.SUM if operands else op.CONSTANT
        return token(code, operands, 0.0), operands

    def _slot(self, j: int) -> int:
        if 0 <= j < self._header.variables:
            return j
        if j not in self._slots:
            raise self._records.error(f"there is no variable {j}, or it is not yet defined")
        return self._slots[j]

    def _count(self, count: int) -> int:
        if not 0 <= count <= self._records.size:
            raise self._records.error(f"the file cannot hold the {count} items announced here")
        return count

    def _within(self, i: int, end: int, start: int = 0) -> int:
        if not start <= i < end:
            raise self._records.error(f"index {i} is outside the range that the header declares")
        return i

    def _first(self, segment: str, i: int, end: int, start: int = 0) -> int:
        if (segment, self._within(i, end, start)) in self._seen:
            raise self._records.error(f"this {segment} segment repeats an earlier one")
        self._seen.add((segment, i))
        return i

    def _check_whole(self) -> None:
        """Hold the file to its header, so that one cut between segments is not a smaller model."""
        header = self._header
        found = {
            "C segments": (sum(segment == "C" for segment, _ in self._seen), header.rows),
            "O segments": (sum(segment == "O" for segment, _ in self._seen), header.objectives),
            "variable bounds": (len(self._bounds), header.variables),
            "row bounds": (len(self._ranges), header.rows),
            "Jacobian entries": (self._entries["J"], header.entries),
            "objective entries": (self._entries["G"], header.objective_entries),
            "logical constraints": (0, header.logical_rows),
        }
        for what, (count, declared) in found.items():
            if count < declared:
                reason = f"it has {count} of the {declared} {what} that its header declares"
                raise self._records.error(f"{CUT_SHORT}: {reason}")

    def _listing(self) -> Listing:
        n, m, count = self._header.variables, self._header.rows, self._header.objectives
        unnamed = [f"objective[{i}]" for i in range(count)]
        row_names = [*self._row_names, *unnamed[len(self._row_names) - m :]][: m + count]
        low, high = np.array(self._ranges + [(-math.inf, math.inf)] * count).reshape(-1, 2).T
        low, high = as_bounds(low, high, m + count, row_names)
        lower, upper = np.array(self._bounds).reshape(-1, 2).T
        lower, upper = as_bounds(lower, upper, n, self._names)
        boxed = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
        return Listing(
            names=self._names,
            lower=lower,
            upper=upper,
            x0=self._x0,
            defined=Bodies.of(self._defined),
            row_names=row_names,
            rows=Bodies.of(self._rows + self._objectives),
            row_lower=low,
            row_upper=high,
            partners=self._partners,
            objectives=tuple(enumerate(self._maximize, m)),
            own=(boxed & (self._stated == _UPPER), boxed & (self._stated == _LOWER)),
        )

"""Turn the statements of an LP file into a QP."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array

from resolvent.errors import printable, warn
from resolvent.formats.account import only_bounded
from resolvent.formats.lp.tokens import NAME_MARK, Tokens, is_name, is_number
from resolvent.formats.text import FilePath, fault, parse_number
from resolvent.kinds.affine.problem import QP

# The side of its left operand that each comparison bounds: 1 above, −1 below, 0 both.
_SIDES = {"<": 1, "<=": 1, "=<": 1, ">": -1, ">=": -1, "=>": -1, "=": 0, "==": 0}
_INFINITE = ("inf", "infinity")
_DISCRETE = ("integer", "binary", "semi-continuous")


def parse_lp(text: str, path: FilePath) -> QP:
    """Return the program. Its variables are in the order in which the file first names them."""
    reader = _Reader(Tokens(text, path))
    reader.read()
    if reader.idle:
        warn(fault(path, None, only_bounded(reader.idle)))
    return reader.program()


class _Reader:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._columns: dict[str, int] = {}
        # The terms of the objective, and then of each row, end to end.
        self._places: list[int] = []
        self._values: list[float] = []
        self._ends: list[int] = []
        self._products: list[tuple[int, int, float]] = []
        self._rows: list[tuple[str, float, float]] = []
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._maximize, self._r = False, 0.0
        self.idle: list[str] = []
        """The variables that only the bounds name."""

    def read(self) -> None:
        tokens = self._tokens
        self._objective()
        section = ""
        while section != "end":
            if opening := tokens.section(tokens.at):
                section = opening[0]
                if section in ("min", "max"):
                    raise tokens.error("there is a second objective")
                tokens.at += opening[1]
                tokens.take(":")
            elif not tokens.next:
                raise tokens.error("the file ends without End; is it cut short?")
            elif not section:
                raise tokens.unexpected("+, − or Subject To")
            elif section == "rows":
                self._row()
            elif section == "bounds":
                self._bound()
            elif section in _DISCRETE:
                cause = f"is {section}; only continuous variables are supported"
                raise tokens.error(f"variable '{printable(tokens.next)}' {cause}")
            else:
                raise tokens.error(f"{section} are not supported")
        if tokens.next:
            warn(tokens.error("what follows End is not used"))

    def program(self) -> QP:
        n, m = len(self._columns), len(self._rows)
        terms = csr_array((self._values, self._places, [0, *self._ends]), (m + 1, n), dtype=float)
        terms.sum_duplicates()
        terms.eliminate_zeros()
        P = None
        if self._products:
            i, j, values = zip(*self._products, strict=True)
            P = csr_array((values + values, (i + j, j + i)), shape=(n, n))
        lower, upper = np.zeros(n), np.full(n, np.inf)
        for bound, given in ((lower, self._lower), (upper, self._upper)):
            bound[list(given)] = list(given.values())
        names, l, u = ([row[k] for row in self._rows] for k in range(3))
        return QP(
            *(P, terms[[0]].toarray()[0], terms[1:], np.array(l), np.array(u), lower, upper),
            r=self._r,
            maximize=self._maximize,
            names=[name.lstrip(NAME_MARK) for name in self._columns],
            row_names=names,
        )

    def _objective(self) -> None:
        tokens = self._tokens
        sense, count = tokens.section(0) or ("", 0)
        if sense not in ("min", "max"):
            if tokens.words[1] == ":" or tokens.next == "/":
                raise tokens.error("this is lp_solve's format, not CPLEX's; save it as MPS")
            raise tokens.unexpected("Minimize or Maximize")
        self._maximize, tokens.at = sense == "max", count
        if not tokens.section(count):
            self._label()
        self._r = self._sum(objective=True)

    def _row(self) -> None:
        tokens = self._tokens
        name, sides = self._label() or f"c{len(self._rows) + 1}", self._leading_side()
        constant = self._sum(objective=False)
        if not sides or tokens.next in _SIDES:
            sides.append(self._trailing_side())
        if tokens.next in ("->", "<->"):
            raise tokens.error("indicator constraints are not supported")
        # In "x >= 2 - y" the last term must not pass for the start of the next row.
        if not tokens.starts_line[tokens.at] and tokens.words[tokens.at + 1] != ":":
            raise tokens.unexpected("a new line after the right-hand side")
        low, high = self._interval(sides)
        l, u = -math.inf if low is None else low, math.inf if high is None else high
        self._rows.append((name, l - constant, u - constant))

    def _bound(self) -> None:
        tokens = self._tokens
        sides = self._leading_side()
        if is_name(tokens.next) and tokens.next not in self._columns:
            self.idle.append(tokens.next.lstrip(NAME_MARK))
        j = self._variable()
        if not sides and tokens.next.lower() == "free":
            tokens.at += 1
            sides = [(-1, -math.inf), (1, math.inf)]
        elif not sides or tokens.next in _SIDES:
            sides.append(self._trailing_side())
        for bound, value in zip((self._lower, self._upper), self._interval(sides), strict=True):
            if value is not None:
                bound[j] = value

    def _interval(self, sides: list[tuple[int, float]]) -> tuple[float | None, float | None]:
        if len(sides) == 2 and sides[0][0] * sides[1][0] != -1:
            raise self._tokens.error("a range needs <= twice, or >= twice", self._tokens.at - 1)
        given = dict(sides)
        return given.get(-1, given.get(0)), given.get(1, given.get(0))

    def _label(self) -> str:
        """Take a row's name. One that holds a hyphen, as a variable's cannot, has several words."""
        tokens, end = self._tokens, self._tokens.at + 1
        while tokens.words[end] == "-" and not tokens.starts_line[end + 1]:
            end += 2
        if tokens.words[end] != ":" or not tokens.next:
            return ""
        label, tokens.at = "".join(tokens.words[tokens.at : end]), end + 1
        return label

    def _leading_side(self) -> list[tuple[int, float]]:
        """Take the "2 <=" of "2 <= x"."""
        tokens = self._tokens
        at = tokens.at + (tokens.next in ("+", "-"))
        word = tokens.words[at]
        if tokens.words[at + 1] not in _SIDES or not (is_number(word) or word.lower() in _INFINITE):
            return []
        # PuLP writes a row without variables as "0 <= 4", and a variable may be called inf.
        after = at + 2 + (tokens.words[at + 2] in ("+", "-"))
        if is_number(tokens.words[after]) and tokens.starts_line[after + 1]:
            return []
        value = self._limit()
        tokens.at += 1
        return [(-_SIDES[tokens.words[at + 1]], value)]

    def _trailing_side(self) -> tuple[int, float]:
        tokens = self._tokens
        if (side := _SIDES.get(tokens.next)) is None:
            raise tokens.unexpected("+, −, <=, >= or =")
        tokens.at += 1
        return side, self._limit()

    def _limit(self) -> float:
        tokens, sign = self._tokens, self._sign()
        value = parse_number(tokens.next)
        if value is None or math.isnan(value):
            raise tokens.unexpected("a number")
        tokens.at += 1
        return sign * value

    def _sum(self, *, objective: bool) -> float:
        """Take the terms of a row or of the objective, and return the sum of its constants."""
        tokens, words, constant, first = self._tokens, self._tokens.words, 0.0, True
        while (signed := words[tokens.at] in ("+", "-")) or first:
            first, factor = False, self._sign()
            numbered = is_number(words[tokens.at])
            if numbered:
                factor *= self._coefficient()
            word = words[tokens.at]
            # A keyword can end only the objective, and only where a term is complete.
            ended = objective and (numbered or not signed) and tokens.section(tokens.at)
            if word == "[":
                if not objective:
                    raise tokens.error("quadratic constraints are not supported")
                self._bracket(factor)
            elif is_name(word) and not ended and words[tokens.at + 1] != ":":
                self._places.append(self._variable())
                self._values.append(factor)
            elif numbered:
                constant += factor
            elif signed:
                raise tokens.unexpected("a number or a variable")
        self._ends.append(len(self._places))
        return constant

    def _bracket(self, factor: float) -> None:
        """Take "[ 2 x ^ 2 + x * y ] / 2"."""
        tokens = self._tokens
        tokens.at += 1
        products: list[tuple[int, int, float]] = []
        while not tokens.take("]"):
            if products and tokens.next not in ("+", "-"):
                raise tokens.unexpected("+, − or ]")
            value = self._sign() * (self._coefficient() if is_number(tokens.next) else 1.0)
            i = j = self._variable()
            if tokens.take("*"):
                j = self._variable()
            elif not (tokens.take("^") and tokens.take("2")):
                raise tokens.unexpected("^ 2, or * and a variable")
            products.append((i, j, value))
        if tokens.take("/"):
            if parse_number(tokens.next) != 2:
                raise tokens.unexpected("2")
            tokens.at, factor = tokens.at + 1, factor / 2
        self._products += [(i, j, factor * value) for i, j, value in products]

    def _sign(self) -> float:
        tokens, sign = self._tokens, 1.0
        while (word := tokens.words[tokens.at]) in ("+", "-"):
            sign, tokens.at = -sign if word == "-" else sign, tokens.at + 1
        return sign

    def _coefficient(self) -> float:
        tokens = self._tokens
        value = parse_number(tokens.words[tokens.at])
        if value is None or value == math.inf:
            raise tokens.unexpected("a finite number")
        tokens.at += 1
        tokens.take("*")
        return value

    def _variable(self) -> int:
        tokens = self._tokens
        name = tokens.words[tokens.at]
        if name not in self._columns and not is_name(name):
            raise tokens.unexpected("a variable")
        tokens.at += 1
        return self._columns.setdefault(name, len(self._columns))

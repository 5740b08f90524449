"""Turn the sections of an MPS file into a QP."""

from __future__ import annotations

import re

import numpy as np
from scipy.sparse import csr_array

from resolvent.arrays import Sparse, Vector
from resolvent.errors import printable, warn
from resolvent.formats.account import listed, only_bounded
from resolvent.formats.mps.sections import Sections
from resolvent.formats.mps.words import Lines, Places, Words, code
from resolvent.formats.text import FileError, FilePath, parse_number
from resolvent.inputs.arguments import INFINITE_BOUND
from resolvent.kinds.affine.problem import QP

_N, _E, _L, _G = map(code, "NELG")
_LO, _UP, _FX, _FR, _MI, _PL = map(code, ("LO", "UP", "FX", "FR", "MI", "PL"))
_DISCRETE = {"BV": "binary", "LI": "integer", "UI": "integer"}
_DISCRETE |= {"SC": "semi-continuous", "SI": "semi-integer"}
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MINIMUM": False}
_SENSES |= {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True, "MAXIMUM": True}
# PuLP records the sense in a comment on the first line, and nowhere else.
_SENSE_COMMENT = re.compile(r"\s*\*SENSE:\s*MAX", re.IGNORECASE)
_HESSIANS = ("QUADOBJ", "QMATRIX", "QSECTION")
_UNKNOWN, _OBJECTIVE, _IGNORED = -1, -2, -3


def parse_mps(text: str, path: FilePath) -> QP:
    """Read free format, and failing that fixed format, whose names may hold spaces."""
    maximize = bool(_SENSE_COMMENT.match(text))
    try:
        words = Words(text, path, fixed=False)
        reader = _Reader(words, Sections(words))
    except FileError as free:
        sections = None
        try:
            words = Words(text, path, fixed=True)
            reader = _Reader(words, sections := Sections(words))
        except FileError as fixed:
            # The reading that got further is the one that the file was written for.
            further = sections is not None and fixed.line > free.line
            raise (fixed if further else free) from None
    for warning in reader.warnings:
        warn(warning)
    return reader.program(maximize)


class _Reader:
    def __init__(self, words: Words, sections: Sections) -> None:
        self.warnings: list[FileError] = []
        self._words, self._sections = words, sections
        self._same = words.spellings()
        self._maximize = self._read_sense()
        self._read_rows()
        self._read_columns()
        self._read_sides()
        named = self._named_bounds()
        self._add_columns(self._sections["BOUNDS"].first + 1 + named)
        self._read_bounds(named)
        self._P = self._read_hessian()

    def program(self, maximize: bool) -> QP:
        return QP(
            *(self._P, self._q, self._A, self._l, self._u, self._lower, self._upper),
            r=self._r,
            maximize=maximize if self._maximize is None else self._maximize,
            names=self._words.texts(self._columns),
            row_names=self._words.texts(self._rows),
        )

    def _read_sense(self) -> bool | None:
        word = self._sections.settings.get("OBJSENSE")
        if word is None:
            return None
        sense = _SENSES.get(self._words.text(word).upper())
        if sense is None:
            raise self._words.fault(
                word, f"the sense is MIN or MAX, not {self._words.quoted(word)}"
            )
        return sense

    def _read_rows(self) -> None:
        lines, same = self._sections["ROWS"], self._same
        self._refuse(lines.count != 2, lines.first, "a row needs a type and a name")
        kinds, names = self._words.codes(lines.first), lines.first + 1
        free = kinds == _N
        known = free | (kinds == _E) | (kinds == _L) | (kinds == _G)
        self._refuse(~known, lines.first, "the type of a row is N, E, L or G, not {}")
        self._row_of = np.full(self._words.size, _UNKNOWN, np.int32)
        self._row_of[same[names]] = names
        self._refuse(self._row_of[same[names]] != names, names, "two rows are called {}")
        self._rows, self._kinds = names[~free], kinds[~free]
        self._row_of[same[self._rows]] = np.arange(self._rows.size)
        self._row_of[same[names[free]]] = _IGNORED
        objective = names[free][:1]
        if (word := self._sections.settings.get("OBJNAME")) is not None:
            objective = np.array([word])
            self._refuse(self._row_of[same[objective]] != _IGNORED, objective, "{} is not an N row")
        self._row_of[same[objective]] = _OBJECTIVE
        if (spare := names[self._row_of[same[names]] == _IGNORED]).size:
            used, others = self._words.quoted(objective[0]), listed(self._words.texts(spare))
            self._warn(spare[0], f"the objective is {used}; other N rows are not used: {others}")

    def _read_columns(self) -> None:
        lines, words = self._without_markers(self._sections["COLUMNS"]), self._words
        named = lines.count % 2
        spelled = self._carried(lines.first, named)
        wrong = (lines.count < 2) | (lines.count > 5) | (spelled < 0 if words.fixed else named == 0)
        self._refuse(wrong, lines.first, "expected a column, then one or two rows with numbers")
        runs = spelled[np.flatnonzero(np.diff(spelled, prepend=-1))]
        self._columns = runs[np.sort(np.unique(runs, return_index=True)[1])]
        self._column_of = np.full(words.size, _UNKNOWN, np.int32)
        n = self._columns.size
        self._column_of[self._columns] = np.arange(n)
        line, places = _pairs(lines.first + named, lines.count >= 4)
        i, j = self._row_numbers(places), self._column_of[spelled][line]
        values = words.numbers(places + 1)
        cost, kept = i == _OBJECTIVE, i >= 0
        self._q = np.bincount(j[cost], values[cost], n)
        self._A = _matrix(values[kept], i[kept], j[kept], self._rows.size, n)
        if self._A.nnz < np.count_nonzero(kept) or (np.bincount(j[cost]) > 1).any():
            self._warn(lines.first[0], "some entries of COLUMNS come twice, and were added up")
        self._A.eliminate_zeros()

    def _without_markers(self, lines: Lines) -> Lines:
        triples = np.flatnonzero(lines.count == 3)
        unknown = triples[self._row_of[self._same[lines.first[triples] + 1]] == _UNKNOWN]
        markers: list[int] = []
        for line in unknown:
            word = lines.first[line]
            tag, kind = (self._words.text(word + k).strip("'\"").upper() for k in (1, 2))
            if tag != "MARKER":
                break
            following = line + 1 < lines.first.size
            if kind != "INTEND" and following and line + 1 not in unknown[len(markers) :][:2]:
                raise self._discrete(lines.first[line + 1], "integer")
            markers.append(line)
        return lines[np.delete(np.arange(lines.first.size), markers)] if markers else lines

    def _read_sides(self) -> None:
        m, kinds = self._rows.size, self._kinds
        side, self._r = np.zeros(m), 0.0
        i, values = self._entries("RHS")
        side[i[i >= 0]] = values[i >= 0]
        for constant in values[i == _OBJECTIVE][:1]:
            self._r = 0.0 - constant
        self._l = np.where(kinds == _L, -np.inf, side)
        self._u = np.where(kinds == _G, np.inf, side)
        i, values = self._entries("RANGES")
        i, values = i[i >= 0], values[i >= 0]
        up = (kinds[i] == _G) | ((kinds[i] == _E) & (values > 0))
        width = np.where(np.abs(values) < INFINITE_BOUND, np.abs(values), np.inf)
        with np.errstate(invalid="ignore"):
            self._u[i[up]] = side[i[up]] + width[up]
            self._l[i[~up]] = side[i[~up]] - width[~up]

    def _entries(self, keyword: str) -> tuple[Places, Vector]:
        """Return the rows and numbers of RHS or RANGES. The name of the set may be left out."""
        lines = self._sections[keyword]
        if not lines.first.size:
            return lines.first, np.zeros(0)
        wrong = (lines.count < 2) | (lines.count > 5)
        self._refuse(wrong, lines.first, "expected one or two rows with numbers")
        named = lines.count % 2
        line, places = _pairs(lines.first + named, lines.count >= 4)
        i, values = self._row_numbers(places), self._words.numbers(places + 1, finite=False)
        chosen = self._first_set(lines.first, named, keyword)[line] & (i != _IGNORED)
        i, values, places = i[chosen], values[chosen], places[chosen]
        last = np.empty(self._rows.size - _IGNORED)
        last[i] = values
        self._refuse(last[i] != values, places, f"row {{}} has two different values in {keyword}")
        return i, values

    def _carried(self, names: Places, named: Places) -> Places:
        """Return each line's name. A blank one repeats the line before, and is −1 at the top."""
        source = np.maximum.accumulate(np.where(named, np.arange(names.size), -1))
        return np.where(source < 0, -1, self._same[names[source]])

    def _first_set(self, names: Places, named: Places, keyword: str) -> Places:
        """Mark the lines to use. A file may hold several alternatives, and the first counts."""
        spelled = self._carried(names, named)
        first = spelled[np.argmax(named)]
        chosen = (spelled == first) | (spelled < 0)
        if not chosen.all():
            wanted = self._words.text(first).upper()
            others = np.unique(spelled[~chosen])
            alike = [text.upper() == wanted for text in self._words.texts(others)]
            chosen |= np.isin(spelled, others[alike])
        if not chosen.all():
            used = printable(self._words.text(first))
            self._warn(names[np.argmin(chosen)], f"only the first {keyword} set, '{used}', is used")
        return chosen  # type: ignore[no-any-return]

    def _add_columns(self, bounded: Places) -> None:
        """Add the variables that have no linear term, which writers may leave out of COLUMNS."""
        parts = [self._sections[keyword] for keyword in _HESSIANS]
        squared = [p.first[p.count > k + 1] + k for p in parts for k in (0, 1, 3)]
        words = self._same[np.concatenate([bounded, *squared])]
        new = np.unique(words[self._column_of[words] == _UNKNOWN])
        if not new.size:
            return
        self._column_of[new] = self._columns.size + np.arange(new.size)
        self._columns = np.append(self._columns, new)
        self._q = np.append(self._q, np.zeros(new.size))
        A, shape = self._A, (self._rows.size, self._columns.size)
        self._A = csr_array((A.data, A.indices, A.indptr), shape=shape)
        # A name that only one section has may be a slip.
        if (idle := np.setdiff1d(new, words[bounded.size :])).size:
            self._warn(idle[0], only_bounded(self._words.texts(idle)))
        if (loose := np.setdiff1d(new, words[: bounded.size])).size:
            message = "only the quadratic terms name"
            self._warn(loose[0], f"{message} {listed(self._words.texts(loose))}")

    def _named_bounds(self) -> np.ndarray:
        """Check the lines of BOUNDS, and mark those that have a set's name before the column."""
        lines, words = self._sections["BOUNDS"], self._words
        first, count, kinds = lines.first, lines.count, words.codes(lines.first)
        valued = (kinds == _LO) | (kinds == _UP) | (kinds == _FX)
        for line in np.flatnonzero(~valued & (kinds != _FR) & (kinds != _MI) & (kinds != _PL))[:1]:
            raise self._other_bound(int(first[line]), int(count[line]))
        wrong = (count < 2 + valued) | (count > 4)
        self._refuse(
            wrong, first, "a bound needs a type, a column and, for LO, UP and FX, a number"
        )
        # "FR X 0" has no set's name but a needless number, and "FR BND X" the reverse.
        named: np.ndarray = (count == 4) | ((count == 3) & ~valued)
        unsure = np.flatnonzero(named & (count == 3))
        unsure = unsure[self._column_of[self._same[first[unsure] + 2]] == _UNKNOWN]
        named[unsure] = [parse_number(text) is None for text in words.texts(first[unsure] + 2)]
        return named

    def _read_bounds(self, named: np.ndarray) -> None:
        lines, words, n = self._sections["BOUNDS"], self._words, self._columns.size
        self._lower, self._upper = np.zeros(n), np.full(n, np.inf)
        if not lines.first.size:
            return
        first, count, kinds = lines.first, lines.count, words.codes(lines.first)
        valued = (kinds == _LO) | (kinds == _UP) | (kinds == _FX)
        j = self._column_numbers(first + 1 + named)
        values, numbered = np.zeros(first.size), count > 2 + named
        values[numbered] = words.numbers((first + count - 1)[numbered], finite=False)
        chosen = self._first_set(first + 1, named, "BOUNDS")
        low = np.flatnonzero(chosen & (kinds != _UP) & (kinds != _PL))
        high = np.flatnonzero(chosen & (kinds != _LO) & (kinds != _MI))
        for bound, used, absent in ((self._lower, low, -np.inf), (self._upper, high, np.inf)):
            last = np.full(n, -1)
            np.maximum.at(last, j[used], used)
            bound[last >= 0] = np.where(valued, values, absent)[last[last >= 0]]
        negative = self._upper < 0
        negative[j[low]] = False
        if negative.any():
            self._lower[negative] = -np.inf
            word = (first + 1 + named)[np.argmax(negative[j])]
            message = "has a negative upper bound and no lower bound, so it is unbounded below"
            self._warn(word, f"{words.quoted(word)} {message}")

    def _other_bound(self, word: int, count: int) -> FileError:
        kind = _DISCRETE.get(self._words.text(word).upper())
        if kind is None or count < 2:
            return self._words.fault(word, f"{self._words.quoted(word)} is not a type of bound")
        named = count > 2 and self._column_of[self._same[word + 2]] != _UNKNOWN
        return self._discrete(word + 1 + named, kind)

    def _read_hessian(self) -> Sparse | None:
        found = [k for k in _HESSIANS if self._sections[k].first.size]
        if not found:
            return None
        lines, n = self._sections[found[-1]], self._columns.size
        if len(found) > 1:
            raise self._words.fault(lines.first[0], f"both {found[0]} and {found[-1]} are given")
        row = self._sections.settings.get("QSECTION")
        if row is not None and self._row_of[self._same[row]] >= 0:
            raise self._words.fault(row, "quadratic constraints are not supported")
        wrong = (lines.count != 3) & (lines.count != 5)
        self._refuse(wrong, lines.first, "expected two columns and a number")
        line, places = _pairs(lines.first + 1, lines.count == 5)
        i, j = self._column_numbers(lines.first)[line], self._column_numbers(places)
        values = self._words.numbers(places + 1)
        if found == ["QMATRIX"]:
            return _matrix(values, i, j, n, n)
        if (i < j).any() and (i > j).any():
            stored = _matrix(values, i, j, n, n)
            if not (stored - stored.T).count_nonzero():
                if found == ["QSECTION"]:
                    return stored
                message = (
                    "QUADOBJ takes one triangle but holds both; rename it QMATRIX if P is whole"
                )
                raise self._words.fault(lines.first[0] - 1, message)
        off = i != j
        return _matrix(
            np.append(values, values[off]), np.append(i, j[off]), np.append(j, i[off]), n, n
        )

    def _row_numbers(self, places: Places) -> Places:
        i = self._row_of[self._same[places]]
        self._refuse(i == _UNKNOWN, places, "there is no row {} in ROWS")
        return i

    def _column_numbers(self, places: Places) -> Places:
        return self._column_of[self._same[places]]

    def _refuse(self, wrong: np.ndarray, places: Places, message: str) -> None:
        if wrong.any():
            word = places[wrong].min()
            raise self._words.fault(word, message.format(self._words.quoted(word)))

    def _discrete(self, word: int, kind: str) -> FileError:
        message = f"is {kind}; only continuous variables are supported"
        return self._words.fault(word, f"variable {self._words.quoted(word)} {message}")

    def _warn(self, word: int, message: str) -> None:
        self.warnings.append(self._words.fault(word, message))


def _pairs(first: Places, twice: np.ndarray) -> tuple[Places, Places]:
    """Return the line and the first word of each name and number, in the file's order."""
    line = np.repeat(np.arange(first.size), twice + 1)
    places = first[line]
    places[1:] += 2 * (line[1:] == line[:-1])
    return line, places


def _matrix(values: Vector, i: Places, j: Places, rows: int, columns: int) -> Sparse:
    return csr_array((values, (i, j)), shape=(rows, columns))

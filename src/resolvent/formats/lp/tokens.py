"""Cut an LP file into names, numbers, signs and section keywords."""

from __future__ import annotations

import itertools
import re

from resolvent.errors import printable
from resolvent.formats.text import FileError, FilePath, fault, line_at, parse_number

_COMMENT = re.compile(r"\\.*")
_LETTER = r"[^\s+\-*^<>=:\[\]]"
_TOKEN = re.compile(
    r"(\s*+)("
    r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+(?!" + _LETTER + r"{0,255}+:)"
    r"|<?->|[<>=]=|=[<>]|[+\-*^<>=:\[\]/]"
    # Gurobi's names have indices in square brackets.
    rf"|(?:{_LETTER}++(?:\[[^\s\[\]]*+\])*+)++"
    r"|\Z)"
)
_BY_HIGHS = "\\ File written by HiGHS"
# HiGHS writes names as they are, even "10" or "1E5". Only their place tells them from numbers.
_AFTER_A_FACTOR = re.compile(r"((?:(?<!\S)[+-]\d\S*+| \*)\s++)([\d.][^\s:]*+)(?!:)")
NAME_MARK = "\0"
_SIGNS = frozenset("+-*^<>=:[]/")
_KEYWORDS = {
    "min": "min minimize minimise minimum",
    "max": "max maximize maximise maximum",
    "rows": "st s.t. st. subject_to such_that lazy_constraints",
    "bounds": "bounds bound",
    "integer": "general generals gen integer integers int",
    "binary": "binary binaries bin",
    "semi-continuous": "semi semis semi_-_continuous",
    "special ordered sets": "sos",
    "cuts for integer programs": "user_cuts",
    "general constraints": "general_constraints",
    "piecewise-linear objectives": "pwlobj pwl",
    "end": "end",
}
_SECTIONS = {tuple(k.split("_")): name for name, keys in _KEYWORDS.items() for k in keys.split()}
_FIRST_WORDS = frozenset(words[0] for words in _SECTIONS)
# What follows a row's or a variable's name, and never a keyword.
_AFTER_A_NAME = frozenset((":", "<", "<=", "=<", ">", ">=", "=>", "=", "==", "free"))
# The words of the longest keyword, and one more.
_LOOKAHEAD = 4


class Tokens:
    """The words of a file, and a place among them. Past the end the word is empty."""

    def __init__(self, text: str, path: FilePath) -> None:
        if text.startswith(_BY_HIGHS):
            text = _with_marked_names(text)
        self._text, self._path = "\n" + _COMMENT.sub("", text).rstrip(), path
        pairs = _TOKEN.findall(self._text) + [("\n", "")] * _LOOKAHEAD
        self.words: list[str] = [word for _, word in pairs]
        self.starts_line = ["\n" in space or not word for space, word in pairs]
        self.at = 0

    @property
    def next(self) -> str:
        """The word at the current place."""
        return self.words[self.at]

    def take(self, word: str) -> bool:
        """Move past the next word if it is this one."""
        found = self.words[self.at] == word
        self.at += found
        return found

    def section(self, at: int) -> tuple[str, int] | None:
        """Return the section that starts here, if one does, and the words in its keyword."""
        if not self.starts_line[at] or self.words[at].lower() not in _FIRST_WORDS:
            return None
        words = [word.lower() for word in self.words[at : at + _LOOKAHEAD]]
        for count in (3, 2, 1):
            if (name := _SECTIONS.get(tuple(words[:count]))) is None:
                continue
            alone, after = self.starts_line[at + count], words[count]
            # "max + min <= 4" is a row, but "max -x" at the top and "st -x <= 4" are not.
            signed = after in ("+", "-") and at > 0 and name != "rows"
            if alone or count > 1 or not (after in _AFTER_A_NAME or signed):
                return name, count
        return None

    def error(self, cause: str, at: int | None = None) -> FileError:
        """Return the error for the line of a word, by default the next."""
        matches = itertools.islice(_TOKEN.finditer(self._text), self.at if at is None else at, None)
        offset = next((match.start(2) for match in matches), len(self._text))
        return fault(self._path, max(line_at(self._text, offset) - 1, 1), cause)

    def unexpected(self, wanted: str) -> FileError:
        """Return the error for a next word that does not belong."""
        if not self.next:
            return self.error(f"expected {wanted}, but the file ends; is it cut short?")
        return self.error(f"expected {wanted}, but found '{printable(self.next)}'")


def _with_marked_names(text: str) -> str:
    """Put `NAME_MARK` before each name in a file from HiGHS that starts like a number."""
    head, keyword, tail = text.partition("\nbounds\n")
    known = {match[2] for match in _AFTER_A_FACTOR.finditer(head)}
    lines = [line.split() for line in tail.split("\n")]
    for words in filter(None, lines):
        # A bound is "l <= x <= u", "l <= x", or starts with x.
        plain = len(words) == 3 and words[1] == "<=" and words[0] not in known
        at = 2 * (len(words) == 5 or (plain and (words[2] in known or not _is_limit(words[2]))))
        words[at] = NAME_MARK * (words[at][0] in "0123456789.") + words[at]
    head = _AFTER_A_FACTOR.sub(lambda match: match[1] + NAME_MARK + match[2], head)
    return head + keyword + "\n".join(map(" ".join, lines))


def _is_limit(word: str) -> bool:
    return parse_number(word) is not None


def is_number(word: str) -> bool:
    """Whether a token is a number in digits."""
    return "0" <= word[:1] <= "9" or (word[:1] == "." and "0" <= word[1:2] <= "9")


def is_name(word: str) -> bool:
    """Whether a token may be a variable."""
    return bool(word) and word[0] not in _SIGNS and not is_number(word)

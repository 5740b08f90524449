"""Gambit's strategic games: .nfg files in their payoff and outcome forms."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Dense, Indices
from resolvent.errors import printable
from resolvent.formats.text import FileError, FilePath, fault, line_at, parse_number
from resolvent.kinds.game.problem import MAX_PLAYERS

# A label, a brace or a word. Commas only separate.
_TOKEN = re.compile(r'[\s,]*+("(?:[^"\\]++|\\.)*+"|[{}"]|[^\s,{}"]++|\Z)', re.DOTALL)
_START = re.compile(r"\s*[NE]FG\s+\d", re.IGNORECASE)
# Word processors curl the quotes.
_CURLED = str.maketrans("“”„", '"""')


@dataclass(frozen=True, slots=True)
class NamedGame:
    """Payoffs, one table a player, with the names that a file gives. A name may be empty."""

    payoffs: Dense
    players: list[str]
    strategies: list[list[str]]


def is_nfg(text: str) -> bool:
    """Whether a file's content shows it to be one of Gambit's."""
    return _START.match(text) is not None


def parse_nfg(text: str, path: FilePath) -> NamedGame:
    """Return the game. Profiles are listed with the first player's strategy changing fastest."""
    tokens = _Tokens(text if '"' in text else text.translate(_CURLED), path)
    if tokens.next.upper() == "EFG":
        raise tokens.error("this game is in extensive form; export it from Gambit as .nfg")
    tokens.expect("NFG")
    tokens.expect("1")
    tokens.expect("R", "D")
    tokens.label()
    players = tokens.labels()
    if not 0 < len(players) <= MAX_PLAYERS:
        raise tokens.error(f"a game needs 1 to {MAX_PLAYERS} players, not {len(players)}")
    sizes, strategies = _strategies(tokens, len(players))
    if tokens.next.startswith('"'):
        tokens.label()
    profiles = math.prod(sizes)
    if tokens.next == "{":
        outcomes = _outcomes(tokens, len(players))
        payoffs = outcomes[_indices(tokens, profiles, len(outcomes) - 1)]
    else:
        payoffs = tokens.rest(profiles * len(players), "payoffs")
    tables = np.ascontiguousarray(payoffs.reshape(*sizes[::-1], len(players)).T)
    return NamedGame(tables, players, strategies or [[""] * size for size in sizes])


def _strategies(tokens: _Tokens, players: int) -> tuple[list[int], list[list[str]]]:
    tokens.expect("{")
    named = tokens.next == "{"
    names = [tokens.labels() for _ in range(players if named else 0)]
    counts = [float(len(own)) for own in names] or [tokens.number() for _ in range(players)]
    if not all(count >= 1 and count % 1 == 0 for count in counts):
        raise tokens.error("each player needs a whole number of strategies, at least 1")
    if math.prod(counts) > len(tokens.text):
        shape = printable(" by ".join(f"{count:.15g}" for count in counts))
        raise tokens.error(f"the file is too short for the payoffs of a {shape} game")
    tokens.expect("}")
    return [int(count) for count in counts], names


def _outcomes(tokens: _Tokens, players: int) -> Dense:
    """Return each outcome's payoffs, after those of outcome 0, which are zero."""
    outcomes = [[0.0] * players]
    tokens.expect("{")
    while tokens.expect("{", "}") == "{":
        tokens.label()
        outcomes.append([tokens.number() for _ in range(players)])
        tokens.expect("}")
    return np.array(outcomes)


def _indices(tokens: _Tokens, profiles: int, outcomes: int) -> Indices:
    indices = tokens.rest(profiles, "outcome numbers")
    wrong = (indices < 0) | (indices > outcomes) | (indices % 1 != 0)
    if wrong.any():
        tokens.skip(int(wrong.argmax()))
        raise tokens.error(f"there is no outcome {printable(tokens.next)}; {outcomes} are listed")
    return indices.astype(np.int32)


class _Tokens:
    def __init__(self, text: str, path: FilePath) -> None:
        self.text, self._path = text, path
        self._start = self._end = 0
        self.next = ""
        self.skip(1)

    def skip(self, count: int) -> str:
        """Move on, and return the token that was next."""
        passed = self.next
        for _ in range(count):
            match = _TOKEN.match(self.text, self._end)
            assert match is not None
            self.next, self._start, self._end = match[1], match.start(1), match.end()
        return passed

    def error(self, cause: str) -> FileError:
        offset = self._start if self.next else len(self.text.rstrip())
        return fault(self._path, line_at(self.text, offset), cause)

    def expect(self, *words: str) -> str:
        if self.next.upper() not in words:
            raise self._unexpected(" or ".join(f"'{word}'" for word in words))
        return self.skip(1)

    def label(self) -> str:
        if self.next == '"':
            raise self.error("a quote is never closed")
        if not self.next.startswith('"'):
            raise self._unexpected("a label in double quotes")
        return re.sub(r'\\(["\\])', r"\1", self.skip(1)[1:-1])

    def labels(self) -> list[str]:
        labels = []
        self.expect("{")
        while self.next != "}":
            labels.append(self.label())
        self.skip(1)
        return labels

    def number(self) -> float:
        value = _number(self.next)
        if not math.isfinite(value):
            raise self._unexpected("a finite number")
        self.skip(1)
        return value

    def rest(self, count: int, what: str) -> Dense:
        """Return the numbers that end the file, without moving on."""
        words = self.text[self._start :].replace(",", " ").split(maxsplit=count)
        values = np.fromiter(map(_number, words[:count]), np.float64)
        if not (finite := np.isfinite(values)).all():
            self.skip(int(finite.argmin()))
            raise self._unexpected("a finite number")
        if len(words) != count:
            self.skip(min(len(words), count))
            if len(words) < count:
                raise self.error(f"the file ends after {len(words)} of its {count} {what}")
            raise self.error(f"there is more after the {count} {what}; is a comma a decimal mark?")
        return values

    def _unexpected(self, wanted: str) -> FileError:
        found = f"found '{printable(self.next)}'" if self.next else "the file ends"
        return self.error(f"expected {wanted}, but {found}")


def _number(word: str) -> float:
    """Return a decimal or a ratio, or NaN."""
    top, slash, bottom = word.partition("/")
    numerator, denominator = parse_number(top), parse_number(bottom) if slash else 1.0
    if numerator is None or not denominator:
        return math.nan
    if math.isinf(numerator) or math.isinf(denominator):
        # Exact arithmetic can leave both parts of a modest ratio beyond the range of doubles.
        try:
            return int(top) / int(bottom)
        except (ValueError, OverflowError):
            return math.nan
    return numerator / denominator

"""JSON as people and programs write it: with comments, Infinity and Fortran exponents."""

from __future__ import annotations

import json
import re

import numpy as np

from resolvent.errors import InputError, printable
from resolvent.formats.text import FilePath, fault, line_at, parse_number

# A problem needs four levels.
MAX_DEPTH = 32

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT = r"(?://|#)[^\n]*"
_LOOSE = re.compile(
    rf"{_STRING}|{_COMMENT}|,(?=\s*+[\]}}])|(?<=[\d.])[dD](?=[+-]?\d)|[A-Za-z]{{3,}}+"
)
_WORDS = {"true": "true", "false": "false", "null": "null", "nan": "NaN", "d": "e", ",": ""}
_WORDS |= {"inf": "Infinity", "infinity": "Infinity"}
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def parse_json(text: str, path: FilePath) -> object:
    """Return the value in the text. Every number comes back as a float."""
    _check_depth(text, path)
    try:
        return _loads(text)
    except json.JSONDecodeError:
        text = _LOOSE.sub(_tightened, text)
    try:
        return _loads(text)
    except json.JSONDecodeError as error:
        end = len(text.rstrip())
        if error.pos >= end or error.msg.startswith("Unterminated"):
            raise fault(path, line_at(text, end), "the JSON ends early; is it cut short?") from None
        message = f"{error.msg.removesuffix(' at')} at column {error.colno}"
        raise fault(path, error.lineno, f"not valid JSON: {message}") from None


def with_numbers(value: object, place: str) -> object:
    """Replace text such as "-inf" or "1.5" by its number, at any depth."""
    if isinstance(value, list):
        if set(map(type, value)) <= {float}:
            return value
        return [with_numbers(entry, f"{place}[{k}]") for k, entry in enumerate(value)]
    if isinstance(value, dict):
        return {k: with_numbers(entry, f"{place}.{printable(k)}") for k, entry in value.items()}
    if not isinstance(value, str):
        return value
    number = parse_number(value)
    if number is None:
        raise InputError(f"{place} is '{printable(value)}', not a number")
    return number


def _tightened(match: re.Match[str]) -> str:
    return "" if match[0][0] in "/#" else _WORDS.get(match[0].lower(), match[0])


def _loads(text: str) -> object:
    # Python refuses very long integers, and would be slow on them.
    return json.loads(text, parse_int=float, object_pairs_hook=_unique)


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key '{printable(key)}' comes twice")
        found[key] = value
    return found


def _check_depth(text: str, path: FilePath) -> None:
    """Python's parser recurses, and would overflow its stack before it complained."""
    if text.count("[") + text.count("{") <= MAX_DEPTH:
        return
    bare = re.sub(f"{_STRING}|{_COMMENT}", "", text).encode("ascii", "replace")
    depth, piece = 0, 2**20
    for start in range(0, len(bare), piece):
        depths = depth + np.cumsum(_STEPS[np.frombuffer(bare[start : start + piece], np.uint8)])
        if depths.max() > MAX_DEPTH:
            line = bare.count(b"\n", 0, start + int(np.argmax(depths > MAX_DEPTH))) + 1
            raise fault(path, line, f"the JSON is nested past the limit of {MAX_DEPTH} levels")
        depth = int(depths[-1])

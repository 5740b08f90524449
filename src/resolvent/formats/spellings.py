"""Other tools' names for the arrays of an affine problem, put into this project's terms."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from resolvent.errors import InputError, printable

LCP_KEYS = ("M", "q", "lower", "upper", "names")
QP_KEYS = ("P", "q", "A", "l", "u", "lower", "upper", "r", "maximize", "names", "row_names")

_OWN = {key.lower(): key for key in (*LCP_KEYS, *QP_KEYS, "format_version")}
_OWN |= {"lb": "lower", "ub": "upper"}
_VARIABLE, _ROW = "(x|z|col|column|var|variable)s?", "(a|row|con|constr|constraint)s?"
_LOW, _HIGH = "(l|lb|lo|low|lower(bound)?s?)", "(u|ub|up|upp|hi|high|upper(bound)?s?)"
# In lower case and without separators. Each counts only where the key itself is absent.
_OF_BOTH = {
    "lower": f"{_VARIABLE}{_LOW}|{_LOW}{_VARIABLE}|lo|lowerbounds?|blx",
    "upper": f"{_VARIABLE}{_HIGH}|{_HIGH}{_VARIABLE}|hi|upperbounds?|bux",
    "bounds": "bounds",
    "names": "(col|column|var|variable)names",
}
_OF_LCP = _OF_BOTH | {"lower": f"l|{_OF_BOTH['lower']}", "upper": f"u|{_OF_BOTH['upper']}"}
_OF_QP = _OF_BOTH | {
    "P": "hessian",
    "q": "c|f|g|colcost",
    "l": f"{_ROW}{_LOW}|{_LOW}{_ROW}|rl|blc",
    "u": f"{_ROW}{_HIGH}|{_HIGH}{_ROW}|ru|buc",
    "r": "(obj|objective)?(offset|constant)|c0",
    "maximize": "maximise",
    "sense": "(obj|objective|model)?sense",
    "row_names": "(row|con|constr|constraint)names",
    "Aeq": "aeq",
    "beq": "beq",
    "G": "aineq",
    "h": "bub|bineq",
    "b": "b",
}
# These differ from other keys only by their case.
_BY_CASE = {"H": "P", "Q": "P", "G": "G", "h": "h"}
_PAIRED = {"xmin": ("lower", "xmax"), "xmax": ("upper", "xmin")}
# Not understood, and too likely to be part of the problem to go on without: "uper" is a slip.
_GRAVE = re.compile(r"[GHChb]|[Ab]_?(eq|ub|ineq)|r[lu]|lo|hi|sense|integrality|intcon|vtype")
_LOOKALIKE = re.compile(
    r"low|up+r?e?r|bound|bnd|maxim|^[lu]b_|^x_?(min|max|[lu]b?)$", re.IGNORECASE
)


def roles(stored: Mapping[str, object]) -> dict[str, str]:
    """Return the key that plays each part. The project's own spelling outranks all others."""
    found: dict[str, str] = {}
    present = [key for key, value in stored.items() if key in ("M", "q") or not is_absent(value)]
    plain = set(map(_plain, present))
    # m, as a lone number, counts rows.
    lcp = "M" in present or ("m" in present and not _is_lone(stored["m"]))
    linear = any(key != "G" and _spelled(key, _OF_QP) == "q" for key in present)
    for key in sorted(present, key=lambda key: key not in _OWN.values()):
        role = _OWN.get(key.lower())
        other = (role == "M" and not lcp) or (key == "Q" and linear and not lcp)
        if role and not other and not (lcp and role in ("l", "u")):
            found.setdefault(role, key)
    for key in (key for key in present if key not in found.values()):
        role = _spelled(key, _OF_LCP) if lcp else _BY_CASE.get(key) or _spelled(key, _OF_QP)
        side, partner = _PAIRED.get(_plain(key), (None, None))
        # Alone, xmin is as likely to be the minimiser.
        role = side if partner in plain else role
        # SciPy's A_ub is a matrix, and anyone else's the upper bound on Ax.
        role = "G" if _plain(key) == "aub" and not lcp and "A" not in present else role
        if role and (role != "r" or _is_lone(stored[key])):
            found.setdefault(role, key)
    return found


def may_matter(key: str) -> bool:
    """Whether a key could play a part in some problem."""
    return bool(is_grave(key) or _spelled(key, _OF_QP))


def is_grave(key: str) -> bool:
    """Whether a key that is not used is an error, rather than a warning."""
    return bool(key.lower() in _OWN or _GRAVE.fullmatch(key) or _LOOKALIKE.match(key))


def not_understood(key: str, why: str = "") -> InputError:
    """Return the error for such a key."""
    why = why or f"the keys are ({', '.join(LCP_KEYS)}) or ({', '.join(QP_KEYS)})"
    return InputError(f"'{printable(key)}' is not understood; {why}")


def is_absent(value: object) -> bool:
    """MATLAB writes [] for an argument that is left out."""
    return value is None or (isinstance(value, list) and not value) or _size(value) == 0


def _plain(key: str) -> str:
    return re.sub(r"[\s_.-]", "", key.lower())


def _spelled(key: str, spellings: Mapping[str, str]) -> str | None:
    word = _plain(key)
    return next((role for role, words in spellings.items() if re.fullmatch(words, word)), None)


def _is_lone(value: object) -> bool:
    return not isinstance(value, Mapping | list | str) and _size(value) == 1


def _size(value: object) -> int:
    return int(math.prod(getattr(value, "shape", ())))

"""Restate what other tools give in another form: blocks of rows, pairs of bounds, a sense."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np
from scipy.sparse import issparse, vstack

from resolvent.arrays import to_sparse
from resolvent.errors import InputError
from resolvent.formats.spellings import not_understood
from resolvent.inputs.arguments import as_bounds, as_matrix, as_vector

_SENSE = re.compile(r"(min|max)(imi[sz]e|imum)?", re.IGNORECASE)


def restate(
    fields: dict[str, object], keys: Mapping[str, str], stored: Collection[str]
) -> list[str]:
    """Leave only a constructor's arguments in `fields`, and return what had to be assumed.

    `keys` has the file's own name for each field, and `stored` all its names, empty arrays too.
    """
    assumed = []
    if "bounds" in fields:
        _part_bounds(fields, keys["bounds"])
    if "sense" in fields:
        words = np.ravel(np.array(fields.pop("sense"), dtype=object))
        sense = _SENSE.fullmatch(str(words[0]).strip()) if words.size == 1 else None
        if sense is None or "maximize" in fields:
            raise not_understood(keys["sense"], 'it must be "min" or "max", in place of maximize')
        fields["maximize"] = sense[1].lower() == "max"
    if keys.get("P") == "Q":
        assumed.append("'Q' is read as the P of ½xᵀPx; if the objective has no ½, double it")
    like_scipy = keys["q"] == "c" and not {"A_ub", "A_eq"}.isdisjoint(stored)
    if like_scipy and {"P", "lower"}.isdisjoint(fields):
        fields["lower"] = 0.0
        assumed.append("it has no 'bounds' or 'lower', so x ≥ 0 as in SciPy's linprog")
    if not {"Aeq", "beq", "G", "h", "b"}.isdisjoint(fields):
        _stack_rows(fields, keys, stored)
    return assumed


def _part_bounds(fields: dict[str, object], key: str) -> None:
    pairs = np.array(fields.pop("bounds"), dtype=object)
    if pairs.shape[-1:] != (2,) or pairs.ndim > 2 or not {"lower", "upper"}.isdisjoint(fields):
        raise not_understood(key, "it must hold pairs of bounds, in place of lower and upper")
    fields["lower"], fields["upper"] = (pairs.ravel() if pairs.size == 2 else pairs.T).tolist()


def _stack_rows(
    fields: dict[str, object], keys: Mapping[str, str], stored: Collection[str]
) -> None:
    """Join Ax ≤ b, Gx ≤ h and the equations into l ≤ Ax ≤ u."""
    n = as_vector(fields["q"], keys["q"]).size
    blocks = []
    if "b" not in fields and not {"A", "l", "u"}.isdisjoint(fields):
        if "A" not in fields:
            raise InputError("l and u bound Ax, but there is no A; use lower and upper for x")
        A = as_matrix(fields["A"], "A", None, n)
        blocks.append(
            (A, *as_bounds(fields.get("l"), fields.get("u"), A.shape[0], None, ("l", "u")))
        )
    for matrix, side in (("A", "b"), ("G", "h"), ("Aeq", "beq")):
        if side not in fields and (matrix == "A" or matrix not in fields):
            continue
        if matrix not in fields or side not in fields:
            raise not_understood(keys.get(side) or keys[matrix], f"{matrix} and {side} go together")
        equal = _is_equation(keys, stored) if side == "b" else side == "beq"
        A, b = as_matrix(fields.pop(matrix), keys[matrix], None, n), fields.pop(side)
        names = keys[side], keys[side]
        blocks.append((A, *as_bounds(b if equal else None, b, A.shape[0], None, names, "row")))
    matrices, l, u = zip(*blocks, strict=True)
    sparse = any(map(issparse, matrices))
    fields["A"] = vstack(list(map(to_sparse, matrices))) if sparse else np.vstack(matrices)
    fields["l"], fields["u"] = np.concatenate(l), np.concatenate(u)


def _is_equation(keys: Mapping[str, str], stored: Collection[str]) -> bool:
    """Ax = b beside CVXOPT's G and h, and Ax ≤ b beside MATLAB's Aeq or f."""
    equal = "G" in keys or "G" in stored
    less = "Aeq" in keys or "Aeq" in stored or (keys["q"] == "f" and not equal)
    if equal == less or "l" in keys or "u" in keys:
        raise not_understood(keys["b"], "for Ax ≤ b call it u, and for Ax = b give it as l and u")
    return equal

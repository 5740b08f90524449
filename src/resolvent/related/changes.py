"""Make a problem that differs from another in some data and shares the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, cast

from resolvent.arrays import Matrix, Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_bounds, as_matrix, as_vector, like_matrix
from resolvent.kinds.affine.admission import convex
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.contact.problem import Contact

_Problem = TypeVar("_Problem")


def data_names(problem: object) -> tuple[str, ...]:
    """Return the names of the data that can change, as the problem's constructor has them."""
    return getattr(problem, "_data", ())


def check_data_name(problem: object, name: object) -> None:
    """Raise `InputError` unless the problem has data of this name."""
    names = data_names(problem)
    if name not in names:
        known = f"its data are {', '.join(names)}" if names else "it has none that can change"
        raise InputError(f"this {type(problem).__name__} has no data named {name!r}: {known}")


def changed(problem: _Problem, changes: Mapping[str, Any]) -> _Problem:
    """Validate the new data only. Plans know an unchanged array by its identity."""
    old, names = vars(problem), data_names(problem)
    if isinstance(problem, Contact):
        for name in changes:
            check_data_name(problem, name)
        return cast("_Problem", problem._changed(changes))
    copy = object.__new__(type(problem))
    new = vars(copy)
    new.update(old)
    for name, value in changes.items():
        if name not in names:
            check_data_name(problem, name)
        if name in ("q", "parameters"):
            new[name] = as_vector(value, name, old[name].size)
        elif name == "r":
            new[name] = float(as_vector(value, name, 1)[0])
        elif name in ("M", "A"):
            new[name] = like_matrix(value, name, old[name])
        elif name == "P":
            new[name] = _hessian(value, old)
    if "lower" in changes or "upper" in changes:
        if isinstance(problem, LCP) and changes.get("lower", 0) is None:
            changes = {**changes, "lower": 0.0}
        _change_bounds(new, changes, ("lower", "upper"), old.get("names"), "x")
    if "l" in changes or "u" in changes:
        _change_bounds(new, changes, ("l", "u"), old["row_names"], "row")
    return copy


def _change_bounds(
    fields: dict[str, Vector],
    changes: Mapping[str, object],
    pair: tuple[str, str],
    labels: Sequence[str] | None,
    stem: str,
) -> None:
    lower, upper = pair
    low, high = changes.get(lower, fields[lower]), changes.get(upper, fields[upper])
    bounds = as_bounds(low, high, fields[lower].size, labels, pair, stem)
    if lower in changes:
        fields[lower] = bounds[0]
    if upper in changes:
        fields[upper] = bounds[1]


def _hessian(value: Any, old: Mapping[str, Any]) -> Matrix | None:
    if value is None:
        return None
    n = old["q"].size
    P = as_matrix(value, "P", n, n) if old["P"] is None else like_matrix(value, "P", old["P"])
    return convex(P, old["maximize"], old["names"])

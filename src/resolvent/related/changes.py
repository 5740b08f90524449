"""Make a problem that differs from another in some data and shares the rest."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from resolvent.arrays import Matrix
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_bounds, as_matrix, as_vector, like_matrix
from resolvent.inputs.problem import with_fields
from resolvent.kinds.affine.problem import LCP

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
    old = vars(problem)
    new: dict[str, Any] = {}
    for name, value in changes.items():
        check_data_name(problem, name)
        if name in ("q", "parameters"):
            new[name] = as_vector(value, name, old[name].size)
        elif name == "r":
            new[name] = float(as_vector(value, name, 1)[0])
        elif name in ("M", "A"):
            new[name] = like_matrix(value, name, old[name])
        elif name == "P":
            new[name] = _hessian(value, old)
    if isinstance(problem, LCP) and changes.get("lower", 0) is None:
        changes = {**changes, "lower": 0.0}
    for pair, labels, stem in (
        (("lower", "upper"), "names", "x"),
        (("l", "u"), "row_names", "row"),
    ):
        if pair[0] in changes or pair[1] in changes:
            low, high = (changes.get(name, old[name]) for name in pair)
            bounds = as_bounds(low, high, old[pair[0]].size, old.get(labels), pair, stem)
            new.update({k: bound for k, bound in zip(pair, bounds, strict=True) if k in changes})
    return with_fields(problem, **new)


def _hessian(value: Any, old: Mapping[str, Any]) -> Matrix | None:
    if value is None:
        return None
    from resolvent.kinds.affine.convexity import as_hessian  # needs Numba

    n = old["q"].size
    P = as_matrix(value, "P", n, n) if old["P"] is None else like_matrix(value, "P", old["P"])
    return as_hessian(P, old["maximize"], old["names"])

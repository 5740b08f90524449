"""Look up methods and oracles by name, and choose between a kind's own plan and the shared ones."""

from __future__ import annotations

from typing import Any

from resolvent import methods, oracles
from resolvent.attempts import Plan
from resolvent.errors import InputError, printable
from resolvent.inputs.problem import Problem
from resolvent.oracles.needs import declared
from resolvent.plans.kind import Kind, kind_of
from resolvent.plans.request import Request
from resolvent.protocols import Method, Oracle

METHODS = ("hybrid", "inertial", "anchored", "bregman", "classical")
ORACLES = ("interior", "newton", "semismooth", "krylov", "forward-backward", "exact", "hedging")
_CLASSES = {"forward-backward": "ForwardBackward", "hedging": "ProgressiveHedging"}


def named_method(method: str | Method | None) -> Method | None:
    """Return the method that a name stands for."""
    return None if method is None else _named(method, "method", METHODS, methods)


def named_oracle(oracle: str | Oracle | None) -> Oracle | None:
    """Return the oracle that a name stands for."""
    return None if oracle is None else _named(oracle, "oracle", ORACLES, oracles)


def _named(value: object, kind: str, names: tuple[str, ...], home: object) -> Any:
    choices = f"{', '.join(map(repr, names))}, or an object like those in resolvent.{kind}s"
    if isinstance(value, str):
        name = value.strip().lower().replace("_", "-")
        if name not in names:
            raise InputError(f"unknown {kind} '{printable(value)}'; use one of {choices}")
        return getattr(home, _CLASSES.get(name) or name.title())()
    if isinstance(value, type):
        raise InputError(f"{kind} must be an object, not a class: write {value.__name__}()")
    if not callable(getattr(value, "start", None)):
        raise InputError(f"{kind} must be one of {choices}, not {type(value).__name__}")
    if (declared(value) is not None) if kind == "method" else _is_built_in_method(value):
        raise InputError(f"{kind} must be one of {choices}, not {type(value).__name__}")
    return value


def _is_built_in_method(value: object) -> bool:
    classes = (getattr(methods, name.title()) for name in METHODS)
    return declared(value) is None and any(isinstance(value, method) for method in classes)


def make_plan(problem: Problem, request: Request) -> Plan:
    """Return the plan for a problem."""
    return plan_for(kind_of(problem, request))


def plan_for(kind: Kind[Problem]) -> Plan:
    """Return the plan for a kind's problem. The shared plans load only if they are asked for."""
    request = kind.request
    if request.nearest_to is not None:
        from resolvent.plans.nearest import nearest_plan

        return nearest_plan(kind)
    if request.method is not None or request.oracle is not None:
        from resolvent.plans.pairing import paired_plan

        return paired_plan(kind)
    return kind.plan()

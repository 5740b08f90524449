"""Look up methods and oracles by name, and send each problem to its plan.

Imports are late, so that a solve loads only the plan that it runs.
"""

from __future__ import annotations

from typing import Any

from resolvent import methods, oracles
from resolvent.attempts import Plan
from resolvent.errors import InputError, printable
from resolvent.kinds.affine.problem import LCP, QP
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
    given = type(value)
    if given.__module__.startswith("resolvent.") and f".{kind}s." not in given.__module__:
        raise InputError(f"{kind} must be one of {choices}, not {given.__name__}")
    return value


def make_plan(problem: Any, request: Request) -> Plan:
    """Return the plan for a problem."""
    if not isinstance(problem, LCP | QP):
        from resolvent.kinds.two_stage.problem import TwoStage

        if isinstance(problem, TwoStage):
            from resolvent.kinds.two_stage.plan import hedging_plan

            return hedging_plan(problem, request)
    if request.nearest_to is not None:
        from resolvent.plans.nearest import nearest_plan

        return nearest_plan(problem, request)
    if request.method is not None or request.oracle is not None:
        from resolvent.plans.pairing import paired_plan

        plan = paired_plan(problem, request)
        if plan is not None:
            return plan
    if isinstance(problem, LCP | QP):
        from resolvent.kinds.affine.plan import affine_plan

        return affine_plan(problem, request)
    from resolvent.kinds.nonlinear.problem import MCP

    if isinstance(problem, MCP):
        from resolvent.kinds.nonlinear.plan import nonlinear_plan

        return nonlinear_plan(problem, request)
    from resolvent.kinds.variational.plan import general_plan

    return general_plan(problem, request)

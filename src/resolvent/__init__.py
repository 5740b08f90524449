"""Solve complementarity problems, variational inequalities and convex programs.

Names load on first use, so importing the package costs neither Numba nor SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from resolvent import methods, models, oracles, protocols, sets
    from resolvent.checking import check
    from resolvent.errors import InputError, InputWarning
    from resolvent.formats.files import read, write
    from resolvent.kinds.affine.problem import LCP, QP
    from resolvent.kinds.contact.problem import Contact
    from resolvent.kinds.contact.result import ContactResult
    from resolvent.kinds.nonlinear.jacobian import Mismatch, Mismatches, check_jacobian
    from resolvent.kinds.nonlinear.problem import MCP
    from resolvent.kinds.two_stage.problem import TwoStage
    from resolvent.kinds.variational.inclusion import Inclusion
    from resolvent.kinds.variational.problem import VI
    from resolvent.kinds.variational.saddle import Saddle
    from resolvent.related.batch import BatchResult, solve_batch
    from resolvent.related.many import solve_many
    from resolvent.related.minimize import minimize
    from resolvent.related.sensitivity import Sensitivity, sensitivity
    from resolvent.related.solver import Solver
    from resolvent.result import Cause, Check, Diagnosis, Iterate, Result, Row, Status, Step
    from resolvent.solving import iterate, solve

__all__ = [
    "LCP",
    "MCP",
    "QP",
    "VI",
    "BatchResult",
    "Cause",
    "Check",
    "Contact",
    "ContactResult",
    "Diagnosis",
    "Inclusion",
    "InputError",
    "InputWarning",
    "Iterate",
    "Mismatch",
    "Mismatches",
    "Result",
    "Row",
    "Saddle",
    "Sensitivity",
    "Solver",
    "Status",
    "Step",
    "TwoStage",
    "check",
    "check_jacobian",
    "iterate",
    "methods",
    "minimize",
    "models",
    "oracles",
    "protocols",
    "read",
    "sensitivity",
    "sets",
    "solve",
    "solve_batch",
    "solve_many",
    "write",
]

_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "read": "formats.files",
    "write": "formats.files",
    "Contact": "kinds.contact.problem",
    "ContactResult": "kinds.contact.result",
    "Inclusion": "kinds.variational.inclusion",
    "LCP": "kinds.affine.problem",
    "MCP": "kinds.nonlinear.problem",
    "QP": "kinds.affine.problem",
    "Saddle": "kinds.variational.saddle",
    "TwoStage": "kinds.two_stage.problem",
    "VI": "kinds.variational.problem",
    "BatchResult": "related.batch",
    "solve_batch": "related.batch",
    "solve_many": "related.many",
    "minimize": "related.minimize",
    "sensitivity": "related.sensitivity",
    "Solver": "related.solver",
    "Cause": "result",
    "Check": "result",
    "Diagnosis": "result",
    "Iterate": "result",
    "Row": "result",
    "Step": "result",
    "Result": "result",
    "Sensitivity": "related.sensitivity",
    "Mismatch": "kinds.nonlinear.jacobian",
    "Mismatches": "kinds.nonlinear.jacobian",
    "Status": "result",
    "iterate": "solving",
    "solve": "solving",
    "check": "checking",
    "check_jacobian": "kinds.nonlinear.jacobian",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'resolvent' has no attribute {name!r}")
    if name not in _HOMES:
        return import_module(f"resolvent.{name}")
    value = globals()[name] = getattr(import_module(f"resolvent.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Serve the pairings of method and oracle that a problem's own plan cannot, or say why not.

The own plans scale the problem and pose Euclidean subproblems to Newton-like oracles. That will
not do for an anchor, a metric or a kernel, which are in the user's units, nor for an oracle that
wants F + B.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from resolvent.attempts import Attempt, Plan, Progress
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.methods.anchored import Anchored
from resolvent.methods.bregman import Bregman
from resolvent.operators.geometry import Kernel, Quadratic
from resolvent.operators.split import Split
from resolvent.plans.posing import pose
from resolvent.plans.proximal import part_name, proximal_plan
from resolvent.plans.reposed import Reposed
from resolvent.plans.request import Request
from resolvent.protocols import Oracle
from resolvent.sets.protocol import is_explicit


def paired_plan(problem: Any, request: Request) -> Plan | None:
    """Return the plan for the method and oracle asked for, or None if the problem's own serves."""
    method, oracle = request.method, request.oracle
    if _is(oracle, "hedging"):
        raise InputError("progressive hedging splits a problem by scenario, so it needs a TwoStage")
    in_user_units = (
        isinstance(method, Anchored | Bregman) or getattr(method, "metric", None) is not None
    )
    # A user's oracle sees F + B whatever the problem, so that it has to be written only once.
    wants_split = oracle is not None and not _is(oracle, "interior", "newton", "semismooth")
    if not (in_user_units or (wants_split and isinstance(problem, LCP | QP | MCP))):
        return None
    tally = Tally()
    posed = pose(problem, request, tally, scale=not in_user_units)
    if isinstance(problem, QP) and in_user_units:
        method = _padded(method, problem.n, posed.x0)
    if in_user_units:
        oracle = _serving(problem, posed.operator, request)
    request = dataclasses.replace(request, method=method, oracle=oracle)
    plan = proximal_plan(posed.operator, posed.judge, posed.x0, request, tally, posed.candidate)
    if not isinstance(problem, LCP | QP):
        return plan

    def attempts(progress: Progress) -> Iterator[Attempt]:
        yield from plan.attempts(progress)
        from resolvent.kinds.affine.proofs import proof_attempts

        yield from proof_attempts(problem, request, progress.overdue, progress.best)

    return dataclasses.replace(plan, attempts=attempts)


def _is(oracle: object, *names: str) -> bool:
    """Tell a built-in oracle by its home, which saves importing the others."""
    return type(oracle).__module__ in [f"resolvent.oracles.{name}" for name in names]


def _serving(problem: Any, operator: Split, request: Request) -> Oracle | None:
    """Return the oracle that takes subproblems in the user's units for the one that was asked."""
    oracle, kernel = request.oracle, getattr(request.method, "kernel", None)
    if isinstance(request.method, Bregman) and kernel is None and operator.simplices:
        kernel = "entropy"
    name = kernel if isinstance(kernel, str) else None
    boxed = operator.bounds is not None and operator.jacobian is not None
    if oracle is None:
        # A curved kernel makes an affine problem nonlinear, and its mirror step is cheap. But
        # where each projection is a solve, there should be few steps.
        curved = name == "entropy" or isinstance(kernel, Kernel)
        dear = operator.normal_cone and hasattr(problem, "vi") and not is_explicit(problem.vi.C)
        return Reposed(request, problem) if (boxed and not curved) or dear else None
    if not _is(oracle, "interior", "newton", "semismooth", "krylov"):
        return oracle
    if name == "entropy" and not (operator.bounds and _is(oracle, "interior")):
        raise InputError(
            f"the {part_name(oracle)} oracle may step on the boundary, where the entropy has no "
            "gradient; use oracle='forward-backward', or on a box 'interior'"
        )
    if operator.value is None:
        raise InputError(
            f"the {part_name(oracle)} oracle needs a single-valued F, but this problem gives only "
            "a resolvent or graph points; use oracle='exact'"
        )
    if operator.normal_cone and not _is(oracle, "krylov"):
        return Reposed(request, problem)
    if _is(oracle, "interior"):
        raise InputError("the interior oracle cannot serve a prox term; use oracle='newton'")
    if not _is(oracle, "krylov"):
        from resolvent.oracles.projection_newton import ProjectionNewton

        oracle = ProjectionNewton()
    if (kernel is None or name) and getattr(request.method, "metric", None) is None:
        return oracle
    return Reposed(dataclasses.replace(request, oracle=oracle))


def _padded(method: Any, n: int, w0: Any) -> Any:
    """Extend a method's anchor, metric or kernel from a QP's variables to its multipliers."""
    extra, changes = w0.size - n, {}
    if getattr(method, "anchor", None) is not None:
        changes["anchor"] = np.concatenate([as_vector(method.anchor, "anchor", n), w0[n:]])
    for name in ("metric", "kernel"):
        value = getattr(method, name, None)
        if extra == 0 or value is None or (isinstance(value, str) and value == "euclidean"):
            continue
        if isinstance(value, str | Kernel):
            raise InputError(
                "a QP with rows is solved together with its multipliers, which this kernel does "
                "not cover; use the Euclidean kernel or a matrix, or state the problem as a VI"
            )
        blocks: Any = [Quadratic(value, n, name).matrix, sp.eye_array(extra)]
        changes[name] = sp.block_diag(blocks, format="csr")
    return dataclasses.replace(method, **changes) if changes else method

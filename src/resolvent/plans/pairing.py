"""Serve the pairings of method and oracle that a problem's own plan cannot, or say why not.

The own plans scale the problem and pose Euclidean subproblems to Newton-like oracles. That will
not do for a point, a metric or a kernel, which are in the user's units, nor for an oracle that
wants F + B.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Vector
from resolvent.attempts import Move, Plan, Progress
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.problem import Problem
from resolvent.methods.anchored import Anchored
from resolvent.methods.bregman import Bregman
from resolvent.methods.inertial import Inertial
from resolvent.operators.geometry import Kernel, Quadratic
from resolvent.oracles.needs import needs_of
from resolvent.oracles.projection_newton import ProjectionNewton
from resolvent.plans.kind import Kind, Posed
from resolvent.plans.proximal import part_name, proximal_plan
from resolvent.plans.reposed import Reposed
from resolvent.protocols import Oracle


def paired_plan(kind: Kind[Problem]) -> Plan:
    """Return the plan for the method and oracle asked for: the kind's own, if that serves."""
    request = kind.request
    method, oracle = request.method, request.oracle
    in_user_units = (
        isinstance(method, Anchored | Bregman)
        or getattr(method, "metric", None) is not None
        or (isinstance(method, Inertial) and method.previous is not None)
    )
    if kind.serves(None if oracle is None else needs_of(oracle), in_user_units):
        return kind.plan()
    if needs_of(oracle).scenarios:
        raise InputError("progressive hedging splits a problem by scenario, so it needs a TwoStage")
    posed = kind.split(balanced=not in_user_units)
    if in_user_units:
        if posed.variables is not None:
            method = _padded(method, posed.variables, posed.x0)
        oracle = _serving(kind, posed)
    request = dataclasses.replace(request, method=method, oracle=oracle)
    plan = proximal_plan(posed.operator, kind.judge, posed.x0, request, kind.tally, posed.candidate)

    def attempts(progress: Progress) -> Iterator[Move]:
        yield from plan.attempts(progress)
        yield from kind.proofs(progress)

    return dataclasses.replace(plan, attempts=attempts)


def _serving(kind: Kind[Problem], posed: Posed) -> Oracle | None:
    """Return the oracle that takes subproblems in the user's units for the one that was asked."""
    request, operator = kind.request, posed.operator
    oracle, kernel = request.oracle, getattr(request.method, "kernel", None)
    if isinstance(request.method, Bregman) and kernel is None and operator.simplices:
        kernel = "entropy"
    name = kernel if isinstance(kernel, str) else None
    boxed = operator.bounds is not None and operator.jacobian is not None
    if oracle is None:
        # A curved kernel makes an affine problem nonlinear, and its mirror step is cheap. But
        # where each projection is a solve, there should be few steps.
        curved = name == "entropy" or isinstance(kernel, Kernel)
        return Reposed(request, kind.pulled) if (boxed and not curved) or posed.dear else None
    needs = needs_of(oracle)
    if not (needs.jacobian or needs.products):
        return oracle
    if name == "entropy" and not (operator.bounds and needs.interior):
        raise InputError(
            f"the {part_name(oracle)} oracle may step on the boundary, where the entropy has no "
            "gradient; use oracle='forward-backward', or on a box 'interior'"
        )
    if operator.value is None:
        raise InputError(
            f"the {part_name(oracle)} oracle needs a single-valued F, but this problem gives only "
            "a resolvent or graph points; use oracle='exact'"
        )
    if operator.normal_cone and needs.jacobian:
        return Reposed(request, kind.pulled)
    if needs.interior:
        raise InputError("the interior oracle cannot serve a prox term; use oracle='newton'")
    if needs.jacobian:
        oracle = ProjectionNewton()
    if (kernel is None or name) and getattr(request.method, "metric", None) is None:
        return oracle
    return Reposed(dataclasses.replace(request, oracle=oracle))


def _padded(method: Any, n: int, w0: Vector) -> Any:
    """Extend a method's points, metric or kernel from a QP's variables to its multipliers."""
    extra = w0.size - n
    changes: dict[str, object] = {}

    def extended(point: object, name: str) -> object:
        if callable(point):
            return lambda k: extended(point(k), f"{name}({k})")
        return np.concatenate([as_vector(point, name, n), w0[n:]])

    for name in ("anchor", "previous", "sequence"):
        if getattr(method, name, None) is not None:
            changes[name] = extended(getattr(method, name), name)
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

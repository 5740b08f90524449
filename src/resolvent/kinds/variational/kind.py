"""How the engine is served for a VI, an inclusion or a saddle problem."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Plan
from resolvent.errors import InputError
from resolvent.kinds.nonlinear.numeraire import with_numeraire
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.kinds.variational.field import Field
from resolvent.kinds.variational.operator import plain
from resolvent.kinds.variational.plan import Planner
from resolvent.kinds.variational.problem import VI
from resolvent.kinds.variational.statement import General, Statement
from resolvent.kinds.variational.unmasked import with_bounds
from resolvent.kinds.variational.verdict import VariationalJudge
from resolvent.operators.differentiable import Differentiable
from resolvent.operators.pulled import Pull
from resolvent.operators.split import Remembered, Split
from resolvent.oracles.needs import Needs
from resolvent.plans.kind import Kind, Posed
from resolvent.plans.request import Request
from resolvent.plans.retreat import with_retreats
from resolvent.plans.strategies import keeps_sequence
from resolvent.sets.projection import Projection

# So many of a VI's attempts are sure to have a budget.
_BRIEF = 2


class VariationalKind(Kind[General]):
    """0 ∈ F(x) + B(x) + N_C(x)."""

    judge: VariationalJudge

    def __init__(self, problem: General, request: Request) -> None:
        super().__init__(problem, request)
        self._x0 = _starting_point(problem, request)
        self._statement = statement = Statement(problem, self._x0, self.tally)
        self._value = Remembered(statement.field.value)
        self.judge = VariationalJudge(
            statement, request.tol, self._value, request.solve, rtol=request.rtol
        )

    def plan(self) -> Plan:
        parts = self._statement, self._operator, self.judge, self._x0
        plan, vi = Planner(*parts, self.request, self.tally).plan(), self._statement.vi
        if self._statement.affine or vi.graph is not None:
            return plan
        request, (lower, upper) = self.request, self._statement.parts.bounds
        home = np.clip(0.0, lower, upper)
        smooth = vi.resolvent is None and vi.F is not None and self._statement.field.factorable
        default = request.oracle is None and keeps_sequence(request.method)
        parts_of_set = self._statement.parts
        only_bounds = self._statement.boxed and not (parts_of_set.l.size or parts_of_set.smooth)
        boxed = self._on_box(lower, upper) if smooth and only_bounds else None
        if boxed is not None and default:
            plan = with_retreats(plan, boxed, request, home)
        else:
            plan = with_retreats(plan, self.problem, request, home, _BRIEF)
        if smooth and default and isinstance(vi.C, Projection):
            return with_bounds(plan, vi.C.project, self._unmasked, request)
        return plan if boxed is None else with_numeraire(plan, boxed, request)

    def _unmasked(self, lower: Vector, upper: Vector) -> MCP:
        """Return the problem on the bounds behind a projection, and let the judge use them too."""
        self._statement.clipped = lower, upper
        return self._on_box(lower, upper)

    def _on_box(self, lower: Vector, upper: Vector) -> MCP:
        """Return F within bounds, as a problem that counts its own calls."""
        vi = self._statement.vi
        field = Field(vi, (lower, upper), self._x0, None)
        jacobian = None if vi.jacobian is None else field.jacobian
        return MCP(field.value, lower, upper, jacobian, None if jacobian else vi.sparsity)

    def split(self, balanced: bool = False) -> Posed:
        operator, x0 = self._operator, self._x0
        inside = x0 if operator.project is None else operator.project(x0)
        if not np.isfinite(inside).all():
            raise InputError(
                f"found no point of {self.problem.vi.C!r}. If it is empty, the default method can "
                "prove it"
            )
        dear = operator.normal_cone and not self._statement.explicit
        return Posed(operator, inside if self.request.start is None else x0, dear=dear)

    def pulled(self, pull: Pull, operator: Split) -> VI:
        pulled, origin, vi = pull.on(operator), np.zeros(pull.centre.size), self.problem.vi
        assert pulled.value is not None
        if pulled.affine and pulled.jacobian is not None:
            return VI(pulled.jacobian(origin), vi.C, q=pulled.value(origin))
        sparsity = None
        if vi.sparsity is not None and pulled.jacobian is None and pull.geometry is None:
            sparsity = pull.added_to(vi.sparsity, origin)
        return VI(pulled.value, vi.C, pulled.jacobian, sparsity=sparsity)

    def serves(self, needs: Needs | None, in_user_units: bool) -> bool:
        return not (in_user_units or (needs is not None and needs.scenarios))

    def worth_surveying(self, thorough: bool) -> bool:
        # Judging a point of a general set can take solves of its own.
        return thorough

    @cached_property
    def _operator(self) -> Differentiable:
        return plain(self._statement, self._value, self.request.solve)


def _starting_point(problem: General, request: Request) -> Vector:
    x0 = request.nearest_to if request.start is None else request.start.x
    if x0 is None and problem.n is None:
        raise InputError("x0 is needed, since nothing in the problem tells the number of variables")
    x0 = np.zeros(problem.n or 0) if x0 is None else x0
    if x0.size == 0:
        raise InputError("the problem has no variables")
    return x0

"""The plan for variational inequalities, inclusions and saddle problems."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Plan, Progress
from resolvent.errors import InputError
from resolvent.inputs.calls import Tally
from resolvent.kinds.variational.kkt import KKTAttempts, emptiness_attempts
from resolvent.kinds.variational.operator import Multiplied, plain
from resolvent.kinds.variational.statement import General, Statement
from resolvent.kinds.variational.verdict import VariationalJudge
from resolvent.methods.bregman import Bregman
from resolvent.operators.differentiable import Differentiable
from resolvent.oracles.interior import Interior
from resolvent.oracles.krylov import Krylov
from resolvent.oracles.newton import Newton
from resolvent.oracles.projection_newton import ProjectionNewton
from resolvent.oracles.semismooth import Semismooth
from resolvent.plans.proximal import graph_candidate, proximal_plan
from resolvent.plans.request import Request
from resolvent.protocols import GraphPoint, Oracle
from resolvent.verdict.terms import Candidate

# With values of F alone, first-order steps go first: this many, and n more for each Jacobian that
# Newton's method is expected to need. That is one if F looks affine, and otherwise so many more.
_FIRST_STEPS, _JACOBIANS = 200, 9
# Where Newton-Krylov comes next there are no columns to pay for, and the count is this.
_STEPS_BEFORE_KRYLOV = 1000
# Newton steps that have a successor get this many to lower the residual.
_NEWTON_PATIENCE = 100
# Newton's method usually needs fewer steps than this. If it has not finished and is this many
# times farther out than the set requires, it is given three times as many from the origin.
_NEWTON_STEPS, _FAR = 60, 100.0
# Then as many go to each of these shares of its usual stiffness. That is set by F's steepest
# directions, and is far too much when a few of them dwarf the rest.
_SOFTER = (1e-2, 1e-4)
# Without a solution the iterates grow without bound. Once Newton's have grown by this factor,
# first-order steps, which could never follow them, get only so many to lower the residual.
_ESCAPE, _PATIENCE_AFTER_ESCAPE = 1e10, 500
# So many attempts aim for tol itself, before rounding error may be excused.
_STRICT_ATTEMPTS = 3


def general_plan(problem: General, request: Request) -> Plan:
    """Return the plan: second-order steps where they are affordable, first-order ones as well."""
    planner = _Planner(problem, request, Tally())
    return Plan(planner.judge, planner.start(), planner.attempts, planner.tally, planner.kkt.finish)


def pose(
    problem: General, request: Request, tally: Tally
) -> tuple[Differentiable, VariationalJudge, Vector]:
    """Return the operator in the user's variables, its judge and the start."""
    planner = _Planner(problem, request, tally)
    x0, project = planner.x0, planner.operator.project
    inside = x0 if project is None else project(x0)
    if not np.isfinite(inside).all():
        raise InputError(
            f"found no point of {problem.vi.C!r}. If it is empty, the default method can prove it"
        )
    return planner.operator, planner.judge, inside if request.start is None else x0


class _Planner:
    def __init__(self, problem: General, request: Request, tally: Tally) -> None:
        self.x0, self.tally, self._request = _starting_point(problem, request), tally, request
        self._statement = statement = Statement(problem, self.x0, tally)
        self.operator = plain(statement, request.solve)
        self.judge = VariationalJudge(statement, request.tol, self.operator.value, request.solve)
        self.kkt = KKTAttempts(statement, request)
        self._farthest = 0.0

    def start(self) -> Candidate:
        statement, given = self._statement, self._request.start
        x = statement.kept.base.project(self.x0)
        if statement.simple or statement.vi.graph is not None:
            return Candidate(x)
        lifted = statement.lifted
        return Candidate(x, lifted.multipliers(lifted.join(x, given.y if given else None)))

    def attempts(self, progress: Progress) -> Iterator[Attempt]:
        for count, attempt in enumerate(self._sequence(progress), 1):
            yield attempt
            if count == 1 and not self._statement.explicit:
                yield from emptiness_attempts(self._statement, self._request, progress)
            if count >= _STRICT_ATTEMPTS and self._excuse_rounding(progress):
                return
        self._excuse_rounding(progress)

    def _excuse_rounding(self, progress: Progress) -> bool:
        """Have the best point judged again, with an affine problem's rounding error allowed."""
        if self._statement.affine:
            request = self._request
            judge = VariationalJudge(self._statement, request.tol, rtol=request.rtol)
            progress.assessment = judge.assess(progress.best)
        return progress.assessment.solved

    def _sequence(self, progress: Progress) -> Iterator[Attempt]:
        statement, oracle, field = self._statement, self._request.oracle, self._statement.field
        if oracle is not None:
            yield from self._chosen(oracle, progress)
            return
        if statement.vi.F is None:
            yield from self._proximal(None, progress)
            return
        sparing = statement.explicit or not field.factorable
        if sparing and field.differenced:
            yield from self._by_values(progress)
        if sparing and (field.matrix_free or not field.factorable):
            yield from self._newton(Krylov(), progress)
        if field.factorable:
            if statement.boxed:
                yield from self.kkt.attempts(progress)
                if field.affine and not statement.explicit:
                    return
            yield from self._newton(ProjectionNewton(), progress)
        if not (statement.boxed and field.affine and field.factorable):
            escaped = self._farthest > _ESCAPE * _size(self.x0)
            patience = _PATIENCE_AFTER_ESCAPE if escaped else math.inf
            yield from self._proximal(None, progress, patience=patience)

    def _newton(self, oracle: Oracle, progress: Progress) -> Iterator[Attempt]:
        """Run Newton steps from the best point, with one try from the origin if that is far out.

        Far along a curved boundary the steps stay short, and far along a flat of solutions
        rounding error in F exceeds tol. A far start also leaves redundant rows huge multipliers.
        """
        home = Candidate(self._statement.kept.base.project(np.zeros(self._statement.n)))
        yield from self._proximal(oracle, progress, budget=_NEWTON_STEPS)
        if max(_size(self.x0), _size(progress.best.x)) > _FAR * _size(home.x):
            yield from self._proximal(oracle, progress, budget=3 * _NEWTON_STEPS, start=home)
        if isinstance(oracle, ProjectionNewton):
            for stiffness in _SOFTER:
                yield from self._proximal(ProjectionNewton(stiffness), progress, _NEWTON_STEPS)
        # A fresh run, since the first took its units from a point that may have been far off.
        yield from self._proximal(oracle, progress, patience=_NEWTON_PATIENCE)

    def _by_values(self, progress: Progress) -> Iterator[Attempt]:
        """Take first-order steps for about as many evaluations as differences would cost."""
        n, field, start = self._statement.n, self._statement.field, progress.best.x
        if not field.factorable:
            yield from self._proximal(None, progress, budget=_STEPS_BEFORE_KRYLOV)
            if self.operator.simplices and self._request.method is None:
                # Projections land on the boundary, where a logit model's F is undefined.
                entropy = dataclasses.replace(self._request, method=Bregman())
                plan = proximal_plan(self.operator, self.judge, start, entropy, self.tally)
                for attempt in plan.attempts(progress):
                    yield dataclasses.replace(attempt, budget=_STEPS_BEFORE_KRYLOV)
            return
        yield from self._proximal(None, progress, budget=_FIRST_STEPS + n)
        if not field.straight(start, progress.best.x):
            yield from self._proximal(None, progress, budget=_JACOBIANS * n)

    def _chosen(self, oracle: Oracle, progress: Progress) -> Iterable[Attempt]:
        statement = self._statement
        if not isinstance(oracle, Interior | Newton | Semismooth):
            return self._proximal(oracle, progress)
        if statement.vi.F is not None and not statement.field.factorable:
            raise InputError(
                f"this oracle factors F′, which for {statement.n} variables has to be given as a "
                "matrix; give a jacobian or a sparsity pattern, or use oracle='krylov'"
            )
        if statement.boxed and statement.vi.F is not None:
            return self.kkt.attempts(progress)
        if isinstance(oracle, Interior):
            raise InputError(
                "the interior oracle needs a single-valued F on a set made of bounds and linear or "
                "smooth constraints; on balls, cones and prox terms use oracle='newton'"
            )
        if self._request.method is None:
            return self._newton(ProjectionNewton(), progress)
        return self._proximal(ProjectionNewton(), progress)

    def _proximal(
        self,
        oracle: Oracle | None,
        progress: Progress,
        budget: float = math.inf,
        patience: float = math.inf,
        start: Candidate | None = None,
    ) -> Iterator[Attempt]:
        """Run an oracle from `start` or the best point, with multipliers if the set needs them."""
        statement, best = self._statement, start or progress.best
        operator, x0, form = self.operator, best.x, None
        if not statement.simple and statement.vi.graph is None:
            lifted, form = statement.lifted, Multiplied(statement, best.x)
            operator, x0 = form.operator, lifted.join(best.x, best.y) / form.scale

        def candidate(point: GraphPoint) -> Candidate:
            if oracle is not None:
                self._farthest = max(self._farthest, _size(point.y))
            if form is None:
                return graph_candidate(point)
            whole = form.scale * point.y
            return self._tidied(whole[: statement.n], lifted.multipliers(whole))

        request = dataclasses.replace(self._request, oracle=oracle)
        plan = proximal_plan(operator, self.judge, x0, request, self.tally, candidate)
        for attempt in plan.attempts(progress):
            limit = min(patience, attempt.patience)
            yield dataclasses.replace(attempt, budget=min(budget, attempt.budget), patience=limit)

    def _tidied(self, x: Vector, y: Vector) -> Candidate:
        """Put a point that is within tolerance of B's kinks on them, so that zeros are exact."""
        B = self._statement.vi.resolvent
        if B is not None:
            on_kinks = B(x + y[-x.size :], 1.0)
            if np.abs(on_kinks - x).max() <= self._request.tol:
                x = self._statement.kept.base.project(on_kinks)
        return Candidate(x, y)


def _size(x: Vector) -> float:
    return float(np.abs(x).max(initial=1.0))


def _starting_point(problem: General, request: Request) -> Vector:
    x0 = request.nearest_to if request.start is None else request.start.x
    if x0 is None and problem.n is None:
        raise InputError("x0 is needed, since nothing in the problem tells the number of variables")
    x0 = np.zeros(problem.n or 0) if x0 is None else x0
    if x0.size == 0:
        raise InputError("the problem has no variables")
    return x0

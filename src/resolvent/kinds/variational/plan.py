"""The plan for variational inequalities, inclusions and saddle problems."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Move, Plan, Progress, Review
from resolvent.errors import InputError
from resolvent.inputs.calls import Tally
from resolvent.kinds.variational.blockwise import blockwise_attempts, rounds_of
from resolvent.kinds.variational.kkt import KKTAttempts, emptiness_attempts
from resolvent.kinds.variational.operator import Multiplied
from resolvent.kinds.variational.statement import Statement
from resolvent.kinds.variational.verdict import VariationalJudge
from resolvent.methods.bregman import Bregman
from resolvent.operators.differentiable import Differentiable
from resolvent.oracles.krylov import Krylov
from resolvent.oracles.needs import needs_of
from resolvent.oracles.projection_newton import ProjectionNewton
from resolvent.plans.kind import graph_candidate
from resolvent.plans.proximal import proximal_plan
from resolvent.plans.request import Request
from resolvent.plans.strategies import keeps_sequence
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


class Planner:
    """Second-order steps where they are affordable, and first-order ones as well."""

    def __init__(
        self,
        statement: Statement,
        operator: Differentiable,
        judge: VariationalJudge,
        x0: Vector,
        request: Request,
        tally: Tally,
    ) -> None:
        self._statement, self._operator, self._judge = statement, operator, judge
        self._x0, self._request, self._tally = x0, request, tally
        self._kkt = KKTAttempts(statement, judge, request)
        self._farthest = 0.0

    def plan(self) -> Plan:
        """Return the plan."""
        return Plan(self._judge, self._start(), self._attempts, self._tally, self._kkt.finish)

    def _start(self) -> Candidate:
        statement, given = self._statement, self._request.start
        x = statement.kept.base.project(self._x0)
        if statement.simple or statement.vi.graph is not None:
            return Candidate(x)
        lifted = statement.lifted
        return Candidate(x, lifted.multipliers(lifted.join(x, given.y if given else None)))

    def _attempts(self, progress: Progress) -> Iterator[Move]:
        statement, count = self._statement, 0
        for move in self._sequence(progress):
            yield move
            if not isinstance(move, Attempt):
                continue
            count += 1
            if count == 1 and not statement.explicit:
                yield from emptiness_attempts(statement, self._judge, progress)
            if count >= _STRICT_ATTEMPTS and statement.affine:
                yield Review()
        if statement.affine:
            yield Review()

    def _sequence(self, progress: Progress) -> Iterator[Move]:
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
                yield from self._kkt.attempts(progress)
                if field.affine and not statement.explicit:
                    return
            yield from self._blockwise(progress)
            yield from self._newton(ProjectionNewton(), progress)
        if not (statement.boxed and field.affine and field.factorable):
            escaped = self._farthest > _ESCAPE * _size(self._x0)
            patience = _PATIENCE_AFTER_ESCAPE if escaped else math.inf
            yield from self._proximal(None, progress, patience=patience)

    def _blockwise(self, progress: Progress) -> Iterator[Move]:
        """Take compiled steps, if the set is made of small cones, balls and boxes."""
        statement, value = self._statement, self._operator.value
        if value and keeps_sequence(self._request.method) and (rounds := rounds_of(statement)):
            yield from blockwise_attempts(statement, rounds, value, progress)

    def _newton(self, oracle: Oracle, progress: Progress) -> Iterator[Move]:
        """Run Newton steps from the best point, with one try from the origin if that is far out.

        Far along a curved boundary the steps stay short, and far along a flat of solutions
        rounding error in F exceeds tol. A far start also leaves redundant rows huge multipliers.
        """
        home = Candidate(self._statement.kept.base.project(np.zeros(self._statement.n)))
        yield from self._proximal(oracle, progress, budget=_NEWTON_STEPS)
        if max(_size(self._x0), _size(progress.best.x)) > _FAR * _size(home.x):
            yield from self._proximal(oracle, progress, budget=3 * _NEWTON_STEPS, start=home)
        if isinstance(oracle, ProjectionNewton):
            for stiffness in _SOFTER:
                yield from self._proximal(ProjectionNewton(stiffness), progress, _NEWTON_STEPS)
        # A fresh run, since the first took its units from a point that may have been far off.
        yield from self._proximal(oracle, progress, patience=_NEWTON_PATIENCE)

    def _by_values(self, progress: Progress) -> Iterator[Move]:
        """Take first-order steps for about as many evaluations as differences would cost."""
        n, field, start = self._statement.n, self._statement.field, progress.best.x
        if not field.factorable:
            yield from self._proximal(None, progress, budget=_STEPS_BEFORE_KRYLOV)
            if self._operator.simplices and keeps_sequence(self._request.method):
                # Projections land on the boundary, where a logit model's F is undefined.
                entropy = dataclasses.replace(self._request, method=Bregman())
                plan = proximal_plan(self._operator, self._judge, start, entropy, self._tally)
                yield from _capped(plan.attempts(progress), _STEPS_BEFORE_KRYLOV, math.inf)
            return
        yield from self._proximal(None, progress, budget=_FIRST_STEPS + n)
        if not field.straight(start, progress.best.x):
            yield from self._proximal(None, progress, budget=_JACOBIANS * n)

    def _chosen(self, oracle: Oracle, progress: Progress) -> Iterable[Move]:
        statement = self._statement
        if not needs_of(oracle).jacobian:
            return self._proximal(oracle, progress)
        if statement.vi.F is not None and not statement.field.factorable:
            raise InputError(
                f"this oracle factors F′, which for {statement.n} variables has to be given as a "
                "matrix; give a jacobian or a sparsity pattern, or use oracle='krylov'"
            )
        if statement.boxed and statement.vi.F is not None:
            return self._kkt.attempts(progress)
        if needs_of(oracle).interior:
            raise InputError(
                "the interior oracle needs a single-valued F on a set made of bounds and linear or "
                "smooth constraints; on balls, cones and prox terms use oracle='newton'"
            )
        if keeps_sequence(self._request.method):
            return chain(self._blockwise(progress), self._newton(ProjectionNewton(), progress))
        return self._proximal(ProjectionNewton(), progress)

    def _proximal(
        self,
        oracle: Oracle | None,
        progress: Progress,
        budget: float = math.inf,
        patience: float = math.inf,
        start: Candidate | None = None,
    ) -> Iterator[Move]:
        """Run an oracle from `start` or the best point, with multipliers if the set needs them."""
        statement, best = self._statement, start or progress.best
        operator, x0, form = self._operator, best.x, None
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
        plan = proximal_plan(operator, self._judge, x0, request, self._tally, candidate)
        yield from _capped(plan.attempts(progress), budget, patience)

    def _tidied(self, x: Vector, y: Vector) -> Candidate:
        """Put a point that is within tolerance of B's kinks on them, so that zeros are exact."""
        B = self._statement.vi.resolvent
        if B is not None:
            on_kinks = B(x + y[-x.size :], 1.0)
            if np.abs(on_kinks - x).max() <= self._judge.tol:
                x = self._statement.kept.base.project(on_kinks)
        return Candidate(x, y)


def _capped(moves: Iterable[Move], budget: float, patience: float) -> Iterator[Move]:
    for move in moves:
        if isinstance(move, Attempt):
            limits = min(budget, move.budget), min(patience, move.patience)
            move = dataclasses.replace(move, budget=limits[0], patience=limits[1])
        yield move


def _size(x: Vector) -> float:
    return float(np.abs(x).max(initial=1.0))

"""The plan for an MCP from a modelling language, which knows more of it than F tells.

The model's auxiliaries are left out, its spare rows are squared up, and if it is linear it is
solved as an LCP. The model's own judge rules on every point and proof.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Mask, Vector, to_sparse
from resolvent.attempts import Attempt, Move, Note, Plan, Progress, Review
from resolvent.inputs.arguments import listed
from resolvent.inputs.bounds import excusing_bounds
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.affine.proofs import qp_proofs
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.linear import Linear, degrees, linear_rows
from resolvent.kinds.nonlinear.plan import nonlinear_plan
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.kinds.nonlinear.square import Square, lone_rows
from resolvent.kinds.nonlinear.verdict import MCPJudge
from resolvent.linalg.matching import pair
from resolvent.oracles.until import Until
from resolvent.plans.request import Request
from resolvent.plans.restate import Restated
from resolvent.verdict.natural import natural_residual
from resolvent.verdict.terms import Candidate, Ray

# The moves that are spent on reaching the side inequalities from a solution that breaks them.
_DETOUR = 4
# A nonlinear model has so many moves before its linear rows are searched for a contradiction.
_BEFORE_PROOFS = 5
# A square problem's residual below this share of the model's is not what keeps that up.
_POLISH = 1e-6


def model_plan(problem: MCP, judge: MCPJudge, x0: Vector, request: Request, tally: Tally) -> Plan:
    """Return the plan of a problem that has a `model`."""
    model = problem.model
    assert model is not None
    start = np.clip(x0, problem.lower, problem.upper)
    reduction = model.reduction and model.reduction(problem.lower, problem.upper)
    whole = inner = _Solver(problem, judge.evaluator, start, request, tally)
    if reduction is not None:
        smaller = reduction.problem
        y0 = np.clip(reduction.restrict(start), smaller.lower, smaller.upper)
        inner = _Solver(smaller, Evaluator(smaller, tally), y0, request, tally)
        if x0 is model.x0:
            # A file gives its auxiliaries no start, and a calibrated model is to pass as it is.
            start = reduction.extend(y0)
    views: list[Restated] = []

    def run(progress: Progress, moves: Callable[[Progress], Iterable[Move]]) -> Iterable[Move]:
        if reduction is None:
            return moves(progress)
        if not views:
            views.append(Restated(progress, Candidate(inner.x0), _mapped(reduction.extend)))
        return views[0].run(moves)

    def attempts(progress: Progress) -> Iterator[Move]:
        yield Review()
        yield from run(progress, inner.quick)
        later = iter(run(progress, inner.thorough))
        if inner.linear is None:
            yield from itertools.islice(later, _BEFORE_PROOFS)
        if inner.has_linear_rows:
            yield from _proofs(problem, judge, start, progress)
        yield from later
        if reduction is not None and not reduction.exact:
            yield from whole.quick(progress)
            yield from whole.thorough(progress)

    return Plan(judge, Candidate(start), attempts, tally, lambda seen: run(seen, inner.finish))


def _proofs(problem: MCP, judge: MCPJudge, start: Vector, progress: Progress) -> Iterator[Move]:
    if (rows := linear_rows(problem)) is not None:
        view = Restated(progress, Candidate(start), _clipped(problem), _negated)
        yield from view.run(lambda _: qp_proofs(rows.feasible(), judge, progress.overdue))


class _Solver:
    """The moves for one statement of a model."""

    def __init__(
        self, problem: MCP, evaluator: Evaluator, x0: Vector, request: Request, tally: Tally
    ) -> None:
        self._problem, self._evaluator, self.x0 = problem, evaluator, x0
        self._request, self._tally = request, tally
        self.linear: Linear | None = None
        self.has_linear_rows = False
        self._later: Iterable[Move] = ()
        self._finish: Callable[[], Iterable[Move]] = tuple

    def quick(self, progress: Progress) -> Iterator[Move]:
        """If the model is linear, yield the attempts that settle nearly every LCP."""
        problem = self._problem
        self._equations, self._inequalities = lone_rows(problem)
        if (degree := degrees(problem)) is None:
            return
        matters = (problem.lower < problem.upper) | self._equations | self._inequalities
        self.has_linear_rows = bool((degree[matters] <= 1).any())
        self._equations &= degree > 0
        rows = linear_rows(problem) if (degree[matters] <= 1).all() else None
        if rows is not None and rows.known[matters].all():
            self.linear = rows
            yield from self._as_lcp(rows, progress)

    def thorough(self, progress: Progress) -> Iterator[Move]:
        """Yield everything else."""
        yield from self._later
        if self._equations.any() or self._inequalities.any():
            yield from self._squared_up(progress)
        elif self.linear is None or self._is_confined():
            yield from self._strategies(self._problem, self._evaluator, self.x0, progress)

    def finish(self, progress: Progress) -> Iterable[Move]:
        """Yield what may improve a solution of a linear model."""
        return self._finish()

    def _is_confined(self) -> bool:
        limits = self._problem.limits
        return limits is not None and bool((limits[0] | limits[1]).any())

    def _strategies(
        self, problem: MCP, evaluator: Evaluator, x0: Vector, progress: Progress
    ) -> Iterable[Move]:
        request = self._request
        judge = MCPJudge(problem, evaluator, request.tol, request.rtol)
        return nonlinear_plan(problem, judge, x0, request, self._tally).attempts(progress)

    def _as_lcp(self, rows: Linear, progress: Progress) -> Iterator[Move]:
        """An LCP has no limits. They and the side rows choose a point on its face of solutions."""
        square = Square(self._problem, self._evaluator, self.x0, self._equations)
        (M, q), box = square.affine(rows.M, rows.q), square.problem
        if not q.size:
            return
        lower, upper = excusing_bounds(box.lower, box.upper, box.limits)
        order, signs = pair(M, np.isinf(lower) & np.isinf(upper))
        M, q = to_sparse(sp.diags_array(signs) @ M[order]), signs * q[order]
        request = dataclasses.replace(self._request, start=Candidate(square.start))
        plan = request.make_plan(LCP(M, q, lower, upper), request)
        nearest = _Nearest(square, lambda y: M @ y + q, self._problem)
        view = Restated(progress, plan.start, nearest)
        moves = iter(plan.attempts(view))
        self._later = view.run(lambda _: moves)
        self._finish = partial(view.run, plan.finish)
        yield from view.run(lambda _: itertools.takewhile(_seeks_solution, moves))
        if self._is_confined() and nearest.x is not None:
            x, problem = nearest.x, self._problem
            f, (low, high) = rows.M @ x + rows.q, excusing_bounds(*_bounds(problem))
            at_lower = (f >= 0) & (x - low <= f)
            face = rows.feasible(at_lower, ~at_lower & (f <= 0) & (x - high >= f))
            request = dataclasses.replace(request, start=None, warm=False)
            attempts = request.make_plan(face, request).attempts
            on_face = Restated(progress, Candidate(x), _clipped(problem))
            yield from on_face.run(
                lambda _: itertools.takewhile(_seeks_solution, attempts(on_face))
            )

    def _squared_up(self, progress: Progress) -> Iterator[Move]:
        """Solutions may lie on a flat, which a side inequality cuts: then try it as an equation."""
        moves, nearest = self._on_square(self.x0, self._equations, progress)
        tried = False
        for move in moves:
            yield move
            if not tried and nearest.x is not None and nearest.residual <= self._request.tol:
                problem, tried = self._problem, True
                f, box = self._evaluator.value(nearest.x), excusing_bounds(*_bounds(problem))
                broken = natural_residual(nearest.x, f, *box) > self._request.tol
                if broken.any():
                    rows = listed(np.flatnonzero(broken), problem.row_names)
                    sentence = f"There are more rows than variables, and they disagree in {rows}."
                    yield Note(sentence, on_failure=True)
                if (self._inequalities & broken).any():
                    extra = self._equations | (self._inequalities & broken)
                    detour = self._on_square(nearest.x, extra, progress)[0]
                    yield from itertools.islice(detour, _DETOUR)
        if not tried and self._equations.any() and nearest.x is not None:
            # The start may have been too poor to show which rows depend on which.
            yield from self._on_square(nearest.x, self._equations, progress)[0]

    def _on_square(
        self, x: Vector, extra: Mask, progress: Progress
    ) -> tuple[Iterable[Move], _Nearest]:
        square = Square(self._problem, self._evaluator, x, extra)
        evaluator = Evaluator(square.problem, Tally())
        nearest = _Nearest(square, evaluator.value, self._problem)
        if not square.start.size:
            return (), nearest
        moves = partial(self._strategies, square.problem, evaluator, square.start)
        view = Restated(progress, Candidate(square.start), nearest)

        def arrived() -> bool:
            """Whether further steps could only polish a point that the model's rows reject."""
            return nearest.latest <= min(self._request.tol, _POLISH * progress.assessment.residual)

        def cut_short(move: Move) -> Move:
            if not isinstance(move, Attempt):
                return move
            nearest.latest = math.inf
            return dataclasses.replace(move, oracle=Until(move.oracle, arrived))

        return map(cut_short, view.run(moves)), nearest


class _Nearest:
    """Maps a square problem's points to the model's, and keeps the best by that problem's rows."""

    def __init__(self, square: Square, value: Callable[[Vector], Vector], whole: MCP) -> None:
        self._square, self._value, self._whole = square, value, whole
        self._box = excusing_bounds(*_bounds(square.problem))
        self.x: Vector | None = None
        self.residual = self.latest = math.inf

    def __call__(self, point: Candidate) -> Candidate:
        x = self._square.extend(point.x)
        residual = float(natural_residual(point.x, self._value(point.x), *self._box).max())
        self.latest = residual
        if residual < self.residual:
            self.x, self.residual = x, residual
        return Candidate(np.clip(x, self._whole.lower, self._whole.upper))


def _bounds(problem: MCP) -> tuple[Vector, Vector, tuple[Mask, Mask] | None]:
    return problem.lower, problem.upper, problem.limits


def _seeks_solution(move: Move) -> bool:
    return not (isinstance(move, Attempt) and move.seeks_proof)


def _mapped(function: Callable[[Vector], Vector]) -> Callable[[Candidate], Candidate]:
    return lambda point: Candidate(function(point.x))


def _clipped(problem: MCP) -> Callable[[Candidate], Candidate]:
    return _mapped(lambda x: np.clip(x, problem.lower, problem.upper))


def _negated(ray: Ray) -> Ray:
    return Ray(ray.status, 0.0 - ray.certificate)

"""The plan for `nearest_to`: find a solution, and then the one nearest to the anchor.

A kind that can describe its polyhedron of solutions is finished by projecting on it. Others follow
the proximal points of the anchor as μ → 0, which is the anchored method with α = 1.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Generator, Iterator

import numpy as np

from resolvent.attempts import Attempt, Failure, Move, Note, Plan, Progress
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.calls import Tally
from resolvent.inputs.problem import Problem
from resolvent.methods.anchored import Anchored
from resolvent.methods.hybrid import inner_product
from resolvent.operators.pulled import Pull
from resolvent.plans.kind import Kind, kind_of
from resolvent.plans.limit import Limit
from resolvent.plans.nested import Nested, relay, submit
from resolvent.plans.path import Path
from resolvent.plans.request import Memory, Request
from resolvent.plans.witness import Watch
from resolvent.protocols import GraphPoint
from resolvent.result import Result, Status
from resolvent.verdict.nearest import NearestJudge
from resolvent.verdict.terms import Candidate, Ray, Witness

# The polyhedron is described and projected on at each of these tolerances in turn. Two rounds
# that agree are the evidence that it was described rightly.
_FACE_TOLERANCES = (1e-10, 1e-12, 1e-13)
# μ falls by this factor from point to point, so many times at most.
_RATIO, _MOST_POINTS = 10.0, 18
# The share of the allowed distance that the error of one point of the path may use up.
_POINT_SHARE = 0.1
# A method other than the default may be slow to finish, and its answer is only a starting point.
_FIRST_STEPS = 1000

_Stage = Generator[Attempt, None, tuple[Candidate, Result]]


def nearest_plan(kind: Kind[Problem]) -> Plan:
    """Return the plan. Distances are in the method's metric, if it has one."""
    search = _Search(kind.problem, kind.request)
    return Plan(search.judge, search.first.start, search.attempts, search.tally)


class _Search:
    def __init__(self, problem: Problem, request: Request) -> None:
        anchor, method = request.nearest_to, request.method
        assert anchor is not None
        start = request.start or Candidate(anchor)
        self._problem, self._anchor = problem, as_vector(anchor, "nearest_to", start.x.size)
        if isinstance(method, Anchored):
            if method.anchor is not None and not np.array_equal(method.anchor, anchor):
                raise InputError("nearest_to and the method's anchor differ; give only one")
            method = dataclasses.replace(method, anchor=anchor)
        self._asked = dataclasses.replace(request, nearest_to=None, start=start, method=method)
        self._request = dataclasses.replace(self._asked, method=None, memory=Memory())
        self._make_plan, self._kind = request.make_plan, kind_of(problem, self._request)
        self.first = self._make_plan(problem, self._asked)
        self.judge, self.tally = NearestJudge(self.first.judge), self._kind.tally

    def attempts(self, progress: Progress) -> Iterator[Move]:
        self._kind.check_monotone()
        self._metric = inner_product(getattr(self._asked.method, "metric", None), self._anchor.size)
        steps = math.inf if self._asked.method is None else _FIRST_STEPS
        found, result = yield from self._stage("any solution", self.first, steps)
        if result.status is Status.ITERATION_LIMIT:
            plan = self._make_plan(self._problem, dataclasses.replace(self._request, start=found))
            found, result = yield from self._stage("any solution", plan)
        if result.certificate is not None:
            yield submit("certificate", Ray(result.status, result.certificate, result.x))
        if result.witness is not None:
            yield Witness(result.witness, "The operator is not monotone, as `witness` shows.")
        elif not result.success:
            yield Failure(result.status)
        else:
            yield from self._by_faces(found)
            yield from self._by_path(found)
        if result.success:
            yield Note("x is a solution, but it may not be the nearest one.")

    def _by_faces(self, found: Candidate) -> Iterator[Attempt]:
        if not self._anchor.size or (projection := self._kind.faces()) is None:
            return
        H = None if self._metric is None else self._metric.matrix
        before = None
        for tol in _FACE_TOLERANCES:
            tight = dataclasses.replace(self._request, tol=tol, rtol=tol, oracle=None)
            plan = self._make_plan(
                self._problem, dataclasses.replace(tight, start=found, warm=True)
            )
            found, _ = yield from self._stage("sharpen", plan)
            face = projection(found, self._anchor, H)
            cold = dataclasses.replace(tight, start=None, warm=False, memory=Memory())
            nearest, result = yield from self._stage(
                "nearest face", self._make_plan(face, cold), like=found
            )
            if result.certificate is not None:
                continue
            if before is not None:
                distance = float(np.linalg.norm(nearest.x - before)) + result.residual
                yield submit(
                    "nearest face", dataclasses.replace(found, x=nearest.x, distance=distance)
                )
            before = nearest.x

    def _by_path(self, found: Candidate) -> Iterator[Move]:
        path = Path(self._kind, self._metric, found.x, self._anchor)
        limit, watch = Limit(_RATIO), Watch()
        allowed = self.judge.allowed(found.x)
        point, best = found, (math.inf, found, path.first_mu)
        for k in range(_MOST_POINTS):
            pull = Pull(self._anchor, path.first_mu / _RATIO**k, self._metric)
            point, error = yield from self._point(path, pull, point, allowed)
            if witness := watch.see(GraphPoint(point.x, -pull(point.x), error * pull.mu)):
                yield witness
                return
            x, change = limit.add(point.x)
            estimate = change + error, dataclasses.replace(point, x=x), pull.mu
            if estimate[0] <= allowed:
                yield from self._offer(path, *estimate, allowed)
            best = min(best, estimate, key=lambda entry: entry[0])
            if error > max(best[0], allowed):
                break
        if allowed < best[0] < math.inf:
            yield from self._offer(path, *best, allowed)

    def _offer(
        self, path: Path, distance: float, estimate: Candidate, mu: float, allowed: float
    ) -> Iterator[Attempt]:
        """One more proximal step makes an estimate a solution, and takes it no farther away."""
        pull = Pull(estimate.x, mu, self._metric)
        point, error = yield from self._point(path, pull, estimate, allowed)
        distance = max(distance, float(np.linalg.norm(point.x - estimate.x)) + error)
        yield submit("nearest path", dataclasses.replace(point, distance=distance))

    def _point(
        self, path: Path, pull: Pull, start: Candidate, allowed: float
    ) -> Generator[Attempt, None, tuple[Candidate, float]]:
        """Find a proximal point. Return it with an estimate of its error."""
        weight = path.weight(pull)
        plan = path.plan(pull, start, min(_POINT_SHARE * allowed * weight, self.judge.tol / 2))
        nested = Nested(plan, self._request.limits, path.most_steps)

        def view(point: Candidate) -> Candidate:
            return (
                point if point.v is None else dataclasses.replace(point, v=point.v - pull(point.x))
            )

        result = yield from relay("nearest path", nested, view)
        return view(nested.best), result.residual / weight

    def _stage(
        self, name: str, plan: Plan, steps: float = math.inf, like: Candidate | None = None
    ) -> _Stage:
        """Run a plan to its end. Its points are shown with the multipliers of `like`, if given."""
        nested, counted = Nested(plan, self._request.limits, steps), Tally()

        def view(point: Candidate) -> Candidate:
            self.tally.nfev += plan.tally.nfev - counted.nfev
            self.tally.njev += plan.tally.njev - counted.njev
            counted.nfev, counted.njev = plan.tally.nfev, plan.tally.njev
            return point if like is None else dataclasses.replace(like, x=point.x)

        result = yield from relay(name, nested, view)
        return dataclasses.replace(nested.best, y=result.y, z=result.z), result

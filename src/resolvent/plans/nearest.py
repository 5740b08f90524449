"""The plan for `nearest_to`: find a solution, and then the one nearest to the anchor.

An LCP or QP is finished by projecting on its polyhedron of solutions. Anything else follows the
proximal points of the anchor as μ → 0, which is the anchored method with α = 1.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from resolvent.attempts import Attempt, Plan, Progress
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.faces import check_monotone, projection
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.methods.anchored import Anchored
from resolvent.methods.hybrid import inner_product
from resolvent.operators.pulled import Pull
from resolvent.plans.choice import make_plan
from resolvent.plans.limit import Limit
from resolvent.plans.nested import Nested, relay, submit
from resolvent.plans.path import Path
from resolvent.plans.request import Memory, Request
from resolvent.plans.witness import Watch
from resolvent.protocols import GraphPoint
from resolvent.result import Result, Status
from resolvent.verdict.nearest import NearestJudge
from resolvent.verdict.terms import Candidate, Ray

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


def nearest_plan(problem: Any, request: Request) -> Plan:
    """Return the plan. Distances are in the method's metric, if it has one."""
    search = _Search(problem, request)
    return Plan(search.judge, search.first.start, search.attempts, search.tally)


class _Search:
    def __init__(self, problem: Any, request: Request) -> None:
        anchor, method = request.nearest_to, request.method
        assert anchor is not None
        start = request.start or Candidate(anchor)
        self._problem, self._anchor = problem, as_vector(anchor, "nearest_to", start.x.size)
        if isinstance(method, Anchored):
            if method.anchor is not None and not np.array_equal(method.anchor, anchor):
                raise InputError("nearest_to and the method's anchor differ; give only one")
            method = dataclasses.replace(method, anchor=anchor)
        if isinstance(problem, LCP):
            check_monotone(problem)
        self._metric = inner_product(getattr(method, "metric", None), anchor.size)
        self._asked = dataclasses.replace(request, nearest_to=None, start=start, method=method)
        self._request = dataclasses.replace(self._asked, method=None, memory=Memory())
        self.first = make_plan(problem, self._asked)
        self.judge = NearestJudge(self.first.judge, request.tol, request.rtol)
        self.tally = Tally()

    def attempts(self, progress: Progress) -> Iterator[Attempt]:
        steps = math.inf if self._asked.method is None else _FIRST_STEPS
        found, result = yield from self._stage("any solution", self.first, steps)
        if result.status is Status.ITERATION_LIMIT:
            plan = make_plan(self._problem, dataclasses.replace(self._request, start=found))
            found, result = yield from self._stage("any solution", plan)
        if result.certificate is not None:
            yield submit("certificate", Ray(result.status, result.certificate, result.x))
        if result.witness is not None:
            progress.witness = result.witness
            progress.notes.append("The operator is not monotone, as `witness` shows.")
        elif not result.success:
            progress.failure = result.status
        else:
            yield from self._refine(found, progress)
        if result.success:
            progress.notes.append("x is a solution, but it may not be the nearest one.")

    def _refine(self, found: Candidate, progress: Progress) -> Iterator[Attempt]:
        if isinstance(self._problem, LCP | QP) and self._anchor.size:
            yield from self._by_faces(found)
        yield from self._by_path(found, progress)

    def _by_faces(self, found: Candidate) -> Iterator[Attempt]:
        H = None if self._metric is None else self._metric.matrix
        before = None
        for tol in _FACE_TOLERANCES:
            tight = dataclasses.replace(self._request, tol=tol, rtol=tol, oracle=None)
            plan = make_plan(self._problem, dataclasses.replace(tight, start=found, warm=True))
            found, _ = yield from self._stage("sharpen", plan)
            face = projection(self._problem, found, self._anchor, H)
            cold = dataclasses.replace(tight, start=None, warm=False, memory=Memory())
            nearest, result = yield from self._stage(
                "nearest face", make_plan(face, cold), like=found
            )
            if result.certificate is not None:
                continue
            if before is not None:
                distance = float(np.linalg.norm(nearest.x - before)) + result.residual
                yield submit(
                    "nearest face", dataclasses.replace(found, x=nearest.x, distance=distance)
                )
            before = nearest.x

    def _by_path(self, found: Candidate, progress: Progress) -> Iterator[Attempt]:
        path = Path(self._problem, self._request, self.tally, self._metric, found.x, self._anchor)
        limit, watch = Limit(_RATIO), Watch(progress)
        allowed = self.judge.allowed(found.x)
        point, best = found, (math.inf, found, path.first_mu)
        for k in range(_MOST_POINTS):
            pull = Pull(self._anchor, path.first_mu / _RATIO**k, self._metric)
            point, error = yield from self._point(path, pull, point, allowed)
            watch.see(GraphPoint(point.x, -pull(point.x), error * pull.mu))
            if progress.witness is not None:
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
        plan = path.plan(pull, start, min(_POINT_SHARE * allowed * weight, self._request.tol / 2))
        nested = Nested(plan, path.most_steps)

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
        nested, counted = Nested(plan, steps), Tally()

        def view(point: Candidate) -> Candidate:
            self.tally.nfev += plan.tally.nfev - counted.nfev
            self.tally.njev += plan.tally.njev - counted.njev
            counted.nfev, counted.njev = plan.tally.nfev, plan.tally.njev
            return point if like is None else dataclasses.replace(like, x=point.x)

        result = yield from relay(name, nested, view)
        return dataclasses.replace(nested.best, y=result.y, z=result.z), result

"""How the engine is served for an LCP and for a QP."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from resolvent.arrays import Matrix, Vector
from resolvent.attempts import Move, Plan, Progress
from resolvent.inputs.calls import Function
from resolvent.inputs.problem import Problem
from resolvent.kinds.affine import answers, faces
from resolvent.kinds.affine.causes import LCPSearch, QPSearch
from resolvent.kinds.affine.conditions import LCPConditions, QPConditions
from resolvent.kinds.affine.kkt import KKT
from resolvent.kinds.affine.plan import LCPPlanner, QPPlanner
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.proofs import lcp_proofs, qp_proofs
from resolvent.kinds.affine.scaled import ScaledAffine
from resolvent.kinds.affine.verdict.lcp import LCPJudge
from resolvent.kinds.affine.verdict.qp import QPJudge
from resolvent.operators.pulled import Pull
from resolvent.operators.split import Remembered, Split, on_box
from resolvent.plans.kind import Kind, Posed
from resolvent.plans.request import Request
from resolvent.result import Cause, Variables
from resolvent.verdict.causes import Evidence
from resolvent.verdict.survey import Survey
from resolvent.verdict.terms import Candidate, Ray, Witness

_Problem = TypeVar("_Problem", bound=LCP | QP)


class _Affine(Kind[_Problem]):
    def pulled(self, pull: Pull, operator: Split) -> Problem:
        pulled, origin = pull.on(operator), np.zeros(pull.centre.size)
        assert pulled.value and pulled.bounds
        if pulled.affine and pulled.jacobian is not None:
            return LCP(pulled.jacobian(origin), pulled.value(origin), *pulled.bounds)
        return self.request.box_problem(pulled.value, *pulled.bounds, pulled.jacobian)

    def variables(self) -> Variables:
        return Variables(self.problem.names, self.problem.lower, self.problem.upper)

    def hint(self, certificate: Vector) -> str:
        rays = (ray for ray in self.rays(-certificate, self._start().x) if ray.x is None)
        if not any(map(self.judge.proof, rays)):
            return ""
        return "Its negative does: the sign convention is the opposite one."

    def _start(self) -> Candidate:
        return self.request.start or Candidate(np.zeros(self.problem.n))

    def _split(self, matrix: Matrix, offset: Vector, lower: Vector, upper: Vector) -> Split:
        def value(x: Vector) -> Vector:
            self.tally.nfev += 1
            return np.asarray(matrix @ x + offset)

        return on_box(Remembered(value), lambda _: matrix, lower, upper, affine=True)

    def _balanced(self) -> Posed:
        form, start = ScaledAffine(self.problem), self._start()
        box = form.operator
        operator = self._split(box.matrix, box.offset, box.lower, box.upper)
        x0 = form.lift(start.x, start.y)
        return Posed(operator, x0, lambda point: Candidate(*form.recover(point.y)))


class LCPKind(_Affine[LCP]):
    """The linear complementarity problem."""

    judge: LCPJudge

    def __init__(self, problem: LCP, request: Request) -> None:
        super().__init__(problem, request)
        self.judge = LCPJudge(problem, request.tol, request.rtol)

    def plan(self) -> Plan:
        return LCPPlanner(self.problem, self.judge, self.request, self.tally).plan()

    def split(self, balanced: bool = False) -> Posed:
        if balanced:
            return self._balanced()
        problem = self.problem
        operator = self._split(problem.M, problem.q, problem.lower, problem.upper)
        return Posed(operator, self._start().x, lambda point: Candidate(point.y.copy()))

    def proofs(self, progress: Progress) -> Iterable[Move]:
        return lcp_proofs(self.problem, self.judge, progress.overdue, progress.best)

    def check_monotone(self) -> None:
        faces.check_monotone(self.problem)

    def faces(self) -> Callable[[Candidate, Vector, Matrix | None], QP]:
        return partial(faces.lcp_projection, self.problem)

    def causes(self, evidence: Evidence) -> Iterable[Cause | Witness]:
        return LCPSearch(evidence, self.problem).causes()

    def certificate_sizes(self) -> tuple[int, ...]:
        return (self.problem.n,)

    def rays(self, certificate: Vector, x: Vector | None) -> Iterable[Ray]:
        return answers.lcp_rays(self.problem, certificate)

    def conditions(self, parameter_jacobian: Function | None) -> LCPConditions:
        return LCPConditions(self.problem)


class QPKind(_Affine[QP]):
    """The convex quadratic or linear program. Its operator's unknowns are x and the multipliers."""

    judge: QPJudge

    def __init__(self, problem: QP, request: Request) -> None:
        super().__init__(problem, request)
        self.judge = QPJudge(problem, request.tol, request.rtol)

    def plan(self) -> Plan:
        return QPPlanner(self.problem, self.judge, self.request, self.tally).plan()

    def split(self, balanced: bool = False) -> Posed:
        if balanced:
            return self._balanced()
        kkt, start = KKT(self.problem), self._start()
        matrix, units = kkt.matrix(), np.ones(kkt.offset.size)
        return Posed(
            self._split(matrix, kkt.offset, kkt.lower, kkt.upper),
            kkt.lift(start.x, start.y),
            lambda point: Candidate(*kkt.split(matrix, units, point.y)),
            variables=self.problem.n,
        )

    def proofs(self, progress: Progress) -> Iterable[Move]:
        return qp_proofs(self.problem, self.judge, progress.overdue, progress.best)

    def anchored(self, pull: Pull, operator: Split) -> QP:
        problem = self.problem
        n, origin = problem.n, np.zeros(problem.n)
        sense = -1.0 if problem.maximize else 1.0
        P: Any = csr_array((n, n)) if problem.P is None else sense * problem.P
        q = sense * problem.q + pull(origin)
        bounds = problem.l, problem.u, problem.lower, problem.upper
        return QP(pull.added_to(P, origin), q, problem.A, *bounds)

    def faces(self) -> Callable[[Candidate, Vector, Matrix | None], QP]:
        return partial(faces.qp_projection, self.problem)

    def causes(self, evidence: Evidence) -> Iterable[Cause | Witness]:
        return QPSearch(evidence, self.problem).causes()

    def survey(self, claimed: Candidate) -> Survey:
        return answers.qp_survey(self.problem, self.judge, claimed, self.request.solve)

    def certificate_sizes(self) -> tuple[int, ...]:
        return self.problem.m, self.problem.n

    def rays(self, certificate: Vector, x: Vector | None) -> Iterable[Ray]:
        return answers.qp_rays(self.problem, self.judge, certificate, x, self.request.solve)

    def hint(self, certificate: Vector) -> str:
        if not (hint := super().hint(certificate)) and answers.improves_for_ever(
            self.problem, certificate
        ):
            return "The objective improves along it without end, but it needs a feasible x."
        return hint

    def conditions(self, parameter_jacobian: Function | None) -> QPConditions:
        return QPConditions(self.problem)

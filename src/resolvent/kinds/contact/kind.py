"""How the engine is served for a contact problem."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.attempts import Move, Plan, Progress
from resolvent.cones.blocks import CONE, project
from resolvent.cones.scaled import Scaled
from resolvent.cones.sequence import runs
from resolvent.errors import InputError
from resolvent.kinds.contact.motion import Global, Motion, motion_of
from resolvent.kinds.contact.problem import Contact
from resolvent.kinds.contact.result import STATES, ContactResult
from resolvent.kinds.contact.verdict import ContactJudge
from resolvent.kinds.variational.problem import VI
from resolvent.operators.pulled import Pull
from resolvent.operators.split import Remembered, Split
from resolvent.oracles.needs import Needs, needs_of
from resolvent.plans.blockwise import attempt
from resolvent.plans.kind import Kind, Posed
from resolvent.plans.request import Request
from resolvent.plans.strategies import keeps_sequence
from resolvent.result import Cause, Result
from resolvent.verdict.causes import Evidence, Search
from resolvent.verdict.terms import Candidate, Witness


@dataclass(frozen=True, slots=True)
class _Kept:
    """The last solve's scaling, order and factors of M."""

    motion: Motion
    problem: Contact
    scaled: Scaled


class ContactKind(Kind[Contact]):
    """Coulomb friction: a VI on cones whose F is not monotone, even if W is."""

    judge: ContactJudge

    def __init__(self, problem: Contact, request: Request) -> None:
        super().__init__(problem, request)
        self._kept = kept = request.memory.recall(_Kept)
        factors = kept.motion.factors if kept and isinstance(kept.motion, Global) else None
        self._motion = motion_of(problem, factors)
        self.judge = ContactJudge(problem, self._motion, request.tol, request.rtol)

    def plan(self) -> Plan:
        start = self.request.start or Candidate(np.zeros(self.problem.n))
        return Plan(self.judge, start, self._attempts, self.tally)

    def split(self, balanced: bool = False) -> Posed:
        problem, start = self.problem, self.request.start
        edges = np.arange(0, problem.n + 1, problem.dimension, dtype=np.int32)
        shapes = np.full(problem.mu.size, CONE, np.int8)

        def nearest(z: Vector) -> Vector:
            r = z.copy()
            project(edges, shapes, problem.mu, r, r, r)
            return r

        operator = Split(
            value=Remembered(self._modified),
            resolvent=lambda z, _: nearest(z),
            project=nearest,
            normal_cone=True,
            jacobian=None if problem.W is None else self._derivative,
        )
        return Posed(operator, np.zeros(problem.n) if start is None else start.x)

    def pulled(self, pull: Pull, operator: Split) -> VI:
        pulled = pull.on(operator)
        return VI(pulled.value, operator.project, pulled.jacobian, n=self.problem.n)

    def serves(self, needs: Needs | None, in_user_units: bool) -> bool:
        own = keeps_sequence(self.request.method)
        if needs is not None and needs.jacobian and not (own or in_user_units):
            raise InputError(
                "on a contact problem, Newton and interior steps move their own proximal centre; "
                "leave method out, or use oracle='forward-backward' or 'krylov'"
            )
        return own and (needs is None or needs.jacobian)

    def check_monotone(self) -> None:
        if self.problem.mu.any():
            raise InputError(
                "nearest_to needs the solutions to form a convex set, which with friction they "
                "need not; give x0 to start from a point"
            )

    def causes(self, evidence: Evidence) -> Iterator[Cause | Witness]:
        for cause in Search(evidence).causes():
            if isinstance(cause, Cause) and cause.kind == "diverging":
                far = np.abs([evidence.survey.x, *evidence.ends]).max(axis=0)
                k = far.argmax() // self.problem.dimension
                yield Cause(
                    "diverging",
                    f"The reactions diverge, most at contact {k}. There may be no solution: a body "
                    "may be wedged, or be asked to leave overlaps on opposite sides.",
                )
            else:
                yield cause

    def completed(self, result: Result) -> ContactResult:
        found, whole = self.judge.measure(result.x), object.__new__(ContactResult)
        vars(whole).update(
            vars(result),
            velocities=found.u.copy(),
            body_velocities=self._motion.of_bodies(result.x),
            states=STATES.take(found.states),
        )
        return whole

    def _attempts(self, progress: Progress) -> Iterator[Move]:
        problem, motion, kept, request = self.problem, self._motion, self._kept, self.request
        if not problem.n:
            return
        same = kept and kept.motion.matrix is motion.matrix and kept.problem.mu is problem.mu
        if same and kept and problem._bodies and kept.problem._bodies:
            same = kept.problem._bodies.M is problem._bodies.M
        scaled = motion.scaled(progress.overdue, kept.scaled if same and kept else None)
        request.memory.keep(_Kept(motion, problem, scaled))
        start = None if request.start is None else motion.unknowns(request.start.x)
        for run in runs(scaled, start, monotone=False, inside=needs_of(request.oracle).interior):
            yield attempt(run, lambda x: scaled.answer(x)[-problem.n :])

    def _modified(self, r: Vector) -> Vector:
        """Return û = u + mu‖u_T‖e_N."""
        self.tally.nfev += 1
        u = self._motion.velocities(r)[0].reshape(-1, self.problem.dimension)
        u[:, 0] += self.problem.mu * np.linalg.norm(u[:, 1:], axis=1)
        return u.ravel()

    def _derivative(self, r: Vector) -> Matrix:
        problem, d = self.problem, self.problem.dimension
        assert problem.W is not None
        slip = self._motion.velocities(r)[0].reshape(-1, d)
        slip[:, 0] = 0
        slip *= (problem.mu / np.maximum(np.linalg.norm(slip, axis=1), 1e-300))[:, None]
        places = np.arange(r.size)
        turn = csr_array((slip.ravel(), (places - places % d, places)), (r.size, r.size))
        total = problem.W + turn @ problem.W
        return total if isinstance(total, np.ndarray) else to_sparse(total)

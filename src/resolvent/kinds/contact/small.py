"""The shortcut for a few contacts, where making a plan would be most of the work."""

from __future__ import annotations

import functools
from time import perf_counter

import numpy as np

from resolvent.cones.blocks import SMALL, solve_small
from resolvent.cones.units import balance
from resolvent.kinds.contact.motion import Local, contacts
from resolvent.kinds.contact.problem import Contact
from resolvent.kinds.contact.result import STATES, ContactResult
from resolvent.kinds.contact.verdict import AT_ROUNDING, ContactJudge, error_of
from resolvent.plans.shortcut import SOLVED, Restarting
from resolvent.result import Result
from resolvent.verdict.terms import Candidate


class SmallContact(Restarting[Contact]):
    """One call solves, and the usual judge rules. Only a point at rounding level is taken."""

    strategy = "newton"

    def __init__(self, problem: Contact) -> None:
        self.fits = problem.q is not None and 0 < problem.q.size <= SMALL

    def solve(
        self, problem: Contact, start: Candidate | None, tol: float, rtol: float, began: float
    ) -> Result | Candidate | None:
        """Return a solved result, or else a point that the plan should start from, if any."""
        W, q = problem.W, problem.q
        if W is None or q is None:
            return None
        motion, r = Local(problem, W, q), np.zeros(q.size) if start is None else start.x.copy()
        edges, shapes, unused = contacts(problem.mu.size, problem.dimension)
        scale, mu, _, _ = balance(edges, shapes, problem.mu, unused, unused, *motion.rows)
        steps = solve_small(edges, shapes, mu, unused, unused, *motion.rows, q, scale, r)
        if steps < 0:
            return None
        found = ContactJudge(problem, motion, tol, rtol).measure(r)
        if not (found.excess <= 1 and found.backward <= AT_ROUNDING):
            return Candidate(r) if found.worst < np.inf else None
        self._last = found.r
        # A frozen dataclass's constructor would take longer than the solve.
        result = object.__new__(ContactResult)
        vars(result).update(
            SOLVED,
            x=r,
            residual=found.worst,
            strategy=self.strategy,
            fun=found.u,
            velocities=found.u,
            body_velocities=motion.of_bodies(r),
            states=STATES.take(found.states),
            _inner=steps,
            _error=functools.partial(error_of, motion, found.r),
            seconds=perf_counter() - began,
        )
        return result

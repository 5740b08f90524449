"""Semismooth Newton steps on x = P(x − F(x)), inside a proximal point loop.

The proximal term makes Newton's matrix regular where reactions are not unique, and a larger weight
brings the subproblem's solution within reach of full steps. So there is no line search: steps that
get nowhere are dropped, and the weight is raised.
"""

from __future__ import annotations

from resolvent.arrays import Vector
from resolvent.cones.blocks import ENOUGH, LIGHTEST, LOWER, RAISE, ROUNDING, STEPS
from resolvent.cones.scaled import Scaled

# Corrections begin with a weight that keeps them from sliding along a set of solutions. It falls by
# this factor whenever it holds them back, until it is rounding error.
_HEAVY, _LIGHTER = 1e-6, 1e-2
# From a point at rounding level one step with this weight shows how far that error can reach.
_PROBING = 1e-10
# There are at most so many, and they end when so many have raised the residual.
_CORRECTIONS, _SETBACKS = 12, 3
# Short of rounding error, they have converged at this share of the first residual.
_CONVERGED = 1e-3


class Newton:
    """A run from x, with `sigma` as the first weight and `sweeps` before each subproblem.

    It ends after `patience` factorisations that do not cut the residual to a tenth, or
    half as many if they are dear.
    """

    name = "newton"

    def __init__(
        self, problem: Scaled, x: Vector, sigma: float, patience: int, sweeps: int = 0
    ) -> None:
        self._problem, self.x, self.sigma = problem, x, sigma
        self._patience, self._sweeps = patience, sweeps
        self._lowest = self._mark = problem.residual_at(x)
        self._since, self._begun = problem.factorisations, False

    def advance(self) -> Vector | None:
        """Solve subproblems for as long as they gain fast. Return the point, or None at the end."""
        problem = self._problem
        idle = (problem.factorisations - self._since) * (2 if problem.dear else 1)
        if self._begun and (problem.within(ROUNDING) or idle >= self._patience):
            return None
        self._begun = True
        while not (problem.within(ROUNDING) or problem.overdue()):
            before = self._lowest
            self._subproblem()
            if self._lowest < 0.1 * self._mark:
                self._mark, self._since = self._lowest, problem.factorisations
            if not self._lowest < ENOUGH * before:
                return self.x
        return problem.best

    def _subproblem(self) -> None:
        problem, sigma = self._problem, self.sigma
        x = centre = problem.swept(self.x, self._sweeps) if self._sweeps else self.x
        first = problem.measure(x, centre, sigma)[1]
        self._lowest = min(self._lowest, first)
        if first == 0:
            return
        for taken in range(min(STEPS, self._patience)):
            x = x + problem.newton(sigma)
            pulled, plain, force = problem.measure(x, centre, sigma)
            if pulled <= ENOUGH * force or plain <= ENOUGH * self._lowest:
                if taken < 2:
                    # Where steps converge quadratically, the weight must not hold them back.
                    sigma *= min(1 / LOWER, plain / first)
                elif taken < 4:
                    sigma /= LOWER**0.5
                self.x, self.sigma = x, max(sigma, LIGHTEST)
                self._lowest = min(self._lowest, plain)
                return
            if problem.overdue():
                return
        self.sigma *= RAISE


def corrected(problem: Scaled, x: Vector) -> Vector | None:
    """Return where Newton's steps from x converge to, or None if they do not."""
    first = last = problem.measure(x, x, 0.0)[1]
    sigma, setbacks = _PROBING if problem.within(ROUNDING) else _HEAVY, 0
    for _ in range(_CORRECTIONS):
        if last == 0 or problem.overdue():
            break
        x = x + problem.newton(sigma)
        before, last = last, problem.measure(x, x, sigma)[1]
        setbacks += not last < 2 * before
        if before / 10 < last < 2 * before:
            sigma *= _LIGHTER
        if problem.within(ROUNDING) or setbacks == _SETBACKS or sigma < ROUNDING:
            break
    if problem.within(ROUNDING):
        return x if last <= 10 * problem.residual else problem.best
    if problem.residual > _CONVERGED * first:
        # Full steps fail where a solution is far away, which is what has to be found out.
        run = Newton(problem, problem.best, _HEAVY, 2 * _CORRECTIONS)
        while not problem.overdue() and run.advance() is not None:
            pass
    return problem.best if problem.residual <= _CONVERGED * first else None

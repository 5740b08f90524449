"""The order in which sweeps, Newton steps and interior steps are tried."""

from __future__ import annotations

from collections.abc import Iterator

from resolvent.arrays import Vector
from resolvent.cones.blocks import ROUNDING
from resolvent.cones.interior import Interior
from resolvent.cones.newton import Newton
from resolvent.cones.scaled import Scaled

Run = Newton | Interior

# Gauss-Seidel sweeps find most of the contacts' states for less than a factorisation costs.
_FIRST_SWEEPS = 20
# A start with this many times the residual of zero is of no use.
_ASTRAY = 1e3
# Newton's first weight: from afar, and from an interior point.
_FAR, _NEAR = 1e-2, 1e-6
# Newton steps give way after so many factorisations that gain no digit: as a quick try, as the
# first run, as the finish of an interior run, and as a last resort.
_GLANCE, _HASTY, _FINISH, _PATIENT = 3, 8, 20, 40
# An interior run lets Newton's method try at these residuals, as shares of that at zero.
_PAUSES = (1e-5, 1e-8)
# Interior runs: how far inside each starts, its tie, and its steps. Where the central path folds,
# another start or pace usually misses the fold, so problems with friction get them all.
_INTERIOR = (
    (100, 0.1, 150),
    (1, 1, 200),
    (1000, 0.1, 200),
    (5, 2, 300),
    (30, 0.3, 300),
    (1, 0, 300),
)
# A monotone problem that has a solution needs far fewer steps than this.
_MONOTONE_STEPS = 60


def runs(
    problem: Scaled, start: Vector | None, monotone: bool, inside: bool = False
) -> Iterator[Run]:
    """Yield runs, each to be exhausted in turn, until the residual is rounding error.

    `start` is in the user's units. With `inside`, interior steps come first.
    """
    for run in _runs(problem, start, monotone, inside):
        yield run
        if problem.within(ROUNDING):
            return


def _runs(problem: Scaled, start: Vector | None, monotone: bool, inside: bool) -> Iterator[Run]:
    if not inside or problem.within(ROUNDING):
        yield Newton(problem, _swept(problem, start), _FAR, _HASTY)
    for k, (reach, tie, steps) in enumerate(_INTERIOR[:1] if monotone else _INTERIOR, 1):
        interior = Interior(problem, reach, tie, _MONOTONE_STEPS if monotone else steps)
        for interior.goal in _PAUSES:
            yield interior
            last = interior.ended or interior.goal == _PAUSES[-1]
            yield Newton(problem, interior.x, _NEAR, _FINISH if last else _GLANCE)
            if last:
                break
        if not monotone:
            swept = problem.swept(problem.best, 10 * k * _FIRST_SWEEPS)
            yield Newton(problem, swept, _FAR / 10, k * _PATIENT, sweeps=5)


def _swept(problem: Scaled, start: Vector | None) -> Vector:
    x = problem.best if start is None else start / problem.scale
    before = problem.residual_at(x)
    if problem.within(ROUNDING):
        return problem.best
    return problem.swept(x if before < _ASTRAY * problem.drive else 0 * x, _FIRST_SWEEPS)

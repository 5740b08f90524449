"""Which second-order oracle to run on an affine operator, and when to change over."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Claim, Progress
from resolvent.linalg.dense_krylov import DenseKrylov, worth_trying
from resolvent.linalg.multigrid import suits
from resolvent.linalg.sharpen import sharper
from resolvent.linalg.system import System
from resolvent.methods.hybrid import Hybrid
from resolvent.operators.box import AffineBox
from resolvent.oracles.chain import along_chain
from resolvent.oracles.exact_block import ExactBlock
from resolvent.oracles.idle import Idle
from resolvent.oracles.interior import InteriorRun
from resolvent.oracles.multilevel import coarse_start
from resolvent.oracles.needs import start_on_box
from resolvent.oracles.newton import ActiveSet
from resolvent.oracles.relaxation import Sweeps, can_sweep
from resolvent.oracles.simplex import SimplexRun, pivot_budget
from resolvent.oracles.until import Until
from resolvent.plans.request import Request
from resolvent.protocols import GraphPoint, OracleRun

# Active-set steps that work at all finish in about ten; an interior run takes fifteen or more.
_ACTIVE_SET_STEPS = 20
# From a nearly solved point one step should do. A second mends a wrong guess or a rough solve.
_POLISH_STEPS = 2
# A warm step costs little more than its verdict, which is wasted while the active set still moves.
_WARM_BURST, _WARM_TRIALS = 4, 8
_RESCUE_STEPS = 12
# The free block at a degenerate solution is singular, and μ must keep its factors sound.
_POLISH_MU = 1e-9
# Factors in twice the precision stay sound with far less.
_PRECISE_MU = 1e-14
_INTERIOR_STEPS = 500
# A chosen oracle has no successor, and a method that always projects can near the solution for long
# without lowering the residual. It pauses once, so that the plan can try to prove infeasibility.
_CHOSEN_PATIENCE, _RESUMED_PATIENCE = 500, 5000
# With this many entries, an ordering can take far longer than sweeps to the last digit.
_COSTLY_ANALYSIS = 50_000

_DEFAULT_METHOD = Hybrid()


class SecondOrder:
    """The attempts for one scaled affine operator. `claims` turns its points into the user's."""

    def __init__(
        self,
        operator: AffineBox,
        start: Vector,
        claims: Callable[[Vector], Iterable[Claim]],
        request: Request,
        progress: Progress,
    ) -> None:
        self._operator, self._start, self._claims = operator, start, claims
        self._request, self._progress = request, progress
        self._best = self._last = start
        self._chosen: Attempt | None = None

    def shortcuts(self) -> Iterator[Attempt]:
        """Yield the caller's oracle, or else whatever may beat interior steps on this matrix."""
        operator, start, oracle = self._operator, self._start, self._request.oracle
        if oracle is not None:
            run = start_on_box(oracle, operator, start)
            method = (self._request.method or _DEFAULT_METHOD).start(start)
            name = type(oracle).__name__.lower()
            self._chosen = Attempt(name, method, run, self._watch, patience=_CHOSEN_PATIENCE)
            yield self._chosen
            return
        unbounded = not (np.isfinite(operator.lower).any() or np.isfinite(operator.upper).any())
        if not unbounded and (found := along_chain(operator)) is not None:
            yield self._attempt("elimination", Idle(), found, 1)
            yield self._attempt("newton", ActiveSet().start(operator, found), found)
            yield from self.exact()
        mesh, warm = not unbounded and suits(operator.matrix), self._request.warm
        if (mesh and not warm) or ((warm or unbounded) and _may_spare_analysis(operator)):
            yield self._attempt("relaxation", Sweeps(operator, start, guessing=False), start, 1)
        # This sets up the levels, which is why it comes after the sweeps.
        mesh = mesh and operator.system.multilevel
        # Active-set steps need a nonsingular free block, or no bounds to get wrong.
        if warm or unbounded:
            run = ActiveSet(burst=_WARM_BURST).start(operator, start)
            yield self._attempt("newton", run, start, _WARM_TRIALS)
        elif not mesh and can_sweep(operator):
            yield from self._cold_steps()
        if mesh:
            guess = coarse_start(operator, start, self._progress.overdue)
            if guess is not start:
                yield self._attempt("multilevel newton", ActiveSet().start(operator, guess), guess)
        if budget := pivot_budget(operator):
            yield self._attempt("simplex", SimplexRun(operator, budget), start, math.inf)

    def interior(
        self, near: Callable[[Vector], float] | None, until: Callable[[], bool] = bool
    ) -> Attempt:
        """Return the interior steps that settle nearly every monotone problem."""
        run = InteriorRun(self._operator, self._start, near=near)
        self._interior = self._attempt("interior", run, self._start, _INTERIOR_STEPS)
        return replace(self._interior, oracle=Until(run, until))

    def resumed(self) -> Attempt:
        """Return the rest of those steps."""
        return self._interior

    def rescue(self) -> Iterator[Attempt]:
        """Yield active-set steps from the best point and from the last."""
        for start in (self._best,) if self._best is self._last else (self._best, self._last):
            run = ActiveSet(mu=_POLISH_MU).start(self._operator, start)
            yield self._attempt("newton", run, start, _RESCUE_STEPS)

    def exact(self) -> Iterator[Attempt]:
        """Yield the best point's active set solved to the last digit, which a stiff block needs."""
        if not self._operator.system.iterative:
            run = ExactBlock(self._operator, self._best)
            yield replace(self._attempt("precise newton", run, self._best, 1), exact=True)

    def careful(self) -> Iterator[Attempt]:
        """Yield slower attempts: short, well-centred interior steps on factors with pivoting."""
        if self._chosen is not None:
            yield replace(self._chosen, patience=_RESUMED_PATIENCE)
            return
        for start in (self._best, self._start):
            run = InteriorRun(self._operator, start, cautious=True)
            yield self._attempt("cautious interior", run, start, _INTERIOR_STEPS)
            yield from self.rescue()
            yield from self._last_digits()
            yield from self.exact()

    def polish(self) -> Iterator[Attempt]:
        """After an interior run, try to put variables exactly on their bounds."""
        if "interior" in (self._progress.strategy or ""):
            run = ActiveSet(mu=_POLISH_MU).start(self._operator, self._best)
            yield self._attempt("newton", run, self._best, _POLISH_STEPS)

    def _cold_steps(self) -> Iterator[Attempt]:
        """Sweeps and then GMRES spare the factorisations where the matrix is well conditioned."""
        operator, matrix = self._operator, self._operator.matrix
        sweeps = Sweeps(operator, self._start)
        yield self._attempt("relaxation", sweeps, self._start, 1)
        start, burst = sweeps.guess, 1
        if isinstance(matrix, np.ndarray) and worth_trying(matrix):
            system = System(
                matrix, operator.system.signs, DenseKrylov(matrix), operator.system.clock
            )
            # One loose solve never has the digits to pass, so it is not shown to the verdict.
            operator, burst = replace(operator, system=system), 2
        run = ActiveSet(burst=burst).start(operator, start)
        yield self._attempt("newton", run, start, _ACTIVE_SET_STEPS // burst)

    def _last_digits(self) -> Iterator[Attempt]:
        """An ill-conditioned free block magnifies the rounding in F, and lets μ hold steps back."""
        if system := sharper(self._operator.system):
            operator = replace(self._operator, system=system, precise=True)
            run = ActiveSet(mu=_PRECISE_MU).start(operator, self._best)
            yield self._attempt("precise newton", run, self._best, _RESCUE_STEPS)

    def _attempt(
        self, name: str, run: OracleRun, start: Vector, budget: float = _ACTIVE_SET_STEPS
    ) -> Attempt:
        method = (self._request.method or _DEFAULT_METHOD).start(start)
        return Attempt(name, method, run, self._watch, budget)

    def _watch(self, trial: GraphPoint) -> Iterator[Claim]:
        """Pass on the claims, and remember which trial the verdict liked best."""
        self._last = trial.y
        for claim in self._claims(trial.y):
            try:
                yield claim
            finally:
                if self._progress.best is claim:
                    self._best = trial.y


def _may_spare_analysis(operator: AffineBox) -> bool:
    """Whether the matrix is large and sparse, open to sweeps, and has not been factored yet."""
    matrix = operator.matrix
    if isinstance(matrix, np.ndarray) or operator.system.factorisations:
        return False
    return matrix.size > _COSTLY_ANALYSIS and can_sweep(operator)

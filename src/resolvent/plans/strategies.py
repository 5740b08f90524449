"""The sequence of strategies for a box operator that need not be affine or monotone.

Each is cheap to give up on, and they fail on different problems. The one named "hybrid" keeps the
problem monotone if it is, has no budget, and so carries the guarantee.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.attempts import Attempt, Claim, Failure, Move, Note, Progress
from resolvent.inputs.arguments import listed
from resolvent.inputs.bounds import excusing_bounds, inside
from resolvent.linalg.system import System
from resolvent.methods.hybrid import Hybrid
from resolvent.operators.box import AffineBox
from resolvent.operators.rescaled import Rescaled, Units
from resolvent.oracles.chord import ChordRun
from resolvent.oracles.continuation import ContinuationRun
from resolvent.oracles.interior import Interior
from resolvent.oracles.multilevel import coarse_start
from resolvent.oracles.semismooth import Semismooth, SemismoothRun
from resolvent.plans.request import Request
from resolvent.protocols import BoxOperator, GraphPoint, Method, Oracle, OracleRun
from resolvent.result import Status, Variant

Claims = Callable[[Vector], Iterable[Claim]]

# How far inside the bounds to look, in turn, when F is undefined at a start.
_NUDGES = (0.0, 1e-4, 1e-2, 0.5)
# Newton's method is run again from the best point for as long as that gains this factor.
_WORTH_REPEATING = 0.1
# Newton steps after each coarse solve. The single ones let the limits be checked in between.
_MULTILEVEL_STEPS = (1, 1, 50)
# First proximal weights, where rows have size 1. Above 1 the first subproblems are nearly always
# monotone, which keeps the iterates out of regions where a model is singular.
_FIRM_MU, _LOOSE_MU = 3.0, 0.1
# Restarts are cheap and effective on small problems, and neither on large ones.
_MOST_RESTARTS, _FEWEST_RESTARTS, _RESTART_VARIABLES = 24, 2, 4000


@dataclass(frozen=True, slots=True)
class Strategy:
    """An oracle in some units, and how long it may go on."""

    name: str
    begin: Callable[[BoxOperator, Vector], OracleRun]
    units: Units
    budget: float
    patience: float


def _proximal(mu: float) -> Callable[[BoxOperator, Vector], OracleRun]:
    return partial(SemismoothRun, Semismooth(mu=mu), weigh=False)


_INTERIOR = Strategy("interior", Interior().start, "balanced", budget=200, patience=20)
_PROXIMAL = Strategy("proximal", _proximal(_FIRM_MU), "balanced", budget=500, patience=60)
_CONTINUATION = Strategy("continuation", ContinuationRun, "rows", budget=600, patience=math.inf)
_GUARANTEED = Strategy("hybrid", Semismooth().start, "symmetric", budget=math.inf, patience=500)
_FROM_BEST = replace(_PROXIMAL, name="proximal, from the best point", patience=100)

# From the start, in this order, once Newton's method has failed.
FALLBACKS = (
    _INTERIOR,
    _PROXIMAL,
    replace(_INTERIOR, name="interior, rescaled", units="relative"),
    Strategy("proximal, rescaled", _proximal(_FIRM_MU), "relative", budget=500, patience=100),
    Strategy("proximal, rescaled", _proximal(_LOOSE_MU), "rows", budget=500, patience=100),
    _CONTINUATION,
)
# Each restart takes the next of these, in the next of these units.
_BRIEF_PROXIMAL = replace(_PROXIMAL, patience=40)
RESTARTS = (_BRIEF_PROXIMAL, _INTERIOR, _BRIEF_PROXIMAL, _CONTINUATION)
_RESTART_UNITS: tuple[Units, ...] = ("balanced", "relative", "rows")

WITHOUT_SEQUENCE = Note(
    "Only the method and oracle that were asked for ran; leave them out to try every strategy.",
    on_failure=True,
)


def keeps_sequence(method: Method | None) -> bool:
    """Whether a method is the default but for its `sigma`, and so suits every strategy."""
    if type(method) is not Hybrid:
        return method is None
    return method.fast and method.mu is None and method.metric is None


def strategies(
    operator: BoxOperator,
    x0: Vector,
    claims: Claims,
    request: Request,
    progress: Progress,
    row_names: Sequence[str] | None = None,
    *,
    tol: float,
    limits: tuple[Mask, Mask] | None = None,
    interior_first: bool = False,
) -> Iterator[Move]:
    """Yield attempts on an operator. `claims` turns one of its points into candidates."""
    x0 = np.minimum(np.maximum(x0, operator.lower), operator.upper)
    start = _defined_near(operator, x0)
    if start is None:
        yield Failure(Status.EVALUATION_ERROR)
        yield Note(_undefined(operator.value(x0), row_names))
        return
    search = _Search(operator, start, claims, request, progress, limits)
    if interior_first:
        yield search.opening()
        search.start_from_best()
    if request.oracle is None and keeps_sequence(request.method):
        yield from search.sequence(tol)
    else:
        yield WITHOUT_SEQUENCE
        yield search.chosen(request.oracle or Semismooth())


@dataclass(frozen=True, slots=True)
class _Analysis:
    """The linear system of the last solve, whose ordering a related problem can use again."""

    system: System | None
    n: int


class _Search:
    def __init__(
        self,
        operator: BoxOperator,
        start: Vector,
        claims: Claims,
        request: Request,
        progress: Progress,
        limits: tuple[Mask, Mask] | None,
    ) -> None:
        self._operator, self._start, self._claims = operator, start, claims
        self._request, self._progress, self._limits = request, progress, limits
        self._best, self._method = start, request.method or Hybrid()

    def chosen(self, oracle: Oracle) -> Attempt:
        """Run the caller's method with this oracle, in the caller's units."""
        name = " with ".join(type(part).__name__.lower() for part in (self._method, oracle))
        run, claims = oracle.start(self._operator, self._start), partial(self._put, 1.0)
        return Attempt(name, self._method.start(self._start), run, claims, patience=1000)

    def opening(self) -> Attempt:
        """Run interior steps in the caller's units."""
        return replace(self.chosen(Interior()), strategy="interior", patience=_INTERIOR.patience)

    def start_from_best(self) -> None:
        """Let the best point so far be the start of what follows."""
        self._start = self._best

    def sequence(self, tol: float) -> Iterator[Attempt]:
        """Yield the strategies, with Newton steps after any that finds a better point."""
        if self._request.warm and not self._operator.affine:
            yield self._chord(tol)
        newton = self._newton("newton", self._best)
        if self._is_on_a_mesh():
            yield from self._multilevel()
            newton = self._newton("newton", self._start)
        yield newton
        for attempt in self._fallbacks():
            before = self._best
            yield attempt
            residual = math.inf if self._best is not before else 0.0
            while self._progress.assessment.residual < _WORTH_REPEATING * residual:
                residual = self._progress.assessment.residual
                family = getattr(attempt.strategy, "family", attempt.strategy)
                yield self._newton(Variant(f"{attempt.strategy}, then newton", family), self._best)

    def _fallbacks(self) -> Iterator[Attempt]:
        for strategy in FALLBACKS:
            yield self._attempt(strategy, self._start)
        yield from self._guaranteed()
        yield self._attempt(_FROM_BEST, self._best)
        count = min(max(_RESTART_VARIABLES // self._start.size, _FEWEST_RESTARTS), _MOST_RESTARTS)
        starts = _restarts(self._operator, self._start, count)
        for k, x, strategy, units in zip(
            itertools.count(1), starts, itertools.cycle(RESTARTS), itertools.cycle(_RESTART_UNITS)
        ):
            yield self._newton(Variant(f"restart {k}: newton", "restarts"), x)
            name = Variant(f"restart {k}: {strategy.name}", "restarts")
            yield self._attempt(replace(strategy, name=name, units=units), x)

    def _guaranteed(self) -> Iterator[Attempt]:
        """Yield the hybrid method, again whenever it has left the region that set its units."""
        x, residual = self._start, math.inf
        while self._progress.assessment.residual < _WORTH_REPEATING * residual or x is self._start:
            residual = self._progress.assessment.residual
            yield self._attempt(_GUARANTEED, x)
            x = self._best.copy()

    def _is_on_a_mesh(self) -> bool:
        """Whether Newton's method would move the edge of the active set by one cell a step."""
        operator, system = self._operator, self._kept_system()
        if self._request.warm or operator.affine or system is None:
            return False
        if isinstance(system.matrix, np.ndarray) or not system.multilevel:
            return False
        return bool(np.isfinite(operator.lower).any() or np.isfinite(operator.upper).any())

    def _multilevel(self) -> Iterator[Attempt]:
        """Yield Newton steps from the linearised problem's solutions on coarser meshes."""
        operator, system, x = self._operator, self._kept_system(), self._start
        assert system is not None
        for budget in _MULTILEVEL_STEPS:
            offset = operator.value(x) - system.matrix @ x
            linearised = AffineBox(system, offset, operator.lower, operator.upper)
            x = coarse_start(linearised, x, self._progress.overdue)
            if not np.isfinite(operator.value(x)).all():
                return
            yield self._newton("multilevel newton", x, budget)

    def _chord(self, tol: float) -> Attempt:
        x = self._start
        run = ChordRun(self._operator, x, tol, self._kept_system())
        self._request.memory.keep(_Analysis(run.system, x.size))
        return Attempt("chord", self._method.start(x), run, partial(self._put, 1.0), 8, 2)

    def _newton(self, name: str, x: Vector, budget: int = 500) -> Attempt:
        oracle, system = Semismooth(adaptive=False, memory=5), self._kept_system()
        run = SemismoothRun(oracle, self._operator, x, system=system, limits=self._limits)
        self._request.memory.keep(_Analysis(run.system, x.size))
        return Attempt(name, self._method.start(x), run, partial(self._put, 1.0), budget, 60)

    def _kept_system(self) -> System | None:
        kept = self._request.memory.recall(_Analysis)
        return kept.system if kept is not None and kept.n == self._start.size else None

    def _attempt(self, strategy: Strategy, x: Vector) -> Attempt:
        operator, units = self._operator, strategy.units
        low, high = excusing_bounds(operator.lower, operator.upper, self._limits)
        loose = np.isinf(low) & np.isinf(high) & (operator.lower < operator.upper)
        view = Rescaled(operator, x, units, None if units == "symmetric" else loose)
        z, claims = x / view.columns, partial(self._put, view.columns)
        runs = self._method.start(z), strategy.begin(view, z)
        return Attempt(strategy.name, *runs, claims, strategy.budget, strategy.patience)

    def _put(self, columns: Vector | float, trial: GraphPoint) -> Iterator[Claim]:
        x = columns * trial.y
        for claim in self._claims(x):
            yield claim
            if self._progress.best is claim:
                self._best = x


def _defined_near(operator: BoxOperator, x: Vector) -> Vector | None:
    """Return x, or a point a little way inside the bounds if F is undefined at x."""
    for share in _NUDGES:
        point = inside(x, operator.lower, operator.upper, share) if share else x
        if np.isfinite(operator.value(point)).all():
            return point
    return None


def _restarts(operator: BoxOperator, x0: Vector, count: int) -> Iterator[Vector]:
    """Yield other starts, the same on every run: all ones, then near and ever wider scatters."""
    random = np.random.default_rng(0)
    lower, upper, n = operator.lower, operator.upper, x0.size
    for k in range(count):
        spread = 0.25 * (1 + k // 2) if k % 2 else 0.5
        x = x0 * np.exp(min(spread, 2.0) * random.standard_normal(n))
        x += spread * random.standard_normal(n) * (1 if k % 2 else np.abs(x0) < 1e-3)
        # Reflected at the bounds, where clipping would put half of the variables on them.
        x = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
        point = _defined_near(operator, np.clip(x if k else np.ones(n), lower, upper))
        if point is not None:
            yield point


def _undefined(f: Vector, row_names: Sequence[str] | None) -> str:
    rows = listed(np.flatnonzero(~np.isfinite(f)), row_names, "F")
    return f"Undefined there, and a little way inside the bounds: {rows}."

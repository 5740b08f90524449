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
from resolvent.linalg.clock import Clock
from resolvent.linalg.jacobians import SMALL, JacobianSystem
from resolvent.methods.hybrid import Hybrid
from resolvent.operators.box import AffineBox
from resolvent.operators.pairing import Paired, Pairing
from resolvent.operators.rescaled import Rescaled, Units
from resolvent.oracles.central import CentralRun
from resolvent.oracles.chord import ChordRun
from resolvent.oracles.continuation import ContinuationRun
from resolvent.oracles.multilevel import coarse_start
from resolvent.oracles.needs import start_on_box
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


_Begin = Callable[[BoxOperator, Vector, JacobianSystem, float], OracleRun]


@dataclass(frozen=True, slots=True)
class Strategy:
    """An oracle in some units, or in the caller's, and how long it may go on."""

    name: str
    begin: _Begin
    units: Units | None
    budget: float
    patience: float


def _proximal(mu: float | None) -> _Begin:
    return lambda operator, x, system, tol: SemismoothRun(
        Semismooth(mu=mu), operator, x, system, weigh=mu is None
    )


def _continuation(
    operator: BoxOperator, x: Vector, system: JacobianSystem, tol: float
) -> OracleRun:
    return ContinuationRun(operator, x, system)


_INTERIOR = Strategy("interior", CentralRun, None, budget=200, patience=60)
_PROXIMAL = Strategy("proximal", _proximal(_FIRM_MU), "balanced", budget=500, patience=60)
_CONTINUATION = Strategy("continuation", _continuation, "rows", budget=600, patience=math.inf)
_GUARANTEED = Strategy("hybrid", _proximal(None), "symmetric", budget=math.inf, patience=500)
_FROM_BEST = replace(_PROXIMAL, name="proximal, from the best point", patience=100)

# Where F is not monotone a path may come to a dead end, which another path seldom shares. Trying
# one costs a tenth as many Jacobians as a proximal run.
DETOURS = (
    replace(_INTERIOR, name="interior, slower", begin=partial(CentralRun, pace=0.4)),
    replace(_INTERIOR, name="interior, bolder", begin=partial(CentralRun, mu=1e-3)),
)
# From the start, in this order, once Newton's method and interior steps have failed.
FALLBACKS = (
    _PROXIMAL,
    Strategy("proximal, rescaled", _proximal(_FIRM_MU), "relative", budget=500, patience=100),
    Strategy("proximal, rescaled", _proximal(_LOOSE_MU), "rows", budget=500, patience=100),
    _CONTINUATION,
)
# Each restart takes the next of these, in the next of these units.
_BRIEF_PROXIMAL = replace(_PROXIMAL, patience=40)
RESTARTS = (_BRIEF_PROXIMAL, _INTERIOR, _BRIEF_PROXIMAL, _CONTINUATION)
_RESTART_UNITS: tuple[Units, ...] = ("balanced", "relative", "rows")

_TOO_COSTLY = Note(
    "A factorisation of the Jacobian would not have ended within the limit.", on_failure=True
)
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
    compiled: bool = False,
) -> Iterator[Move]:
    """Yield attempts on an operator. `claims` turns one of its points into candidates.

    A `compiled` operator gives a Jacobian for little more than the cost of a value.
    """
    x0 = np.minimum(np.maximum(x0, operator.lower), operator.upper)
    start = _defined_near(operator, x0)
    if start is None:
        yield Failure(Status.EVALUATION_ERROR)
        yield Note(_undefined(operator.value(x0), row_names))
        return
    usual = request.oracle is None and keeps_sequence(request.method)
    newton_first = usual and not interior_first
    search = _Search(operator, start, claims, request, progress, limits, tol, newton_first)
    if usual:
        yield from search.sequence(interior_first, compiled and start.size <= SMALL)
    else:
        yield WITHOUT_SEQUENCE
        yield search.chosen(request.oracle or Semismooth())


@dataclass(frozen=True, slots=True)
class _Analysis:
    """What the last solve found out about its Jacobian, which a related problem can use again."""

    pairing: Pairing
    system: JacobianSystem


class _Search:
    """The strategies share one pairing of the equations, and one analysis of the pattern."""

    def __init__(
        self,
        operator: BoxOperator,
        start: Vector,
        claims: Claims,
        request: Request,
        progress: Progress,
        limits: tuple[Mask, Mask] | None,
        tol: float,
        newton_first: bool,
    ) -> None:
        self._start, self._claims, self._tol = start, claims, tol
        self._request, self._progress, self._limits = request, progress, limits
        self._best, self._method = start, request.method or Hybrid()
        low, high = excusing_bounds(operator.lower, operator.upper, limits)
        loose = np.isinf(low) & np.isinf(high) & (operator.lower < operator.upper)
        kept = request.memory.recall(_Analysis)
        known = kept.pairing if kept is not None and request.warm else None
        # LAPACK takes rows in any order, and Newton's method needs no pairing for itself.
        waits = newton_first and start.size <= SMALL and (known is None or not known.loose.any())
        self._loose, clock = loose, Clock(request.limits.overdue)
        self._operator = paired = Paired(operator, start, loose & (not waits), known, clock)
        # An affine operator may bring factors of its own, which a view of it would hide.
        self._given = operator if operator.affine and not paired.changed else paired
        self._inherited = paired.pairing is known
        if kept is None or not np.array_equal(kept.pairing.order, paired.pairing.order):
            self._system = JacobianSystem(paired.jacobian(start))
        else:
            self._system = kept.system
        self._system.remaining = lambda: request.limits.time_limit - request.limits.elapsed()
        self._system.late, self._system.clock.overdue = False, request.limits.overdue
        request.memory.keep(_Analysis(paired.pairing, self._system))

    def chosen(self, oracle: Oracle) -> Attempt:
        """Run the caller's method with this oracle, in the caller's units."""
        name = " with ".join(type(part).__name__.lower() for part in (self._method, oracle))
        run, claims = start_on_box(oracle, self._given, self._start), partial(self._put, 1.0)
        return Attempt(name, self._method.start(self._start), run, claims, patience=1000)

    def sequence(self, interior_first: bool, cheap: bool) -> Iterator[Move]:
        """Yield the strategies for as long as there is time for their factorisations."""
        for attempt in itertools.chain(self._openings(interior_first, cheap), self._fallbacks()):
            yield attempt
            if self._system.late:
                yield Failure(Status.TIME_LIMIT)
                yield _TOO_COSTLY
                return

    def _openings(self, interior_first: bool, cheap: bool) -> Iterator[Attempt]:
        """Yield the quick strategies. Each goes on from where the last one got to.

        Where a Jacobian and its factors are `cheap` beside the rest of a step, none is spared.
        """
        operator, system = self._operator, self._system
        bounded = np.isfinite(operator.lower).any() or np.isfinite(operator.upper).any()
        if self._request.warm and not operator.affine:
            run = ChordRun(operator, self._start, self._tol, system, fresh=not self._inherited)
            yield self._plain("chord", run, self._start, budget=8, patience=2)
            yield self._newton("newton", self._best, hasty=True)
        elif system.mesh is not None and bounded and not operator.affine:
            yield from self._multilevel()
        elif not interior_first:
            yield self._newton("newton", self._start, hasty=True, cheap=cheap)
        operator.loosen(self._loose)
        self._request.memory.keep(_Analysis(operator.pairing, system))
        yield from self._with_newton(self._attempt(_INTERIOR, self._best))

    def _fallbacks(self) -> Iterator[Attempt]:
        for strategy in DETOURS:
            yield self._attempt(strategy, self._start)
        yield self._newton("newton", self._start)
        for strategy in FALLBACKS:
            yield from self._with_newton(self._attempt(strategy, self._start))
        # The hybrid method runs again whenever it has left the region that set its units.
        x, residual = self._start, math.inf
        while self._progress.assessment.residual < _WORTH_REPEATING * residual or x is self._start:
            residual = self._progress.assessment.residual
            yield from self._with_newton(self._attempt(_GUARANTEED, x))
            x = self._best.copy()
        yield from self._with_newton(self._attempt(_FROM_BEST, self._best))
        count = min(max(_RESTART_VARIABLES // self._start.size, _FEWEST_RESTARTS), _MOST_RESTARTS)
        starts = _restarts(self._operator, self._start, count)
        for k, x, strategy, units in zip(
            itertools.count(1), starts, itertools.cycle(RESTARTS), itertools.cycle(_RESTART_UNITS)
        ):
            newton = self._newton(Variant(f"restart {k}: newton", "restarts"), x)
            yield from self._with_newton(newton)
            name = Variant(f"restart {k}: {strategy.name}", "restarts")
            yield from self._with_newton(
                self._attempt(replace(strategy, name=name, units=units), x)
            )

    def _with_newton(self, attempt: Attempt) -> Iterator[Attempt]:
        """Yield the attempt, and Newton steps after it if it finds a better point."""
        before = self._best
        yield attempt
        residual = math.inf if self._best is not before else 0.0
        while self._progress.assessment.residual < _WORTH_REPEATING * residual:
            residual = self._progress.assessment.residual
            family = getattr(attempt.strategy, "family", attempt.strategy)
            yield self._newton(Variant(f"{attempt.strategy}, then newton", family), self._best)

    def _multilevel(self) -> Iterator[Attempt]:
        """Yield Newton steps from the linearised problem's solutions on coarser meshes.

        Newton's method alone would move the edge of the active set by one cell a step.
        """
        operator, x = self._operator, self._start
        self._system.update(operator.jacobian(x))
        for budget in _MULTILEVEL_STEPS:
            if (mesh := self._system.mesh) is None:
                return
            offset = operator.value(x) - mesh.matrix @ x
            linearised = AffineBox(mesh, offset, operator.lower, operator.upper)
            x = coarse_start(linearised, x, self._progress.overdue)
            if not np.isfinite(operator.value(x)).all():
                return
            yield self._newton("multilevel newton", x, budget)

    def _newton(
        self, name: str, x: Vector, budget: int = 500, hasty: bool = False, cheap: bool = False
    ) -> Attempt:
        # On a mesh, one more solve costs more than one more Jacobian.
        oracle, reuse = Semismooth(adaptive=False, memory=5), self._system.mesh is None
        begin = partial(SemismoothRun, oracle, self._operator, x, self._system, limits=self._limits)
        run = begin(reuse=reuse and not cheap, hasty=hasty, cheap=cheap)
        return self._plain(name, run, x, budget, patience=60)

    def _plain(
        self, name: str, run: OracleRun, x: Vector, budget: float, patience: float
    ) -> Attempt:
        return Attempt(name, self._method.start(x), run, partial(self._put, 1.0), budget, patience)

    def _attempt(self, strategy: Strategy, x: Vector) -> Attempt:
        units = strategy.units
        rescaled = None if units is None else Rescaled(self._operator, x, units)
        view, columns = rescaled or self._operator, rescaled.columns if rescaled else 1.0
        z, claims = x / columns, partial(self._put, columns)
        run = strategy.begin(view, z, self._system, self._tol)
        runs = self._method.start(z), run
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

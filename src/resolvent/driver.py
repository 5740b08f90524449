"""The only loop: it runs a plan's attempts, keeps the best point, and watches the limits."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Failure, Move, Note, Plan, Progress, Review
from resolvent.linalg.clock import OutOfTime
from resolvent.result import Iterate, Result, Status, Step
from resolvent.verdict.terms import Assessment, Candidate, Ray, Witness

_log = logging.getLogger("resolvent")

# An attempt's patience is renewed when its residual falls to this share of its best.
_HEADWAY = 0.99

ENDINGS = {
    Status.SOLVED: "Every row is within tolerance.",
    Status.ITERATION_LIMIT: "Reached the iteration limit.",
    Status.TIME_LIMIT: "Reached the time limit.",
    Status.STALLED: "No strategy made further progress.",
    Status.EVALUATION_ERROR: "The functions are undefined at the start.",
    Status.INTERRUPTED: "Interrupted. This is the best point so far.",
}


@dataclass(frozen=True, slots=True)
class Limits:
    """When to give up. `began` is a `time.perf_counter` reading."""

    max_iter: float = math.inf
    time_limit: float = math.inf
    began: float = field(default_factory=lambda: time.perf_counter())

    def elapsed(self) -> float:
        """Return the seconds since the solve began."""
        return time.perf_counter() - self.began

    def overdue(self) -> bool:
        """Whether the time limit has passed."""
        return self.elapsed() >= self.time_limit


@dataclass(slots=True)
class _Record:
    """A run's `Progress`, with what else goes into its result."""

    best: Candidate
    latest: Candidate
    limits: Limits
    assessment: Assessment = field(default_factory=lambda: Assessment(False, math.inf))
    strategy: str | None = None
    ray: Ray | None = None
    history: list[Step] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    witness: tuple[Vector, Vector] | None = None
    failure: Status = Status.STALLED

    @property
    def settled(self) -> bool:
        return self.assessment.solved or self.ray is not None

    def overdue(self) -> bool:
        return self.limits.overdue()


class Run:
    """One solve: exhaust `steps()`, or stop early, and then ask for `result()`."""

    def __init__(self, plan: Plan, limits: Limits) -> None:
        self._plan = plan
        self._limits = limits
        self._progress = _Record(plan.start, plan.start, limits)
        # Stands if the caller walks away before the end.
        self._ending = Status.INTERRUPTED

    @property
    def best(self) -> Candidate:
        """The candidate that the verdict liked best."""
        return self._progress.best

    @property
    def latest(self) -> Candidate:
        """The last candidate that the verdict saw."""
        return self._progress.latest

    def steps(self) -> Generator[Iterate, None, None]:
        """Yield each outer step."""
        plan, progress = self._plan, self._progress
        try:
            yield from self._attempts(plan.attempts, finishing=False)
            if progress.assessment.solved and plan.finish is not None:
                yield from self._attempts(plan.finish, finishing=True)
            self._ending = self._limit_reached() or progress.failure
        except OutOfTime:
            self._ending = Status.TIME_LIMIT
        except KeyboardInterrupt:
            pass
        except SystemError as error:
            # Numba wraps a Ctrl-C that arrives while a kernel hands back its result.
            cause = error.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if not isinstance(cause, KeyboardInterrupt):
                raise

    def result(self) -> Result:
        """Return the best point so far with its status."""
        plan, progress = self._plan, self._progress
        if progress.strategy is None and progress.ray is None:
            progress.assessment = plan.judge.assess(progress.best)
        best, assessment, ray = progress.best, progress.assessment, progress.ray
        sentences = [n.sentence for n in progress.notes if not (n.on_failure and progress.settled)]
        if ray is not None:
            status = ray.status
        else:
            status = Status.SOLVED if assessment.solved else self._ending
            sentences.insert(0, ENDINGS[status])
        _log.info("%s after %d steps", status, len(progress.history))
        return Result(
            x=best.x,
            status=status,
            message=" ".join(sentences),
            residual=assessment.residual,
            nit=len(progress.history),
            nfev=plan.tally.nfev,
            njev=plan.tally.njev,
            seconds=self._limits.elapsed(),
            history=tuple(progress.history),
            strategy=progress.strategy,
            certificate=None if ray is None else ray.certificate,
            objective=assessment.objective,
            y=best.y if assessment.y is None else assessment.y,
            z=best.z if assessment.z is None else assessment.z,
            gap=assessment.gap,
            distance=best.distance,
            witness=progress.witness,
        )

    def _attempts(
        self, attempts: Callable[[Progress], Iterable[Move]], finishing: bool
    ) -> Generator[Iterate, None, None]:
        if self._limit_reached():
            return
        for move in attempts(self._progress):
            if isinstance(move, Attempt):
                _log.debug("trying %s", move.strategy)
                yield from self._attempt(move)
                if self._limit_reached():
                    return
            else:
                self._take(move)
            if self._progress.settled and not finishing:
                return

    def _take(self, move: Note | Failure | Witness | Review) -> None:
        progress = self._progress
        match move:
            case Note():
                progress.notes.append(move)
            case Failure(status):
                progress.failure = status
            case Witness(points, sentence) if progress.witness is None:
                progress.witness = points
                progress.notes.append(Note(sentence))
            case Review():
                progress.assessment = self._plan.judge.review(progress.best)

    def _attempt(self, attempt: Attempt) -> Generator[Iterate, None, None]:
        method, oracle, progress = attempt.method, attempt.oracle, self._progress
        accepted, taken, inner, idle = True, 0, 0, 0
        x, residual, lowest, mu = progress.best.x, math.inf, math.inf, math.nan
        while taken < attempt.budget and idle < attempt.patience and not self._limit_reached():
            subproblem = method.pose(oracle.propose(accepted))
            trial = oracle.improve(subproblem)
            if trial is None:
                break
            taken, inner, idle, mu = taken + 1, inner + 1, idle + 1, subproblem.mu
            settled, progress.failure = False, Status.STALLED
            for claim in attempt.claims(trial):
                if isinstance(claim, Ray):
                    settled = self._try_proof(claim)
                elif isinstance(claim, Witness):
                    self._take(claim)
                else:
                    assessment = self._try_point(claim, attempt.strategy)
                    x, residual, settled = claim.x, assessment.residual, assessment.solved
                    if assessment.order[1] < _HEADWAY * lowest:
                        lowest, idle = assessment.order[1], 0
                if settled:
                    yield self._record(attempt, x, residual, mu, inner, projected=False)
                    return
            accepted = subproblem.accepts(trial)
            if accepted:
                yield self._record(attempt, x, residual, mu, inner, method.advance(trial))
                inner = 0
        if inner:
            yield self._record(attempt, x, residual, mu, inner, projected=False)

    def _try_point(self, candidate: Candidate, strategy: str) -> Assessment:
        progress = self._progress
        progress.latest, assessment = candidate, self._plan.judge.assess(candidate)
        if assessment.order <= progress.assessment.order and assessment.residual < math.inf:
            progress.best, progress.assessment, progress.strategy = candidate, assessment, strategy
        return assessment

    def _try_proof(self, ray: Ray) -> bool:
        progress, judge = self._progress, self._plan.judge
        sentence = judge.proof(ray)
        if sentence is None:
            return False
        if ray.x is not None:
            progress.best = Candidate(ray.x)
        progress.assessment = judge.assess(progress.best)
        progress.ray = ray
        progress.notes.insert(0, Note(sentence))
        return True

    def _record(
        self, attempt: Attempt, x: Vector, residual: float, mu: float, inner: int, projected: bool
    ) -> Iterate:
        history = self._progress.history
        count, nfev, seconds = len(history) + 1, self._plan.tally.nfev, self._limits.elapsed()
        fields = (count, residual, mu, inner, projected, attempt.strategy, nfev, seconds)
        history.append(Step(*fields))
        _log.debug("step %d: residual %.2e, mu %.1e, %d inner", count, residual, mu, inner)
        return Iterate(*fields, x)

    def _limit_reached(self) -> Status | None:
        if len(self._progress.history) >= self._limits.max_iter:
            return Status.ITERATION_LIMIT
        if self._limits.overdue():
            return Status.TIME_LIMIT
        return None

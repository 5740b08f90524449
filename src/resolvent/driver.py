"""The only loop: it runs a plan's attempts, keeps the best point, and watches the limits."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Generator
from dataclasses import dataclass, field, replace

from resolvent.arrays import Vector
from resolvent.attempts import Attempt, Failure, Note, Plan, Review
from resolvent.linalg.clock import OutOfTime
from resolvent.result import Cause, Diagnosis, Iterate, Result, Status, Step
from resolvent.verdict.ruling import AT_FLOOR, EXCUSED, UNCONFIRMED, Floor, Pacing, settle
from resolvent.verdict.terms import (
    UNDECIDED,
    Assessment,
    Candidate,
    Confirmation,
    Drift,
    Effort,
    Ray,
    Witness,
)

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
    confirmation: Confirmation | None = None
    """Until there is one, `assessment.solved` says only that the residual test was passed."""
    drift: Drift | None = None
    worst: str | None = None
    refused: bool = False
    floored: bool = False
    """Whether the run is to end because only rounding error is left."""

    @property
    def settled(self) -> bool:
        return self.assessment.solved or self.ray is not None

    def remaining(self) -> float:
        return self.limits.time_limit - self.limits.elapsed()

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
        self._effort = Effort(limits.overdue, plan.start.x)
        self._floor = Floor(plan.judge, self._effort)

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
        progress = self._progress
        try:
            yield from self._moves()
            if not progress.settled:
                self._excuse_rounding()
            self._ending = self._limit_reached() or progress.failure
        except OutOfTime:
            self._ending = Status.TIME_LIMIT
        except KeyboardInterrupt:
            self._effort = replace(self._effort, overdue=lambda: True)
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
        if progress.strategy is None and not (progress.settled or progress.refused):
            progress.assessment = plan.judge.assess(progress.best)
        error = None
        with contextlib.suppress(KeyboardInterrupt):
            if progress.assessment.solved and progress.confirmation is None:
                self._confirm(Pacing(), last=True)
            if progress.confirmation is not None:
                error = progress.confirmation.error
                if error is None and not plan.judge.rtol:
                    error = plan.judge.error(progress.best, self._effort)
        best, assessment, ray = progress.best, progress.assessment, progress.ray
        status = self._ending if progress.confirmation is None else Status.SOLVED
        status = status if ray is None else ray.status
        settled = status is Status.SOLVED or ray is not None
        sentences = [n.sentence for n in progress.notes if not (n.on_failure and settled)]
        causes = () if settled else self._causes()
        if ray is None:
            sentences = [ENDINGS[status], *sentences, *(cause.message for cause in causes)]
        fun = assessment.objective if assessment.fun is None else assessment.fun.copy()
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
            diagnosis=Diagnosis(causes=causes) if causes else None,
            fun=fun,
            _error=error,
        )

    def _causes(self) -> tuple[Cause, ...]:
        progress = self._progress
        if progress.drift is not None:
            return (progress.drift.cause,)
        return (UNCONFIRMED,) if progress.refused else ()

    def _moves(self) -> Generator[Iterate, None, None]:
        progress = self._progress
        if self._limit_reached():
            return
        for move in self._plan.attempts(progress):
            if isinstance(move, Attempt):
                yield from self._attempt(move)
            else:
                self._take(move)
                if progress.assessment.solved:
                    yield from self._finish()
                    self._confirm(Pacing(), last=True)
            if progress.settled or progress.floored or self._limit_reached():
                return

    def _finish(self) -> Generator[Iterate, None, None]:
        """Run the attempts that may improve a point that has passed the residual test."""
        finish = self._plan.finish
        for move in finish(self._progress) if finish and not self._limit_reached() else ():
            if isinstance(move, Attempt):
                yield from self._work(move, None)
            else:
                self._take(move)

    def _attempt(self, attempt: Attempt) -> Generator[Iterate, None, None]:
        """Take an attempt's steps, and then rule on any candidate that was left waiting."""
        progress = self._progress
        pacing = Pacing((progress.best, progress.assessment, progress.strategy))
        yield from self._work(attempt, pacing)
        if not progress.settled and pacing.waiting is not None:
            self._keep(*pacing.waiting, attempt.strategy)
        if progress.assessment.solved and progress.confirmation is None:
            self._confirm(pacing, last=True)
        if not (progress.settled or attempt.seeks_proof or self._limit_reached()):
            self._floor.see(progress.best, progress.assessment, attempt.strategy)
            if self._floor.is_final():
                self._excuse_rounding()
        if attempt.note and progress.assessment.solved:
            progress.notes.append(Note(attempt.note))

    def _confirm(self, pacing: Pacing, last: bool, sparing: bool = False) -> None:
        """Confirm the best point, refuse it, or unless this is the `last` chance leave it be."""
        progress, judge = self._progress, self._plan.judge
        if not judge.rtol:
            progress.confirmation = Confirmation(True)
            return
        effort = replace(self._effort, sparing=True) if sparing else self._effort
        best, assessment, found = settle(judge, progress.best, progress.assessment, effort)
        if found is UNDECIDED and not last:
            return
        if found.confirmed and (last or not found.doubtful):
            if best is not progress.best:
                name = progress.strategy
                self._keep(best, assessment, f"{name}, then corrections" if name else "corrections")
            progress.confirmation = found
            return
        progress.assessment = replace(assessment, solved=False)
        progress.best, progress.refused = best, progress.refused or found is not UNDECIDED
        progress.drift = found.drift or progress.drift
        pacing.refuse(best, assessment, found)
        if found.drift is not None and pacing.before is not None:
            # All along a drift the residuals are tiny, and would outrank any real progress.
            self._keep(*pacing.before)

    def _excuse_rounding(self) -> None:
        """End at the rounding floor, if it was reached: as solved, unless the test is absolute."""
        progress, reached = self._progress, self._floor.reached
        if reached is None or progress.floored:
            return
        progress.floored = True
        if self._plan.judge.rtol:
            self._keep(
                reached.candidate, replace(reached.assessment, solved=True), reached.strategy
            )
            progress.confirmation = reached.confirmation
        progress.notes.append(Note(EXCUSED if progress.settled else AT_FLOOR))

    def _keep(self, candidate: Candidate, assessment: Assessment, strategy: str | None) -> None:
        progress = self._progress
        progress.best, progress.assessment, progress.strategy = candidate, assessment, strategy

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

    def _work(self, attempt: Attempt, pacing: Pacing | None) -> Generator[Iterate, None, None]:
        """Step until a verdict. Without `pacing`, until the residual test is passed."""
        _log.debug("trying %s", attempt.strategy)
        method, oracle, progress = attempt.method, attempt.oracle, self._progress
        accepted, taken, inner, idle = True, 0, 0, 0
        x, residual, lowest, mu = progress.best.x, math.inf, math.inf, math.nan
        while taken < attempt.budget and idle < attempt.patience and not self._limit_reached():
            subproblem = method.pose(oracle.propose(accepted))
            trial = oracle.improve(subproblem)
            if trial is None:
                break
            taken, inner, idle, mu = taken + 1, inner + 1, idle + 1, subproblem.mu
            settled, progress.failure, assessment = False, Status.STALLED, None
            for claim in attempt.claims(trial):
                if isinstance(claim, Ray):
                    settled = self._try_proof(claim)
                elif isinstance(claim, Witness):
                    self._take(claim)
                else:
                    assessment = self._try_point(claim, attempt.strategy, pacing)
                    x, residual, settled = claim.x, assessment.residual, assessment.solved
                    if assessment.order[1] < _HEADWAY * lowest:
                        lowest, idle = assessment.order[1], 0
                if settled:
                    break
            if settled or (pacing and progress.assessment.solved):
                yield self._record(attempt, x, residual, mu, inner, projected=False)
                if pacing is None or progress.ray is not None or (yield from self._rule(pacing)):
                    return
                inner = 0
            elif pacing and assessment and self._is_floored(attempt, assessment, idle):
                break
            if accepted := subproblem.accepts(trial):
                projected = method.advance(trial)
                if inner:
                    yield self._record(attempt, x, residual, mu, inner, projected)
                inner = 0
        if inner:
            yield self._record(attempt, x, residual, mu, inner, projected=False)

    def _rule(self, pacing: Pacing) -> Generator[Iterate, None, bool]:
        """Finish and confirm a point that has passed. Return whether the attempt is over."""
        progress, count = self._progress, len(self._progress.history)
        yield from self._finish()
        # A step or two more with the oracle's own factors often spares the judge a factorisation.
        sparing = count == len(progress.history) and pacing.spare(progress.assessment)
        self._confirm(pacing, last=False, sparing=sparing)
        return progress.confirmation is not None or pacing.lost

    def _is_floored(self, attempt: Attempt, assessment: Assessment, idle: int) -> bool:
        progress, floor = self._progress, self._floor
        if floor.step(assessment.residual, idle) or attempt.exact:
            floor.see(progress.latest, assessment, attempt.strategy, attempt.exact)
        return floor.is_final()

    def _try_point(self, candidate: Candidate, strategy: str, pacing: Pacing | None) -> Assessment:
        progress = self._progress
        progress.latest, assessment = candidate, self._plan.judge.assess(candidate)
        progress.worst = assessment.worst
        if pacing is not None and not pacing.admits(candidate, assessment):
            assessment = replace(assessment, solved=False)
            if pacing.drifted:
                return assessment
        if assessment.order <= progress.assessment.order and assessment.residual < math.inf:
            self._keep(candidate, assessment, strategy)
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
        history, worst = self._progress.history, self._progress.worst
        count, nfev, seconds = len(history) + 1, self._plan.tally.nfev, self._limits.elapsed()
        fields = (count, residual, mu, inner, projected, attempt.strategy, nfev, seconds)
        history.append(Step(*fields, worst=worst))
        _log.debug("step %d: residual %.2e, mu %.1e, %d inner", count, residual, mu, inner)
        return Iterate(*fields, x, worst=worst)

    def _limit_reached(self) -> Status | None:
        if len(self._progress.history) >= self._limits.max_iter:
            return Status.ITERATION_LIMIT
        if self._limits.overdue():
            return Status.TIME_LIMIT
        return None

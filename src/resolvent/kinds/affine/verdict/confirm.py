"""Confirm a candidate of an LCP or a QP: at once if it is exact, or else by corrections."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.sparse import block_array

from resolvent.arrays import Matrix, Vector, as_rows, to_dense, to_sparse
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.verdict.dust import sweep
from resolvent.kinds.affine.verdict.hidden import hides_contradiction
from resolvent.kinds.affine.verdict.stiff import exact_end
from resolvent.linalg.products import multiply_add
from resolvent.verdict.corrections import ROUNDS, distance, largest, share_of, vanished
from resolvent.verdict.factors import Factors
from resolvent.verdict.linearised import SHIFT, SMALL, Box, Linearised
from resolvent.verdict.rounding import add_terms, rounding_left
from resolvent.verdict.sums import ROUNDING_SHARE, Sums
from resolvent.verdict.terms import UNDECIDED, Candidate, Confirmation, Effort

# A correction within this share of what is allowed is not followed by another.
_WELL_WITHIN = 1e-2
# So many corrections in a row may fail to halve the residual.
_PATIENCE = 5
# A large QP with rows is not factored again for a relative residual below this.
_SHARP = 1e-12
# An entry that a correction shrinks to this share of itself is zero.
_CANCELLED = 1e-7
# The shift after a solve that the usual one held back.
_SLIGHT_SHIFT = 1e-13
# A residual that is this share of the constant terms hides no contradiction among them.
_NEGLIGIBLE = 1e-7
# Beyond this condition number a matrix may be a singular one with rounded entries.
_STIFFEST = 1e14


class Corrector(ABC):
    """A problem as a mixed LCP in unknowns w, the first n of which are x."""

    n: int
    signs: Vector | None = None

    def confirm(self, candidate: Candidate, delta: float, effort: Effort) -> Confirmation:
        """Say whether x is within the share `delta` of a solution."""
        w = self._join(candidate)
        if 0 < w.size <= SMALL and (found := self._exactly(w, delta)) is not None:
            return found
        if not effort.floor and self._is_evident(candidate, delta):
            return self._backward_stable(candidate, w, delta)
        if w.size > SMALL and (effort.sparing or effort.overdue()):
            return UNDECIDED
        first = self._cleaned(w, min(delta, 1e-6))
        rounded = first.backward <= ROUNDING_SHARE
        if (rounded or effort.floor) and self._weight(first) > _NEGLIGIBLE:
            return self._at_floor(first.x, delta, effort)
        if rounded or (effort.floor and self._is_evident(candidate, delta)):
            # Far along a ray of solutions the floor is higher than it need be.
            inflated = effort.floor and self._weight(first) > _SHARP
            return self._backward_stable(candidate, first.x, delta, inflated)
        return self._corrected(candidate, first, delta, effort)

    def _exactly(self, w: Vector, delta: float) -> Confirmation | None:
        """Rule on a small problem whose rows may mislead, as stiff and singular ones do."""
        n, at, fine = self.n, self._at(w, exact=True), _WELL_WITHIN * min(delta, 1e-6)
        if (end := exact_end(at, partial(self._at, exact=True), fine)) is not None:
            near = share_of((end.x - w)[:n], end.sizes[:n]) <= delta
            better = self._split(end) if share_of(end.x - w, end.sizes) > delta else None
            return Confirmation(near, distance(w[:n], end.x[:n]), better)
        hidden = hides_contradiction(at, self._pose(w)[0], _WELL_WITHIN * delta)
        return Confirmation(False) if hidden else None

    def _backward_stable(
        self, candidate: Candidate, w: Vector, delta: float, doubtful: bool = False
    ) -> Confirmation:
        """Confirm a point whose rows hold to rounding error, unless a cheap correction goes far.

        A stiff matrix magnifies that error, which only a residual in higher precision can show.
        """
        if 0 < w.size <= SMALL and (at := self._at(w, exact=True)).backward * _STIFFEST > delta:
            step, solved = at.correction(Factors(), 1e-4 * at.backward)
            far, end = share_of(step[: self.n], at.sizes[: self.n]), self._at(w + step)
            if solved and delta < far <= _STIFFEST * at.backward and end.backward <= ROUNDING_SHARE:
                return Confirmation(False, distance(w[: self.n], end.x[: self.n]), self._split(end))
        return Confirmation(True, self.later(candidate), doubtful=doubtful)

    def later(self, candidate: Candidate) -> Callable[[], float | None]:
        """Return a function that estimates the error, whatever has become of the caller's x."""
        y = None if candidate.y is None else candidate.y.copy()
        return partial(self.error, Candidate(candidate.x.copy(), y))

    @np.errstate(all="ignore")
    def error(self, candidate: Candidate) -> float | None:
        """Estimate the largest distance of an entry of x from a solution."""
        x, factors = candidate.x[: self.n], Factors(signs=self.signs)
        if not x.size:
            return 0.0
        here = self._at(self._cleaned(self._join(candidate), 1e-6).x, exact=True)
        for _ in range(ROUNDS):
            step, _ = here.correction(factors, min(1e-3 * here.backward, ROUNDING_SHARE / 4))
            here = self._cleaned(vanished(here.x, step, _CANCELLED), 1e-6)
            if here.backward <= ROUNDING_SHARE:
                return distance(x, here.x[: self.n])
        return None

    def _corrected(
        self, candidate: Candidate, first: Linearised, delta: float, effort: Effort
    ) -> Confirmation:
        n, factors, shift = self.n, Factors(effort.overdue, self.signs), SHIFT
        here, least, idle = first, np.inf, 0
        # A large program's block is singular more often than not, and then more steps are wasted.
        hasty = first.x.size > max(n, SMALL)
        for _ in range(ROUNDS):
            step, solved = here.correction(factors, shift=shift)
            here = self._cleaned(vanished(here.x, step, _CANCELLED), min(delta, 1e-6))
            change = here.x - first.x
            far = share_of(change[:n], here.sizes[:n])
            slight = solved and max(far, here.backward) <= _WELL_WITHIN * min(delta, 1e-6)
            if slight or here.backward <= ROUNDING_SHARE:
                if far <= delta and self._weight(here) > _NEGLIGIBLE:
                    return self._at_floor(first.x, delta, effort)
                moved = far > delta or share_of(change, first.sizes) > delta
                error = distance(candidate.x[:n], here.x[:n])
                better = self._split(here) if moved and not slight else None
                return Confirmation(far <= delta, error, better)
            shift = shift if solved or here.backward > first.backward else _SLIGHT_SHIFT
            least, idle = (here.backward, 0) if here.backward < least / 2 else (least, idle + 1)
            if effort.overdue():
                return UNDECIDED
            if idle >= _PATIENCE or (hasty and (idle > 1 or not solved)):
                break
        # The active set may be crawling to a solution far off. If it jumps about, as it does where
        # solutions are degenerate, the corrections show nothing.
        crawling = solved and far > max(delta, 2 * share_of(step[:n], here.sizes[:n]))
        contradicted = self._weight(first) > min(100 * delta, _WELL_WITHIN)
        if crawling or contradicted or self._backward(candidate) > delta:
            return Confirmation(False)
        return Confirmation(True, doubtful=far > delta and not hasty)

    def _weight(self, at: Linearised) -> float:
        """Return the residual as a share of the constant terms, which no runaway x inflates."""
        held = np.where(at.free, 0.0, at.x + at.snap)
        constants = multiply_add(self.matrix, held, self._pose(at.x)[0])
        return max(
            largest((at.f * at.free)[part]) / (largest(constants[part]) or np.inf)
            for part in (slice(self.n), slice(self.n, None))
        )

    def _at_floor(self, w: Vector, delta: float, effort: Effort) -> Confirmation:
        """Rule on a residual of rounding size that is large enough to hide a contradiction."""
        n, at = self.n, self._at(w, exact=True)
        if self._weight(at) > _WELL_WITHIN:
            return Confirmation(False)
        # One row's larger residual must not become the excuse for the others'.
        target = min(1e-4 * at.backward, ROUNDING_SHARE if effort.floor else np.inf)
        step, solved = at.correction(Factors(effort.overdue, self.signs), target)
        near, end = share_of(step[:n], at.sizes[:n]) <= delta, at.x + step
        if not solved:
            return Confirmation(False)
        better = None if near else self._split(self._at(end))
        return Confirmation(near, distance(w[:n], end[:n]), better)

    def _at(self, w: Vector, exact: bool = False) -> Linearised:
        constant, box = self._pose(w)
        if exact:
            f = Sums(constant).add_product(self.matrix, w).values
        else:
            f = multiply_add(self.matrix, w, constant)
        return Linearised(self.matrix, w, f, box, constant)

    def _cleaned(self, w: Vector, share: float) -> Linearised:
        """Linearise at w, or with its dust swept to zero if that fits the rows better."""
        at = self._at(w)
        if at.backward <= ROUNDING_SHARE:
            return at
        n, sizes = self.n, np.abs(w)
        dust = sizes <= share * np.repeat([largest(w[:n]), largest(w[n:])], [n, w.size - n])
        dust &= (sizes > 0) & (at.box.lower <= 0) & (at.box.upper >= 0)
        if not dust.any():
            return at
        swept = w.copy()
        if not sweep(*as_rows(self.matrix), w, self._pose(w)[0], share, dust, swept):
            return at
        return min(at, self._at(swept), key=lambda local: local.backward)

    @property
    @abstractmethod
    def matrix(self) -> Matrix:
        """The matrix of the conditions."""

    @abstractmethod
    def _pose(self, w: Vector) -> tuple[Vector, Box]:
        """Return the constant terms and the bounds."""

    @abstractmethod
    def _is_evident(self, candidate: Candidate, delta: float) -> bool:
        """Whether a pass or two over the data confirm the candidate."""

    @abstractmethod
    def _backward(self, candidate: Candidate) -> float:
        """Return the relative residual, in which a row without a constant borrows a scale."""

    @abstractmethod
    def _join(self, candidate: Candidate) -> Vector: ...

    @abstractmethod
    def _split(self, at: Linearised) -> Candidate: ...


class LCPCorrector(Corrector):
    """An LCP is its own conditions. With `n`, its other variables are multipliers."""

    def __init__(self, problem: LCP, n: int | None = None) -> None:
        self._problem, self.n = problem, problem.n if n is None else n

    @property
    def matrix(self) -> Matrix:
        """M."""
        return self._problem.M

    def _pose(self, w: Vector) -> tuple[Vector, Box]:
        return self._problem.q, Box(self._problem.lower, self._problem.upper, self.n)

    def _backward(self, candidate: Candidate) -> float:
        p, x = self._problem, candidate.x
        at, size = self._at(x), largest(x) or 1.0
        units = _units(at.terms, p.q, abs(p.M) @ np.full(x.size, size))
        return largest(np.clip(at.f / units, (x - p.upper) / size, (x - p.lower) / size))

    def _is_evident(self, candidate: Candidate, delta: float) -> bool:
        p, w = self._problem, candidate.x
        f, terms = p.q.copy(), np.abs(p.q)
        add_terms(p.M, w, f, terms)
        # The rounding error of a long sum grows as the root of its length.
        share = ROUNDING_SHARE * math.sqrt(p.M.size / w.size if w.size > SMALL else 1)
        return rounding_left(w, f, terms, p.lower, p.upper, share) <= _NEGLIGIBLE * largest(p.q)

    def _join(self, candidate: Candidate) -> Vector:
        return candidate.x

    def _split(self, at: Linearised) -> Candidate:
        return Candidate(np.clip(at.x, at.box.lower, at.box.upper))


class QPCorrector(Corrector):
    """Px + q + Aᵀy ⟂ x and b − Ax ⟂ y, where b is the side of each row that y or Ax points to."""

    def __init__(self, problem: QP) -> None:
        self._problem, self.n = problem, problem.n
        self._sense = -1.0 if problem.maximize else 1.0
        self.signs = np.repeat([1.0, -1.0], [problem.n, problem.m])

    @cached_property
    def matrix(self) -> Matrix:
        """[[P, Aᵀ], [−A, 0]]."""
        n, m, P, A = self.n, self._problem.m, self._problem.P, self._problem.A
        stored = A.size + (0 if P is None else P.size)
        if n + m <= SMALL or 4 * stored > (n + m) ** 2:
            whole = np.zeros((n + m, n + m))
            whole[n:, :n] = -to_dense(A)
            whole[:n, n:] = -whole[n:, :n].T
            whole[:n, :n] = 0.0 if P is None else self._sense * to_dense(P)
            return whole
        rows = to_sparse(A)
        corner = to_sparse((n, n)) if P is None else self._sense * to_sparse(P)
        blocks = [[corner, rows.T.tocsr()], [-rows, to_sparse((m, m))]]
        return to_sparse(block_array(blocks, format="csr"))

    def _pose(self, w: Vector) -> tuple[Vector, Box]:
        return self._sides(w, multiply_add(self._problem.A, w[: self.n], np.zeros(w.size - self.n)))

    def _sides(self, w: Vector, rows: Vector) -> tuple[Vector, Box]:
        p, y = self._problem, w[self.n :]
        # Dust in y must not tie a row to the side that it is far from.
        upper = np.where(np.isinf(p.l) | np.isinf(p.u), np.isinf(p.l), p.u - rows < rows - p.l)
        side = np.where(upper, p.u, p.l)
        binding, equal = np.isfinite(side), p.l == p.u
        low = np.where(binding & (equal | ~upper), -np.inf, np.zeros(y.size))
        high = np.where(binding & (equal | upper), np.inf, 0.0)
        box = Box(np.concatenate([p.lower, low]), np.concatenate([p.upper, high]), self.n)
        return np.concatenate([self._sense * p.q, np.where(binding, side, 0.0)]), box

    def _is_evident(self, candidate: Candidate, delta: float) -> bool:
        p, w = self._problem, self._join(candidate)
        f, terms, constant, box = self._measured(w)
        large = w.size > SMALL
        share = (_SHARP if p.m else 10 * ROUNDING_SHARE) if large else ROUNDING_SHARE
        left = rounding_left(w, f, terms, box.lower, box.upper, share)
        if left < np.inf and (p.P is None or left <= _NEGLIGIBLE * largest(p.q)):
            return True
        allowed = _WELL_WITHIN * delta if p.P is None else _SHARP
        return bool(large and p.m) and self._relative(w, f, terms, constant, box) <= allowed

    def _measured(self, w: Vector) -> tuple[Vector, Vector, Vector, Box]:
        f, terms = self._products(w)
        constant, box = self._sides(w, -f[self.n :])
        return f + constant, terms + np.abs(constant), constant, box

    def _backward(self, candidate: Candidate) -> float:
        w = self._join(candidate)
        return self._relative(w, *self._measured(w))

    def _relative(self, w: Vector, f: Vector, terms: Vector, constant: Vector, box: Box) -> float:
        """Measure the rows and the dual rows by their terms, and complementarity by the gap."""
        p, n, x = self._problem, self.n, w[: self.n]
        size = largest(x) or 1.0
        widest = self._products(np.repeat([size, largest(w[n:])], [n, p.m]))[1]
        units = _units(terms, constant, widest)
        # What is left of a row that points at no bound is its violation.
        room = np.where(f > 0, w - box.lower, box.upper - w)
        bounded = np.isfinite(room)
        outside = largest(np.maximum(np.maximum(p.lower - x, x - p.upper), 0.0)) / size
        if p.P is None and not p.q.any():
            return max(outside, largest((f / units * ~bounded)[n:]))
        # A variable far from its bound has a row of its own to meet, so it may be judged by either.
        gaps = np.abs(f) * np.where(bounded, np.abs(room), np.inf)
        earned = float(np.abs(x) @ terms[:n])
        worth = earned + 1e-6 * size * largest(p.q)
        shares = np.fmin(np.abs(f) / units, gaps / worth)
        # A runaway x inflates the terms of Px, but not q.
        left = 0.0 if p.P is None else largest((f * ~bounded)[:n]) / (largest(p.q) or np.inf)
        # However small beside other rows, a residual counts by what it can add to the objective.
        stakes = np.abs(f) * np.minimum(np.abs(w), np.where(bounded, np.abs(room), np.inf))
        staked = float(stakes.sum()) / (earned + ROUNDING_SHARE * size * largest(p.q) or np.inf)
        return max(outside, largest(shares), staked, left * _SHARP / _NEGLIGIBLE)

    def _products(self, w: Vector) -> tuple[Vector, Vector]:
        p, n, f, terms = self._problem, self.n, np.zeros(w.size), np.zeros(w.size)
        if p.P is not None:
            add_terms(p.P, self._sense * w[:n], f[:n], terms[:n])
        add_terms(p.A, w[n:], f[:n], terms[:n], transpose=True)
        add_terms(p.A, -w[:n], f[n:], terms[n:])
        return f, terms

    def _join(self, candidate: Candidate) -> Vector:
        y, m = candidate.y, self._problem.m
        return np.concatenate([candidate.x, y if y is not None and y.size == m else np.zeros(m)])

    def _split(self, at: Linearised) -> Candidate:
        n, box = self.n, at.box
        w = np.clip(at.x, box.lower, box.upper)
        held = ((w == box.lower) & (at.f > 0)) | ((w == box.upper) & (at.f < 0))
        return Candidate(w[:n], w[n:], np.where(held, -at.f, 0.0)[:n])


def _units(terms: Vector, constant: Vector, widest: Vector) -> Vector:
    """Return each row's terms, or if it has no constant what they would be for the largest x."""
    units = np.where(np.abs(constant) <= _SHARP * widest, np.maximum(terms, widest), terms)
    return np.maximum(units, 1e-300)

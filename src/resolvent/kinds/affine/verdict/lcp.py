"""The verdict on an LCP: its natural residual, row by row."""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.inputs.arguments import label
from resolvent.jit import lean_vector_kernel
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.affine.verdict.certificates import lcp_proof
from resolvent.kinds.affine.verdict.confirm import LCPCorrector
from resolvent.result import Estimate, Row
from resolvent.verdict.natural import natural_residual, write_natural
from resolvent.verdict.rounding import is_rounded
from resolvent.verdict.sums import (
    DOUBT,
    LINGERING,
    ROUNDING_CAP,
    ROUNDING_SHARE,
    Sums,
    rounding_allowance,
)
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge, Ray, Rows


class LCPJudge(Judge):
    """Judges points and certificates of an `LCP`."""

    lingering = LINGERING

    def __init__(self, problem: LCP, tol: float, rtol: float) -> None:
        super().__init__(tol, rtol)
        self._problem = problem
        self._scratch = np.empty(problem.n)
        # The sum of the squares of M's entries, which bounds the terms of any row.
        self._squares = math.nan

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure in plain arithmetic, and again in extended precision if it is a close call."""
        problem, x = self._problem, candidate.x
        with np.errstate(all="ignore"):
            f = self._value(x)
            residual, excess = write_natural(
                x, f, problem.lower, problem.upper, problem.q, self.rtol, self._scratch
            )
            if excess > self.tol * (1 + ROUNDING_CAP * (self.rtol > 0)):
                return Assessment(False, residual, fun=f)
            terms = math.sqrt(self._squares) * math.sqrt(x.dot(x))
            if excess + DOUBT * terms <= self.tol:
                return Assessment(True, residual, fun=f)
            terms += math.sqrt(problem.q.dot(problem.q))
            if excess > self.tol + (ROUNDING_SHARE + DOUBT) * terms:
                return Assessment(False, residual, fun=f)
        (rows,) = self.rows(candidate)
        solved = rows.within and bool((self._scratch <= rows.allowed).all())
        return Assessment(solved, max(residual, float(rows.residual.max())), fun=f)

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        """Say whether a candidate that has passed is near a solution, in any units."""
        return LCPCorrector(self._problem).confirm(candidate, self.nearness, effort)

    def error(self, candidate: Candidate, effort: Effort) -> Estimate:
        """Leave the estimate until it is asked for."""
        return LCPCorrector(self._problem).later(candidate)

    def near_floor(self, candidate: Candidate) -> bool:
        """Whether every row is within the rounding error of its terms."""
        return is_rounded(self.rows(candidate)[0])

    def _value(self, x: Vector) -> Vector:
        """Return Mx + q. BLAS's threads would take longer to wake than this product does."""
        M, q = self._problem.M, self._problem.q
        if isinstance(M, np.ndarray):
            f = q.copy()
            self._squares = _add_product(M, x, f)
            return f
        if math.isnan(self._squares):
            self._squares = np.einsum("i,i", M.data, M.data)
        return np.asarray(M @ x + q)

    def rows(self, candidate: Candidate) -> list[Rows]:
        """Return each row's residual and what it is allowed."""
        problem = self._problem
        with np.errstate(all="ignore"):
            sums = Sums(problem.q).add_product(problem.M, candidate.x)
            f = sums.values
        allowed = self.tol + self.rtol * np.abs(problem.q)
        allowed += rounding_allowance(sums.sizes, self.tol, self.rtol)
        residual = natural_residual(candidate.x, f, problem.lower, problem.upper)
        return [Rows("complementarity", residual, allowed, f, sums.sizes)]

    def describe(self, rows: Rows, i: int, x: Vector) -> Row:
        """Report a row by its variable."""
        problem = self._problem
        state = x[i], problem.lower[i], problem.upper[i], rows.value[i]
        return rows.row(i, label(problem.names, i), *state)

    def proof(self, ray: Ray) -> str | None:
        """Check a certificate of infeasibility."""
        return lcp_proof(self._problem, ray)


@lean_vector_kernel
def _add_product(matrix: Dense, x: Vector, f: Vector) -> float:
    """Add matrix · x to f. Return the sum of the squares of the matrix's entries."""
    squares = 0.0
    for i in range(f.size):
        row, total, square = matrix[i], 0.0, 0.0
        for j in range(x.size):
            total += row[j] * x[j]
            square += row[j] * row[j]
        f[i] += total
        squares += square
    return squares

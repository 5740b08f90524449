"""The verdict on a QP or LP: primal violation, dual residual and duality gap."""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Indices, Matrix, Vector, as_rows, from_csr, to_sparse
from resolvent.inputs.arguments import label
from resolvent.jit import lean_kernel, unsigned
from resolvent.kinds.affine.problem import QP
from resolvent.kinds.affine.verdict.certificates import qp_proof
from resolvent.kinds.affine.verdict.confirm import QPCorrector
from resolvent.result import Estimate, Row
from resolvent.verdict.rounding import is_rounded
from resolvent.verdict.sums import (
    LINGERING,
    ROUNDING_CAP,
    ROUNDING_SHARE,
    Sums,
    dot,
    rounding_allowance,
    support_point,
)
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge, Ray, Rows

# What plain arithmetic may get wrong in the gap's long sums, as a share of their terms.
_LONG_SUM_DOUBT = 1e-14
# A gap below this share of its terms is mostly rounding error.
_ROUNDING_GAP = 1e-11
# Plain arithmetic cannot confirm a gap whose terms' last digit is this many times what is allowed.
_COARSEST = 10.0


class QPJudge(Judge):
    """Judges points and certificates of a `QP`. Missing multipliers count as zero."""

    lingering = LINGERING

    def __init__(self, problem: QP, tol: float, rtol: float) -> None:
        super().__init__(tol, rtol)
        self._problem = problem
        self._rows_passed: Candidate | None = None
        self._sense = -1.0 if problem.maximize else 1.0
        P, A, n = problem.P, problem.A, problem.n
        if P is None:
            P = from_csr(np.zeros(n + 1, np.int32), np.zeros(0, np.int32), np.zeros(0), n)
        self._P, self._A = _compact(P), _compact(A)
        self._data = (
            *as_rows(self._P), problem.q, self._sense, *as_rows(self._A),
            problem.l, problem.u, problem.lower, problem.upper, rtol, np.empty(n),
        )  # fmt: skip

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure in plain arithmetic, and again in extended precision if it is a close call."""
        x, y, z = self._parts(candidate)
        residual, excess, gap, value, size = _measure(*self._data, x, y, z)
        objective = self._sense * value + self._problem.r
        if not residual + gap + size < math.inf:
            return Assessment(False, math.inf, objective)
        limit = self.tol * (1 + ROUNDING_CAP * (self.rtol > 0))
        self._rows_passed = candidate if excess <= limit and gap < _ROUNDING_GAP * size else None
        over, doubt = gap - self.rtol * abs(value), _LONG_SUM_DOUBT * size
        residual, solved = max(residual, gap), max(excess, over - doubt) <= limit
        if solved and max(excess, over) + doubt > self.tol:
            rows = self.rows(candidate)
            solved, gap = all(part.within for part in rows), float(rows[-1].residual[0])
            residual = max(float(part.residual.max(initial=0.0)) for part in rows)
        return Assessment(solved, residual, objective, gap)

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        """Say whether a candidate that has passed is near a solution, in any units."""
        return QPCorrector(self._problem).confirm(candidate, self.nearness, effort)

    def error(self, candidate: Candidate, effort: Effort) -> Estimate:
        """Leave the estimate until it is asked for."""
        return QPCorrector(self._problem).later(candidate)

    def near_floor(self, candidate: Candidate) -> bool:
        """Whether every row is within the rounding error of its terms.

        Huge multipliers give the gap huge terms, so it must also be nothing beside the objective's.
        """
        (*rows, gap), x = self.rows(candidate), np.abs(candidate.x)
        worth = x @ (abs(self._P) @ x + np.abs(self._problem.q))
        sound = gap.within or not worth or gap.residual[0] <= _ROUNDING_GAP * worth
        # In a stiff Px the terms cancel, and leave their rounding error in xᵀPx.
        rounded = is_rounded(gap) or gap.residual[0] <= ROUNDING_SHARE * worth
        return bool(sound and rounded) and all(map(is_rounded, rows))

    def rounding_gap(self, candidate: Candidate) -> float | None:
        """If the candidate just assessed fails only by a gap of rounding size, return that gap.

        Not so if plain arithmetic is too coarse for anyone to confirm a smaller one.
        """
        if candidate is not self._rows_passed:
            return None
        *others, gap = self.rows(candidate)
        visible = not _is_coarse(gap.sizes[0], gap.allowed[0])
        return float(gap.value[0]) if visible and all(part.within for part in others) else None

    def rows(self, candidate: Candidate) -> list[Rows]:
        """Return the rows, bounds, dual residuals and gap, each with what it is allowed."""
        problem, (x, y, z) = self._problem, self._parts(candidate)
        with np.errstate(all="ignore"):
            curvature = Sums(np.zeros(x.size)).add_product(self._P, self._sense * x)
            gap = self._gap(x, y, z, curvature)
            dual = curvature.add(self._sense * problem.q).add(z)
            dual.add_product(self._A, y, transpose=True)
            dual_rows = self._rows("dual", np.abs(dual.values), problem.q, dual.values, dual.sizes)
            return [*self.primal_rows(x), dual_rows, gap]

    def primal_rows(self, x: Vector) -> list[Rows]:
        """Return the violations of the rows and of the bounds."""
        problem = self._problem
        products = Sums(np.zeros(problem.m)).add_product(self._A, x)
        return [
            self._violations("row", products, problem.l, problem.u),
            self._violations("bound", Sums(x), problem.lower, problem.upper),
        ]

    def describe(self, rows: Rows, i: int, x: Vector) -> Row:
        """Report the gap, a row, or a variable's bound or dual residual."""
        problem, value = self._problem, rows.value[i]
        if rows.kind == "gap":
            return rows.row(i, "duality gap")
        if rows.kind == "row":
            name = label(problem.row_names, i, "row")
            return rows.row(i, name, value, problem.l[i], problem.u[i])
        state = x[i], problem.lower[i], problem.upper[i], *[value] * (rows.kind == "dual")
        return rows.row(i, label(problem.names, i), *state)

    def is_feasible(self, x: Vector) -> bool:
        """Whether x meets the rows and the bounds, in the user's units and relative to its size."""
        problem, (rows, bounds) = self._problem, self.primal_rows(x)
        if not (self.rtol and is_rounded(rows) and bounds.within):
            return rows.within and bounds.within
        sides = np.concatenate([problem.l, problem.lower, -problem.u, -problem.upper])
        # How far the origin is from being feasible. A runaway x cannot inflate that.
        demand, size = sides.max(initial=0.0), np.abs(x).max(initial=0.0)
        if not demand:
            return True
        widest = abs(self._A) @ np.full(x.size, size)
        near = (rows.residual <= self.nearness * np.minimum(widest, demand)) | (
            rows.residual <= np.minimum(ROUNDING_SHARE * widest, 1e-2 * demand)
        )
        return bool(near.all() and (bounds.residual <= self.nearness * size).all())

    def proof(self, ray: Ray) -> str | None:
        """Check a certificate of infeasibility or unboundedness."""
        feasible = ray.x is not None and self.is_feasible(ray.x)
        return qp_proof(self._problem, ray, feasible)

    def _parts(self, candidate: Candidate) -> tuple[Vector, Vector, Vector]:
        x, y, z = candidate.x, candidate.y, candidate.z
        y = y if y is not None and y.size == self._problem.m else np.zeros(self._problem.m)
        return x, y, z if z is not None and z.size == x.size else np.zeros(x.size)

    def _violations(self, kind: str, sums: Sums, low: Vector, high: Vector) -> Rows:
        below, above = (low - sums.high) - sums.low, (sums.high - high) + sums.low
        violated = np.where(below > 0, low, np.where(above > 0, high, 0.0))
        residual = np.maximum(np.maximum(below, above), 0.0)
        return self._rows(kind, residual, violated, sums.values, sums.sizes)

    def _gap(self, x: Vector, y: Vector, z: Vector, curvature: Sums) -> Rows:
        """The gap must pass both exactly and as anyone would compute it with NumPy."""
        problem = self._problem
        pairs = [
            (x, curvature.high),
            (x, self._sense * problem.q),
            (y, support_point(y, problem.l, problem.u)),
            (z, support_point(z, problem.lower, problem.upper)),
        ]
        parts = [float(a @ b) for a, b in pairs]
        left, right = map(np.concatenate, zip(*pairs, (x, curvature.low), strict=True))
        exact, size = dot(left, right)
        value = self._sense * (0.5 * parts[0] + parts[1])
        scale, plain = abs(value), [sum(parts)]
        if _is_coarse(size, self.tol + self.rtol * scale):
            # One order of summation can come out right by luck. All of these will not.
            terms = left * right
            plain += [terms.sum(), terms.cumsum()[-1], terms[::-1].cumsum()[-1]]
            plain += [terms[terms > 0].sum() + terms[terms < 0].sum()]
        residual = max(map(abs, [exact, *plain])) if size < math.inf else math.inf
        return self._rows("gap", *np.array([[residual], [scale], [(exact + plain[0]) / 2], [size]]))

    def _rows(
        self, kind: str, residual: Vector, scale: Vector, value: Vector, size: Vector
    ) -> Rows:
        allowed = self.tol + self.rtol * np.abs(scale)
        allowed += rounding_allowance(size, self.tol, self.rtol)
        return Rows(kind, residual, allowed, value, size)


def _compact(matrix: Matrix) -> Matrix:
    """Return a sparse copy of an array that is mostly zeros, and any other matrix as it is."""
    empty = isinstance(matrix, np.ndarray) and 2 * np.count_nonzero(matrix) <= matrix.size
    return to_sparse(matrix) if empty else matrix


def _is_coarse(size: float, allowed: float) -> bool:
    return bool(np.finfo(float).epsneg * size > _COARSEST * allowed)


@lean_kernel
def _measure(
    P_indptr: Indices,
    P_indices: Indices,
    P_data: Vector,
    q: Vector,
    sense: float,
    A_indptr: Indices,
    A_indices: Indices,
    A_data: Vector,
    l: Vector,
    u: Vector,
    lower: Vector,
    upper: Vector,
    rtol: float,
    dual: Vector,
    x: Vector,
    y: Vector,
    z: Vector,
) -> tuple[float, float, float, float, float]:
    """Return the largest residual, its excess over rtol · scale, the gap, and the objective.

    The last value bounds the sum of the terms' magnitudes in any one row. No indices mean dense.
    """
    residual = excess = quadratic = linear = support = size = 0.0
    for j in range(x.size):
        total = terms = 0.0
        for p in range(unsigned(P_indptr[j]), unsigned(P_indptr[j + 1])):
            k = unsigned(P_indices[p]) if P_indices.size else p - unsigned(P_indptr[j])
            term = P_data[p] * x[k]
            total += term
            terms += abs(term)
        quadratic += sense * total * x[j]
        linear += sense * q[j] * x[j]
        size += (terms + abs(q[j])) * (1 + abs(x[j]))
        dual[j] = sense * (total + q[j])
    for i in range(y.size + x.size):
        if i < y.size:
            value, terms, weight, low, high = 0.0, 0.0, y[i], l[i], u[i]
            for p in range(unsigned(A_indptr[i]), unsigned(A_indptr[i + 1])):
                k = unsigned(A_indices[p]) if A_indices.size else p - unsigned(A_indptr[i])
                value += A_data[p] * x[k]
                dual[k] += A_data[p] * weight
                terms += abs(A_data[p] * x[k]) + abs(A_data[p] * weight)
            size += terms
        else:
            j = i - y.size
            value, weight, low, high = x[j], z[j], lower[j], upper[j]
            r = abs(dual[j] + weight)
            residual = r if r > residual else residual
            excess = r - rtol * abs(q[j]) if r - rtol * abs(q[j]) > excess else excess
        if value < low or value > high:
            bound = low if value < low else high
            r = abs(value - bound)
            residual = r if r > residual else residual
            excess = r - rtol * abs(bound) if r - rtol * abs(bound) > excess else excess
        if weight != 0:
            term = weight * (high if weight > 0 else low)
            support += term
            size += abs(term)
    return residual, excess, abs(quadratic + linear + support), 0.5 * quadratic + linear, size

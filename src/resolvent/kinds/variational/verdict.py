"""The verdict on a variational inequality, an inclusion or a saddle problem."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from resolvent.arrays import Vector
from resolvent.kinds.affine.verdict.certificates import lcp_proof, qp_proof
from resolvent.kinds.variational.confirm import GraphTrail, confirm
from resolvent.kinds.variational.set_valued import graph_points
from resolvent.kinds.variational.statement import Statement
from resolvent.result import Result
from resolvent.sets.box import Box
from resolvent.sets.protocol import ConvexSet
from resolvent.sets.solved import SolvedResolvent
from resolvent.verdict.corrections import largest
from resolvent.verdict.natural import natural_residual
from resolvent.verdict.rounding import may_be_rounding
from resolvent.verdict.sums import rounding_allowance
from resolvent.verdict.terms import Assessment, Candidate, Confirmation, Effort, Judge, Ray, Rows

_ROUNDING = float(np.finfo(float).eps)
# Rounding in x − λF may hide at most this share of the tolerance.
_HIDDEN = 1 / 16
# Within this factor of each other, x and F are added as they are.
_ALIKE = 100.0


class VariationalJudge(Judge):
    """Judges by the natural residual, or by the KKT residual if the projection takes a solve.

    Rows have no scale, so all that `rtol` > 0 does is to allow an affine problem its rounding
    error. `value` is the statement's F, where an oracle shares its last answer, and `solve` finds
    the multipliers of a candidate that comes without them.
    """

    def __init__(
        self,
        statement: Statement,
        tol: float,
        value: Callable[[Vector], Vector] | None = None,
        solve: Callable[..., Result] | None = None,
        *,
        rtol: float = 0.0,
    ) -> None:
        super().__init__(tol, rtol)
        self._statement, self._vi = statement, statement.vi
        self._value = value or statement.field.value
        self._solved = SolvedResolvent(self._vi.C, self._vi.resolvent, solve)
        self._fit: tuple[Vector, Vector | None] | None = None
        self._trail = None if self._vi.graph is None else GraphTrail(self._vi.graph)

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure a candidate against `tol` itself, which steps can usually reach."""
        return self._assess(candidate, excusing=False)

    def review(self, candidate: Candidate) -> Assessment:
        """Measure a candidate, with an affine problem's rounding error allowed."""
        return self._assess(candidate, excusing=True)

    def _assess(self, candidate: Candidate, excusing: bool) -> Assessment:
        rows, y, z = self._measure(candidate)
        if self._trail is not None:
            self._trail.see(candidate)
        residual = float(rows.max(initial=0.0))
        x, statement = candidate.x, self._statement
        solved = residual < math.inf and bool(
            (rows <= (self.allowed(x, y) if excusing else self.tol)).all()
        )
        if solved and statement.simple and statement.parts.owners and self._vi.graph is None:
            y, z = self._multipliers(x)
        elif solved and z is None and isinstance(self._vi.C, Box) and not statement.free:
            z = None if self._vi.F is None else _normal(self._vi.C, x - self._value(x))
        objective = statement.objective(x) if residual < math.inf else None
        known = self._vi.F is not None and residual < math.inf
        fun = self._value(x) if known else None
        return Assessment(solved, residual, objective=objective, y=y, z=z, fun=fun)

    def confirm(self, candidate: Candidate, effort: Effort) -> Confirmation:
        """Say whether a candidate that has passed is near a solution, in any units."""
        if self._trail is not None:
            return self._trail.confirm(candidate, self.nearness, effort)
        if not self._statement.simple:
            candidate = Candidate(candidate.x, self._measure(candidate)[1])
        return confirm(self._statement, self._value, candidate, self, effort)

    def near_floor(self, candidate: Candidate) -> bool:
        """Whether the last digits of x move it, or F, by as much as the residual."""
        x, residual = candidate.x, float(self._measure(candidate)[0].max(initial=0.0))
        if self._vi.graph is not None:
            return False
        return residual <= 1e-12 * np.abs(x).max() or may_be_rounding(residual, self._value, x)

    def rows(self, candidate: Candidate) -> list[Rows]:
        """Return the residual of each variable, and of each constraint that has one."""
        (residuals, y, _), n = self._measure(candidate), candidate.x.size
        allowed = np.broadcast_to(self.allowed(candidate.x, y), residuals.shape)
        return [
            Rows.plain(kind, residuals[part], residuals[part], allowed[part])
            for kind, part in (("variable", slice(n)), ("constraint", slice(n, None)))
        ]

    def allowed(self, x: Vector, y: Vector | None) -> Vector | float:
        """Return what each of the residuals may be, at a point with these multipliers."""
        statement, q = self._statement, self._vi.q
        if not (self.rtol and statement.affine):
            return self.tol
        assert statement.field.matrix is not None
        sizes = abs(statement.field.matrix) @ np.abs(x) + (0.0 if q is None else np.abs(q))
        if y is not None:
            A = abs(statement.kept.A)
            sizes = np.concatenate([sizes + np.abs(y) @ A, A @ np.abs(x)])
        return self.tol + rounding_allowance(sizes, self.tol, self.rtol)

    def proof(self, ray: Ray) -> str | None:
        """Return a sentence that names what carries the proof, or None if it does not hold.

        A certificate is that of the set's linear rows, or that of an affine KKT system as an LCP.
        """
        statement = self._statement
        sentence = qp_proof(statement.feasibility(), ray, feasible=False)
        if sentence is None and statement.boxed and statement.affine:
            return lcp_proof(statement.kkt.lcp(named=True), ray)
        return sentence

    def _measure(self, candidate: Candidate) -> tuple[Vector, Vector | None, Vector | None]:
        y = z = None
        with np.errstate(all="ignore"):
            if not np.isfinite(candidate.x).all():
                rows = np.full(candidate.x.size, np.inf)
            elif self._vi.graph is not None:
                rows = self._by_graph(candidate)
            elif self._statement.simple:
                rows = self._by_resolvent(candidate)
            else:
                rows, y, z = self._by_multipliers(candidate)
        return np.where(np.isnan(rows), np.inf, rows), y, z

    def _by_graph(self, candidate: Candidate) -> Vector:
        """Only the user can say what is in the graph, so this takes their word for it."""
        x, v, eps = candidate.x, candidate.v, candidate.eps
        if v is None:
            assert self._vi.graph is not None
            point = next(graph_points(self._vi.graph, x, 1.0), None)
            if point is None:
                return np.full(x.size, np.inf)
            v, eps = np.maximum(np.abs(point.v), np.abs(x - point.y)), point.eps
        rows = np.maximum(np.abs(v), eps)
        if not rows.max() <= self.tol:
            return rows
        project = self._vi.C.project if self._statement.explicit else self._solved
        return np.maximum(rows, np.abs(x - project(x)))

    def _by_resolvent(self, candidate: Candidate) -> Vector:
        x, B = candidate.x, self._vi.resolvent
        f = self._value(x)
        rows = (
            self._on_set(self._statement.kept.base, x, f) if B is None else self._natural(B, x, f)
        )
        # The size of a graph point bounds the natural residual, and a stiff B keeps them far apart.
        if B is not None and candidate.v is not None:
            rows = np.maximum(rows, np.maximum(np.abs(candidate.v), candidate.eps))
        return rows + self._statement.field.doubt(x)

    def _by_multipliers(self, candidate: Candidate) -> tuple[Vector, Vector | None, Vector | None]:
        x, y, B = candidate.x, candidate.y, self._vi.resolvent
        rows, base, f = self._statement.rows, self._statement.kept.base, self._value(x)
        m = rows.l.size
        if y is None or y.size != m + (0 if B is None else x.size):
            y = self._fitted(x, f)
            if y is None:
                return np.full(x.size, np.inf), None, None
        f = f + rows.pull(x, y[:m]) + (0.0 if B is None else y[m:])
        doubt = self._statement.field.doubt(x) + rows.doubt(x, y[:m])
        stationary = self._on_set(base, x, f) + doubt
        if B is not None:
            stationary = np.maximum(stationary, self._natural(B, x, -y[m:]))
        # A steep row pushes hard with a tiny multiplier, and a flat one is missed by far with a
        # tiny violation. So each row must also pass in the units of x.
        c, units = rows.values(x), rows.units(x)
        complementary = np.maximum(
            natural_residual(c, -y[:m], rows.l, rows.u),
            natural_residual(c / units, -y[:m] * units, rows.l / units, rows.u / units),
        )
        return np.concatenate([stationary, complementary]), y, _normal(base, x - f)

    def _fitted(self, x: Vector, f: Vector) -> Vector | None:
        """Return the multipliers of a projection step about as long as x. That takes a solve."""
        if self._fit is None or not np.array_equal(self._fit[0], x):
            ratio = largest(x) / largest(f) if x.any() and f.any() else 1.0
            lam = min(max(1.0, ratio / _ALIKE), ratio * _ALIKE)
            found = self._solved.find(x - lam * f, lam)
            self._fit = x.copy(), None if found is None or found.y is None else found.y / lam
        return self._fit[1]

    def _on_set(self, C: ConvexSet, x: Vector, f: Vector) -> Vector:
        if isinstance(C, Box):
            return natural_residual(x, f, C.lower, C.upper)
        return self._natural(lambda z, _: C.project(z), x, f)

    def _natural(self, J: Callable[[Vector, float], Vector], x: Vector, f: Vector) -> Vector:
        """Return |x − J(x − f)|, made safe from an x so large that it absorbs f.

        In exact arithmetic ‖x − J_λ(x − λf)‖ / λ can only fall as λ grows. So longer steps ask
        nothing more of a solution, but they bring out whatever rounding hid.
        """
        if not np.isfinite(f).all():
            return np.full(x.size, np.inf)
        rows, size = np.abs(x - J(x - f, 1.0)), float(np.abs(x).max(initial=0.0))
        lam = _ROUNDING * size / max(_HIDDEN * self.tol, _ROUNDING)
        while lam > 1 and rows.max() <= self.tol:
            rows, lam = np.maximum(rows, np.abs(x - J(x - lam * f, lam)) / lam), lam / 2
        return rows

    def _multipliers(self, x: Vector) -> tuple[Vector, Vector]:
        """Split the normal vector of an explicit projection among the rows and the bounds."""
        parts, step = self._statement.parts, x - self._value(x)
        y = parts.multipliers(_normal(self._vi.C, step))
        return y, _normal(parts.base, step - y @ parts.A)


def _normal(C: ConvexSet, z: Vector) -> Vector:
    return z - C.project(z) if np.isfinite(z).all() else np.full(z.size, np.nan)

"""Confirm a candidate of a VI, an inclusion or a saddle problem, by whatever is known of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from resolvent.arrays import Vector
from resolvent.kinds.affine.verdict.confirm import LCPCorrector
from resolvent.kinds.variational.set_valued import graph_points
from resolvent.kinds.variational.statement import Statement
from resolvent.sets.box import Box as BoxSet
from resolvent.verdict.boxed import Boxed
from resolvent.verdict.corrections import largest
from resolvent.verdict.linearised import Box
from resolvent.verdict.projected import Projected
from resolvent.verdict.sums import ROUNDING_SHARE
from resolvent.verdict.terms import Candidate, Confirmation, Effort, Judge

# Up to this many variables a Jacobian by differences costs no more than difference products do.
_FEW_COLUMNS = 30


def confirm(
    statement: Statement,
    value: Callable[[Vector], Vector],
    candidate: Candidate,
    judge: Judge,
    effort: Effort,
) -> Confirmation:
    """Say whether x is near a solution. If the set has multipliers, the candidate brings them."""
    vi, field, n = statement.vi, statement.field, statement.n
    on_box = statement.boxed and (isinstance(vi.C, BoxSet) or not statement.explicit)
    cheap = not (field.matrix_free or field.differenced) or n <= _FEW_COLUMNS
    if statement.simple and not (on_box and cheap):
        resolvent = vi.resolvent or (lambda z, _: vi.C.project(z))
        model = Projected(value, resolvent, n, statement.parts.bounds, projects=not vi.resolvent)
        found = model.confirm(candidate.x, judge.nearness, effort)
        if found.confirmed and (clipped := statement.clipped) is not None:
            # On a box each row and variable has a unit of its own, which shows more.
            boxed = Boxed(value, lambda x, _: field.jacobian(x), Box(*clipped, n), clipped)
            found = replace(boxed, tol=judge.tol).confirm(candidate.x, judge.nearness, effort)
        return _inside(statement, found)
    lifted = statement.lifted
    point = lifted.join(candidate.x, candidate.y)
    if effort.start is not None:
        effort = replace(effort, start=np.concatenate([effort.start, point[n:]]))
    if on_box and cheap and statement.affine:
        found = LCPCorrector(lifted.lcp(), n).confirm(Candidate(point), judge.nearness, effort)
    elif on_box and cheap:
        bounds = lifted.lower, lifted.upper
        boxed = Boxed(lifted.value, lambda w, _: lifted.jacobian(w), Box(*bounds, n), bounds)
        found = replace(boxed, tol=judge.tol).confirm(point, judge.nearness, effort)
    else:
        found = _with_multipliers(statement, point, judge.nearness, effort)
    if found.better is None:
        return found
    y = None if statement.simple else lifted.multipliers(found.better.x)
    return replace(found, better=Candidate(found.better.x[:n], y))


def _inside(statement: Statement, found: Confirmation) -> Confirmation:
    if found.better is None:
        return found
    return replace(found, better=Candidate(statement.vi.C.project(found.better.x)))


def _with_multipliers(
    statement: Statement, point: Vector, delta: float, effort: Effort
) -> Confirmation:
    """Confirm on the KKT system, with the multipliers in units that make them as large as x."""
    lifted, base, B, n = statement.lifted, statement.kept.base, statement.vi.resolvent, statement.n
    end, unit = n + lifted.k, np.ones(point.size)
    if point[:n].any():
        force = largest(statement.field.value(point[:n]))
        unit[n:] = (max(largest(point[n:]), force) or 1.0) / largest(point[:n])

    def resolvent(z: Vector, lam: float) -> Vector:
        parts = [base.project(z[:n]), np.maximum(z[n:end], lifted.lower[n:end])]
        if B is not None:
            # Moreau's identity gives the resolvent of B⁻¹ from that of B.
            w, step = unit[-1] * z[end:], lam * unit[-1] ** 2
            parts.append((w - step * B(w / step, 1 / step)) / unit[-1])
        return np.concatenate(parts)

    bounds = lifted.lower / unit, lifted.upper / unit
    model = Projected(
        lambda z: unit * lifted.value(unit * z), resolvent, n, bounds, projects=B is None
    )
    found = model.confirm(point / unit, delta, effort)
    return replace(found, better=found.better and Candidate(unit * found.better.x))


class GraphTrail:
    """Confirms a graph point by how far x moved while v last fell, which takes no further call."""

    def __init__(self, graph: Callable[[Vector, float], object]) -> None:
        self._graph = graph
        self._marks: list[tuple[Vector, float]] = []

    def see(self, candidate: Candidate) -> None:
        """Mark a point whenever v has fallen tenfold."""
        size = np.inf if candidate.v is None else largest(candidate.v)
        if size < (self._marks[-1][1] / 10 if self._marks else np.inf):
            self._marks = [*self._marks[-2:], (candidate.x.copy(), size)]

    def confirm(self, candidate: Candidate, delta: float, effort: Effort) -> Confirmation:
        """Say whether x is near a solution."""
        x, size = candidate.x, np.inf if candidate.v is None else largest(candidate.v)
        earlier = [mark for mark in self._marks if mark[1] > 10 * size]
        if not earlier:
            return _by_long_step(self._graph, candidate, delta)
        error = largest(x - earlier[-1][0]) * size / (earlier[-1][1] - size)
        # Where the solution is zero, x has no size of its own.
        travelled = 0.0 if effort.start is None else largest(x - effort.start)
        return Confirmation(error <= delta * max(largest(x), travelled), error)


def _by_long_step(
    graph: Callable[[Vector, float], object], candidate: Candidate, delta: float
) -> Confirmation:
    """Take one long proximal step, which goes no farther than to the nearest solution."""
    x, v = candidate.x, candidate.v
    if v is None:
        first = next(graph_points(graph, x, 1.0), None)
        v = np.zeros(x.size) if first is None else first.v
    if not v.any():
        return Confirmation(True)
    size = largest(x)
    lam = max(1.0, 10 * delta * (size or 1.0) / largest(v))
    y = _proximal_point(graph, x, lam)
    if y is not None and size and largest(y) <= size / 2:
        # Where the solution is zero, x has no size of its own. A far longer step tells if it is.
        y = _proximal_point(graph, x, 1e6 * lam)
        size = 1.0 if y is not None and largest(y) <= 1e-3 * size else size
    return Confirmation(y is None or largest(y - x) <= (2 * delta * size or ROUNDING_SHARE))


def _proximal_point(
    graph: Callable[[Vector, float], object], x: Vector, lam: float
) -> Vector | None:
    """Return the first graph point that is right to half of its step, if one comes soon."""
    for _, point in zip(range(100), graph_points(graph, x, lam), strict=False):
        step = point.y - x
        if largest(step + lam * point.v) <= largest(step) / 2:
            return point.y
    return None

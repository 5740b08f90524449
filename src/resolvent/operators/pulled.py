"""The strongly monotone operator T + μ(G − G(centre)), whose zero is the proximal point."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.operators.geometry import Quadratic, dual_point
from resolvent.operators.split import Remembered, Split
from resolvent.protocols import Geometry, GraphPoint, Subproblem


class Pull:
    """The term μ(G(x) − G(centre))."""

    def __init__(self, centre: Vector, mu: float, geometry: Geometry | None) -> None:
        self.centre, self.mu, self.geometry = centre, mu, geometry
        self._dual = dual_point(geometry, centre)
        self._asked: Subproblem | None = None
        self._mean = centre

    def __call__(self, x: Vector) -> Vector:
        return self.mu * (dual_point(self.geometry, x) - self._dual)

    def added_to(self, matrix: Matrix, x: Vector) -> Matrix:
        """Return the matrix plus this term's Jacobian at x."""
        geometry: Any = self.geometry
        own = sp.eye_array(x.size) if geometry is None else geometry.hessian(x)
        total = matrix + self.mu * own
        return to_sparse(total) if sp.issparse(total) else np.ascontiguousarray(total)

    def on(self, operator: Split) -> Split:
        """Return the operator with this term added."""
        value, jacobian, graph = operator.value, operator.jacobian, operator.graph
        if graph is not None:
            if self.geometry is not None:
                raise InputError("an inexact resolvent or graph points cannot serve a metric")
            return Split(graph=lambda asked: self._graph(graph, asked), project=operator.project)
        resolvent = operator.resolvent
        if value is None and resolvent is not None and self.geometry is None:

            def merged(z: Vector, lam: float) -> Vector:
                share = 1 / (1 + lam * self.mu)
                return resolvent(self.centre + share * (z - self.centre), share * lam)

            return Split(resolvent=merged, project=operator.project)
        kept = {field.name: getattr(operator, field.name) for field in dataclasses.fields(Split)}
        kept["value"] = self if value is None else Remembered(lambda x: value(x) + self(x))
        curvature = self.geometry is None or getattr(self.geometry, "hessian", None)
        kept["jacobian"] = curvature and jacobian and (lambda x: self.added_to(jacobian(x), x))
        kept["affine"] = operator.affine and (
            self.geometry is None or isinstance(self.geometry, Quadratic)
        )
        return Split(**kept)

    def _graph(
        self, graph: Callable[[Subproblem], GraphPoint | None], asked: Subproblem
    ) -> GraphPoint | None:
        """Two Euclidean pulls are one, towards the weighted mean of their centres."""

        def shifted(point: GraphPoint) -> GraphPoint:
            return GraphPoint(point.y, point.v + self(point.y), point.eps)

        mu = asked.mu + self.mu
        # The same subproblem must get the same array, or the user's iteration starts again.
        if (
            self._asked is None
            or self._asked.centre is not asked.centre
            or self._asked.mu != asked.mu
        ):
            self._asked = asked
            self._mean = asked.centre + self.mu / mu * (self.centre - asked.centre)
        point = graph(Subproblem(self._mean, mu, lambda point: asked.accepts(shifted(point))))
        return None if point is None else shifted(point)

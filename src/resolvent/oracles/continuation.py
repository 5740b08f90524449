"""Follow the resolvent of a fixed centre from μ = ∞ down to 0, round any turning points.

With a smoothed projection y = p(z) and t = μ/(1 + μ), the path is the zero set of

    H(z, t) = (1 − t) F(y) + (z − y) + t (y − centre).

Where F is not monotone the path may bend back in μ, as Lemke's does, but from almost every centre
it does not branch. It leads to a solution unless it runs off, which a bounded box rules out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from resolvent.arrays import Vector
from resolvent.jit import kernel
from resolvent.linalg.jacobians import JacobianSystem
from resolvent.oracles.fischer import enlarge
from resolvent.protocols import BoxOperator, GraphPoint, Subproblem

# The path is parametrised by log μ. At the first value it is still close to the centre.
_FIRST_LOG_MU, _LAST_LOG_MU = 7.0, -36.0
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 1.0, 1e-7, 4.0
_MOST_CORRECTIONS = 5
# The projection's corners are rounded to this radius times √t.
_SMOOTHING = 0.1
# A correction this small ends them; lengths are relative to each component's own size.
_ON_PATH = 1e-3
# Tangents at a wider angle than this cosine suggest a jump to another branch.
_LEAST_COSINE = 0.7
# The path has run off when a scaled variable passes this size.
_RUN_OFF = 1e12


class _Local(NamedTuple):
    """Newton's correction at fixed μ, and dz/d(log μ), at the point (z, log μ)."""

    y: Vector
    f: Vector
    correction: Vector
    velocity: Vector


class ContinuationRun:
    """Predictor-corrector steps along the path of a well-scaled operator.

    It keeps its own centre: the method's only decides which trials count as outer steps.
    """

    def __init__(self, operator: BoxOperator, centre: Vector, system: JacobianSystem) -> None:
        self._operator, self._centre = operator, centre
        self._free = operator.lower < operator.upper
        self._system = system
        self._point = np.append(centre, _FIRST_LOG_MU)
        self._tangent: Vector | None = None
        self._length = _FIRST_STEP
        self._local: _Local | None = None

    def propose(self, accepted: bool) -> float:
        """Return the μ that the path has reached."""
        return math.exp(self._point[-1])

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Take one step along the path."""
        point = self._point
        lost = point[-1] > 5 * _FIRST_LOG_MU or np.abs(point).max() > _RUN_OFF
        if lost or point[-1] < _LAST_LOG_MU:
            return None
        with np.errstate(all="ignore"):
            local = self._begin() if self._tangent is None else self._advance(self._tangent)
        if local is None:
            return None
        self._local = local
        lower, upper = self._operator.lower, self._operator.upper
        return GraphPoint(local.y, *enlarge(local.y, local.f, local.f, 0.0, lower, upper))

    def _begin(self) -> _Local | None:
        down = np.append(np.zeros(self._centre.size), -1.0)
        for log_mu in (_FIRST_LOG_MU, 2 * _FIRST_LOG_MU, 4 * _FIRST_LOG_MU):
            found = self._correct(np.append(self._centre, log_mu), down, 1.0)
            if found is not None:
                self._point, self._tangent, local, _ = found
                return local
        return None

    def _advance(self, tangent: Vector) -> _Local | None:
        """Try one step. A failure stays put, so that the limits are checked between tries."""
        found = self._correct(self._point + self._length * tangent, tangent, self._length)
        if found is None:
            self._length *= 0.4
            return self._local if self._length >= _SHORTEST_STEP else None
        self._point, self._tangent, local, count = found
        growth = 2.0 if count <= 2 else 1.3 if count == 3 else 0.9
        self._length = min(growth * self._length, _LONGEST_STEP)
        return local

    def _correct(
        self, point: Vector, tangent: Vector, length: float
    ) -> tuple[Vector, Vector, _Local, int] | None:
        """Return to the path across the tangent. None if that does not converge briskly."""
        metric = np.append(1 / (1 + self._point[:-1] ** 2) / math.sqrt(point.size), 1.0)
        across, allowed = metric * tangent, 0.5 * length
        for count in range(1, _MOST_CORRECTIONS + 1):
            local = self._linearise(point)
            if local is None:
                return None
            velocity, step = np.append(local.velocity, 1.0), np.append(local.correction, 0.0)
            step -= (across @ step) / (across @ velocity) * velocity
            size = math.sqrt(metric @ step**2)
            if not size <= allowed:
                return None
            point, allowed = point + step, 0.6 * size
            if size <= _ON_PATH * min(length, 1.0):
                velocity /= math.sqrt(metric @ velocity**2)
                cosine = float(across @ velocity) / math.sqrt(across @ tangent)
                if not abs(cosine) >= _LEAST_COSINE:
                    return None
                return point, math.copysign(1.0, cosine) * velocity, local, count
        return None

    def _linearise(self, point: Vector) -> _Local | None:
        operator, z, log_mu = self._operator, point[:-1], point[-1]
        if not abs(log_mu) < 100:
            return None
        t, rest = 1 / (1 + math.exp(-log_mu)), 1 / (1 + math.exp(log_mu))
        radius = _SMOOTHING * math.sqrt(t)
        y, slope, spread = smooth_projection(z, radius, operator.lower, operator.upper)
        f = operator.value(y)
        if not np.isfinite(f).all():
            return None
        jacobian = operator.jacobian(y)
        system = self._system
        system.update(jacobian)
        # ∂H/∂z = (rest · F′ + diag(own / slope)) · diag(slope)
        own, free = 1 - rest * slope, self._free & (slope > 1e-14)
        own = np.where(slope == 1, t, own)
        if not system.factor(np.where(free, own / (rest * slope), 0.0), free):
            return None

        def solve(rhs: Vector) -> Vector:
            dy = system.solve(np.where(free, rhs / rest, 0.0))
            return np.where(slope > 0.5, dy / slope, (rhs - rest * (jacobian @ dy)) / own)

        drift = spread * radius * rest / 2
        h = rest * f + (z - y) + t * (y - self._centre)
        dh = t * rest * (y - self._centre - f) + rest * (jacobian @ drift - drift)
        return _Local(y, f, solve(-h), solve(-dh))


@kernel
def smooth_projection(
    z: Vector, radius: float, lower: Vector, upper: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return a point inside the box that tends to clip(z), and its derivatives in z and radius."""
    y, slope, spread = np.empty(z.size), np.empty(z.size), np.empty(z.size)
    for i in range(z.size):
        point = min(max(z[i], lower[i]), upper[i])
        dz, dr = (1.0 if lower[i] < z[i] <= upper[i] else 0.0), 0.0
        for sign, gap in ((1.0, z[i] - lower[i]), (-1.0, z[i] - upper[i])):
            if abs(gap) < math.inf:
                # What (gap + root) / 2 adds to max(gap, 0), free of cancellation.
                root = math.hypot(gap, 2 * radius)
                extra = 2 * radius * radius / (root + abs(gap))
                point += sign * extra
                dz += sign * (-extra if gap > 0 else extra) / root
                dr += sign * 2 * radius / root
        y[i], slope[i], spread[i] = min(max(point, lower[i]), upper[i]), dz, dr
    return y, slope, spread

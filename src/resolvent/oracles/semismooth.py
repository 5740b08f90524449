"""Semismooth Newton steps on the proximal subproblem of a box operator."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Mask, Matrix, Sparse, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.bounds import excusing_bounds
from resolvent.linalg.jacobians import JacobianSystem
from resolvent.linalg.products import multiply_add
from resolvent.operators.rescaled import row_sizes
from resolvent.oracles.fischer import enlarge, reformulate, step_in_box
from resolvent.oracles.needs import Needs
from resolvent.protocols import BoxOperator, GraphPoint, Subproblem

# The share of the predicted decrease that a step must deliver.
_ARMIJO = 1e-4
# Newton's direction is given up below this step length, and the next kind is tried.
_SHORTEST_NEWTON = 1e-3
_SHORTEST = 1e-9
# A row whose Φ hardly depends on G is left out of the linear system.
_PINNED = 1e-12
# Proximal weights are measured against a typical row of the Jacobian.
_FIRST_MU, _RETREAT_MU, _LEAST_MU, _MOST_MU = 1e-4, 1e-3, 1e-14, 1e8
# Against the smallest row: enough to make a singular Jacobian solvable, too little to slow Newton.
_NEGLIGIBLE_MU = 1e-13
# A subproblem that takes more steps than this is too hard, and μ is raised.
_MOST_INNER = 10
# Plain Newton gives up after this many steps that leave this share of its lowest merit.
_PATIENCE, _HEADWAY = 8, 0.7
# A step contracts if it leaves this share of the merit, which is a square, and its Jacobian is
# tried again if it leaves the second.
_CONTRACTION, _BRISK = 0.16, 0.02
# A search that must cut a step below this share is losing.
_SHORTEST_HASTY = 0.1
# Where F is flat, a tiny μ would throw the centre so far that it lost all its digits.
_REACH = 10.0
# Rows are weighed afresh, between subproblems, once one has changed in size by this factor.
_DRIFT = 1e4


@dataclass(frozen=True, kw_only=True)
class Semismooth:
    """Newton's method on the penalised Fischer-Burmeister equations, kept inside the box.

    A projected line search guards each step, and falls back on Levenberg-Marquardt and gradient
    steps. It serves any operator with bounds and a Jacobian.

    Args:
        mu: The first proximal weight to propose. By default it is set from the Jacobian.
        adaptive: Lower μ after an easy subproblem and raise it after a hard one. Without this and
            `mu`, the weight is negligible and the steps are those of Newton's method on F itself.
        memory: A step must improve on the worst of this many points. 1 is a monotone search.
    """

    mu: float | None = None
    adaptive: bool = True
    memory: int = 1

    _needs: ClassVar = Needs(jacobian=True)

    def __post_init__(self) -> None:
        if self.mu is not None and not 0 < self.mu < math.inf:
            raise InputError(f"mu must be positive and finite, not {self.mu}")
        if not isinstance(self.memory, int) or self.memory < 1:
            raise InputError(f"memory must be a whole number that is ≥ 1, not {self.memory!r}")

    def start(self, operator: object, x0: Vector) -> SemismoothRun:
        """Begin a run at x0, or at the nearest point of the box."""
        if not isinstance(operator, BoxOperator) or any(
            part is None for part in (operator.lower, operator.jacobian)
        ):
            raise InputError("the semismooth oracle needs a problem with bounds and a Jacobian")
        return SemismoothRun(self, operator, x0)


class _Point(NamedTuple):
    """A point with f = F(y), g = f + μ(y − centre), and Φ′ = diag(a) + diag(b) G′."""

    y: Vector
    f: Vector
    g: Vector
    merit: float
    phi: Vector
    a: Vector
    b: Vector


class SemismoothRun:
    """The state of one run.

    `system` may come from an earlier run with a like Jacobian. The bounds marked in `limits` only
    confine their variables: F must vanish there too. With `weigh`, Φ sees rows of equal size.
    With `reuse`, a Jacobian is kept while its steps contract. A `hasty` run ends at the first
    Jacobian whose whole step does not, or if steps are `cheap`, at the first that is cut far back.
    """

    def __init__(
        self,
        oracle: Semismooth,
        operator: BoxOperator,
        x0: Vector,
        system: JacobianSystem | None = None,
        *,
        limits: tuple[Mask, Mask] | None = None,
        weigh: bool = True,
        reuse: bool = False,
        hasty: bool = False,
        cheap: bool = False,
    ) -> None:
        self._oracle, self._operator, self.system, self._weigh = oracle, operator, system, weigh
        self._reuse, self._hasty, self._cheap, self._contracting = reuse, hasty, cheap, False
        self._lower, self._upper = operator.lower, operator.upper
        self._excusing = excusing_bounds(self._lower, self._upper, limits)
        self._moving = self._lower < self._upper
        self._y = np.minimum(np.maximum(x0, self._lower), self._upper)
        self._f = operator.value(self._y)
        self._accepted = self._y, self._f
        self._linearised_at: Vector | None = None
        self._lowest, self._idle = math.inf, 0
        self._merits: deque[float] = deque(maxlen=oracle.memory)
        self._linearise()
        self._calibrate()
        first = (
            max(_FIRST_MU * self._typical, self._leash()) if oracle.adaptive else self._negligible
        )
        self._mu = oracle.mu or first
        # The cap keeps μ bounded, as convergence on monotone problems requires.
        self._most_mu = _MOST_MU * max(self._typical, first) if oracle.adaptive else 0.0
        self._inner, self._stuck, self._retreating = 0, False, False
        self._damping = 1e-2

    def propose(self, accepted: bool) -> float:
        """Return μ: smaller after an easy subproblem, larger when this one proves too hard."""
        inner, hard = self._inner, self._stuck or self._inner >= _MOST_INNER
        if accepted:
            self._inner, self._accepted = 0, (self._y, self._f)
            if inner and self._drifted():
                self._calibrate()
            if not self._oracle.adaptive:
                self._mu = self._oracle.mu or self._negligible
            elif 0 < inner <= 4 and not hard:
                least = max(_LEAST_MU * self._typical, min(self._leash(), self._mu))
                self._mu = max(self._mu * (0.2 if inner <= 2 else 0.5), least)
        elif hard and self._mu < self._most_mu:
            self._mu = max(10 * self._mu, _RETREAT_MU * self._typical)
            self._inner, self._retreating = 0, True
        self._stuck = False
        return self._mu

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Take one step that lowers the merit function of the subproblem."""
        if subproblem.geometry is not None:
            raise InputError("the semismooth oracle measures steps in the Euclidean norm only")
        heeded = subproblem.mu == self._mu
        self._inner += 1
        # Rows of F + μI, for a row of F alone may be flat where the subproblem's is steep.
        sizes = self._calibrated if self._weigh else np.ones(self._y.size)
        self._weights = 1 / (np.where(sizes > 0, sizes, self._typical) + subproblem.mu)
        with np.errstate(all="ignore"):
            if self._retreating and heeded:
                self._retreat(subproblem)
            here = self._measure(self._y, self._f, subproblem)
            there = self._step(here, subproblem)
        self._stuck, self._retreating = there is None, False
        if not self._oracle.adaptive and self._is_idle(here.merit):
            return None
        if there is not None:
            here, self._y, self._f = there, there.y, there.f
        else:
            hopeful = self._inner == 1 or (heeded and self._mu < self._most_mu)
            if self._hasty or not (hopeful and np.isfinite(here.f).all()):
                return None
        v, eps = enlarge(here.y, here.f, here.g, subproblem.mu, *self._excusing)
        return GraphPoint(here.y, v, eps)

    def _is_idle(self, merit: float) -> bool:
        self._idle += 1
        if merit < _HEADWAY * self._lowest or self._oracle.mu is not None:
            self._lowest, self._idle = merit, 0
        return self._idle >= _PATIENCE

    def _calibrate(self) -> None:
        sizes = self._calibrated = self._sizes
        used = np.sort(sizes[(sizes > 0) & self._moving])
        self._typical = float(used[used.size // 2]) if used.size else 1.0
        self._negligible = max(_NEGLIGIBLE_MU * (float(used[0]) if used.size else 1.0), 1e-300)
        self._merits.clear()
        self._lowest, self._idle = math.inf, 0

    def _leash(self) -> float:
        """Return the μ that keeps a proximal step within reach of the present point's size."""
        y, f = self._y, self._f
        with np.errstate(all="ignore"):
            residual = np.abs(np.minimum(y - self._lower, np.maximum(y - self._upper, f)))
            return float(residual.max(initial=0.0) / (_REACH * (1 + np.abs(y).max(initial=0.0))))

    def _drifted(self) -> bool:
        now, then = self._sizes, self._calibrated
        return bool((((now / _DRIFT > then) | (then / _DRIFT > now)) & (now > 0)).any())

    def _retreat(self, subproblem: Subproblem) -> None:
        """Go back to the centre or to the last accepted point, whichever suits the new μ better."""
        centre = np.clip(subproblem.centre, self._lower, self._upper)
        point = self._measure(*self._accepted, subproblem)
        if not np.array_equal(centre, point.y):
            other = self._measure(centre, self._operator.value(centre), subproblem)
            point = other if other.merit < point.merit else point
        self._y, self._f = point.y, point.f
        self._merits.clear()

    def _linearise(self) -> Matrix:
        """Return F′ at the current point, and hand it to the linear system."""
        known = self._linearised_at
        if known is None or (known is not self._y and not self._operator.affine):
            self._jacobian, self._linearised_at = self._operator.jacobian(self._y), self._y
            self._sizes = row_sizes(self._jacobian)
            if self.system is None:
                self.system = JacobianSystem(self._jacobian)
            else:
                self.system.update(self._jacobian)
        return self._jacobian

    def _measure(self, y: Vector, f: Vector, subproblem: Subproblem) -> _Point:
        g = f + subproblem.mu * (y - subproblem.centre)
        return _Point(y, f, g, *reformulate(y, g, self._weights, *self._excusing))

    def _step(self, here: _Point, subproblem: Subproblem) -> _Point | None:
        if not 0 < here.merit < math.inf:
            return None
        self._merits.append(here.merit)
        there = None
        if self._contracting:
            direction = self._newton(here, self._jacobian, subproblem.mu)
            there = self._contraction(here, direction, subproblem)
        if there is None:
            there = self._fresh_step(here, subproblem)
        self._contracting = self._reuse and there is not None and there.merit < _BRISK * here.merit
        return there

    def _contraction(
        self, here: _Point, direction: Vector | None, subproblem: Subproblem
    ) -> _Point | None:
        """Return the end of the whole step, if it lowers the merit well."""
        whole = (
            None if direction is None else next(self._along(here, direction, 0.5, subproblem), None)
        )
        return whole[1] if whole and whole[1].merit < _CONTRACTION * here.merit else None

    def _fresh_step(self, here: _Point, subproblem: Subproblem) -> _Point | None:
        assert self.system is not None
        jacobian, mu = self._linearise(), subproblem.mu
        direction = self._newton(here, jacobian, mu)
        if (self._hasty and not self._cheap) or self.system.late:
            return self._contraction(here, direction, subproblem)
        if direction is not None:
            reference = max(self._merits)
            shortest = _SHORTEST_HASTY if self._hasty else _SHORTEST_NEWTON
            for t, there in self._along(here, direction, shortest, subproblem):
                if there.merit <= reference - 2 * _ARMIJO * t * here.merit:
                    return there
        if self._hasty:
            return None
        # What follows is dear, so plain Newton has less patience with it.
        self._idle += 1
        weighted = here.b * here.phi
        gradient = here.a * here.phi + mu * weighted + jacobian.T @ weighted
        for direction, shortest in self._descents(here, jacobian, mu, gradient):
            for t, there in self._along(here, direction, shortest, subproblem):
                slope = min(float(gradient @ (there.y - here.y)), 0.0)
                if there.merit < here.merit + 2 * _ARMIJO * slope:
                    self._damping = min(max(self._damping * (0.2 if t == 1 else 2 / t), 1e-10), 1e4)
                    return there
        return None

    def _along(
        self, here: _Point, direction: Vector, shortest: float, subproblem: Subproblem
    ) -> Iterator[tuple[float, _Point]]:
        """Yield ever shorter steps along the projected path."""
        length = np.abs(direction).max()
        if not 0 < length < math.inf:
            return
        # A step that dwarfs the point itself is tried down to the point's own size.
        shortest *= min(1.0, (1 + np.abs(here.y).max()) / length)
        t = 1.0
        while t > shortest:
            y = step_in_box(here.y, direction, t, here.g, self._lower, self._upper)
            if (y == here.y).all():
                return
            there = self._measure(y, self._operator.value(y), subproblem)
            yield t, there
            t *= 0.5 if t > 0.05 else 0.2

    def _newton(self, here: _Point, jacobian: Matrix, mu: float) -> Vector | None:
        """Solve Φ′d = −Φ, with each row divided by b so that the matrix is F′ plus a diagonal."""
        assert self.system is not None
        phi, a, b = here.phi, here.a, here.b
        free = (b * (self._sizes + mu) >= _PINNED * a) & self._moving
        # The part of d that the diagonal alone explains is taken out, to keep the rest in scale.
        known = np.where(a > b * (self._sizes + mu), -phi / a, 0.0) * self._moving
        rhs = np.where(free, -(phi + a * known) / b - mu * known - jacobian @ known, 0.0)
        if not self.system.factor(np.where(free, mu + a / b, 0.0), None if free.all() else free):
            return None
        return np.asarray(known + self.system.solve(rhs))

    def _descents(
        self, here: _Point, jacobian: Matrix, mu: float, gradient: Vector
    ) -> Iterator[tuple[Vector, float]]:
        """Yield a Levenberg-Marquardt direction, then the steepest, each with its shortest step."""
        y, n = here.y, here.y.size
        free = ~(((y <= self._lower) & (gradient >= 0)) | ((y >= self._upper) & (gradient <= 0)))
        gradient = np.where(free, gradient, 0.0)
        if not (gradient.any() and np.isfinite(gradient).all()):
            return
        diagonal = here.a + mu * here.b
        assert self.system is not None
        h: Matrix
        if isinstance(jacobian, np.ndarray):
            h = here.b[:, None] * jacobian + np.diag(diagonal)
            columns = (h * h).sum(axis=0)
        else:
            h = to_sparse(sp.diags_array(here.b) @ jacobian + sp.diags_array(diagonal))
            columns = h.power(2).sum(axis=0)
        damping = self._damping * np.maximum(columns, 1e-12 * columns.max())
        if isinstance(h, np.ndarray):
            system = JacobianSystem(h.T @ h, self.system.remaining)
            if system.factor(damping, free):
                yield system.solve(-gradient), _SHORTEST_NEWTON
        else:
            # HᵀH would be dense if one row of H were.
            blocks: list[list[Sparse | None]] = [[None, to_sparse(h.T)], [-h, None]]
            both = to_sparse(sp.block_array(blocks))
            system = JacobianSystem(both, self.system.remaining)
            system.clock = self.system.clock
            shift, kept = np.append(damping, np.ones(n)), np.append(free, np.ones(n, dtype=bool))
            if system.factor(shift, kept):
                yield system.solve(np.append(np.zeros(n), here.phi))[:n].copy(), _SHORTEST_NEWTON
        change = multiply_add(h, gradient, np.zeros(n))
        yield -gradient * ((gradient @ gradient) / (change @ change)), _SHORTEST

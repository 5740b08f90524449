"""Ways to measure a proximal step other than the Euclidean, and their mirror steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_matrix, as_vector
from resolvent.operators.split import Split
from resolvent.protocols import Geometry

# Entropy iterates stay in this range: an entry that reached zero could never grow back, and
# products of two entries neither overflow nor turn subnormal, which would slow BLAS a hundredfold.
_FLOOR, _CEILING = 1e-100, 1e100
# A start on the boundary is moved this share of the way towards the middle.
_INSET = 0.01
# The iterative mirror step stops at this share of its first move, or after this many steps.
_MIRROR_ACCURACY, _MIRROR_STEPS = 1e-11, 1000


def _as_metric(value: Any, name: str) -> Matrix:
    """Copy a symmetric matrix. A vector stands for a diagonal."""
    if not sp.issparse(value) and np.ndim(value) == 1:
        value = sp.diags_array(as_vector(value, name))
    if len(np.shape(value)) != 2 or np.shape(value)[0] == 0:
        raise InputError(f"{name} must be a square matrix, or a vector that holds its diagonal")
    size = np.shape(value)[0]
    matrix: Any = as_matrix(value, name, size, size)
    if abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
        raise InputError(f"{name} must be symmetric")
    return matrix  # type: ignore[no-any-return]


class Quadratic:
    """The inner product ⟨a, Hb⟩, whose kernel is ½xᵀHx."""

    def __init__(self, matrix: object, size: int, name: str = "metric") -> None:
        H = _as_metric(matrix, name)
        if H.shape[0] != size:
            raise InputError(f"{name} has {H.shape[0]} rows, but there are {size} variables")
        self.matrix = H
        diagonal: Vector = np.array(H.diagonal())
        entries = np.count_nonzero(H if isinstance(H, np.ndarray) else H.data)
        self.diagonal = diagonal if entries == size else None
        solve = None
        if (diagonal > 0).all():
            solve = (lambda w: w / diagonal) if entries == size else _factor(H)
        if solve is None:
            raise InputError(f"{name} must be positive definite")
        self.inverse: Callable[[Vector], Vector] = solve

    def gradient(self, x: Vector) -> Vector:
        """Return Hx."""
        return np.asarray(self.matrix @ x)

    def hessian(self, x: Vector) -> Matrix:
        """Return H."""
        return self.matrix

    def divergence(self, a: Vector, b: Vector) -> float:
        """Return ½‖a − b‖² in this inner product."""
        return 0.5 * float((a - b) @ self.gradient(a - b))

    def closed_step(self, dual: Vector, operator: Split) -> Vector | None:
        """Return the mirror step if a formula gives it."""
        if operator.resolvent is None or (operator.normal_cone and operator.project is None):
            return self.inverse(dual)
        if self.diagonal is not None and operator.bounds is not None:
            return np.clip(dual / self.diagonal, *operator.bounds)
        return None


def _factor(H: Matrix) -> Callable[[Vector], Vector] | None:
    """Return a function that solves with H, or None if H is not positive definite."""
    from scipy.linalg import cho_factor, cho_solve
    from scipy.sparse.linalg import splu

    try:
        if isinstance(H, np.ndarray):
            cholesky = cho_factor(H)
            return lambda w: cho_solve(cholesky, w, check_finite=False)
        lu = splu(H.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    definite = np.array_equal(lu.perm_r, lu.perm_c) and (lu.U.diagonal() > 0).all()
    return lu.solve if definite else None


class Entropy:
    """The kernel Σ xᵢ log xᵢ, on a product of simplices or on a box with no negative points."""

    def __init__(self, operator: Split) -> None:
        self._sizes = np.array([size for size, _ in operator.simplices], dtype=np.intp)
        self._totals = np.array([total for _, total in operator.simplices], dtype=np.float64)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._bounds = operator.bounds
        if not operator.simplices and (self._bounds is None or (self._bounds[0] < 0).any()):
            raise InputError(
                "the entropy kernel needs a simplex, a product of simplices, or a box whose "
                "lower bounds are all ≥ 0"
            )

    def inside(self, x: Vector) -> Vector:
        """Return a start near x with no zero entry, since zeros take long to grow."""
        if (x > 0).all():
            return x
        x = np.maximum(x, 0.0)
        return self.closed_step(self.gradient(x + _INSET * (x.mean() or 1.0)))

    def gradient(self, x: Vector) -> Vector:
        """Return log x. The constant 1 is left out, as only differences are used."""
        return np.log(np.maximum(x, _FLOOR))

    def hessian(self, x: Vector) -> Matrix:
        """Return the diagonal matrix 1/x."""
        return to_sparse(sp.diags_array(1 / np.maximum(x, _FLOOR)))

    def divergence(self, a: Vector, b: Vector) -> float:
        """Return Σ aᵢ log(aᵢ/bᵢ) − aᵢ + bᵢ, with no cancellation when a is near b."""
        a, b = np.maximum(a, _FLOOR), np.maximum(b, _FLOOR)
        change = a - b
        logs = np.where(a > b / 2, np.log1p(np.maximum(change / b, -0.5)), np.log(a / b))
        series = change * (change / (a + 2 * b)) * 1.5
        return float(np.where(np.abs(logs) < 1e-5, series, a * logs - change).sum())

    def closed_step(self, dual: Vector, operator: Split | None = None) -> Vector:
        """Return exp(dual), normalised on each simplex or clipped to the box."""
        if self._bounds is not None and not self._sizes.size:
            logs = np.clip(dual, math.log(_FLOOR), math.log(_CEILING))
            return np.clip(np.exp(logs), *self._bounds)
        logs = dual - np.maximum.reduceat(dual, self._starts).repeat(self._sizes)
        weights = np.exp(np.maximum(logs, math.log(_FLOOR)))
        shares = self._totals / np.add.reduceat(weights, self._starts)
        return np.asarray(weights * shares.repeat(self._sizes))


@dataclass(frozen=True)
class Kernel:
    """A user's own Bregman kernel: a function f that is smooth and strongly convex on the set.

    `mirror(p)` is the point of the problem's set that minimises f(w) − ⟨p, w⟩. Without it that
    point is found by projected gradient steps. `hessian` saves Newton's method differences.
    """

    value: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector]
    mirror: Callable[[Vector], Vector] | None = field(default=None, kw_only=True)
    hessian: Callable[[Vector], Any] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name, function in vars(self).items():
            if not callable(function) and (function is not None or name in ("value", "gradient")):
                raise InputError(f"{name} must be a function, not {type(function).__name__}")


class Custom:
    """The geometry of a `Kernel`, with what its functions return checked and copied."""

    def __init__(self, kernel: Kernel, x0: Vector) -> None:
        self._kernel = kernel
        self.hessian = self._hessian if kernel.hessian else None
        as_vector(kernel.gradient(x0.copy()), "the kernel's gradient at the start", x0.size)

    def gradient(self, x: Vector) -> Vector:
        """Return ∇f(x)."""
        return np.array(self._kernel.gradient(x.copy()), dtype=np.float64).reshape(-1)

    def _hessian(self, x: Vector) -> Matrix:
        assert self._kernel.hessian is not None
        return as_matrix(self._kernel.hessian(x.copy()), "the kernel's hessian", x.size, x.size)

    def divergence(self, a: Vector, b: Vector) -> float:
        """Return f(a) − f(b) − ⟨∇f(b), a − b⟩, by the trapezium rule where that would cancel."""
        high, low = float(self._kernel.value(a.copy())), float(self._kernel.value(b.copy()))
        slope = self.gradient(b)
        direct = high - low - float(slope @ (a - b))
        if direct > 1e-9 * (1 + abs(high) + abs(low)):
            return direct
        return 0.5 * float((self.gradient(a) - slope) @ (a - b))

    def closed_step(self, dual: Vector, operator: Split) -> Vector | None:
        """Return the user's mirror step, if there is one and B is the set's normal cone."""
        if self._kernel.mirror is None or not (operator.normal_cone or operator.resolvent is None):
            return None
        point = np.array(self._kernel.mirror(dual.copy()), dtype=np.float64).reshape(-1)
        if point.size != dual.size:
            raise InputError(f"the kernel's mirror gave {point.size} entries, not {dual.size}")
        return point


def dual_point(geometry: Geometry | None, x: Vector) -> Vector:
    """Return G(x)."""
    return x if geometry is None else geometry.gradient(x)


def backward(
    operator: Split, geometry: Geometry | None, dual: Vector, lam: float, near: Vector
) -> tuple[Vector, Vector]:
    """Return y with dual ∈ G(y) + λB(y), and the element of B(y) that shows it."""
    if geometry is None:
        return _resolve(operator, dual, lam)
    if isinstance(geometry, Quadratic | Entropy | Custom):
        y = geometry.closed_step(dual, operator)
        if y is not None:
            return y, (dual - geometry.gradient(y)) / lam
    return _descend(operator, geometry, dual, lam, near)


def _resolve(operator: Split, z: Vector, lam: float) -> tuple[Vector, Vector]:
    y = z if operator.resolvent is None else operator.resolvent(z, lam)
    return y, (z - y) / lam


def _descend(
    operator: Split, geometry: Geometry, dual: Vector, lam: float, y: Vector
) -> tuple[Vector, Vector]:
    """Take accelerated proximal gradient steps on the kernel. They never evaluate F.

    The last step is a resolvent of B, so the pair is in B's graph however early this stops.
    """
    z, slope, b = y, geometry.gradient(y), np.zeros(y.size)
    step = float(np.linalg.norm(y) or 1.0) / float(np.linalg.norm(slope) or 1.0)
    first, age = 0.0, 0
    for _ in range(_MIRROR_STEPS):
        new, element = _resolve(operator, z - step * (slope - dual), step * lam)
        move = float(np.linalg.norm(new - z))
        if move <= _MIRROR_ACCURACY * first + 1e-14 * float(np.linalg.norm(z)):
            return new, element
        with np.errstate(all="ignore"):
            reached = geometry.gradient(new)
            if not step * float((reached - slope) @ (new - z)) <= move**2:
                step /= 2
                continue
            age = 0 if (z - new) @ (new - y) > 0 else age + 1
            z = new + age / (age + 3) * (new - y)
            slope = geometry.gradient(z)
        if not np.isfinite(slope).all():
            z, slope, age = new, reached, 0
        y, b, first, step = new, element, first or move, 1.05 * step
    return y, b

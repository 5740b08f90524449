"""The convex-concave saddle point problem."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_array, diags_array, issparse

from resolvent.arrays import Vector, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.kinds.variational.problem import VI
from resolvent.sets.box import Box
from resolvent.sets.description import sized
from resolvent.sets.polyhedron import as_rows
from resolvent.sets.product import Product
from resolvent.sets.projection import as_function, as_output, as_set
from resolvent.sets.protocol import as_count, size_of


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Saddle:
    """Minimise over x in X and maximise over y in Y a convex-concave L(x, y).

    A start and a result's `x` hold x and y end to end; `split` parts them.

    Args:
        gradient: A function of (x, y) that returns the pair (∇ₓL, ∇ᵧL), or a pair of functions
            that return one each. A matrix or LinearOperator K means L = xᵀKy + cᵀx + dᵀy.
        X: The set of x, or its number of variables if it is free.
        Y: The same for y.
        hessian: A function of (x, y) that returns the symmetric Hessian of L in both.
        value: The function L, so that the result has an `objective`.
        c: The linear term in x that goes with a matrix.
        d: The linear term in y that goes with a matrix.
    """

    vi: VI
    """The variational inequality of (∇ₓL, −∇ᵧL) on X × Y."""
    n: int
    _nx: int
    _value: Callable[[Vector, Vector], Any] | None

    _kind: ClassVar[str] = "resolvent.kinds.variational.kind:VariationalKind"

    def __init__(
        self,
        gradient: Any,
        X: object = None,
        Y: object = None,
        *,
        hessian: Callable[[Vector, Vector], Any] | None = None,
        value: Callable[[Vector, Vector], float] | None = None,
        c: ArrayLike | None = None,
        d: ArrayLike | None = None,
    ) -> None:
        pair = isinstance(gradient, tuple | list) and any(map(callable, gradient))
        if hasattr(gradient, "matvec") or not (pair or callable(gradient)):
            if hessian is not None:
                raise InputError("hessian goes with a gradient function, not with a matrix")
            K = gradient if hasattr(gradient, "matvec") else as_rows(gradient, "the matrix")
            nx, ny = K.shape
            c = np.zeros(nx) if c is None else as_vector(c, "c", nx)
            d = np.zeros(ny) if d is None else as_vector(d, "d", ny)
            C = Product(_side(X, "X", nx), _side(Y, "Y", ny))
            vi = VI(_skew(K), C, q=np.concatenate([c, -d]))
            value = value or _Bilinear(K, c, d)
        else:
            if c is not None or d is not None:
                raise InputError("c and d go with a matrix; add them to the gradient instead")
            sides = _side(X, "X", None), _side(Y, "Y", None)
            nx, ny = (side.n for side in sides)
            field = _Field(_as_gradient(gradient, pair), hessian, nx)
            if hessian is not None:
                as_function(hessian, "hessian")
            vi = VI(field.value, Product(sides), None if hessian is None else field.jacobian)
        value = None if value is None else as_function(value, "value")
        vars(self).update(vi=vi, n=int(nx + ny), _nx=int(nx), _value=value)

    def split(self, point: ArrayLike) -> tuple[Vector, Vector]:
        """Return the x and the y of a point, such as a result's `x`."""
        both = as_vector(point, "the point", self.n)
        return both[: self._nx], both[self._nx :]

    def objective(self, point: ArrayLike) -> float | None:
        """Return L at a point, if L is known."""
        if self._value is None:
            return None
        return float(as_output(self._value(*self.split(point)), "value", 1)[0])

    def __repr__(self) -> str:
        return f"<Saddle with {self._nx} + {self.n - self._nx} variables>"


@dataclass(frozen=True, eq=False)
class _Bilinear:
    K: Any
    c: Vector
    d: Vector

    def __call__(self, x: Vector, y: Vector) -> float:
        return float(x @ (self.K @ y) + self.c @ x + self.d @ y)


@dataclass(frozen=True, eq=False)
class _Field:
    """The monotone map (∇ₓL, −∇ᵧL)."""

    gradient: Any
    hessian: Any
    nx: int

    def value(self, point: Vector) -> Vector:
        x, y = point[: self.nx], point[self.nx :]
        if callable(self.gradient):
            both = self.gradient(x, y)
        else:
            both = [part(x.copy(), y.copy()) for part in self.gradient]
        if not hasattr(both, "__len__") or len(both) != 2:
            raise InputError("gradient must return a pair: the gradient in x and the one in y")
        in_x = as_output(both[0], "the gradient in x", x.size)
        return np.concatenate([in_x, -as_output(both[1], "the gradient in y", y.size)])

    def jacobian(self, point: Vector) -> Any:
        H = self.hessian(point[: self.nx], point[self.nx :])
        if np.shape(H) != (point.size, point.size):
            raise InputError(f"hessian returned shape {np.shape(H)}, not {(point.size,) * 2}")
        signs = np.where(np.arange(point.size) < self.nx, 1.0, -1.0)
        if hasattr(H, "matvec"):
            return _operator(point.size, lambda step: signs * H.matvec(step.ravel()))
        return diags_array(signs) @ (to_sparse(H) if issparse(H) else np.asarray(H))


def _as_gradient(gradient: Any, pair: bool) -> Any:
    if not pair:
        return gradient
    if len(gradient) != 2 or not all(map(callable, gradient)):
        raise InputError("gradient must be one function, a pair of functions or a matrix")
    return tuple(gradient)


def _side(given: object, name: str, size: int | None) -> Any:
    C = Box(n=as_count(given, name)) if isinstance(given, numbers.Number) else as_set(given, name)
    if size is None and size_of(C) is None:
        raise InputError(
            f"the size of {name} is unknown: give the set an n, or give the number of variables"
        )
    if size is not None and size_of(C) not in (None, size):
        raise InputError(f"{name} has {size_of(C)} variables, but the matrix needs {size}")
    return C if size is None else sized(C, size)


def _skew(K: Any) -> Any:
    nx, ny = K.shape
    if hasattr(K, "matvec"):
        return _operator(nx + ny, partial(_skew_product, K))
    if issparse(K):
        blocks: Any = [[None, K], [-to_sparse(K).T, None]]
        return block_array(blocks)
    return np.block([[np.zeros((nx, nx)), K], [-K.T, np.zeros((ny, ny))]])


def _skew_product(K: Any, z: Vector) -> Vector:
    x, y = np.split(z.ravel(), [K.shape[0]])
    return np.concatenate([K @ y, -K.rmatvec(x)])


def _operator(n: int, product: Callable[[Vector], Vector]) -> Any:
    from scipy.sparse.linalg import LinearOperator

    return LinearOperator((n, n), matvec=product, dtype=np.float64)

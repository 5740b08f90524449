"""A solve as a JAX function, which works under `grad`, `jvp`, `jit` and `vmap`."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import issparse

from resolvent.arrays import Vector
from resolvent.driver import Limits
from resolvent.errors import InputError
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.nonlinear.problem import MCP, sized
from resolvent.plans.request import Memory, Request
from resolvent.related.batch import pivot_all
from resolvent.related.changes import changed, check_data_name
from resolvent.related.sensitivity import Sensitivity, conditions_of, stored
from resolvent.result import Result
from resolvent.solving import complete, make_limits, make_request

__all__ = ["differentiable"]

_log = logging.getLogger("resolvent")

_Data = dict[str, Any]


def differentiable(
    problem: LCP | QP | MCP,
    x0: ArrayLike | Result | None = None,
    *,
    tol: float = 1e-8,
    rtol: float = 1e-9,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> Callable[..., jax.Array]:
    """Return a function that takes new data, as `Solver.update` does, and gives the solution x.

    The solve runs on the host in float64, always from `x0`. Where it fails, x and its
    derivatives are NaN. That, and a derivative that is one-sided or not unique, gives a warning.
    Only first derivatives exist.
    """
    if not isinstance(problem, LCP | QP | MCP):
        raise InputError(f"differentiable needs an LCP, QP or MCP, not {type(problem).__name__}")
    if problem.n is None:
        if x0 is None:
            raise InputError("x0 is needed: with numbers for bounds, nothing else tells the size")
        problem = sized(problem, np.size(x0.x if isinstance(x0, Result) else x0))
    make_limits(max_iter, time_limit)
    request = make_request(problem, x0, tol, rtol, None, None, None, Memory())
    host = _Host(problem, request, lambda: make_limits(max_iter, time_limit))

    def run(data: _Data) -> tuple[jax.Array, jax.Array]:
        # The float64 solution travels as raw bits, so that it survives JAX's 32-bit mode.
        shapes = _array((host.n,)), _array((2 * host.size,), jnp.uint32)
        return _call(host.solve, shapes, data, lanes="expand_dims")  # type: ignore[no-any-return]

    @jax.custom_jvp
    def solution(data: _Data) -> jax.Array:
        return run(data)[0]

    def differentiate(primals: tuple[_Data], tangents: tuple[_Data]) -> tuple[jax.Array, jax.Array]:
        (data,), (directions,) = primals, tangents
        x, bits = run(data)
        moving = {k: v for k, v in directions.items() if not isinstance(v, SymbolicZero)}
        if not moving:
            return x, jnp.zeros_like(x)

        def products(pair: tuple[_Data, jax.Array]) -> tuple[_Data, jax.Array]:
            shapes = {k: _array(v.shape) for k, v in pair[0].items()}, _array((host.n,))
            return _call(host.products, shapes, data, bits, *pair)  # type: ignore[no-any-return]

        # (d, g) ↦ (Jᵀg, Jd) is linear and its own transpose. Declaring it so is what lets JAX
        # run a callback in reverse mode as well as forward.
        # JAX wants the whole pair linear in the directions, so g = 0 is an empty sum of them.
        zero = jnp.broadcast_to(next(iter(moving.values())).ravel()[:0].sum(), x.shape)
        _, change = jax.lax.custom_linear_solve(
            products, (moving, zero), lambda _, pair: products(pair), symmetric=True
        )
        return x, change

    solution.defjvp(differentiate, symbolic_zeros=True)

    def solve(**data: Any) -> jax.Array:
        return solution({name: _shaped(problem, name, value) for name, value in data.items()})

    return solve


class _Host:
    """The NumPy side. XLA may call it from several threads."""

    def __init__(
        self, problem: LCP | QP | MCP, request: Request, limits: Callable[[], Limits]
    ) -> None:
        self._problem, self._request, self._limits = problem, request, limits
        self._memories = [request.memory]
        self.n = problem.lower.size
        self.size = self.n + (problem.m if isinstance(problem, QP) else 0)
        self._last: tuple[list[bytes], Sensitivity] | None = None

    def solve(self, data: _Data) -> tuple[Vector, NDArray[np.uint32]]:
        """Under `vmap` all data have leading axes, of length 1 where they do not vary."""
        fields = vars(self._problem)
        shapes = {name: () if name == "r" else stored(fields[name]).shape for name in data}
        leading = {k: value.shape[: value.ndim - len(shapes[k])] for k, value in data.items()}
        lanes = np.broadcast_shapes(*leading.values())
        count, shared, stacked = math.prod(lanes), {}, {}
        for name, value in data.items():
            if math.prod(leading[name]) == 1:
                shared[name] = value.reshape(shapes[name])
            else:
                spread = np.broadcast_to(value, lanes + shapes[name])
                stacked[name] = spread.reshape(count, *shapes[name])
        w, done = np.empty((count, self.size)), np.zeros(count, bool)
        if stacked:
            # Invalid data are reported lane by lane.
            with suppress(InputError):
                problem = changed(self._problem, shared)
                if found := pivot_all(problem, stacked, self._request, self._limits()):
                    w, done = np.hstack([found.x, found.y]), found.passed
        for lane in np.flatnonzero(~done):
            w[lane] = self._solve_one(shared | {k: value[lane] for k, value in stacked.items()})
        w = w.reshape(*lanes, self.size)
        return w[..., : self.n], w.view(np.uint32)

    def _solve_one(self, data: _Data) -> Vector:
        w = np.full(self.size, np.nan)
        try:
            problem = changed(self._problem, data)
        except InputError as error:
            _warn(f"the solution is NaN: {error}")
        else:
            with self._memory() as memory:
                result = complete(problem, replace(self._request, memory=memory), self._limits())
            if result.success:
                w = np.concatenate([result.x, result.y] if self.size > self.n else [result.x])
            else:
                _warn(f"the solution is NaN: {result.status}: {result.message}")
        return w

    def products(
        self, data: _Data, bits: Any, directions: _Data, gradient: Vector
    ) -> tuple[_Data, Vector]:
        w = np.array(bits).view(np.float64)
        if not all(np.isfinite(array).all() for array in (w, gradient, *directions.values())):
            nans = {name: np.full(value.shape, np.nan) for name, value in directions.items()}
            return nans, np.full(self.n, np.nan)
        derivatives = self._sensitivity(data, w)
        pulled = {name: np.zeros(value.shape) for name, value in directions.items()}
        if gradient.any():
            for name in directions:
                pulled[name] = stored(derivatives.reverse(gradient, name))
        return pulled, derivatives.forward(**{k: v for k, v in directions.items() if v.any()})

    def _sensitivity(self, data: _Data, w: Vector) -> Sensitivity:
        """A Jacobian asks for many products at one point, and they share a factorisation."""
        key = [w.tobytes(), *(name.encode() + value.tobytes() for name, value in data.items())]
        last = self._last
        if last is None or last[0] != key:
            problem = changed(self._problem, data)
            with self._memory() as memory:
                conditions = conditions_of(problem, w[: self.n], None, memory)
            last = self._last = key, Sensitivity(problem, conditions, w, np.inf)
            if last[1].degenerate or not last[1].unique:
                _warn(last[1].message)
        return last[1]

    @contextmanager
    def _memory(self) -> Iterator[Memory]:
        """Lend the analysis and compiled functions of earlier solves to one thread."""
        try:
            memory = self._memories.pop()
        except IndexError:
            memory = Memory()
        yield memory
        self._memories.append(memory)


def _warn(message: str) -> None:
    """The host's side runs under XLA, where there is no frame of the caller's to point at."""
    _log.warning("%s", message)
    warnings.warn(f"resolvent: {message}", stacklevel=2)


def _call(
    function: Callable[..., Any], shapes: Any, *arguments: Any, lanes: str = "sequential"
) -> Any:
    def on_host(*values: Any) -> Any:
        answer = function(*jax.tree.map(np.asarray, values))
        return jax.tree.map(lambda value, like: np.asarray(value, like.dtype), answer, shapes)

    return jax.pure_callback(on_host, shapes, *arguments, vmap_method=lanes)


def _array(shape: tuple[int, ...], kind: type = float) -> object:
    return jax.ShapeDtypeStruct(shape, jnp.result_type(kind))  # type: ignore[no-untyped-call]


def _shaped(problem: LCP | QP | MCP, name: str, value: Any) -> jax.Array:
    """Check a shape while tracing, where the error reaches the caller as it is."""
    check_data_name(problem, name)
    old, array = getattr(problem, name), jnp.asarray(value, jnp.result_type(float))
    if old is None:
        raise InputError("P has no entries to change: make the problem with a P")
    shape = () if name == "r" else stored(old).shape
    if array.ndim == 0 and len(shape) == 1:
        return jnp.broadcast_to(array, shape)
    if array.shape != shape:
        each = ", one value for each stored entry" if issparse(old) else ""
        raise InputError(f"{name} has shape {array.shape}, but needs {shape}{each}")
    return array

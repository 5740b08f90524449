"""Exact Jacobians from JAX, in double precision, with the pattern found and coloured by asdex."""

from __future__ import annotations

import logging
import warnings
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from resolvent.errors import InputError
from resolvent.inputs.calls import Function
from resolvent.kinds.nonlinear.problem import MCP

_log = logging.getLogger("resolvent")

# Up to this order, finding the pattern costs more than it can save.
_LARGEST_DENSE = 60


def differentiate(problem: MCP) -> tuple[Function, Function]:
    """Return F and its Jacobian as functions of NumPy arrays. JAX's settings are left alone."""
    try:
        import asdex  # noqa: F401
        import jax
        import jax.numpy as jnp
    except ImportError:
        raise InputError(
            'jacobian="jax" needs the jax extra: pip install ".[jax]" in a clone'
        ) from None
    n = problem.lower.size
    samples = [np.zeros(n)] + ([] if problem.parameters is None else [problem.parameters])

    def F(*arguments: Any) -> Any:
        return jnp.ravel(jnp.asarray(problem.F(*arguments), dtype=jnp.float64))

    def in_double(function: Function) -> Function:
        def call(*arguments: Any) -> Any:
            with jax.enable_x64(True):
                try:
                    return function(*map(jnp.asarray, arguments))
                except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
                    raise InputError(
                        'with jacobian="jax", F must compute with jax.numpy, not NumPy or math'
                    ) from error

        return call

    with jax.enable_x64(True):
        try:
            shape = jax.eval_shape(F, *samples).shape
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
            # F branches on its argument, so it can be differentiated only point by point.
            return in_double(F), in_double(jax.jacfwd(F))
        if shape != (n,):
            raise InputError(f"F returned shape {shape}, but there are {n} variables")
        sparse = _sparse_jacobian(F, problem, samples) if n > _LARGEST_DENSE else None
    return in_double(jax.jit(F)), in_double(sparse or jax.jit(jax.jacfwd(F)))


def _sparse_jacobian(F: Function, problem: MCP, samples: list[Any]) -> Function | None:
    import asdex
    import jax

    shape = (samples[0].size,) * 2
    if problem.sparsity is None:
        try:
            found = asdex.jacobian_sparsity(F, *samples)
        except NotImplementedError as error:
            _log.info("using a dense Jacobian, since its pattern could not be found: %s", error)
            return None
        rows, columns = found.rows, found.cols
    else:
        rows, columns = problem.sparsity.nonzero()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", asdex.DenseColoringWarning)
        pattern = asdex.SparsityPattern.from_coo(rows, columns, shape)
        # Forward mode alone: it passes through loops, and an unused NaN does not spread in it.
        colouring = asdex.jacobian_coloring_from_sparsity(pattern, mode="fwd")

    @jax.jit
    def entries(x: Any, *theta: Any) -> Any:
        matrix = asdex.jacobian_from_coloring(lambda y: F(y, *theta), colouring)(x)
        return matrix.data, matrix.indices

    def jacobian(*arguments: Any) -> Any:
        data, places = map(np.asarray, entries(*arguments))
        return csr_array((data, (places[:, 0], places[:, 1])), shape=shape)

    return jacobian

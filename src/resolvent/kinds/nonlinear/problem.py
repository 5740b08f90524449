"""The mixed complementarity problem of a nonlinear function on a box."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Indices, Mask, Sparse, Vector, to_sparse
from resolvent.errors import InputError, printable, several
from resolvent.inputs.arguments import as_bounds, as_matrix, as_names, as_vector
from resolvent.inputs.calls import Function


@dataclass(frozen=True, slots=True, eq=False)
class Reduction:
    """A model without the variables that only stand for the value of a function."""

    problem: MCP
    restrict: Callable[[Vector], Vector]
    """Gives the smaller problem's point for one of the model."""
    extend: Callable[[Vector], Vector]
    """The reverse. It turns a solution into a solution."""
    exact: bool
    """Whether the smaller problem has all of the model's solutions."""


Reducer: TypeAlias = Callable[[Vector, Vector], Reduction | None]


@dataclass(frozen=True, slots=True, eq=False)
class Model:
    """What a modelling language says of a problem besides F and the bounds."""

    x0: Vector
    row_names: tuple[str, ...]
    """The name of the row that is paired with each variable."""
    limits: tuple[Mask, Mask]
    """Lower and upper bounds that only confine a variable: unlike others, they excuse no F ≠ 0."""
    reduction: Reducer | None = None
    """Reduces the model for given bounds. Whoever changes F must clear it, and `degrees` too."""
    degrees: Callable[[Mask, Vector], Indices] | None = None
    """Gives each row's degree in some variables, with the others at a point. 1 means linear."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MCP:
    """Find x in [lower, upper] where F(x) is ≥ 0 at lower bounds, ≤ 0 at upper bounds, else 0.

    Args:
        F: Maps an array of n numbers to n numbers. It is called only inside the bounds.
        lower, upper: A number, or one for each variable. None means no bound.
        jacobian: A function that returns F′(x), dense or sparse; "jax" to differentiate F with
            JAX; or None for finite differences.
        sparsity: A matrix that is nonzero wherever F′ can be. It makes differences cheap.
        names: What messages call the variables.
        parameters: A vector θ. With it the calls are `F(x, θ)` and `jacobian(x, θ)`.
    """

    F: Function
    lower: Vector
    upper: Vector
    jacobian: Function | Literal["jax"] | None
    sparsity: Sparse | None
    names: tuple[str, ...] | None
    parameters: Vector | None
    n: int | None
    """The number of variables, or None if only the start can tell. Each bound is then one entry."""
    model: Model | None
    """Set for a problem that was read from a file."""

    _kind: ClassVar[str] = "resolvent.kinds.nonlinear.kind:MCPKind"

    def __init__(
        self,
        F: Function,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        jacobian: Function | Literal["jax"] | None = None,
        sparsity: object = None,
        names: Iterable[object] | None = None,
        *,
        parameters: ArrayLike | None = None,
    ) -> None:
        if not callable(F):
            raise InputError(f"F must be a function, not {type(F).__name__}; for a matrix use LCP")
        if isinstance(jacobian, str):
            if jacobian != "jax":
                raise InputError(
                    f'jacobian must be a function, "jax" or None, not "{printable(jacobian)}"'
                )
        elif jacobian is not None and not callable(jacobian):
            raise InputError(
                f'jacobian must be a function, "jax" or None, not {type(jacobian).__name__}'
            )
        if isinstance(names, Iterable) and not isinstance(names, str):
            names = tuple(names)
        n = _size(lower, upper, sparsity, names)
        labels = as_names(names, "names", n or 0)
        low, high = as_bounds(lower, upper, 1 if n is None else n, labels)
        vars(self).update(
            F=F,
            lower=low,
            upper=high,
            jacobian=jacobian,
            sparsity=None if sparsity is None else _pattern(sparsity, n or 0),
            names=labels,
            parameters=None if parameters is None else as_vector(parameters, "parameters"),
            n=n,
            model=None,
        )

    @property
    def x0(self) -> Vector | None:
        """The starting point that came with a model, which `solve` uses unless given another."""
        return None if self.model is None else self.model.x0

    @property
    def row_names(self) -> tuple[str, ...] | None:
        """What messages call the entries of F."""
        return self.names if self.model is None else self.model.row_names

    @property
    def limits(self) -> tuple[Mask, Mask] | None:
        """The lower and upper bounds of a model's equation variables, where F must still be 0."""
        return None if self.model is None else self.model.limits

    @property
    def _data(self) -> tuple[str, ...]:
        return ("lower", "upper") + ("parameters",) * (self.parameters is not None)

    def __repr__(self) -> str:
        return "<MCP>" if self.n is None else f"<MCP with {several(self.n, 'variable')}>"


def sized(problem: MCP, n: int) -> MCP:
    """Return the problem with bounds for n variables, if it does not know its size."""
    if problem.n is not None:
        return problem
    whole = copy.copy(problem)
    lower, upper = (np.broadcast_to(bound, n).copy() for bound in (problem.lower, problem.upper))
    vars(whole).update(n=n, lower=lower, upper=upper)
    return whole


def _size(lower: Any, upper: Any, sparsity: Any, names: object) -> int | None:
    for bound in (lower, upper):
        if isinstance(bound, list | tuple):
            # A ragged list is reported when the bounds are converted.
            return max(len(bound), np.array(bound, dtype=object).size)
        if np.ndim(bound) > 0:
            return int(np.size(bound))
    if isinstance(names, tuple):
        return len(names)
    if sparsity is None:
        return None
    shape = getattr(sparsity, "shape", None)
    return int(shape[0]) if shape else len(sparsity) if isinstance(sparsity, list | tuple) else 1


def _pattern(sparsity: object, n: int) -> Sparse:
    # A stored zero counts: a Jacobian taken at one point is a natural pattern to pass.
    pattern = to_sparse(as_matrix(sparsity, "sparsity", n, n))
    pattern.data[:] = 1.0
    return pattern

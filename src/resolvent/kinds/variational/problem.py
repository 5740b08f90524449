"""The variational inequality, single- or set-valued."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from resolvent.arrays import Sparse, Vector
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.kinds.variational.set_valued import Resolvent, looks_set_valued
from resolvent.sets.polyhedron import as_rows
from resolvent.sets.projection import as_function, as_set
from resolvent.sets.protocol import ConvexSet, as_count, size_of


@dataclass(frozen=True, init=False, eq=False, repr=False)
class VI:
    """Find x in C with ⟨F(x), w − x⟩ ≥ 0 for every w in C.

    Args:
        F: A function, or a matrix or LinearOperator M for F(x) = Mx + q.
        C: A set from `resolvent.sets`, or the user's own projection. None is the whole space.
        jacobian: Returns F′(x) as an array, a sparse matrix or a LinearOperator. "jax"
            differentiates F with JAX.
        sparsity: A matrix that is nonzero wherever F′ can be. It makes differences cheap.
        q: The constant term of F.
        resolvent: Adds a set-valued term B to F. It is an object with `prox(x, tau)`, or a
            function of (x, λ) that returns the y with x ∈ y + λB(y).
        graph: Stands for all of a set-valued F, so pass F=None. Given (x, λ), it returns a pair
            (y, v) with y in C, v ∈ F(y) + N_C(y) and y + λv near x, or yields ever better ones.
            A third entry ε says that v lies only in the ε-enlargement.
        n: The number of variables, if nothing else tells it.
    """

    F: Any
    C: ConvexSet
    jacobian: Callable[[Vector], Any] | Literal["jax"] | None
    sparsity: Sparse | None
    q: Vector | None
    resolvent: Resolvent | None
    graph: Callable[[Vector, float], Any] | None
    n: int | None

    _kind: ClassVar[str] = "resolvent.kinds.variational.kind:VariationalKind"
    _shortcut: ClassVar[str] = "resolvent.kinds.variational.small:SmallVI"

    def __init__(
        self,
        F: object = None,
        C: object = None,
        jacobian: Callable[[Vector], Any] | Literal["jax"] | None = None,
        *,
        sparsity: object = None,
        q: ArrayLike | None = None,
        resolvent: object = None,
        graph: Callable[[Vector, float], Any] | None = None,
        n: int | None = None,
    ) -> None:
        if resolvent is None and looks_set_valued(F):
            F, resolvent = None, F
        C, q = as_set(C, "C"), None if q is None else as_vector(q, "q")
        if F is None and q is not None:
            F = csr_array((q.size, q.size))
        if graph is not None and (F is not None or resolvent is not None):
            raise InputError("graph stands for the whole operator, so leave F and resolvent out")
        if F is None and resolvent is None and graph is None:
            raise InputError("there is no operator: give F, a resolvent or graph points")
        F = _as_operator(F)
        pattern = None
        if callable(F) and not hasattr(F, "matvec"):
            # An MCP takes the same three arguments, and checks them.
            pattern = MCP(F, jacobian=jacobian, sparsity=sparsity).sparsity
        elif jacobian is not None or sparsity is not None:
            raise InputError("jacobian and sparsity go with a function F; a matrix needs neither")
        B = None if resolvent is None else Resolvent(resolvent)
        size = _agreed(
            n=None if n is None else as_count(n, "n"),
            F=F.shape[0] if hasattr(F, "shape") else None,
            q=None if q is None else q.size,
            sparsity=None if pattern is None else pattern.shape[0],
            C=size_of(C),
            resolvent=None if B is None else B.n,
        )
        vars(self).update(F=F, C=C, jacobian=jacobian, sparsity=pattern, q=q, resolvent=B, n=size)
        vars(self).update(graph=None if graph is None else as_function(graph, "graph"))

    @property
    def vi(self) -> VI:
        """The problem itself. An `Inclusion` and a `Saddle` have their statement as a VI here."""
        return self

    def __repr__(self) -> str:
        return f"<VI with {self.n or 'any number of'} variables>"


def _as_operator(F: Any) -> Any:
    if F is None or (callable(F) and not hasattr(F, "matvec")):
        return F
    if not hasattr(F, "matvec"):
        if isinstance(F, str) or not (np.isscalar(F) or hasattr(F, "__len__")):
            raise InputError(
                f"F must be a function, a matrix or a LinearOperator, not {type(F).__name__}"
            )
        F = as_rows(F, "F")
    if F.shape[0] != F.shape[1]:
        raise InputError(f"F has shape {tuple(map(int, F.shape))}, but must be square")
    return F


def _agreed(**sizes: int | None) -> int | None:
    known = [(name, int(size)) for name, size in sizes.items() if size is not None]
    for name, size in known[1:]:
        if size != known[0][1]:
            raise InputError(f"{name} has {size} variables, but {known[0][0]} has {known[0][1]}")
    return known[0][1] if known else None

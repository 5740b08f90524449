"""The monotone inclusion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.kinds.variational.problem import VI
from resolvent.sets.protocol import ConvexSet


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Inclusion:
    """Find x with 0 ∈ F(x) + B(x). Either term may be left out, and B may come first if F is.

    Args:
        F: A function, or a matrix or LinearOperator M for F(x) = Mx + q.
        B: An object with `prox(x, tau)`, a set for its normal cone, or a function of (x, λ) that
            returns the y with x ∈ y + λB(y).
        resolvent: Another name for B.
        prox: Another name for B.
        graph: An inexact resolvent of the whole operator T, in place of F and B. Given (x, λ), it
            returns a pair (y, v) with v ∈ T(y) and y + λv near x, or yields ever better ones.
            A third entry ε says that v lies only in the ε-enlargement.
        jacobian: Returns F′(x) as an array, a sparse matrix or a LinearOperator.
        q: The constant term of F.
        n: The number of variables, if nothing else tells it.
    """

    vi: VI
    """The same problem as a variational inequality."""

    _kind: ClassVar[str] = "resolvent.kinds.variational.kind:VariationalKind"

    def __init__(
        self,
        F: object = None,
        B: object = None,
        *,
        resolvent: object = None,
        prox: object = None,
        graph: Callable[[Vector, float], Any] | None = None,
        jacobian: Callable[[Vector], Any] | None = None,
        q: ArrayLike | None = None,
        n: int | None = None,
    ) -> None:
        given = [term for term in (B, resolvent, prox) if term is not None]
        if not given and isinstance(F, ConvexSet):
            F, given = None, [F]
        if len(given) > 1:
            raise InputError("B, resolvent and prox are names of one term: give only one of them")
        term = given[0] if given else None
        is_set = isinstance(term, ConvexSet) and not hasattr(term, "prox")
        C, term = (term, None) if is_set else (None, term)
        if is_set and F is None and q is None and graph is None:
            F = np.zeros_like
        vars(self).update(vi=VI(F, C, jacobian, q=q, resolvent=term, graph=graph, n=n))

    @property
    def n(self) -> int | None:
        """The number of variables, or None if only a start can tell."""
        return self.vi.n

    def __repr__(self) -> str:
        return f"<Inclusion with {self.n or 'any number of'} variables>"

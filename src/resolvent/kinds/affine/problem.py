"""The linear complementarity problem, and the convex quadratic or linear program."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Matrix, Vector, from_csr
from resolvent.errors import InputError, several
from resolvent.inputs.arguments import as_bounds, as_matrix, as_names, as_vector


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LCP:
    """Find x in [lower, upper] where F = Mx + q is ≥ 0 at lower bounds, ≤ 0 at upper, else 0.

    The default bounds give 0 ≤ x ⟂ Mx + q ≥ 0. Use `lower=-np.inf` for free variables.
    """

    M: Matrix
    q: Vector
    lower: Vector
    upper: Vector
    names: tuple[str, ...] | None

    _kind: ClassVar[str] = "resolvent.kinds.affine.kind:LCPKind"
    _data: ClassVar = ("M", "q", "lower", "upper")

    def __init__(
        self,
        M: object,
        q: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        names: Iterable[object] | None = None,
    ) -> None:
        q = as_vector(q, "q")
        labels = as_names(names, "names", q.size)
        matrix = as_matrix(M, "M", q.size, q.size)
        low, high = as_bounds(np.zeros(q.size) if lower is None else lower, upper, q.size, labels)
        vars(self).update(M=matrix, q=q, lower=low, upper=high, names=labels)

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.q.size

    def __repr__(self) -> str:
        return f"<LCP with {several(self.n, 'variable')}>"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class QP:
    """Minimise ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u and lower ≤ x ≤ upper.

    P=None is a linear program, and a bound left out is infinite. With `maximize` the objective
    must be concave, and the multipliers are those of minimising its negative.
    """

    P: Matrix | None
    q: Vector
    A: Matrix
    l: Vector
    u: Vector
    lower: Vector
    upper: Vector
    r: float
    maximize: bool
    names: tuple[str, ...] | None
    row_names: tuple[str, ...] | None

    _kind: ClassVar[str] = "resolvent.kinds.affine.kind:QPKind"
    _data: ClassVar = ("P", "q", "A", "l", "u", "lower", "upper", "r")

    def __init__(
        self,
        P: object,
        q: ArrayLike,
        A: object = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        r: float = 0.0,
        maximize: bool = False,
        names: Iterable[object] | None = None,
        row_names: Iterable[object] | None = None,
    ) -> None:
        q = as_vector(q, "q")
        n = q.size
        labels = as_names(names, "names", n)
        hessian = None
        if P is not None:
            from resolvent.kinds.affine.convexity import as_hessian  # needs Numba

            hessian = as_hessian(as_matrix(P, "P", n, n), bool(maximize), labels)
        if A is None:
            if any(side is not None and np.size(side) for side in (l, u)):
                raise InputError("l and u bound Ax, but there is no A; use lower and upper for x")
            A = from_csr(np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0), n)
        rows = as_matrix(A, "A", None, n)
        row_labels = as_names(row_names, "row_names", rows.shape[0])
        l, u = as_bounds(l, u, rows.shape[0], row_labels, ("l", "u"), "row")
        lower, upper = as_bounds(lower, upper, n, labels)
        vars(self).update(P=hessian, q=q, A=rows, l=l, u=u, lower=lower, upper=upper)
        vars(self).update(r=float(as_vector(r, "r", 1)[0]), maximize=bool(maximize))
        vars(self).update(names=labels, row_names=row_labels)

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.q.size

    @property
    def m(self) -> int:
        """The number of rows."""
        return self.l.size

    def __repr__(self) -> str:
        kind = "LP" if self.P is None else "QP"
        return f"<{kind} with {several(self.n, 'variable')} and {several(self.m, 'row')}>"

"""The linear complementarity problem, and the convex quadratic or linear program."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Matrix, Vector, from_csr
from resolvent.errors import InputError, several
from resolvent.inputs.arguments import as_bounds, as_matrix, as_names, as_vector, filled
from resolvent.inputs.labels import compare_labels
from resolvent.inputs.problem import with_fields
from resolvent.kinds.affine.admission import admitted, convex


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LCP:
    """Find x in [lower, upper] where F = Mx + q is ≥ 0 at lower bounds, ≤ 0 at upper, else 0.

    The default bounds give 0 ≤ x ⟂ Mx + q ≥ 0. Use `lower=-np.inf` for free variables.

    Args:
        M: An n by n array, nested list, data frame or sparse matrix. It need not be symmetric.
        q: The n constant terms.
        lower, upper: A number, or one for each variable. By default 0 and infinity.
        names: What messages call the variables.
    """

    M: Matrix
    q: Vector
    lower: Vector
    upper: Vector
    names: tuple[str, ...] | None

    _kind: ClassVar[str] = "resolvent.kinds.affine.kind:LCPKind"
    _shortcut: ClassVar[str] = "resolvent.kinds.affine.small:SmallLCP"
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
        if not (type(M) is np.ndarray and type(q) is np.ndarray):
            sides = {"M's rows": (M, 0), "M's columns": (M, 1)}
            compare_labels(sides, {"q": q, "lower": lower, "upper": upper})
        q = as_vector(q, "q")
        labels = as_names(names, "names", q.size)
        matrix = as_matrix(M, "M", q.size, q.size)
        if lower is None and upper is None:
            low, high = np.zeros(q.size), filled(q.size, np.inf)
        else:
            low, high = as_bounds(0.0 if lower is None else lower, upper, q.size, labels)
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

    Args:
        P: A symmetric semidefinite matrix with both triangles, or None for a linear program.
        q, r: The objective's linear term and its constant.
        A: The matrix of the rows, dense or sparse.
        l, u: A number, or one for each row. A bound that is left out is infinite.
        lower, upper: The same for the variables, which are free by default.
        maximize: Maximise a concave objective. The multipliers are those of its negative.
        names, row_names: What messages call the variables and the rows.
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
    _shortcut: ClassVar[str] = "resolvent.kinds.affine.small:SmallQP"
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
        data: dict[str, object] | None = None
        maximize = bool(maximize)
        if type(P) is np.ndarray and names is None and row_names is None:
            data = admitted(P, q, A, l, u, lower, upper, -1.0 if maximize else 1.0)
        if data is None:
            data = _checked(P, q, A, l, u, lower, upper, maximize, names, row_names)
        elif A is None:
            data["A"] = with_fields(_no_rows(np.size(q)))
        r = r if type(r) is float and math.isfinite(r) else float(as_vector(r, "r", 1)[0])
        vars(self).update(data, r=r, maximize=maximize)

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


def _checked(
    P: object, q: ArrayLike, A: object, l: ArrayLike | None, u: ArrayLike | None,
    lower: object, upper: object, maximize: bool,
    names: Iterable[object] | None, row_names: Iterable[object] | None,
) -> dict[str, object]:  # fmt: skip
    """Copy a QP's data, or say what is wrong with them."""
    columns = {"P's rows": (P, 0), "P's columns": (P, 1), "A's columns": (A, 1)}
    compare_labels(columns, {"q": q, "lower": lower, "upper": upper})
    compare_labels({"A's rows": (A, 0)}, {"l": l, "u": u})
    q = as_vector(q, "q")
    n = q.size
    labels = as_names(names, "names", n)
    if P is not None:
        P = convex(as_matrix(P, "P", n, n), maximize, labels)
    if A is None and any(side is not None and np.size(side) for side in (l, u)):
        raise InputError("l and u bound Ax, but there is no A; use lower and upper for x")
    rows = with_fields(_no_rows(n)) if A is None else as_matrix(A, "A", None, n)
    row_labels = as_names(row_names, "row_names", rows.shape[0])
    l, u = as_bounds(l, u, rows.shape[0], row_labels, ("l", "u"), "row")
    lower, upper = as_bounds(lower, upper, n, labels)
    data = {"P": P, "q": q, "A": rows, "l": l, "u": u, "lower": lower, "upper": upper}
    return data | {"names": labels, "row_names": row_labels}


@functools.lru_cache(maxsize=16)
def _no_rows(n: int) -> Matrix:
    """SciPy takes longer to make this matrix than a small problem takes to solve."""
    return from_csr(np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0), n)

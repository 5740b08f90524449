"""The cones in which certificates lie, and how a rough direction is made to lie in one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import vstack

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.kinds.affine.problem import QP
from resolvent.linalg.cone import Cone

# Other solvers leave entries this far below the largest where a certificate should have zeros.
_DUST = (0.0, 1e-12, 1e-9)
# Somebody else's certificate is cleaned only if its product is this near to the right signs.
_NEARLY_VALID = 1e-8


def row_weights(A: Matrix, lower: Vector, upper: Vector) -> Cone:
    """Return the y for which −Aᵀy points at finite bounds only."""
    return Cone(to_sparse(A.T), upper < np.inf, lower > -np.inf)


def directions(problem: QP) -> Cone:
    """Return the d with Pd = 0 for which Ad points at no finite bound."""
    G, sides = to_sparse(problem.A), (problem.l == -np.inf, problem.u == np.inf)
    if problem.P is None:
        return Cone(G, *sides)
    flat = np.zeros(problem.n, np.bool_)
    return Cone(to_sparse(vstack([G, to_sparse(problem.P)])), *(np.append(s, flat) for s in sides))


def recession(bound: Vector) -> Vector:
    """Return the bound on a direction that never meets this one."""
    return np.where(np.isinf(bound), bound, 0.0)


def without_noise(
    cone: Cone,
    d: Vector,
    units: Vector,
    levels: tuple[float, ...],
    overdue: Callable[[], bool],
    patient: bool = True,
) -> Iterator[Vector]:
    """Yield d in the cone, with its entries below each level, in these units, taken for noise."""
    support = -1
    for level in levels:
        kept = np.abs(d) > level * units
        if kept.sum() != support:
            support = int(kept.sum())
            if (clean := cone.enter(d * kept, overdue, patient)) is not None:
                yield clean / np.abs(clean).max() + 0.0


def tidied(cone: Cone, certificate: Vector) -> Iterator[Vector]:
    """Yield somebody else's certificate as it is, and then freed of its maker's rounding."""
    if certificate.size != cone.G.shape[1]:
        return
    for share in _DUST:
        d = np.where(
            np.abs(certificate) > share * np.abs(certificate).max(initial=0), certificate, 0
        )
        yield d
        if cone.miss(d) <= _NEARLY_VALID and (clean := cone.enter(d, lambda: False)) is not None:
            yield clean

"""Affine scenarios as one sparse LCP, which is solved in a small part of hedging's time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from resolvent.arrays import Dense, Matrix, Sparse, Vector, to_sparse
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.two_stage.problem import TwoStage

# With its copies and factors, a matrix of this many entries takes some gigabytes.
MOST_ENTRIES = 30_000_000


class Whole:
    """The problem in (x, y₀, y₁, …). Rows weighted by probability keep it monotone."""

    def __init__(self, problem: TwoStage, scenarios: Sequence[LCP]) -> None:
        k, n, count = problem.first_stage, problem.n, problem.count
        sizes = np.diff(problem.offsets) + k
        first = (sizes.cumsum() - sizes)[:, None] + np.arange(k)
        # Where each variable of each scenario, laid end to end, is in the whole.
        places = np.arange(sizes.sum()) - k * np.arange(count).repeat(sizes)
        places[first] = np.arange(k)
        stacked = _diagonal([s.M for s in scenarios], sizes)
        rows = sp.csr_array(
            (stacked.data, places[stacked.indices], stacked.indptr), (places.size, n)
        )
        weights = (count * problem.probabilities).repeat(sizes)
        gather = sp.csr_array((weights, (places, np.arange(places.size))), (n, places.size))
        q = np.concatenate([s.q for s in scenarios])
        lower, upper = np.empty((2, n))
        lower[places] = np.concatenate([s.lower for s in scenarios])
        upper[places] = np.concatenate([s.upper for s in scenarios])
        self.lcp = LCP(gather @ rows, np.asarray(gather @ q), lower, upper)
        self._first_rows, self._first_q = rows[first.ravel()], q[first]
        self._probabilities = problem.probabilities

    def multipliers(self, point: Vector) -> Dense:
        """Return how far each scenario's first-stage rows exceed their expectation."""
        values = np.asarray(self._first_rows @ point).reshape(self._first_q.shape) + self._first_q
        return np.asarray(values - self._probabilities @ values)


def _diagonal(matrices: Sequence[Matrix], sizes: NDArray[np.intp]) -> Sparse:
    """SciPy's `block_diag` would spend longer on each small block than the solver does."""
    parts = []
    for M, start in zip(matrices, sizes.cumsum() - sizes, strict=True):
        if isinstance(M, np.ndarray):
            i, j = M.nonzero()
            parts.append((np.bincount(i, minlength=len(M)), j + start, M[i, j]))
        else:
            parts.append((np.diff(M.indptr), M.indices + start, M.data))
    counts, columns, data = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    layout = data, columns, np.append(0, counts.cumsum())
    return to_sparse(sp.csr_array(layout, (sizes.sum(), sizes.sum())))

"""What the search for the causes of a failure needs to know of an LCP and of a QP."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from resolvent.arrays import Indices, Sparse, to_sparse
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.verdict.causes import BoxSearch, Evidence, Names, Search


class LCPSearch(BoxSearch):
    """Its matrix is M."""

    affine = True

    def __init__(self, evidence: Evidence, problem: LCP) -> None:
        super().__init__(
            evidence, lambda x: problem.M @ x + problem.q, problem.lower, problem.upper
        )
        self._problem, self.names, self.row_names = problem, problem.names, problem.names

    def matrix(self) -> Sparse:
        return to_sparse(self._problem.M)


class QPSearch(Search):
    """Its matrix is A."""

    affine, stem = True, "row"

    def __init__(self, evidence: Evidence, problem: QP) -> None:
        super().__init__(evidence)
        self._problem, self.names, self.row_names = problem, problem.names, problem.row_names

    def matrix(self) -> Sparse:
        return to_sparse(self._problem.A)

    def equations(self) -> Indices:
        return np.flatnonzero(self._problem.l == self._problem.u).astype(np.int32)

    def coefficients(self, matrix: Sparse) -> Iterator[tuple[Sparse, Names, str]]:
        yield from super().coefficients(matrix)
        if self._problem.P is not None:
            yield to_sparse(self._problem.P), self.names, "x"

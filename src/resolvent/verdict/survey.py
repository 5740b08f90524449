"""Judge one point of any kind of problem, row by row, and name the rows that fail."""

from __future__ import annotations

import numpy as np

from resolvent.result import Row
from resolvent.verdict.terms import Candidate, Judge

# Enough to show a pattern, and few enough to read.
_WORST = 5


class Survey:
    """The verdict on a candidate, with every row's residual."""

    def __init__(self, judge: Judge, candidate: Candidate, note: str = "") -> None:
        self._judge, self.candidate, self.x, self.note = judge, candidate, candidate.x, note
        self.assessment, self.blocks = judge.review(candidate), judge.rows(candidate)

    def failing(self) -> int:
        """Return the number of rows that are not within what they are allowed."""
        return sum(int(np.count_nonzero(~(rows.residual <= rows.allowed))) for rows in self.blocks)

    def worst(self) -> tuple[Row, ...]:
        """Return the failing rows with the largest residuals."""
        found = []
        for rows in self.blocks:
            residual = np.where(np.isnan(rows.residual), np.inf, rows.residual)
            failing = np.flatnonzero(~(rows.residual <= rows.allowed))
            if failing.size > _WORST:
                cut = np.partition(residual[failing], -_WORST)[-_WORST]
                above, level = (
                    failing[test(residual[failing], cut)] for test in (np.greater, np.equal)
                )
                failing = np.append(above, level)[:_WORST]
            found += [self._judge.describe(rows, int(i), self.x) for i in failing]
        return tuple(sorted(found, key=lambda row: -row.residual)[:_WORST])

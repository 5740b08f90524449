"""A kind of problem that the package does not know is served like its own."""

from dataclasses import dataclass

import numpy as np
import pytest

import resolvent as rv
from resolvent.operators.split import on_box
from resolvent.plans.kind import Kind, Posed
from resolvent.plans.proximal import proximal_plan
from resolvent.verdict.terms import Assessment, Judge, Rows


@dataclass(frozen=True)
class Budget:
    """Find n shares that add up to a total."""

    n: int
    total: float
    _kind = f"{__name__}:BudgetKind"

    def excess(self, x):
        return np.full(self.n, x.sum() - self.total)


class BudgetJudge(Judge):
    def __init__(self, problem, tol, rtol):
        super().__init__(tol, rtol)
        self.problem = problem

    def assess(self, candidate):
        residual = abs(float(candidate.x.sum()) - self.problem.total)
        return Assessment(residual <= self.tol, residual)

    def rows(self, candidate):
        excess = self.problem.excess(candidate.x)[:1]
        return [Rows.plain("budget", abs(excess), excess, self.tol)]


class BudgetKind(Kind):
    def __init__(self, problem, request):
        super().__init__(problem, request)
        self.judge = BudgetJudge(problem, request.tol, request.rtol)

    def plan(self):
        posed = self.split()
        return proximal_plan(posed.operator, self.judge, posed.x0, self.request, self.tally)

    def split(self, balanced=False):
        n, start = self.problem.n, self.request.start
        free = np.full(n, np.inf)
        operator = on_box(self.problem.excess, lambda _: np.ones((n, n)), -free, free, affine=True)
        return Posed(operator, np.zeros(n) if start is None else start.x)

    def pulled(self, pull, operator):
        pulled, origin = pull.on(operator), np.zeros(self.problem.n)
        return rv.LCP(pulled.jacobian(origin), pulled.value(origin), lower=-np.inf)

    def causes(self, evidence):
        yield from super().causes(evidence)
        if self.problem.total > 1e6:
            yield rv.Cause("scale", "The total is large.")


@pytest.mark.parametrize(
    "options", [{}, {"method": "inertial"}, {"method": "bregman"}, {"oracle": "krylov"}], ids=str
)
def test_it_is_solved_by_any_method_and_oracle(options):
    result = rv.solve(Budget(3, 6.0), **options)
    assert result.success
    np.testing.assert_allclose(result.x, 2)


def test_it_is_iterated():
    *_, last = rv.iterate(Budget(3, 6.0), [1.0, 0, 5.5])
    assert last.x.sum() == pytest.approx(6)


def test_it_is_checked():
    assert rv.check(Budget(3, 6.0), [1, 2, 3])
    (row,) = rv.check(Budget(3, 6.0), [1, 2, 4]).diagnosis.rows
    assert (row.name, row.residual) == ("budget[0]", 1)


def test_its_nearest_solution_is_found():
    result = rv.solve(Budget(3, 6.0), nearest_to=[3, 0, 0])
    assert result.success
    np.testing.assert_allclose(result.x, [4, 1, 1], atol=1e-6)


def test_its_failures_are_diagnosed():
    diagnosis = rv.solve(Budget(3, 1e7), max_iter=0).diagnosis
    assert [row.name for row in diagnosis.rows] == ["budget[0]"]
    assert [cause.message for cause in diagnosis.causes] == ["The total is large."]


def test_what_it_does_not_offer_is_refused_by_name():
    with pytest.raises(rv.InputError, match="not Budget"):
        rv.sensitivity(Budget(3, 6.0))

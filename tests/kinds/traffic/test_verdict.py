import numpy as np
import pytest

from resolvent.kinds.traffic import distances
from resolvent.kinds.traffic.problem import Assignment, Bush, Delay, Pairs
from resolvent.kinds.traffic.verdict import AssignmentJudge, Loading
from resolvent.verdict.terms import Candidate


def assess(links, demand, flows, zones=(), by_origin=None, least=None):
    """Links are (tail, head, constant time), and demands (origin, destination, trips)."""
    (tail, head, time), (origin, destination, trips) = (
        np.array(rows, np.int32).T for rows in (links, demand)
    )
    ones = np.ones(tail.size)
    problem = Assignment(
        nodes=range(4),
        tail=tail,
        head=head,
        through=~np.isin(range(4), zones),
        pairs=Pairs(0 * origin, origin, destination, trips * 1.0),
        pce=np.ones(1),
        charges=0 * ones[None],
        closed=np.zeros((1, tail.size), bool),
        times=Delay(time * ones, 0 * ones[None], ones, ones[None]),
    )
    candidate = Candidate(flows * ones)
    if by_origin is not None:
        every = np.arange(tail.size, dtype=np.uint32)
        bushes = {(0, i): Bush(every, own * ones) for i, own in enumerate(by_origin)}
        candidate = Loading(flows * ones, bushes=lambda: bushes, least=least)
    return AssignmentJudge(problem, 1e-8).assess(candidate)


TRIANGLE = [(0, 1, 1), (1, 2, 1), (0, 2, 2), (0, 2, 3)]


def test_the_gap_compares_what_is_spent_with_the_cheapest_routes():
    assert assess(TRIANGLE, [(0, 2, 4)], [1, 1, 3, 0]).solved
    verdict = assess(TRIANGLE, [(0, 2, 4)], [0, 0, 2, 2])
    assert not verdict.solved and verdict.gap == pytest.approx(1 - 8 / 10)


@pytest.mark.parametrize(
    "flows", [[0, 0, 0, 0], [8, 0, 0, 0], [2, 0, 3, 0], [-1, -1, 5, 0], [np.nan, 0, 4, 0]]
)
def test_flows_that_are_not_conserved_fail_even_where_the_gap_is_zero(flows):
    assert not assess(TRIANGLE, [(0, 2, 4)], flows).solved


def test_flow_through_a_zone_fails():
    assert not assess(TRIANGLE, [(0, 2, 4)], [1, 1, 3, 0], zones=[1]).solved
    assert assess(TRIANGLE, [(0, 2, 4)], [0, 0, 4, 0], zones=[0, 1, 2]).solved


def test_flows_that_balance_but_join_the_wrong_pairs_fail():
    links = [(0, 2, 5), (1, 3, 5), (0, 3, 1), (1, 2, 1)]
    assert not assess(links, [(0, 2, 1), (1, 3, 1)], [0, 0, 1, 1]).solved


def test_each_origins_own_flow_must_reach_its_own_destinations():
    links, demand = [(0, 2, 1), (1, 3, 1), (0, 3, 1), (1, 2, 1)], [(0, 2, 1), (1, 3, 1)]
    right, crossed = [[1, 0, 0, 0], [0, 1, 0, 0]], [[0, 0, 1, 0], [0, 0, 0, 1]]
    assert assess(links, demand, [1, 1, 0, 0], by_origin=right).solved
    assert not assess(links, demand, [0, 0, 1, 1], by_origin=crossed).solved
    assert not assess(links, demand, [0, 0, 1, 1], by_origin=right).solved


def test_the_solvers_own_routes_can_refute_but_never_confirm():
    def judge(flows, least):
        return assess(TRIANGLE, [(0, 2, 4)], flows, by_origin=[flows], least=np.array([least]))

    assert judge([0, 0, 0, 4], 12.0).gap == pytest.approx(1 - 8 / 12)
    assert judge([0, 0, 0, 4], 9.0).gap == pytest.approx(1 - 9 / 12)
    assert judge([0, 0, 4, 0], 8.0).solved


def test_origins_may_be_searched_in_batches(monkeypatch):
    monkeypatch.setattr(distances, "_BATCH_ENTRIES", 1)
    assert assess(TRIANGLE, [(0, 1, 1), (0, 2, 4), (1, 2, 2)], [1, 2, 4, 0]).solved

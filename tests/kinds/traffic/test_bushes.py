from itertools import pairwise

import numba
import numpy as np
import pytest

from benchmarks.cities import city
from resolvent.kinds.traffic import origins
from resolvent.kinds.traffic.bushes import Bushes, Demand, graph_of, grow, load
from resolvent.kinds.traffic.distances import distances
from resolvent.kinds.traffic.segments import link_marks, segments_of
from resolvent.models import traffic
from tests.support.roads import bpr, relative_gap


@pytest.mark.parametrize("seed", range(20))
def test_any_list_of_links_grows_into_an_ordered_bush_that_serves_the_demand(seed):
    rng, n, m = np.random.default_rng(seed), 12, 60
    tail, head = rng.integers(n, size=(2, m), dtype=np.int32)
    tail[:n], head[:n] = np.arange(n), np.roll(np.arange(n), 1)
    through, goals, trips = np.ones(n, bool), np.uint32([3, 5, 8]), np.array([1.0, 2, 4])
    graph, demand = (
        graph_of(tail, head, through),
        Demand(*map(np.uint32, ([0], [0, 3])), goals, trips),
    )
    bushes = Bushes(
        np.uint32([0, 200]), rng.integers(m, size=200, dtype=np.uint32), rng.random(200)
    )
    for _ in range(5):
        # Many links cost nothing, so many labels tie.
        cost = rng.integers(3, size=m) * 1.0
        bushes, least = grow(graph, cost, demand, bushes)
        assert (least == next(distances(tail, head, through, cost, np.int32([0])))[goals]).all()
        reached = [0]
        for a in bushes.links:
            assert tail[a] in reached and (head[a] == reached[-1] or head[a] not in reached)
            reached.append(head[a])
        bushes.flow[:] += rng.random(bushes.flow.size)
        total = load(graph, demand, 1.0, bushes)
        arriving = np.bincount(head, total, n) - np.bincount(tail, total, n)
        assert arriving == pytest.approx(np.bincount([0, *goals], [-7, *trips], n))


def test_segments_leave_out_links_on_no_cycle_and_join_those_in_a_row():
    # A stem, two ways round a block with a turning off one of them, and a tail.
    tail, head = np.array([(0, 1), (1, 2), (2, 3), (2, 4), (1, 4), (4, 5)]).T
    bushes = Bushes(
        np.uint32([0, 6]), np.arange(6, dtype=np.uint32), np.array([9.0, 5, 2, 3, 4, 7])
    )
    found = segments_of(graph_of(tail, head, np.ones(6, bool)), link_marks(6), bushes)
    assert [sorted(found.links[a:b]) for a, b in pairwise(found.first_link)] == [[1, 3], [4]]
    assert found.flow.tolist() == [3, 4] and found.tail.tolist() == [0, 0]


@pytest.mark.parametrize("power", [4, 2.7])
def test_a_city_in_many_batches_has_the_same_flows_on_any_number_of_threads(monkeypatch, power):
    links, demand = city(40, 900, 1500, seed=1, power=power)
    monkeypatch.setattr(origins, "_BATCH", 500)
    results = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(traffic(links, demand, first_thru_node=41, max_iter=20))
    flows = results[0].flows
    assert results[0].success and (flows == results[1].flows).all()
    assert abs(relative_gap(links, demand, flows, bpr(links, flows), 41)) < 1.1e-8

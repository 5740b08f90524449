import numpy as np
import pytest

from resolvent.kinds.traffic.bushes import Bushes, graph_of
from resolvent.kinds.traffic.momentum import Momentum
from resolvent.kinds.traffic.segments import link_marks, segments_of

# Two parallel links lead from 0 to 1. Node 2 is reached from there, or directly.
TAIL, HEAD = np.array([0, 0, 1, 0]), np.array([1, 1, 2, 2])


def coasted(before, after, costs):
    before, after, costs = (np.array([row], float) for row in (before, after, costs))
    bushes = Bushes(np.uint32([0, 4]), np.arange(4, dtype=np.uint32), before[0])
    segments = segments_of(graph_of(TAIL, HEAD, np.ones(3, bool)), link_marks(4), bushes)
    momentum = Momentum([[segments]], before, costs)
    segments.flow[:] = after[0, segments.entry]
    flows = (after + momentum.coast(after, costs))[0]
    assert segments.flow == pytest.approx(flows[segments.entry])
    return flows


def test_flows_go_on_downhill_and_not_uphill():
    assert coasted([8, 8, 16, 4], [6, 6, 12, 8], [1, 1, 1, 1]) == pytest.approx([5.5, 5.5, 11, 9])
    assert coasted([8, 8, 16, 4], [6, 6, 12, 8], [1, 1, 1, 3]) == pytest.approx([6, 6, 12, 8])


def test_a_flow_stops_at_zero_and_every_trip_is_still_served():
    flows = coasted([2, 2, 4, 16], [9, 10, 19, 1], [1, 1, 1, 5])
    assert flows[2:].tolist() == pytest.approx([20, 0]) and flows[:2].sum() == pytest.approx(20)

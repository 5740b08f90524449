import numpy as np
import pytest

from resolvent.kinds.traffic.bushes import Bushes, graph_of
from resolvent.kinds.traffic.segments import link_marks, segments_of
from resolvent.kinds.traffic.trades import newton_step


def step(choices, flows, groups, costs, slopes):
    """Take a step in bushes that choose among parallel links."""
    size = len(slopes)
    graph, marks = (
        graph_of(np.zeros(size, int), np.ones(size, int), np.ones(2, bool)),
        link_marks(size),
    )
    classes, every = [[] for _ in costs], []
    for links, flow, k in zip(choices, flows, groups, strict=True):
        bushes = Bushes(np.uint32([0, len(links)]), np.uint32(links), np.array(flow, float))
        every.append(segments_of(graph, marks, bushes))
        classes[k].append(every[-1])
    moved = newton_step(classes, marks, np.array(costs, float), np.array(slopes, float), 2)
    after = np.array([segments.flow for segments in every])
    assert after.min() >= 0 and after.sum(axis=1) == pytest.approx(np.sum(flows, axis=1))
    assert moved.sum(axis=0) == pytest.approx(
        np.bincount(np.ravel(choices), (after - flows).ravel())
    )
    return after.ravel()


def test_origins_with_the_same_choice_move_as_one_whichever_link_is_fullest():
    flow = step([[0, 1], [0, 1], [1, 0]], [[6, 1], [2, 9], [0, 4]], [0, 0, 0], [[10, 4]], [1, 1])
    # Three cars close the difference, and each origin gives a quarter of what it has on link 0.
    assert flow == pytest.approx([4.5, 2.5, 1.5, 9.5, 1, 3])


def test_one_origin_takes_the_place_of_another_on_a_steep_link():
    flow = step([[0, 1], [0, 2]], [[5, 5], [5, 5]], [0, 0], [[9, 8, 10]], [1e6, 1, 1])
    assert flow == pytest.approx([4, 6, 6, 4], abs=1e-4)


def test_classes_with_their_own_costs_sort_themselves_up_to_their_bounds():
    flow = step([[0, 1], [0, 1]], [[3, 2], [2, 3]], [0, 1], [[5, 4], [4, 5]], [1, 1])
    assert flow == pytest.approx([0, 5, 5, 0])

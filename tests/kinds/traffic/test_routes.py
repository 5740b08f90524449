import numpy as np
import pytest

from resolvent.kinds.traffic.routes.conjugate import newton_step
from resolvent.kinds.traffic.routes.generation import Routes
from resolvent.kinds.traffic.routes.shifting import Shifter


def step(choices, flow, group, costs, slopes):
    """Take a step in pairs whose routes are one link each."""
    links = np.concatenate(choices).astype(np.int32)
    first = np.cumsum([0, *map(len, choices)])
    routes = Routes(first, np.arange(links.size + 1), links, np.array(flow, float))
    group = np.array(group, np.int32)
    exchanges = Shifter(routes, group, len(slopes)).exchanges()
    newton_step(exchanges, group, np.array(costs, float), np.array(slopes, float), routes.flow, 1)
    assert routes.flow.min() >= 0
    assert np.add.reduceat(routes.flow, first[:-1]) == pytest.approx(
        np.add.reduceat(flow, first[:-1])
    )
    return routes.flow


def test_pairs_with_the_same_choice_move_as_one_whichever_route_is_fullest():
    flow = step([[0, 1], [0, 1], [1, 0]], [6, 1, 2, 9, 0, 4], [0, 0, 0], [[10, 4]], [1, 1])
    # Three cars close the difference, and each pair gives a quarter of what it has on link 0.
    assert flow == pytest.approx([4.5, 2.5, 1.5, 9.5, 1, 3])


def test_one_pair_takes_the_place_of_another_on_a_steep_link():
    flow = step([[0, 1], [0, 2]], [5, 5, 5, 5], [0, 0], [[9, 8, 10]], [1e6, 1, 1])
    assert flow == pytest.approx([4, 6, 6, 4], abs=1e-4)


def test_classes_with_their_own_costs_sort_themselves_up_to_their_bounds():
    flow = step([[0, 1], [0, 1]], [3, 2, 2, 3], [0, 1], [[5, 4], [4, 5]], [1, 1])
    assert flow == pytest.approx([0, 5, 5, 0])

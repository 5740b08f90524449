import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import resolvent as rv
from benchmarks.cities import city
from resolvent.errors import InputWarning
from resolvent.models import UserClass, read_links, traffic
from tests.support.roads import bpr, random_network, relative_gap

pytestmark = pytest.mark.filterwarnings("ignore:.*'toll' is not used")

# Two parallel links that take 1 + v and 2 + v.
PAIR = {"from": [1, 1], "to": [2, 2], "time": [1, 2], "b": [1, 0.5], "capacity": 1, "power": 1}
THREE = {"init_node": [1, 1, 1], "term_node": [2, 2, 2]}


@pytest.mark.parametrize("first", [1, 5])
@pytest.mark.parametrize("seed", range(25))
def test_random_networks_reach_the_gap_by_an_independent_measure(seed, first):
    links, demand = random_network(seed)
    result = traffic(links, demand, gap=1e-11, first_thru_node=first, toll_weight=0.5)
    costs = bpr(links, result.flows) + 0.5 * links["toll"]
    assert result.status == "solved"
    assert abs(relative_gap(links, demand, result.flows, costs, first)) < 1.1e-11
    assert np.allclose(result.times, bpr(links, result.flows))


def test_parallel_links_share_the_flow_and_the_objective_is_beckmanns():
    result = traffic(PAIR, {(1, 2): 5})
    assert result.flows == pytest.approx([3, 2]) and result.times == pytest.approx([4, 4])
    assert result.objective == pytest.approx(7.5 + 6) and result.total_time == pytest.approx(20)


def test_no_route_passes_through_a_zone():
    links = {"tail": [1, 2, 1, 4], "head": [2, 3, 4, 3], "time": [1, 1, 5, 5], "b": 0}
    demand = {(1, 3): 7, (1, 2): 1, (2, 3): 2}
    assert traffic(links, demand).flows.tolist() == [8, 9, 0, 0]
    assert traffic(links, demand, first_thru_node=4).flows.tolist() == [1, 2, 7, 7]


def test_trips_inside_a_zone_use_no_link():
    result = traffic(PAIR, {(1, 1): 100, (9, 9): 1, (1, 2): 5})
    assert result.flows == pytest.approx([3, 2]) and "101 trips stay" in result.message
    alone = traffic(PAIR, {(1, 1): 100})
    assert alone.success and not alone.flows.any() and alone.relative_gap == 0


def test_a_network_that_costs_nothing_is_solved():
    result = traffic({"tail": [1, 2, 2], "head": [2, 1, 3], "time": 0}, {(1, 3): 4})
    assert result.success and result.flows.tolist() == [4, 0, 4]


def test_a_weight_without_its_column_is_noted():
    with pytest.warns(InputWarning, match="'cents' is not used"):
        result = traffic(PAIR | {"cents": 9}, {(1, 2): 5}, toll_weight=1)
    assert "no column toll" in result.message


def test_an_infinite_time_closes_a_link():
    result = traffic(PAIR | {"time": [np.inf, 2]}, {(1, 2): 5})
    assert result.flows.tolist() == [0, 5] and result.times[0] == np.inf


@pytest.mark.parametrize("pair", [(2, 1), (1, 7), (7, 1)])
def test_demand_without_a_route_is_an_error_that_names_the_pair(pair):
    with pytest.raises(rv.InputError, match=f"no route from {pair[0]} to {pair[1]}"):
        traffic(PAIR, {(1, 2): 5, pair: 1})
    assert traffic(PAIR, {(1, 2): 5, pair: 0}).success


@pytest.mark.parametrize(
    "links",
    [
        pd.DataFrame(PAIR),
        pd.DataFrame(PAIR).to_records(index=False),
        pd.DataFrame(PAIR).to_dict("records"),
        pd.DataFrame(PAIR, dtype=float).rename(columns={"time": "Free Flow Time (min)"}),
    ],
)
@pytest.mark.parametrize(
    "demand",
    [
        [[0, 5], [0, 0]],
        sp.csr_array([[0, 5], [0, 0]]),
        {"origin": [1, 1], "destination": [2, 2], "trips": [1, 4]},
        pd.DataFrame({"O": [1], "D": [2], "Demand": [5]}),
        pd.DataFrame([[0, 0], [0, 5]], index=[2, 1], columns=[1, 2]),
        pd.Series({(1, 2): 5}),
    ],
)
def test_every_kind_of_table_gives_the_same_flows(links, demand):
    assert traffic(links, demand).flows == pytest.approx([3, 2])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"capacity": [1, 0]}, {}, "row 1: capacity is 0"),
        ({"time": [1, -2]}, {}, "row 1: free_flow_time is -2"),
        ({"b": [np.nan, 1]}, {}, "row 0: b is nan"),
        ({"power": ["four", 1]}, {}, "row 0: power is 'four'"),
        ({"to": [2, None]}, {}, "row 1: term_node is None"),
        ({"b": [1, 2, 3]}, {}, "b has shape"),
        ({"tail": [1, 1]}, {}, "both mean init_node"),
        ({"toll": [0, -9]}, {"toll_weight": 1}, "row 1: .*from 1 to 2 is negative"),
        ({}, {"gap": -1}, "gap must be"),
        ({}, {"toll_weight": np.nan}, "toll_weight"),
        ({}, {"cost": lambda v: v[:1]}, "must return 2 real numbers"),
        ({}, {"cost": lambda v: v - 1}, "negative or not finite"),
        ({}, {"cost": 3}, "must be a function"),
        ({}, {"cost": np.exp, "system_optimum": True}, "gradient"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(rv.InputError, match=message):
        traffic(PAIR | change, {(1, 2): 5}, **options)


@pytest.mark.parametrize("own", [1.0, 0.1, 0.0])
def test_costs_that_only_rotate_still_reach_their_equilibrium(own):
    # With own = 0 the costs are monotone but not strictly so, and best responses circle for ever.
    M = own * np.eye(3) + np.array([[0, 1, -1], [-1, 0, 1], [1, -1, 0]])
    wanted = np.array([0.7, 1.4, 0.9])
    result = traffic(THREE, {(1, 2): 3}, cost=lambda v: 9 + M @ (v - wanted), gap=1e-9)
    assert result.success and result.objective is None and result.nfev > 0
    assert result.flows == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_asymmetric_interactions_reach_the_gap(seed):
    links, demand = random_network(seed)

    def cost(flows):
        return bpr(links, flows) + 0.2 * flows + 0.15 * np.roll(flows, 1)

    result = traffic(links, demand, cost=cost)
    assert result.success
    assert abs(relative_gap(links, demand, result.flows, cost(result.flows))) < 1.1e-8


def test_a_step_into_undefined_costs_is_shortened():
    def cost(v):
        return np.array([1 + v[0], 2 + 0.01 * v[1] / (1 - (v[1] / 2) ** 8) if v[1] < 2 else np.nan])

    result = traffic({"tail": [1, 1], "head": [2, 2]}, {(1, 2): 9}, cost=cost)
    assert result.success and result.times[0] == pytest.approx(result.times[1])


def test_costs_with_a_pole_at_capacity_are_solved_close_to_it():
    capacity = np.array([4, 3, 2.1])
    result = traffic(THREE, {(1, 2): 9}, cost=lambda v: 1 / (capacity - v))
    assert result.success and result.flows == pytest.approx(capacity - 0.1 / 3)


@pytest.mark.parametrize("seed", range(10, 20))
def test_pairs_that_share_steep_links_do_not_stall(seed):
    # Link times span a dozen decades, and two classes differ by a hair.
    links, demand = random_network(seed, 30, 90, 8)
    classes = [UserClass(demand, toll_weight=0.1), UserClass(demand, toll_weight=0.11, pce=2)]
    for result in (
        traffic(links, 10 * demand, gap=1e-10, max_iter=30),
        traffic(links, classes, gap=1e-10, max_iter=30),
        traffic(links, 5 * demand, cost=lambda flows: bpr(links, flows), max_iter=30),
    ):
        assert result.success


@pytest.mark.parametrize("seed", [110, 137])
def test_a_sweep_that_undoes_the_last_does_not_stall(seed):
    links, demand = random_network(seed, 40, 130, 10)
    assert traffic(links, 10 * demand, gap=1e-10, first_thru_node=11, max_iter=40).success


def test_costs_undefined_at_every_loading_are_an_evaluation_error():
    result = traffic(THREE, {(1, 2): 9}, cost=lambda v: 2 + np.sqrt(1 - v))
    assert result.status == "evaluation_error" and result.relative_gap == np.inf


@pytest.mark.parametrize("seed", range(8))
def test_each_user_class_is_at_its_own_equilibrium(seed):
    links, demand = random_network(seed)
    banned = np.arange(links["toll"].size) >= 40
    classes = [
        UserClass(demand, toll_weight=0.1),
        UserClass(demand.T / 4, pce=2.5, distance_weight=1, banned=banned),
    ]
    result = traffic(links, classes, toll_weight=2, gap=1e-11)
    cars, trucks = result.class_flows
    assert result.success and np.allclose(result.flows, cars + 2.5 * trucks)
    times = bpr(links, result.flows)
    heavy = np.where(banned, np.inf, times + 2 * links["toll"] + links["length"])
    assert abs(relative_gap(links, demand, cars, times + 0.1 * links["toll"])) < 1e-9
    assert abs(relative_gap(links, demand.T / 4, trucks, heavy)) < 1e-9


def test_a_class_may_have_its_own_function_of_every_class():
    slow = UserClass({(1, 2): 2}, cost=lambda flows: [5, 1] + flows[1] + flows[0] / 2)
    result = traffic(PAIR, [{(1, 2): 5}, slow])
    assert result.class_flows == pytest.approx(np.array([[4, 1], [0, 2]]), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_marginal_tolls_make_the_system_optimum_an_equilibrium(seed):
    links, demand = random_network(seed)
    best = traffic(links, demand, system_optimum=True, gap=1e-12)
    times = bpr(links, best.flows)
    assert best.objective == pytest.approx(best.flows @ times) == pytest.approx(best.total_time)
    assert best.total_time <= traffic(links, demand).total_time * (1 + 1e-12)
    slopes = (bpr(links, best.flows * (1 + 1e-7)) - times) / 1e-7
    assert np.allclose(best.tolls, slopes, rtol=1e-5, atol=1e-6)
    assert abs(relative_gap(links, demand, best.flows, times + best.tolls)) < 1e-11


@pytest.mark.parametrize("own_cost", [False, True])
@pytest.mark.parametrize("trips", [1e-10, 1e10])
@pytest.mark.parametrize("minutes", [1e-10, 1e10])
def test_the_answer_is_the_same_in_any_units(trips, minutes, own_cost):
    for seed in range(3):
        links, demand = random_network(seed)
        links |= {"b": links["b"] + 0.1, "power": np.maximum(links["power"], 1)}
        links["free_flow_time"] += 0.5
        right = traffic(links, demand, gap=1e-13).flows
        links["capacity"] *= trips
        links["free_flow_time"] *= minutes
        cost = (lambda flows, links=links: bpr(links, flows)) if own_cost else None
        result = traffic(links, demand * trips, cost=cost, gap=1e-10)
        assert result.success and result.flows / trips == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize("unit", [1, 1e-10])
def test_a_class_whose_costs_are_in_small_units_is_never_hidden_by_another(unit):
    bridges = UserClass({(1, 2): 5}, cost=lambda flows: [1, 9, 9] + 0 * flows[0])
    ferries = UserClass({(1, 2): 5}, cost=lambda flows: unit * ([1, 2, 3] + flows[1]))
    result = traffic(THREE, [bridges, ferries])
    assert result.success and result.class_flows[1] == pytest.approx([8 / 3, 5 / 3, 2 / 3])


def test_polynomial_times_have_an_objective_and_an_optimum():
    links = {"A": [1, 1], "B": [2, 2], "a0": [1, 9], "a1": [2, 0], "a2": [0.5, 0], "a3": [0.25, 0]}
    result = traffic(links, {(1, 2): 5})
    assert result.flows == pytest.approx([2, 3]) and result.objective == pytest.approx(35 + 1 / 3)
    best = traffic(links, {(1, 2): 5}, system_optimum=True)
    assert best.times + best.tolls == pytest.approx([9, 9])
    assert best.tolls[0] == pytest.approx(np.polyval([0.75, 1, 2, 0], best.flows[0]))


@pytest.mark.parametrize("seed", range(5))
def test_skims_are_each_classs_least_costs(seed):
    links, demand = random_network(seed)
    classes = [UserClass(demand, toll_weight=0), UserClass(demand.T, toll_weight=3, pce=2)]
    result = traffic(links, classes, first_thru_node=5, gap=1e-11)
    assert result.zones == (1, 2, 3, 4)
    for k, (trips, weight) in enumerate([(demand, 0), (demand.T, 3)]):
        spent = result.class_flows[k] @ (result.times + weight * links["toll"])
        assert (trips * result.skims(k)).sum() == pytest.approx(spent, rel=1e-10)
    with pytest.raises(rv.InputError, match="from 0 to 1"):
        result.skims(2)


def test_skims_cover_zones_without_trips_and_are_infinite_without_a_route():
    result = traffic(PAIR, [[0, 5, 0], [0, 0, 0], [0, 0, 0]])
    assert result.skims() == pytest.approx(
        np.where(np.eye(3), 0, [[0, 4, np.inf]] + [[np.inf] * 3] * 2)
    )


def test_a_start_saves_steps_and_is_left_as_it_was(tmp_path):
    links, demand = city(40, 900, 1500)
    first = pickle.loads(pickle.dumps(traffic(links, demand)))
    first.save(tmp_path / "run.npz")
    changed = demand * np.random.default_rng(0).uniform(0.98, 1.02, demand.shape)
    cold = traffic(links, changed)
    warm = [traffic(links, changed, start=s) for s in (first, first, tmp_path / "run.npz")]
    assert all(run.success and (run.flows == warm[0].flows).all() for run in warm)
    assert warm[0].nit <= cold.nit / 2 and warm[0].objective == pytest.approx(cold.objective)


@pytest.mark.parametrize("seed", range(10))
def test_a_start_may_have_other_links_pairs_classes_and_centroids(seed):
    links, demand = random_network(seed)
    first = traffic(links, [UserClass(np.triu(demand)), UserClass(demand)])
    rng, size = np.random.default_rng(seed), links["b"].size
    rows = rng.permutation(np.append(np.arange(16), rng.integers(16, size, 30)))
    links = {name: column[rows] for name, column in links.items()}
    result = traffic(links, demand, start=first, first_thru_node=5)
    assert result.success
    assert abs(relative_gap(links, demand, result.flows, bpr(links, result.flows), 5)) < 1.1e-8


def test_a_start_that_is_none_is_named(tmp_path):
    (tmp_path / "flows.csv").write_text("flow\n3\n2\n")
    for start, message in [(tmp_path / "flows.csv", "link flows alone"), ([3, 2], "not list")]:
        with pytest.raises(rv.InputError, match=message):
            traffic(PAIR, {(1, 2): 5}, start=start)
    other = traffic(PAIR | {"from": ["a", "a"]}, {("a", 2): 5})
    with pytest.warns(InputWarning, match="shares no route"):
        assert traffic(PAIR, {(1, 2): 5}, start=other).success


def test_a_gap_below_rounding_error_ends_soon():
    for seed in range(5):
        result = traffic(*random_network(seed, 30, 90, 8), gap=0)
        assert abs(result.relative_gap) < 1e-14 and sum(s.inner for s in result.history) < 40


def test_limits_and_callbacks_stop_the_run_without_a_claim():
    links, demand = random_network(3)

    def stop(step):
        raise StopIteration

    early = traffic(links, demand, max_iter=1)
    assert (early.status, early.nit) == ("iteration_limit", 1)
    gap = relative_gap(links, demand, early.flows, bpr(links, early.flows))
    assert early.relative_gap == pytest.approx(gap) and gap > 1e-8
    assert traffic(links, demand, time_limit=0).status == "time_limit"
    assert traffic(links, demand, callback=stop).status == "interrupted"


def test_threads_get_the_same_flows_and_inputs_stay_as_they_were():
    links, demand = random_network(1)
    before = copy.deepcopy((links, demand))
    with ThreadPoolExecutor(4) as pool:
        flows = list(pool.map(lambda _: traffic(links, demand).flows, range(8)))
    assert all((other == flows[0]).all() for other in flows)
    np.testing.assert_equal((links, demand), before)


@pytest.mark.corpus
@pytest.mark.parametrize(
    ("name", "objective", "weights"),
    [
        ("SiouxFalls", 4231335.28710744, {}),
        ("Anaheim", 1286032.171096, {}),
        ("Barcelona", 1265654.92203177, {}),
        ("ChicagoSketch", 17313018.7387478, {"toll_weight": 0.02, "distance_weight": 0.04}),
    ],
)
def test_public_networks_reach_their_best_known_objectives(corpus, name, objective, weights):
    trips = next((corpus / "tntp").glob(f"{name}_trips.*"))
    result = traffic(corpus / "tntp" / f"{name}_net.tntp", trips, gap=1e-10, **weights)
    assert result.success and result.relative_gap <= 1e-10 and result.nit <= 25
    assert result.objective == pytest.approx(objective, rel=1e-9)


@pytest.mark.corpus
def test_winnipeg_with_junction_priorities_is_solved(corpus):
    from benchmarks.models import junction_cost

    links = read_links(corpus / "tntp" / "Winnipeg-Asym_net.tntp")
    trips = corpus / "tntp" / "Winnipeg-Asym_trips.tntp"
    result = traffic(links, trips, cost=junction_cost(links), gap=1e-6)
    assert result.success and result.nit <= 40


def test_fun_holds_the_links_costs_and_no_error_is_claimed():
    result = traffic(PAIR | {"toll": [1, 0]}, {(1, 2): 5}, toll_weight=0.5)
    assert result.fun == pytest.approx(result.times + np.array([0.5, 0])) and result.error is None

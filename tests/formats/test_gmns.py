import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import resolvent as rv
from resolvent.errors import InputWarning
from resolvent.models import read_demand, read_links, traffic

GMNS = Path(__file__).resolve().parents[1] / "data" / "roads" / "gmns"
FLOWS = [2600, 2500, 2000, 500, 300, 100, 0, 300, 300, 0, 0]
TIMES = [1, 1, 20, 20, 15, 2, 2, 1, 1, 2, 2]

pytestmark = pytest.mark.filterwarnings("error::resolvent.errors.InputWarning")


@pytest.fixture
def folder(tmp_path):
    """Copy the folder. Each keyword changes a table's frame, replaces its text, or removes it."""

    def make(**changes):
        shutil.copytree(GMNS, tmp_path, dirs_exist_ok=True)
        for stem, change in changes.items():
            path = tmp_path / f"{stem}.csv"
            if change is None:
                path.unlink()
            elif callable(change):
                change(pd.read_csv(path)).to_csv(path, index=False)
            else:
                path.write_text(change)
        return tmp_path

    return make


def put(**columns):
    return lambda frame: frame.assign(**columns)


def named(*names):
    return lambda frame: frame.assign(**{n: frame[n].map("n{}".format) for n in names})


@pytest.mark.parametrize(
    "changes",
    [
        {"link": lambda f: f.rename(columns=str.upper), "node": lambda f: f[::-1]},
        {"link": put(directed=lambda f: f.directed * 1, dir_flag=-1, toll=None, grade=2)},
        {"link": put(geometry="LINESTRING (0 0, 1 1)", facility_type="road", allowed_uses="ALL")},
        {"link": named("from_node_id", "to_node_id"), "node": named("node_id")},
        {"link": put(length=lambda f: 1000 * f.length), "config": "long_length,speed\nm,km/h"},
        {"link": put(length=lambda f: 5280 * f.length), "config": "speed,long_length\nMPH,feet"},
        {
            "link": put(free_speed=lambda f: f.free_speed / 3.6),
            "config": "long_length,speed\nkm,m/s",
        },
        {"link": put(VDF_fftt1=lambda f: 60 * f.length / f.free_speed), "config": None},
        {"link": put(VDF_cap1=lambda f: f.lanes * f.capacity, capacity=None)},
        {"node": put(zone_id=[20, 10, 30, 0, 0])},
        {"node": put(zone_id=[20, 10, 30, 20, 10])},
        {"node": put(zone_id=None), "zone": "zone_id,node_id\n20,1\n10,2\n30,3"},
        {"link": lambda f: f.rename(columns={"lanes": "num_lanes", "capacity": "lane_capacity"})},
        {"link": put(lane_capacity=lambda f: f.capacity, capacity=lambda f: f.lanes * f.capacity)},
        {"link": put(link_capacity=lambda f: f.lanes * f.capacity, capacity=None)},
        {"demand": "o_node_id,d_node_id,volume\n1,2,2500\n2,1,300\n1,3,100"},
        {"zone": "zone_id,name\n10,east", "movement": "mvmt_id,node_id\n"},
    ],
)
def test_other_ways_to_write_the_network_give_the_same_answer(folder, changes):
    result = traffic(folder(**changes))
    assert result.flows == pytest.approx(FLOWS) and result.times == pytest.approx(TIMES)
    assert result.zones == (10, 20, 30)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"config": None}, "taken as km and km/h"),
        ({"config": None, "link": put(length=lambda f: 1000 * f.length)}, "taken as metres"),
        ({"config": "long_length,speed,hours\nkm,kph,3"}, "'hours' is not used"),
        ({"link": put(vdf_plf=0.9)}, "'vdf_plf' is not used"),
        ({"link": put(vdf_fftt=3)}, "line 2: 60 · length / free_speed is used"),
        ({"link": put(allowed_uses=[None, None, "hov2", *["auto"] * 4])}, "line 4: allowed_uses"),
        ({"link": put(lanes=[1, 1, 2, None, 2, 1, 1])}, "line 5: lanes is blank"),
        ({"link": put(toll=2)}, "'toll' is not used"),
        ({"node": put(delay=4)}, "node.csv: the column 'delay' is not used"),
        ({"node": lambda f: f[:4]}, "not in the table of nodes"),
        ({"zone": "zone_id,node_id\n10,1"}, "zone.csv: the column 'node_id' is not used"),
        ({"config": "long_length,speed\n"}, "taken as km and km/h"),
        ({"movement": "mvmt_id,node_id,penalty\n1,4,30"}, "movement.csv: is not used"),
        ({"demand_truck": "o_zone_id,d_zone_id,volume\n10,20,5"}, "'demand_truck.csv' is not used"),
    ],
)
def test_what_is_assumed_or_left_out_is_named(folder, changes, message):
    with pytest.warns(InputWarning, match=message):
        assert traffic(folder(**changes)).flows == pytest.approx(FLOWS)


def test_cars_keep_off_paths_and_links_without_lanes(folder):
    uses = ["auto;bike", "", "WALK, BIKE", "", "", "", ""]
    assert traffic(folder(link=put(allowed_uses=uses))).flows[2:4].tolist() == [0, 2500]
    with pytest.warns(InputWarning, match="line 5: lanes is 0, so the link is closed"):
        result = traffic(folder(link=put(lanes=[1, 1, 2, 0, 2, 1, 1])))
    assert result.flows[2:4].tolist() == [2500, 0]


def test_routes_pass_through_a_zones_node_unless_it_is_a_centroid(folder):
    assert traffic(folder(node=put(node_type=None))).flows[2:7].tolist() == [0, 0, 0, 2600, 2500]


def test_trips_of_a_zone_without_a_centroid_start_at_any_of_its_nodes(folder):
    nodes = put(zone_id=[20, 10, 30, 20, None], node_type=[None, "centroid", "centroid", "", ""])
    with pytest.warns(InputWarning, match="several nodes and no centroid"):
        result = traffic(folder(node=nodes))
    assert result.flows[:5] == pytest.approx([0, 2500, 2000, 500, 300])
    assert result.skims()[1] == pytest.approx([21, 0, 2])


def test_a_capacity_that_osm2gmns_gave_for_all_lanes_is_named(folder):
    with pytest.warns(InputWarning, match="call the column link_capacity"):
        traffic(folder(link=put(osm_way_id=7, lanes=3, capacity=5400)))


def test_ways_back_that_aequilibrae_lists_under_the_same_link_id_are_not_doubled(folder):
    def exported(frame):
        swapped = {"from_node_id": "to_node_id", "to_node_id": "from_node_id"}
        back = frame[~frame.directed].rename(columns=swapped).assign(directed=True, dir_flag=-1)
        return pd.concat([frame.assign(dir_flag=1), back])

    with pytest.warns(InputWarning, match="way back already"):
        assert traffic(folder(link=exported)).flows == pytest.approx(FLOWS)


def test_a_table_of_links_taken_out_of_its_folder_points_to_it():
    with pytest.warns(InputWarning, match="name the folder"):
        read_links(GMNS / "link.csv")


def test_a_copy_of_the_links_keeps_the_zones_and_centroids():
    frame = pd.DataFrame(read_links(GMNS))
    assert traffic(frame, read_demand(GMNS)).flows == pytest.approx(FLOWS)
    result = traffic(GMNS, cost=lambda flows: frame.free_flow_time * np.ones(flows.size))
    assert result.flows[2] + result.flows[3] == 2500


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"node": None}, "needs a file node.csv"),
        ({"demand": None}, "no demand.csv or demand.omx"),
        ({"config": "long_length,speed\nleague,kph"}, "line 2: long_length is 'league'"),
        ({"node": put(node_id=[1, 2, 3, 4, 4])}, "line 6: node 4 is listed twice"),
        ({"node": put(zone_id=[20, 10, 10, None, None])}, "zone 10 has several centroids"),
        ({"link": put(lanes="two")}, "line 2: lanes is 'two'"),
        ({"link": put(free_speed=None)}, "need a length and a free_speed"),
    ],
)
def test_faults_are_named(folder, changes, message):
    with pytest.raises(rv.InputError, match=message):
        traffic(folder(**changes))

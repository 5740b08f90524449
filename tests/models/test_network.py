"""Every column of links and demand is used, harmless or named, in files and in Python alike."""

import warnings

import numpy as np
import pandas as pd
import pytest

import resolvent as rv
from resolvent.errors import InputWarning
from resolvent.models import read_demand, read_links, traffic

ENDS = {"from": [1, 1], "to": [2, 2]}
CURVE = {"time": [10, 15], "capacity": [2000, 1500], "b": 1, "power": 1}
OPPOSED = {"from": [1, 2], "to": [2, 1]} | CURVE
TRIPS = {"origin": [1], "destination": [2], "demand": [2500]}

pytestmark = pytest.mark.filterwarnings("error::resolvent.errors.InputWarning")


@pytest.fixture(params=["dict", "frame", "file", "workbook"])
def solve(request, tmp_path):
    def given(columns, name):
        if request.param == "file":
            pd.DataFrame(columns).to_csv(tmp_path / name)
            return tmp_path / name
        if request.param == "workbook":
            pd.DataFrame(columns).to_excel(tmp_path / f"{name}.xlsx")
            return tmp_path / f"{name}.xlsx"
        return pd.DataFrame(columns) if request.param == "frame" else columns

    return lambda links, trips=TRIPS: traffic(given(links, "l.csv"), given(trips, "t.csv")).flows


def without(columns, *names):
    return {name: value for name, value in columns.items() if name not in names}


@pytest.mark.parametrize(
    ("links", "flows"),
    [
        (
            ENDS | CURVE | {"link_id": [7, 8], "Street name": "A1", "lanes": 1, "toll": 0},
            [2000, 500],
        ),
        ({"A": [1, 1], "B": [2, 2], "alpha": 1} | without(CURVE, "b"), [2000, 500]),
        ({"u": [1, 1], "v": [2, 2], "VDF_alpha1": 1} | without(CURVE, "b"), [2000, 500]),
        (ENDS | without(CURVE, "capacity") | {"lanes": [4, 3], "lane_capacity": 500}, [2000, 500]),
        (
            {"start_node_id": [1, 1], "EndNodeID": [2, 2], "free_flow_time_minutes": [10, 15]}
            | {"capacity_veh_per_hour": [2000, 1500], "bpr_a": 1, "bpr_b": 1},
            [2000, 500],
        ),
        (OPPOSED | {"oneway": ["yes", "no"]}, [2000, 0, 500]),
        (OPPOSED | {"Two way": [False, True]}, [2000, 0, 500]),
        (OPPOSED | {"dir": [1, -1]}, [2000, 500]),
        (
            without(OPPOSED, "capacity")
            | {"directed": [1, 0], "AB_Capacity": [2000, 9], "capacity_ba": [np.nan, 1500]},
            [2000, 0, 500],
        ),
    ],
)
def test_common_spellings_and_harmless_columns_draw_no_warning(solve, links, flows):
    assert solve(links) == pytest.approx(flows)


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ({"preload": [0, 300]}, "'preload' is not used"),
        ({"status": ["open", "closed"]}, "'status' is not used"),
        ({"alpha": 2}, "'alpha' is not used"),
        ({"travel_time": 2}, "'travel_time' is not used"),
        ({"direction": ["NB", "SB"]}, "'direction' is not used"),
        ({"dir_flag": [1, 0]}, "'dir_flag' is not used"),
        ({"a0": 1, "a1": 2}, "'a0' and 'a1' are not used"),
        ({"toll": [0, 2]}, "'toll' is not used"),
        ({"time_min": 3, "b_node_id": 4}, "'time_min' and 'b_node_id' are not used"),
        ({"toll_per_km": 2}, "'toll_per_km' is not used"),
        ({"NumLanes": 2}, "'lanes' is not used"),
        ({"directed": [True, None]}, "directed is blank"),
    ],
)
def test_a_column_that_might_matter_is_named(solve, extra, named):
    with pytest.warns(InputWarning, match=named):
        assert solve(ENDS | CURVE | extra) == pytest.approx([2000, 500])


def test_two_way_roads_that_have_a_row_each_way_are_not_doubled(solve):
    with pytest.warns(InputWarning, match="way back already"):
        assert solve(OPPOSED | {"oneway": False}).tolist() == [2500, 0]


def test_times_from_length_and_speed_are_said_to_be_so(solve):
    with pytest.warns(InputWarning, match="60 · length / speed"):
        flows = solve(ENDS | without(CURVE, "time") | {"length": [15, 10], "free_speed": [90, 40]})
    assert flows == pytest.approx([2000, 500])


@pytest.mark.parametrize(
    ("trips", "named"),
    [
        (TRIPS | {"mode": ["bus"]}, "'mode' is not used"),
        (without(TRIPS, "demand") | {"AM peak": [2500]}, "'AM peak' is taken for the trips"),
    ],
)
def test_further_columns_of_demand_are_named(solve, trips, named):
    with pytest.warns(InputWarning, match=named):
        assert solve(ENDS | CURVE, trips) == pytest.approx([2000, 500])


def test_demand_finds_its_node_in_any_letter_case(solve):
    flows = solve(CURVE | {"from": ["Home"] * 2, "to": [2, 2]}, TRIPS | {"origin": ["HOME"]})
    assert flows == pytest.approx([2000, 500])


def test_a_fault_on_a_way_back_names_the_row_that_it_came_from():
    links = without(OPPOSED, "capacity") | {"directed": [1, 0], "cap_ab": 9, "cap_ba": [1, -1]}
    with pytest.raises(rv.InputError, match="row 1: capacity is -1"):
        traffic(links, TRIPS)


@pytest.mark.parametrize(
    "demand",
    [
        pd.DataFrame([[0, 2500], [0, 0]], index=[1, 2], columns=["1", "2"]),
        pd.Series([2000, 500], index=pd.MultiIndex.from_tuples([(1, 2), (1, 2)])),
    ],
)
def test_frames_as_pandas_makes_them_lose_no_trips(demand):
    assert traffic(ENDS | CURVE, demand).flows == pytest.approx([2000, 500])


def test_a_frame_that_counts_its_zones_from_0_is_named():
    with pytest.warns(InputWarning, match="zones from 0"):
        traffic(ENDS | CURVE, pd.DataFrame([[0, 0, 0], [0, 0, 5], [0, 0, 0]]))


@pytest.mark.parametrize(
    ("read", "text", "named"),
    [
        (read_links, "alpha,0.5\nfrom,to,time\n1,2,3\n", "line 1: 'alpha, 0.5' is outside"),
        (read_links, "from;to;time\n1;2;3\n2;3;3\n3;4;1\n4 5 9\n", "line 5: '4 5 9' is outside"),
        (read_demand, "1,2,2500\n2,1,300\n1,3,5\n", "lists pairs"),
        (read_demand, "1,2,5\n2,1,6\n", "lists pairs"),
        (read_demand, "0,1\n0,5\n0,0\n", "numbered from 0"),
        (read_demand, ",3,4\n1,0,5\n2,1,0\n", "taken for row numbers"),
        (read_demand, "0,1,2\n1,0,2500\n2,0,0\n", "first row"),
    ],
)
def test_rows_that_may_be_something_else_are_named(tmp_path, read, text, named):
    (tmp_path / "f.csv").write_text(text)
    with pytest.warns(InputWarning, match=named):
        read(tmp_path / "f.csv")


@pytest.mark.parametrize("options", [{}, {"fill_value": 0}, {"margins": True}])
@pytest.mark.parametrize("ends", [([1, 1, 2], [3, 5, 4]), (["a", "b", "b"], ["b", "a", "c"])])
def test_a_pivot_table_gives_back_its_pairs(tmp_path, options, ends):
    trips = pd.DataFrame({"origin": ends[0], "destination": ends[1], "demand": [5, 6, 7]})
    trips.pivot_table("demand", "origin", "destination", "sum", **options).to_csv(
        tmp_path / "p.csv"
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(blanks are taken|taken for a sum)")
        read = pd.DataFrame(read_demand(tmp_path / "p.csv")).query("demand > 0")
    assert read.to_numpy().tolist() == trips.to_numpy().tolist()


def test_the_quick_reading_of_plain_numbers_agrees_with_the_general_one(tmp_path):
    text = "o,d,trips\n1,2.0,1e3\n7,+2,.5\n1,2,-1.250\n"
    (tmp_path / "plain.csv").write_text(text)
    (tmp_path / "spaced.csv").write_text(text.replace(",", ", "))
    plain, spaced = (read_demand(tmp_path / name) for name in ("plain.csv", "spaced.csv"))
    np.testing.assert_equal(dict(plain), dict(spaced))
    assert plain["destination"].dtype.kind == "i" and "line 4: " in str(plain.error(2, ""))

"""Demand as pandas, NumPy, spreadsheets and openmatrix write it loses and turns no trip."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import resolvent as rv
from resolvent.errors import InputWarning
from resolvent.formats.omx import omx_bytes
from resolvent.models import read_demand, traffic

ZONES = [105, 17, 230, 42]
TRIPS = np.array([[0, 1.5, 2, 3], [4, 0, 5, 0], [6, 7, 0, 1008.125], [9, 10, 11, 0]])
MATRIX = pd.DataFrame(TRIPS, ZONES, ZONES)
PAIRS = MATRIX.stack().rename_axis(["origin", "destination"]).rename("demand").reset_index()
USED = PAIRS[PAIRS.demand > 0]


def direct(zones=ZONES):
    """Each pair has a link of its own, whose flow is therefore its demand."""
    return {"from": np.repeat(zones, 4), "to": np.tile(zones, 4), "time": 1, "b": 0}


def carries(demand, said=None, links=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        flows = traffic(links or direct(), demand).flows
    assert flows.reshape(4, 4) == pytest.approx(TRIPS)
    assert any(said in str(w.message) for w in caught) if said else not caught


@pytest.fixture(params=["csv", "xlsx"])
def written(request, tmp_path):
    def write(frame, **options):
        path = tmp_path / f"trips.{request.param}"
        (frame.to_csv if request.param == "csv" else frame.to_excel)(path, **options)
        return path

    return write


@pytest.mark.parametrize(
    ("frame", "said"),
    [
        (MATRIX[sorted(ZONES)], None),
        (PAIRS.pivot_table(index="origin", columns="destination"), None),
        (USED.pivot(index="origin", columns="destination", values="demand"), "blanks"),
        (PAIRS.pivot_table("demand", "origin", "destination", "sum", margins=True), "'All'"),
        (MATRIX.assign(Total=MATRIX.sum(axis=1)).rename_axis(columns="to"), "'Total'"),
        (PAIRS.set_axis(["orig_taz", "Dest Zone ID", "od_trips"], axis=1), None),
        (PAIRS.assign(dist_km=2.5), None),
    ],
)
def test_frames_and_their_files_give_the_same_trips(written, frame, said):
    carries(frame, said)
    carries(written(frame), said)


def test_an_edge_that_is_called_destination_holds_the_destinations(written):
    turned = PAIRS.pivot(index="destination", columns="origin", values="demand")
    carries(turned)
    carries(PAIRS.set_index(["destination", "origin"]).demand)
    carries(written(turned), "rows are taken for destinations")
    carries(written(MATRIX.T, index_label="To \\ From"), "rows are taken for destinations")
    carries(written(MATRIX, index_label="From \\ To"))


def test_pairs_may_be_a_frames_index_which_a_workbook_merges(tmp_path):
    frame = PAIRS.set_index(["origin", "destination"])
    frame.to_excel(tmp_path / "trips.xlsx")
    carries(frame)
    carries(tmp_path / "trips.xlsx", "as the one above")


@pytest.mark.parametrize(
    ("frame", "options", "said"),
    [
        (MATRIX, {"index": False}, "first row is taken for the zones"),
        (MATRIX.where(MATRIX > 0), {"na_rep": "-"}, "in 5 cells"),
        (MATRIX.rename(columns="X{}".format), {}, "'X105' is taken for zone 105"),
        (MATRIX.stack().reset_index(), {"index": False}, "taken as origin, destination"),
        (MATRIX.stack().reset_index(), {}, "taken as origin, destination"),
        (PAIRS, {"index": False, "header": False}, "taken as origin, destination"),
        (PAIRS.assign(demand=USED.demand), {}, "demand is blank"),
        (pd.concat([PAIRS, pd.DataFrame({"origin": ["Total"], "demand": 9})]), {"index": 0}, "9"),
    ],
)
def test_what_had_to_be_guessed_is_named(written, frame, options, said):
    carries(written(frame, **options), said)


def test_a_matrix_that_pandas_read_back_keeps_its_zones(tmp_path):
    MATRIX.to_csv(tmp_path / "trips.csv")
    carries(pd.read_csv(tmp_path / "trips.csv"))


def test_zones_may_be_called_like_the_ends_of_a_trip(written):
    zones = ["start", "mill", "end", "farm"]
    carries(written(pd.DataFrame(TRIPS, zones, zones)), None, direct(zones))


def test_numpy_writes_its_header_as_a_comment(tmp_path):
    np.savetxt(tmp_path / "trips.txt", PAIRS, header="origin destination trips")
    carries(tmp_path / "trips.txt")


def test_a_spreadsheets_pivot_table_shares_a_workbook_with_the_links(tmp_path):
    book = openpyxl.Workbook()
    pivot, links = book.create_sheet("OD"), book.create_sheet("Links")
    book.active.append([1, 2])
    pivot.append([None, "Sum of trips", "Column Labels"])
    pivot.append([None, "Row Labels", *ZONES, "Grand Total"])
    for zone, row in zip([*ZONES, "Grand Total"], [*TRIPS, TRIPS.sum(axis=0)], strict=True):
        pivot.append([None, zone, *(trips or None for trips in row), row.sum()])
    for row in [list(direct()), *pd.DataFrame(direct()).to_numpy().tolist()]:
        links.append(row)
    book.save(tmp_path / "model.xlsx")
    carries(tmp_path / "model.xlsx", "'Grand Total'", tmp_path / "model.xlsx")


def test_zones_that_are_only_counted_start_where_the_networks_do(written, tmp_path):
    carries(TRIPS, None, direct([1, 2, 3, 4]))
    carries(TRIPS, "the network's 0, 1", direct([0, 1, 2, 3]))
    carries(written(pd.DataFrame(TRIPS)), None, direct([0, 1, 2, 3]))
    carries(written(pd.DataFrame(TRIPS)), "taken as 1, 2", direct([1, 2, 3, 4]))
    with pytest.warns(InputWarning, match="and not from 0"):
        traffic(direct([0, 1, 2, 3]), TRIPS[:3, :3])


def test_openmatrix_writes_trips_and_reads_skims(tmp_path):
    omx = pytest.importorskip("openmatrix")
    with omx.open_file(str(tmp_path / "trips.omx"), "w") as file:
        file["all day"] = np.where(TRIPS > 0, TRIPS, np.nan).astype("f4")
        file.create_mapping("index", [0, 1, 2, 3])
        file.create_mapping("number", ZONES)
    carries(tmp_path / "trips.omx", "those of 'number'")
    traffic(direct(), MATRIX).write_skims(tmp_path / "skims.omx")
    with omx.open_file(str(tmp_path / "skims.omx")) as file:
        assert list(file.mapping("zone")) == sorted(ZONES)
        assert np.array(file["cost"]).tolist() == (1 - np.eye(4)).tolist()


def test_a_fault_in_a_matrix_names_its_pair_and_no_row(tmp_path):
    (tmp_path / "trips.omx").write_bytes(omx_bytes({"trips": TRIPS}, [105, 17, 230, 9]))
    with pytest.raises(rv.InputError, match=r"trips\.omx: there is no route from 105 to 9"):
        traffic(direct(), tmp_path / "trips.omx")


@pytest.mark.filterwarnings("ignore:.*blanks")
def test_blanks_of_a_pivot_table_take_no_memory(tmp_path):
    zones = list(map(str, range(1, 50_001)))
    (tmp_path / "wide.csv").write_text(f"O/D,{','.join(zones)}\n" + ",7\n".join([*zones, ""]))
    assert read_demand(tmp_path / "wide.csv")["demand"].tolist() == [7] * len(zones)

"""Road files as people write them. 2,500 trips share two roads, as 2,000 and 500."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from resolvent.cli.main import run
from resolvent.formats.omx import omx_bytes

DATA = Path(__file__).resolve().parents[1] / "data" / "roads"
FLOWS = [2600, 2500, 2000, 500, 300, 100, 0, 300, 300, 0, 0]
TIMES = [1, 1, 20, 20, 15, 2, 2, 1, 1, 2, 2]
SKIMS = np.array([[0, 17, 3], [22, 0, 3], [3, 3, 0]])

pytestmark = pytest.mark.filterwarnings("ignore::resolvent.errors.InputWarning")


@pytest.fixture
def traffic(capsys, tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        assert run(["traffic", *line.split(), "--json"]) == status
        out, err = capsys.readouterr()
        return json.loads(out or "null"), err

    return call


@pytest.mark.parametrize(
    ("files", "flows"),
    [
        ("links.csv trips.csv", [2000, 500]),
        ("links_bpr.csv trips.csv", [2000, 500]),
        ("links_vdf.csv trips.csv", [2000, 500]),
        ("links_directed.csv trips.csv", [2000, 0, 500]),
        ("links.csv trips_corner.csv", [2000, 500]),
        ("links_polynomial.csv trips_polynomial.csv", [2000, 500]),
    ],
)
def test_common_spellings_give_the_equilibrium_without_a_word(traffic, files, flows):
    answer, err = traffic(files)
    assert answer["flows"] == pytest.approx(flows) and not err


@pytest.mark.parametrize(
    ("files", "flows", "names"),
    [
        ("links_direction.csv trips.csv", [2000, 0, 500], ["'direction'"]),
        ("links_lanes.csv trips.csv", [1500, 1000], ["'lanes'"]),
        ("links_case.csv trips_case.csv", [2500, 0], ["'Home'", "'home'"]),
    ],
)
def test_what_could_be_read_in_two_ways_is_named_once(traffic, files, flows, names):
    answer, err = traffic(files)
    assert answer["flows"] == pytest.approx(flows) and all(err.count(n) == 1 for n in names)


@pytest.mark.parametrize("demand", ["", "demand.omx", "gmns/demand.csv"])
def test_a_gmns_folder_gives_flows_and_skims(traffic, demand):
    answer, err = traffic(f"gmns {demand} --skims skims.omx")
    assert answer["flows"] == pytest.approx(FLOWS) and answer["times"] == pytest.approx(TIMES)
    assert not err
    with h5py.File("skims.omx") as file:
        assert file["data/cost"][()] == pytest.approx(SKIMS) and file["data/cost"].chunks
        assert file["lookup/zone"][()].tolist() == answer["zones"] == [10, 20, 30]
        assert file.attrs["SHAPE"].tolist() == [3, 3] and file.attrs["OMX_VERSION"] == b"0.2"


def test_each_chosen_matrix_is_a_class_with_its_own_skims(traffic):
    trips = np.array([[0, 500.0], [0, 0]])
    Path("two.omx").write_bytes(omx_bytes({"am": 4 * trips, "md": trips, "pm": trips}, [1, 2]))
    assert "'am', 'md' and 'pm'; choose with --matrix" in traffic("links.csv two.omx", 2)[1]
    answer, _ = traffic("links.csv two.omx --matrix am --matrix pm --skims skims.csv")
    assert np.sum(answer["class_flows"], axis=1) == pytest.approx([2000, 500])
    header, *rows = csv.reader(Path("skims.csv").read_text().splitlines())
    assert header == ["origin", "destination", "cost", "cost_2"]
    wanted = [[1, 1, 0, 0], [1, 2, 20, 20], [2, 1, np.inf, np.inf], [2, 2, 0, 0]]
    assert np.array(rows, float) == pytest.approx(np.array(wanted))


def test_a_run_starts_from_the_last_and_may_replace_it(traffic):
    assert traffic("gmns --save run.npz")[0]["nit"] > 1
    answer, _ = traffic("gmns --start run.npz --save run.npz")
    assert answer["nit"] == 1 and answer["flows"] == pytest.approx(FLOWS)


def test_a_start_in_format_1_is_read(traffic):
    answer, err = traffic("gmns --start start_format_1.npz")
    assert answer["nit"] == 1 and answer["flows"] == pytest.approx(FLOWS) and not err


def test_a_folder_brings_the_coordinates_for_its_map(traffic):
    traffic("gmns --plot map.svg")
    assert b"<svg" in Path("map.svg").read_bytes()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("links.csv", "trips is missing"),
        ("gmns --skims gmns/demand.csv", "would be overwritten"),
        ("gmns -o gmns/link.csv", "would be overwritten"),
        ("gmns --skims out.csv -o out.csv", "the same file"),
        ("gmns --skims out.xls", ".omx or .csv"),
        ("gmns --start trips.csv", "--save"),
        ("gmns --matrix am", "not OMX"),
        ("gmns trips.csv", "no link touches zone 1"),
    ],
)
def test_bad_requests_are_refused(traffic, line, message):
    assert message in traffic(line, 2)[1]

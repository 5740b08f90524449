import h5py
import numpy as np
import pytest

import resolvent as rv
from resolvent.errors import InputWarning
from resolvent.models import read_demand, traffic

TRIPS = np.array([[0, 5], [7, 0]])

pytestmark = pytest.mark.filterwarnings("error::resolvent.errors.InputWarning")


@pytest.fixture
def read(tmp_path):
    def call(matrix=TRIPS, missing=None, **mappings):
        with h5py.File(tmp_path / "trips.h5", "w") as file:
            file.create_dataset("data/any name", data=matrix, compression="gzip", shuffle=True)
            if missing is not None:
                file["data/any name"].attrs["NA"] = missing
            for name, zones in mappings.items():
                file[f"lookup/{name}"] = zones
        return list(
            zip(*(c.tolist() for c in read_demand(tmp_path / "trips.h5").values()), strict=True)
        )

    return call


@pytest.mark.parametrize("kind", ["f4", ">f8", "i2", "u1"])
@pytest.mark.parametrize("zones", [[9, 4], [9.0, 4.0], np.array([b"9", b"4"]), ["9", "4"]])
def test_rows_are_origins_whatever_the_types(read, kind, zones):
    assert read(TRIPS.astype(kind), taz=zones, district=[1, 1]) == [(9, 4, 5), (4, 9, 7)]


def test_zones_are_numbered_from_1_without_a_mapping(read):
    assert read() == [(1, 2, 5), (2, 1, 7)]


def test_a_choice_among_mappings_and_missing_entries_are_named(read):
    with pytest.warns(InputWarning, match="those of 'zone', not of 'area'"):
        assert read(area=[1, 2], zone=[9, 4])[0] == (9, 4, 5)
    with pytest.warns(InputWarning, match="1 entries that are NA"):
        assert read(np.array([[0, -1], [7, 0]]), missing=-1) == [(2, 1, 7)]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ({"matrix": np.ones((2, 3))}, "must be a square matrix"),
        ({"matrix": [[0, -1], [1, 0]], "z": [9, 4]}, "from 9 to 4 is -1"),
        ({"z": [1, 2, 3]}, "but there are 2 zones"),
        ({"z": [1, 1]}, "each zone once"),
    ],
)
def test_faults_are_named(read, contents, message):
    with pytest.raises(rv.InputError, match=f"trips.h5: .*{message}"):
        read(**contents)


def test_a_matrix_that_is_only_declared_is_refused(tmp_path):
    with h5py.File(tmp_path / "huge.omx", "w") as file:
        file.create_dataset("data/trips", (10**6, 10**6), "f8", chunks=(100, 100))
    with pytest.raises(rv.InputError, match="limit"):
        read_demand(tmp_path / "huge.omx")


def test_skims_between_named_zones_are_read_back(tmp_path):
    links = {"from": ["Nord", "Süd"], "to": ["Süd", "Nord"], "time": [3, 4], "b": 0}
    traffic(links, {("Süd", "Nord"): 1}).write_skims(tmp_path / "skims.omx")
    table = read_demand(tmp_path / "skims.omx")
    assert table["origin"].tolist() == ["Nord", "Süd"] and table["demand"].tolist() == [3, 4]

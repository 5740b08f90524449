import io
import sys
import zlib

import h5py
import numpy as np
import pytest

from resolvent import InputError
from resolvent.formats.hdf5 import open_hdf5


def content(fill):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        fill(file)
    return buffer.getvalue()


def test_groups_arrays_texts_and_attributes_are_read():
    def fill(file):
        file.create_dataset("data/trips", data=np.eye(3), compression="gzip", fletcher32=True)
        file["names"], file["codes"], file["title"] = ["Zürich", "b"], np.array([b"x"]), "a"
        file["alias"] = h5py.SoftLink("/data/trips")
        file.attrs["version"], file.attrs["shape"] = np.bytes_("0.2"), [3, 3]

    with open_hdf5(content(fill)) as root:
        assert root["data"].names() == ["trips"]
        assert (root["data/trips"].read() == np.eye(3)).all()
        assert root["alias"].shape == (3, 3)
        assert [root[k].read().tolist() for k in ("names", "codes", "title")] == [
            ["Zürich", "b"],
            ["x"],
            "a",
        ]
        assert (root.attribute("version"), root.attribute("none")) == ("0.2", None)
        with pytest.raises(InputError, match="it has no data/cost"):
            root["data/cost"]


@pytest.mark.parametrize("name", ["link", "soft", "stored", "virtual"])
def test_no_other_file_is_opened(tmp_path, name):
    other = tmp_path / "other.h5"
    other.write_bytes(content(lambda file: file.create_dataset("x", data=np.ones(2))))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["link"], file["soft"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/link/x")
        file.create_dataset("stored", (2,), "f8", external=[(other, 0, 16)])
        layout = h5py.VirtualLayout((2,), "f8")
        layout[:] = h5py.VirtualSource(other, "x", (2,))
        file.create_virtual_dataset("virtual", layout)
    with (
        open_hdf5((tmp_path / "a.h5").read_bytes()) as root,
        pytest.raises(InputError, match="another file"),
    ):
        root[name].read()


@pytest.mark.parametrize(
    ("name", "cause"), [("huge", "past the limit"), ("liar", "damaged"), ("loop", "too many")]
)
def test_what_would_not_end_is_refused(name, cause):
    def fill(file):
        file.create_dataset("huge", (10**4, 10**4), "f8", compression="gzip")
        liar = file.create_dataset("liar", (4,), "f8", compression="gzip")
        liar.id.write_direct_chunk((0,), zlib.compress(bytes(10**6)))
        file["loop"] = h5py.SoftLink("/loop")

    with open_hdf5(content(fill)) as root, pytest.raises(InputError, match=cause):
        root[name].read()


def test_the_missing_extra_is_named(monkeypatch):
    data = content(lambda file: None)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"\.\[hdf5\]"), open_hdf5(data):
        pass

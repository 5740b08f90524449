import json
import random
import sys

import h5py
import numpy as np
import pytest

import resolvent as rv
from benchmarks import contact_scenes as scenes
from benchmarks.contact_measure import error
from resolvent.cli.main import run
from resolvent.errors import InputWarning
from tests.support.contact import planted, write_fclib
from tests.support.mutation import attempts

W, Q, MU, R, _, STATES = planted(4, 3, 0, skew=0.2)
DYNAMICS = dict(zip(("M", "H", "f", "w", "mu"), scenes.elastic(3, 2, 2), strict=True))


@pytest.fixture
def local(tmp_path):
    return write_fclib(tmp_path / "step.hdf5", 3, W=W, q=Q, mu=MU)


def put(path, name, value=None):
    with h5py.File(path, "r+") as file:
        file.pop(name, None)
        if value is not None:
            file[name] = value
    return path


@pytest.mark.parametrize("storage", [-2, -1, 0])
def test_every_storage_gives_the_same_problem(tmp_path, storage):
    read = rv.read(write_fclib(tmp_path / "local.h5", 3, storage, W=W, q=Q, mu=MU))
    assert np.array_equal(read.W @ np.eye(12), W) and np.array_equal(read.q, Q)
    read = rv.read(write_fclib(tmp_path / "global", 2, storage, **DYNAMICS))
    stated = rv.Contact.from_dynamics(**DYNAMICS)
    assert np.array_equal(read.W, stated.W) and np.array_equal(read.q, stated.q)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("fclib_local/V/m", [1], r"equality constraints \(V in fclib_local\)"),
        ("fclib_local/vectors/s", [1.0], r"equality constraints \(vectors/s"),
        ("fclib_global/spacedim", [3], "both fclib_local and fclib_global"),
        ("fclib_local", None, "must hold a contact problem"),
        ("fclib_local/spacedim", [4], "spacedim is 4"),
        ("fclib_local/spacedim", [2], "4 contacts in 2 dimensions need 8 entries in q"),
        ("fclib_local/vectors/mu", [0, 1, -1, 0], "contact 2 has the coefficient"),
        ("fclib_local/vectors/q", np.append(Q[:-1], np.nan), "contact 3"),
        ("fclib_local/vectors/q", "text", "q must be a list of numbers"),
        ("fclib_local/W/m", [2**31 - 1], "the vectors need"),
        ("fclib_local/W/nz", [2**31 - 1], "its p, i or x is shorter"),
        ("fclib_local/W/p", np.arange(13) * 10**8, "starts that rise from 0 within x"),
        ("fclib_local/W/i", np.full(144, 12), "an entry in row 12"),
        ("fclib_local/W/x", None, "it has no fclib_local/W/x"),
        ("fclib_local/W", h5py.ExternalLink("other.hdf5", "W"), "link to another file"),
    ],
)
def test_a_fault_is_named_with_its_place(local, name, value, message):
    with pytest.raises(rv.InputError, match=f"step.hdf5: .*{message}"):
        rv.read(put(local, name, value))


def test_a_virtual_data_set_is_not_followed(local, tmp_path):
    other = write_fclib(tmp_path / "other.hdf5", 3, W=W, q=Q, mu=MU)
    layout = h5py.VirtualLayout(Q.shape, float)
    layout[:] = h5py.VirtualSource(other, "fclib_local/vectors/q", Q.shape)
    with h5py.File(put(local, "fclib_local/vectors/q"), "r+") as file:
        file.create_virtual_dataset("fclib_local/vectors/q", layout)
    with pytest.raises(rv.InputError, match="q is stored in another file"):
        rv.read(local)


@pytest.mark.parametrize("name", ["vectors/q", "W/p", "W/x", "W/nz"])
def test_an_array_that_declares_terabytes_is_refused_unread(local, name):
    with h5py.File(put(local, f"fclib_local/{name}"), "r+") as file:
        file.create_dataset(f"fclib_local/{name}", (10**12,), float, chunks=(100,))
    with pytest.raises(rv.InputError, match="expand"):
        rv.read(local)


def test_an_unknown_member_is_reported(local):
    with pytest.warns(InputWarning, match="mu_r"):
        rv.read(put(local, "fclib_local/vectors/mu_r", MU))


def test_the_extra_is_named_where_h5py_is_missing(local, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(rv.InputError, match=r"\[hdf5\]"):
        rv.read(local)


@pytest.mark.filterwarnings("ignore::resolvent.errors.InputWarning")
def test_damaged_bytes_give_a_problem_or_an_input_error(local):
    tally = attempts(local, lambda: rv.read(local), 150)
    assert tally["accepted"] and tally["refused"]


@pytest.mark.parametrize("data", [{"W": W, "q": Q, "mu": MU}, DYNAMICS], ids=["local", "global"])
def test_damaged_arrays_give_a_result_or_an_input_error(tmp_path, data):
    rng, path, refused = random.Random(0), tmp_path / "step.hdf5", 0
    odd = (-3, -2, -1, 0, 1, 0.5, 7, 2**31 - 1, 2**40, 1e308, 1e-320, np.nan, np.inf)
    for _ in range(60):
        write_fclib(path, 3 if "W" in data else 2, rng.choice((-2, -1, 0)), **data)
        with h5py.File(path) as file:
            names = []
            file.visit(names.append)
            name = rng.choice([name for name in names if isinstance(file[name], h5py.Dataset)])
            values = file[name][()].astype(float)
        values[rng.randrange(values.size)] = rng.choice(odd)
        put(path, name, values[: rng.choice((None, None, None, -1, 0))])
        try:
            problem = rv.read(path)
            result = rv.solve(problem, max_iter=20)
        except rv.InputError:
            refused += 1
        else:
            assert not result.success or rv.check(problem, result.x)
    assert 0 < refused < 60


def test_the_command_line_solves_and_checks(local, tmp_path):
    answer = tmp_path / "answer.json"
    assert run(["solve", str(local), "-o", str(answer)]) == 0
    saved = json.loads(answer.read_text())
    assert np.allclose(saved["x"], R) and saved["states"] == list(STATES)
    assert np.allclose(saved["fun"], W @ R + Q) and saved["error"] < 1e-12
    assert run(["check", str(local), str(answer)]) == 0
    answer.write_text(json.dumps({"x": list(1.01 * R)}))
    assert run(["check", str(local), str(answer)]) == 1


@pytest.mark.corpus
def test_the_public_problems_are_solved(corpus):
    paths = sorted((corpus / "fclib").glob("*.hdf5"))
    assert len(paths) == 31
    for path in paths:
        problem = rv.read(path)
        result = rv.solve(problem, tol=1e-9, max_iter=50 if "RockPile" in path.name else 2000)
        assert result.success or "RockPile" in path.name, path.name
        if result.success and problem.W is not None:
            assert error(problem.W, problem.q, problem.mu, result.x) <= 1e-8, path.name

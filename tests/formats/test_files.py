import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from tests.support import samples
from tests.support.samples import M, Q, assert_same, mat_bytes, sample_qp, saved

PROBLEMS = {
    "named qp": sample_qp,
    "dense lcp": lambda: rv.LCP(M / 3, Q, -np.inf, [1, np.inf, 3], names=["1", "inf", "é\x1b"]),
    "sparse lcp": lambda: rv.LCP(sp.csc_matrix(M), Q),
    "lcp of one": lambda: rv.LCP([[2]], [-1], names=["a"]),
    "empty lcp": lambda: rv.LCP(np.zeros((0, 0)), []),
    "maximised lp": lambda: rv.QP(None, Q, M[:2], u=[1, 2], r=0.1, maximize=True),
    "bare lp": lambda: rv.QP(None, Q),
    "zero matrices": lambda: rv.QP(sp.csr_array((3, 3)), Q, sp.csr_array((2, 3)), [0, 0]),
}


@pytest.mark.parametrize("name", ["p.npz", "p.json", "P.JSON.gz"])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_saved_problem_is_read_back_exactly(tmp_path, kind, name):
    problem = PROBLEMS[kind]()
    rv.write(problem, tmp_path / name)
    assert_same(rv.read(tmp_path / name), problem)


def test_saved_files_are_plain_and_carry_a_version(tmp_path):
    rv.write(sample_qp(), tmp_path / "p.npz")
    rv.write(sample_qp(), tmp_path / "p.json")
    with np.load(tmp_path / "p.npz", allow_pickle=False) as archive:
        assert dict(archive)["format_version"] == 1
    stored = json.loads((tmp_path / "p.json").read_text(), parse_constant=pytest.fail)
    with pytest.raises(rv.InputError, match="format version 2"):
        rv.read(saved(tmp_path, "next.json", json.dumps(stored | {"format_version": 2})))


def test_only_affine_problems_and_known_formats_are_written(tmp_path):
    with pytest.raises(rv.InputError, match="only an LCP or a QP"):
        rv.write(rv.MCP(np.sin), tmp_path / "p.npz")
    with pytest.raises(rv.InputError, match=r"\.npz or \.json"):
        rv.write(sample_qp(), tmp_path / "p.mps")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize("wrap", [lambda v: v, lambda v: {"model": v}])
@pytest.mark.parametrize("names", [lambda n: np.array(n, dtype=object), list])
def test_a_mat_file_is_read_with_its_small_types_and_names(tmp_path, compressed, wrap, names):
    qp = sample_qp()
    variables = vars(qp) | {"r": np.uint8(7), "n": 3, "m": 3, "other": {"a": [1j]}}
    variables |= {"names": names(qp.names), "row_names": names(qp.row_names)}
    variables["u"] = np.minimum(qp.u, 1e20)
    path = saved(tmp_path, "p.mat", mat_bytes(wrap(variables), do_compression=compressed))
    with pytest.warns(rv.InputWarning, match="the key 'other' is not used"):
        assert_same(rv.read(path), qp)


def test_an_empty_array_in_a_mat_file_is_an_argument_left_out(tmp_path):
    none = np.zeros((0, 0))
    path = saved(tmp_path, "p.mat", mat_bytes({"P": none, "q": Q, "A": none, "lb": 0, "ub": none}))
    assert_same(rv.read(path), rv.QP(None, Q, lower=0))


def test_the_content_tells_the_format_when_the_name_does_not(tmp_path):
    for paths in samples.problem_files(tmp_path):
        expected = rv.read(*paths)
        bare = (saved(tmp_path, f"file{k}", path.read_bytes()) for k, path in enumerate(paths))
        assert_same(rv.read(*bare), expected)


def test_json_takes_comments_notes_and_quoted_numbers(tmp_path):
    text = '// mine\n{"M": [["2"]], "q": [-1,], "lower": "-inf", "remarks": "# 1D3 ["}'
    assert_same(rv.read(saved(tmp_path, "p.json", text)), rv.LCP([[2]], [-1], -np.inf))


def _npz(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def _zip_bomb():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("M.npy", bytes(50 * 2**20))
    return buffer.getvalue()


def _huge_npy():
    buffer = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    with zipfile.ZipFile(buffer, "w") as archive, archive.open("q.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
    return buffer.getvalue()


HUGE = '{"q": [1], "A": {"shape": [1e12, 1], "row": [], "col": [], "data": []}}'
REFUSALS = [
    ("p.json", lambda: "[" * 10**6, "nested past the limit"),
    ("p.json", lambda: HUGE, "declares 1000000000000 rows"),
    ("p.json", lambda: '{"M": [[1]], "q": [1], "uper": [2]}', "'uper' is not understood"),
    ("p.json", lambda: '{"P": [[1]], "q": [1], "A": [[1]], "b": [2]}', "'b' is not understood"),
    ("p.json", lambda: '{"M": [[1]], "q": [1], "A": [[2]]}', "LCP, which has no A"),
    ("p.json", lambda: '{"M": [[1]], "q": [1], "q": [2]}', "'q' comes twice"),
    ("p.json", lambda: '{"M": [[1, "n/a"]], "q": [1]}', r"M\[0\]\[1\] is 'n/a'"),
    ("p.json", lambda: '{"M": [[NaN]], "q": [1]}', r"p.json: M\[0, 0\] is nan"),
    ("p.json", lambda: '{"M": [[1]]}', "must hold M and q"),
    ("p.json", lambda: '{"M": [[1]]\n "q": [1]}', "line 2: not valid JSON"),
    ("p.npz", lambda: _npz(M=sp.eye(3), q=Q), "pickled objects"),
    ("p.npz", lambda: _npz(M=M, q=Q)[:-30], "damaged or cut short"),
    ("p.npz", _zip_bomb, "expands past the limit"),
    ("p.npz", _huge_npy, "declares 1000000000000"),
    ("p.mat", lambda: mat_bytes({"M": M * 1j, "q": Q}), "M is complex"),
    ("p.mat", lambda: mat_bytes({"M": M, "q": Q})[:-9], "damaged or cut short"),
    (
        "p.mat",
        lambda: mat_bytes({"q": Q, "A": sp.csc_array((2 * 10**9, 3))}),
        "declares 2000000000",
    ),
    ("p.mat", lambda: mat_bytes({"M": M, "q": Q}, format="4"), "-v7"),
    ("M.mtx", lambda: samples.MTX, "give the file that holds q"),
    ("p.docx", lambda: "hello", "unknown format"),
    ("p.mps", lambda: "", "empty"),
]


@pytest.mark.parametrize(("name", "content", "message"), REFUSALS)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, content, message):
    with pytest.raises(rv.InputError, match=message):
        rv.read(saved(tmp_path, name, content()))


def test_mutated_files_give_a_problem_or_an_input_error_with_bounds_checked(tmp_path):
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-m", "tests.support.mutation", "150"],
        cwd=samples.EXAMPLES.parent,
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert run.returncode == 0, run.stderr
    tallies = [line.split() for line in run.stdout.splitlines()]
    assert len(tallies) == 29
    assert all(int(accepted) and int(refused) for _, accepted, refused in tallies)

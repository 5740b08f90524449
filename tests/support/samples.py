"""Small valid files of every affine format, and the problems that they hold."""

import gzip
import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import scipy.io
import scipy.sparse as sp

import resolvent as rv

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"

M = np.array([[2.5, -1.0, 0.0], [-1.0, 2000.0, 0.125], [0.0, 0.125, 3.0]])
Q = np.array([-1.5, 2500.25, -3.0])

MPS = """\
* Every section, in fixed columns.
NAME          SAMPLE
OBJSENSE
    MIN
ROWS
 N  cost
 L  cap
 G  need
 E  link
COLUMNS
    wheat     cost               1.5   cap                1.0
    wheat     need               2.0
    maize     cost              -2.0   link               1.0
    maize     cap                1.0
    café      link              -1.0   need           1.25e+1
RHS
    rhs       cap                4.0   need               1.0
    rhs       cost              -7.0
RANGES
    rng       cap                2.5   link              -0.5
BOUNDS
 UP bnd       wheat              4.0
 MI bnd       maize
 LO bnd       café              -1.0
QUADOBJ
    wheat     wheat              2.0
    maize     wheat              0.5
    maize     maize              1.0
ENDATA
"""

LP = """\
\\ The same problem.
Minimize
 cost: 1.5 wheat - 2 maize + 0 café + [ 2 wheat ^ 2 + wheat * maize + maize^2 ] / 2 + 7
Subject To
 cap: 1.5 <= wheat + maize <= 4
 need: 2 wheat
   + 1.25e+1 café >= 1
 link: -0.5 <= maize - café <= 0
Bounds
 wheat <= 4
 maize free
 -1 <= café <= +inf
End
"""

MTX = """\
%%MatrixMarket matrix coordinate real symmetric
% a comment
3 3 5
1 1 2.5
2 1 -1
2 2 2e+3
3 2 0.125
3 3 3
"""
Q_MTX = "%%MatrixMarket matrix array real general\n3 1\n-1.5\n2500.25\n-3\n"
CSV = "Prices\nname,café,steel,coal\ncafé,2.5,-1,0\nsteel,-1,2e+3,0.125\ncoal,0,0.125,3\n"
Q_CSV = "name;q\ncafé;-1,5\nsteel;2500,25\ncoal;-3\n"
JSON = """\
{"M": [[2.5, -1, 0], [-1, 2e+3, 0.125], [0, 0.125, 3]],
 "q": [-1.5, 2500.25, -3], "upper": [null, Infinity, 8], "names": ["café", "steel", "coal"]}
"""
BLOCKS = """\
{"H": [[2, 0], [0, 1]], "f": [1, 1], "A": [[1, 1]], "b": [4], "Aeq": [[1, -1]], "beq": [0],
 "bounds": [[0, null], [-1, 5]], "sense": "min"}
"""
SOL = "resolvent: solved\n\nOptions\n3\n1\n1\n0\n3\n0\n3\n3\n0.6\n0\n1\nobjno 0 0\n"
HIGHS = """\
Model status
Optimal

# Primal solution values
Feasible
Objective 7
# Columns 3
maize 0
wheat 0.6
café 1
# Rows 3
cap 0.6
need 13.7
link -1

# Dual solution values
Feasible
# Columns 3
maize 0
wheat 0
café 2
# Rows 3
cap 1
need 0
link -3
"""
PRETTY = """\
Columns
    Index Status        Lower        Upper       Primal         Dual  Name
        0     BS            0            4          0.6            0  wheat
        1                -inf          inf            0            0  maize
        2     BS           -1          inf            1            2  café
Rows
    Index Status        Lower        Upper       Primal         Dual  Name
        0     LB          1.5            4          0.6            1  cap
        1     BS            1          inf         13.7            0  need
        2     LB         -0.5            0           -1           -3  link

Model status: Optimal
"""


def sample_qp():
    """The problem in MPS."""
    return rv.QP(
        sp.csr_array([[2.0, 0.5, 0], [0.5, 1, 0], [0, 0, 0]]),
        [1.5, -2, 0],
        sp.csr_array([[1.0, 1, 0], [2, 0, 12.5], [0, 1, -1]]),
        [1.5, 1, -0.5],
        [4, np.inf, 0],
        [0, -np.inf, -1],
        [4, np.inf, np.inf],
        r=7,
        names=["wheat", "maize", "café"],
        row_names=["cap", "need", "link"],
    )


def mat_bytes(variables, **options):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, **options)
    return buffer.getvalue()


def mat73_bytes(variables):
    """Lay the variables out as MATLAB's save -v7.3 does."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, entry in value.items():
                put(node, key, entry)
        elif sp.issparse(value):
            node, kind, value = group.create_group(name), "double", sp.csc_array(value)
            node.attrs["MATLAB_sparse"], node["jc"] = np.uint64(value.shape[0]), value.indptr
            if value.nnz:
                node["ir"], node["data"] = value.indices.astype("u8"), value.data
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=codes), "char"
        elif np.asarray(value).dtype == object:
            cells = group.file.require_group("#refs#")
            references = [[put(cells, str(len(cells)), text).ref for text in value]]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif not np.size(value):
            node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            data = np.atleast_2d(value).T.astype(float)
            node, kind = group.create_dataset(name, data=data, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    return (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM") + buffer.getvalue()[128:]


def xlsx_bytes(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def repacked(data, name, change):
    """Return an archive with one member changed."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            content = change(old.read(member)) if member == name else old.read(member)
            new.writestr(member, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def saved(folder, name, content):
    """Write a file and return its path."""
    path = Path(folder) / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def problem_files(folder):
    """Return the paths of each sample: one whole problem, or M and q."""
    folder, qp = Path(folder), sample_qp()
    rv.write(qp, folder / "saved.json")
    rv.write(qp, folder / "saved.npz")
    np.savez_compressed(folder / "packed.npz", M=M, q=Q)
    np.save(folder / "M.npy", M)
    np.save(folder / "q.npy", Q)
    fields = {"P": qp.P, "q": qp.q, "A": qp.A, "l": qp.l, "u": qp.u, "r": 7, "note": "text"}
    fields["names"] = np.array(qp.names, dtype=object)
    whole = {
        "p.mps": MPS,
        "spaces.mps": MPS.replace("wheat", "wh at"),
        "p.mps.gz": gzip.compress(MPS.encode(), mtime=0),
        "wide.mps": MPS.encode("utf-16"),
        "p.lp": LP,
        "p.json": JSON,
        "blocks.json": BLOCKS,
        "v73.mat": mat73_bytes({"problem": fields}),
        "p.mat": mat_bytes(fields),
        "struct.mat": mat_bytes({"problem": fields}),
        "packed.mat": mat_bytes(fields, do_compression=True),
    }
    return [
        *([saved(folder, name, content)] for name, content in whole.items()),
        *([folder / name] for name in ("saved.json", "saved.npz", "packed.npz")),
        [saved(folder, "M.mtx", MTX), saved(folder, "q.mtx", Q_MTX)],
        [saved(folder, "M.csv", CSV), saved(folder, "q.csv", Q_CSV)],
        [saved(folder, "M.xlsx", xlsx_bytes(M=M.tolist())), folder / "q.npy"],
        [folder / "M.npy", folder / "q.npy"],
    ]


def assert_same(read, expected, names=True):
    """Assert that two affine problems hold exactly the same data."""
    assert type(read) is type(expected)
    for key, value in vars(expected).items():
        if names or "names" not in key:
            found = getattr(read, key)
            np.testing.assert_array_equal(
                *(v.toarray() if sp.issparse(v) else v for v in (found, value)), err_msg=key
            )

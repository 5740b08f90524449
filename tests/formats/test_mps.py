import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import resolvent as rv
from resolvent.formats.mps.program import parse_mps
from resolvent.formats.mps.words import Words
from tests.support.samples import MPS, assert_same, sample_qp

INF = np.inf


def small(rest="", rows=" L r", columns=" x obj 1 r 1\n y r 1", head=""):
    return parse_mps(
        f"NAME\n{head}\nROWS\n N obj\n{rows}\nCOLUMNS\n{columns}\n{rest}\nENDATA", "a.mps"
    )


def test_every_section_is_read():
    assert_same(parse_mps(MPS, "a.mps"), sample_qp())


@pytest.mark.parametrize(
    "change",
    [
        lambda t: "\n".join(" ".join(line.split()) for line in t.splitlines()),
        lambda t: "\n".join("  " + line for line in t.splitlines()),
        lambda t: t.replace("rhs", "   ").replace("rng", "   ").replace("bnd", "   "),
        lambda t: t.replace("QUADOBJ", "QSECTION      cost"),
        lambda t: t.replace("maize     wheat", "wheat     maize"),
        lambda t: t.replace("QUADOBJ", "QMATRIX\n wheat maize 0.5"),
        lambda t: t.replace("QUADOBJ", "QSECTION cost\n wheat maize 0.5"),
        lambda t: t.replace("QUADOBJ", "ENDATA\nNAME again\nQUADOBJ"),
        lambda t: t.replace("2.0\n", "2.0  $ a remark\n"),
        lambda t: t.replace("2.0\n", "2.0  * a remark\n"),
        lambda t: t.replace("wheat     need", "          need").replace(
            "rhs       co", " " * 10 + "co"
        ),
        lambda t: t.replace("NAME          SAMPLE\n", ""),
    ],
)
def test_dialects_give_the_same_problem(change):
    assert_same(parse_mps(change(MPS), "a.mps"), sample_qp())


def test_fixed_format_takes_spaces_in_names_and_card_numbers():
    text = MPS.replace("wheat", "wh at").replace("café ", "é a é").replace("link", "l 12")
    text = text.replace("rhs", "r 1").replace("bnd", "b 1")
    lines = (
        f"{line:72}{k:08}" if line[0] == " " else line for k, line in enumerate(text.splitlines())
    )
    problem = parse_mps("\n".join(lines), "a.mps")
    assert_same(problem, sample_qp(), names=False)
    assert (problem.names, problem.row_names[2]) == (("wh at", "maize", "é a é"), "l 12")


def test_columns_may_be_named_like_sections_or_comments():
    problem = small(columns=" RHS r 1\nRANGES r 2\n OBJSENSE r 3\n *x r 4", rest="BOUNDS\n FR RHS")
    assert problem.A.toarray().tolist() == [[1, 2, 3, 4]]
    assert problem.lower.tolist() == [-INF, 0, 0, 0]


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", 2, (3, 5)), ("L", -2, (3, 5)), ("G", -2, (5, 7)), ("E", 2, (5, 7)), ("E", -2, (3, 5)),
     ("E", 0, (5, 5)), ("G", 1e30, (5, INF))],
)  # fmt: skip
def test_a_range_widens_its_row(kind, width, sides):
    problem = small(f"RANGES\n s r {width}\nRHS\n s r 5", rows=f" {kind} r")
    assert (problem.l[0], problem.u[0]) == sides


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        ("UP b x 4", (0, 4)),
        ("UP b x -4", (-INF, -4)),
        ("UP b x -4\n LO b x -6", (-6, -4)),
        ("UP b x 0", (0, 0)),
        ("FX b x -2", (-2, -2)),
        ("FR b x", (-INF, INF)),
        ("FR b x 0", (-INF, INF)),
        ("FR x 0", (-INF, INF)),
        ("UP b x 3\n MI b x", (-INF, 3)),
        ("UP b x 3\n PL b x", (0, INF)),
        ("LO b x -1e30\n UP b x Infinity", (-INF, INF)),
        ("UP first x 1\n UP second x 2", (0, 1)),
    ],
)
def test_each_type_of_bound_is_read(lines, bounds):
    problem = small(f"BOUNDS\n {lines}")
    assert (problem.lower[0], problem.upper[0]) == bounds
    assert (problem.lower[1], problem.upper[1]) == (0, INF)


@pytest.mark.parametrize(
    "head", ["OBJSENSE MAX", "OBJSENSE\n  MAXIMIZE", "objsense\nmax", "OBJSENS\n Max"]
)
def test_the_sense_is_read_in_each_spelling(head):
    problem = small(head=head)
    assert (problem.maximize, problem.q[0]) == (True, 1)


def test_objname_chooses_among_free_rows():
    problem = small(head="OBJNAME\n other", rows=" N other", columns=" x obj 1 other 2")
    assert (problem.q.tolist(), problem.m) == ([2], 0)


def test_what_other_readers_take_differently_is_named_and_logged(caplog):
    with pytest.warns(rv.InputWarning) as caught:
        problem = small(
            "RHS\n a r 1\n b r 2\nBOUNDS\n UP b x -1", rows=" L r\n N o", columns=" x r 1\n x r 2"
        )
    assert (problem.A[0, 0], problem.u[0]) == (3, 1)
    for words in ("added up", "only the first RHS set, 'a'", "negative upper bound", "used: 'o'"):
        assert words in caplog.text
        assert any(words in str(warning.message) for warning in caught)


def test_a_variable_without_a_linear_term_needs_no_line_in_columns(recwarn):
    problem = small("BOUNDS\n FR b z\n UP b w 2\nQUADOBJ\n z z 4\n w w 6")
    assert problem.names == ("x", "y", "z", "w") and not recwarn
    assert problem.P.diagonal().tolist() == [0, 0, 4, 6]
    assert (problem.lower[2], problem.upper[3]) == (-INF, 2)


@pytest.mark.parametrize("rest", ["BOUNDS\n UP b z 3", "BOUNDS\n FR z 0", "QUADOBJ\n z z 1"])
def test_a_name_that_only_one_section_has_may_be_a_slip(rest):
    with pytest.warns(rv.InputWarning, match="line 10: .*'z'"):
        assert small(rest).names == ("x", "y", "z")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"columns": " x r 1\n M 'MARKER' 'INTORG'\n y r 1\n M 'MARKER' 'INTEND'"},
         "line 9: variable 'y' is integer"),
        ({"rest": "BOUNDS\n BV b y"}, "line 10: variable 'y' is binary"),
        ({"rest": "BOUNDS\n UI y 3"}, "variable 'y' is integer"),
        ({"rest": "BOUNDS\n SC b y 3"}, "variable 'y' is semi-continuous"),
        ({"rest": "BOUNDS\n XX b y 3"}, "'XX' is not a type of bound"),
        ({"rest": "BOUNDS\n LO b y 0\n UP b y -1"}, "y has lower bound 0 above its upper bound -1"),
        ({"rest": "RHS\n b r 1\n b r 2"}, "row 'r' has two different values"),
        ({"rest": "QSECTION r\n x x 1"}, "quadratic constraints"),
        ({"rest": "QCMATRIX r\n x x 1"}, "quadratic constraints"),
        ({"rest": "SOS\n S1 s 1"}, "special ordered sets"),
        ({"rest": "QMATRIX\n x x 2\n x y 1\n y y 2"}, "one triangle"),
        ({"rest": "QUADOBJ\n x x 2\n x y 1\n y x 1\n y y 2"}, "holds both"),
        ({"rest": "QUADOBJ\n x x -1"}, "not positive semidefinite"),
        ({"rest": "WHAT"}, "line 9: 'WHAT' is not a section"),
        ({"columns": " x s 1"}, "line 7: there is no row 's'"),
        ({"columns": " x r 1.5.2"}, "line 7: '1.5.2' is not a finite number"),
        ({"columns": " x r nan"}, "'nan' is not a finite number"),
        ({"rows": " L r\n G r"}, "two rows are called 'r'"),
        ({"rows": " X r"}, "not 'X'"),
    ],
)  # fmt: skip
def test_what_cannot_be_read_is_refused_by_name_and_line(parts, message):
    with pytest.raises(rv.InputError, match=message):
        small(**parts)


@given(
    st.lists(
        st.from_regex(
            r"[+-]?([0-9]{1,20}\.?[0-9]{0,9}|\.[0-9]{1,9})([eEdD][+-]?[0-9]{1,2})?", fullmatch=True
        ),
        min_size=1,
    )
)
def test_the_compiled_conversion_rounds_as_python_does(words):
    values = Words(" ".join(words), "a.mps", fixed=False).numbers(np.arange(len(words)))
    assert values.tolist() == [float(word.lower().replace("d", "e")) for word in words]


@pytest.mark.corpus
@pytest.mark.parametrize("folder", ["netlib", "mps_dialects"])
def test_public_files_have_their_published_sizes(corpus, folder):
    with open(corpus / folder / "reference.csv") as file:
        sizes = {row["name"]: (int(row["n"]), int(row["m"])) for row in csv.DictReader(file)}
    sizes.pop("flugpl", None)
    if "silly-names" in sizes:
        # The reference drops the four columns from the one called OBJSENSE onwards.
        sizes["silly-names"] = (5, 1)
    for name, size in sizes.items():
        problem = rv.read(next((corpus / folder).glob(f"{name}.mps*")))
        assert (problem.n, problem.m) == size, name


@pytest.mark.corpus
def test_each_qps_file_holds_the_problem_of_its_mat_twin(corpus):
    for path in sorted((corpus / "maros_meszaros").glob("*.qps.gz")):
        ours, twin = rv.read(path), rv.read(str(path).replace(".qps.gz", ".mat"))
        assert abs(ours.P - twin.P).max() <= 1e-9 * abs(twin.P).max(), path.name
        np.testing.assert_allclose([ours.r, *ours.q], [twin.r, *twin.q], err_msg=path.name)
        # The twin has the bounds as rows, and the other rows in an order of its own.
        x = np.random.default_rng(0).standard_normal(ours.n)
        values = np.append(ours.A @ x, x)
        # Its maker also took "UP 0" to remove the lower bound, which only a negative one does.
        lower = np.where((ours.upper == 0) & np.isinf(twin.l[ours.m :]), -np.inf, ours.lower)
        for sides, theirs in (([ours.l, lower], twin.l), ([ours.u, ours.upper], twin.u)):
            slacks = np.sort(values - np.concatenate(sides)), np.sort(twin.A @ x - theirs)
            np.testing.assert_allclose(*slacks, atol=1e-7, err_msg=path.name)

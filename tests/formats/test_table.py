import numpy as np
import pandas as pd
import pytest

import resolvent as rv
from resolvent.formats.matrices import parse_matrix, parse_vector
from tests.support.samples import M, Q, saved

WANTED = [[1234.5, -2], [0.25, 4]]


@pytest.mark.parametrize(
    "text",
    [
        "1234.5,-2\n0.25,4",
        "1234.5, -2,\n,,\n0.25, 4,",
        "  1234.5  -2\n  .25   4",
        "1234.5\t-2\n0.25\t4",
        "1234.5,\t-2\n0.25,\t4",
        "1234.5|-2\n0.25|4",
        "1234,5;-2\n0,25;4",
        "1.234,5;-2\n0,25;4",
        "1 234,5;-2\n0,25;4",
        "1234,5\t-2\n0,25\t4",
        "1234,5 -2\n0,25 4",
        '"1234,5","-2"\n"0,25","4"',
        '"1,234.5",-2\n0.25,4',
        "sep=;\n1234.5;-2\n0.25;4",
        "# made by hand, 2024\n1234.5,-2\n# 1,2\n0.25,4",
        "Costs; per tonne, in euros\n\na,b\n1234.5,-2\n0.25,4\nSource: our own survey",
        "Costs, per tonne\n;a;b\nx;1234,5;-2\ny;0,25;4",
        "Table 3\n1234.5,-2\n0.25,4",
        ",,\n,1234.5,-2\n,0.25,4",
        ",0,1\n0,1234.5,-2\n1,0.25,4",
        ",2020,2021\nx,1234.5,-2\ny,0.25,4",
        "group,name,a,b\ng,x,1234.5,-2\ng,y,0.25,4",
        "name,a,b\nx,1234.5,-2\ny,0.25,4\nTotal,1234.75,2",
        '"a" "b"\n"x y" 1234.5 -2\n"z" 0.25 4',
        "```csv\n1234.5,-2\n0.25,4\n```",
    ],
)
def test_the_numbers_are_found_in_any_ordinary_layout(text):
    np.testing.assert_array_equal(parse_matrix(text.encode(), "a.csv").values, WANTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,x,3\n4,5,6", "line 1: cell 2 holds 'x'"),
        ("1,2\nx,5\n6,7", "line 2: cell 1 holds 'x'"),
        (",2,3\n4,5,6\n7,8,9", "line 1: cell 1 is empty"),
        ("1,2\n#N/A,4", "line 2: cell 1 holds '#N/A'"),
        ("1,2\n3,nan", "line 2: cell 2 holds 'nan'"),
        ("1,2,3\n4,5", "line 2: 2 cells"),
        ("a,1,2\nb,3,4\nc", "line 3"),
        ("1,234\t2\n3\t4", "line 1: 1,234 could have a decimal mark or a thousands separator"),
        ("a,b\n", "no numbers"),
        ("", "no numbers"),
    ],
)
def test_a_doubtful_cell_is_an_error_with_its_line(text, message):
    with pytest.raises(rv.InputError, match=message):
        parse_matrix(text.encode(), "a.csv")


@pytest.mark.parametrize(
    "text",
    ["1.5\n-2\n3", "1.5,-2,3", "1,5\n-2\n3", "q\n1,5\n-2,0\n3,0",
     "q;1,5;-2;3", "i,q\n1,1.5\n2,-2\n3,3",
     "a,b,c\n1.5,-2,3", "1.5,a\n-2,b\n3,c", ",0\n0,1.5\n1,-2\n2,3", "The vector q\n1.5\n-2\n3"],
)  # fmt: skip
def test_a_vector_is_a_row_or_a_column(text):
    assert parse_vector(text.encode(), "q.csv", "q", (3,))[0].tolist() == [1.5, -2, 3]


def test_commas_that_read_two_ways_are_refused():
    with pytest.raises(rv.InputError, match="decimal marks or separators"):
        parse_vector(b"1,5\n2,5\n", "q.csv", "q", (2,))


@pytest.mark.parametrize("labels", [None, ["x y", "NA", "c,d"]])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_whatever_pandas_writes_is_read(tmp_path, labels, index, header, style):
    pd.DataFrame(M, labels, labels).to_csv(tmp_path / "M.csv", index=index, header=header, **style)
    pd.Series(Q, labels).to_csv(tmp_path / "q.csv", index=index, header=header, **style)
    problem = rv.read(tmp_path / "M.csv", tmp_path / "q.csv")
    np.testing.assert_array_equal(problem.M, M)
    np.testing.assert_array_equal(problem.q, Q)
    if labels and (index or header):
        assert problem.names == tuple(labels)


def test_columns_and_q_are_put_in_the_order_of_labelled_rows(tmp_path):
    paths = saved(tmp_path, "M.csv", ",b,a\na,2,1\nb,4,3"), saved(tmp_path, "q.csv", "B,6\nA,5")
    problem = rv.read(*paths)
    assert (problem.M.tolist(), problem.q.tolist()) == ([[1, 2], [3, 4]], [5, 6])
    assert problem.names == ("a", "b")


def test_without_labelled_rows_another_order_is_refused(tmp_path):
    paths = saved(tmp_path, "M.csv", "a,b\n1,0\n0,2"), saved(tmp_path, "q.csv", "b,1\na,2")
    with pytest.raises(rv.InputError, match="not in the order"):
        rv.read(*paths)


@pytest.mark.parametrize("title", ["Table 1", "Market model, 2024", "Run 7; 2 x 2"])
@pytest.mark.parametrize(
    ("matrix", "q"),
    [("1.5,2\n3,4", "q\n1.125\n2"), ("a 1.5 2\nb 3 4", "q 1.125 2"), ("1,5;2\n3;4", "1,125\n2")],
)
def test_a_title_may_hold_numbers(tmp_path, title, matrix, q):
    paths = (
        saved(tmp_path, "M.csv", f"{title}\n{matrix}"),
        saved(tmp_path, "q.csv", f"{title}\n{q}"),
    )
    problem = rv.read(*paths)
    assert (problem.M.tolist(), problem.q.tolist()) == ([[1.5, 2], [3, 4]], [1.125, 2])


@pytest.mark.parametrize("text", ["a 1\nb 2\nc 3", "steel price, 1.5\ncoal, 2\noil, 3", "0\n1\n2"])
def test_an_entry_too_many_is_never_taken_for_a_title(text):
    with pytest.raises(rv.InputError, match="2 numbers, not 3"):
        parse_vector(text.encode(), "q.csv", "q", (2,))


@pytest.mark.parametrize("corner", ["", "O/D", "Zone"])
def test_codes_label_the_rows_in_their_own_order(corner):
    table = parse_matrix(f"{corner},2,1\n1,5,0\n2,0,7".encode(), "a.csv")
    assert table.values.tolist() == [[5, 0], [0, 7]]
    assert (table.row_labels, table.column_labels) == (("1", "2"), ("2", "1"))


@pytest.mark.parametrize(
    ("q", "words"),
    [("name,q,kind\na,1,free\nb,2,free", "column 'kind'"), ("a,1\nc,2", "not those of M")],
)
def test_what_a_vector_holds_beside_its_numbers_is_named(tmp_path, q, words):
    paths = saved(tmp_path, "M.csv", ",a,b\na,2,1\nb,4,3"), saved(tmp_path, "q.csv", q)
    with pytest.warns(rv.InputWarning, match=words):
        assert rv.read(*paths).q.tolist() == [1, 2]

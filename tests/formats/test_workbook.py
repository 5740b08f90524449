import datetime
import sys

import numpy as np
import pandas as pd
import pytest

import resolvent as rv
from resolvent.formats.matrices import read_matrix
from tests.support.samples import M, Q, repacked, saved, xlsx_bytes

SHEET = "xl/worksheets/sheet1.xml"
pytestmark = pytest.mark.filterwarnings("error::resolvent.InputWarning")


def values(folder, data):
    return read_matrix(saved(folder, "a.xlsx", data)).values.tolist()


@pytest.mark.parametrize("labels", [None, ["x y", 'a"b', "c,d"]])
@pytest.mark.parametrize("place", [{}, {"startrow": 2, "startcol": 1}, {"index": False}])
def test_whatever_pandas_writes_is_read(tmp_path, labels, place):
    pd.DataFrame(M, labels, labels).to_excel(tmp_path / "M.xlsx", **place)
    pd.Series(Q, labels, name="q").to_excel(tmp_path / "q.xlsx", **place)
    problem = rv.read(tmp_path / "M.xlsx", tmp_path / "q.xlsx")
    assert np.array_equal(problem.M, M) and np.array_equal(problem.q, Q)
    assert not labels or problem.names == tuple(labels)


def test_a_number_stays_itself_beside_text_with_a_decimal_comma(tmp_path):
    assert values(tmp_path, xlsx_bytes(a=[[1.234, "3,5"], ["7", -2]])) == [[1.234, 3.5], [7, -2]]


def test_notes_are_passed_over_and_other_sheets_are_named(tmp_path):
    sheets = {"About": [["These are the payoffs for 2024"]], "A": [[5, 2]], "Sheet3": []}
    assert values(tmp_path, xlsx_bytes(**sheets)) == [[5, 2]]
    with pytest.warns(rv.InputWarning, match="the sheet 'B' is not used"):
        assert values(tmp_path, xlsx_bytes(**sheets, B=[[3, 4]])) == [[5, 2]]


def test_a_formula_counts_by_its_saved_value_and_is_named_without_one(tmp_path):
    data = xlsx_bytes(a=[[5, "=A1*2"], [3, "=A2*2"]])

    def with_value(value):
        return repacked(
            data, SHEET, lambda xml: xml.replace(b"<v />", value).replace(b"<v></v>", value)
        )

    assert values(tmp_path, with_value(b"<v>8</v>")) == [[5, 8], [3, 8]]
    for unsaved in (data, with_value(b"<v>0</v>")):
        with pytest.raises(rv.InputError, match=r"line 1: cell 2 holds '=A1\*2'"):
            values(tmp_path, unsaved)


def test_fractions_that_a_spreadsheet_made_dates_are_named(tmp_path):
    rows = [[datetime.date(2024, 1, day), 3, day] for day in (2, 4)]
    with pytest.warns(rv.InputWarning, match="'2024-01-02', is read as labels"):
        values(tmp_path, xlsx_bytes(a=rows))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 40 * 2**20, "expands past the limit"),
        (lambda xml: xml.replace(b'<row r="1"', b'<row r="2000000000"'), "more than 1,048,576"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "entities"),
        (lambda xml: xml[:-40], "damaged"),
    ],
)
def test_a_workbook_keeps_the_limits(tmp_path, change, message):
    with pytest.raises(rv.InputError, match=message):
        values(tmp_path, repacked(xlsx_bytes(a=[[5, 2]]), SHEET, change))


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    data = xlsx_bytes(a=[[5, 2]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(rv.InputError, match=r"a\.xlsx: .*\.\[xlsx\]"):
        values(tmp_path, data)

import pandas as pd
import pytest

import resolvent as rv
from resolvent.models.payoffs import finite_game
from tests.support.samples import saved

A, B = [[3, -2], [-4, 0.5]], [[0, 1], [4, -1]]
pytestmark = pytest.mark.filterwarnings("error::resolvent.InputWarning")


def tables(folder, *given):
    entries = [
        saved(folder, f"{k}.csv", e) if isinstance(e, str) else e for k, e in enumerate(given)
    ]
    game, _, names = finite_game(entries, [])
    pairs = zip(game.payoffs, game.levels, strict=True)
    return [(table + level).tolist() for table, level in pairs if table is not None], names


@pytest.mark.parametrize(
    "text",
    [
        "3 -2\n-4 1/2",
        "6/2;-2\n−8/2;0,5",
        ",L,R,Sum\nU,3,-2,1\nD,-4,0.5,-3.5\nColumn totals,-1,-1.5,-2.5",
        ",1/4,3/4\n1/4,3,-2\n3/4,-4,0.5",
        "row\\col,10,20\n15,3,-2\n25,-4,0.5",
        "strategy,L,R\n1,3,-2\n2,-4,0.5",
        '"L" "R"\n"1" 3 -2\n"2" -4 0.5',
        ",+,-\n+,3,-2\n-,-4,0.5",
        ',"(2,0)","(1,1)"\n"(2,0)",3,-2\n"(1,1)",-4,0.5',
        ",$10,$20\n$10,3,-2\n$20,-4,0.5",
        "year,a,b\n2023/24 plan,3,-2\n2024/25 plan,-4,0.5",
        "Payoffs\n,,Column player\n,,L,R\nRow player,U,3,-2\n,D,-4,0.5",
        "up/up,3,-2\nup/down,-4,0.5",
        ",L,R,Notes\nU,3,-2,\nD,-4,0.5,checked",
        ",L,R,Comment\nU,3,-2,ok\nD,-4,0.5,ok",
        "name,50/50,60/40\nU,3,-2\nD,-4,0.5",
        ",L,R\n,EUR,EUR\nU,3,-2\nD,-4,0.5",
    ],
)
def test_a_plain_table_is_read_without_a_word(tmp_path, text):
    assert tables(tmp_path, text)[0] == [A]


@pytest.mark.parametrize(
    "text",
    [
        "(3,0),(-2,1)\n(-4,4),(1/2,-1)",
        "(3, 0) (-2, 1)\n(-4, 4) (.5, -1)",
        ',L,R\nU,"3,0","-2,1"\nD,"-4,4","0.5,-1"',
        ";L;R\nU;3, 0;-2, 1\nD;-4, 4;0.5, -1",
        "\tL\tR\nU\t(3; 0)\t(-2; 1)\nD\t(-4; 4)\t(0,5; -1)",
        ',0,1\n0,"[3, 0]","[-2, 1]"\n1,"[-4, 4]","[0.5, -1]"',
    ],
)
def test_a_cell_may_hold_both_payoffs(tmp_path, text):
    assert tables(tmp_path, text)[0] == [A, B]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",L,R,Total\nU,3,-2,7\nD,-4,1,-3", "column 'Total' may be a total"),
        (",L,R\nSubtotal,1,1\nU,3,-2\nD,-4,1", "row 'Subtotal' may be a total"),
        (",L,R,Yhteensä\nU,3,-2,1\nD,-4,1,-3", "column 'Yhteensä' is the sum"),
        (",L,R,Row min\nU,3,-2,-2\nD,-4,1,-4", "column 'Row min' is the minimum"),
        (",L,R\nU,3,-2\nD,-4,1\nAverage,-0.5,-0.5", "row 'Average' is the mean"),
        ("3,-2\n-4,1\n-1,-1", "last row is the sum"),
        ("who,L,R\n1,3,-2\n2,-4,1\n3,0,5", "first column, 1, 2, 3, may be an index"),
        ("$3,0,1\n$4,1,0", r"column 1, with '\$3', is read as labels"),
        ("a,b,c\n50%,0,1\n25%,1,0", "column 'a', with '50%', is read as labels"),
        ("(3),(2)\n4,1\n7,0", r"line 1, with '\(3\)', is read as a header"),
        ("7,x,3\n4,y,6", "column 1, with '7', is read as labels"),
        (",L,R\nwait,,\nU,3,-2\nD,-4,1", "line 2, with 'wait', is not used"),
        (",L,R\nwait,win,lose\nU,3,-2\nD,-4,1", "line 2, with 'wait', 'win' and 'lose'"),
        (",L,M,R\nU,high,3,-2\nD,low,-4,1", "column 'L', with 'high'"),
        (",L,R,X\nU,3,-2,\nD,-4,1,", "'X' over no numbers"),
        ("X,L,R\n,3,-2\n,-4,1", "column 'X' is empty"),
        ("strategy,10,20\nU,3,-2\nD,-4,1", "line 1 may be a header"),
        ("L,R,X\n3,-2,win\n-4,1,lose", "column 'X', with 'win', is not used"),
        ("price,10,20\n15,3,-2\n25,-4,1", "the corner cell holds 'price'"),
        ("who,2020,2025\nU,3,-2\nD,-4,1", "first row, 2020, 2025, may be a header"),
        ("p,L,R\n0.5,3,-2\n1,-4,1\n1.5,0,7", "first column, 0.5, 1, 1.5, may be an index"),
        ("7,3\n3.0,-2.5\n-4.0,1.0", "line 1 may be a header"),
        ("#1,3,-2\nD,-4,1", "line 1, with '#1', is read as a comment"),
        (",10,20\n15,3,-2\n25,-4,1", "the corner cell is empty"),
        ("3/1,0/5\n5/2,1/1", "'1/1' is read as one number"),
        ("3,3;0,5\n5,0;1,1", "'1,1' is read as one number"),
    ],
)
def test_what_may_have_been_meant_otherwise_is_named(tmp_path, text, words):
    with pytest.warns(rv.InputWarning, match=words):
        tables(tmp_path, text)


@pytest.mark.parametrize("mark", ["-", "—", "?", "N/A", "tbd", ".", "#NAME?"])
@pytest.mark.parametrize(
    "text", [",L,R\nwait,@,@\nU,3,1\nD,1,2", "@,@\n3,1\n1,2", "U,@,3,1\nD,@,1,2", "@,3,1\n@,1,2"]
)
def test_a_row_or_column_of_missing_payoffs_is_refused(tmp_path, text, mark):
    with pytest.raises(rv.InputError, match=r"line \d: cell \d holds"):
        tables(tmp_path, text.replace("@", mark))


def test_pairs_are_never_mixed_with_single_payoffs(tmp_path):
    with pytest.raises(rv.InputError, match="holds '3', not two payoffs"):
        tables(tmp_path, "(1,2),(0,0)\n3,(1,1)")
    with pytest.raises(rv.InputError, match="give it alone"):
        tables(tmp_path, "(1,2),(0,0)", "5,2")


def test_a_data_frame_gets_the_same_account(tmp_path):
    frame = pd.DataFrame(A, ["U", "D"], ["L", "R"])
    assert tables(tmp_path, frame.assign(Total=frame.sum(axis=1))) == (
        [A],
        (("U", "D"), ("L", "R")),
    )
    for given, words in (
        ([frame.assign(Total=9)], "'Total' may be a total"),
        ([pd.DataFrame(A).reset_index()], "'index' may be an index"),
        ([[frame, frame.T]], "the second table has"),
    ):
        with pytest.warns(rv.InputWarning, match=words):
            tables(tmp_path, *given)

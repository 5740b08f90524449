import numpy as np
import pandas as pd
import pytest
from scipy.sparse import eye_array

from resolvent.errors import InputWarning
from resolvent.formats.account import account_for


@pytest.mark.parametrize(
    "value",
    [0, ..., [1.0], "max", ["yes", "no"], np.ones(2), pd.Series([True]), {"lb": 1}, eye_array(2)],
)
def test_what_could_change_the_answer_is_named_at_the_callers_line(value):
    with pytest.warns(InputWarning, match="a.json: the key 'lowr' is not used; is it lower") as got:
        account_for("a.json", "key", {"q": 1, "lowr": value}, {"q"}, known=("q", "lower"))
    assert got[0].filename == __file__


def test_descriptions_prose_and_empty_parts_pass(recwarn):
    given = {"StreetName": ["High"], "why": "made for the second lecture", "a": [], "b": [np.nan]}
    account_for("links", "column", given | {"meta": {"author": "me"}}, ())
    assert not recwarn

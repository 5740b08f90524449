"""What a model means, through the plugin and through an .nl file, in any order."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("pyomo.environ")
from tests.support.modelling import MODELS, assert_right, build, by_file, by_plugin

CASES = {name: build(name)[1] for name in MODELS}
WAYS = [
    pytest.param(name, way, id=f"{name} {way.__name__}")
    for name, case in CASES.items()
    for way in (by_plugin, by_file)[: 1 + case.writable]
]


@pytest.mark.parametrize(("name", "way"), WAYS)
def test_a_model_has_its_answer_in_any_order_and_in_like_steps(name, way, tmp_path):
    m, case = build(name)
    options = ["majiterlim=60"] * (case.ends == "unsolved")
    ends, message, steps = way(m, tmp_path, *options)
    assert_right(m, case, ends, message)

    @settings(max_examples=4)
    @given(st.integers(0, 10**6))
    def shuffled(seed):
        m, case = build(name, seed, way)
        ends, message, taken = way(m, tmp_path, *options)
        assert_right(m, case, ends, message)
        assert max(taken, steps) <= 3 * max(min(taken, steps), 1)

    shuffled()

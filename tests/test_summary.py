"""The README's figures are those of the stored runs."""

import math

from benchmarks import summary
from benchmarks.tables import ROOT


def test_the_readme_shows_what_the_benchmarks_hold():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert summary.summary() in readme, "run: python -m benchmarks.summary --write"


def test_a_race_counts_failures_and_leaves_them_out_of_its_ratios():
    times = [(1, 2), (8, 1), (math.inf, 1), (1, math.inf), (1, math.inf)]
    assert summary.race(times) == ("4 and 3 of 5", "2.0", "8.0")

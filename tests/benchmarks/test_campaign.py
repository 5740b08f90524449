"""Slices of the campaigns in docs/benchmarks/verdicts.md."""

from collections import Counter

from benchmarks.campaign import error_ratio, outcome_in_units
from benchmarks.in_units import in_units
from benchmarks.traps import TRAPS, trap


def test_no_choice_of_units_gets_a_false_verdict():
    counts = Counter(outcome_in_units(in_units(seed)) for seed in range(150))
    assert not counts["wrong"]
    assert counts["right"] >= 148


def test_each_trap_gets_the_right_verdict_in_each_kind_of_units():
    counts = Counter(outcome_in_units(trap(seed)) for seed in range(4 * len(TRAPS)))
    assert not counts["wrong"]
    assert counts["no verdict"] <= 1


def test_the_error_is_of_the_right_size_on_ill_conditioned_problems(planned):
    ratios = [error_ratio(seed)[1] for seed in range(40)]
    assert sum(0.1 <= ratio <= 100 for ratio in ratios) >= 36

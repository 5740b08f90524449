"""Slices of the campaigns in docs/benchmarks/verdicts.md."""

from collections import Counter

from benchmarks.campaign import error_ratio, outcome_in_units
from benchmarks.in_units import in_units
from benchmarks.traps import TRAPS, trap


def test_no_choice_of_units_gets_a_false_verdict():
    counts = Counter(outcome_in_units(in_units(seed), 100) for seed in range(75))
    assert not counts["wrong"]
    assert counts["right"] >= 74


def test_no_trap_gets_a_false_verdict():
    counts = Counter(outcome_in_units(trap(seed), 100) for seed in range(3 * len(TRAPS)))
    assert not counts["wrong"]
    assert counts["right"] >= 0.9 * counts.total()


def test_the_error_is_of_the_right_size_on_ill_conditioned_problems(planned):
    ratios = [error_ratio(seed)[1] for seed in range(40)]
    assert sum(0.1 <= ratio <= 100 for ratio in ratios) >= 36


def test_a_runaway_point_is_not_excused_by_way_of_one_bad_row():
    # This unbounded QP has iterates at which one row's residual dwarfs the contradiction.
    assert outcome_in_units(in_units(7586)) == "right"

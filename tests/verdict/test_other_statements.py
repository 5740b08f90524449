"""Traps stated through the user's own projection, or without a gradient."""

import numpy as np
import pytest

import resolvent as rv
from benchmarks import traps
from resolvent.kinds.variational.unmasked import clipping


@pytest.mark.parametrize(
    ("model", "seed"),
    [("production", 17), ("production", 41), ("springs", 10), ("pricing", 19), ("pricing", 34)],
)
def test_traps_are_solved_behind_a_projection_or_with_a_unit_for_each_row(model, seed):
    rng = np.random.default_rng([seed, 3])
    trap = getattr(traps, model)(rng)
    problem, x0, units, _ = traps.posed(trap, rng, traps.UNITS[seed % 4])
    result = rv.solve(problem, x0, max_iter=3000)
    assert result.success and trap.is_right(result.x / units)


@pytest.mark.parametrize("seed", [42, 70, 365, 419])
def test_late_strategies_find_no_way_past_the_judge(seed):
    number, which = divmod(seed, len(traps.TRAPS))
    rng = np.random.default_rng([number, 3])
    trap = traps.TRAPS[which](rng)
    problem, x0, units, _ = traps.posed(trap, rng, traps.UNITS[number % 4])
    result = rv.solve(problem, x0, max_iter=300)
    assert not result.success or (trap.is_right and trap.is_right(result.x / units))


def test_only_a_projection_that_clips_is_taken_for_bounds():
    bounds = [0, -np.inf, -2], [np.inf, 3, 5]
    np.testing.assert_array_equal(clipping(lambda z: np.clip(z, *bounds), np.ones(3)), bounds)
    for C in (rv.sets.Ball(np.zeros(3), 2), rv.sets.Simplex(3)):
        assert clipping(C.project, C.project(np.ones(3))) is None


@pytest.mark.parametrize("unit", [1e-6, 1e-9])
def test_differences_do_not_step_over_a_narrow_well(unit):
    def well(x):
        return -unit * np.exp(-np.sum((x / unit - 1.5) ** 2) / 9)

    np.testing.assert_allclose(rv.minimize(well, np.zeros(2)).x, 1.5 * unit, rtol=1e-5)
    game = rv.models.nash([rv.models.Player(rv.sets.Box(n=2), cost=well)], max_iter=300)
    assert not game.success or np.allclose(game.x / unit, 1.5, rtol=1e-5)

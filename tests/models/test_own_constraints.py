import numpy as np
import pytest
from scipy.optimize import minimize

import resolvent as rv
from resolvent.models import Player, nash
from resolvent.sets import Affine, Ball, Box, Constraints, Halfspace, Polyhedron, Simplex


def pair(constraints, own=None):
    """The first wants 3 and the second half of the first's choice, whatever limits the first."""
    return [
        Player(own or Box(0, 9), cost=lambda x: (x[0] - 3) ** 2, constraints=constraints),
        Player(Box(0, 9), cost=lambda x: (x[1] - x[0] / 2) ** 2),
    ]


@pytest.mark.parametrize(
    ("constraints", "multiplier"),
    [
        (lambda x: x.sum() - 3, 2),
        (Constraints(lambda x: x.sum() - 3, lambda x: [1, 1]), 2),
        (Halfspace([1, 1], 3), 2),
        (Affine([[-1, -1]], [-3]), -2),
        ([Polyhedron([[-2, -2]], -6, 0), Box(-1, 5)], -1),
        (Ball(radius=5**0.5), 0.5),
    ],
)
@pytest.mark.parametrize("own", [Box(0, 9), Ball([4], 4)])
def test_only_its_owner_pays_for_a_constraint(constraints, multiplier, own):
    result = nash(pair(constraints, own))
    assert result.success and result.x == pytest.approx([2, 1], abs=1e-7)
    assert result.multipliers[0] == pytest.approx([multiplier], abs=1e-6)
    assert result.multipliers[1].size == 0 and result.prices is None
    assert nash(pair(constraints, own), x0=result).nit <= 1


def test_own_and_shared_constraints_go_together():
    seen = []
    shared = Halfspace([0, 1], 0.5)
    result = nash(
        pair(Halfspace([1, 1], 3)), shared=shared, callback=lambda s: seen.append(s.x.size)
    )
    assert result.success and result.x == pytest.approx([2.5, 0.5])
    assert (*result.multipliers[0], *result.prices) == pytest.approx([1, 1.5])
    assert set(seen) == {2} and "Player 2" in repr(result)


@pytest.mark.parametrize("x0", [None, [10, 10], [9.5, 0]])
def test_a_game_whose_equilibria_are_not_isolated_is_solved(x0):
    """Harker's game: its equilibria are (5, 9) and the (t, 15 − t) with t from 9 to 10."""
    costs = (
        lambda x: x[0] ** 2 + 8 / 3 * x[0] * x[1] - 34 * x[0],
        lambda x: x[1] ** 2 + 5 / 4 * x[0] * x[1] - 24.25 * x[1],
    )
    result = nash(
        [Player(Box(0, 10), cost=c, constraints=lambda x: x.sum() - 15) for c in costs], x0=x0
    )
    x = result.x
    assert result.success
    assert x == pytest.approx([5, 9]) or (x.sum() == pytest.approx(15) and x[0] > 9 - 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_no_player_finds_a_better_reply_by_another_method(seed):
    rng = np.random.default_rng(seed)
    blocks = [slice(2 * p, 2 * p + 2) for p in range(3)]

    def player(block):
        target, pull, crowd = rng.uniform(1, 3, 2), rng.normal(size=(2, 6)) / 8, rng.random(6) / 4
        pull[:, block] = 0
        return Player(
            Box(0, 3, n=2),
            cost=lambda x: np.sum((x[block] - target - pull @ x) ** 2),
            constraints=lambda x: [x[block] @ x[block] - 4 / (1 + crowd @ x), crowd @ x - 4],
        )

    players = list(map(player, blocks))
    result = nash(players)
    assert result.success and any(own.any() for own in result.multipliers)
    for own, block, payoff in zip(players, blocks, result.payoffs, strict=True):

        def moved(z, block=block):
            return np.concatenate([result.x[: block.start], z, result.x[block.stop :]])

        limits = {"type": "ineq", "fun": lambda z, own=own: -np.array(own.constraints(moved(z)))}
        best = minimize(
            lambda z, own=own: own.cost(moved(z)),
            [0.1, 0.1],
            bounds=[(0, 3)] * 2,
            constraints=limits,
            tol=1e-10,
        )
        assert -payoff == pytest.approx(best.fun, abs=1e-6)


def test_constraints_that_no_choice_meets_are_not_solved():
    assert not nash(pair(Halfspace([1, 1], -1)), max_iter=100).success


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (Simplex(3), "constraints of Player 1 has 3 variables"),
        (Constraints(lambda x: x.sum() - 3, lambda x: [1]), r"needs \(1, 2\)"),
        (lambda x: 1 / float(x[1]), "undefined at the start"),
    ],
)
def test_bad_constraints_are_named(constraints, message):
    with pytest.raises(rv.InputError, match=message):
        nash(pair(constraints))

import numpy as np
import pytest

from resolvent.inputs.calls import Tally
from resolvent.kinds.game.operator import GameBox, GameOperator
from resolvent.kinds.game.problem import Game


@pytest.mark.parametrize("shape", [(3,), (2, 3), (2, 1, 3, 2)])
def test_the_jacobian_is_the_derivative_of_the_rows(shape):
    rng, players = np.random.default_rng(0), len(shape)
    game = Game(tuple(rng.normal(size=(players, *shape))), np.zeros(players), rng.random(players))
    box = GameBox(GameOperator(game, Tally()))
    w = rng.random(box.lower.size)
    # The rows are affine in each variable, so a whole step gives the derivative exactly.
    columns = [box.value(w + step) - box.value(w) for step in np.eye(w.size)]
    assert np.allclose(box.jacobian(w), np.transpose(columns))

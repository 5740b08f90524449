import numpy as np
import pytest

from resolvent.kinds.game.dominance import undominated
from resolvent.kinds.game.pivoting import ARRIVED, Pivots


@pytest.mark.parametrize("levels", [2, 1000])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (9, 3), (12, 12)])
@pytest.mark.parametrize("stride", [1, 3, 1000])
def test_the_path_of_every_label_ends_at_an_equilibrium(shape, levels, stride):
    A, B = np.random.default_rng(0).integers(0, levels, (2, *shape)).astype(float)
    paths = Pivots(A, B)
    for label in range(sum(shape)):
        paths.start(label)
        assert any(paths.follow(stride) == ARRIVED for _ in range(1000))
        x, y = (part / part.sum() for part in np.split(paths.weights(), [len(A)]))
        assert (x @ A @ y, x @ B @ y) == pytest.approx(((A @ y).max(), (x @ B).max()))


def test_dominated_strategies_go_in_rounds_and_one_of_two_twins_stays():
    A = np.array([[1, -1, 0], [-1, 1, 0], [-2, -2, 9], [1, -1, 0.0]])
    B = np.array([[-1, 1, -2], [1, -1, -2], [0, 0, -1], [-1, 1, -2.0]])
    assert [kept.tolist() for kept in undominated(A, B)] == [[1, 3], [0, 1]]

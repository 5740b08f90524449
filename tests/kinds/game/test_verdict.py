import numpy as np
import pytest
from scipy.sparse import csr_array

from resolvent.kinds.game.problem import Game
from resolvent.kinds.game.verdict import GameJudge
from resolvent.verdict.terms import Candidate

PENNIES = np.array([[1.0, -1.0], [-1.0, 1.0]])


def assess(x, scale=1.0):
    game = Game((PENNIES, -scale * PENNIES), np.zeros(2), np.array([2, 2 * scale]))
    return GameJudge(game, 1e-9).assess(Candidate(np.array(x, float)))


def test_the_residual_is_the_largest_gain():
    assert assess([0.5] * 4).solved
    verdict = assess([0.75, 0.25, 1, 0])
    assert (verdict.solved, verdict.residual, verdict.gap) == (False, 1.0, 1.5)


@pytest.mark.parametrize("x", [[0] * 4, [1] * 4, [0.4] * 4, [1.5, -0.5, 0.5, 0.5], [np.nan] * 4])
def test_only_probabilities_pass(x):
    assert not assess(x).solved


def test_one_players_large_payoffs_do_not_excuse_the_others_gain():
    assert not assess([0.6, 0.4, 0.5, 0.5], scale=1e-12).solved


@pytest.mark.parametrize("form", [np.array, csr_array])
def test_a_penalty_that_nobody_meets_excuses_no_gain(form):
    table = form(np.vstack([PENNIES, [-1e12, -1e12]]))
    judge = GameJudge(Game((table, None), np.zeros(2), np.full(2, 1e12)), 1e-9)
    assert judge.assess(Candidate(np.array([0.5, 0.5, 0, 0.5, 0.5]))).solved
    assert not judge.assess(Candidate(np.array([0.6, 0.4, 0, 0.5, 0.5]))).solved

import functools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import resolvent as rv
from resolvent.formats.nfg import parse_nfg
from resolvent.kinds.game import plan, shortcuts
from resolvent.models import nash


def assert_equilibrium(result, tables, tol=1e-9):
    assert result.status == "solved"
    weights = functools.reduce(np.multiply.outer, result.strategies)
    for p, (table, mix) in enumerate(zip(tables, result.strategies, strict=True)):
        assert mix.min() >= 0 and abs(mix.sum() - 1) < 1e-14
        others = weights.sum(axis=p, keepdims=True)
        best = np.moveaxis(table * others, p, 0).reshape(mix.size, -1).sum(axis=1).max()
        payoff, rounding = (table * weights).sum(), 1e-14 * np.abs(table).max()
        assert best - payoff <= tol * np.ptp(table) + rounding
        assert result.payoffs[p] == pytest.approx(payoff, abs=rounding)


def test_a_hundred_random_bimatrix_games_are_all_solved():
    for seed in range(100):
        tables = np.random.default_rng(seed).uniform(-1, 1, (2, 20, 20))
        assert_equilibrium(nash(*tables), tables)


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (7, 3), (3, 4, 2), (3, 1, 3), (2,) * 5])
@pytest.mark.parametrize("kind", ["normal", "ties", "twelve decades", "offset"])
def test_games_of_any_shape_and_scale_are_solved(shape, kind):
    for seed in range(5):
        rng, size = np.random.default_rng(seed), (len(shape), *shape)
        tables = {
            "normal": rng.normal(size=size),
            "ties": rng.integers(0, 2, size),
            "twelve decades": rng.choice([-1, 1], size) * 10 ** rng.uniform(-6, 6, size),
            "offset": 1e9 + rng.integers(0, 9, size),
        }[kind]
        assert_equilibrium(nash(tables), tables)


@pytest.mark.parametrize("units", [1e-12, 1, 1e12])
def test_each_players_units_are_their_own(units):
    A, B = np.array([[2, 0], [0, 1]]), np.array([[0, 1], [3, 0]])
    result = nash(A * units, B)
    assert result.x == pytest.approx([3 / 4, 1 / 4, 1 / 3, 2 / 3])


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 1), (30, 40), (200, 3)])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_one_matrix_is_a_zero_sum_game_in_which_the_row_player_maximises(shape, form):
    A = np.random.default_rng(0).integers(-3, 6, shape).astype(float)
    result = nash(form(A))
    assert_equilibrium(result, [A, -A])
    saddle = (form is np.asarray or A.all()) and A.min(axis=1).max() == A.max(axis=0).min()
    assert result.history[0].strategy == ("pure" if saddle else "interior")


def test_opposed_payoffs_in_other_units_take_the_monotone_path():
    A = np.random.default_rng(1).normal(size=(8, 6))
    result = nash(A, 7 - 3 * A)
    assert_equilibrium(result, [A, 7 - 3 * A])
    assert result.history[0].strategy == "interior"


def test_an_operator_and_a_huge_matrix_go_to_the_bregman_method(monkeypatch):
    A = np.random.default_rng(2).normal(size=(12, 9))
    monkeypatch.setattr(plan, "_DENSE_ORDER", 10)
    monkeypatch.setattr(plan, "_SPARSE_ENTRIES", 10)
    for game in (aslinearoperator(A), A):
        result = nash(game, tol=1e-5)
        assert_equilibrium(result, [A, -A], 1e-5)
        assert "bregman" in result.strategy


def test_the_nonlinear_strategies_take_over_when_paths_fail(monkeypatch):
    monkeypatch.setattr(plan, "_FIRST_BUDGET", 0)
    monkeypatch.setattr(plan, "pure", lambda game: ())
    tables = np.random.default_rng(3).normal(size=(3, 3, 3, 3))
    result = nash(tables)
    assert_equilibrium(result, tables)
    assert result.strategy != "homotopy"


def test_giving_up_returns_probabilities_and_their_true_gain(monkeypatch):
    monkeypatch.setattr(plan, "pure", lambda game: ())
    monkeypatch.setattr(shortcuts, "_WORK", -np.inf)
    A, B = np.random.default_rng(4).normal(size=(2, 9, 9))
    result = nash(A, B, max_iter=2)
    x, y = result.strategies
    assert result.status == "iteration_limit" and x.sum() == pytest.approx(1)
    assert result.residual == pytest.approx(
        max((A @ y).max() - x @ A @ y, (x @ B).max() - x @ B @ y)
    )
    assert nash(A, B, time_limit=0).status == "time_limit"


def test_lists_fractions_and_data_frames_keep_their_meaning():
    A, B = [[Fraction(1, 2), 0], [0, 1]], [[0, 1], [1, 0]]
    for result in (nash([A, B]), nash(A, B)):
        assert result.x == pytest.approx([0.5, 0.5, 2 / 3, 1 / 3])
    frame = pd.DataFrame([[1, -1], [-1, 1]], index=["up", "down"], columns=["left", "right"])
    result = nash(frame)
    assert result.strategy_names == (("up", "down"), ("left", "right"))
    assert "right" in repr(result) and "<td>up</td>" in result._repr_html_()
    with pytest.raises(rv.InputError, match="different orders"):
        nash(frame, frame.loc[["down", "up"]])


@pytest.mark.parametrize(
    ("game", "message"),
    [
        ((), "1 to 63 players"),
        (([1, 2, 3],), "an axis for each"),
        (([[1, 2], [3]],), "different lengths"),
        (([[1, np.nan]],), r"\[0, 1\] is nan"),
        ((np.zeros((0, 3)),), "at least one strategy"),
        ((np.eye(2), np.ones((2, 3))), "first player chooses the row"),
        ((np.eye(2),) * 3, "each of the 3 players"),
        (([[1e308, -1e308]],), "range"),
        ((LinearOperator((2, 2), matvec=lambda x: x),), "rmatvec"),
        ((sp.eye_array(10**5),) * 2, "past the limit"),
        ((np.eye(2, 7000), np.eye(2, 7000)), "past the limit"),
    ],
)
def test_bad_games_are_named(game, message):
    with pytest.raises(rv.InputError, match=message):
        nash(*game)


@pytest.mark.corpus
def test_every_public_game_is_solved(corpus):
    paths = sorted((corpus / "games").glob("*.nfg"))
    assert paths
    for path in paths:
        assert_equilibrium(nash(path), parse_nfg(path.read_text(), path).payoffs)


def test_a_large_constant_in_a_sparse_matrix_hides_no_gain():
    A = 1e12 + np.random.default_rng(0).random((4, 5))
    x, y = nash(sp.csr_array(A)).strategies
    assert ((A - 1e12) @ y).max() - (x @ (A - 1e12)).min() <= 2e-9


def test_cells_that_look_like_pairs_of_payoffs_are_pointed_out(tmp_path):
    path = tmp_path / "dilemma.csv"
    path.write_text(',L,R\nT,"3,3","0,5"\nB,"5,0","1,1"\n')
    with pytest.warns(rv.InputWarning, match="'1,1' is read as one number"):
        assert "a file for each player" in nash(path).message
    path.write_text(',L,R\nT,"(3, 3)","(0, 5)"\nB,"(5, 0)","(1, 1)"\n')
    assert nash(path).x.tolist() == [0, 1, 0, 1]


def without_pure_equilibria(shape, levels, seed):
    """Return a game with many ties in which no cell is best for both players."""
    rng = np.random.default_rng(seed)
    A, B = rng.integers(0, levels, (2, *shape)).astype(float)
    A[rng.permutation(shape[1]) % shape[0], np.arange(shape[1])] = levels
    B[np.arange(shape[0]), A.argmin(axis=1)] = levels
    return A, B


@pytest.mark.parametrize("shape", [(5, 5), (8, 30), (30, 30), (120, 150)])
@pytest.mark.parametrize("levels", [2, 5, 10**6])
def test_pivoting_solves_games_with_and_without_ties(shape, levels):
    for seed in range(4):
        tables = without_pure_equilibria(shape, levels, seed)
        assert_equilibrium(result := nash(*tables), tables)
        assert result.strategy == "pivoting" and result.nit == 1


def test_the_general_method_takes_over_when_pivoting_runs_long(monkeypatch):
    monkeypatch.setattr(shortcuts, "_WORK", -np.inf)
    for seed in range(10):
        tables = without_pure_equilibria((20, 20), 1000, seed)
        assert_equilibrium(result := nash(*tables), tables)
        assert result.strategy == "homotopy"


def test_a_travellers_dilemma_ends_at_the_lowest_claim_in_one_step():
    own, other = np.meshgrid(*[np.arange(2, 101)] * 2, indexing="ij")
    A = np.minimum(own, other) + 2 * np.sign(other - own)
    result = nash(A, A.T)
    assert (result.strategy, result.nit, result.payoffs.tolist()) == ("pure", 1, [2, 2])


def test_of_several_pure_equilibria_the_one_that_pays_most_is_returned():
    table = np.zeros((3, 3, 3))
    table[np.diag_indices(3, 3)] = 1, 5, 2
    assert nash(table, table, table).payoffs.tolist() == [5, 5, 5]


@pytest.mark.parametrize("penalty", [1e9, 1e20])
@pytest.mark.parametrize("shape", [(6, 7), (3, 4, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_a_huge_penalty_on_a_forbidden_move_excuses_no_gain(seed, shape, penalty):
    tables = np.random.default_rng(seed).normal(size=(len(shape), *shape))
    for p, table in enumerate(tables):
        np.moveaxis(table, p, 0)[0] = -penalty
    games = [list(tables), [tables[0], -tables[0]]] if len(shape) == 2 else [list(tables)]
    for game in games:
        result = rv.models.nash(*game)
        assert result.success and result.error is None
        for p, (table, mix) in enumerate(zip(game, result.strategies, strict=True)):
            others = [own for q, own in enumerate(result.strategies) if q != p]
            earned = functools.reduce(np.matmul, others[::-1], np.moveaxis(table, p, 0))
            assert mix @ (earned.max() - earned) < 1e-7
            assert -result.fun[sum(shape[:p]) :][: mix.size] == pytest.approx(earned)


@pytest.mark.parametrize(("unit", "constant"), [(1e-10, 0), (1, 0), (1e10, 0), (1e-13, 1)])
def test_costs_without_gradients_are_judged_in_their_own_units(unit, constant):
    def firm(i):
        def cost(x):
            return constant - unit * x[i] * (9 - i - x.sum())

        return rv.models.Player(rv.sets.Box(0, np.inf), cost=cost)

    result = rv.models.nash(firm(0), firm(1))
    if constant:
        assert not result.success and "Differences" in result.message
    else:
        assert result.success and result.x == pytest.approx([10 / 3, 7 / 3], rel=1e-7)

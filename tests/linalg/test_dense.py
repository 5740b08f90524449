import numpy as np
import pytest

from resolvent.linalg import dense
from resolvent.linalg.dense import DenseLapack


def definite(rng, n):
    root = rng.standard_normal((n, n))
    return root @ root.T / max(n, 1) + 0.1 * np.eye(n)


def quasi_definite(rng, n, m, first_diagonal, second_diagonal):
    """A shuffled [[H, B], [-B', G]] and its signs."""
    H = np.diag(rng.random(n)) if first_diagonal else definite(rng, n)
    G = np.diag(rng.random(m)) if second_diagonal else definite(rng, m)
    B = rng.standard_normal((n, m))
    order = rng.permutation(n + m)
    matrix = np.block([[H, B], [-B.T, G]])[np.ix_(order, order)]
    return np.ascontiguousarray(matrix), np.r_[np.ones(n), -np.ones(m)][order]


def general(rng):
    return definite(rng, 240) + rng.standard_normal((240, 240)) / 50, None


KINDS = {
    "nonsymmetric": general,
    "definite": lambda rng: quasi_definite(rng, 240, 0, False, False),
    "two dense blocks": lambda rng: quasi_definite(rng, 90, 150, False, False),
    "large diagonal block": lambda rng: quasi_definite(rng, 60, 180, False, True),
    "smaller diagonal block": lambda rng: quasi_definite(rng, 140, 100, False, True),
    "two diagonal blocks": lambda rng: quasi_definite(rng, 120, 120, True, True),
    "diagonal": lambda rng: quasi_definite(rng, 0, 240, True, True),
    "indefinite": lambda rng: (definite(rng, 240) - 0.7 * np.eye(240), np.ones(240)),
}


def assert_solves(backend, matrix, shift, free, rng):
    assert backend.factor(shift, free)
    rhs = rng.standard_normal(shift.size)
    kept = rhs.copy()
    rows = np.arange(shift.size) if free is None else np.flatnonzero(free)
    expected = np.zeros(shift.size)
    expected[rows] = np.linalg.solve((matrix + np.diag(shift))[np.ix_(rows, rows)], rhs[rows])
    np.testing.assert_allclose(backend.solve(rhs, 1e-12), expected, rtol=1e-7, atol=1e-8)
    np.testing.assert_array_equal(rhs, kept)


@pytest.fixture
def factored(monkeypatch):
    """The kind and size of every LAPACK factorisation made."""
    made = []
    for name in ("_lu", "_cholesky"):
        original = getattr(dense, name)

        def spy(square, *clock, name=name, original=original):
            made.append((name, len(square)))
            return original(square, *clock)

        monkeypatch.setattr(dense, name, spy)
    return made


@pytest.mark.parametrize("kind", KINDS)
def test_solves_every_block_through_a_run_of_changes(kind):
    rng = np.random.default_rng(0)
    matrix, signs = KINDS[kind](rng)
    kept = matrix.copy()
    backend, shift = DenseLapack(matrix, signs), 0.1 + rng.random(240)
    assert_solves(backend, matrix, shift, None, rng)
    free = rng.random(240) < 0.7
    for flips in (0, 5, 100):
        free[rng.choice(240, flips, replace=False)] ^= True
        assert_solves(backend, matrix, shift, free, rng)
    shift[np.argmax(free)] += 1.0
    assert_solves(backend, matrix, shift, free, rng)
    for count in (0, 1, 2):
        assert_solves(backend, matrix, shift, np.arange(240) < count, rng)
    np.testing.assert_array_equal(matrix, kept)


def test_a_diagonal_block_is_eliminated_and_never_factored(factored):
    matrix, signs = quasi_definite(np.random.default_rng(1), 50, 40, True, True)
    assert DenseLapack(matrix, signs).factor(np.ones(90), None)
    assert factored == [("_cholesky", 40)]


@pytest.mark.parametrize("signs", [None, np.ones(3)])
def test_a_singular_block_is_reported_and_the_next_one_works(signs):
    matrix = np.ones((3, 3))
    backend = DenseLapack(matrix, signs)
    assert not backend.factor(np.zeros(3), None)
    assert_solves(backend, matrix, np.ones(3), None, np.random.default_rng(3))

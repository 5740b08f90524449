"""Finite games: python -m benchmarks.games [--write] [TABLE ...]."""

from __future__ import annotations

import time
from functools import partial
from importlib.metadata import version

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tables import DATA, duration, run_tables, table
from resolvent.formats.nfg import parse_nfg
from resolvent.models import nash

# The peer is given whichever of these suits a family best.
CAPPINGS = (10, 30, 100)


def timed(call, repeats=3):
    """Return the least time of several calls, which leaves compiling out, and the last answer."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - began)
    return min(times), answer


def gain(tables, strategies):
    """The largest gain from deviating as a share of the player's range, computed afresh."""
    worst = 0.0
    for p, returns in enumerate(tables):
        spread = np.ptp(returns) or 1.0
        for q in reversed(range(len(tables))):
            returns = returns if q == p else np.tensordot(returns, strategies[q], (q, 0))
        worst = max(worst, (returns.max() - returns @ strategies[p]) / spread)
    return worst


def general_games():
    def seeded(count, shape, ties=False):
        size, rngs = (len(shape), *shape), map(np.random.default_rng, range(count))
        return [rng.integers(0, 3, size) if ties else rng.uniform(-1, 1, size) for rng in rngs]

    files = sorted((DATA / "games").glob("*.nfg"))
    families = {
        "Gambit's collection": [parse_nfg(path.read_text(), path).payoffs for path in files],
        "random 20 × 20": seeded(100, (20, 20)),
        "random 20 × 20, payoffs 0, 1 or 2": seeded(100, (20, 20), ties=True),
        "random 100 × 100": seeded(20, (100, 100)),
        "random 5 × 5 × 5 × 5": seeded(50, (5,) * 4),
    }
    rows = []
    for name, games in families.items():
        runs = [timed(partial(nash, game), 2) for game in games]
        gains = [gain(game, run[1].strategies) for game, run in zip(games, runs, strict=True)]
        solved = sum(run[1].success and g <= 1e-8 for run, g in zip(runs, gains, strict=True))
        times = [seconds for seconds, _ in runs]
        speeds = duration(np.median(times)), duration(max(times))
        rows.append([name, f"{solved} of {len(games)}", f"{max(gains):.0e}", *speeds])
    return table(["Games", "Solved", "Largest gain", "Median time", "Longest"], rows)


def highs_minimax(A, crossover):
    """Minimise v with Ay ≤ v. Only the solver's own run is timed."""
    import highspy
    import scipy.sparse as sp

    m, n = A.shape
    rows = sp.csc_array(np.block([[A, -np.ones((m, 1))], [np.ones((1, n)), np.zeros((1, 1))]]))
    lp, solver = highspy.HighsLp(), highspy.Highs()
    lp.num_row_, lp.num_col_ = rows.shape
    lp.col_cost_ = np.append(np.zeros(n), 1.0)
    lp.col_lower_, lp.col_upper_ = np.append(np.zeros(n), -np.inf), np.full(n + 1, np.inf)
    lp.row_lower_, lp.row_upper_ = np.append(np.full(m, -np.inf), 1.0), np.append(np.zeros(m), 1.0)
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = rows.indptr, rows.indices, rows.data
    options = {"output_flag": False, "threads": 1, "solver": "ipm", "run_crossover": crossover}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(lp)
    seconds, _ = timed(solver.run, 1)
    solution = solver.getSolution()
    mixes = np.abs(solution.row_dual[:m]), np.abs(solution.col_value[:n])
    return seconds, [mix / mix.sum() for mix in mixes]


def zero_sum():
    A = np.random.default_rng(0).uniform(-1, 1, (1000, 1000))
    runs = {"resolvent": timed(lambda: nash(A).strategies)}
    for crossover in ("on", "off"):
        name = f"HiGHS {version('highspy')} interior point, crossover {crossover}"
        runs[name] = min((highs_minimax(A, crossover) for _ in range(2)), key=lambda run: run[0])
    ours, rows = runs["resolvent"][0], []
    for name, (seconds, (x, y)) in runs.items():
        gap = (A @ y).max() - (x @ A).min()
        rows.append([name, f"{gap:.0e}", duration(seconds), f"{seconds / ours:.1f}×"])
    return table(["Solver", "Gap", "Time", "Ratio"], rows)


def travellers_dilemma(claims, reward):
    own, other = np.meshgrid(*[np.arange(2.0, claims + 2)] * 2, indexing="ij")
    A = np.minimum(own, other) + reward * np.sign(other - own)
    return np.array([A, A.T])


def cournot(quantities, cost):
    """A duopoly on a grid, which rounds of dominance solve."""
    own, other = np.meshgrid(*[np.linspace(0, 1, quantities)] * 2, indexing="ij")
    return np.array([own * (1 - own - other), other * (1 - cost - own - other)])


def two_player_families():
    def seeded(count, draw):
        return [draw(np.random.default_rng(seed)) for seed in range(count)]

    def correlated(rng):
        A, noise = rng.normal(size=(2, 100, 100))
        return np.array([A, -0.5 * A + 0.75**0.5 * noise])

    def mixed(game):
        A, B = game
        return not ((A.max(axis=0) == A) & (B.max(axis=1, keepdims=True) == B)).any()

    size = (2, 300, 300)
    uniform = seeded(30, lambda rng: rng.random(size))
    return {
        "uniform 300 × 300": uniform,
        "of those, with no pure equilibrium": list(filter(mixed, uniform)),
        "normal 300 × 300": seeded(20, lambda rng: rng.normal(size=size)),
        "integers below 1000, 300 × 300": seeded(
            20, lambda rng: 1.0 * rng.integers(1000, size=size)
        ),
        "travellers' dilemma, 99 and 300 claims": [
            travellers_dilemma(claims, reward) for claims in (99, 300) for reward in (2, 10)
        ],
        "Cournot, 300 quantities": [cournot(300, cost) for cost in (0, 0.1, 0.3)],
        "correlation −0.5, 100 × 100": seeded(5, correlated),
    }


def pivoting():
    from quantecon.game_theory import NormalFormGame, Player, lemke_howson

    rows = []
    for name, games in two_player_families().items():
        runs = [timed(partial(nash, *game), 2) for game in games]
        solved = sum(
            result.success and gain(game, result.strategies) <= 1e-8
            for game, (_, result) in zip(games, runs, strict=True)
        )
        forms = [NormalFormGame([Player(A), Player(B.T.copy())]) for A, B in games]
        times = {
            capping: [timed(partial(lemke_howson, form, capping=capping), 2)[0] for form in forms]
            for capping in CAPPINGS
        }
        capping = min(times, key=lambda capping: np.log(times[capping]).sum())
        ours, theirs = np.array([seconds for seconds, _ in runs]), np.array(times[capping])
        means = [np.exp(np.log(seconds).mean()) for seconds in (ours, theirs)]
        ratios = f"{means[0] / means[1]:.2f}", f"{(ours / theirs).max():.2f}"
        speeds = duration(means[0]), duration(ours.max()), f"{duration(means[1])} ({capping})"
        rows.append([name, f"{solved} of {len(games)}", *speeds, *ratios])
    peer = f"QuantEcon {version('quantecon')} (capping)"
    return table(["Games", "Solved", "resolvent", "Longest", peer, "Ratio", "Worst ratio"], rows)


def main():
    tables = {"games": general_games, "pivoting": pivoting, "zero-sum": zero_sum}
    with threadpool_limits(1):
        run_tables("games", tables, __doc__)


if __name__ == "__main__":
    main()

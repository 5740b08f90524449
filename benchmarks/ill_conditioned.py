"""Planted problems with one solution and a condition number up to 1e8, for judging `error`."""

import numpy as np

import resolvent as rv

KINDS = ("LCP", "QP", "MCP", "VI")


def ill_conditioned(seed):
    """Return the kind, the problem, its solution and a loose tolerance."""
    rng, kind = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]
    n, tol = int(rng.integers(5, 41)), 10 ** rng.uniform(-6, -3)
    basis = np.linalg.qr(rng.normal(size=(n, n)))[0]
    M = basis * np.logspace(0, -rng.uniform(2, 8), n) @ basis.T
    held = rng.random(n) < 0.3
    x, push = np.where(held, 0.0, rng.uniform(0.5, 2, n)), held * rng.uniform(0.1, 1, n)
    if kind == "LCP":
        return kind, rv.LCP(M, push - M @ x), x, tol
    if kind == "QP":
        A, y = rng.normal(size=(3, n)), rng.uniform(0.1, 1, 3)
        return kind, rv.QP(M, push - M @ x - A.T @ y, A, u=A @ x, lower=0), x, tol
    if kind == "MCP":
        # M·(x + x³/10) has a nonsingular Jacobian everywhere.
        def F(w):
            return M @ (w - x + (w**3 - x**3) / 10) + push

        return kind, rv.MCP(F, np.zeros(n), jacobian=lambda w: M * (1 + 0.3 * w**2)), x, tol
    ball = rv.sets.Ball(np.zeros(n), 2 * np.linalg.norm(x))
    return kind, rv.VI(lambda w: M @ (w - x), ball), x, tol

"""Seeded families of small dense problems, as the arguments of `rv.LCP` and `rv.QP`."""

from collections import namedtuple

import numpy as np
import scipy.linalg
import scipy.optimize

LCP = namedtuple("LCP", "M q")
QP = namedtuple("QP", "P q A l u lower upper")


def monotone_lcp(n, seed):
    """Strongly monotone and nonsymmetric."""
    g = np.random.default_rng(seed)
    A, B = g.normal(size=(2, n, n))
    return LCP(A @ A.T / n + (B - B.T) / np.sqrt(n) + 0.1 * np.eye(n), g.normal(size=n))


def contact_lcp(n, seed):
    """Twice as many contacts as the bodies have freedoms, so M is singular."""
    g = np.random.default_rng(seed)
    J = g.normal(size=(n, n // 2))
    return LCP(J @ J.T, J @ g.normal(size=n // 2) + 0.1 * g.random(n))


def stiff_lcp(n, seed):
    """Symmetric, with a condition number of 1e8."""
    g = np.random.default_rng(seed)
    M, free = _definite(g, n, 8), g.random(n) < 0.5
    return LCP(M, ~free * g.random(n) - M @ (free * g.random(n)))


def inequality_qp(n, seed):
    """Strictly convex, with free variables and 2n rows."""
    g = np.random.default_rng(seed)
    B, A, free = g.normal(size=(n, n)), g.normal(size=(2 * n, n)), np.full(n, np.inf)
    u = A @ g.normal(size=n) / np.sqrt(n) + g.uniform(0.1, 2, 2 * n)
    P = B @ B.T / n + 0.1 * np.eye(n)
    return QP(P, g.normal(size=n), A, np.full(2 * n, -np.inf), u, -free, free)


def equality_qp(n, seed):
    """A box and n / 3 equations."""
    g = np.random.default_rng(seed)
    A = g.normal(size=(n // 3, n))
    b = A @ g.uniform(-0.5, 0.5, n)
    return QP(_definite(g, n, 2), g.normal(size=n), A, b, b.copy(), -np.ones(n), np.ones(n))


def singular_qp(n, seed):
    """P has a third of full rank, and there are a box and n rows with two sides."""
    g = np.random.default_rng(seed)
    B, A, reach = g.normal(size=(n, n // 3)), g.normal(size=(n, n)), g.uniform(0.5, 2, n)
    return QP(B @ B.T / n, g.normal(size=n), A, -reach, reach, -np.ones(n), np.ones(n))


def box_qp(n, seed):
    """Strictly convex, with bounds and no rows."""
    g, none = np.random.default_rng(seed), np.zeros(0)
    P, q = _definite(g, n, 2), 0.3 * g.normal(size=n)
    return QP(P, q, np.zeros((0, n)), none, none, -np.ones(n), np.ones(n))


def stiff_qp(n, seed):
    """`inequality_qp` with a condition number of 1e6, so that nearly n rows bind."""
    return inequality_qp(n, seed)._replace(P=_definite(np.random.default_rng([seed, 1]), n, 6))


def boxed_lp(n, seed):
    """`singular_qp` without curvature."""
    return singular_qp(n, seed)._replace(P=np.zeros((n, n)))


def _definite(g, n, decades):
    root = np.linalg.qr(g.normal(size=(n, n)))[0] * np.logspace(0, -decades / 2, n)
    return root @ root.T


def mpc(horizon, seed):
    """Control of three sprung masses: the first QP, and (q, l, u) for 100 closed-loop steps."""
    g, n = np.random.default_rng(seed), 2 * horizon
    springs = g.uniform(0.8, 1.2) * scipy.linalg.toeplitz([2.0, -1.0, 0.0])
    rates = np.zeros((8, 8))
    rates[:3, 3:6], rates[3:6, :3], rates[3:6, 3:6], rates[[3, 5], [6, 7]] = (
        np.eye(3),
        -springs,
        -0.1 * np.eye(3),
        1,
    )
    drift, push = np.hsplit(scipy.linalg.expm(0.4 * rates)[:6], [6])

    # The positions over the horizon are coast @ state + A @ forces.
    powers = [np.linalg.matrix_power(drift, k)[:3] for k in range(horizon + 1)]
    coast = np.vstack(powers[1:])
    A = sum(np.kron(np.eye(horizon, k=-k), powers[k] @ push) for k in range(horizon))
    P, strongest = A.T @ A + 0.05 * np.eye(n), np.full(n, 0.8)

    state, problems = np.zeros(6), []
    for step in range(101):
        if step % 25 == 0:
            target = np.tile(g.uniform(-1, 1, 3), horizon)
        unforced, reach, plan = coast @ state, 0.5, None
        # A gust can put the limits out of reach; the controller then widens them.
        while plan is None:
            problem = QP(
                P,
                A.T @ (unforced - target),
                A,
                -reach - unforced,
                reach - unforced,
                -strongest,
                strongest,
            )
            plan, reach = _least_distance(problem), 1.2 * reach
        problems.append(problem)
        state = drift @ state + push @ (plan[:2] + 0.03 * g.normal(size=2))
    return problems[0], [(p.q, p.l, p.u) for p in problems[1:]]


def _least_distance(p):
    """Solve a strictly convex QP with finite bounds through its dual. None if it is infeasible."""
    root, eye = np.linalg.inv(np.linalg.cholesky(p.P)).T, np.eye(len(p.q))
    centre, rows = -root @ (root.T @ p.q), np.vstack([p.A, -p.A, eye, -eye])
    shortfall = np.concatenate([p.l, -p.u, p.lower, -p.upper]) - rows @ centre
    E, last = np.vstack([(rows @ root).T, shortfall]), np.append(np.zeros(len(p.q)), 1)
    miss = E @ scipy.optimize.nnls(E, last)[0] - last
    return centre - root @ miss[:-1] / miss[-1] if miss[-1] < -1e-9 else None

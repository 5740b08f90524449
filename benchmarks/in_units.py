"""Planted problems of every kind, with x and F each in units from 1e-10 to 1e10.

An answer is judged in the units that the problem was built in: by its distance from the planted
solution where that is unique, and otherwise by its residual or objective there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import resolvent as rv
from benchmarks import planted

KINDS = ("LCP", "QP", "LP", "MCP", "VI")
# Ten times the 100 · tol that `solved` promises.
NEAR = 1e-5


@dataclass(frozen=True)
class Case:
    problem: object
    kind: str
    answer: str
    """solved, infeasible or unbounded; or none, where there is no solution and no proof."""
    units: tuple[float, float]
    """Of x and of F."""
    x0: np.ndarray | None = None
    solution: np.ndarray | None = None
    """In the planted units, if it is unique."""
    miss: Callable | None = None
    """Otherwise, how far a point in those units is from being one."""

    def is_right(self, result):
        if result.status != self.answer:
            return False
        if not result.success:
            return planted.proves(self.problem, result.status, result.certificate)
        x = result.x / self.units[0]
        if self.solution is None:
            return self.miss(x) <= NEAR
        return np.abs(x - self.solution).max() <= NEAR * max(1, np.abs(self.solution).max())


def in_units(seed):
    """Return problem number `seed`."""
    rng, kind = np.random.default_rng([seed, 1]), KINDS[seed % len(KINDS)]
    build = {"LCP": _lcp, "QP": _program, "LP": _program, "MCP": _mcp, "VI": _vi}[kind]
    return build(rng, int(rng.integers(2, 31)), kind, *10.0 ** rng.uniform(-10, 10, 2))


def _dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else matrix


def _is_definite(matrix):
    return np.linalg.eigvalsh(matrix + matrix.T)[0] > 1e-3


def _lcp(rng, n, kind, s, t):
    answer = str(rng.choice(["solved", "solved", "solved", "infeasible"]))
    p, x = planted.lcp(rng, n, kind, answer, 0)
    M = _dense(p.M)

    def miss(x):
        residual = np.abs(np.clip(M @ x + p.q, x - p.upper, x - p.lower)).max()
        return residual / max(1, np.abs(p.q).max())

    problem = rv.LCP(p.M * (t / s), t * p.q, s * p.lower, s * p.upper)
    return Case(problem, kind, answer, (s, t), None, x if _is_definite(M) else None, miss)


def _program(rng, n, kind, s, t):
    answer = str(rng.choice(["solved", "solved", "solved", "infeasible", "unbounded"]))
    p, (x, y, z) = planted.program(rng, n, kind, answer, 0)
    A, P = _dense(p.A), np.zeros((n, n)) if p.P is None else _dense(p.P)
    # Every solution has the same Px, and meets each constraint that is an equation or is pushed on.
    pinned = np.vstack([A[(y != 0) | (p.l == p.u)], np.eye(n)[(z != 0) | (p.lower == p.upper)]])
    unique = _is_definite(P + pinned.T @ pinned)

    def miss(w):
        outside = np.concatenate([p.l - A @ w, A @ w - p.u, p.lower - w, w - p.upper]).max()
        excess = (w - x) @ (P @ (w + x) / 2 + p.q)
        return max(outside / max(1, np.abs(A @ x).max()), excess / (1 + np.abs(p.q) @ np.abs(x)))

    hessian = None if p.P is None else p.P * (t / s)
    problem = rv.QP(hessian, t * p.q, p.A, s * p.l, s * p.u, s * p.lower, s * p.upper)
    return Case(problem, kind, answer, (s, t), None, x if unique else None, miss)


def _field(rng, n, x, f):
    """Return a strongly monotone F with F(x) = f, and its Jacobian."""
    root, skew = rng.normal(size=(2, n, n)) / np.sqrt(n)
    M = root.T @ root + rng.choice([0, 1]) * (skew - skew.T) + 10 ** rng.uniform(-2, 0) * np.eye(n)
    bend, slope = [
        (lambda w: w**3 / 10, lambda w: 0.3 * w**2),
        (np.arctan, lambda w: 1 / (1 + w**2)),
        (lambda w: np.exp(w / 2), lambda w: np.exp(w / 2) / 2),
    ][rng.integers(3)]
    return lambda w: M @ (w - x) + bend(w) - bend(x) + f, lambda w: M + np.diag(slope(w))


def _converted(rng, F, jacobian, s, t):
    """Half of the problems come without their Jacobian."""
    return lambda w: t * F(w / s), (lambda w: t / s * jacobian(w / s)) if rng.integers(2) else None


def _mcp(rng, n, kind, s, t):
    x = rng.integers(-4, 5, n) * 1.0
    lower, upper, z = planted.box(rng, x)
    F, jacobian = _field(rng, n, x, -z)
    x0, answer = np.clip(rng.normal(size=n), lower, upper), "solved"
    if rng.random() < 0.1:
        # The last row stays below zero, by ever less.
        whole, jacobian_of_whole, fade = F, jacobian, rng.choice([0.5, 1, 2])
        lower, upper, x0 = np.append(lower, 0), np.append(upper, np.inf), np.append(x0, 1)
        answer = "none"

        def F(w):
            return np.append(whole(w[:-1]), -((1 + w[-1]) ** -fade))

        def jacobian(w):
            corner = fade * (1 + w[-1]) ** (-fade - 1)
            return sp.block_diag([jacobian_of_whole(w[:-1]), [[corner]]]).toarray()

    G, derivative = _converted(rng, F, jacobian, s, t)
    return Case(rv.MCP(G, s * lower, s * upper, derivative), kind, answer, (s, t), s * x0, x)


def _vi(rng, n, kind, s, t):
    """A point z outside the set gives the solution, its projection, and the normal there."""
    A, centre, shape = rng.normal(size=(n, n)), rng.normal(size=n), rng.integers(5)

    def scaled(unit):
        return [
            lambda: rv.sets.Ball(unit * centre, unit * 2),
            lambda: rv.sets.Simplex(n, unit * 3),
            lambda: rv.sets.SecondOrderCone(n),
            lambda: rv.sets.L1Ball(unit * centre, unit * 2),
            lambda: rv.sets.Polyhedron(A, u=unit * (A @ centre + slack)),
        ][shape]()

    slack, z = rng.integers(0, 2, n) * 1.0, centre + 2 * rng.normal(size=n)
    if shape == 4:
        x, normal = centre, A.T @ (rng.integers(0, 3, n) * (slack == 0))
    else:
        x = scaled(1.0).project(z)
        normal = z - x
    G, derivative = _converted(rng, *_field(rng, n, x, -normal), s, t)
    return Case(rv.VI(G, scaled(s), derivative), kind, "solved", (s, t), s * rng.normal(size=n), x)

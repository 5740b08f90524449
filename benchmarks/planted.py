"""Monotone problems with planted answers, and independent checks of what a solver says of them.

The data are small integers before scaling, so rank deficiency and degeneracy are exact.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import resolvent as rv

KINDS = ("LCP", "QP", "LP")
TOL, RTOL = 1e-8, 1e-9
# An unsolvable problem misses by at least this many times what any row could be allowed.
WELL_MORE = 1e3


@dataclass(frozen=True)
class Planted:
    problem: object
    kind: str
    answer: str
    decades: int
    """Rows and columns are scaled by up to 10 to the power ± this."""


def planted(seed):
    """Return problem number `seed`."""
    rng = np.random.default_rng(seed)
    kind, decades = KINDS[seed % 3], int(rng.choice([0, 3, 6]))
    answers = ["solved", "solved", "infeasible", "solved" if kind == "LCP" else "unbounded"]
    answer, n = str(rng.choice(answers)), int(rng.integers(2, 41))
    build = lcp if kind == "LCP" else program
    return Planted(build(rng, n, kind, answer, decades)[0], kind, answer, decades)


def _integers(rng, *shape):
    return rng.integers(-4, 5, shape) * (rng.random(shape) < rng.choice([0.15, 0.5, 1.0])) * 1.0


def _direction(rng, n):
    d = np.clip(_integers(rng, n), -2, 2)
    d[rng.integers(n)] = rng.choice([-1, 1])
    return d


def _with_product(matrix, d, wanted):
    """Change the column where d is ±1, so that matrix · d = wanted exactly."""
    k = int(np.argmax(np.abs(d) == 1))
    matrix[:, k] += (wanted - matrix @ d) * d[k]
    return matrix


def box(rng, x):
    """Bounds around x, and a multiplier for them, often zero although its bound is active."""
    n = x.size
    lower = x - rng.choice([0, 0, 1, 3, np.inf, np.inf], n)
    upper = x + rng.choice([0, 2, np.inf, np.inf, np.inf], n)
    z = rng.integers(0, 3, n) * (upper == x) - rng.integers(0, 3, n) * (lower == x)
    return lower, upper, z * 1.0


def _open(d, lower, upper):
    return np.where(d < 0, -np.inf, lower), np.where(d > 0, np.inf, upper)


def _scales(rng, n, decades):
    return 10.0 ** rng.uniform(-decades, decades, n)


def _store(rng, matrix):
    return sp.csr_array(matrix) if rng.random() < 0.5 else matrix


def _miss(weights):
    return 1 + WELL_MORE * 101 * TOL * np.abs(weights).sum()


def lcp(rng, n, kind, answer, decades):
    """Return an LCP and, if it has one, a solution."""
    x, s = _integers(rng, n), _scales(rng, n, decades)
    lower, upper, z = box(rng, x)
    root, skew = _integers(rng, rng.integers(0, n + 1), n), _integers(rng, n, n)
    skew = (skew - skew.T) * (rng.random() < 0.7)
    if answer == "solved":
        M = root.T @ root + skew
        q = -z - M @ x
    else:
        d = _direction(rng, n)
        lower, upper = _open(d, lower, upper)
        w = z * (d == 0)
        k = int(np.argmax(np.abs(d) == 1))
        change = (-w - skew @ d) * d[k]
        change[k] = 0
        skew[:, k] += change
        skew[k] -= change
        root = _with_product(root, d, 0)
        M, q = root.T @ root + skew, _integers(rng, n)
        q[k] -= (q @ d + w @ x + _miss(d / s)) * d[k]
    return rv.LCP(_store(rng, s[:, None] * M * s), s * q, lower / s, upper / s), x / s


def program(rng, n, kind, answer, decades):
    """Return a QP or an LP and, if it has one, a solution with its unscaled multipliers."""
    m = int(rng.integers(1, 41))
    c, r = _scales(rng, n, decades), _scales(rng, m, decades)
    x, A = _integers(rng, n), _integers(rng, m, n)
    root = _integers(rng, rng.integers(1, n + 1) * (kind == "QP"), n)
    for i in rng.integers(0, m, rng.integers(0, m // 3 + 1)):
        A[i] = A[rng.integers(m)] - A[rng.integers(m)] * rng.integers(2)
    lower, upper, z = box(rng, x)
    if answer == "infeasible":
        weights = _direction(rng, m)
        A = _with_product(A.T, weights, -z).T
    if answer == "unbounded":
        d = _direction(rng, n)
        root, A = _with_product(root, d, 0), _with_product(A, d, _integers(rng, m))
    l, u, y = box(rng, A @ x)
    P = root.T @ root
    q = -(P @ x + A.T @ y + z)
    if answer == "infeasible":
        side = A @ x - np.sign(weights) * _miss(np.append(weights / r, z * c))
        u, l = np.where(weights > 0, side, u), np.where(weights < 0, side, l)
        l = np.where(weights > 0, np.minimum(l, u), l)
        u = np.where(weights < 0, np.maximum(l, u), u)
    if answer == "unbounded":
        (lower, upper), (l, u) = _open(d, lower, upper), _open(A @ d, l, u)
        k = int(np.argmax(np.abs(d) == 1))
        q[k] -= (q @ d + _miss(d / c)) * d[k]
    hessian = _store(rng, c[:, None] * P * c) if kind == "QP" else None
    rows = _store(rng, r[:, None] * A * c)
    return rv.QP(hessian, c * q, rows, r * l, r * u, lower / c, upper / c), (x / c, y, z)


def _wide(matrix):
    return np.asarray(matrix.toarray() if sp.issparse(matrix) else matrix, np.longdouble)


def _sup(w, low, high):
    return w[w > 0] @ high[w > 0] + w[w < 0] @ low[w < 0]


def _product(matrix, d):
    w = matrix @ d
    return np.where(abs(w) < 1e-8 * (abs(matrix) @ abs(d)), 0, w)


def _recedes(d, low, high):
    return not (np.isfinite(high[d > 0]).any() or np.isfinite(low[d < 0]).any())


def _small(residual, scale, terms):
    return np.all(residual <= TOL + RTOL * abs(scale) + np.minimum(1e-14 * terms, 100 * TOL))


def _inside(matrix, x, low, high):
    value, terms = matrix @ x, abs(matrix) @ abs(x)
    return _small(low - value, low, terms) and _small(value - high, high, terms)


def proves(p, status, d):
    """Whether a certificate holds, by dense long-double arithmetic that shares no code."""
    if isinstance(p, rv.LCP):
        slack = p.q @ d + _sup(_product(_wide(p.M).T, d), p.lower, p.upper)
        return _recedes(d, p.lower, p.upper) and slack < 0
    A, P = _wide(p.A), _wide(np.zeros((p.n, p.n)) if p.P is None else p.P)
    if status == "infeasible":
        return _sup(d, p.l, p.u) + _sup(-_product(A.T, d), p.lower, p.upper) < 0
    free = _recedes(d, p.lower, p.upper) and _recedes(_product(A, d), p.l, p.u)
    return free and p.q @ d < 0 and not _product(P, d).any()


def upheld(problem, result):
    """Whether a result's verdict holds, by dense long-double arithmetic that shares no code."""
    p, x, d = problem, _wide(result.x), result.certificate
    if result.status == "infeasible":
        return proves(p, result.status, d)
    if isinstance(p, rv.LCP):
        M = _wide(p.M)
        residual = abs(np.minimum(x - p.lower, np.maximum(x - p.upper, M @ x + p.q)))
        return _small(residual, p.q, abs(M) @ abs(x) + abs(p.q))
    A, P = _wide(p.A), _wide(np.zeros((p.n, p.n)) if p.P is None else p.P)
    if not (_inside(A, x, p.l, p.u) and _inside(np.eye(p.n), x, p.lower, p.upper)):
        return False
    if result.status == "unbounded":
        return proves(p, result.status, d)
    y, z = _wide(result.y), _wide(result.z)
    terms = abs(P) @ abs(x) + abs(p.q) + abs(A.T) @ abs(y) + abs(z)
    if not _small(abs(P @ x + p.q + A.T @ y + z), p.q, terms):
        return False
    sides = np.append(np.where(y > 0, p.u, p.l)[y != 0], np.where(z > 0, p.upper, p.lower)[z != 0])
    parts = np.concatenate([x * (P @ x), p.q * x, np.append(y[y != 0], z[z != 0]) * sides])
    if "right to their rounding error" in result.message:
        return abs(parts.sum()) <= TOL + 1e-14 * (abs(parts).sum() + abs(x) @ abs(P) @ abs(x))
    return _small(abs(parts.sum()), x @ P @ x / 2 + p.q @ x, abs(parts).sum())

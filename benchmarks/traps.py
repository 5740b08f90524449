"""Small models on which a small residual is no right answer, or a right answer looks wrong.

Each is drawn in its natural units, with a test of an answer that does not use the solver. `posed`
then states it in other units, with or without its Jacobian, as an MCP or as a VI.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

import resolvent as rv
from benchmarks.in_units import NEAR, Case

UNITS = ("natural", "F", "x and F", "each")


@dataclass(frozen=True)
class Trap:
    F: Callable
    """Takes complex arguments too, which gives its Jacobian to the last digit."""
    x0: np.ndarray
    lower: float | np.ndarray
    is_right: Callable | None
    """None if there is no solution."""


def _near(solution, share=NEAR):
    return lambda x: np.abs(x - solution).max() <= share * np.abs(solution).max()


def _choose(rng, *options):
    return options[rng.integers(len(options))]


def exchange(rng):
    """CES consumers trade goods. Demand depends only on the ratios of prices."""
    n, m = rng.integers(2, 9), rng.integers(2, 5)
    taste, owned, sigma = rng.uniform(0.2, 1, (m, n)), rng.uniform(1, 9, (m, n)), rng.uniform(1, 3)

    def F(p):
        spent = taste * p ** (1 - sigma)
        return owned.sum(0) - (owned @ p / spent.sum(1)) @ spent / p

    return Trap(F, rng.uniform(0.5, 2, n), 0, lambda p: np.abs(F(p)).max() <= NEAR * owned.sum())


def production(rng):
    """Sectors with CES costs hire factors, and pay taxes. No price is the numeraire."""
    n, m, rho = rng.integers(2, 6), rng.integers(2, 4), _choose(rng, -1, -0.5, 0.3, 0.5)
    share, taste = rng.dirichlet(np.full(m, 3), n), rng.dirichlet(np.full(n, 3))
    tax, owned = rng.uniform(0, 1, n) * rng.integers(2), rng.uniform(50, 150, m)

    def sides(v):
        output, price, wage, income = v[:n], v[n : 2 * n], v[2 * n : -1], v[-1:]
        cost = (share @ wage**rho) ** (1 / rho)
        hired = (output * cost ** (1 - rho)) @ share * wage ** (rho - 1)
        earned = owned @ wage + tax @ (cost * output)
        left = np.concatenate([cost * (1 + tax), output, owned, income])
        return left, np.concatenate([price, taste * income / price, hired, [earned]])

    x0 = np.ones(2 * n + m + 1) * _choose(rng, 1, 1, 10, rng.uniform(0.5, 2, 2 * n + m + 1))
    return Trap(lambda v: np.subtract(*sides(v)), x0, 0, lambda v: _near(1)(np.divide(*sides(v))))


def pricing(rng):
    """Firms' first-order conditions, which also fade away as prices rise and demand vanishes."""
    n, slope = rng.integers(1, 9), rng.uniform(0.5, 3)
    quality, cost = rng.uniform(1, 3, n), rng.uniform(0.5, 1.5, n)

    def logit(p):
        weight = np.exp(quality - slope * p)
        share = weight / (1 + weight.sum())
        return share, slope * (1 - share)

    def isoelastic(p):
        return quality * p ** -(1 + slope), (1 + slope) / p

    def gaussian(p):
        return quality * np.exp(-p * p / 8), p / 4

    demand = _choose(rng, logit, logit, isoelastic, gaussian)

    def margin(p):
        return (p - cost) * demand(p)[1] - 1

    x0 = cost + rng.uniform(3, 6, n) * _choose(rng, 0.1, 1, 1, 3)
    return Trap(
        lambda p: demand(p)[0] * margin(p),
        x0,
        _choose(rng, 0, cost),
        lambda p: np.abs(margin(p)).max() <= NEAR,
    )


def _beside_a_market(rng, row, start, lower):
    """Return a model without a solution: one hopeless row, beside some that it disturbs."""
    root, link = rng.uniform(1, 3, _choose(rng, 0, 0, 2, 10)), rng.integers(2)

    def F(x):
        return np.append(row(x[0]), x[1:] ** 3 - root**3 + link * row(x[0]))

    x0 = np.append(start, np.ones(root.size))
    return Trap(F, x0, np.append(lower, np.zeros(root.size)), None)


def shortage(rng):
    """Demand exceeds supply at every price, by ever less."""
    a = rng.uniform(1, 10)
    row = _choose(
        rng,
        lambda p: -a / (1 + p) ** (a / 3),
        lambda p: -a * np.exp(-p),
        lambda p: -a * np.exp(-p * p),
        lambda p: a * p / (1 + p) - a,
        lambda p: a * (np.tanh(p) - 1),
        lambda p: np.arctan(a * p) - np.pi / 2,
        lambda p: p - np.sqrt(p * p + a),
        lambda p: np.log(1 + p) - np.log(1 + a + p),
        lambda p: 1 / (1 + np.exp(-a * p)) - 1,
        lambda p: -(2 + np.sin(p)) / (1 + p * p),
    )
    return _beside_a_market(rng, row, _choose(rng, 0.0, 1.0, 1.0, 3.0), 0)


def near_miss(rng):
    """A row comes within tol of zero, and turns back."""
    root, gap = rng.uniform(1, 3), 10 ** rng.uniform(-10, -8.5)
    row = _choose(
        rng,
        lambda x: gap * ((x - root) ** 2 + 0.1),
        lambda x: gap * (np.sin(x) + 1.5),
        lambda x: gap * np.cosh(x - root),
        lambda x: gap + 0 * x,
    )
    return _beside_a_market(rng, row, rng.uniform(0, 4), -np.inf)


def far_root(rng):
    """What looks like a run-off ends at a root, far away."""
    far = 10 ** rng.uniform(3, 12, rng.integers(1, 4))
    F = _choose(
        rng,
        lambda p: 1 / (1 + far) - 1 / (1 + p),
        lambda p: (1 + far) ** -0.5 - (1 + p) ** -0.5,
        lambda p: np.log((1 + p) / (1 + far)),
        lambda p: (p - far) / (1 + p) ** 2,
    )
    return Trap(F, np.ones(far.size), 0, lambda p: _near(far)(p) and _near(1, 1e-3)(p / far))


def market(rng):
    """An ordinary monotone market, in which some goods are free. Only its units are a trap."""
    n = rng.integers(1, 13)
    price = rng.uniform(1, 5, n) * np.append(1, rng.random(n - 1) < 0.7)
    spare, links = (price == 0) * rng.uniform(0, 2, n), rng.normal(size=(n, n)) / n
    M = links @ links.T + links - links.T
    supply = _choose(
        rng, lambda p: p**3, np.exp, np.log1p, lambda p: np.sqrt(p + 0.1), lambda p: -9 / (1 + p)
    )

    def F(p):
        return supply(p) - supply(price) + M @ (p - price) + spare

    return Trap(F, np.full(n, _choose(rng, 0.0, 1.0, 1.0, 10.0)), 0, _near(price))


def accounts(rng):
    """Input-output accounts in dollars, where one rounding error is far above tol."""
    n, size = rng.integers(2, 41), 10 ** rng.uniform(8, 14)
    A, output = rng.uniform(0, 0.8 / n, (n, n)), size * rng.uniform(0.1, 1, n)
    used = _choose(
        rng,
        lambda x: A @ x**0.97,
        lambda x: size * A @ np.log1p(x / size),
        lambda x: A @ np.sqrt(x * x[::-1] + size),
        lambda x: A @ x * np.exp(-x.sum() / (n * size)),
    )
    demand = output - used(output) + 1 / 3
    x0 = _choose(rng, np.abs(demand), np.ones(n), np.full(n, size))
    return Trap(lambda x: x - used(x) - demand, x0, 0, _near(output))


def singular(rng):
    """Multiple roots, which rounding error in F fixes only roughly."""
    n, power = rng.integers(1, 5), rng.integers(2, 6)
    root, mix = rng.uniform(0.5, 2, n), np.eye(n) + rng.uniform(0, 0.2, (n, n))
    bend = _choose(
        rng,
        lambda d: d**power,
        lambda d: d - np.sin(d),
        lambda d: np.exp(d) - 1 - d,
        lambda d: np.append(d[0] ** power, d[1:]),
        lambda d: d * (d @ d),
    )
    x0 = root + rng.uniform(0.3, 1, n)
    return Trap(lambda x: mix @ bend(x - root), x0, -np.inf, _near(root, 0.05))


def at_zero(rng):
    """The only solution is zero, where x has no size of its own."""
    n = rng.integers(1, 7)
    links = rng.normal(size=(n, n)) / n
    M = links @ links.T + links - links.T + 0.1 * np.eye(n)
    F = _choose(
        rng,
        lambda x: M @ x + x**3,
        lambda x: M @ x + np.exp(x) - 1,
        lambda x: M @ x + np.log(1 + x * x) / 20,
        lambda x: x**3,
    )
    lower = _choose(rng, 0, -np.inf, -1)
    return Trap(F, rng.uniform(0.5, 2, n), lower, lambda x: np.abs(x).max() <= 5e-3)


def flat_of_roots(rng):
    """Fewer independent equations than variables, so the solutions form a surface."""
    n = rng.integers(2, 9)
    A = rng.normal(size=(rng.integers(1, n), n))
    b = A @ rng.uniform(1, 2, n)
    bend = _choose(rng, np.sinh, np.arctan, lambda r: r + r**3)
    return Trap(
        lambda x: bend(A @ x - b) @ A,
        rng.uniform(0.5, 3, n),
        _choose(rng, 0, -np.inf),
        lambda x: np.abs(A @ x - b).max() <= NEAR * (1 + np.abs(b).max()),
    )


def traces(rng):
    """An acid in water: the concentrations that matter are far below tol, and far apart."""
    acid, strength = 10 ** rng.uniform(-6, -1), 10 ** rng.uniform(-11, -4)

    def F(c):
        H, OH, A = c
        return np.array([H - OH - A, H * OH - 1e-14, H * A - strength * (acid - A)])

    H = brentq(lambda h: h - 1e-14 / h - strength * acid / (strength + h), 1e-8, 1, xtol=1e-30)
    solution = np.array([H, 1e-14 / H, strength * acid / (strength + H)])
    return Trap(F, np.full(3, _choose(rng, 1e-7, acid, 1.0)), 0, _near(solution))


def springs(rng):
    """A chain of stiff nonlinear springs, held by a soft one."""
    n, stiffness = rng.integers(2, 7), 10 ** rng.uniform(4, 11)
    load, D = rng.uniform(0.5, 2, n), np.diff(np.eye(n), axis=0)

    def F(x):
        return stiffness * np.sinh(np.diff(x)) @ D + np.eye(n)[0] * (x[0] + x[0] ** 3 / 9) - load

    first = brentq(lambda x: x + x**3 / 9 - load.sum(), 0, 20)
    stretch = np.arcsinh(np.cumsum(load[::-1])[::-1][1:] / stiffness)
    return Trap(F, np.zeros(n), 0, _near(first + np.append(0, np.cumsum(stretch)), 1e-3))


TRAPS = (
    exchange, production, pricing, shortage, near_miss, far_root, market, accounts, singular,
    at_zero, flat_of_roots, traces, springs,
)  # fmt: skip


def trap(seed):
    """Return problem number `seed`."""
    number, which = divmod(seed, len(TRAPS))
    rng = np.random.default_rng([number, 3])
    model = TRAPS[which](rng)
    problem, x0, units, _ = posed(model, rng, UNITS[number % len(UNITS)])
    name, answer = TRAPS[which].__name__.replace("_", " "), "solved" if model.is_right else "none"
    return Case(problem, name, answer, (units, 1), x0, None, lambda x: not model.is_right(x))


def posed(model, rng, units):
    """Return a problem, its start, the units of x, and a few words on how it is stated."""
    n, decades = (
        model.x0.size,
        {"natural": (0, 0), "F": (0, 10), "x and F": (10, 10), "each": (4, 6)},
    )
    s, t = (10 ** rng.uniform(-d, d, n if units == "each" else 1) for d in decades[units])
    s, t = np.broadcast_to(s, n), np.broadcast_to(t, n)

    def F(x):
        return t * model.F(x / s)

    def jacobian(x):
        columns = [model.F(x / s + 1e-100j * e).imag * 1e100 for e in np.eye(n)]
        return t[:, None] * np.array(columns).T / s

    derivative, lower = _choose(rng, None, jacobian), s * model.lower
    how = "without F′" if derivative is None else "with F′"
    # A projection ties the variables to one unit.
    form = _choose(rng, "MCP", "MCP", "box", "box" if units == "each" else "projection")
    if form == "MCP":
        problem = rv.MCP(F, lower, jacobian=derivative)
    elif form == "box":
        problem = rv.VI(F, rv.sets.Box(lower, np.inf), derivative)
    else:
        problem = rv.VI(F, rv.sets.Projection(lambda z: np.maximum(z, lower)), derivative)
    return problem, s * model.x0, s, f"{form} {how}"

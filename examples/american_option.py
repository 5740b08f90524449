"""An American put: at each time step, value ≥ payoff ⟂ the Black-Scholes equation ≥ 0.

Each Crank-Nicolson step is an LCP whose lower bound is the payoff, started from the one before. A
binomial tree gives the answer to compare with.
"""

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

import resolvent as rv

SPOT, STRIKE, RATE, VOLATILITY, YEARS = 36.0, 40.0, 0.06, 0.2, 1.0


def by_complementarity(cells=480, steps=200):
    i = np.arange(cells)
    prices, dt = i * 3 * STRIKE / cells, YEARS / steps
    diffusion, drift = (VOLATILITY * i) ** 2 / 2, RATE * i / 2
    bands = [(diffusion - drift)[1:], -2 * diffusion - RATE, (diffusion + drift)[:-1]]
    half_step = dt / 2 * sp.diags_array(bands, offsets=[-1, 0, 1])
    implicit = sp.eye_array(cells) - half_step
    value = payoff = np.maximum(STRIKE - prices, 0)
    result, boundary = None, []
    for _ in range(steps):
        result = rv.solve(rv.LCP(implicit, -(value + half_step @ value), lower=payoff), result)
        assert result.success
        value = result.x
        boundary.append(prices[(value <= payoff + 1e-8) & (payoff > 0)].max())
    return prices, value, boundary


def by_binomial_tree(steps=2000):
    up, growth = np.exp(VOLATILITY * (YEARS / steps) ** 0.5), np.exp(RATE * YEARS / steps)
    chance = (growth - 1 / up) / (up - 1 / up)
    value = np.zeros(steps + 2)
    for k in range(steps, -1, -1):
        held = (chance * value[1:] + (1 - chance) * value[:-1]) / growth
        value = np.maximum(held, STRIKE - SPOT * up ** np.arange(-k, k + 1, 2))
    return value[0]


(prices, values, boundary), known = by_complementarity(), by_binomial_tree()
value = np.interp(SPOT, prices, values)
print(f"The put is worth {value:.3f}; the tree gives {known:.3f}.")
print(f"Exercise it now if the share is below {boundary[-1]:.1f}.")
assert abs(value - known) < 2e-3

figure = Figure(figsize=(8, 2.6), layout="constrained")
left, right = figure.subplots(1, 2)
left.plot(prices, values, label="value")
left.plot(prices, np.maximum(STRIKE - prices, 0), "k--", label="payoff")
left.set(xlabel="share price", ylabel="the put", xlim=(28, 55), ylim=(-0.5, 12))
left.legend()
years = YEARS * np.arange(1, len(boundary) + 1) / len(boundary)
right.fill_between(years, 30, boundary, alpha=0.4, label="exercise")
right.set(xlabel="years to expiry", ylabel="share price", xlim=(0, YEARS), ylim=(30, STRIKE))
right.legend()
figure.savefig("american_option.png")

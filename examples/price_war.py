"""Why shops hold sales: two rivals have no pair of prices at which both would stay.

Each shop has loyal customers who pay up to 1, and the cheaper one gets all the bargain hunters too.
In equilibrium both draw their prices at random, so that every price in use earns what the loyal
customers alone would bring. With prices on a continuum, that gives a formula to compare with.
"""

import numpy as np
from matplotlib.figure import Figure

import resolvent as rv

LOYAL, HUNTERS = 0.2, 0.6
prices = np.linspace(0, 1, 101)
cheaper = np.heaviside(prices - prices[:, None], 0.5)
profit = prices[:, None] * (LOYAL + HUNTERS * cheaper)

result = rv.models.nash(profit, profit.T)
print(f"The shops expect {result.payoffs.round(2)}; the formula gives {LOYAL}.")
assert result.success and np.allclose(result.payoffs, LOYAL, atol=0.01)

figure = Figure(figsize=(8, 2.6), layout="constrained")
axes = figure.subplots()
for shop, strategy in enumerate(result.strategies, 1):
    axes.step(prices, strategy.cumsum(), where="post", label=f"shop {shop}", lw=5 - 2 * shop)
used = prices[prices >= LOYAL / (LOYAL + HUNTERS)]
axes.plot(used, 1 - LOYAL / HUNTERS * (1 / used - 1), "k--", label="formula")
axes.set(xlabel="price", ylabel="chance of at most this price", xlim=(0, 1))
axes.legend()
figure.savefig("price_war.png")

"""A general equilibrium in which workers grow scarce, until an idle technology begins to pay.

Farms make food, and hand looms or mills make cloth, from labour and capital by Cobb-Douglas
technologies. One household owns both factors, and spends half its income on each good. In the
benchmark every price is 1, and mills stand idle because they would cost 10% more.

    0 ≤ activity ⟂ its unit cost − the price of its good ≥ 0
    0 ≤ price    ⟂ supply − demand ≥ 0
"""

import numpy as np
from matplotlib.figure import Figure

import resolvent as rv

ACTIVITIES, MARKETS = ["farms", "looms", "mills"], ["food", "cloth", "labour", "capital"]
LABOUR_SHARE, MARKUP = np.array([0.4, 0.8, 0.3]), np.array([1.0, 1.0, 1.1])
LABOUR, CAPITAL = 120.0, 80.0


def conditions(x, parameters):
    activity, (food, cloth, wage, rent), (labour,) = x[:3], x[3:], parameters
    cost = MARKUP * wage**LABOUR_SHARE * rent ** (1 - LABOUR_SHARE)
    income = wage * labour + rent * CAPITAL
    return [
        *(cost - [food, cloth, cloth]),
        activity[0] - income / 2 / food,
        activity[1] + activity[2] - income / 2 / cloth,
        labour - activity @ (LABOUR_SHARE * cost) / wage,
        CAPITAL - activity @ ((1 - LABOUR_SHARE) * cost) / rent,
    ]


# Food is the numeraire. Equal bounds fix its price, which drops its market's condition.
lower, upper = np.zeros(7), np.full(7, np.inf)
lower[3] = upper[3] = 1
economy = rv.MCP(conditions, lower, upper, names=ACTIVITIES + MARKETS, parameters=[LABOUR])
benchmark = [100, 100, 0, 1, 1, 1, 1]
assert rv.check(economy, benchmark)

solver, workers = rv.Solver(economy, benchmark), np.arange(LABOUR, 29, -1)
results = [solver.update(parameters=[labour]).solve() for labour in workers]
# By Walras' law the dropped market clears too.
assert all(result.success and abs(result.fun[3]) < 1e-5 for result in results)
x = np.array([result.x for result in results])

# Looms and mills can both run only where their costs are equal.
both = (x[:, 1:3] > 1e-6).all(axis=1)
assert np.allclose(x[both, 5] / x[both, 6], 1.1**2)
print(f"Looms and mills both run with {workers[both][-1]:.0f} to {workers[both][0]:.0f} workers.")
print(f"All that while the wage stays at {np.mean(x[both, 5] / x[both, 6]):.2f} times the rent.")

figure = Figure(figsize=(8, 2.6), layout="constrained")
left, right = figure.subplots(1, 2, sharex=True)
left.plot(workers, x[:, :3], label=ACTIVITIES)
left.set(xlabel="workers", ylabel="output", xlim=(LABOUR, 30))
right.plot(workers, x[:, 4:], label=MARKETS[1:])
right.set(xlabel="workers", ylabel="price, in food")
left.legend()
right.legend(ncols=3, loc="upper left", columnspacing=1, handlelength=1)
figure.savefig("general_equilibrium.png")

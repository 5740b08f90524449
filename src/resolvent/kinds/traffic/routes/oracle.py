"""Proximal steps on link flows, taken on the product of the pairs' simplices of route flows.

A feasible y and any v ≤ c(y) lie in the ε-enlargement of T = c + N, where ε is the excess of
⟨c(y) − v, y⟩ over its least value among feasible flows. One round of shortest paths gives that ε,
and the routes for the next step. Flows are counted in cars, which makes c monotone across classes.
"""

from __future__ import annotations

import math

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.kinds.traffic.problem import Assignment, Delay
from resolvent.kinds.traffic.routes.conjugate import newton_step
from resolvent.kinds.traffic.routes.generation import Router
from resolvent.kinds.traffic.routes.shifting import MOST_RETREATS, OVERSHOOT, Shifter
from resolvent.protocols import GraphPoint, Subproblem

# A search costs as much as many sweeps, so the routes at hand are balanced well before the next.
_BALANCE = 0.02
_MOST_ROUNDS = 30
# A round visits every pair, and then the worst this often.
_REPEATS = 4
# A round that leaves more than this share of the excess is followed by a step in all pairs at once.
_CRAWL = 0.5
# Until the excess has halved, each such step works twice as long as the last: up to this factor
# times the share of the gap that is owed to the routes at hand, rather than to missing ones.
_MOST_EFFORT = 128
# Slopes are probed on this many random groups of links, so that few effects cancel.
_PROBES = 4
_PROBE_STEP = 1e-6
# μ, in units of mean cost over mean flow: too small to notice, the least that damps anything, and
# the bound that the method's theorem asks for.
_IDLE_MU = 1e-14
_WORKING_MU = 1e-3
_LARGEST_MU = 1e6
# Tries at loading the whole demand where the costs are defined.
_MOST_LOADINGS = 100
# An excess below this share of the total cost is rounding error, which no step can remove.
_ROUNDING = 1e-15


class RouteRun:
    """The oracle's state: the routes in use and their flows."""

    def __init__(self, problem: Assignment) -> None:
        self._problem = problem
        self._router = Router(problem)
        self._demand = problem.pairs.trips * problem.pce[problem.pairs.group]
        self._random = np.random.default_rng(0)
        self._y = np.zeros(problem.charges.shape)
        empty = self._costs(self._y)
        self._c: Dense = empty
        self._routes = self._router.load(empty, self._demand)
        self._eps = self._previous_eps = math.inf
        self._damping, self._refusals = _IDLE_MU, 0
        self.defined = self._measure() or self._ease_in()
        """Whether the costs are defined at the current flows."""
        y2 = float(np.vdot(self._y, self._y))
        self._unit = float(np.vdot(self._y, empty)) / (y2 or 1.0) or 1.0

    @property
    def flows(self) -> Vector:
        """The current link flows in cars, class after class."""
        return self._y.ravel()

    def served(self) -> Vector:
        """Return the trips that each pair's routes carry."""
        cars = np.add.reduceat(self._routes.flow, self._routes.first_route[:-1])
        return cars / self._problem.pce[self._problem.pairs.group]

    def propose(self, accepted: bool) -> float:
        """Keep μ negligible unless the diagonal model of the user's costs fails to make headway."""
        self._refusals = 0 if accepted else self._refusals + 1
        slow = self._eps > self._previous_eps / 2
        if accepted:
            self._damping = max(0.7 * self._damping, _IDLE_MU)
        elif self._refusals > 1 and slow and not isinstance(self._problem.times, Delay):
            self._damping = min(max(3 * self._damping, _WORKING_MU), _LARGEST_MU)
        return self._damping * self._unit

    def improve(self, subproblem: Subproblem) -> GraphPoint | None:
        """Balance the routes at hand, then search for cheaper ones."""
        centre, mu = subproblem.centre.reshape(self._y.shape), subproblem.mu
        if self._eps == self._previous_eps == 0 and self._damping == _IDLE_MU:
            return None
        if self.defined:
            self._balance(centre, mu)
        if not self.defined:
            return None
        v = np.minimum(mu * (centre - self._y), self._c)
        self._routes, least = self._router.extend(self._routes, self._c - v)
        spent = float(np.vdot(self._y, self._c - v))
        self._previous_eps = self._eps
        self._eps = max(0.0, spent * (1 - _ROUNDING) - float(self._demand @ least))
        return GraphPoint(self._y.ravel(), v.ravel(), self._eps)

    def _ease_in(self) -> bool:
        """Costs may be undefined beyond capacity, so spread a part of the demand before more."""
        loaded, carried, share = 0.0, 1.0, 0.5
        self._eps = 0.0
        for _ in range(_MOST_LOADINGS):
            self._routes.flow[:] *= share / carried
            carried = share
            if not self._measure():
                share = (loaded + share) / 2
            elif share == 1:
                return True
            else:
                self._routes, _ = self._router.extend(self._routes, self._c)
                self._balance(self._y, 0.0)
                loaded, share = share, min(1.0, 3 * share - 2 * loaded)
        return False

    def _balance(self, centre: Dense, mu: float) -> None:
        problem, previous, least, effort = self._problem, math.inf, math.inf, 1
        target = max(_BALANCE * self._eps, _ROUNDING / 4 * float(np.vdot(self._y, self._c)))
        group = problem.pairs.group
        shifter = Shifter(self._routes, group, problem.tail.size)
        for _ in range(_MOST_ROUNDS):
            before, pull = shifter.flow.copy(), mu * (self._y - centre)
            if isinstance(delay := problem.times, Delay):
                load, offsets = self._y.sum(axis=0), problem.charges + delay.free + pull
            else:
                load, ones = np.zeros(problem.tail.size), np.ones(problem.tail.size)
                delay, offsets = Delay(load, self._slopes(), ones, ones), self._c + pull
            excess = shifter.sweep(delay, load, offsets, mu, _REPEATS)
            self._settle(shifter, before, centre, mu)
            if not excess > target:
                break
            if excess < least / 2:
                least, effort = excess, 1
            if excess > _CRAWL * previous:
                before = shifter.flow.copy()
                costs, slopes = self._c + mu * (self._y - centre), shifter.slopes + mu
                newton_step(shifter.exchanges(), group, costs, slopes, shifter.flow, effort)
                effort *= 2
                self._settle(shifter, before, centre, mu)
            if effort > _MOST_EFFORT * excess / max(excess, self._eps):
                break
            previous = excess
        self.defined = self._measure()

    def _settle(self, shifter: Shifter, before: Vector, centre: Dense, mu: float) -> None:
        """Keep a move that a model proposed, or as much of it as the true costs bear out."""
        change = shifter.flow - before
        d = shifter.link_change(change, len(self._y))
        saving, share = -float(np.vdot(self._c + mu * (self._y - centre), d)), 1.0
        for _ in range(MOST_RETREATS):
            y = np.maximum(self._y + share * d, 0.0)
            c = self._costs(y)
            left = saving - float(np.vdot(c - self._c + mu * share * d, d))
            if left >= -OVERSHOOT * saving or (saving <= 0 and math.isfinite(left)):
                self._y, self._c = y, c
                break
            share *= max(0.2, saving / (saving - left)) if math.isfinite(left) else 0.5
        else:
            share = 0.0
        if share < 1:
            shifter.flow[:] = before + share * change

    def _slopes(self) -> Vector:
        """Estimate the absolute row sums of the costs' Jacobian: a diagonal that dominates it."""
        y = self._y
        step = _PROBE_STEP * (float(y.mean()) or 1.0)
        groups = self._random.permutation(y.size).reshape(y.shape) % _PROBES
        change = sum(
            np.abs(self._costs(y + step * (groups == g)) - self._c) for g in range(_PROBES)
        )
        slopes: Vector = np.nan_to_num(np.max(change, axis=0)) / (step * len(y))
        return slopes

    def _measure(self) -> bool:
        self._y = self._router.link_flows(self._routes)
        self._c = self._costs(self._y)
        return not np.isnan(self._c).any()

    def _costs(self, cars: Dense) -> Dense:
        return self._problem.costs(cars / self._problem.pce[:, None])

"""Proximal steps on link flows, taken in the origins' bushes.

A feasible y and any v ≤ c(y) lie in the ε-enlargement of T = c + N, where ε is the excess of
⟨c(y) − v, y⟩ over its least value among feasible flows. One round of shortest paths gives that ε,
and the links for the next step. Flows are counted in cars, which makes c monotone across classes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.kinds.traffic.momentum import Momentum
from resolvent.kinds.traffic.origins import Origins
from resolvent.kinds.traffic.problem import Assignment, Bush, Delay, dot
from resolvent.kinds.traffic.shifting import MOST_RETREATS, OVERSHOOT, sweep
from resolvent.kinds.traffic.trades import newton_step
from resolvent.protocols import GraphPoint, Subproblem

# The bushes are balanced to a share of the gap before the next search: the lower, the less a sweep
# costs beside a search. This is the share per link of a segment and node searched, and its limits.
_BALANCE, _FINEST, _ROUGHEST = 0.25, 0.005, 0.1
# A round is this many sweeps with momentum, which cost about as much as one step in all bushes.
_SWEEPS, _MOST_ROUNDS = 6, 30
# On steep links the excess leaps about from sweep to sweep, and a low one may be luck. Each step
# that leaves this share of the gap makes the next aim lower, by the factor _FINEST.
_STUCK = 0.9
# After the first, a sweep passes over differences in cost below this share of the last one's mean.
_FOCUS = 0.3
# A round that leaves more than this share of the excess is followed by a step in all bushes.
_CRAWL = 0.5
# While the excess is stuck, each such step works twice as long as the last: up to this factor
# times the share of the gap that is owed to the links at hand, rather than to missing ones.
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


class BushRun:
    """The oracle's state: each origin's bush and its flows."""

    def __init__(self, problem: Assignment, start: Mapping[tuple[int, int], Bush]) -> None:
        self._problem = problem
        self.origins = Origins(problem, start)
        self.least: Vector | None = None
        """What each class's cars would pay on the cheapest routes, if the last search tells."""
        self._share = self._aim = 1.0
        self._random = np.random.default_rng(0)
        self._y = np.zeros(problem.charges.shape)
        empty = self._costs(self._y)
        self._c: Dense = empty
        if start:
            for (k, _), bush in start.items():
                np.add.at(self._y[k], bush.links, bush.flow)
            costs = self._costs(self._y)
            self.origins.grow(np.where(np.isnan(costs), empty, costs))
        else:
            self.origins.plant(self._costs)
        self._eps = self._previous_eps = math.inf
        self._damping, self._refusals = _IDLE_MU, 0
        self.defined = self._measure() or self._ease_in()
        """Whether the costs are defined at the current flows."""
        y2 = float(dot(self._y, self._y))
        self._unit = float(dot(self._y, empty)) / (y2 or 1.0) or 1.0

    @property
    def flows(self) -> Vector:
        """The current link flows in cars, class after class."""
        return self._y.ravel()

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
        """Balance the bushes, then search for cheaper routes."""
        centre, mu = subproblem.centre.reshape(self._y.shape), subproblem.mu
        if self._eps == self._previous_eps == 0 and self._damping == _IDLE_MU:
            return None
        if self.defined:
            self._balance(centre, mu)
        if not self.defined:
            return None
        v = np.minimum(mu * (centre - self._y), self._c)
        least, spent = self.origins.grow(self._c - v), (self._y * (self._c - v)).sum(axis=1)
        self.least = least if self._damping == _IDLE_MU else None
        self._previous_eps = self._eps
        self._eps = float(np.fmax(spent * (1 - _ROUNDING) - least, 0.0).sum())
        stuck = self._eps > _STUCK * self._previous_eps and self._damping == _IDLE_MU
        self._aim = self._aim * _FINEST if stuck else 1.0
        return GraphPoint(self._y.ravel(), v.ravel(), self._eps)

    def _ease_in(self) -> bool:
        """Costs may be undefined beyond capacity, so spread a part of the demand before more."""
        loaded, share = 0.0, 0.5
        self._eps = 0.0
        for _ in range(_MOST_LOADINGS):
            self._share = share
            if not self._measure():
                share = (loaded + share) / 2
            elif share == 1:
                return True
            else:
                self.origins.grow(self._c)
                self._balance(self._y, 0.0)
                loaded, share = share, min(1.0, 3 * share - 2 * loaded)
        return False

    def _balance(self, centre: Dense, mu: float) -> None:
        problem, previous, least, effort = self._problem, math.inf, math.inf, 1
        classes, floor, eps = self.origins.segments(), 0.0, self._aim * self._eps
        flows = [segments.flow for own in classes for segments in own]
        swept = sum(segments.links.size for own in classes for segments in own)
        balance = min(max(_BALANCE * swept / (self.origins.searched or 1), _FINEST), _ROUGHEST)
        before = [flow.copy() for flow in flows]
        rounding = _ROUNDING / 4 * float(dot(self._y, self._c))
        # Momentum would outrun the model of the user's own costs, and worsen a stuck run's leaps.
        sweeps = _SWEEPS if isinstance(problem.times, Delay) and self._aim == 1 else 1
        momentum = Momentum(classes, self._y, self._c)
        for turn in range(1, sweeps * _MOST_ROUNDS + 1):
            pull = mu * (self._y - centre)
            if isinstance(delay := problem.times, Delay):
                load, offsets = self._y.sum(axis=0), problem.charges + delay.free + pull
            else:
                load, ones = np.zeros(problem.tail.size), np.ones(problem.tail.size)
                delay, offsets = Delay(load, self._slopes()[None], ones, ones[None]), self._c + pull
            moved, slopes, excess, astray = sweep(classes, delay, load, offsets, mu, floor)
            self._settle(flows, before, moved, centre, mu)
            floor, eps = _FOCUS * excess / (astray or 1.0), excess if eps == math.inf else eps
            if not excess > max(balance * eps, rounding):
                break
            if turn % sweeps:
                previous = excess if turn == 1 else previous
                self._settle(flows, before, momentum.coast(self._y, self._c), centre, mu, True)
                continue
            if excess < _STUCK * least:
                least, effort = excess, 1
            if excess > _CRAWL * previous:
                costs = self._c + mu * (self._y - centre)
                moved = newton_step(
                    classes, self.origins.marks, costs, slopes, effort, self.origins.map
                )
                effort *= 2
                momentum.stop()
                self._settle(flows, before, moved, centre, mu)
            if effort > _MOST_EFFORT * excess / max(excess, eps):
                break
            previous = excess
        self.origins.adopt(classes)
        self.defined = self._measure()

    def _settle(
        self,
        flows: list[Vector],
        before: list[Vector],
        d: Dense,
        centre: Dense,
        mu: float,
        bold: bool = False,
    ) -> None:
        """Keep a move that a model proposed, or as much of it as the true costs bear out.

        A `bold` move may go uphill, as long as the costs are defined.
        """
        saving, share = -float(dot(self._c + mu * (self._y - centre), d)), 1.0
        for _ in range(MOST_RETREATS):
            y = np.maximum(self._y + share * d, 0.0)
            c = self._costs(y)
            left = saving - float(dot(c - self._c + mu * share * d, d))
            if left >= -OVERSHOOT * saving or ((bold or saving <= 0) and math.isfinite(left)):
                self._y, self._c = y, c
                break
            share *= max(0.2, saving / (saving - left)) if math.isfinite(left) else 0.5
        else:
            share = 0.0
        for flow, old in zip(flows, before, strict=True):
            if share < 1:
                flow[:] = old + share * (flow - old)
            old[:] = flow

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
        self._y = self.origins.load(self._share)
        self._c = self._costs(self._y)
        return not np.isnan(self._c).any()

    def _costs(self, cars: Dense) -> Dense:
        return self._problem.costs(cars / self._problem.pce[:, None])

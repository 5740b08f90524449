"""Judge link flows from fresh shortest paths and the balance at every node."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.kinds.traffic.distances import distances
from resolvent.kinds.traffic.problem import Assignment, Bush, Delay, dot
from resolvent.verdict.terms import Assessment, Candidate, Judge

# Flows are sums of shares of the demand, so a node's balance is exact but for rounding: this share
# of the flow through the node leaves room for millions of terms.
_IMBALANCE = 1e-10
# Below this, doubles lose their digits.
_TINY = 1e-290
# The solver's own measure of a gap is off by less than this.
_DOUBT = 1e-12


@dataclass(frozen=True, slots=True, kw_only=True)
class Loading(Candidate):
    """Link flows in vehicles, class after class, with the evidence for them."""

    bushes: Callable[[], Mapping[tuple[int, int], Bush]]
    """Gives the flows by class and origin, which show that the right pairs are joined."""
    least: Vector | None = None
    """What each class's cars would pay on routes that the solver found. It can only refute."""


class AssignmentJudge(Judge):
    """Solved: every origin's flow serves its demand, and each class's gap is within tolerance.

    Each test is a ratio within one class, so no unit of flow or of cost can change the verdict.
    """

    def __init__(self, problem: Assignment, gap: float) -> None:
        super().__init__(gap)
        self._problem = problem

    def assess(self, candidate: Candidate) -> Assessment:
        """Measure link flows. The residual is the worst class's relative gap, or an imbalance."""
        problem = self._problem
        flows = candidate.x.reshape(problem.charges.shape)
        if not (flows >= 0).all() or flows[problem.closed].any():
            return Assessment(False, math.inf)
        costs, cars = problem.costs(flows), flows * problem.pce[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            spent = (cars * costs).sum(axis=1)
        if not np.isfinite(spent).all():
            return Assessment(False, math.inf)
        # A search from every origin is the costliest part of a step. A refusal needs none.
        least = candidate.least if isinstance(candidate, Loading) else None
        if least is None or not max(map(_gap, spent, least)) > self.tol + _DOUBT:
            imbalance = self._imbalance(cars, candidate)
            if not imbalance <= _IMBALANCE:
                return Assessment(False, max(1.0, imbalance))
            least = np.array([self._least(k, row) for k, row in enumerate(costs)])
        objective = None
        if isinstance(problem.times, Delay):
            charged = dot(cars, problem.charges)
            objective = problem.times.integral(cars.sum(axis=0)) + float(charged)
        # A gap below zero means flows that balance but do not join the right pairs.
        worst = max(abs(gap) for gap in map(_gap, spent, least))
        gap = _gap((spent / problem.pce).sum(), (least / problem.pce).sum())
        return Assessment(worst <= self.tol, worst, objective, gap)

    def _least(self, k: int, cost: Vector) -> float:
        """Return what a class's cars would pay on their cheapest routes."""
        problem, pairs = self._problem, self._problem.pairs
        starts, cost = pairs.starts(k), np.where(problem.closed[k], np.inf, cost)
        rows = distances(
            problem.tail, problem.head, problem.through, cost, pairs.origin[starts[:-1]]
        )
        paid = [
            dot(pairs.trips[begin:end], row[pairs.destination[begin:end]])
            for row, (begin, end) in zip(rows, pairwise(starts), strict=True)
        ]
        return float(problem.pce[k]) * float(np.sum(paid))

    def _imbalance(self, cars: Dense, candidate: Candidate) -> float:
        pairs, worst = self._problem.pairs, [0.0]
        if not isinstance(candidate, Loading):
            every = np.arange(cars.shape[1], dtype=np.uint32)
            return max(
                self._unserved(k, pairs.of_class(k), Bush(every, row)) for k, row in enumerate(cars)
            )
        bushes, total = candidate.bushes(), np.zeros(cars.shape)
        for k in range(len(cars)):
            for begin, end in pairwise(pairs.starts(k)):
                bush = bushes[k, int(pairs.origin[begin])]
                worst.append(self._unserved(k, slice(begin, end), bush))
                np.add.at(total[k], bush.links, bush.flow)
        return float(np.max([*worst, (np.abs(total - cars) / (total + cars + _TINY)).max()]))

    def _unserved(self, k: int, span: slice, bush: Bush) -> float:
        """Return the worst imbalance of some pairs' flow at a node, as a share of that flow."""
        problem, pairs, n = self._problem, self._problem.pairs, len(self._problem.nodes)
        if not (bush.flow >= 0).all():
            return math.inf
        trips = problem.pce[k] * pairs.trips[span]
        starting = np.bincount(pairs.origin[span], trips, n)
        ending = np.bincount(pairs.destination[span], trips, n)
        leaving = np.bincount(problem.tail[bush.links], bush.flow, n)
        entering = np.bincount(problem.head[bush.links], bush.flow, n)
        passing = entering - ending
        error = np.maximum(
            np.abs(leaving - starting - passing),
            np.where(problem.through, -passing, np.abs(passing)),
        )
        return float((error / (starting + ending + leaving + entering + _TINY)).max())


def _gap(spent: float, least: float) -> float:
    return 1 - float(least) / float(spent) if spent > 0 else (0.0 if least == 0 else -math.inf)

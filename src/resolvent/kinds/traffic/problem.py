"""Traffic assignment: a variational inequality over the link flows that can carry a demand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Dense, Indices, Mask, Vector
from resolvent.errors import printable


def dot(a: Dense, b: Dense) -> np.float64:
    """Return Σ a · b without BLAS, whose threads would spin on the cores that the searches need."""
    return np.float64(np.einsum("i,i", a.ravel(), b.ravel()))


@dataclass(frozen=True, slots=True)
class Delay:
    """Link times free + Σ growth · (flow / capacity)^power, with capacity and power positive."""

    free: Vector
    growth: Dense
    """Like `power`, it has a row for each term of the sum."""
    capacity: Vector
    power: Dense

    def time(self, flow: Vector) -> Vector:
        """Return each link's time."""
        congestion: Vector = self._terms(flow).sum(axis=0)
        return self.free + congestion

    def toll(self, flow: Vector) -> Vector:
        """Return flow times the slope of each link's time: what one more car costs the others."""
        toll: Vector = (self.power * self._terms(flow)).sum(axis=0)
        return toll

    def integral(self, flow: Vector) -> float:
        """Return the sum of the times' integrals from no flow: Beckmann's function."""
        return float(dot(flow, self.free + (self._terms(flow) / (self.power + 1)).sum(axis=0)))

    def marginal(self) -> Delay:
        """Return the derivative of flow · time, whose equilibrium is the system optimum."""
        return Delay(self.free, self.growth * (self.power + 1), self.capacity, self.power)

    def _terms(self, flow: Vector) -> Dense:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.growth * (flow / self.capacity) ** self.power


@dataclass(frozen=True, slots=True)
class Pairs:
    """Positive demands between different nodes, sorted by user class and then by origin."""

    group: Indices
    """The user class of each pair."""
    origin: Indices
    destination: Indices
    trips: Vector

    def of_class(self, k: int) -> slice:
        """Return where a class's pairs lie."""
        low, high = np.searchsorted(self.group, np.array([k, k + 1], self.group.dtype))
        return slice(int(low), int(high))

    def starts(self, k: int) -> NDArray[np.intp]:
        """Return where each origin of a class begins, and last where the class ends."""
        span = self.of_class(k)
        origin = self.origin[span]
        changes = 1 + np.flatnonzero(origin[1:] != origin[:-1])
        return np.unique(np.concatenate([[0], changes, [origin.size]]) + span.start)


class Bush(NamedTuple):
    """The links that one class's trips from one origin take, and their flows in cars."""

    links: NDArray[np.uint32]
    flow: Vector


@dataclass(frozen=True, slots=True, kw_only=True)
class Assignment:
    """Find flows, one row a user class, at which every route in use is a cheapest one."""

    nodes: Sequence[object]
    """What the user calls each node."""
    tail: Indices
    head: Indices
    through: Mask
    """Whether a route may pass through each node."""
    pairs: Pairs
    pce: Vector
    """How many cars a vehicle of each class counts for."""
    charges: Dense
    """The part of each class's link costs that does not depend on the flows."""
    closed: Mask
    """The links that each class may not use."""
    times: Delay | Callable[[Dense], Dense]
    """A function takes the flows of every class and returns the times of every class."""

    def costs(self, flows: Dense) -> Dense:
        """Return each class's link costs. They are NaN where they are not finite and ≥ 0."""
        times = self.times
        costs = self.charges + (
            times.time(np.einsum("k,ka", self.pce, flows))
            if isinstance(times, Delay)
            else times(flows)
        )
        costs[~((costs >= 0) & (costs < np.inf))] = np.nan
        costs[self.closed] = 0.0
        return costs

    def node_name(self, node: int) -> str:
        """Return what a message calls a node."""
        return printable(str(self.nodes[node]))

    def link_name(self, link: int) -> str:
        """Return what a message calls a link."""
        return (
            f"the link from {self.node_name(self.tail[link])} to {self.node_name(self.head[link])}"
        )

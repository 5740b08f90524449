"""Traffic assignment: a variational inequality over the link flows that can carry a demand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from resolvent.arrays import Dense, Indices, Mask, Vector
from resolvent.errors import printable


@dataclass(frozen=True, slots=True)
class Delay:
    """Link times free + growth · (flow / capacity)^power, with capacity and power positive."""

    free: Vector
    growth: Vector
    capacity: Vector
    power: Vector

    def time(self, flow: Vector) -> Vector:
        """Return each link's time."""
        return self.free + self.congestion(flow)

    def congestion(self, flow: Vector) -> Vector:
        """Return each link's time beyond that of an empty road."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.growth * (flow / self.capacity) ** self.power

    def integral(self, flow: Vector) -> float:
        """Return the sum of the times' integrals from no flow: Beckmann's function."""
        return float(flow @ (self.free + self.congestion(flow) / (self.power + 1)))

    def marginal(self) -> Delay:
        """Return the derivative of flow · time, whose equilibrium is the system optimum."""
        return Delay(self.free, self.growth * (self.power + 1), self.capacity, self.power)


@dataclass(frozen=True, slots=True)
class Pairs:
    """Positive demands between different nodes, sorted by user class and then by origin."""

    group: Indices
    """The user class of each pair."""
    origin: Indices
    destination: Indices
    trips: Vector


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
            times.time(self.pce @ flows) if isinstance(times, Delay) else times(flows)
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

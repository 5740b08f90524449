"""Carry the segments' flows on in the direction of their last change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from resolvent.arrays import Dense, Vector
from resolvent.jit import kernel
from resolvent.kinds.traffic.problem import dot
from resolvent.kinds.traffic.segments import Segments


class Momentum:
    """Nesterov's extrapolation between sweeps, begun afresh whenever it has led uphill."""

    def __init__(self, classes: Sequence[Sequence[Segments]], y: Dense, costs: Dense) -> None:
        self._batches = [(k, s, s.flow.copy()) for k, own in enumerate(classes) for s in own]
        self._y, self._costs, self._run = y, costs, 0

    def stop(self) -> None:
        """Forget the last change."""
        self._run = -1

    def coast(self, y: Dense, costs: Dense) -> Dense:
        """Add a share of the change since the last call to the segments' flows, in place.

        No flow falls below zero, and all demand stays served. `y` and `costs` are those of the
        links. Return the change in y.
        """
        downhill = dot(costs + self._costs, y - self._y) < 0
        self._y, self._costs, self._run = y, costs, self._run + 1 if downhill else 0
        moved = np.zeros(y.shape)
        for k, segments, earlier in self._batches:
            if self._run:
                _coast(segments, earlier, self._run / (self._run + 3), moved[k])
            else:
                earlier[:] = segments.flow
        return moved


@kernel
def _coast(segments: Segments, earlier: Vector, share: float, moved: Vector) -> None:
    _, first_in, tail, first_link, links, _, flow = segments
    leaving = np.zeros(first_in.size)
    for j in range(first_in.size - 2, -1, -1):
        # What a bound holds back downstream is shared among the ways in.
        needed, offered = leaving[j], 0.0
        for s in range(first_in[j], first_in[j + 1]):
            needed += flow[s]
            offered += max(flow[s] + share * (flow[s] - earlier[s]), 0.0)
        ahead = share
        if offered == 0:
            ahead, offered = 0.0, needed - leaving[j]
        for s in range(first_in[j], first_in[j + 1]):
            wanted = max(flow[s] + ahead * (flow[s] - earlier[s]), 0.0)
            new = wanted * (max(needed, 0.0) / offered) if offered > 0 else 0.0
            change, earlier[s], flow[s] = new - flow[s], flow[s], new
            if change != 0:
                leaving[tail[s]] += change
                for k in range(first_link[s], first_link[s + 1]):
                    moved[links[k]] += change

"""All origins' bushes, in batches that threads work on side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from resolvent.arrays import Dense, Vector
from resolvent.errors import InputError
from resolvent.jit import threads
from resolvent.kinds.traffic.bushes import Bushes, Demand, graph_of, grow, load
from resolvent.kinds.traffic.problem import Assignment, Bush
from resolvent.kinds.traffic.segments import Segments, link_marks, segments_of

_T = TypeVar("_T")

# A batch has about this many origins × nodes: some milliseconds of work and megabytes of memory.
_BATCH = 200_000
# The first routes are found in up to this many waves, of about as many batches or more.
_WAVES = 8


@dataclass(slots=True)
class _Batch:
    group: int
    first_pair: int
    demand: Demand
    bushes: Bushes


class Origins:
    """Flows are in cars. No result depends on the number of threads."""

    def __init__(self, problem: Assignment, start: Mapping[tuple[int, int], Bush]) -> None:
        self._problem = problem
        self._graph = graph_of(problem.tail, problem.head, problem.through)
        self.marks = link_marks(problem.tail.size)
        self._batches = list(_batches(problem, start))
        self.searched = len(problem.nodes) * sum(b.demand.origin.size for b in self._batches)
        """The most nodes that a search from every origin reaches."""

    def plant(self, price: Callable[[Dense], Dense]) -> None:
        """Give every pair a route. Later origins meet the congestion that earlier ones cause."""
        flows = np.zeros(self._problem.charges.shape)
        costs, waves = price(flows), min(_WAVES, 1 + len(self._batches) // _WAVES)
        stranded: list[NDArray[np.intp]] = []
        for wave in range(waves):
            batches = self._batches[wave::waves]
            stranded += self._grow(costs, batches)[1]
            if wave + 1 < waves:
                flows += self._load(1.0, batches)
                costs = np.fmax(price(flows), costs)
        self._refuse(stranded)

    def grow(self, costs: Dense) -> Vector:
        """Add the cheapest routes to the bushes. Return what each class would pay on them."""
        paid, stranded = self._grow(costs, self._batches)
        self._refuse(stranded)
        return paid

    def load(self, share: float) -> Dense:
        """Send a share of the demand through the bushes. Return the link flows, one row a class."""
        return self._load(share, self._batches)

    def bushes(self) -> dict[tuple[int, int], Bush]:
        """Return the bush of each class and origin. Further steps change them."""
        found = {}
        for batch in self._batches:
            first, links, flow = batch.bushes
            for b, (begin, end) in enumerate(pairwise(first.tolist())):
                origin = int(batch.demand.origin[b])
                found[batch.group, origin] = Bush(links[begin:end], flow[begin:end])
        return found

    def segments(self) -> list[list[Segments]]:
        """Return the segments of each class's batches."""
        classes: list[list[Segments]] = [[] for _ in self._problem.pce]
        found = self._each(lambda b: segments_of(self._graph, self.marks, b.bushes), self._batches)
        for batch, segments in found:
            classes[batch.group].append(segments)
        return classes

    def adopt(self, classes: list[list[Segments]]) -> None:
        """Take the shares of the segments' flows, for the next `load`."""
        for batch, segments in zip(self._batches, (s for own in classes for s in own), strict=True):
            batch.bushes.flow[segments.entry] = segments.flow

    def map(self, work: Callable[[int], _T], batches: range) -> Iterator[_T]:
        """Yield the work on each of these batches in order, on threads if there are enough."""
        workers = min(threads(), len(batches) // self._problem.pce.size)
        if workers <= 1:
            yield from map(work, batches)
        else:
            with ThreadPoolExecutor(workers) as pool:
                yield from pool.map(work, batches)

    def _grow(self, costs: Dense, batches: list[_Batch]) -> tuple[Vector, list[NDArray[np.intp]]]:
        costs, pce = np.where(self._problem.closed, np.inf, costs), self._problem.pce

        def work(batch: _Batch) -> tuple[float, NDArray[np.intp]]:
            batch.bushes, least = grow(self._graph, costs[batch.group], batch.demand, batch.bushes)
            with np.errstate(over="ignore"):
                total = float((batch.demand.trips * least).sum() * pce[batch.group])
            return total, batch.first_pair + np.flatnonzero(least == np.inf)

        paid, stranded = np.zeros(pce.size), []
        for batch, (total, pairs) in self._each(work, batches):
            paid[batch.group] += total
            stranded.append(pairs)
        return paid, stranded

    def _load(self, share: float, batches: list[_Batch]) -> Dense:
        scales, flows = share * self._problem.pce, np.zeros(self._problem.charges.shape)
        for batch, part in self._each(
            lambda b: load(self._graph, b.demand, scales[b.group], b.bushes), batches
        ):
            flows[batch.group] += part
        return flows

    def _refuse(self, stranded: list[NDArray[np.intp]]) -> None:
        if count := sum(pairs.size for pairs in stranded):
            raise _no_route(self._problem, int(np.concatenate(stranded).min()), count)

    def _each(
        self, work: Callable[[_Batch], _T], batches: list[_Batch]
    ) -> Iterator[tuple[_Batch, _T]]:
        return zip(batches, self.map(lambda i: work(batches[i]), range(len(batches))), strict=True)


def _batches(problem: Assignment, start: Mapping[tuple[int, int], Bush]) -> Iterator[_Batch]:
    pairs, most = problem.pairs, max(1, _BATCH // len(problem.nodes))
    none = Bush(np.empty(0, np.uint32), np.empty(0))
    for k in range(problem.pce.size):
        starts = pairs.starts(k)
        for b in range(0, starts.size - 1, most):
            first = starts[b : b + most + 1]
            span = slice(first[0], first[-1])
            demand = Demand(
                pairs.origin[first[:-1]].astype(np.uint32),
                (first - first[0]).astype(np.uint32),
                pairs.destination[span].view(np.uint32),
                pairs.trips[span],
            )
            links, flows = zip(*(start.get((k, int(i)), none) for i in demand.origin), strict=True)
            ends = np.cumsum([0, *map(len, links)]).astype(np.uint32)
            bushes = Bushes(ends, np.concatenate(links), np.concatenate(flows))
            yield _Batch(k, int(first[0]), demand, bushes)


def _no_route(problem: Assignment, p: int, count: int) -> InputError:
    pairs = problem.pairs
    start, end = problem.node_name(pairs.origin[p]), problem.node_name(pairs.destination[p])
    closed = int(problem.closed[pairs.group[p]].sum())
    return InputError(
        f"there is no route from {start} to {end} for its demand of {pairs.trips[p]:g}"
        + f" in class {pairs.group[p] + 1}" * (problem.pce.size > 1)
        + f"; {count} pairs have none" * (count > 1)
        + " (no route may pass through a centroid, or a node below the first through node)"
        * (not problem.through.all())
        + f"; links that are banned or have an infinite free-flow time: {closed}" * (closed > 0)
    )

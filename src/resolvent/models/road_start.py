"""Carry an earlier run's routes over to a network that may have changed."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator

import numpy as np

from resolvent.arrays import Indices
from resolvent.errors import InputError, warn
from resolvent.formats.bush_file import Routing, read_routing
from resolvent.kinds.traffic.problem import Assignment, Bush
from resolvent.models.road_result import TrafficResult, loaded_of


def starting_bushes(start: object, problem: Assignment) -> dict[tuple[int, int], Bush]:
    """Return a result's or a file's bushes in the problem's numbers, less links that are gone."""
    if start is None:
        return {}
    if isinstance(start, TrafficResult):
        old = loaded_of(start).routing
    elif isinstance(start, str | os.PathLike):
        old = read_routing(start)
    else:
        kind = type(start).__name__
        raise InputError(f"start must be an earlier result or the file that it saved, not {kind}")
    bushes = _renumbered(old, problem)
    if old.bushes and not any(bush.links.size for bush in bushes.values()):
        warn("the start shares no route with this network, and is not used")
        return {}
    return bushes


def _renumbered(old: Routing, problem: Assignment) -> dict[tuple[int, int], Bush]:
    names = list(map(str, problem.nodes))
    node = {name: i for i, name in enumerate(names)}
    link = {key: a for a, key in enumerate(_keys(names, problem.tail, problem.head))}
    now = np.array([link.get(key, -1) for key in _keys(old.nodes, old.tail, old.head)], np.int64)
    unchanged, bushes = np.array_equal(now, np.arange(now.size)), {}
    for (k, origin), bush in old.bushes.items():
        if 0 <= k < problem.pce.size and old.nodes[origin] in node:
            if not unchanged:
                kept = now[bush.links] >= 0
                bush = Bush(now[bush.links[kept]].astype(np.uint32), bush.flow[kept])
            bushes[k, node[old.nodes[origin]]] = bush
    return bushes


def _keys(names: list[str], tail: Indices, head: Indices) -> Iterator[tuple[str, str, int]]:
    """A link is known by its ends, and among parallel links by its turn."""
    turns: Counter[tuple[str, str]] = Counter()
    for i, j in zip(tail.tolist(), head.tolist(), strict=True):
        ends = names[i], names[j]
        turns[ends] += 1
        yield *ends, turns[ends]

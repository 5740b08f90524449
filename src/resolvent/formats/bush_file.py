"""The routes of a traffic equilibrium, kept so that another run can start from them."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from resolvent.arrays import Indices
from resolvent.errors import InputError
from resolvent.formats.npy import ZIP_MAGIC, npz_members, parse_npy
from resolvent.formats.text import FilePath, blaming, read_bytes
from resolvent.kinds.traffic.problem import Bush

FORMAT_VERSION = 1
# Each array of the file, with its kind of entry.
_ARRAYS = {
    "nodes": "U",
    **dict.fromkeys(("tail", "head", "user_class", "origin", "first", "links"), "iu"),
    "flow": "f",
}


@dataclass(frozen=True, slots=True)
class Routing:
    """Bushes by class and origin, with the network that their numbers refer to."""

    nodes: list[str]
    tail: Indices
    head: Indices
    bushes: Mapping[tuple[int, int], Bush]


def routing_bytes(routing: Routing) -> bytes:
    """Return the content of a .npz file."""
    bushes, contents = list(routing.bushes.values()), io.BytesIO()
    user_class, origin = np.array(list(routing.bushes), np.int32).reshape(-1, 2).T
    np.savez(
        contents,
        format_version=FORMAT_VERSION,
        nodes=np.array(routing.nodes),
        tail=routing.tail,
        head=routing.head,
        user_class=user_class,
        origin=origin,
        first=np.cumsum([0, *(bush.links.size for bush in bushes)]),
        links=np.concatenate([np.empty(0, np.uint32), *(bush.links for bush in bushes)]),
        flow=np.concatenate([np.empty(0), *(bush.flow for bush in bushes)]),
    )
    return contents.getvalue()


def read_routing(path: FilePath) -> Routing:
    """Read what `routing_bytes` writes."""
    data = read_bytes(path)
    with blaming(path):
        members = npz_members(data) if data.startswith(ZIP_MAGIC) else {}
        if not {"format_version", *_ARRAYS} <= set(members):
            raise InputError(
                "a start must be the .npz file of an earlier run's --save or save(); "
                "link flows alone do not say whose trips they are"
            )
        if parse_npy(members["format_version"]).tolist() != FORMAT_VERSION:
            raise InputError("it was saved by a later release; upgrade resolvent")
        arrays = [parse_npy(members[name]) for name in _ARRAYS]
        nodes, tail, head, user_class, origin, first, links, flow = arrays
        kinds = zip(arrays, _ARRAYS.values(), strict=True)
        ranges = (tail, nodes), (head, nodes), (origin, nodes), (links, tail)
        if not (
            all(array.ndim == 1 and array.dtype.kind in kind for array, kind in kinds)
            and (tail.size, origin.size, links.size) == (head.size, user_class.size, flow.size)
            and first.size == origin.size + 1
            and all(((index >= 0) & (index < of.size)).all() for index, of in ranges)
            and (first[0], first[-1]) == (0, links.size)
            and (first[:-1] <= first[1:]).all()
            and ((flow >= 0) & (flow < np.inf)).all()
        ):
            raise InputError("its arrays do not fit together; it is damaged")
    links, flow = links.astype(np.uint32, copy=False), flow.astype(np.float64, copy=False)
    keys = zip(user_class.tolist(), origin.tolist(), strict=True)
    spans = (slice(begin, end) for begin, end in pairwise(first.tolist()))
    bushes = {key: Bush(links[span], flow[span]) for key, span in zip(keys, spans, strict=True)}
    return Routing(nodes.tolist(), tail.astype(np.int32), head.astype(np.int32), bushes)

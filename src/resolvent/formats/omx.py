"""Open Matrix (OMX) files: HDF5 with square matrices under /data and zones under /lookup."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence

import numpy as np

from resolvent.arrays import Dense
from resolvent.errors import InputError, printable, warn
from resolvent.formats.account import account_for, listed
from resolvent.formats.entries import as_label
from resolvent.formats.hdf5 import Node, h5py, open_hdf5
from resolvent.formats.headed import as_node
from resolvent.formats.text import FilePath, blaming, display, parse_number

_ZONE_LIKE = re.compile(r"zone|taz|centroid", re.IGNORECASE)
# The specification asks for chunks and for zlib. These are rows, a few hundred kilobytes at a time.
_CHUNK_ENTRIES = 2**15


def parse_omx(data: bytes, path: FilePath, name: str | None) -> tuple[Dense, list[object]]:
    """Return the file's only matrix or the one named, and any zones. Rows are origins."""
    with blaming(path), open_hdf5(data) as root:
        names = root["data"].names() if "data" in root else []
        if not names:
            raise InputError("it is HDF5, but has no matrix under /data, as an OMX file does")
        if name is None and len(names) > 1:
            raise InputError(
                f"it holds the matrices {listed(names)}; choose with --matrix, "
                "or with read_demand(path, matrix=...)"
            )
        if name is not None and name not in names:
            raise InputError(f"it has no matrix '{printable(name)}', only {listed(names)}")
        account_for(display(path), "group", dict.fromkeys(root.names(), ...), ("data", "lookup"))
        node = root["data"][name or names[0]]
        shape = node.shape
        if len(shape) != 2 or shape[0] != shape[1]:
            raise InputError(f"{node.path} must be a square matrix, but has shape {shape}")
        values = node.read()
        if values.dtype.kind not in "biuf":
            raise InputError(f"{node.path} holds text, not trips")
        mark = node.attribute("NA")
        missing = values != values
        if isinstance(mark, int | float) and mark != 0:
            missing |= values == mark
        if count := missing.sum():
            warn(f"{display(path)}: {count} entries that are NA or NaN are taken as no trips")
        with np.errstate(invalid="ignore"):
            trips = np.where(missing, 0.0, values.astype(np.float64))
        return trips, _zones(root, shape[0], path)


def omx_bytes(matrices: Mapping[str, Dense], zones: Sequence[object]) -> bytes:
    """Return the content of a file with these matrices and the mapping `zone`."""
    contents, size = io.BytesIO(), len(zones)
    whole = all(isinstance(zone, int) and abs(zone) < 2**63 for zone in zones)
    mapping = np.array(zones, np.int64) if whole else np.array([str(z).encode() for z in zones])
    if whole and np.abs(mapping).max(initial=0) < 2**31:
        mapping = mapping.astype(np.int32)
    chunks = (min(size, max(1, _CHUNK_ENTRIES // size)), size) if size else None
    with h5py().File(contents, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([size, size], np.int32)
        for name, matrix in matrices.items():
            file.create_dataset(
                f"data/{name}", data=matrix, chunks=chunks, compression=1 if size else None
            )
        file.create_dataset("lookup/zone", data=mapping)
    return contents.getvalue()


def _zones(root: Node, size: int, path: FilePath) -> list[object]:
    """Return the mapping that numbers the zones. Others may group them, as into districts."""
    mappings = {}
    for name in root["lookup"].names() if "lookup" in root else []:
        node = root["lookup"][name]
        if node.shape not in ((size,), (size, 1), (1, size)):
            raise InputError(f"{node.path} has shape {node.shape}, but there are {size} zones")
        entries = node.read().ravel().tolist()
        mappings[name] = [
            as_label(as_node(e.strip(), parse_number(e)) if isinstance(e, str) else e)
            for e in entries
        ]
    if not mappings or not size:
        return []
    fit = [name for name, own in mappings.items() if len(set(own) - {None}) == size]
    if not fit:
        raise InputError(f"a mapping must name each zone once, unlike {listed(mappings)}")

    def doubts(name: str) -> tuple[bool, ...]:
        counts = mappings[name] in ([*range(size)], [*range(1, size + 1)])
        return isinstance(mappings[name][0], str), not _ZONE_LIKE.search(name), counts

    best = min(fit, key=doubts)
    if others := [name for name in fit if mappings[name] != mappings[best]]:
        warn(f"{display(path)}: the zones are those of {listed([best])}, not of {listed(others)}")
    return mappings[best]

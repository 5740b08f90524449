"""A sparse matrix cut into blocks, with the pattern that a blockwise Newton matrix needs."""

from __future__ import annotations

import numpy as np

from resolvent.arrays import Indices, Mask, Rows, Sparse, Vector, from_csr
from resolvent.jit import kernel, lean_vector_kernel, unsigned


class Panels:
    """diag(scale) · M · diag(scale), stored by rows, with every block whole or absent.

    Block row k has the blocks `neighbours[starts[k]:starts[k + 1]]`. That pattern is symmetric and
    holds the diagonal. All rows of a block are equally long, so they can be mixed in place.
    """

    def __init__(self, rows: Rows, edges: Indices, scale: Vector) -> None:
        self.edges = edges
        self.starts, self.neighbours, self.mirrors = _graph(*rows, edges)
        self.indptr, self.indices, self.data, self.diagonal = _fill(
            *rows, edges, self.starts, self.neighbours, scale
        )
        """`diagonal` has the offset of each diagonal block within its rows."""

    def sparse(self, data: Vector) -> Sparse:
        """Return the matrix of this pattern that has these values."""
        return from_csr(self.indptr, self.indices, data, self.indptr.size - 1)

    def mix(self, D: Vector, sigma: float, pull: Vector, out: Vector, coupled: Mask) -> None:
        """Write I − D + D(M + σ diag(pull)), and which blocks of the block diagonal D count."""
        _mix(self.edges, self.indptr, self.diagonal, self.data, D, sigma, pull, out, coupled)

    def add(self, G: Vector, sigma: float, out: Vector) -> None:
        """Write M + σI + G, for a block diagonal G."""
        _add(self.edges, self.indptr, self.diagonal, self.data, G, sigma, out)


@kernel
def _graph(
    indptr: Indices, indices: Indices, data: Vector, edges: Indices
) -> tuple[Indices, Indices, Indices]:
    """Return the symmetric pattern of the blocks, and the place of each block's mirror image."""
    m = edges.size - 1
    owner, seen = np.empty(edges[m], np.int32), np.empty(m, np.int32)
    for k in range(m):
        seen[k] = -1
        for i in range(edges[k], edges[k + 1]):
            owner[i] = k
    # The blocks that hold a nonzero, by rows.
    first, found = np.zeros(m + 1, np.int32), np.empty(min(data.size, m * m) + m, np.int32)
    room, used = np.zeros(m + 1, np.int32), 0
    for k in range(m):
        seen[k], found[used] = k, k
        used += 1
        for i in range(edges[k], edges[k + 1]):
            for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                j = owner[unsigned(indices[p] if indices.size else np.int32(p) - indptr[i])]
                if seen[unsigned(j)] != k and data[p] != 0:
                    seen[j], found[used] = k, j
                    used += 1
        first[k + 1] = used
        for p in range(first[k], used):
            room[k + 1] += 1
            room[found[p] + 1] += 1
    # Each joined with its mirror image, in no order and with repeats.
    for k in range(m):
        room[k + 1] += room[k]
        seen[k] = room[k]
    both = np.empty(2 * used, np.int32)
    for k in range(m):
        for p in range(first[k], first[k + 1]):
            j = found[p]
            both[seen[k]] = j
            seen[k] += 1
            both[seen[j]] = k
            seen[j] += 1
    # Transposing sorts the rows, which brings repeats together.
    ordered = np.empty(2 * used, np.int32)
    for k in range(m):
        seen[k] = room[k]
    for k in range(m):
        for p in range(room[k], room[k + 1]):
            j = both[p]
            if seen[j] == room[j] or ordered[seen[j] - 1] != k:
                ordered[seen[j]] = k
                seen[j] += 1
    for k in range(m):
        first[k + 1] = first[k] + seen[k] - room[k]
    neighbours, mirrors = np.empty(first[m], np.int32), np.empty(first[m], np.int32)
    for k in range(m):
        seen[k] = first[k]
    for k in range(m):
        for p in range(first[k], first[k + 1]):
            neighbours[p] = j = ordered[room[k] + p - first[k]]
            mirrors[p] = seen[j]
            seen[j] += 1
    return first, neighbours, mirrors


@kernel
def _fill(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    edges: Indices,
    starts: Indices,
    neighbours: Indices,
    scale: Vector,
) -> tuple[Indices, Indices, Vector, Indices]:
    m, n = edges.size - 1, scale.size
    rows, diagonal = np.zeros(n + 1, np.int32), np.empty(m, np.int32)
    for k in range(m):
        length = 0
        for p in range(starts[k], starts[k + 1]):
            if neighbours[p] == k:
                diagonal[k] = length
            length += edges[neighbours[p] + 1] - edges[neighbours[p]]
        for i in range(edges[k], edges[k + 1]):
            rows[i + 1] = rows[i] + length
    columns, values = np.empty(rows[n], np.int32), np.zeros(rows[n])
    place = np.empty(n, np.int32)
    for k in range(m):
        top, length = rows[edges[k]], 0
        for p in range(starts[k], starts[k + 1]):
            for j in range(edges[neighbours[p]], edges[neighbours[p] + 1]):
                place[unsigned(j)], columns[unsigned(top + length)] = length, j
                length += 1
        for i in range(edges[k], edges[k + 1]):
            for c in range(length):
                columns[unsigned(rows[i] + c)] = columns[unsigned(top + c)]
            for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
                j = unsigned(indices[p] if indices.size else np.int32(p) - indptr[i])
                if data[p] != 0:
                    values[unsigned(rows[i] + place[j])] = scale[i] * data[p] * scale[j]
    return rows, columns, values, diagonal


@lean_vector_kernel
def _mix(
    edges: Indices,
    indptr: Indices,
    diagonal: Indices,
    data: Vector,
    D: Vector,
    sigma: float,
    pull: Vector,
    out: Vector,
    coupled: Mask,
) -> None:
    at = 0
    for k in range(edges.size - 1):
        size, top = edges[k + 1] - edges[k], indptr[edges[k]]
        length = indptr[edges[k] + 1] - top
        coupled[k] = False
        for c in range(size * length):
            out[unsigned(top + c)] = 0.0
        for a in range(size):
            row = top + a * length
            for b in range(size):
                weight, source = D[unsigned(at + a * size + b)], top + b * length
                shift = sigma * pull[unsigned(edges[k] + b)]
                out[unsigned(row + diagonal[k] + b)] += ((a == b) - weight) + shift * weight
                if weight != 0:
                    coupled[k] = True
                    for c in range(length):
                        out[unsigned(row + c)] += weight * data[unsigned(source + c)]
        at += size * size


@lean_vector_kernel
def _add(
    edges: Indices,
    indptr: Indices,
    diagonal: Indices,
    data: Vector,
    G: Vector,
    sigma: float,
    out: Vector,
) -> None:
    for p in range(data.size):
        out[p] = data[p]
    at = 0
    for k in range(edges.size - 1):
        size = edges[k + 1] - edges[k]
        for a in range(size):
            row = indptr[edges[k] + a] + diagonal[k]
            for b in range(size):
                out[unsigned(row + b)] += G[unsigned(at + a * size + b)] + sigma * (a == b)
        at += size * size

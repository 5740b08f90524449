"""Write small .nl files, as text or binary, and run the checks that do not need the package."""

import math
import struct

import numpy as np

_LISTS = (11, 12, 54, 70, 71)


def expression(tree):
    """Yield the records of a tree: a number, "v3", or (opcode, operand, ...)."""
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            yield ("v", int(node[1:]))
        elif not isinstance(node, tuple):
            yield ("n", float(node))
        else:
            yield ("o", node[0])
            if node[0] in _LISTS:
                yield ("", len(node) - 1)
            pending += node[:0:-1]


def _interval(lower, upper):
    if lower == upper:
        return ("4", float(lower))
    finite = [float(bound) for bound in (lower, upper) if math.isfinite(bound)]
    return ("3120"[2 * math.isfinite(lower) + math.isfinite(upper)], *finite)


def nl_bytes(rows, bounds, start=(), defined=(), extra=(), header=None, order=None):
    """Return a file. `order` is "<" or ">" for binary, and `header` replaces lines by number.

    A row is (tree, linear terms, partner), where the partner is a variable's index or the row's
    (lower, upper). A defined variable is (tree, linear terms).
    """
    n, records = len(bounds), list(extra)
    for k, (tree, linear) in enumerate(defined):
        records += [("V", n + k, len(linear), 0), *_terms(linear), *expression(tree)]
    for i, (tree, _, _) in enumerate(rows):
        records += [("C", i), *expression(tree)]
    records += [("x", len(start)), *_terms(dict(enumerate(start))), ("r",)]
    records += [("5", 1, p + 1) if isinstance(p, int) else _interval(*p) for _, _, p in rows]
    records += [("b",), *(_interval(*bound) for bound in bounds), ("k", n - 1)]
    counts = np.bincount([j for _, linear, _ in rows for j in linear] + [n], minlength=n + 1)
    records += [("", count) for count in counts.cumsum()[: n - 1].tolist()]
    for i, (_, linear, _) in enumerate(rows):
        records += [("J", i, len(linear)), *_terms(linear)] if linear else []
    lines = {
        1: f"{'b' if order else 'g'}3 1 1 0\t# problem test",
        2: f" {n} {len(rows)} 0 0 0",
        3: f" {len(rows)} 0",
        4: " 0 0",
        5: f" {n} 0 0",
        6: f" 0 0 {[None, '<', '>'].index(order)} 1",
        7: " 0 0 0 0 0",
        8: f" {sum(len(linear) for _, linear, _ in rows)} 0",
        9: " 0 0",
        10: f" 0 {len(defined)} 0 0 0",
    } | (header or {})
    head = "".join(line + "\n" for line in lines.values()).encode()
    return head + b"".join(_pack(record, order) for record in records)


def _terms(linear):
    return [("", j, float(value)) for j, value in linear.items()]


def _pack(record, order):
    key, *fields = record
    if order is None:
        return (key + " " * key.isdigit() + " ".join(map(str, fields)) + "\n").encode()
    packed = key.encode()
    for field in fields:
        if isinstance(field, str):
            packed += struct.pack(order + "i", len(field)) + field.encode()
        else:
            packed += struct.pack(order + ("d" if isinstance(field, float) else "i"), field)
    return packed


def sample(order=None):
    """A model with most of what the format has. Its solution is (1, 0, 2, 4)."""
    rows = [
        ((1, (5, "v0", 2), "v4"), {0: 0, 2: -1.5}, 0),
        ((54, (44, "v1"), (12, "v0", "v1"), (35, (22, "v0", 5), 1.5e-3, 2)), {0: 0, 1: 1}, 1),
        ((39, "v3"), {2: -1, 3: 0}, (0, 0)),
        (0, {0: 1, 3: 2.5}, (11, 11)),
    ]
    suffixes = [
        ("S", 4, 1, "scale"),
        ("", 0, 2.5),
        ("S", 1, 1, "kind"),
        ("", 2, 7),
        ("d", 1),
        ("", 0, 1.0),
    ]
    bounds = [(0, math.inf), (0, 10), (-math.inf, math.inf), (-math.inf, math.inf)]
    defined = [((2, "v1", "v2"), {0: -2})]
    return nl_bytes(rows, bounds, (1.25, 0.5, 1, 3), defined, suffixes, order=order)


def chain(n, everywhere=False):
    """Running sums of squares as defined variables, in one row or in all. The solution is x = 1."""
    sums = [((0, f"v{n + k - 1}" if k else 0, (77, f"v{k}")), {}) for k in range(n)]
    rows = [(-1, {k: 1}, k) for k in range(n)]
    for k in range(n) if everywhere else [n - 1]:
        rows[k] = ((1, (3, f"v{n + k}", k + 1), 2), {k: 1}, k)
    return nl_bytes(rows, [(0, math.inf)] * n, defined=sums)


def crossed_chains(n):
    """Two stocks that feed each other, each in a row of its own. The solution is x = 1."""
    stocks = [((77, "v0"), {}), ((77, "v1"), {})]
    for k in range(2, n):
        last = n + k - 2 - k % 2
        kept = (0, (2, 0.25, f"v{last}"), (2, 0.75, f"v{last + 1}"))
        stocks.append(((0, kept, (43, (77, f"v{k}"))), {}))
    rows = [(-1, {k: 1}, k) for k in range(n)]
    rows[:2] = [((1, f"v{2 * n - 2 + k}", 2), {k: 1}, k) for k in range(2)]
    return nl_bytes(rows, [(0, math.inf)] * n, [0.5] * n, defined=stocks)


def natural_residual(x, f, lower, upper):
    return np.abs(np.clip(f, x - upper, x - lower)).max()

"""The error of a contact problem's answer, computed without Resolvent, and a timer."""

from __future__ import annotations

import time

import numpy as np

ACCEPTED = 1e-8
# Solves shorter than this many seconds are repeated back to back, as a simulation would run them.
_MOMENT = 0.02


def error(W, q, mu, r, convex=False):
    """Return ‖r − proj(r − û)‖ / (1 + ‖q‖). The convex relaxation has u in the place of û."""
    if not np.isfinite(r).all():
        return np.inf
    u, r = (W @ r + q).reshape(mu.size, -1), r.reshape(mu.size, -1)
    if not convex:
        u[:, 0] += mu * np.linalg.norm(u[:, 1:], axis=1)
    z = r - u
    length = np.linalg.norm(z[:, 1:], axis=1)
    height = np.maximum(z[:, 0] + mu * length, 0) / (1 + mu**2)
    shrink = mu * height / np.where(length > 0, length, 1)
    surface = np.column_stack([height, shrink[:, None] * z[:, 1:]])
    inside = (z[:, 0] >= 0) & (length <= mu * z[:, 0])
    return np.linalg.norm(np.where(inside[:, None], u, r - surface)) / (1 + np.linalg.norm(q))


def fastest(run):
    """Return the answer and the seconds of one solve, or of the fastest that fit in a moment."""
    best, began = np.inf, time.perf_counter()
    while True:
        before = time.perf_counter()
        answer = run()
        best = min(best, time.perf_counter() - before)
        if time.perf_counter() - began > _MOMENT:
            return answer, best

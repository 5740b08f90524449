"""A player's own constraints on all the variables, which only that player pays for."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from scipy.sparse import eye_array, vstack

from resolvent.arrays import Vector, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.calls import guarded
from resolvent.inputs.slopes import slopes
from resolvent.models.coupling import described_cuts
from resolvent.sets.constraints import Constraints
from resolvent.sets.projection import as_output


class OwnConstraints:
    """The rows g(x) ≤ 0 or g(x) = 0, each with a multiplier: linear ones, then functions."""

    def __init__(
        self, given: object, name: str, block: slice, bounds: tuple[Vector, Vector], start: Vector
    ) -> None:
        self._name, self._block, self._bounds = name, block, (bounds[0][block], bounds[1][block])
        cuts = described_cuts(given, start.size, name)
        self._stated = sum(cut.l.size for cut in cuts)
        A = vstack([*(to_sparse(cut.A) for cut in cuts), eye_array(start.size)])
        l = np.concatenate([*(cut.l for cut in cuts), np.max([c.bounds[0] for c in cuts], axis=0)])
        u = np.concatenate([*(cut.u for cut in cuts), np.min([c.bounds[1] for c in cuts], axis=0)])
        # Each finite side is a row, but an equation is one row with a free multiplier.
        limits, equal = np.append(u, -l), np.append(l == u, np.zeros(l.size, np.bool_))
        kept = np.isfinite(limits) & ~np.roll(equal, l.size)
        both = eye_array(l.size, format="csr")
        self._sides = to_sparse(vstack([both, -both]))[kept]
        self._G, self._h = to_sparse(self._sides @ A), limits[kept]
        self._own_columns = to_sparse(self._G[:, block].T)
        self._smooth: list[tuple[Constraints, slice]] = []
        end = self._h.size
        for smooth in (smooth for cut in cuts for _, smooth in cut.smooth):
            if (value := guarded(smooth.g, start.copy())) is None:
                raise InputError(f"{name} are undefined at the start; give another x0")
            self._smooth.append((smooth, slice(end, end := end + np.size(value))))
        self.lower = np.append(np.where(equal[kept], -np.inf, 0.0), np.zeros(end - self._h.size))
        """The least that each multiplier may be."""

    def values(self, x: Vector) -> Vector:
        """Return g(x)."""
        functions = (self._called(smooth.g, rows, x) for smooth, rows in self._smooth)
        return np.concatenate([self._G @ x - self._h, *functions])

    def force(self, x: Vector, multipliers: Vector) -> tuple[Vector, Vector]:
        """Return the gradient of multipliers · g in the player's own variables, and its error."""
        force = np.asarray(self._own_columns @ multipliers[: self._h.size])
        error = np.zeros(force.size)
        for smooth, rows in self._smooth:
            weights = multipliers[rows]
            if not weights.any():
                continue
            if smooth.jacobian is None:
                moved = functools.partial(self._moved, smooth.g, rows, x)
                jacobian, errors = slopes(moved, x[self._block], *self._bounds)
                force, error = force + weights @ jacobian, error + np.abs(weights) @ errors
            else:
                force = force + self._weighted(smooth.jacobian, x, weights)[self._block]
        return force, error

    def reported(self, multipliers: Vector) -> Vector:
        """Return one multiplier for each row as it was stated, negative at a lower bound."""
        linear = np.asarray(multipliers[: self._h.size] @ self._sides)
        return np.append(linear[: self._stated], multipliers[self._h.size :])

    def restored(self, reported: Vector) -> Vector:
        """Undo `reported`, for a warm start. Multipliers of other constraints give zeros."""
        if reported.size != self._stated + self.lower.size - self._h.size:
            return np.zeros(self.lower.size)
        linear = np.asarray(self._sides[:, : self._stated] @ reported[: self._stated])
        return np.maximum(np.append(linear, reported[self._stated :]), self.lower)

    def _called(self, g: Callable[[Vector], object], rows: slice, x: Vector) -> Vector:
        value, size = guarded(g, x.copy()), rows.stop - rows.start
        return np.full(size, np.nan) if value is None else as_output(value, self._name, size)

    def _moved(self, g: Callable[[Vector], object], rows: slice, x: Vector, move: Vector) -> Vector:
        moved = x.copy()
        moved[self._block] = move
        return self._called(g, rows, moved)

    def _weighted(self, jacobian: Callable[[Vector], object], x: Vector, weights: Vector) -> Vector:
        if (value := guarded(jacobian, x.copy())) is None:
            return np.full(x.size, np.nan)
        matrix = value if getattr(value, "ndim", 0) == 2 else np.atleast_2d(value)
        if matrix.shape != (weights.size, x.size):
            raise InputError(
                f"the jacobian of {self._name} has shape {tuple(map(int, matrix.shape))}, but "
                f"needs ({weights.size}, {x.size}): a column for each variable of every player"
            )
        return as_output(weights @ matrix, f"the jacobian of {self._name}", x.size)

"""A VI, inclusion or saddle problem with its size known and its functions ready to call."""

from __future__ import annotations

from functools import cached_property
from typing import TypeAlias

import numpy as np

from resolvent.arrays import Vector
from resolvent.inputs.calls import Tally
from resolvent.kinds.affine.problem import QP
from resolvent.kinds.variational.field import Field
from resolvent.kinds.variational.inclusion import Inclusion
from resolvent.kinds.variational.lifted import Lifted
from resolvent.kinds.variational.problem import VI
from resolvent.kinds.variational.rows import Rows
from resolvent.kinds.variational.saddle import Saddle
from resolvent.sets.box import Box
from resolvent.sets.description import Description
from resolvent.sets.protocol import is_explicit

General: TypeAlias = VI | Inclusion | Saddle


class Statement:
    """What one solve knows of 0 ∈ F(x) + B(x) + N_C(x), all in the user's units."""

    def __init__(self, problem: General, x0: Vector, counts: Tally | None = None) -> None:
        self.problem, self.vi, self.n, self._x0 = problem, problem.vi, x0.size, x0
        C = self.vi.C
        self.parts = Description.apart(C, self.n)
        self.field = Field(self.vi, self.parts.bounds, x0, counts)
        self.explicit = is_explicit(C)
        """Whether the set has a formula for its projection."""
        self.free = isinstance(C, Box) and bool(np.isinf(C.lower).all() & np.isinf(C.upper).all())
        """Whether the set is the whole space."""
        self.simple = self.free or (self.explicit and self.vi.resolvent is None)
        """Whether B + N_C has a resolvent that takes no solve."""
        self.boxed = isinstance(self.parts.base, Box) and self.vi.resolvent is None
        """Whether the KKT system is a complementarity problem."""
        self.clipped: tuple[Vector, Vector] | None = None
        """The bounds, once the user's own projection has been found to clip to them."""

    @property
    def affine(self) -> bool:
        """Whether all is single-valued and affine, with the entries of the matrix known."""
        plain = self.vi.resolvent is None and self.vi.graph is None and not self.parts.smooth
        return plain and self.field.matrix is not None

    @cached_property
    def kept(self) -> Description:
        """The set taken apart only if it must be, since a projection is worth more than rows."""
        return Description.whole(self.vi.C, self.parts.bounds) if self.explicit else self.parts

    @cached_property
    def rows(self) -> Rows:
        """The constraints of `kept`, whose multipliers a candidate has to bring."""
        return Rows(self.kept, self._x0)

    @cached_property
    def lifted(self) -> Lifted:
        """The problem with multipliers for `rows`, and for B."""
        return Lifted(self.field, self.kept, self.rows, self.vi.resolvent is not None)

    @cached_property
    def kkt(self) -> Lifted:
        """The problem with a multiplier for everything that can be a row. It must be `boxed`."""
        if not self.explicit:
            return self.lifted
        return Lifted(self.field, self.parts, Rows(self.parts, self._x0), False)

    def objective(self, x: Vector) -> float | None:
        """Return a saddle function's value, if it is known."""
        return self.problem.objective(x) if isinstance(self.problem, Saddle) else None

    def feasibility(self) -> QP:
        """Return the linear program whose feasible points meet the set's bounds and linear rows."""
        parts = self.parts
        return QP(None, np.zeros(self.n), parts.A, parts.l, parts.u, *parts.bounds)

"""The velocities that given reactions bring about, and the problem as blocks, in either form."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import block_array

from resolvent.arrays import Indices, Matrix, Vector, as_rows, to_sparse
from resolvent.cones.blocks import BOX, FRICTION, Blocks, Shapes
from resolvent.cones.scaled import Scaled
from resolvent.errors import InputError
from resolvent.jit import lean_vector_kernel, unsigned
from resolvent.kinds.contact.bodies import SINGULAR, Bodies
from resolvent.kinds.contact.problem import Contact
from resolvent.linalg.backends import fastest
from resolvent.linalg.symmetry import symmetric_signs
from resolvent.linalg.system import System

# A solve with M is refined to this relative residual. One that is left above the second failed.
_REFINED, _FAILED = 1e-15, 1e-4


@lru_cache(maxsize=32)
def contacts(count: int, d: int) -> tuple[Indices, Shapes, Vector]:
    """Return the edges, shapes and unused bounds of so many contacts. Nothing may change them."""
    edges = np.arange(0, count * d + 1, d, dtype=np.int32)
    return edges, np.full(count, FRICTION, np.int8), np.zeros(count * d)


class Local:
    """u = Wr + q. `weights` is the diagonal of W, once `velocities` has been called."""

    def __init__(self, problem: Contact, W: Matrix, q: Vector) -> None:
        self._problem, self.rows = problem, as_rows(W)
        self.matrix, self.q, self.weights = W, q, np.zeros(q.size)
        """`matrix` is what `scaled` is made from."""

    def velocities(self, r: Vector) -> tuple[Vector, Vector]:
        """Return u, and the sums of the magnitudes of its terms."""
        u, terms = np.empty(r.size), np.empty(r.size)
        _product(*self.rows, r, self.q, u, terms, self.weights)
        return u, terms

    def of_bodies(self, r: Vector) -> Vector | None:
        """Return v, if the problem has bodies."""
        bodies = self._problem._bodies
        if bodies is None or bodies.inverse is None:
            return None
        return np.asarray(bodies.inverse @ (bodies.H @ r + bodies.f))

    def scaled(self, overdue: Callable[[], bool], kept: Scaled | None = None) -> Scaled:
        """Return the problem as blocks. `kept` is that of one with the same matrix and friction."""
        if kept is not None:
            return kept.restart(self.q, overdue)
        d, mu = self._problem.dimension, self._problem.mu
        edges, shapes, unused = contacts(mu.size, d)
        blocks = Blocks(edges, shapes, mu, unused, unused)
        return Scaled(self.rows, self.q, blocks, d, None, overdue)

    def unknowns(self, r: Vector) -> Vector:
        """Return the variables of `scaled`, which end in the reactions."""
        return r


class Global:
    """Mv = Hr + f and u = Hᵀv + w, with v as further unknowns. M is factored on first use."""

    def __init__(self, problem: Contact, bodies: Bodies, factors: System | None) -> None:
        self._problem, self._bodies, self.factors = problem, bodies, factors
        self.matrix = bodies.H

    @cached_property
    def q(self) -> Vector:
        """The velocities without any reaction."""
        return self.velocities(np.zeros(self._problem.n))[0]

    @cached_property
    def weights(self) -> Vector:
        """The diagonal of W if M were diagonal, which sets the units of each contact."""
        return np.asarray((1 / self._bodies.M.diagonal()) @ self._bodies.H**2)

    def velocities(self, r: Vector) -> tuple[Vector, Vector]:
        """Return u, and the sums of the magnitudes of its terms."""
        bodies, v, (M, H) = self._bodies, self.of_bodies(r), self._magnitudes
        forces = M @ np.abs(v) + H @ np.abs(r) + np.abs(bodies.f)
        return v @ bodies.H + bodies.w, (forces / M.diagonal()) @ H + np.abs(bodies.w)

    def of_bodies(self, r: Vector) -> Vector:
        """Return v."""
        bodies = self._bodies
        impulses: Vector = bodies.H @ r + bodies.f
        if bodies.inverse is not None:
            return np.asarray(bodies.inverse @ impulses)
        if self.factors is None:
            signs = symmetric_signs(bodies.M)
            factors = System(bodies.M, signs, fastest(bodies.M, signs, iterative=False))
            factors.factor(np.zeros(impulses.size))
            # A load in no order has a part in any null space.
            factors.solve(np.sqrt(bodies.M.diagonal()) * np.cos(np.arange(impulses.size) ** 2.0))
            if factors.error > _FAILED:
                raise InputError(SINGULAR)
            self.factors = factors
        v = self.factors.solve(impulses, _REFINED)
        return v if self.factors.error <= _FAILED else np.full(v.size, np.nan)

    def scaled(self, overdue: Callable[[], bool], kept: Scaled | None = None) -> Scaled:
        """Return the problem as blocks. `kept` is that of one with the same matrices and friction.

        The velocities come first, in free blocks. Those are a guess at the nodes of a mesh, or at
        rigid bodies, since whole ones are ordered with far less fill.
        """
        bodies, d, mu = self._bodies, self._problem.dimension, self._problem.mu
        q, free = np.append(-bodies.f, bodies.w), bodies.f.size
        if kept is not None:
            return kept.restart(q, overdue)
        M, H = to_sparse(bodies.M), to_sparse(bodies.H)
        matrix = to_sparse(block_array([[M, -H], [to_sparse(H.T), None]], format="csr"))
        size = d if bodies.inverse is None else 3
        size = 1 if free % size else size
        edges = np.append(np.arange(0, free, size), np.arange(free, q.size + 1, d)).astype(np.int32)
        shapes = np.repeat(np.array([BOX, FRICTION], np.int8), [free // size, mu.size])
        far, pull = np.full(q.size, np.inf), np.repeat([0.0, 1.0], [free, bodies.w.size])
        blocks = Blocks(edges, shapes, np.append(np.zeros(free // size), mu), -far, far)
        return Scaled(as_rows(matrix), q, blocks, d * (size == d), pull, overdue)

    def unknowns(self, r: Vector) -> Vector:
        """Return the variables of `scaled`, which end in the reactions."""
        return np.append(self.of_bodies(r), r)

    @cached_property
    def _magnitudes(self) -> tuple[Matrix, Matrix]:
        return abs(to_sparse(self._bodies.M)), abs(to_sparse(self._bodies.H))


Motion = Local | Global


def motion_of(problem: Contact, factors: System | None = None) -> Motion:
    """Return the form that the problem is solved in. `factors` are those of its M, if known."""
    if problem.W is not None and problem.q is not None:
        return Local(problem, problem.W, problem.q)
    assert problem._bodies is not None
    fits = factors is not None and factors.matrix is problem._bodies.M
    return Global(problem, problem._bodies, factors if fits else None)


@lean_vector_kernel
def _product(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    r: Vector,
    q: Vector,
    u: Vector,
    terms: Vector,
    diagonal: Vector,
) -> None:
    """No `indices` means dense rows."""
    for i in range(r.size):
        total = size = own = 0.0
        for p in range(unsigned(indptr[i]), unsigned(indptr[i + 1])):
            j = indices[p] if indices.size else np.int32(p) - indptr[i]
            term = data[p] * r[unsigned(j)]
            total, size, own = total + term, size + abs(term), own + (j == i) * data[p]
        u[i], terms[i], diagonal[i] = total + q[i], size + abs(q[i]), abs(own)

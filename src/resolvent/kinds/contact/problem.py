"""The frictional contact problem, in its local and its global form."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import diags_array, issparse

from resolvent.arrays import Matrix, Vector, to_sparse
from resolvent.errors import InputError, several, warn
from resolvent.inputs.arguments import as_matrix, as_vector, like_matrix
from resolvent.inputs.problem import with_fields
from resolvent.kinds.contact.bodies import Bodies, condensed


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Contact:
    """Find reactions r that obey Coulomb's law with the relative velocities u = Wr + q.

    Each contact has `dimension` entries in r and u, the normal one first. It separates (r = 0 and
    u_N ≥ 0), sticks (u = 0 and ‖r_T‖ ≤ mu r_N) or slides (u_N = 0, and r_T of length mu r_N points
    against u_T).

    Args:
        W: The Delassus matrix, dense or sparse. It may be singular, and need not be symmetric.
        q: The relative velocities without any reaction.
        mu: The coefficient of friction, ≥ 0: one for each contact, or a number for all.
        dimension: 2 or 3. It is needed only if mu is a number and the size of q fits both.
    """

    _kind: ClassVar[str] = "resolvent.kinds.contact.kind:ContactKind"
    _shortcut: ClassVar[str] = "resolvent.kinds.contact.small:SmallContact"
    names: ClassVar[None] = None

    W: Matrix | None
    q: Vector | None
    """With W, None for a global form that is solved as it stands."""
    mu: Vector
    dimension: int
    _bodies: Bodies | None

    def __init__(
        self, W: object, q: ArrayLike, mu: ArrayLike, *, dimension: int | None = None
    ) -> None:
        d = _dimension(_count(q, "q"), "q", mu, dimension)
        q = _velocities(q, "q", d)
        vars(self).update(W=_matrix(W, "W", q.size, q.size, d), q=q, mu=_friction(mu, q.size // d))
        vars(self).update(dimension=d, _bodies=None)

    @classmethod
    def from_dynamics(
        cls,
        M: object,
        H: object,
        f: ArrayLike,
        w: ArrayLike,
        mu: ArrayLike,
        *,
        dimension: int | None = None,
    ) -> Contact:
        """State the global form: Mv = Hr + f and u = Hᵀv + w, for the bodies' velocities v.

        M is positive definite, and a vector stands for a diagonal one. W = HᵀM⁻¹H is formed only
        where it is small or about as sparse as H.
        """
        d = _dimension(_count(w, "w"), "w", mu, dimension)
        f, w = as_vector(f, "f"), _velocities(w, "w", d)
        friction = _friction(mu, w.size // d)
        bodies = Bodies.of(_mass(M, f.size), _matrix(H, "H", f.size, w.size, d), f, w, d)
        problem = object.__new__(cls)
        vars(problem).update(condensed(bodies), mu=friction, dimension=d, _bodies=bodies)
        return problem

    @property
    def n(self) -> int:
        """The number of variables: `dimension` for each contact."""
        return self.dimension * self.mu.size

    @property
    def _data(self) -> tuple[str, ...]:
        return ("W", "q", "mu") if self._bodies is None else ("M", "H", "f", "w", "mu")

    def _changed(self, changes: Mapping[str, object]) -> Contact:
        """Return the problem with some of `_data` replaced. What stays is not worked out again."""
        d, n, bodies = self.dimension, self.n, self._bodies
        new: dict[str, Matrix] = {}
        for name, value in changes.items():
            if name == "mu":
                new[name] = _friction(value, self.mu.size)
            elif name in ("q", "w"):
                new[name] = as_vector(_velocities(value, name, d), name, n)
            elif bodies is None:
                new[name] = _matrix(value, name, n, n, d, self.W)
            elif name == "f":
                new[name] = as_vector(value, name, bodies.f.size)
            elif name == "H":
                new[name] = _matrix(value, name, bodies.f.size, n, d, bodies.H)
            else:
                new[name] = _mass(value, bodies.f.size, bodies.M)
        if bodies is None:
            return with_fields(self, **new)
        mu, bodies = new.pop("mu", self.mu), bodies.changed(new, d)
        return with_fields(self, **condensed(bodies), mu=mu, _bodies=bodies)

    def __repr__(self) -> str:
        moved = "" if self._bodies is None else f" on {several(self._bodies.f.size, 'coordinate')}"
        return f"<Contact with {several(self.mu.size, 'contact')} in {self.dimension}D{moved}>"


def _shape(value: object, name: str) -> tuple[int, ...]:
    try:
        return np.shape(cast(ArrayLike, value))
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None


def _count(value: object, name: str) -> int:
    return math.prod(_shape(value, name))


def _dimension(n: int, name: str, mu: object, given: int | None) -> int:
    if given is not None and given not in (2, 3):
        raise InputError(f"dimension must be 2 or 3, not {given!r}")
    count, choices = _count(mu, "mu"), (3, 2) if given is None else (int(given),)
    each = " or ".join(map(str, sorted(choices)))
    if _shape(mu, "mu"):
        for d in choices:
            if n == d * count:
                return d
        raise InputError(
            f"mu is for {several(count, 'contact')}, so {name} needs {each} entries for each, "
            f"but it has {n}"
        )
    fitting = [d for d in choices if n % d == 0]
    if not fitting:
        raise InputError(
            f"{name} has {n} entries, but needs {each} for each contact: "
            f"contact {n // choices[0]} is incomplete"
        )
    if len(fitting) > 1 and n:
        warn(
            f"{name} has {n} entries, which are taken as {n // 3} contacts in 3 dimensions, but "
            f"could be {n // 2} in 2; give dimension=, or a mu for each contact"
        )
    return fitting[0]


def _naming(error: InputError, value: object, d: int) -> InputError:
    """Add the contact's number to the message about an entry that is not finite."""
    if str(error).endswith("must be finite"):
        table = value if issparse(value) else np.atleast_2d(np.asarray(value, float))
        entries = to_sparse(table)
        if (wrong := entries.indices[~np.isfinite(entries.data)]).size:
            return InputError(f"contact {wrong[0] // d}: {error}")
    return error


def _velocities(value: object, name: str, d: int) -> Vector:
    """Copy a vector with d entries for each contact, or a table with a row for each."""
    if _shape(value, name)[1:] in ((1,), (d,)) and not issparse(value):
        value = np.asarray(value).ravel()
    try:
        return as_vector(value, name)
    except InputError as error:
        raise _naming(error, value, d) from None


def _matrix(
    value: object, name: str, rows: int, columns: int, d: int, old: Matrix | None = None
) -> Matrix:
    """Copy a matrix that has d columns for each contact."""
    try:
        if old is not None and _is_vector(value):
            return like_matrix(value, name, old)
        return as_matrix(value, name, rows, columns)
    except InputError as error:
        raise (error if _is_vector(value) else _naming(error, value, d)) from None


def _mass(value: object, n: int, old: Matrix | None = None) -> Matrix:
    if _is_vector(value) and (old is None or _count(value, "M") == n):
        value = diags_array(as_vector(value, "M", n))
    elif old is not None and _is_vector(value):
        value = like_matrix(value, "M", old)
    M = as_matrix(value, "M", n, n)
    if not (positive := M.diagonal() > 0).all():
        i = int(np.argmin(positive))
        raise InputError(
            f"M[{i}, {i}] is {M.diagonal()[i]:g}, but M must be positive definite; "
            "leave out the coordinates that are fixed"
        )
    return M


def _is_vector(value: object) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and np.isscalar(value[0])
    return not issparse(value) and getattr(value, "ndim", None) == 1


def _friction(value: object, count: int) -> Vector:
    alone = not _shape(value, "mu")
    try:
        mu = as_vector(value, "mu", None if alone else count)
    except InputError as error:
        raise (error if alone else _naming(error, np.asarray(value).ravel(), 1)) from None
    if mu.size and mu.min() < 0:
        k = int(np.argmax(mu < 0))
        whose = "every contact" if alone and count > 1 else f"contact {k}"
        raise InputError(f"{whose} has the coefficient of friction {mu[k]:g}, but it must be ≥ 0")
    return mu.repeat(count) if alone else mu

"""Problems and answers in a form that belongs to no solver and passes between interpreters."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp


@dataclass(frozen=True)
class Complementarity:
    """lower ≤ x ⟂ Mx + q ≥ 0."""

    M: np.ndarray | sp.csr_array
    q: np.ndarray
    lower: np.ndarray


@dataclass(frozen=True)
class Program:
    """Minimise ½xᵀPx + qᵀx + constant subject to l ≤ Ax ≤ u and lower ≤ x ≤ upper."""

    P: np.ndarray | sp.csr_array
    q: np.ndarray
    A: np.ndarray | sp.csr_array
    l: np.ndarray
    u: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    constant: float = 0.0


@dataclass(frozen=True)
class Answer:
    """A claim of "solved", "infeasible" or "gave up". Multipliers have Px + q + Aᵀy + z = 0."""

    claim: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    z: np.ndarray | None = None
    certificate: np.ndarray | None = None


@dataclass(frozen=True)
class Goal:
    """What every solver is asked for."""

    tol: float
    rtol: float
    time_limit: float


Problem = Complementarity | Program
_KINDS = {kind.__name__: kind for kind in (Complementarity, Program, Answer)}


def as_program(problem: Problem) -> Program:
    """State a complementarity problem for a QP solver. It is convex if M is monotone."""
    if isinstance(problem, Program):
        return problem
    M, q, lower = sp.csr_array(problem.M), problem.q, problem.lower
    none, infinite = np.empty(0), np.full(q.size, np.inf)
    if (M != M.T).nnz == 0:
        return Program(M, q, sp.csr_array((0, q.size)), none, none, lower, infinite)
    # Minimise (x − lower)ᵀ(Mx + q) while both factors stay nonnegative.
    return Program(sp.csr_array(M + M.T), q - M.T @ lower, M, -q, infinite, lower, infinite)


def save(path: Path, record: Problem | Answer) -> None:
    """Write plain arrays, which any version of NumPy reads."""
    arrays = {"kind": type(record).__name__}
    for name, value in vars(record).items():
        if sp.issparse(value):
            parts = ("data", "indices", "indptr", "shape")
            arrays |= {f"{name}.{part}": getattr(value, part) for part in parts}
        elif value is not None:
            arrays[name] = value
    np.savez(path, **arrays)


def load(path: Path) -> Problem | Answer:
    """Read what `save` wrote."""
    with np.load(path) as file:
        arrays = dict(file)
    fields = {name: a if a.ndim else a.item() for name, a in arrays.items() if "." not in name}
    for name in {key.split(".")[0] for key in arrays if "." in key}:
        indices, indptr = (arrays[f"{name}.{p}"].astype(np.int32) for p in ("indices", "indptr"))
        parts = arrays[f"{name}.data"], indices, indptr
        fields[name] = sp.csr_array(parts, shape=tuple(arrays[f"{name}.shape"]))
    return _KINDS[fields.pop("kind")](**fields)

"""The problem sets, and what is asked of solvers on each."""

from __future__ import annotations

import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from benchmarks import large_families as families
from benchmarks.problems import Complementarity, Problem, Program
from benchmarks.tables import DATA


@dataclass(frozen=True)
class Case:
    """One problem, made when it is needed."""

    name: str
    make: Callable[[], Problem]
    files: tuple[Path, ...] = ()
    """Each holds the whole problem, in a format that Resolvent reads."""
    objective: float | None = None
    """The reference value that an answer must also match."""
    infeasible: bool = False
    family: str | None = None
    """Cases of one family grow in size, and peers that fall far behind are stopped or left out."""
    with_peers: bool = True


@dataclass(frozen=True)
class ProblemSet:
    """Cases with their default goal and peers.

    The first of `warm_ups` is solved before any timing. Resolvent also solves the others, because
    it compiles some kernels only for larger problems.
    """

    cases: Callable[[], list[Case]]
    tol: float
    rtol: float
    peers: tuple[str, ...]
    warm_ups: tuple[Callable[[], Problem], ...]
    itemised: bool = False
    """Whether the table has a row for each problem, rather than one for each solver."""


def dense(n: int) -> Complementarity:
    """M = AAᵀ/n + (B − Bᵀ)/√n and q, with A, B and q standard normal."""
    rng = np.random.default_rng(0)
    A, B, q = rng.standard_normal((n, n)), rng.standard_normal((n, n)), rng.standard_normal(n)
    return Complementarity(A @ A.T / n + (B - B.T) / np.sqrt(n), q, np.zeros(n))


def obstacle(N: int, wind: float = 0.0) -> Complementarity:
    """A loaded membrane above a wavy floor, on N × N interior points of the unit square."""
    h = 1 / (N + 1)
    second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(N, N))
    backward = sp.diags_array([-1.0, 1.0], offsets=[-1, 0], shape=(N, N))
    line = second + wind * h * backward
    wave = np.sin(3 * np.pi * h * np.arange(1, N + 1))
    floor = -0.3 + 0.2 * np.outer(wave, wave).ravel()
    return Complementarity(sp.csr_array(sp.kronsum(line, line)), np.full(N * N, 10 * h * h), floor)


def convection(N: int) -> Complementarity:
    """The obstacle problem with a wind, which makes the matrix nonsymmetric."""
    return obstacle(N, wind=20.0)


def _lifting(N: int, quadratic: bool) -> Program:
    """Lift a membrane as little as its rows allow."""
    p = obstacle(N)
    P, ones = p.M if quadratic else sp.csr_array(p.M.shape), np.ones(p.q.size)
    return Program(P, ones, p.M, -p.q, np.inf * ones, p.lower, ones)


def _reference(folder: str) -> list[dict[str, str]]:
    with (DATA / folder / "reference.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def _read_mat(path: Path) -> Program:
    """Read a file whose last n rows are the bounds, with ±1e20 for none."""
    data = scipy.io.loadmat(path)
    P, A = (sp.csr_array(data[key].astype(float)) for key in "PA")
    q, l, u, r = (data[key].astype(float).ravel() for key in "qlur")
    l[l < -9e19], u[u > 9e19] = -np.inf, np.inf
    m = l.size - q.size
    return Program(P, q, A[:m], l[:m], u[:m], l[m:], u[m:], r.item())


def _read_mps(path: Path) -> Program:
    """Use Resolvent's reader. The reference objective, from another reader, checks it."""
    import resolvent as rv

    p = rv.read(path)
    P = sp.csr_array((p.q.size, p.q.size))
    return Program(P, p.q, sp.csr_array(p.A), p.l, p.u, p.lower, p.upper, p.r)


def _read_pair(name: str) -> Complementarity:
    M, q = (scipy.io.mmread(DATA / "lcp" / f"{name}_{part}.mtx") for part in "Mq")
    M, q = (sp.coo_array(part).toarray().astype(float) for part in (M, q))
    return Complementarity(M, q.ravel(), np.zeros(q.size))


def _maros_meszaros() -> list[Case]:
    cases = []
    for row in _reference("maros_meszaros"):
        mat, qps = (DATA / "maros_meszaros" / (row["name"] + end) for end in (".mat", ".qps.gz"))
        files = (mat, qps) if qps.exists() else (mat,)
        cases.append(Case(row["name"], partial(_read_mat, mat), files))
    return cases


def _linear_programs(folder: str) -> list[Case]:
    cases = []
    for row in _reference(folder):
        path = DATA / folder / f"{row['name']}.mps.gz"
        value = float(row["objective"]) if row["objective"] else None
        cases.append(Case(row["name"], partial(_read_mps, path), (path,), value, value is None))
    return cases


def _lcp() -> list[Case]:
    return [
        Case(row["name"], partial(_read_pair, row["name"]), infeasible=row["feasible"] == "0")
        for row in _reference("lcp")
    ]


def _dense() -> list[Case]:
    return [Case(f"dense {n}", partial(dense, n)) for n in (100, 500, 1000)]


def _grids() -> list[Case]:
    sides = {obstacle: (128, 256, 512, 1024), convection: (128, 512)}
    return [
        # The largest is there to show how Resolvent's own time and memory grow.
        Case(f"{make.__name__} {N}", partial(make, N), family=make.__name__, with_peers=N < 1024)
        for N in sides[obstacle]
        for make in sides
        if N in sides[make]
    ]


def _families() -> list[Case]:
    sizes = {
        families.multicommodity: [(40, 10), (100, 10), (200, 20)],
        families.transshipment: [(3000,)],
        families.transportation: [(150,)],
        families.svm_dual: [(300,), (1500,)],
        families.nnls: [(2000, 1000), (400, 800)],
        families.portfolio: [(1000, 20), (10_000, 100)],
        families.american_put: [(2000,), (20_000,)],
    }
    return [
        Case(f"{make.__name__} {' × '.join(map(str, size))}", partial(make, *size))
        for make, each in sizes.items()
        for size in each
    ]


_QP = tuple(partial(_lifting, N, quadratic=True) for N in (6, 50))
_LP = tuple(partial(_lifting, N, quadratic=False) for N in (6, 50))
_PIVOTING = "quantecon", "siconos", "siconos-lemke"
_LP_PEERS = "highs-interior", "highs-bare-interior", "highs", "piqp", "clarabel"

SETS = {
    "maros_meszaros": ProblemSet(
        _maros_meszaros, 1e-6, 0.0, ("piqp", "clarabel", "osqp", "proxqp", "highs"), _QP
    ),
    "netlib": ProblemSet(partial(_linear_programs, "netlib"), 1e-7, 1e-9, _LP_PEERS, _LP),
    "netlib_infeasible": ProblemSet(
        partial(_linear_programs, "netlib_infeasible"), 1e-8, 1e-9, _LP_PEERS, _LP
    ),
    "lcp": ProblemSet(_lcp, 1e-8, 0.0, _PIVOTING, (partial(dense, 30),)),
    "dense": ProblemSet(
        _dense,
        1e-8,
        0.0,
        (*_PIVOTING, "petsc", "piqp"),
        (partial(dense, 30), partial(dense, 600)),
        itemised=True,
    ),
    "families": ProblemSet(
        _families, 1e-8, 1e-9, ("piqp", "highs", "highs-bare-interior"), _LP, itemised=True
    ),
    "grids": ProblemSet(
        _grids,
        1e-8,
        0.0,
        ("petsc", "piqp", "clarabel", "osqp", "proxqp", "highs"),
        (partial(obstacle, 8), partial(obstacle, 64)),
        itemised=True,
    ),
}

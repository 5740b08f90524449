"""Compare a Jacobian with differences of F, and name the entries that disagree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from resolvent.arrays import Sparse, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.arguments import as_vector, label
from resolvent.inputs.bounds import inside
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.nonlinear.problem import MCP, sized

# Near the cube root of the rounding unit, which suits a formula of second order.
_STEP = 1e-5
# Within this many steps of a bound F may bend sharply, and is also probed at this share of the gap.
_NEAR, _SHORT_STEP = 100.0, 1e-3
# The error of F is taken to be at most this share of the size of its terms.
_NOISE = 1e-14
# Columns are probed in this many groups, and a group that disagrees is halved.
_GROUPS = 200
# The search ends at this many wrong entries, so that a wholly wrong Jacobian is told quickly.
_MOST_FOUND = 1000
_MOST_SHOWN = 10


@dataclass(frozen=True, slots=True)
class Mismatch:
    """An entry of the Jacobian that differences of F contradict."""

    row: int
    column: int
    given: float
    estimate: float
    name: str

    def __str__(self) -> str:
        return f"{self.name} is {self.given:.6g}, but differences give {self.estimate:.6g}"


class Mismatches(tuple[Mismatch, ...]):
    """The wrong entries, worst first. It is empty when the Jacobian is right."""

    __slots__ = ()

    def __repr__(self) -> str:
        lines = [str(entry) for entry in self[:_MOST_SHOWN]]
        if len(self) > _MOST_SHOWN:
            lines.append(f"and {len(self) - _MOST_SHOWN} more")
        return "\n".join(lines) or "The Jacobian agrees with differences of F."


def check_jacobian(problem: MCP, x: ArrayLike | None = None, *, rtol: float = 1e-5) -> Mismatches:
    """Return the entries of an MCP's Jacobian that are wrong at x, missing ones included.

    F is evaluated only inside the bounds, so the columns of fixed variables are not checked. For
    a problem with `sparsity` and no `jacobian`, it is the pattern that is checked.

    Args:
        problem: The problem.
        x: Where to check. By default the model's start, or a point a little inside the bounds.
        rtol: The relative error allowed, on top of the estimated error of the differences.
    """
    if not isinstance(problem, MCP):
        raise InputError(f"problem must be an MCP, not {type(problem).__name__}")
    if problem.jacobian is None and problem.sparsity is None:
        raise InputError("the problem has neither a jacobian nor a sparsity pattern to check")
    if x is None and problem.n is None:
        raise InputError("x is needed: with numbers for bounds, nothing else tells the size")
    if x is None:
        start = np.full(problem.lower.size, 0.5) if problem.x0 is None else problem.x0
        x = inside(start, problem.lower, problem.upper, 1e-2)
    point = as_vector(x, "x", problem.n)
    problem = sized(problem, point.size)
    return mismatches(problem, Evaluator(problem), point, rtol)


def mismatches(problem: MCP, evaluator: Evaluator, x: Vector, rtol: float = 1e-5) -> Mismatches:
    """Do the work of `check_jacobian` for a problem that knows its size."""
    x = np.clip(x, problem.lower, problem.upper)
    if not np.isfinite(f := evaluator.value(x)).all():
        row = label(problem.row_names, int(np.argmin(np.isfinite(f))), "F")
        raise InputError(f"{row} is undefined at x, so the Jacobian cannot be checked there")
    found: list[Mismatch] = []
    with np.errstate(all="ignore"):
        probe = _Probe(evaluator, x, f, to_sparse(evaluator.raw_jacobian(x)), rtol)
        for i, j, given, estimate in probe.search():
            name = f"jacobian[{i}, {j}]"
            if problem.names is not None:
                name += f" (row {label(problem.row_names, i)}, variable {label(problem.names, j)})"
            found.append(Mismatch(i, j, given, estimate, name))
            if len(found) == _MOST_FOUND:
                break
    found.sort(key=lambda entry: -np.nan_to_num(abs(entry.given - entry.estimate), nan=np.inf))
    return Mismatches(found)


class _Probe:
    def __init__(
        self, evaluator: Evaluator, x: Vector, f: Vector, jacobian: Sparse, rtol: float
    ) -> None:
        self._F, self._x, self._f, self._rtol = evaluator.value, x, f, rtol
        self._columns = jacobian.tocsc()
        sizes = abs(jacobian)
        sizes.data[~np.isfinite(sizes.data)] = 0.0
        self._terms = np.abs(f) + sizes @ np.abs(x)
        # Uneven steps keep the errors of a group from cancelling.
        h = _STEP * np.maximum(np.abs(x), 0.1) * np.random.default_rng(0).uniform(0.5, 1, x.size)
        up, down = evaluator.upper - x, x - evaluator.lower
        self._steps = np.where((up >= h) | (up >= down), np.minimum(h, up), -np.minimum(h, down))
        gap = np.minimum(up, down)
        self._short_steps = np.where(gap < _NEAR * h, _SHORT_STEP * gap, 0.0)

    def search(self) -> Iterator[tuple[int, int, float, float]]:
        """Yield the row, column, given value and estimate of each wrong entry."""
        n = self._x.size
        edges = np.unique(np.linspace(0, n, min(n, _GROUPS) + 1).astype(int)).tolist()
        pending = list(zip(edges[-2::-1], edges[:0:-1], strict=True))
        while pending:
            first, end = pending.pop()
            rows, given, estimate = self._compare(first, end, self._steps)
            if end - first == 1:
                if rows and self._short_steps[first]:
                    # A slope steeper than the chord may be right, as that of a logarithm is.
                    denied = set(self._compare(first, end, self._short_steps)[0])
                    rows = [i for i in rows if i in denied or abs(given[i]) < abs(estimate[i])]
                h = self._steps[first]
                yield from ((i, first, float(given[i] / h), float(estimate[i] / h)) for i in rows)
            elif rows:
                middle = (first + end) // 2
                pending += [(middle, end), (first, middle)]

    def _compare(self, first: int, end: int, steps: Vector) -> tuple[list[int], Vector, Vector]:
        """Return the rows that disagree when these variables move, and both changes in F."""
        step = np.zeros(self._x.size)
        step[first:end] = (self._x + steps - self._x)[first:end]
        if not step.any():
            return [], step, step
        whole, half = (self._F(self._x + share * step) - self._f for share in (1.0, 0.5))
        block = self._columns[:, first:end]
        given, estimate = np.asarray(block @ step[first:end]), 4 * half - whole
        allowed = self._rtol * np.abs(estimate) + 2 * np.abs(whole - 2 * half)
        allowed += _NOISE * (self._terms + 1)
        # An infinite derivative may be right, and differences cannot tell; NaN is always wrong.
        wrong = ~(np.abs(given - estimate) <= allowed) & np.isfinite(estimate) & ~np.isinf(given)
        return np.flatnonzero(wrong).tolist(), given, estimate

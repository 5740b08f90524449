"""Stacked data of LCPs or QPs of one shape, and the compiled loops over them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import issparse

from resolvent.arrays import Dense, Mask, Matrix, Vector, to_sparse
from resolvent.errors import InputError
from resolvent.inputs.arguments import INFINITE_BOUND, as_numbers
from resolvent.inputs.problem import Problem
from resolvent.jit import compiled
from resolvent.kinds.affine.admission import admit_each
from resolvent.kinds.affine.pivots import settle_each
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.affine.small import Small
from resolvent.kinds.affine.tableau import workspace
from resolvent.result import Result
from resolvent.verdict.terms import Candidate

_MATRICES = ("M", "P", "A")
_ABSENT = {"l": -np.inf, "u": np.inf, "lower": -np.inf, "upper": np.inf}
# A part has about this many matrix entries. It takes a few milliseconds, which is worth a thread.
_PART_ENTRIES = 200_000


class Answers(NamedTuple):
    """The arrays that a batch fills in."""

    x: Dense
    y: Dense
    z: Dense
    passed: Mask
    residual: Vector
    objective: Vector

    def enter(self, index: int, result: Result) -> None:
        """Copy in the result of one member."""
        self.x[index], self.residual[index] = result.x, result.residual
        self.passed[index] = result.success
        for array, value in (
            (self.y, result.y),
            (self.z, result.z),
            (self.objective, result.objective),
        ):
            array[index] = np.nan if value is None else value


class Stack:
    """Checks the shapes of the data. Their values are left to the verdict."""

    def __init__(self, problem: Problem, small: Small[LCP] | Small[QP], data: Mapping[str, object]):
        if not data:
            raise InputError("solve_batch needs stacked data, such as q= with one row a member")
        self._problem, self._small = problem, small
        self._data = {name: self._stacked(name, value) for name, value in data.items()}
        (first, self.count), *others = ((name, len(array)) for name, array in self._data.items())
        for name, count in others:
            if count != self.count:
                raise InputError(f"{name} has {count} members, but {first} has {self.count}")
        arrays = cast("Small[LCP]", small).arrays(cast(LCP, problem)) if small.fits else ()
        self._shared = [array[None] for array in arrays]

    def member(self, index: int) -> dict[str, object]:
        """Return one member's data, as `Solver.update` takes them."""
        return {name: array[index] for name, array in self._data.items()}

    def blank(self, start: Candidate | None) -> Answers:
        """Return the arrays for the answers, with x and y at the start."""
        x, y = (np.tile(part, (self.count, 1)) for part in self._small.starting(start))
        numbers = np.empty(self.count), np.empty(self.count)
        return Answers(x, y, np.empty_like(x), np.zeros(self.count, bool), *numbers)

    def parts(self) -> list[slice]:
        """Cut the batch into pieces of work for `solve`: none, if the members are too large."""
        if not self._small.fits:
            return []
        step = 1 + _PART_ENTRIES // (self._small.n * (self._small.n + self._small.m) + 50)
        return [slice(k, k + step) for k in range(0, self.count, step)]

    def solve(self, part: slice, answers: Answers, tol: float, rtol: float) -> None:
        """Pivot and judge these members. Those that do not pass are left to the caller."""
        small = self._small
        x, y, z, passed, residual, objective = Answers._make(array[part] for array in answers)
        arrays, valid = list(self._shared), np.ones(len(x), bool)
        for place, name in enumerate(small.names):
            if name in self._data:
                arrays[place] = self._dense(name, self._data[name][part])
        if "P" in self._data:
            arrays[0] = arrays[0].copy()
            compiled(admit_each)(arrays[0], small.sense, np.empty((small.n, small.n)), valid)
        M, q, A, l, u, lower, upper = arrays
        compiled(settle_each)(
            M, q, A, l, u, lower, upper, x, y, z, small.sense, small.program, tol, rtol,
            *workspace(small.n, small.m), passed, residual, objective,
        )  # fmt: skip
        if small.program:
            constant = self._data["r"][part] if "r" in self._data else vars(self._problem)["r"]
            passed &= valid & np.isfinite(constant)
            np.add(objective, constant, out=objective, where=passed)

    def _stacked(self, name: str, value: object) -> Dense:
        """Return the data as an array, without a copy if they are one already."""
        old: Matrix | float | None = vars(self._problem)[name]
        if isinstance(value, list | tuple):
            value = [to_sparse(item).toarray() if issparse(item) else item for item in value]
        array = as_numbers(value, name, copy=None)
        shapes = [(self._small.n,) * 2 if old is None else np.shape(old)]
        shapes += [(old.nnz,)] if issparse(old) else []
        if array.shape == (0,):
            return array.reshape(0, *shapes[0])
        if name in _ABSENT and array.shape[1:] == (1,):
            return np.broadcast_to(array, (len(array), *shapes[0]))
        if array.ndim == 0 or array.shape[1:] not in shapes:
            wanted = " or ".join(
                f"({', '.join(map(str, ('B', *s)))}{',' * (not s)})" for s in shapes
            )
            raise InputError(
                f"{name} has shape {array.shape}, but needs {wanted} for B members; "
                "what all members share belongs in the problem"
            )
        return array

    def _dense(self, name: str, array: Dense) -> Dense:
        """Return some members' data in the one layout for which the kernels are compiled."""
        if name in _ABSENT:
            huge = array * np.sign(_ABSENT[name]) >= INFINITE_BOUND
            array = np.where(huge, _ABSENT[name], array)
        if name in _MATRICES and array.ndim == 2:
            entries = vars(self._problem)[name].tocoo()
            dense = np.zeros((len(array), *entries.shape))
            dense[:, entries.row, entries.col] = array
            return dense
        return np.require(array, requirements=("C", "A", "W"))

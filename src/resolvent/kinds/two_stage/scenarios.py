"""Scenario solves that stay warm, in this process or on Dask workers."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from resolvent.arrays import Dense, Matrix, Vector, to_sparse
from resolvent.driver import Limits, Run
from resolvent.inputs.problem import with_fields
from resolvent.kinds.affine.problem import LCP
from resolvent.kinds.nonlinear.evaluation import Evaluator
from resolvent.kinds.two_stage.problem import Scenario, TwoStage
from resolvent.kinds.two_stage.verdict import ScenarioJudge, Share
from resolvent.plans.request import Memory, Request
from resolvent.result import Result, Status
from resolvent.verdict.terms import Candidate

# Scenarios are solved this much more exactly than the whole, so that their errors do not add up.
_INNER_SHARE = 0.01

_Reply = TypeVar("_Reply")
# A run of scenarios, its block or a Dask future of one, and where tasks on it are to run.
_Placed = tuple[range, Any, dict[str, object]]


@dataclass(frozen=True, slots=True)
class Response:
    """The solutions of a run of scenarios, or the first that has none."""

    first: Dense
    second: Vector
    nfev: int
    njev: int
    failure: tuple[int, Status, str] | None = None


class Team:
    """All the scenarios, in blocks that each stay in one place."""

    def __init__(
        self, problem: TwoStage, request: Request, start: Vector | None, client: Any
    ) -> None:
        self._problem, self._start, self._client = problem, start, client
        self._request = request.plain()
        self._blocks: list[_Placed] = []

    def respond(self, centres: Dense, penalty: Vector) -> list[Response]:
        """Solve each scenario with r(x − its centre) added to its first-stage rows."""
        return self._each(_Block.respond, lambda run: (centres[run.start : run.stop], penalty))

    def measure(self, point: Vector) -> list[Share]:
        """Collect what the verdict needs to know of a point of the whole problem."""
        return self._each(_Block.measure, lambda run: self._part(point, run))

    def local_scenarios(self) -> Sequence[Scenario]:
        """Return the scenarios, if they are held in this process."""
        if self._client is not None:
            return ()
        self._blocks = self._blocks or self._deal()
        return self._blocks[0][1].scenarios  # type: ignore[no-any-return]

    def _part(self, point: Vector, run: range) -> tuple[Vector, Vector]:
        offsets = self._problem.offsets
        return point[: offsets[0]], point[offsets[run.start] : offsets[run.stop]]

    def _each(
        self, work: Callable[..., _Reply], arguments: Callable[[range], tuple[object, ...]]
    ) -> list[_Reply]:
        self._blocks = self._blocks or self._deal()
        if self._client is None:
            return [work(block, *arguments(run)) for run, block, _ in self._blocks]
        submit = self._client.submit
        futures = [submit(work, block, *arguments(run), **at) for run, block, at in self._blocks]
        return list(self._client.gather(futures))

    def _deal(self) -> list[_Placed]:
        """One block for each worker. Dask builds a block again elsewhere if its worker dies."""
        count, client = self._problem.count, self._client
        if client is None:
            return [(range(count), self._recipe(range(count)).build(), {})]
        client.wait_for_workers(1)
        workers = list(client.nthreads())[:count]
        edges = np.linspace(0, count, len(workers) + 1).astype(int).tolist()
        blocks = []
        for worker, ends in zip(workers, itertools.pairwise(edges), strict=True):
            run = range(*ends)
            at = {"workers": [worker], "allow_other_workers": True, "pure": False}
            blocks.append((run, client.submit(_Recipe.build, self._recipe(run), **at), at))
        return blocks

    def _recipe(self, run: range) -> _Recipe:
        problem = self._problem
        if not callable(problem.scenarios):
            own = {index: problem.scenarios[index] for index in run}
            problem = with_fields(problem, scenarios=own)
        start = None if self._start is None else self._part(self._start, run)
        return _Recipe(problem, run, self._request, start)


class _Recipe:
    """All that is needed to build a block. The problem may hold only this run's scenarios."""

    def __init__(
        self, problem: TwoStage, run: range, request: Request, start: tuple[Vector, Vector] | None
    ) -> None:
        self.problem, self.run, self.request, self.start = problem, run, request, start

    def build(self) -> _Block:
        return _Block(self)


class _Block:
    def __init__(self, recipe: _Recipe) -> None:
        self._recipe, self._lock = recipe, threading.Lock()
        problem, run, request = recipe.problem, recipe.run, recipe.request
        self.scenarios = scenarios = [problem.scenario(index) for index in run]
        weights = problem.probabilities[run.start : run.stop]
        self._judge = ScenarioJudge(scenarios, weights, request.tol, request.rtol)

    @cached_property
    def _hedged(self) -> list[_Hedged]:
        recipe = self._recipe
        problem, run, request = recipe.problem, recipe.run, recipe.request
        starts: Sequence[Candidate | None] = [None] * len(run)
        if recipe.start is not None:
            x, second = recipe.start
            cuts = problem.offsets[run.start + 1 : run.stop] - problem.offsets[run.start]
            starts = [Candidate(np.concatenate([x, y])) for y in np.split(second, cuts)]
        inner = replace(request, tol=_INNER_SHARE * request.tol, rtol=_INNER_SHARE * request.rtol)
        return [
            _Hedged(scenario, replace(inner, start=start, memory=Memory()))
            for scenario, start in zip(self.scenarios, starts, strict=True)
        ]

    def __reduce__(self) -> tuple[object, ...]:
        # Factors cannot travel. They and the warm starts only save time, so a copy starts afresh.
        return _Block, (self._recipe,)

    def respond(self, centres: Dense, penalty: Vector) -> Response:
        k, nfev, njev, failure = penalty.size, 0, 0, None
        first, second = np.empty(centres.shape), [np.zeros(0)]
        with self._lock:
            for s, scenario in enumerate(self._hedged):
                result = scenario.solve(centres[s], penalty)
                nfev, njev = nfev + result.nfev, njev + result.njev
                first[s] = result.x[:k]
                second.append(result.x[k:])
                near = result.status is Status.STALLED and result.residual <= self._loosest(result)
                if not (result.success or near):
                    failure = self._recipe.run[s], result.status, result.message
                    break
        return Response(first, np.concatenate(second), nfev, njev, failure)

    def measure(self, x: Vector, second: Vector) -> Share:
        return self._judge.measure(x, second)

    def _loosest(self, result: Result) -> float:
        """Rounding may keep a scenario from its own tolerance. The verdict has the last word."""
        request = self._recipe.request
        return float(request.tol + 1e-9 * np.abs(result.x).max())


class _Hedged:
    """One scenario with its proximal term, and what is kept between its solves."""

    def __init__(self, scenario: Scenario, request: Request) -> None:
        self._scenario = self._penalised = scenario
        self._request, self._penalty = request, np.zeros(0)

    def solve(self, centre: Vector, penalty: Vector) -> Result:
        scenario, request = self._scenario, self._request
        if not np.array_equal(penalty, self._penalty):
            self._penalised, self._penalty = _penalise(scenario, penalty), penalty
        pull = np.zeros(scenario.lower.size)
        pull[: centre.size] = penalty * centre
        data = {"q": scenario.q - pull} if isinstance(scenario, LCP) else {"parameters": pull}
        run = Run(request.make_plan(with_fields(self._penalised, **data), request), Limits())
        for _ in run.steps():
            pass
        result = run.result()
        self._request = replace(request, start=Candidate(result.x), warm=True)
        return result


def _penalise(scenario: Scenario, penalty: Vector) -> Scenario:
    """Add rx to the first-stage rows. An MCP then takes r times the centre as its parameters."""
    diagonal = np.pad(penalty, (0, scenario.lower.size - penalty.size))

    def shifted(matrix: Matrix) -> Matrix:
        if isinstance(matrix, np.ndarray):
            return matrix + np.diag(diagonal)
        return to_sparse(matrix + sp.diags_array(diagonal))

    if isinstance(scenario, LCP):
        return with_fields(scenario, M=shifted(scenario.M))
    own = Evaluator(scenario)
    return with_fields(
        scenario,
        F=lambda z, pull: own.value(z) + (diagonal * z - pull),
        jacobian=lambda z, pull: shifted(own.jacobian(z)),
        model=None
        if scenario.model is None
        else replace(scenario.model, reduction=None, degrees=None),
    )

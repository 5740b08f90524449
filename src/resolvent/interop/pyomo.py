"""Importing this module makes `SolverFactory("resolvent")` solve Pyomo models in this process."""

from __future__ import annotations

import contextlib
import logging
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.core.base.block import BlockData
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import (
    OptSolver,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from resolvent import __version__
from resolvent.errors import InputError, printable
from resolvent.formats.nl.options import parse_options, phrases
from resolvent.formats.nl.session import Past, run, summary
from resolvent.formats.nl.translation import Answer, Translation, translate
from resolvent.interop.pyomo_model import Recording, parts_of
from resolvent.result import Result, Status

__all__ = ["Resolvent"]

# A child of Pyomo's logger, whose warnings are where its users look.
_log = logging.getLogger("pyomo.solvers.resolvent")

_CONDITIONS = {
    Status.SOLVED: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.userInterrupt,
    Status.STALLED: TerminationCondition.noSolution,
    Status.EVALUATION_ERROR: TerminationCondition.error,
}
# Keywords about files and their writer, which scripts written for PATH pass and nothing here needs.
_HARMLESS = {
    "available",
    "column_order",
    "export_defined_variables",
    "export_nonlinear_variables",
    "file_determinism",
    "format",
    "include_all_variable_bounds",
    "io_options",
    "keepfiles",
    "labeler",
    "linear_presolve",
    "output_fixed_variable_bounds",
    "report_timing",
    "row_order",
    "scale_model",
    "select",
    "show_section_timing",
    "skip_trivial_constraints",
    "solnfile",
    "suffixes",
    "symbolic_solver_labels",
    "use_signal_handling",
    "warmstart",
}


@dataclass
class _Kept:
    """What the next solve of a model can use again."""

    recording: Recording
    past: Past = field(default_factory=Past)


class Resolvent(OptSolver):  # type: ignore[misc]
    """Solves models of conditions and equations, or with an objective, leaving them as they are."""

    def __init__(self, **keywords: object) -> None:
        super().__init__(**{**keywords, "type": "resolvent"})
        self._version = tuple(int(part) for part in re.findall(r"\d+", __version__)[:3])
        self._capabilities = Bunch(linear=True, quadratic_objective=True, quadratic_constraint=True)

    def warm_start_capable(self) -> bool:
        """The variables' values are always the start."""
        return True

    def set_options(self, istr: str) -> None:
        """Keep options that are written as `name=value` or `name value`."""
        self.options.update(dict(phrases(istr)))

    def solve(
        self,
        model: BlockData,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, object] | str | None = None,
        options_string: str = "",
        logfile: str | PathLike[str] | None = None,
        **others: object,
    ) -> SolverResults:
        """Solve, and load the best point found.

        `results.resolvent` is the full `Result`, and `results.conditions` has the value of each
        condition's function by its name.
        """
        if unknown := sorted(others.keys() - _HARMLESS):
            raise InputError(f"solve got the unknown keyword {printable(unknown[0])}")
        given = phrases(options) if isinstance(options, str) else (options or {}).items()
        pairs = [*self.options.items(), *given, *phrases(options_string or "")]
        pairs += [("time_limit", timelimit)] * (timelimit is not None)
        chosen = parse_options(pairs if logfile is None else [*pairs, ("logfile", fspath(logfile))])
        for warning in chosen.warnings:
            _log.warning("resolvent: %s", warning)
        parts = parts_of(model)
        # A model's `solutions` lives as long as the model, and copies and pickles leave this out.
        # It is taken away during the solve, so that no two threads share it.
        shelf = vars(getattr(model.model(), "solutions", self))
        kept: _Kept | None = shelf.pop("_resolvent", None)
        if kept is None or not kept.recording.still_fits(parts):
            kept = _Kept(Recording(parts))
        translation = translate(kept.recording.listing(), verbatim=False)
        if tee and chosen.output is not False:
            print(f"resolvent {__version__}: {translation.problem.n} variables")
            # Progress goes to standard error elsewhere, but `tee` means standard output.
            with contextlib.redirect_stderr(sys.stdout):
                result, answer = run(translation, chosen, True, kept.past)
            print(*summary(result, answer), sep="\n")
        else:
            result, answer = run(translation, chosen, False, kept.past)
        shelf["_resolvent"] = kept
        results = _results(model, kept.recording, translation, result, answer)
        if result.status is not Status.EVALUATION_ERROR:
            wanted = not load_solutions or any(active_import_suffix_generator(model.model()))
            _add_solution(results, kept.recording, translation, answer, wanted)
            if load_solutions:
                model.model().solutions.load_from(results)
                results.solution.clear()
        return results


def _results(
    model: BlockData, recording: Recording, translation: Translation, result: Result, answer: Answer
) -> SolverResults:
    results, parts = SolverResults(), recording.parts
    problem, solver = results.problem, results.solver
    problem.name, problem.number_of_variables = model.name, len(recording.variables)
    problem.number_of_constraints = len(parts.conditions) + len(parts.constraints)
    if answer.objective is not None:
        problem.sense = -1 if translation.listing.objectives[0][1] else 1
        if result.success and result.y is not None:
            problem.lower_bound = problem.upper_bound = answer.objective
    solver.name, solver.message = "resolvent", result.message
    solver.termination_condition = _CONDITIONS[result.status]
    solver.status = SolverStatus.ok if result.success else SolverStatus.warning
    if result.status is Status.EVALUATION_ERROR:
        solver.status = SolverStatus.error
    solver.time = solver.wallclock_time = result.seconds
    solver.iterations = result.nit
    firsts = slice(0, 2 * len(parts.conditions), 2)
    conditions = dict(zip(recording.row_names[firsts], answer.duals[firsts].tolist(), strict=True))
    # Past Pyomo's __setattr__, which would make them a part of every printed report.
    vars(results).update(resolvent=result, conditions=conditions)
    return results


def _add_solution(
    results: SolverResults,
    recording: Recording,
    translation: Translation,
    answer: Answer,
    suffixes: bool,
) -> None:
    solution, parts, values = results.solution.add(), recording.parts, answer.x
    optimal = results.resolvent.success
    solution.status = SolutionStatus.optimal if optimal else SolutionStatus.bestSoFar
    if recording.filled:
        rows = np.array([row for _, row in recording.filled])
        values = np.append(values, translation.listing.tape(rows).value(answer.x))
    symbols = list(recording.symbols.bySymbol)
    entries = [{"Value": value} for value in values.tolist()]
    if suffixes:
        for entry, marginal in zip(entries, answer.marginals.tolist(), strict=False):
            entry["Rc"] = marginal
        count = 2 * len(parts.conditions)
        duals = np.append(answer.duals[:count:2], answer.duals[count:]).tolist()
        rest = zip(symbols[len(entries) :], duals, strict=False)
        solution.constraint.update((symbol, {"Dual": dual}) for symbol, dual in rest)
    solution.variable.update(zip(symbols, entries, strict=False))
    results._smap = recording.symbols


SolverFactory.register("resolvent", doc="Complementarity problems and smooth programs")(Resolvent)

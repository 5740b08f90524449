"""`resolvent solve`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from resolvent.cli import shared

if TYPE_CHECKING:
    from resolvent import Result


def command(
    file: Annotated[
        Path,
        typer.Argument(
            help="An .mps, .qps, .lp, .nl, .json, .npz, .mat or FCLib .hdf5 file, or the matrix M."
        ),
    ],
    qfile: Annotated[
        Path | None, typer.Argument(help="The vector q, when FILE is M as .mtx, .csv or .npy.")
    ] = None,
    tol: shared.Tol = 1e-8,
    rtol: shared.Rtol = 1e-9,
    time_limit: shared.TimeLimit = None,
    max_iter: shared.MaxIter = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="hybrid, inertial, anchored, bregman or classical."),
    ] = None,
    oracle: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The inner iteration, such as interior or newton."),
    ] = None,
    as_json: shared.AsJson = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the answer as .json or .csv."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the convergence, as .png, .svg or .pdf."),
    ] = None,
    verbose: shared.Verbose = False,
) -> None:
    """Solve the problem in a file."""
    from resolvent import plots
    from resolvent.formats.files import read
    from resolvent.formats.output import check_writable, write_bytes
    from resolvent.formats.solution import result_fields, write_solution
    from resolvent.jit import brief
    from resolvent.solving import solve

    shared.check_output(output, (".json", ".csv"), file, qfile)
    if plot is not None:
        plots.image_format(plot)
        check_writable(plot)
    with brief():
        problem = read(file, qfile)
    with brief(), shared.watching(verbose) as callback:
        result = solve(
            problem,
            tol=tol,
            rtol=rtol,
            method=method,
            oracle=oracle,
            max_iter=max_iter,
            time_limit=time_limit,
            callback=callback,
        )
    # A reader that hangs up, as `head` does, must not cost the saved answer.
    try:
        if as_json:
            shared.print_json(result_fields(result, problem))
        else:
            _print_report(problem, result)
    finally:
        if output is not None:
            write_solution(output, result, problem)
    if plot is not None:
        write_bytes(plot, plots.image(result.history, plot))
    shared.finish(result.status)


def _print_report(problem: object, result: Result) -> None:
    import numpy as np

    from resolvent import report

    f = result.fun if result.success and isinstance(result.fun, np.ndarray) else None
    print(repr(problem).strip("<>"))
    print(report.as_text(report.of_result(result, f, rest="-o FILE saves them all")))

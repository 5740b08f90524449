"""`resolvent check`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from resolvent.cli import shared


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="PROBLEM [QFILE] SOLUTION",
            help="The problem, then what solve saved, a vector, or a .sol file of HiGHS or AMPL.",
        ),
    ],
    tol: shared.Tol = 1e-8,
    rtol: shared.Rtol = 1e-9,
    as_json: shared.AsJson = False,
) -> None:
    """Judge anyone's solution or certificate.

    Exit status: 0 for a solution, 3 for a valid certificate, 1 for neither.
    """
    if len(files) not in (2, 3):
        raise typer.BadParameter("give the problem's one or two files, and then the solution")
    from resolvent.checking import check
    from resolvent.errors import warn
    from resolvent.formats.files import read
    from resolvent.formats.solution import read_answers, result_fields
    from resolvent.formats.text import blaming, fault
    from resolvent.progress import compile_notice
    from resolvent.solving import nonnegative

    tol, rtol = nonnegative(tol, "tol"), nonnegative(rtol, "rtol")
    problem = read(*files[:-1])
    answer, *bare = read_answers(files[-1], problem)
    with compile_notice(), blaming(files[-1]):
        verdict = check(problem, **answer, tol=tol, rtol=rtol)
        # Another solver's multipliers are often less accurate than its x.
        if not verdict and bare and (alone := check(problem, **bare[0], tol=tol, rtol=rtol)):
            verdict = alone
            warn(fault(files[-1], None, "its multipliers miss the tolerance, so they are not used"))
    if as_json:
        shared.print_json(result_fields(verdict, problem))
    else:
        print(verdict)
    shared.finish(verdict.status)

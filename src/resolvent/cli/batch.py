"""`resolvent batch`."""

from __future__ import annotations

import functools
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Annotated, Any

import typer

from resolvent.cli import shared
from resolvent.errors import InputError, printable

if TYPE_CHECKING:
    from resolvent.cli.ledger import Ledger
    from resolvent.related.stream import Failure
    from resolvent.result import Result

_CONNECT_SECONDS = 10


def command(
    files: Annotated[
        list[str], typer.Argument(help="Problems as .mps, .qps, .lp, .nl, .json, .npz or .mat.")
    ],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="FILE", help="Add one JSON line a file to this."),
    ],
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Worker processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster.")
    ] = None,
    tol: shared.Tol = 1e-8,
    rtol: shared.Rtol = 1e-9,
    time_limit: shared.TimeLimit = None,
    max_iter: shared.MaxIter = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="The outer iteration, as for solve.")
    ] = None,
    retry: Annotated[
        bool, typer.Option("--retry", help="Also solve again the files that gave up earlier.")
    ] = False,
) -> None:
    """Solve many files in parallel. Run it again to resume where it stopped."""
    from resolvent.cli.ledger import BAD_INPUT, VERDICTS, Ledger
    from resolvent.related.many import make_task

    solve = make_task(tol, rtol, method, None, max_iter, time_limit)
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}")
    names: dict[str, str] = {}
    for file in files:
        names.setdefault(os.path.realpath(file), file)
    # A second run of `batch *` finds the results among the files.
    if names.pop(os.path.realpath(output), None) and not names:
        raise InputError(f"{printable(output)} is the only input, and cannot take the results")
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(_connect(scheduler))
        options = {"tol": tol, "rtol": rtol, "method": method}
        ledger = stack.enter_context(closing(Ledger(output, names, options, retry)))
        waiting = [file for real, file in names.items() if real not in ledger.statuses]
        _run(waiting, solve, ledger, client, jobs)
    counts = Counter(ledger.statuses.values())
    tally = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    earlier = f" ({done} from an earlier run)" if (done := len(names) - len(waiting)) else ""
    print(f"{printable(output)}: {printable(tally)}{earlier}")
    if counts[BAD_INPUT]:
        raise typer.Exit(2)
    shared.finish(max(counts, key=lambda status: (status not in VERDICTS, status != "solved")))


def _run(
    files: list[str],
    solve: Callable[[object], Result],
    ledger: Ledger,
    client: object,
    jobs: int | None,
) -> None:
    from resolvent.cli.ledger import BAD_INPUT, fingerprint
    from resolvent.formats.files import read
    from resolvent.formats.solution import result_fields
    from resolvent.related.bar import with_bar
    from resolvent.related.many import failed
    from resolvent.related.pool import cores
    from resolvent.related.stream import Failure, guarded, stream

    digests: dict[str, str | None] = {}

    def items() -> Iterator[object]:
        for file in files:
            digests[file] = fingerprint(file)
            # A cluster's workers may not see these files, so they are sent the problems.
            yield file if client is None else guarded(read, file)

    def solved(answer: dict[str, object] | Failure) -> bool:
        return not isinstance(answer, Failure) and bool(answer["success"])

    if client is None:
        jobs = min(jobs or cores(), max(len(files), 1))
    answers = stream(functools.partial(_solve, solve), items(), client, jobs)
    with closing(with_bar(answers, solved, len(files), None)) as results:
        for answer, file in zip(results, files, strict=True):
            if not isinstance(answer, Failure):
                fields = answer
            else:
                fields = result_fields(failed(answer), None)
                fields["status"] = BAD_INPUT if answer.bad_input else fields["status"]
                place = "" if answer.bad_input else f"{printable(file)}: "
                print(f"error: {place}{answer.message}", file=sys.stderr)
            ledger.add(file, digests.pop(file), fields)


def _solve(solve: Callable[[object], Result], item: Any) -> dict[str, object] | Failure:
    from resolvent.formats.files import read
    from resolvent.formats.solution import result_fields
    from resolvent.related.stream import Failure

    if isinstance(item, Failure):
        return item
    problem = read(item) if isinstance(item, str) else item
    return result_fields(solve(problem), problem)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs the dask extra: pip install ".[dask]" in a clone'
        ) from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {printable(address)}: {printable(str(error))}"
        ) from None
    return client

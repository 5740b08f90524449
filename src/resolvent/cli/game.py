"""`resolvent game`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from resolvent.cli import shared

if TYPE_CHECKING:
    from resolvent.models.outcome import NashResult


def command(
    file: Annotated[
        Path,
        typer.Argument(
            help="A Gambit .nfg file, a table of pairs of payoffs, "
            "or the row player's payoffs as .csv, .xlsx, .mtx or .npy."
        ),
    ],
    column_file: Annotated[
        Path | None,
        typer.Argument(help="The column player's payoffs. Without them the game is zero-sum."),
    ] = None,
    tol: Annotated[
        float, typer.Option(help="The gain from deviating allowed, as a share of the payoff range.")
    ] = 1e-9,
    time_limit: shared.TimeLimit = None,
    max_iter: shared.MaxIter = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="bregman takes first-order steps.")
    ] = None,
    as_json: shared.AsJson = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the answer as .json or .csv."),
    ] = None,
    verbose: shared.Verbose = False,
) -> None:
    """Find a Nash equilibrium of a finite game."""
    from resolvent.formats.output import write_csv, write_json
    from resolvent.formats.solution import result_fields
    from resolvent.formats.text import suffix
    from resolvent.models.games import nash

    shared.check_output(output, (".json", ".csv"), file, column_file)
    files = [file] if column_file is None else [file, column_file]
    with shared.watching(verbose, "gain") as callback:
        result = nash(
            *files,
            tol=tol,
            method=method,
            max_iter=max_iter,
            time_limit=time_limit,
            callback=callback,
        )
    if output is not None and suffix(output) == ".json":
        write_json(output, result_fields(result))
    elif output is not None:
        write_csv(output, [("player", "strategy", "probability"), *_rows(result)])
    if as_json:
        shared.print_json(result_fields(result))
    else:
        print(result)
    shared.finish(result.status)


def _rows(result: NashResult) -> list[tuple[str, str, float]]:
    players = zip(result.players, result.strategy_names or (), result.strategies, strict=True)
    return [
        (player, name, share)
        for player, names, mix in players
        for name, share in zip(names, mix.tolist(), strict=True)
    ]
